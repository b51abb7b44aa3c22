"""Slow, obvious twins of the kernels, by ranking every square."""

from itertools import permutations

import numpy as np


def scores_of_ranks(a, b, c, d):
    """Type 1, type 3, diagonal and axis. The type is the rank that shares a diagonal with rank 4."""
    kind = {a: d, d: a, b: c, c: b}[4]
    axis = abs(a - b) + abs(c - d) - abs(a - c) - abs(b - d)
    return [(kind == 1) - 1 / 3, (kind == 3) - 1 / 3, abs(a - d) - abs(b - c), axis]


def scores_of_square(values, keys):
    order = sorted(zip(values, keys, strict=True))
    return scores_of_ranks(*(order.index(cell) + 1 for cell in zip(values, keys, strict=True)))


def square_scores(grid, delay, ties, keys=None):
    down, right = delay
    cells = grid.tolist()
    scores = np.full((4, len(cells) - down, len(cells[0]) - right), np.nan)
    for row, column in np.ndindex(scores.shape[1:]):
        corners = [(row + i, column + j) for i in (0, down) for j in (0, right)]
        values = [cells[i][j] for i, j in corners]
        if any(value != value for value in values):
            continue
        if ties == "random":
            orders = [[keys[corner] for corner in corners]]
        else:
            orders = permutations(range(4)) if ties == "average" and len(set(values)) < 4 else [range(4)]
        scores[:, row, column] = np.mean([scores_of_square(values, order) for order in orders], axis=0)
    return scores


def autocorrelation(grid, lag):
    grid = np.where(np.isfinite(grid), grid, np.nan).astype(float)
    if np.nanmin(grid) == np.nanmax(grid):
        return 0.0
    centred = np.nan_to_num(grid - np.nanmean(grid))
    total = sum(
        centred[row, column] * centred[row + lag[0], column + lag[1]]
        for row, column in np.ndindex(grid.shape)
        if 0 <= row + lag[0] < grid.shape[0] and 0 <= column + lag[1] < grid.shape[1]
    )
    return total / (centred**2).sum()


def run_lengths(deviations, smoothing, bound, cap):
    lengths, memory, age = [], 0, 0
    for deviation in deviations:
        memory, age = (1 - smoothing) * memory + smoothing * deviation, age + 1
        signal = (memory**2).sum() > bound
        if signal or age == cap:
            lengths.append(age if signal else -cap)
            memory, age = 0, 0
    return lengths
