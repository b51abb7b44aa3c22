"""Ways from a target ARL₀ to a limit. They know distributions and smoothing, not grids or charts."""

from collections.abc import Callable
from typing import NamedTuple

# Called with the share of the work that is done. An exception that it raises cancels the work.
Progress = Callable[[float], object]


class Limit(NamedTuple):
    limit: float
    arl0: float
    method: str
    warnings: tuple[str, ...] = ()


def span(progress: Progress, start: float, end: float) -> Progress:
    """Report one stage's progress as that stretch of the whole."""
    return lambda share: progress(start + (end - start) * min(share, 1.0))
