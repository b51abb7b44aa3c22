"""From a survey to the limit, also for false alarms that are rarer than anything the survey saw.

Two hundred frames have only two hundred maxima, but millions of windows. So each view and size gets a smooth
tail: a chi-square's, stretched and bent to follow its longest windows. Their sum is the number of windows
beyond a level. Overlapping windows pass it together, and the frames' maxima tell how often. Successive moving
averages do so too, by a share that Siegmund's formula gives.
"""

import math

import numpy as np

from sopwatch.charts.scan.survey import Survey, variance
from sopwatch.kernels.scan import BIN_EDGES
from sopwatch.limits import Progress
from sopwatch.limits.chain import search

_FITTED = 1000  # Independent windows in the stretch of a tail that is fitted.
_BEND = 0.005  # How much bend to expect before looking.
_ANCHORS = 400
_GROW = 1
_DOUBT = 0
_POINTS = np.geomspace(0.05, 600, 400)


class Tails:
    def __init__(self, survey: Survey, frames: float) -> None:
        """`frames` is the number of independent maps that the survey is worth."""
        from scipy import special

        layout, self.peaks = survey.layout, np.concatenate(survey.peaks)
        self.layout, self.frames = layout, frames
        totals = survey.counts.sum(axis=2)
        overlap = np.minimum(layout.sizes / layout.strides, layout.places).prod(axis=1) ** 0.5
        # For each view and size, at each of the chi-square's points: the level, and the windows a map has beyond.
        self.levels = np.tile(_POINTS, (*totals.shape, 1))
        self.beyond = (
            special.chdtrc(layout.freedom[:, None, None], _POINTS) * totals[..., None] / len(self.peaks)
        )
        for view, size in zip(*np.nonzero(totals), strict=True):
            worth = frames / len(self.peaks) / overlap[size]
            self.levels[view, size] = _levels(survey.counts[view, size], layout.freedom[view], worth)
        self._logs = np.log(np.maximum(self.beyond, 1e-300))

    def weights(self, arl0: float) -> np.ndarray:
        """The weights that give each view and size its share of the false alarms."""
        wanted = np.log(self.layout.shares() / arl0)
        levels = np.empty(wanted.shape)
        for at in np.ndindex(wanted.shape):
            levels[at] = np.interp(-wanted[at], -self._logs[at], self.levels[at])
            if not self.beyond[at].any():
                levels[at] = _POINTS[-1]
        return levels[0, 0] / levels

    def limit(
        self, weights: np.ndarray, smoothing: float, arl0: float, progress: Progress
    ) -> tuple[float, float]:
        """The limit on the largest weighted squared length, and its ARL."""
        maxima = (self.peaks * weights).max(axis=(1, 2))
        # Stay as near to the target as leaves enough maxima beyond.
        share = min(max(_ANCHORS / self.frames, 1 / arl0), 0.5)
        anchor = float(np.quantile(maxima, 1 - share))
        levels = np.geomspace(anchor / 20, anchor * 100, 3000)
        windows = sum(
            np.exp(np.interp(levels, self.levels[at] * weights[at], self._logs[at]))
            for at in np.ndindex(weights.shape)
        )
        alone = -math.log1p(-share) / max(float(np.interp(anchor, levels, windows)), 1e-300)
        self.alone = alone
        # Windows pass a higher level less often together.
        logs = np.log(windows) + math.log(alone) * (
            np.minimum(anchor / levels, 1.5) ** _GROW if alone < 1 else 1
        )
        slopes = np.maximum(-np.gradient(logs, levels), 1e-9)
        ages = np.unique(np.geomspace(1, 10 / smoothing, 300).round())
        variances, spans = variance(smoothing, ages), np.diff(ages)

        def arl_at(root: float) -> float:
            level = root**2 / variances
            hazards = np.exp(np.interp(level, levels, logs))
            if smoothing < 1:
                hazards *= _new_share(np.interp(level, levels, slopes), level, smoothing, variances)
            hazards = np.clip(hazards, 1e-30, 700)
            steps = np.r_[hazards[:-1] + np.diff(hazards) * (spans - 1) / (2 * spans), hazards[-1]]
            passed = np.r_[steps[:-1] * spans, np.inf]
            alive = np.exp(-np.r_[0, passed[:-1].cumsum()])
            return 1 + float((alive * -np.expm1(-passed) / np.expm1(steps)).sum())

        root, reached = search(arl_at, arl0, math.sqrt(anchor * variances[-1]), math.inf, progress)
        return root**2, reached


def _levels(counts: np.ndarray, freedom: int, worth: float) -> np.ndarray:
    """Fit log(level / point) as a line in the chi-square's point, to a histogram whose entries are `worth`."""
    from scipy import special

    above = counts[::-1].cumsum()[::-1]
    most = min(_FITTED / worth, 0.5 * above[0])
    ranks = most * 0.5 ** np.arange(max(2, int(math.log2(max(most * worth, 1)))))
    found = np.interp(-np.log(ranks), -np.log(np.maximum(above, 0.01)), BIN_EDGES)
    points = special.chdtri(freedom, ranks / above[0])
    # Order statistics: the errors of two ranks share those of the larger, and a point's follows by its slope.
    log_density = freedom / 2 * np.log(points / 2) - points / 2 - math.lgamma(freedom / 2)
    slopes = np.exp(log_density) * above[0] / ranks
    errors = (1 / np.maximum.outer(ranks, ranks) - 1 / above[0]) / worth / np.outer(slopes, slopes)
    terms = np.stack([np.ones(len(points)), points])
    weighted = np.linalg.solve(errors, terms.T).T
    doubt = np.linalg.inv(weighted @ terms.T + np.diag([0, _BEND**-2]))
    stretch, bend = doubt @ weighted @ np.log(found / points)
    spread = doubt[0, 0] + 2 * doubt[0, 1] * _POINTS + doubt[1, 1] * _POINTS**2
    extra = _DOUBT * np.minimum(spread * _POINTS / 4, 0.2)
    if bend < 0:
        return _POINTS * np.exp(stretch + extra) / (1 - bend * _POINTS)
    return _POINTS * np.exp(stretch + bend * _POINTS + extra)


def _new_share(slopes: np.ndarray, levels: np.ndarray, smoothing: float, variances: np.ndarray) -> np.ndarray:
    """The share of moving averages beyond a level that are the first of their excursion."""
    from scipy import special

    half = np.maximum(slopes * np.sqrt(levels * smoothing**2 / variances), 1e-9)
    below = special.ndtr(half)
    return 2 * half * (below - 0.5) / (half * below + np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi))
