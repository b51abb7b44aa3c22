"""A Markov chain's mean time to leave. LAPACK would do, but its threads stall on a busy machine."""

import numpy as np

from sopwatch.kernels import kernel


@kernel
def steps_to_leave(moves: np.ndarray) -> np.ndarray:
    """The solution of `steps = 1 + moves @ steps`, by Gaussian elimination. Overwrites `moves`."""
    count = len(moves)
    steps = np.ones(count)
    for state in range(count):
        leaves, onward = 1 - moves[state, state], moves[state, state + 1 :]
        reach = len(onward)
        while reach > 0 and onward[reach - 1] == 0:
            reach -= 1
        for other in range(state + 1, count):
            visits = moves[other, state] / leaves
            if abs(visits) > 1e-30:
                steps[other] += visits * steps[state]
                row = moves[other, state + 1 :]
                for later in range(reach):
                    row[later] += visits * onward[later]
    for state in range(count - 1, -1, -1):
        for later in range(state + 1, count):
            steps[state] += moves[state, later] * steps[later]
        steps[state] /= 1 - moves[state, state]
    return steps
