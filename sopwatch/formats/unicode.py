"""Text in UTF-16 or UTF-32, which is read again as UTF-8."""

from collections.abc import Iterator

from sopwatch.errors import InputError
from sopwatch.formats.frame import Frame
from sopwatch.formats.reading import Reading
from sopwatch.formats.registry import identify
from sopwatch.formats.source import Source


def read(source: Source, reading: Reading) -> Iterator[Frame]:
    head = source.head
    if head.startswith((b"\xff\xfe", b"\xfe\xff")):
        encoding = "utf-32" if head[2:4] == b"\0\0" else "utf-16"
    else:
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    text = Source(source.read().decode(encoding).encode())
    if identify(text.head).name not in ("JSON", "ESRI ASCII", "text"):
        raise InputError("the file starts like UTF-16, but is not text")
    yield from reading.read_part(text)
