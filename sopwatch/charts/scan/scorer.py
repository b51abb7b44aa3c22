"""The scan chart's step, its words and its map."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from sopwatch.charts.base import Calibration, Region, Scorer, Summary, summarize
from sopwatch.charts.scan.baseline import Baseline
from sopwatch.charts.scan.doubts import check_length
from sopwatch.charts.scan.layout import VERSION, Layout, in_words
from sopwatch.charts.scan.learning import learn
from sopwatch.charts.scan.picture import picture
from sopwatch.charts.scan.simulation import iid_limit
from sopwatch.charts.whole_frame import cells_apart
from sopwatch.design import Chart
from sopwatch.errors import InputError
from sopwatch.kernels.runs import end_runs
from sopwatch.kernels.scan import SCORES, block_sums, smooth_maps
from sopwatch.limits import Progress
from sopwatch.processes import Marginal

MAX_ARL0 = 1e6

# A finding is the score, the number of the window that has it, and that window's strongest feature.
_SCORE, _WINDOW, _FEATURE, _RISEN = range(4)
# What a fall and a rise of each score mean.
_MEANINGS = (
    ("less alike: the texture there is rougher", "more alike: the texture there is smoother"),
    ("more alike: the texture there is smoother", "less alike: the texture there is rougher"),
    (
        "more alike along the diagonal from top left to bottom right",
        "more alike along the diagonal from bottom left to top right",
    ),
    ("more alike along rows, relative to columns", "more alike along columns, relative to rows"),
)


class ScanScorer(Scorer):
    """A frame's deviations are its map of blocks. With smoothing 1 they are only what was found in it."""

    dtype = np.float32

    def __init__(self, chart: Chart, shape: tuple[int, int], center: float, fit: Mapping[str, Any]) -> None:
        self.layout = Layout(chart, shape)
        super().__init__(chart, shape, center, fit)
        self.baseline = Baseline.of_fit(self.layout, fit)
        self.keeps_map = chart.smoothing < 1
        self.size = self.layout.features * math.prod(self.layout.blocks) if self.keeps_map else 4

    def _sums(self, frames: np.ndarray, seed: int, seq: int) -> np.ndarray:
        return block_sums(frames, self.layout.delays, self.layout.block, self.chart.ties, seed, seq)

    def _find(self, blocks: np.ndarray) -> np.ndarray:
        score, view, window = self.baseline.strongest(blocks)
        row, column, height, width = self.layout.window(window)
        inside = blocks.reshape(-1, *self.layout.blocks)[:, row : row + height, column : column + width]
        moved = (np.nansum(inside, axis=(1, 2)) / self.baseline.feature_spreads)[: self.layout.freedom[view]]
        feature = np.abs(moved).argmax()
        return np.array([score, window, feature, moved[feature] > 0], np.float32)

    def _finding(self, deviations: np.ndarray) -> np.ndarray:
        return self._find(deviations) if self.keeps_map else deviations

    def deviations(self, frames: np.ndarray, seed: int, seq: int) -> np.ndarray:
        maps = self.baseline.maps(self._sums(frames, seed, seq))
        if self.keeps_map:
            return maps.reshape(len(maps), -1)
        findings = np.zeros((len(maps), self.size), np.float32)
        findings[:, _SCORE] = self.baseline.scores(maps)  # A run length needs no more.
        return findings

    def read(self, grid: np.ndarray, seed: int, seq: int) -> tuple[np.ndarray | None, Summary]:
        sums, summary = self._sums(grid, seed, seq), summarize(grid, self.chart.ties, seed, seq)
        if not sums[:, :, SCORES].any():
            return None, summary
        blocks = self.baseline.maps(sums).ravel()
        return blocks if self.keeps_map else self._find(blocks), summary

    def smooth(self, memory: np.ndarray, deviations: np.ndarray) -> np.ndarray:
        """A block that is masked forgets what it had built up, so that it cannot go on signalling."""
        return smooth_maps(deviations[None], np.array(memory, np.float32), self.chart.smoothing)[0]

    def score(self, deviations: np.ndarray) -> float:
        return float(self.baseline.scores(deviations)[0] if self.keeps_map else deviations[_SCORE])

    def region(self, deviations: np.ndarray) -> Region | None:
        finding = self._finding(deviations)
        return self.layout.cells(self.layout.window(int(finding[_WINDOW]))) if finding[_SCORE] else None

    def explain(self, deviations: np.ndarray) -> str:
        finding, region = self._finding(deviations), self.region(deviations)
        if region is None:
            return "No part of the frame departs from the baseline."
        delay, score = divmod(int(finding[_FEATURE]), SCORES)
        cells = cells_apart(tuple(self.layout.delays[delay].tolist())).lower()
        return f"In {in_words(region)}, {cells} have become {_MEANINGS[score][int(finding[_RISEN])]}."

    def departures(self, memory: np.ndarray, grid: np.ndarray, seed: int, seq: int) -> np.ndarray:
        smoothing = self.chart.smoothing
        blocks = memory if self.keeps_map else self.baseline.maps(self._sums(grid, seed, seq))
        lengths = self.baseline.lengths(blocks)[0] * (2 - smoothing) / smoothing
        return picture(self.layout, lengths, self.baseline.strongest(blocks)[2], grid)

    def end_runs(
        self, deviations: np.ndarray, memory: np.ndarray, age: int, limit: float, cap: int
    ) -> np.ndarray:
        bound = self.center + limit
        if not self.keeps_map:
            return end_runs(np.sqrt(deviations[:, :1], dtype=np.float64), np.zeros(1), age, 1.0, bound, cap)
        lengths, at = [], 0
        while at < len(deviations):
            # Smooth ahead as if nothing will signal, by no more than the run has lasted so far.
            ahead = deviations[at : at + min(age + 2, cap - age)]
            signals = np.flatnonzero(
                self.baseline.scores(smooth_maps(ahead, memory, self.chart.smoothing)) > bound
            )
            used = int(signals[0]) + 1 if len(signals) else len(ahead)
            at, age = at + used, age + used
            if len(signals) or age == cap:
                lengths.append(age if len(signals) else -cap)
                memory[:], age = 0, 0
        return np.array(lengths, np.int64)

    def check(self, arl0: float, marginal: Marginal | None, reference_frames: int | None) -> None:
        if arl0 > MAX_ARL0:
            raise InputError(
                f"scan cannot vouch for an ARL0 of {arl0:,.0f}: its limit would lie too far beyond any window "
                f"that it can look at; ask for {MAX_ARL0:,.0f} or less"
            )
        if reference_frames is not None:
            check_length(self.layout, reference_frames)

    def calibrate_iid(
        self, arl0: float, marginal: Marginal | None, seed: int, progress: Progress
    ) -> Calibration:
        limit = iid_limit(self.baseline, self.chart.smoothing, arl0, seed, progress)
        return Calibration(limit, 0.0, {"version": VERSION})

    def calibrate_reference(
        self, grids: Iterable[np.ndarray], arl0: float, seed: int, progress: Progress
    ) -> Calibration:
        self.check(arl0, None, None)
        return learn(self.chart, self.layout, grids, arl0, seed, progress)
