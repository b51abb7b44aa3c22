"""The table of formats. A reader is a module with `read(source, reading)`, loaded on first use."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib import import_module
from typing import Literal, NamedTuple

from sopwatch.errors import InputError
from sopwatch.formats.frame import Frame

Effort = Literal["inline", "thread", "process"]


class Format(NamedTuple):
    name: str
    module: str
    effort: Effort
    signature: bytes  # a regular expression for the first bytes


# The first that matches wins.
FORMATS = (
    Format(".npy", "npy", "thread", rb"\x93NUMPY"),
    Format("JSON", "json_grid", "process", rb"(?:\xef\xbb\xbf)?\s*[\[{]"),
)

_SIGNATURES = re.compile(b"|".join(b"(%b)" % kind.signature for kind in FORMATS), re.DOTALL)


def identify(head: bytes) -> Format:
    match = _SIGNATURES.match(head)
    if match is None or match.lastindex is None:
        raise InputError("the file is in no format that can be read" if head else "the file is empty")
    return FORMATS[match.lastindex - 1]


@cache
def reader(module: str) -> Callable[..., Iterator[Frame]]:
    return import_module(f"sopwatch.formats.{module}").read
