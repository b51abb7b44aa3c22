"""Ways from a target ARL₀ to a limit. They know distributions and smoothing, not grids or charts."""

from collections.abc import Callable
from typing import NamedTuple

from sopwatch.errors import InputError

# Called with the share of the work that is done. An exception that it raises cancels the work.
Progress = Callable[[float], object]


class Limit(NamedTuple):
    limit: float
    arl0: float
    method: str
    warnings: tuple[str, ...] = ()


def check_reached(reached: float, arl0: float) -> None:
    """Refuse a design whose false alarms would come far more often than was asked."""
    if reached < arl0 / 5:
        raise InputError(
            f"an ARL0 of {arl0:,.0f} cannot be reached: the statistic takes so few values here that the "
            f"nearest is {reached:,.1f}; lower smoothing or arl0, or use a larger grid"
        )


def span(progress: Progress, start: float, end: float) -> Progress:
    """Report one stage's progress as that stretch of the whole."""
    return lambda share: progress(start + (end - start) * min(share, 1.0))
