"""Chooses between the normal approximation and a pool of simulated frames, by the error that each leaves."""

import math

from sopwatch.errors import TooLargeError
from sopwatch.limits.resampling import can_resample

# Errors are shares of the ARL; a limit's own error is about a seventh as large.
_AIM, _WORST_POOL, _WORST_NORMAL = 0.01, 0.07, 0.15
_USUAL_CELLS, _MOST_CELLS, _MOST_NUMBERS = 4e8, 3e9, 2e7


def normal_error(terms: float, smoothing: float, arl0: float) -> float:
    """About the most that the ARL was off, in simulations, when means of that many terms passed as normal."""
    return 50 * max(math.log(arl0) / math.log(370), 1) ** 2 * smoothing / (2 - smoothing) / max(terms, 1e-9)


def pool_size(terms: float, cells: int, size: int, smoothing: float, arl0: float, two_sided: bool) -> int:
    """The frames to simulate for `size` features that average `terms` terms; 0 if they count as normal."""
    error = normal_error(terms, smoothing, arl0)
    noise = arl0 ** (smoothing * (2 - smoothing)) + 10  # A pool's squared error, times its frames.
    wanted = min(noise / _AIM**2, max(_USUAL_CELLS / cells, noise / 0.03**2))
    frames = min(wanted, _MOST_CELLS / cells, _MOST_NUMBERS / size)
    pool_error = math.sqrt(noise / frames) if can_resample(size, smoothing, arl0, two_sided) else math.inf
    if pool_error < min(error, _WORST_POOL):
        return int(frames)
    if error <= _WORST_NORMAL:
        return 0
    raise TooLargeError(
        f"no limit for an ARL0 of {arl0:,.0f} can be vouched for here: this chart's statistic is too far "
        "from normal on this grid, and simulating it would take too long; lower arl0 or smoothing, or use "
        "tau_tilde without a window, which has a limit for any ARL0"
    )
