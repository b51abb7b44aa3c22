"""The loops behind random grids: recursions over the plane, and counts drawn from tables."""

import numpy as np

from sopwatch.kernels import kernel, part

GUIDE_BITS = 8


@kernel
def autoregress(fields: np.ndarray, up: float, left: float, up_left: float, lag: int) -> None:
    """Turn a stack of innovations into autoregressive fields, in place. The first `lag` lines stay."""
    frames, rows, columns = fields.shape
    for frame in range(frames):
        for row in range(lag, rows):
            above, here = fields[frame, row - lag], fields[frame, row]
            for column in range(columns - lag):
                at, before = np.uint64(column + lag), np.uint64(column)
                here[at] = here[at] + up * above[at] + up_left * above[before] + left * here[before]


@kernel
def add_thinned(
    fields: np.ndarray,
    sources: np.ndarray,
    squared: np.ndarray,
    lag: int,
    chances: np.ndarray,
    guide: np.ndarray,
    seed: int,
) -> None:
    """Add to each cell binomial thinnings of the counts up, left and up-left of it in `sources`.

    If `sources` is `fields` itself, this is a recursion. Row `n` of table `i` is the distribution of what
    is left of `n` by the thinning in direction `i`; larger counts are thinned in pieces.
    """
    frames, rows, columns = fields.shape
    state, most = np.uint64(seed), chances.shape[1] - 1
    for frame in range(frames):
        for row in range(lag, rows):
            for column in range(lag, columns):
                total = 0
                for direction in range(3):
                    at = np.uint64(row - lag * (direction != 1)), np.uint64(column - lag * (direction != 0))
                    count = int(sources[frame, at[0], at[1]])
                    count *= count if squared[direction] else 1
                    while count > 0:
                        state += np.uint64(0x9E3779B97F4A7C15)
                        total += _look_up(chances, guide, direction, min(count, most), state)
                        count -= most
                fields[frame, row, column] += total


@kernel
def draw_counts(cells: np.ndarray, chances: np.ndarray, guide: np.ndarray, seed: int) -> None:
    """Fill `cells` with draws from the first row of the first table."""
    state = np.uint64(seed)
    for cell in range(len(cells)):
        state += np.uint64(0x9E3779B97F4A7C15)
        cells[cell] = _look_up(chances, guide, 0, 0, state)


@part
def _look_up(chances: np.ndarray, guide: np.ndarray, table: int, row: int, state: np.uint64) -> int:
    """Invert a distribution function at the SplitMix64 number for `state`."""
    bits = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    uniform = np.int64((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) / 2.0**53
    line = np.uint64(row)
    count = np.uint64(guide[table, line, bits >> np.uint64(64 - GUIDE_BITS)])
    while chances[table, line, count] <= uniform:
        count += np.uint64(1)
    return np.int64(count)  # type: ignore[return-value]


def count_tables(probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For probabilities (tables, rows, counts): distribution functions, and where to start searching them."""
    chances = probabilities.cumsum(axis=-1)
    chances /= chances[..., -1:]
    starts = np.arange(2**GUIDE_BITS) / 2**GUIDE_BITS
    return chances, np.apply_along_axis(np.searchsorted, -1, chances, starts, side="right").astype(np.uint16)
