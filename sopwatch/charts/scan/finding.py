"""What the strongest window of a map says: where, and which way."""

from typing import NamedTuple

import numpy as np

from sopwatch.charts.base import Region
from sopwatch.charts.scan.baseline import Baseline
from sopwatch.charts.wording import DIRECTIONS, cells_apart
from sopwatch.kernels.scan import SCORES

_LONGEST_FITTED = 300  # Blocks; every interval is tried.
# What a fall and a rise of each score mean.
_MEANINGS = (
    ("less alike: the texture there is rougher", "more alike: the texture there is smoother"),
    ("more alike: the texture there is smoother", "less alike: the texture there is rougher"),
    *DIRECTIONS,
)


class Finding(NamedTuple):
    """Flat, so that it can serve as a memory. All zeros is nothing found."""

    score: float
    feature: int
    risen: int
    row: int
    col: int
    height: int
    width: int

    @property
    def region(self) -> Region | None:
        return Region(*map(int, self[3:])) if self.score else None

    @property
    def place(self) -> str:
        row, column, height, width = map(int, self[3:])
        return f"rows {row} to {row + height - 1} and columns {column} to {column + width - 1}"

    def sentence(self, delays: np.ndarray) -> str:
        if not self.score:
            return "No part of the frame departs from the baseline."
        delay, score = divmod(int(self.feature), SCORES)
        cells = cells_apart(tuple(delays[delay].tolist())).lower()
        return f"In {self.place}, {cells} have become {_MEANINGS[score][int(self.risen)]}."


def find(baseline: Baseline, blocks: np.ndarray) -> Finding:
    """Windows come in few sizes, so the strongest one's edges are then moved to fit what it has found."""
    layout, (score, view, window) = baseline.layout, baseline.strongest(blocks)
    row, column, height, width = layout.window(window)
    top, left, used = max(row - height // 2 - 1, 0), max(column - width // 2 - 1, 0), layout.freedom[view]
    around = blocks.reshape(-1, *layout.blocks)[
        :used, top : row + height + height // 2 + 1, left : column + width + width // 2 + 1
    ]
    around = np.where(np.isnan(around), 0, around)
    rows, columns = slice(row - top, row - top + height), slice(column - left, column - left + width)
    total, whitening = around[:, rows, columns].sum(axis=(1, 2)), baseline.whitening[:used, :used]
    direction = (whitening @ total / baseline.spreads[layout.size_of(window), :used] ** 2) @ whitening
    evidence = np.einsum("f,frc->rc", direction, around)
    for _ in range(2):
        rows = _best_stretch(evidence[:, columns].sum(axis=1), rows)
        columns = _best_stretch(evidence[rows].sum(axis=0), columns)
    box = Region(top + rows.start, left + columns.start, rows.stop - rows.start, columns.stop - columns.start)
    feature = int(np.abs(total / baseline.feature_spreads[:used]).argmax())
    return Finding(score, feature, int(total[feature] > 0), *layout.cells(box))


def _best_stretch(values: np.ndarray, otherwise: slice) -> slice:
    """The stretch whose sum is largest for the root of its length."""
    if len(values) > _LONGEST_FITTED:
        return otherwise
    running, places = np.concatenate([[0], values.cumsum()]), np.arange(len(values) + 1)
    lengths = places - places[:, None]
    merits = np.where(lengths > 0, (running - running[:, None]) / np.sqrt(np.maximum(lengths, 1)), -np.inf)
    return slice(*divmod(int(merits.argmax()), len(places)))
