"""Sample autocorrelations of a stack of frames."""

import numba
import numpy as np


def correlations(frames: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """For each frame, the autocorrelation at each lag and then the kurtosis over the number of cells.

    A flat frame gives zeros. One with a value that is not finite, or whose powers leave the range of a
    float, gives NaN: pass it through `centred` first.
    """
    data = np.ascontiguousarray(frames, np.float64).reshape(-1, *frames.shape[-2:])
    data.setflags(write=False)
    found = np.zeros((len(data), len(lags) + 1))
    _correlate(data, lags, found)
    return found


def centred(grid: np.ndarray) -> np.ndarray:
    """The grid less its mean, scaled to about 1, with zeros where it is not finite."""
    present = np.isfinite(grid)
    values = grid[present].astype(np.float64)
    values = np.ldexp(values, -np.frexp(np.abs(values).max())[1])
    values -= values[0]
    result = np.zeros(grid.shape)
    result[present] = values - values.mean()
    return result


# Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _correlate(frames: np.ndarray, lags: np.ndarray, found: np.ndarray) -> None:
    count, rows, columns = frames.shape
    gap = 0
    for lag in range(len(lags)):
        gap = max(gap, abs(lags[lag, 1]))
    # With zeros between the rows, a lag is one offset in a flat array.
    width = columns + gap
    cells = np.zeros(rows * width)
    for number in range(count):
        flat = frames[number].reshape(-1)
        first, total, spread = flat[0], 0.0, 0.0
        for cell in range(len(flat)):
            total += flat[cell] - first
            spread += abs(flat[cell] - first)
        if spread == 0:
            continue
        mean = first + total / len(flat)
        for row in range(rows):
            for column in range(columns):
                cells[np.uint64(row * width + column)] = frames[number, row, column] - mean
        squares = fourths = 0.0
        for cell in range(len(cells)):
            squares += cells[cell] ** 2
            fourths += cells[cell] ** 4
        if not 1e-100 < squares < 1e100:
            squares = np.nan
        for lag in range(len(lags)):
            offset, products = abs(lags[lag, 0] * width + lags[lag, 1]), 0.0
            for cell in range(len(cells) - offset):
                products += cells[cell] * cells[np.uint64(cell + offset)]
            found[number, lag] = products / squares
        found[number, len(lags)] = fourths / squares**2
