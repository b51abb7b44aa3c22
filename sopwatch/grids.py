"""Brings any 2-D array into the few forms that the kernels read, keeping the order of its values."""

import operator
from typing import Any

import numpy as np

from sopwatch.errors import InputError

NATIVE_DTYPES = tuple(map(np.dtype, ("u1", "u2", "i2", "i4", "i8", "f4", "f8")))
_NATIVE = frozenset(NATIVE_DTYPES)
_WIDER = {"b1": "u1", "i1": "i2", "u4": "i8", "f2": "f4"}


def as_grid(values: Any, *, order_only: bool = True) -> np.ndarray:
    """A C-contiguous 2-D array of one of `NATIVE_DTYPES`, with NaN for missing cells. Copies only if it must.

    With `order_only`, values that a float cannot tell apart are replaced by their ranks.
    """
    if type(values) is np.ndarray and values.ndim == 2 and values.dtype in _NATIVE:
        return np.ascontiguousarray(values)
    grid = _as_numbers(values)
    code = grid.dtype.str[1:]
    dtype = np.dtype(_WIDER.get(code, code))
    mask = np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
    if mask is None and dtype in _NATIVE:
        return np.ascontiguousarray(grid, dtype)
    plain = np.array(grid, np.float32 if np.can_cast(grid.dtype, np.float32) else np.float64, order="C")
    if order_only and _too_fine_for_floats(grid):
        ranks = np.unique(grid, return_inverse=True)[1].reshape(grid.shape)
        plain[...] = np.where(np.isnan(plain), np.nan, ranks)
    if mask is not None:
        plain[mask] = np.nan
    return plain


def _too_fine_for_floats(grid: np.ndarray) -> bool:
    if grid.dtype.kind == "f":
        return grid.dtype.itemsize > 8
    return grid.size > 0 and max(int(grid.max()), -int(grid.min())) > 2**53


def _as_numbers(values: Any) -> np.ndarray:
    try:
        grid = np.asarray(values)
    except ValueError:
        raise InputError("the grid's rows differ in length; every row needs one value per column") from None
    if grid.ndim != 2:
        raise InputError(
            f"a grid has rows and columns, but this one has {grid.ndim} axes, shape {grid.shape}"
        )
    if grid.dtype.kind == "O" and not any(isinstance(cell, str | bytes) for cell in grid.flat):
        try:
            return grid.astype(np.float64)
        except (TypeError, ValueError, OverflowError):
            pass
    if grid.dtype.kind not in "biuf":
        found = "text" if grid.dtype.kind in "US" else f"{grid.dtype.name} values"
        raise InputError(f"a grid holds real numbers, with NaN or None for missing cells, not {found}")
    return grid


def check_grid_shape(grid: np.ndarray, shape: tuple[int, int], name: str) -> None:
    """Refuse a grid, called `name` in the message, that has another shape."""
    if grid.shape != shape:
        hint = "is it transposed?" if grid.shape == shape[::-1] else "crop it, or use a design for that shape"
        raise InputError(
            f"{name} is {grid.shape[0]}×{grid.shape[1]} but the chart expects {shape[0]}×{shape[1]}; {hint}"
        )


def check_whole(name: str, value: Any, low: int, high: int) -> int:
    """The value as a plain integer from `low` to `high`."""
    try:
        if low <= (number := operator.index(value)) <= high:
            return number
    except TypeError:
        pass
    raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}")


def check_seed(seed: Any) -> int:
    """The seed, or a fresh one for None."""
    if seed is None:
        return int(np.random.default_rng().integers(2**63))
    return check_whole("seed", seed, 0, 2**63 - 1)
