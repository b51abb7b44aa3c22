"""Reads a monitor's observations, as pages or as one CSV file."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from io import StringIO
from typing import Any

from sqlalchemy import Select, select

from app.monitors import service as monitors
from app.observations import recording
from app.observations.schemas import Observation
from app.observations.tables import ObservationRow
from app.stores import Stores
from app.web.paging import Page, Paging, each

_PLAIN = ("statistic", "raw", "center", "lower", "upper", "signal", "missing_share", "tie_share", "skipped")
_REGION = ("row", "col", "height", "width")
_HEADER = (
    *("monitor", "seq", "observed_at", *_PLAIN, "p1", "p2", "p3"),
    *(f"region_{side}" for side in _REGION),
    "alarm_id",
)


@dataclass
class Selection:
    name: str
    since: datetime | None
    until: datetime | None
    descending: bool

    def query(self, stores: Stores) -> Select[Any]:
        recording.drain(stores, self.name)
        with stores.transaction() as session:
            query = select(ObservationRow).filter_by(monitor_id=monitors.find(session, self.name).id)
        if self.since:
            query = query.where(ObservationRow.observed_at >= self.since)
        if self.until:
            query = query.where(ObservationRow.observed_at <= self.until)
        return query


def page(stores: Stores, selection: Selection, paging: Paging) -> Page[Observation]:
    return _fetch(stores, selection.query(stores), selection.descending, paging)


def as_csv(stores: Stores, selection: Selection) -> Iterator[str]:
    """The query is made first, so that an error is still an error and not a cut-off file."""
    return _csv_chunks(stores, selection, selection.query(stores))


def _fetch(stores: Stores, query: Select[Any], descending: bool, paging: Paging) -> Page[Observation]:
    with stores.transaction() as session:
        return paging.fetch(session, query, ObservationRow.seq, each(Observation), descending=descending)


def _csv_chunks(stores: Stores, selection: Selection, query: Select[Any]) -> Iterator[str]:
    # A name holds no '=', '+' or '@', but it may begin with '-', which a spreadsheet would compute.
    name = f"'{selection.name}" if selection.name.startswith("-") else selection.name
    yield ",".join(_HEADER) + "\r\n"
    paging = Paging(1000, None)
    while True:
        found = _fetch(stores, query, selection.descending, paging)
        chunk = StringIO()
        csv.writer(chunk).writerows([name, *_cells(item.model_dump(mode="json"))] for item in found.items)
        yield chunk.getvalue()
        if found.next is None:
            return
        paging.cursor = found.next


def _cells(item: dict[str, Any]) -> list[Any]:
    return [
        item["seq"],
        item["observed_at"],
        *(item[name] for name in _PLAIN),
        *(item["frequencies"] or [None] * 3),
        *((item["region"] or {}).get(side) for side in _REGION),
        item["alarm_id"],
    ]
