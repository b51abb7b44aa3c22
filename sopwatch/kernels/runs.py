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
