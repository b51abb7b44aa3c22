"""The small map over a frame that an alarm shows."""

import numpy as np

_MAP_SIDE = 128


def map_cells(length: int) -> np.ndarray:
    """Where the cells of a map start, along an axis of that length."""
    count = min(length, _MAP_SIDE)
    return np.arange(count) * length // count


def masked_like(picture: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The map, with NaN where all of the grid's cells are missing."""
    rows, columns = map(map_cells, grid.shape)
    seen = np.logical_or.reduceat(np.logical_or.reduceat(~np.isnan(grid), rows, axis=0), columns, axis=1)
    return np.where(seen, picture, np.nan).astype(np.float32)


def local_map(features: np.ndarray, spreads: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """The length of the features' local means, in standard deviations. See `local_features`."""
    sums, counts = _local_sums(np.nan_to_num(features)), _local_sums(~np.isnan(features[:1]))[0]
    scores = sums / (spreads[:, None, None] * np.sqrt(np.maximum(counts, 1)))
    picture = np.sqrt((scores**2).sum(axis=0))
    # The features are one delay smaller than the frame; stretch them over it.
    for axis, length in enumerate(grid.shape):
        count = len(map_cells(length))
        picture = picture.take(np.arange(count) * picture.shape[axis] // count, axis)
    return masked_like(picture, grid)


def _local_sums(maps: np.ndarray) -> np.ndarray:
    """Sums over a neighbourhood of each map cell, about a sixteenth of the frame wide."""
    for axis in (1, 2):
        starts = map_cells(maps.shape[axis])
        running = np.insert(
            np.add.reduceat(maps, starts, axis=axis, dtype=np.float64).cumsum(axis), 0, 0, axis
        )
        cells, reach = np.arange(len(starts)), max(2, len(starts) // 32)
        ends, beginnings = np.minimum(cells + reach + 1, len(starts)), np.maximum(cells - reach, 0)
        maps = running.take(ends, axis) - running.take(beginnings, axis)
    return maps
