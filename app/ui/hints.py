"""What a monitor's page can say beyond the monitor's own fields."""

from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise
from statistics import median
from typing import Any

from sqlalchemy import select

from app import advice
from app.alarms.tables import AlarmRow
from app.calibrations import lifecycle
from app.monitors import service as monitors
from app.observations import recording
from app.observations.tables import ObservationRow
from app.stores import Stores

_RECENT = 50


def of(stores: Stores, name: str) -> dict[str, Any]:
    recording.drain(stores, name)
    with stores.transaction() as session:
        id = monitors.find(session, name).id
        recent = select(ObservationRow.seq, ObservationRow.observed_at).filter_by(monitor_id=id)
        rows = session.execute(recent.order_by(ObservationRow.seq.desc()).limit(_RECENT)).all()
        alarm = session.scalar(select(AlarmRow).filter_by(monitor_id=id, status="open"))
        textured = False
        if alarm and rows:
            kind = lifecycle.in_force(session, [id])[id].baseline["kind"]
            textured = advice.textured_from_the_start(kind, alarm.opened_seq, rows[0].seq)
    return {"textured": textured, "interval": interval([row.observed_at for row in reversed(rows)])}


def interval(times: Sequence[datetime | None]) -> float | None:
    """The usual seconds between frames. None if they do not tell, like a file's frames that share a time."""
    gaps = [(later - earlier).total_seconds() for earlier, later in pairwise(times) if earlier and later]
    usual = median(gaps) if len(gaps) >= 2 else 0
    return usual if usual > 0 else None
