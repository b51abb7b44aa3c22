"""JSON: a list of rows, `{"values": rows, "observed_at": time}`, or a list of either."""

import json
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from itertools import starmap
from typing import Any

import numpy as np
import orjson

from sopwatch.errors import InputError, TooLargeError
from sopwatch.formats.frame import Frame
from sopwatch.formats.messages import listing, quote
from sopwatch.formats.reading import Reading
from sopwatch.formats.registry import reader
from sopwatch.formats.source import Source

_GRID_START = re.compile(rb'[^\[{]*+(?:\[\s*\[|[\[\s]*\{\s*"(?:values|observed_at)")')
_BYTES_A_VALUE = 80  # as Python objects, with the parser's own copy
_GRID_END = re.compile(rb"\]\s*\]")


def read(source: Source, reading: Reading) -> Iterator[Frame]:
    data = source.read()
    if len(data) > 2**16:
        _check_size(data, reading)
    document = _parse(data)
    if _lists_events(document, reading):
        yield from reader("geojson")(document, reading)
        return
    if not _is_stack(document):
        yield _frame(document, reading)
        return
    reading.check_frames(len(document))
    for number, item in enumerate(document, 1):
        try:
            yield _frame(item, reading)
        except InputError as error:
            raise type(error)(f"frame {number}: {error}") from None


def _check_size(data: bytes, reading: Reading) -> None:
    """JSON has no header, and takes many times its size once parsed, so count the commas first."""
    if _GRID_START.match(data):
        _check_grids(data, reading)
    values = sum(map(data.count, (b",", b"[", b"{")))
    if values * _BYTES_A_VALUE > reading.limits.decoded_bytes:
        raise TooLargeError(
            f"parsing the {values:,} values of this JSON would pass the limit of "
            f"{reading.limits.decoded_bytes:,} decoded bytes; send it as .npy or CSV, or in parts"
        )


def _check_grids(data: bytes, reading: Reading) -> None:
    reading.check_decoded(reading.decoded + data.count(b",") * 8)
    start = 0
    for frames, end in enumerate(_GRID_END.finditer(data), 1):
        reading.check_frames(frames)
        # Two of the commas may belong to what stands between grids.
        reading.check_cell_count(data.count(b",", start, end.start()) - 2)
        start = end.end()
    reading.check_cell_count(data.count(b",", start) - 2)


def _lists_events(document: Any, reading: Reading) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    if not isinstance(first, dict) or "values" in first:
        return False
    return reading.settings.events is not None or first.get("type") in ("FeatureCollection", "Feature")


def _parse(data: bytes) -> Any:
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        pass
    # Slower, but it takes a byte-order mark, NaN and Infinity.
    try:
        return json.loads(data.decode("utf-8-sig", "replace"))
    except json.JSONDecodeError as error:
        if error.msg == "Extra data" and "\n" not in error.doc[: error.pos].strip():
            with suppress(ValueError, RecursionError):  # One document a line.
                return [json.loads(line) for line in error.doc.split("\n") if line.strip()]
        if error.pos >= len(error.doc.rstrip()):
            raise InputError("the JSON is cut off") from None
        raise InputError(
            f"the JSON is not valid at line {error.lineno}, column {error.colno}, "
            f"near {quote(error.doc[error.pos : error.pos + 20])}: {error.msg}"
        ) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply to be a grid") from None


def _is_stack(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else None
    return isinstance(first, dict) or (isinstance(first, list) and bool(first) and isinstance(first[0], list))


def _frame(item: Any, reading: Reading) -> Frame:
    if not isinstance(item, dict):
        return Frame(_grid(item, reading))
    if "values" not in item:
        raise InputError(
            f'a JSON frame needs "values", a list of rows; this one has {listing(item, 5) or "no keys"}'
        )
    if unknown := item.keys() - {"values", "observed_at"}:
        raise InputError(
            f'a JSON frame has only "values" and "observed_at", not {listing(sorted(unknown), 5)}'
        )
    return Frame(_grid(item["values"], reading), _time(item.get("observed_at")))


def _time(text: Any) -> datetime | None:
    if text is None:
        return None
    try:
        time = datetime.fromisoformat(text.upper())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (AttributeError, ValueError, OverflowError):
        raise InputError(f"observed_at is {quote(text)}; give a time like 2024-05-01T12:00:00Z") from None


def _grid(rows: Any, reading: Reading) -> np.ndarray:
    if not isinstance(rows, list) or not rows or not isinstance(rows[0], list):
        raise InputError("a JSON grid is a list of rows, each a list of numbers, like [[1, 2], [3, 4]]")
    columns = len(rows[0])
    reading.expect(1, len(rows), columns, 8)
    # Packing is quicker than numpy.array, and it refuses text and rows of another length.
    layout = struct.Struct(f"{columns}d")
    try:
        packed = b"".join(starmap(layout.pack, rows))
    except (struct.error, TypeError, OverflowError):
        packed = b"".join(_pack_row(row, number, layout) for number, row in enumerate(rows, 1))
    return np.ndarray((len(rows), columns), np.float64, packed)


def _pack_row(row: Any, number: int, layout: struct.Struct) -> bytes:
    if not isinstance(row, list):
        raise InputError(f"row {number} is {quote(row)}, not a list of numbers")
    if len(row) * 8 != layout.size:
        raise InputError(
            f"the rows are ragged: row {number} has {len(row)} values but row 1 has {layout.size // 8}"
        )
    try:
        return layout.pack(*[math.nan if cell is None else cell for cell in row])
    except (struct.error, OverflowError):
        for column, cell in enumerate(row, 1):
            if cell is not None and not isinstance(cell, int | float):
                raise InputError(
                    f"row {number}, column {column} is {'the text ' * isinstance(cell, str)}{quote(cell)}, "
                    "not a number; write null for a missing cell"
                ) from None
        raise InputError(f"row {number} holds a number that is too large") from None
