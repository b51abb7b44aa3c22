"""Random grids: the processes of the paper's simulation study."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter

from sopwatch.design import check_shape
from sopwatch.errors import TooLargeError
from sopwatch.grids import check_seed, check_whole
from sopwatch.lanes import batch_size, generator
from sopwatch.processes.marginals import Marginal
from sopwatch.processes.models import Process

__all__ = ["Marginal", "Process", "as_marginal", "as_process", "simulate"]

_MOST_CELLS = 2**30
_MARGINAL: TypeAdapter[Marginal] = TypeAdapter(Marginal)
_PROCESS: TypeAdapter[Process] = TypeAdapter(Process)


def as_marginal(marginal: Marginal | dict[str, Any]) -> Marginal:
    return _MARGINAL.validate_python(marginal)


def as_process(process: Process | dict[str, Any]) -> Process:
    return _PROCESS.validate_python(process)


def simulate(
    process: Process | dict[str, Any], shape: tuple[int, int], frames: int = 1, seed: int | None = None
) -> np.ndarray:
    """Independent frames of the process, as a float64 array (frames, rows, columns).

    >>> simulate({"model": "sar", "coefficients": [0.4, 0.3, 0.1]}, (41, 26), frames=3, seed=1).shape
    (3, 41, 26)
    """
    field, shape, frames = (
        as_process(process),
        check_shape(shape),
        check_whole("frames", frames, 0, _MOST_CELLS),
    )
    if frames * shape[0] * shape[1] > _MOST_CELLS:
        raise TooLargeError(
            f"{frames:,} such frames are past {_MOST_CELLS:,} cells; simulate fewer at a time"
        )
    rng, batch = generator(check_seed(seed)), batch_size(field.work(shape))
    stack = np.empty((frames, *shape))
    for start in range(0, frames, batch):
        stack[start : start + batch] = field.draw(rng, min(batch, frames - start), shape)
    return stack
