"""The map that an alarm shows."""

import numpy as np

from sopwatch.charts.maps import map_cells, masked_like
from sopwatch.charts.scan.layout import Layout


def picture(layout: Layout, lengths: np.ndarray, window: int, grid: np.ndarray) -> np.ndarray:
    """Roughly in standard deviations, how unusual the windows centred on each place are; NaN where masked.

    It shows the first size of window, and the size of `window`, so that a faint stripe appears as one.
    """
    edges = [np.r_[map_cells(length), length] for length in layout.shape]
    shown = np.zeros((len(edges[0]) - 1, len(edges[1]) - 1))
    for size in {0, layout.size_of(window)}:
        some, places = slice(*layout.bounds[size : size + 2]), layout.places[size]
        distances = np.sqrt(2 * lengths[:, some]) - np.sqrt(2 * layout.freedom[:, None] - 1)
        starts = np.divmod(layout.corners[some].reshape(places), layout.blocks[1] + 1)
        nearest = []
        for axis, firsts in enumerate((starts[0][:, 0], starts[1][0])):
            centres = (firsts + layout.sizes[size, axis] / 2) * layout.block[axis] + layout.reach[axis] / 2
            nearest.append(np.searchsorted(centres[:-1] + centres[1:], edges[axis][:-1] + edges[axis][1:]))
        # A large map has more windows than the picture has cells: each cell shows the worst of its own.
        worst = np.maximum.reduceat(distances.max(axis=0).reshape(places), nearest[0], axis=0)
        shown = np.maximum(shown, np.maximum.reduceat(worst, nearest[1], axis=1))
    return masked_like(shown, grid)
