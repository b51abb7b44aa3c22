"""Text tables: CSV, TSV and columns between spaces, as a grid or as a list of events."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from sopwatch.errors import InputError
from sopwatch.formats import event_table, grid_table
from sopwatch.formats.frame import Frame
from sopwatch.formats.numbers import is_number
from sopwatch.formats.reading import Reading
from sopwatch.formats.source import Source
from sopwatch.formats.table import SAMPLE_ROWS, Row, Table

_SEPARATORS = ";\t,| "  # The earlier wins a tie. A space stands for any white space.
_LONGEST_LINE = 2**22
# Comments, code fences and Excel's hint at the separator; but not errors like #N/A and #DIV/0!.
_REMARK = re.compile(r'#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*[,;\t|]|[,;\t|])|```|"?sep=."?\s*$')
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)', re.ASCII)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Digits and separators are the same in every code page, so no guess at one can change a value.
codecs.register_error("sopwatch.windows-1252", _as_windows_1252)


def read(source: Source, reading: Reading) -> Iterator[Frame]:
    tables = [Table(partial(_rows, source, separator), separator) for separator in _SEPARATORS]
    lines = [line[:2000] for line in islice(_lines(source), SAMPLE_ROWS) if line.strip()]
    if reading.settings.events is not None:
        for table in tables:
            if event_table.has_header([_split(line, table.separator) for line in lines], reading):
                return event_table.read(table, reading)
    table = max(tables, key=lambda table: _numeric_share(lines[-20:], table.separator))
    _check_size(source, table.separator, reading)
    return grid_table.read(table, reading)


def _lines(source: Source) -> Iterator[str]:
    with source.open() as stream:
        text = io.TextIOWrapper(stream, "utf-8-sig", "sopwatch.windows-1252")
        while line := text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"the table has a line of over {_LONGEST_LINE:,} characters")
            yield "\n" if line[0] == "\x1a" or (line[0] in '#`s"' and _REMARK.match(line)) else line


def _rows(source: Source, separator: str) -> Iterator[Row]:
    lines = _lines(source)
    number = 0
    for line in lines:
        number += 1
        if line.isspace() and (separator != "\t" or "\t" not in line):
            continue
        if separator == " " or '"' not in line:
            yield number, _split(line, separator)
            continue
        # A quoted cell may go on over several lines.
        parser = csv.reader(_continued(line, lines), delimiter=separator, skipinitialspace=True)
        yield number, next(parser)
        number += parser.line_num - 1


def _continued(line: str, lines: Iterator[str]) -> Iterator[str]:
    yield line
    for more in lines:  # noqa: UP028 (`yield from` would close `lines` with this generator)
        yield more
    raise InputError("a quotation mark in the table is never closed; is the file cut off?")


def _split(line: str, separator: str) -> list[str]:
    line = line.rstrip("\n")
    if separator == " ":
        if '"' not in line and line.isascii():
            return line.split()
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _numeric_share(lines: list[str], separator: str) -> float:
    """How well the separator cuts the lines into numbers. The first cell may be a label."""
    rows = [_split(line, separator)[:30] for line in lines]
    return sum(
        sum(map(is_number, cells[1:])) / (len(cells) - 1) * (1 if is_number(cells[0]) else 0.9)
        for cells in rows
        if len(cells) > 1
    )


def _check_size(source: Source, separator: str, reading: Reading) -> None:
    """Text has no header, so count the cells of a file that is long enough to pass a limit."""
    most = min(reading.limits.cells, reading.limits.decoded_bytes // 8)
    if source.size is not None and source.size <= max(most, 2**20):
        return
    cells = 0
    with source.open() as stream:
        while block := stream.read(2**20):
            text = np.frombuffer(block, np.uint8)
            marks = (text[:-1] <= 32) & (text[1:] > 32) if separator == " " else text == ord(separator)
            # The first column may be labels, and so may the first rows.
            cells += int(np.count_nonzero(marks)) - (block.count(b"\n") if separator == " " else 0)
            reading.check_cell_count(cells - cells // 100 - 2**16)
            reading.check_decoded((cells - cells // 100 - 2**16) * 8)
