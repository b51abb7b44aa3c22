"""Sums the scores of all squares `a b / c d` of a frame, 64 squares at a time and without sorting.

With `ab` the sign of `b - a`, and so on, every score is a polynomial in signs:

    type 1    (1 + ab·cd)(1 + ac·bd) / 4
    type 3    (1 - ab·cd)(1 - ac·bd) / 4
    diagonal  (ab + cd)(ac + bd) / 2                                    = |a-d| - |b-c| in ranks
    axis      (ad·(ab + cd - ac - bd) - bc·(ab + cd + ac + bd)) / 2     = |a-b| + |c-d| - |a-c| - |b-d|

Averaged over the orders of tied cells a tied sign is 0, except that two tied sides that meet in a corner
multiply to ±1/3. The frame is read as one long row, from its end, and each comparison becomes a bit.
A square's lower and right sides were met before as other squares' upper and left sides, so they are kept
in a ring that spans one delay: six bits a cell of those rows are all the memory that is needed.
"""

from typing import get_args

import numpy as np

from sopwatch.design import Ties
from sopwatch.grids import NATIVE_DTYPES
from sopwatch.kernels import kernel, part
from sopwatch.kernels.bits import compare_cells, compare_keys, count_bits, shift_pair

# The columns of a tally. Scores are summed in twelfths, less their mean for independent cells, so that they
# are whole numbers. SIDES and CORNERS count pairs of complete squares that share a side or only a corner;
# they and MISSING (cells) are counted in floating-point frames only.
TYPE_1, TYPE_3, DIAGONAL, AXIS, SQUARES, SIDES, CORNERS, TIED, MISSING = range(9)

_RULES = {rule: number for number, rule in enumerate(get_args(Ties))}
_RANDOM, _AVERAGE = _RULES["random"], _RULES["average"]
_KINDS = {dtype: number for number, dtype in enumerate(NATIVE_DTYPES)}
_FIRST_FLOAT = _KINDS[np.dtype("f4")]
_ROW_UP, _ROW_TIED, _ROW_PRESENT, _COLUMN_UP, _COLUMN_TIED, _COMPLETE, _INSIDE = range(7)


def tally(
    frames: np.ndarray, delays: np.ndarray, ties: Ties, seed: int, seq: int, directions: bool = False
) -> np.ndarray:
    """The sums named above as an array (frames, delays, 9). DIAGONAL and AXIS need `directions`.

    `frames` is a grid as `as_grid` gives it or a stack of them, numbered from `seq`.
    `delays` is an int64 array of pairs that fit the frame.
    """
    rows, columns = frames.shape[-2:]
    data = frames.ravel().view(np.uint8)
    data.setflags(write=False)
    count = frames.size // (rows * columns)
    sums = np.zeros((count, len(delays), 9), np.int64)
    _tally(data, _KINDS[frames.dtype], rows, columns, delays, _RULES[ties], seed, seq, directions, sums)
    return sums


@kernel
def frame_salt(seed: int, seq: int) -> int:
    """The 64 bits from which a frame's tie keys are made."""
    state = np.uint64(0)
    for number in (seed, seq):
        state += np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ state >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ state >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> np.uint64(31)
    return np.int64(state)  # type: ignore[return-value]


@kernel
def _tally(
    data: np.ndarray,
    kind: int,
    rows: int,
    columns: int,
    delays: np.ndarray,
    rule: int,
    seed: int,
    seq: int,
    directions: bool,
    sums: np.ndarray,
) -> None:
    cells, reach = rows * columns, 0
    for delay in range(len(delays)):
        reach = max(reach, delays[delay, 0] * columns + delays[delay, 1])
    size = 4
    while size < reach // 64 + 4:
        size *= 2
    ring = np.empty((size, 8), np.int64)
    frame_bytes = len(data) // max(len(sums), 1)
    # `_compare` reads 64 cells at once, which a frame that is little longer than its delay does not have.
    padded = np.zeros(frame_bytes + 512 if cells < reach + 64 else 0, np.uint8)
    for number in range(len(sums)):
        address, readable = np.int64(data.ctypes.data) + number * frame_bytes, cells
        if len(padded):
            for byte in range(frame_bytes):
                padded[byte] = data[number * frame_bytes + byte]
            address, readable = np.int64(padded.ctypes.data), cells + 64
        frame = (address, kind, readable, rule, frame_salt(seed, seq + number))
        for delay in range(len(delays)):
            down, right = delays[delay, 0], delays[delay, 1]
            totals = _tally_delay(frame, cells, columns, down * columns, right, directions, ring)
            for column in range(MISSING):
                sums[number, delay, column] = totals[column]
            gaps = totals[SQUARES] < (rows - down) * (columns - right)
            if delay == 0 and kind >= _FIRST_FLOAT and (gaps or 2 * down > rows or 2 * right > columns):
                sums[number, 0, MISSING] = _count_missing(frame, cells)
    padded[:0] = 0  # Only its address was passed on, so keep it alive until here.


@part
def _tally_delay(
    frame: tuple, cells: int, columns: int, down: int, right: int, directions: bool, ring: np.ndarray
) -> tuple:
    _clear(ring, columns, right)
    average, floating = frame[3] == _AVERAGE, frame[1] >= _FIRST_FLOAT
    type_1 = type_3 = diagonal = axis = squares = sides = corners = tied = 0
    last = (cells - 1) // 64
    column, step, in_frame = 64 * last % columns, 64 % columns, _low_bits(cells - 64 * last)
    for word in range(last, -1, -1):
        at, slot = 64 * word, np.uint64(word & (len(ring) - 1))
        inside = _read(ring, _INSIDE, column) & in_frame
        column, in_frame = column - step + (columns if column < step else 0), -1
        ab, ab_tied, ab_present = _order(frame, at, right, inside)
        ac, ac_tied, _ = _order(frame, at, down, -1)
        ring[slot, _ROW_UP], ring[slot, _ROW_TIED], ring[slot, _ROW_PRESENT] = ab, ab_tied, ab_present
        ring[slot, _COLUMN_UP], ring[slot, _COLUMN_TIED] = ac, ac_tied
        cd, cd_tied = _read(ring, _ROW_UP, at + down), _read(ring, _ROW_TIED, at + down)
        bd, bd_tied = _read(ring, _COLUMN_UP, at + right), _read(ring, _COLUMN_TIED, at + right)
        complete = ab_present & _read(ring, _ROW_PRESENT, at + down)
        rows_tied, columns_tied = (ab_tied | cd_tied) & complete, (ac_tied | bd_tied) & complete
        squares += count_bits(complete)
        tied += count_bits(rows_tied | columns_tied)

        rows_differ, columns_differ = ab ^ cd, ac ^ bd
        if average and rows_tied | columns_tied:
            rows_sure, columns_sure = complete ^ rows_tied, complete ^ columns_tied
            singles = 3 * (_sum_signs(rows_differ, rows_sure) + _sum_signs(columns_differ, columns_sure))
            common = 3 * (
                count_bits(complete) + _sum_signs(rows_differ ^ columns_differ, rows_sure & columns_sure)
            )
            common += count_bits(rows_tied & columns_tied)
            type_1 += common + singles
            type_3 += common - singles
        else:
            type_1 += 12 * count_bits(complete & ~(rows_differ | columns_differ))
            type_3 += 12 * count_bits(complete & rows_differ & columns_differ)

        if directions:
            ad, ad_tied, _ = _order(frame, at, down + right, complete)
            bc, bc_tied, _ = _order(frame, at + right, down - right, complete)
            signs, ties = (ab, cd, ac, bd, ad, bc), (ab_tied, cd_tied, ac_tied, bd_tied, ad_tied, bc_tied)
            more_diagonal, more_axis = _sum_directions(signs, ties, complete, average)
            diagonal += more_diagonal
            axis += more_axis

        if floating:
            ring[slot, _COMPLETE] = complete
            sides += count_bits(complete & _read(ring, _COMPLETE, at + right))
            sides += count_bits(complete & _read(ring, _COMPLETE, at + down))
            if directions:
                corners += count_bits(complete & _read(ring, _COMPLETE, at + down + right))
                corners += count_bits(complete & _read(ring, _COMPLETE, at + down - right))
    return type_1 - 4 * squares, type_3 - 4 * squares, diagonal, axis, squares, sides, corners, tied


@part
def _sum_directions(signs: tuple, ties: tuple, complete: int, average: bool) -> tuple[int, int]:
    """Twelve times the diagonal and axis scores of one word of squares."""
    ab, cd, ac, bd, ad, bc = signs
    if not (average and (ties[0] | ties[1] | ties[2] | ties[3] | ties[4] | ties[5]) & complete):
        along_rows, along_columns = complete & ~(ab ^ cd), complete & ~(ac ^ bd)
        # The axis score is -2 where the lowest two cells share a row, and 2 where they share a column.
        rows_apart = along_columns & ~(ac ^ ad) & ~(ac ^ bc)
        columns_apart = along_rows & ~(ab ^ ad) & (ab ^ bc)
        axis = count_bits(columns_apart) - count_bits(rows_apart)
        return 24 * _sum_signs(ab ^ ac, along_rows & along_columns), 24 * axis
    corner = complete & (ties[0] ^ ties[1]) & (ties[2] ^ ties[3])
    diagonal, axis = 2 * _sum_signs(ties[0] ^ ties[2], corner), 0
    for side in range(4):
        sign, sure = signs[side], complete & ~ties[side]
        axis += (6 if side < 2 else -6) * _sum_signs(sign ^ ad, sure & ~ties[4])
        axis -= 6 * _sum_signs(sign ^ bc, sure & ~ties[5])
        if side < 2:
            diagonal += 6 * (_sum_signs(sign ^ ac, sure & ~ties[2]) + _sum_signs(sign ^ bd, sure & ~ties[3]))
    return diagonal, axis


@part
def _order(frame: tuple, at: int, offset: int, wanted: int) -> tuple[int, int, int]:
    """For 64 cells from `at` and those `offset` later: which rise, which are tied, which are both present."""
    up, down = _compare(frame, at, offset)
    tied, present = up & down & wanted, (up | down) & wanted
    if frame[3] == _RANDOM and tied:
        up ^= tied & ~compare_keys(frame[4], at, at + offset)
    return up, tied, present


@part
def _compare(frame: tuple, at: int, offset: int) -> tuple[int, int]:
    """`compare_cells`, stepping back where it would read past the frame. Cells past it are missing."""
    address, kind, readable = frame[0], frame[1], frame[2]
    start = min(at, readable - offset - 64)
    up, down = compare_cells(address, kind, start, start + offset)
    if start == at:
        return up, down
    if at - start >= 64:
        return 0, 0
    return shift_pair(0, up, at - start), shift_pair(0, down, at - start)


@part
def _count_missing(frame: tuple, cells: int) -> int:
    missing = cells
    for at in range(0, cells, 64):
        missing -= count_bits(_compare(frame, at, 0)[0] & _low_bits(cells - at))
    return missing


@part
def _clear(ring: np.ndarray, columns: int, right: int) -> None:
    """Empty the ring, and mark the cells of the first rows that have a partner `right` columns on."""
    for slot in range(len(ring)):
        ring[slot, _ROW_PRESENT], ring[slot, _COMPLETE], ring[slot, _INSIDE] = 0, 0, 0
    for slot in range(columns // 64 + 2):
        for start in range(-(64 * slot % columns), 64, columns):
            ring[slot, _INSIDE] |= _low_bits(start + columns - right) & ~_low_bits(start)


@part
def _read(ring: np.ndarray, plane: int, at: int) -> int:
    word, wrap = at >> 6, len(ring) - 1
    return shift_pair(ring[np.uint64((word + 1) & wrap), plane], ring[np.uint64(word & wrap), plane], at)


@part
def _low_bits(count: int) -> int:
    return -1 if count >= 64 else (1 << max(count, 0)) - 1


@part
def _sum_signs(negative: int, counted: int) -> int:
    return count_bits(counted) - 2 * count_bits(counted & negative)
