"""gzip, bzip2 and xz around any other format."""

import bz2
import gzip
import io
import lzma
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any

from sopwatch.formats.frame import Frame
from sopwatch.formats.reading import Reading
from sopwatch.formats.source import Source

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f": gzip.open, b"B": bz2.open, b"\xfd": lzma.open}
_IN_MEMORY = 2**24


def read(source: Source, reading: Reading) -> Iterator[Frame]:
    def unpack(stack: ExitStack) -> IO[bytes]:
        return stack.enter_context(_OPENERS[source.head[:1]](stack.enter_context(source.open())))

    with reading.nested():
        yield from read_packed(unpack, reading, _stated_size(source))


def _stated_size(source: Source) -> int:
    """gzip ends with its size. If the file is cut off, that is noise, so an impossible one is dropped."""
    if source.data is None or not source.data.startswith(b"\x1f"):
        return 0
    size = int.from_bytes(source.data[-4:], "little")
    return size if size <= 1032 * len(source.data) else 0


def read_packed(
    unpack: Callable[[ExitStack], IO[bytes]], reading: Reading, stated: int = 0
) -> Iterator[Frame]:
    """The frames of what `unpack` gives: from memory if it is small, else as a stream."""
    member = _Member(unpack, reading)
    with member.open() as stream:
        data = stream.read(_IN_MEMORY + 1)
    if len(data) <= _IN_MEMORY:
        yield from reading.read_part(Source(data))
        return
    del data
    reading.check_decoded(stated)
    yield from reading.read_part(Source(None, member.open))
    if not member.verified:
        with member.open() as stream:
            while stream.read(2**20):
                pass


class _Member:
    """Something packed. Its bytes count against the limit once, however often it is opened."""

    def __init__(self, unpack: Callable[[ExitStack], IO[bytes]], reading: Reading) -> None:
        self.unpack = unpack
        self.reading = reading
        self.counted = 0
        self.verified = False  # The checksum is tested when the end is reached.

    def open(self) -> IO[bytes]:
        return io.BufferedReader(_CountedStream(self))


class _CountedStream(io.RawIOBase):
    def __init__(self, member: _Member) -> None:
        self.member = member
        self.stack = ExitStack()
        self.stream = member.unpack(self.stack)
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, member = self.stream.read(min(len(buffer), 2**18)), self.member
        self.position += len(data)
        member.reading.count_unpacked(max(0, self.position - member.counted))
        member.counted = max(member.counted, self.position)
        member.verified |= not data
        buffer[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self.stack.close()
        super().close()
