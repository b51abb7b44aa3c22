"""The speed of type counts at 1024×1024 on one core, as ratios: `python -m benchmarks.kernels`."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
import ordpy

import sopwatch as sw
from benchmarks.timing import best_of_rounds, best_seconds, markdown, stopwatch
from sopwatch.monitor import Stepper

SHAPE = (1024, 1024)
RULES = ("first", "random", "average")


@numba.njit(nogil=True)
def sort_each_square(grid: np.ndarray) -> np.ndarray:
    """The baseline: a compiled insertion sort of each square, with nothing allocated in the loop."""
    counts, values, order = np.zeros(3, np.int64), np.empty(4, grid.dtype), np.empty(4, np.int64)
    for row in range(grid.shape[0] - 1):
        for column in range(grid.shape[1] - 1):
            for corner in range(4):
                value, place = grid[row + corner // 2, column + corner % 2], corner
                while place > 0 and values[place - 1] > value:
                    values[place], order[place] = values[place - 1], order[place - 1]
                    place -= 1
                values[place], order[place] = value, corner
            opposite = 3 - order[3]
            counts[(order[1] == opposite) + 2 * (order[2] == opposite)] += 1
    return counts


def frames() -> dict[str, np.ndarray]:
    rng = np.random.default_rng(1)
    noise = rng.random(SHAPE)
    masked = np.where(rng.random(SHAPE) < 0.15, np.nan, noise)
    return {
        "uint8": (noise * 256).astype(np.uint8),
        "uint16": (noise * 65536).astype(np.uint16),
        "float32": noise.astype(np.float32),
        "float64": noise,
        "uint8, 8 levels": (noise * 8).astype(np.uint8),
        "float32, 15% missing": masked.astype(np.float32),
        "float64, 15% missing": masked,
        "float64, 8 levels, 15% missing": np.floor(masked * 8),
    }


def step(grid: np.ndarray, **chart: Any) -> Callable[[], object]:
    """A whole step: the checks, the kernel, the shares and the observation."""
    stepper = Stepper(sw.Design(chart=sw.Chart(**chart), shape=grid.shape, limit=1), seed=1)
    return partial(stepper.step, stepper.start(), grid, 1)


def main() -> None:
    with stopwatch():
        grids, rows = frames(), []
        counted = sort_each_square(grids["uint8"])
        assert np.allclose(counted / counted.sum(), sw.type_frequencies(grids["uint8"], ties="first"))
        # ordpy's time is linear in the cells, whatever their type, so an eighth of a frame is timed.
        by_ordpy = 8 * best_seconds(partial(ordpy.ordinal_distribution, grids["float64"][:129], dx=2, dy=2))
        for name, grid in grids.items():
            by_sort, by_copy, window, omnibus, *steps = best_of_rounds([
                partial(sort_each_square, grid),
                partial(np.copyto, np.empty_like(grid), grid),
                step(grid, window=3),
                step(grid, statistic="omnibus"),
                *(step(grid, ties=rule) for rule in RULES),
            ])  # fmt: skip
            rows.append((
                name,
                f"{steps[1] * 1e6:.0f}",
                " / ".join(f"{by_sort / seconds:.0f}" for seconds in steps),
                f"{by_ordpy / max(steps):,.0f}",
                " / ".join(f"{seconds / by_copy:.1f}" for seconds in steps),
                f"{window / steps[1]:.1f}",
                f"{omnibus / steps[1]:.1f}",
            ))  # fmt: skip
        rules = " / ".join(RULES)
        header = ("frame", "µs a step", f"times faster than a sort ({rules})", "than ordpy (slowest rule)")
        print(
            markdown((*header, f"cost in copies ({rules})", "window 3 ÷ default", "omnibus ÷ default"), rows)
        )

        small = np.random.default_rng(1).random((41, 26))
        print(f"\nA step on a 41×26 float64 frame: {best_seconds(step(small)) * 1e6:.1f} µs")
        tracemalloc.start()
        sw.type_frequencies(grids["float64"])
        print(f"Extra memory, in rows of the float64 frame: {tracemalloc.get_traced_memory()[1] / 8192:.1f}")
        tracemalloc.stop()


if __name__ == "__main__":
    main()
