"""The loops of the scan chart: scores summed in blocks, and the squared length of every window of blocks.

The scores are those of `squares`, from the same comparisons and tie keys. Here a comparison becomes a byte
and not a bit, so that blocks may have any width.
"""

from functools import reduce
from typing import Any, get_args

import numpy as np
from llvmlite import ir
from numba import int64, types

from sopwatch.design import Ties
from sopwatch.grids import NATIVE_DTYPES
from sopwatch.kernels import kernel, part
from sopwatch.kernels.bits import compare_cells, intrinsic
from sopwatch.kernels.keys import compare_keys
from sopwatch.kernels.squares import frame_salt

SCORES = 4
# Squared lengths are counted in bins that their leading bits name: 64 to a doubling, from 2^-10 to 2^22.
_BIN_SHIFT, _FIRST_BIN, BINS = 17, (127 - 10) * 64, 32 * 64
BIN_EDGES = ((np.arange(BINS, dtype=np.int32) + _FIRST_BIN) << _BIN_SHIFT).view(np.float32).astype(np.float64)

_AT_ONCE = 16
_RULES = get_args(Ties)
_RANDOM, _AVERAGE = _RULES.index("random"), _RULES.index("average")


def block_sums(
    frames: np.ndarray, delays: np.ndarray, block: tuple[int, int], ties: Ties, seed: int, seq: int
) -> np.ndarray:
    """An array (frames, delays, 5, block rows, block columns): the four scores in twelfths, and the squares.

    Every delay has as many squares as the longest, about the same centres, and there must be at least 64.
    `frames` is a grid as `as_grid` gives it or a stack of them, numbered from `seq`.
    """
    rows, columns = frames.shape[-2:]
    height, width = (int(side) for side in (rows, columns) - delays.max(axis=0))
    if min(height, width) < 1 or height * width < 64:
        raise ValueError(f"a {rows}×{columns} frame has fewer than 64 squares at these delays")
    data = frames.ravel().view(np.uint8)
    data.setflags(write=False)
    blocks = (-(-height // block[0]), -(-width // block[1]))
    sums = np.empty((frames.size // (rows * columns), len(delays), SCORES + 1, *blocks), np.float32)
    signs = np.empty((5, (block[0] + rows - height + 1) * columns + 128), np.int8)
    totals = np.zeros((SCORES + 1, width + _AT_ONCE), np.int16)
    frame_kind = (NATIVE_DTYPES.index(frames.dtype), _RULES.index(ties), seed, seq)
    _block_sums(data, frame_kind, (rows, columns, height, width, *block), delays, signs, totals, sums)
    return sums


@kernel
def _block_sums(
    data: np.ndarray,
    frame_kind: tuple,
    sides: tuple,
    delays: np.ndarray,
    signs: np.ndarray,
    totals: np.ndarray,
    sums: np.ndarray,
) -> None:
    kind, rule, seed, seq = frame_kind
    rows, columns, height, width, block_height, block_width = sides
    first_sign, first_total = np.int64(signs.ctypes.data) + 64, np.int64(totals.ctypes.data)
    plane_bytes, row_bytes = signs.strides[0], totals.strides[0]
    for number in range(len(sums)):
        address = np.int64(data.ctypes.data) + number * (len(data) // len(sums))
        frame = (address, kind, rows * columns, rule, frame_salt(seed, seq + number))
        for band in range(sums.shape[3]):
            lines = min(block_height, height - band * block_height)
            for delay in range(len(delays)):
                down, right = delays[delay, 0] * columns, delays[delay, 1]
                top = band * block_height + (rows - height - delays[delay, 0]) // 2
                first = top * columns + (columns - width - right) // 2
                for plane in range(5):
                    # Along rows, along columns, along both diagonals, and each cell with itself.
                    start = first + (right if plane == 3 else 0)
                    offset = (right, down, down + right, down - right, 0)[plane]
                    count = (lines - 1) * columns + width + (down, right, 0, 0, down + right)[plane]
                    _compare(frame, start, offset, count, first_sign + plane * plane_bytes)
                for line in range(lines):
                    for column in range(0, width, _AT_ONCE):
                        at = first_sign + line * columns + column
                        _add_scores(at, plane_bytes, down, right, first_total + 2 * column, row_bytes)
                for score in range(SCORES + 1):
                    column = 0
                    for block in range(sums.shape[4]):
                        total, end = 0, min(column + block_width, width)
                        while column < end:
                            total += totals[score, np.uint64(column)]
                            totals[score, np.uint64(column)] = 0
                            column += 1
                        sums[number, delay, score, band, block] = total


@part
def _compare(frame: tuple, start: int, offset: int, count: int, target: int) -> None:
    """Write the sign of `x[i + offset] - x[i]` for `count` cells; for offset 0, whether the cell is present.

    Up to 64 bytes on either side are overwritten too.
    """
    address, kind, cells, rule, salt = frame
    for word in range((count + 63) // 64):
        at = min(start + 64 * word, cells - offset - 64)
        up, down = compare_cells(address, kind, at, at + offset)
        if offset == 0:
            down = 0
        elif rule != _AVERAGE:
            if rule == _RANDOM and up & down:
                up ^= up & down & ~compare_keys(salt, at, at + offset)
            down = ~up
        _store_signs(target + at - start, up, down)


@intrinsic
def _store_signs(_: Any, address: Any, plus: Any, minus: Any) -> Any:
    """Write 64 signed bytes at `address`: bit i of `plus` less bit i of `minus`."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits, signs = (ir.VectorType(ir.IntType(width), 64) for width in (1, 8))
        ones = [builder.zext(builder.bitcast(word, bits), signs) for word in args[1:]]
        builder.store(builder.sub(*ones), builder.inttoptr(args[0], signs.as_pointer()), align=1)
        return context.get_dummy_value()

    return types.none(int64, int64, int64), emit


@intrinsic
def _add_scores(_: Any, signs: Any, plane: Any, down: Any, right: Any, totals: Any, row: Any) -> Any:
    """Score 16 squares, from five planes of signs, into five rows of int16 totals. Strides are in bytes.

    Written as vectors because the compiler gives up on a loop with this many arrays that might overlap.
    """

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        signs, plane, down, right, totals, row = args
        narrow, wide = (ir.VectorType(ir.IntType(width), _AT_ONCE) for width in (8, 16))
        add, sub, mul, both = builder.add, builder.sub, builder.mul, builder.and_
        one, two, three, six = (wide([number] * _AT_ONCE) for number in (1, 2, 3, 6))

        def pointer(base: Any, stride: Any, steps: int, vector: Any) -> Any:
            return builder.inttoptr(add(base, mul(stride, stride.type(steps))), vector.as_pointer())

        def read(number: int, *offsets: Any) -> Any:
            place = pointer(reduce(add, offsets, signs), plane, number, narrow)
            return builder.sext(builder.load(place, align=1, typ=narrow), wide)

        ab, cd, ac, bd, ad, bc = read(0), read(0, down), read(1), read(1, right), read(2), read(3)
        whole = reduce(both, [read(4), read(4, right), read(4, down), read(4, down, right)])
        rows, columns, across, along = mul(ab, cd), mul(ac, bd), add(ab, cd), add(ac, bd)
        common = sub(mul(three, mul(rows, columns)), both(builder.or_(rows, columns), one))
        singles = mul(three, add(rows, columns))
        corner = mul(sub(both(ab, one), both(cd, one)), sub(both(ac, one), both(bd, one)))
        diagonal = add(mul(six, mul(across, along)), mul(two, corner))
        axis = mul(six, sub(mul(ad, sub(across, along)), mul(bc, add(across, along))))
        for number, score in enumerate([add(common, singles), sub(common, singles), diagonal, axis, one]):
            place = pointer(totals, row, number, wide)
            builder.store(add(builder.load(place, align=1, typ=wide), mul(score, whole)), place, align=1)
        return context.get_dummy_value()

    return types.none(*[int64] * 6), emit


@kernel
def window_lengths(
    maps: np.ndarray,
    whitening: np.ndarray,
    scales: np.ndarray,
    sizes: np.ndarray,
    corners: np.ndarray,
    bounds: np.ndarray,
    table: np.ndarray,
    lengths: np.ndarray,
) -> None:
    """Fill `lengths` (frames, views, windows) from `maps` (frames, features, rows, columns); NaN counts as 0.

    Each window's sum is multiplied by the lower triangle `whitening`, squared, and weighed by its size's row
    of `scales`. The first view adds up all features, and a second the first four. Windows `bounds[s]` to
    `bounds[s + 1]` have `sizes[s]`, and their `corners` count along rows that are one longer than a map's.
    `table` is zeros of (features + 1, cells of a map with one more row and column).
    """
    frames, features, rows, columns = maps.shape
    flat, line = maps.reshape(frames, features, rows * columns), columns + 1
    for frame in range(frames):
        for feature in range(features):
            for cell in range(rows * columns):
                table[features, cell] = 0
            for other in range(feature + 1):
                weight = whitening[feature, other]
                for cell in range(rows * columns):
                    value = flat[frame, other, cell]
                    table[features, cell] += weight * value if value == value else np.float32(0)
            for row in range(rows):
                source, above = np.uint64(row * columns), np.uint64(row * line + 1)
                here, running = np.uint64(row * line + line + 1), np.float32(0)
                for i in range(np.uint64(columns)):
                    running += table[features, source + i]
                    table[feature, here + i] = table[feature, above + i] + running
        for size in range(len(sizes)):
            down, right = np.uint64(sizes[size, 0] * line), np.uint64(sizes[size, 1])
            places = np.uint64(corners[bounds[size + 1] - 1] + 1)
            for i in range(places):
                table[features, i] = 0
            for feature in range(features):
                scale = scales[size, feature]
                for i in range(places):
                    lower = table[feature, i + down + right] - table[feature, i + down]
                    total = lower - (table[feature, i + right] - table[feature, i])
                    table[features, i] += scale * total * total
                if feature in (SCORES - 1, features - 1):
                    view = 0 if feature == features - 1 else 1
                    for i in range(np.uint64(bounds[size]), np.uint64(bounds[size + 1])):
                        lengths[frame, view, i] = table[features, corners[i]]


@kernel
def smooth_maps(maps: np.ndarray, memory: np.ndarray, smoothing: float) -> np.ndarray:
    """The moving average after each row of `maps`, which `memory` follows. NaN clears its place."""
    smoothed, weight = np.empty_like(maps), np.float32(smoothing)
    keep = np.float32(1 - smoothing)
    for frame in range(len(maps)):
        for i in range(len(memory)):
            value = keep * memory[i] + weight * maps[frame, i]
            memory[i] = smoothed[frame, i] = value if value == value else np.float32(0)
    return smoothed


@kernel
def count_lengths(bits: np.ndarray, bounds: np.ndarray, counts: np.ndarray) -> None:
    """Add squared lengths, viewed as int32, to `counts` (views, sizes, `BINS`), but for empty windows."""
    for frame in range(len(bits)):
        for view in range(len(counts)):
            for size in range(len(bounds) - 1):
                for i in range(np.uint64(bounds[size]), np.uint64(bounds[size + 1])):
                    place = (bits[frame, view, i] >> _BIN_SHIFT) - _FIRST_BIN
                    if place >= 0:
                        counts[view, size, np.uint64(min(place, BINS - 1))] += 1
