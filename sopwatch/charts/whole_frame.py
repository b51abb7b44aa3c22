"""Charts that reduce a whole frame to a short vector share their baseline, score and map."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sopwatch.charts.base import Calibration, Scorer, Summary
from sopwatch.design import Chart
from sopwatch.errors import InputError
from sopwatch.kernels.runs import end_runs
from sopwatch.limits import Progress

_MAP_SIDE = 128


class WholeFrameScorer(Scorer):
    """Charts a single feature on both sides, or the squared length of several.

    Deviations are features less `mean`, times `whitening`: a matrix, a number or nothing.
    """

    whitening: np.ndarray | None = None

    def __init__(self, chart: Chart, shape: tuple[int, int], center: float, fit: Mapping[str, Any]) -> None:
        super().__init__(chart, shape, center, fit)
        self.delays = np.array(chart.delays, np.int64)
        self.size = len(self.delays) * self.features_per_delay()
        self.two_sided = self.size == 1 and chart.window is None
        self.mean = None
        if "mean" in fit:
            self.mean = fitted(fit, "mean", (self.size,))
        elif self.two_sided and center:
            self.mean = np.array([center])

    def features_per_delay(self) -> int:
        return 1

    @abstractmethod
    def features(self, frames: np.ndarray, seed: int, seq: int) -> np.ndarray:
        """An array (frames, size) for a stack of frames without missing cells."""

    @abstractmethod
    def measure(
        self, grid: np.ndarray, seed: int, seq: int, rescale: bool
    ) -> tuple[np.ndarray | None, Summary]:
        """One frame's features, NaN for a delay that it has no cells for, or None if it has none at all.

        With `rescale` they are shrunk to the variance that they would have without missing cells.
        """

    @abstractmethod
    def local_features(self, grid: np.ndarray, delay: tuple[int, int], seed: int, seq: int) -> np.ndarray:
        """Maps (features per delay, rows, columns) whose means are that delay's features. NaN is missing."""

    @abstractmethod
    def local_spread(self) -> np.ndarray:
        """For each map, the standard deviation of a mean of n of its cells, times the root of n."""

    def deviations(self, frames: np.ndarray, seed: int, seq: int) -> np.ndarray:
        return self.standardize(self.features(frames, seed, seq))

    def read(self, grid: np.ndarray, seed: int, seq: int) -> tuple[np.ndarray | None, Summary]:
        features, summary = self.measure(grid, seed, seq, self.mean is None)
        if features is None:
            return None, summary
        if self.size > 1 and np.isnan(features.sum()):
            features = np.where(np.isnan(features), 0.0 if self.mean is None else self.mean, features)
        return self.standardize(features), summary

    def standardize(self, features: np.ndarray) -> np.ndarray:
        if self.mean is not None:
            features = features - self.mean
        return features if self.whitening is None else np.dot(features, self.whitening)

    def score(self, deviations: np.ndarray) -> float:
        return self.center + deviations.item() if self.two_sided else float(np.dot(deviations, deviations))

    def end_runs(
        self, deviations: np.ndarray, memory: np.ndarray, age: int, limit: float, cap: int
    ) -> np.ndarray:
        bound = limit**2 if self.two_sided else self.center + limit
        return end_runs(deviations, memory, age, self.chart.smoothing, bound, cap)

    def departures(self, memory: np.ndarray, grid: np.ndarray, seed: int, seq: int) -> np.ndarray:
        strongest = self.strongest(memory)[0]
        maps = self.local_features(grid, self.chart.delays[strongest], seed, seq)
        if self.mean is not None:
            maps -= self.mean.reshape(len(self.delays), -1)[strongest, :, None, None]
        present = ~np.isnan(maps[0])
        sums, counts = _local_sums(np.nan_to_num(maps)), _local_sums(present[None])[0]
        scores = sums / (self.local_spread()[:, None, None] * np.sqrt(np.maximum(counts, 1)))
        rows, columns = (_map_cells(length) for length in grid.shape)
        picture = np.sqrt((scores**2).sum(axis=0))
        # The maps are one delay smaller than the frame; stretch them over it.
        picture = picture[
            np.ix_(
                *(
                    np.arange(len(cells)) * have // len(cells)
                    for cells, have in zip((rows, columns), picture.shape, strict=True)
                )
            )
        ]
        seen = np.logical_or.reduceat(np.logical_or.reduceat(~np.isnan(grid), rows, axis=0), columns, axis=1)
        return np.where(seen, picture, np.nan).astype(np.float32)

    def strongest(self, deviations: np.ndarray) -> tuple[int, int, bool]:
        """The delay that has moved most, its feature that has moved most, and whether that has risen."""
        by_delay = deviations.reshape(len(self.delays), -1)
        delay = int(np.argmax((by_delay**2).sum(axis=1)))
        feature = int(np.argmax(np.abs(by_delay[delay])))
        return delay, feature, bool(by_delay[delay, feature] > 0)

    def calibrate_reference(
        self, grids: Iterable[np.ndarray], arl0: float, seed: int, progress: Progress
    ) -> Calibration:
        raise InputError("reference baselines are not there yet")


def fitted(fit: Mapping[str, Any], name: str, shape: tuple[int, ...]) -> np.ndarray:
    """One array of a design's `fit`."""
    try:
        array = np.array(fit[name], np.float64)
        if array.shape == shape and (np.abs(array) < 1e30).all():
            return array
    except (KeyError, TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"the design's fit has no {name} of shape {shape} for this chart; calibrate again")


def cells_apart(delay: tuple[int, int]) -> str:
    """The subject of a sentence on cells at that delay."""
    if delay == (1, 1):
        return "Neighbouring cells"
    steps = [(abs(step), name) for step, name in zip(delay, ("row", "column"), strict=True) if step]
    return f"Cells {' and '.join(f'{step} {name}' + 's' * (step > 1) for step, name in steps)} apart"


def _map_cells(length: int) -> np.ndarray:
    """Where the cells of a map start, along an axis of that length."""
    count = min(length, _MAP_SIDE)
    return np.arange(count) * length // count


def _local_sums(maps: np.ndarray) -> np.ndarray:
    """Sums over a neighbourhood of each map cell, about a sixteenth of the frame wide."""
    for axis in (1, 2):
        starts = _map_cells(maps.shape[axis])
        running = np.insert(
            np.add.reduceat(maps, starts, axis=axis, dtype=np.float64).cumsum(axis), 0, 0, axis
        )
        cells, reach = np.arange(len(starts)), max(2, len(starts) // 32)
        ends, beginnings = np.minimum(cells + reach + 1, len(starts)), np.maximum(cells - reach, 0)
        maps = running.take(ends, axis) - running.take(beginnings, axis)
    return maps
