"""Runs a chart over a stream of deviations."""

import numpy as np

from sopwatch.kernels import kernel


@kernel
def end_runs(
    deviations: np.ndarray, memory: np.ndarray, age: int, smoothing: float, bound: float, cap: int
) -> np.ndarray:
    """The lengths of the runs that end by the squared length of `memory` passing `bound`, or `-cap`."""
    lengths, ended = np.empty(len(deviations), np.int64), 0
    for frame in range(len(deviations)):
        total = 0.0
        for feature in range(len(memory)):
            memory[feature] = (1 - smoothing) * memory[feature] + smoothing * deviations[frame, feature]
            total += memory[feature] ** 2
        age += 1
        if total > bound or age == cap:
            lengths[ended] = age if total > bound else -cap
            ended, age = ended + 1, 0
            memory[:] = 0
    return lengths[:ended]


@kernel
def climb(
    pool: np.ndarray,
    smoothing: float,
    drift: float,
    top: float,
    cap: int,
    seed: int,
    peaks: np.ndarray,
    frames: np.ndarray,
) -> None:
    """Run on rows drawn from `pool` until the squared length passes `top`, once for each of `peaks`.

    `frames[i]` counts the frames after which the run's peak lay in the i-th of equal stretches up to `top`,
    so that one pass gives the run length of every lower limit. A run's centre is off by `drift` times a row.
    """
    size, state = pool.shape[1], np.uint64(seed)
    memory, shift = np.zeros(size), np.zeros(size)
    for run in range(len(peaks)):
        peak = 0.0
        for frame in range(cap + 1):
            state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            row = (state >> np.uint64(32)) * np.uint64(len(pool)) >> np.uint64(32)
            if frame == 0:
                for feature in range(size):
                    memory[feature], shift[feature] = 0.0, drift * pool[row, feature]
                continue
            total = 0.0
            for feature in range(size):
                memory[feature] = (1 - smoothing) * memory[feature] + smoothing * (
                    pool[row, feature] + shift[feature]
                )
                total += memory[feature] ** 2
            peak = max(peak, total)
            if peak >= top:
                break
            frames[min(int(peak / top * len(frames)), len(frames) - 1)] += 1
        peaks[run] = peak
