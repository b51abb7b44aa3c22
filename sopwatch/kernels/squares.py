"""Sums the scores of all squares `a b / c d` of a frame, 64 squares at a time and without sorting.

With `ab` the sign of `b - a`, and so on, every score is a polynomial in signs:

    type 1    (1 + ab·cd)(1 + ac·bd) / 4
    type 3    (1 - ab·cd)(1 - ac·bd) / 4
    diagonal  (ab + cd)(ac + bd) / 2                                    = |a-d| - |b-c| in ranks
    axis      (ad·(ab + cd - ac - bd) - bc·(ab + cd + ac + bd)) / 2     = |a-b| + |c-d| - |a-c| - |b-d|

Averaged over the orders of tied cells a tied sign is 0, except that two tied sides that meet in a corner
multiply to ±1/3.

The frame is read as one long row, a strip at a time. First each cell is compared with its partners, a fixed
offset later, and every answer becomes a bit in a plane. Then the scores are counted from those bits, which
squares and delays share. The planes of one strip are all the memory that is needed.
"""

from functools import lru_cache
from typing import get_args

import numpy as np

from sopwatch.design import Ties
from sopwatch.grids import NATIVE_DTYPES
from sopwatch.kernels import kernel, part
from sopwatch.kernels.bits import (
    compare_cells,
    compare_words,
    count_bits,
    count_missing,
    shift_pair,
)
from sopwatch.kernels.keys import store_keys

# The columns of a tally. Scores are summed in twelfths, less their mean for independent cells, so that they
# are whole numbers. SIDES and CORNERS count pairs of complete squares that share a side or only a corner;
# they and MISSING (cells) are counted in floating-point frames only.
TYPE_1, TYPE_3, DIAGONAL, AXIS, SQUARES, SIDES, CORNERS, TIED, MISSING = range(9)

_RULES = {rule: number for number, rule in enumerate(get_args(Ties))}
_RANDOM, _AVERAGE = _RULES["random"], _RULES["average"]
_KINDS = {dtype: number for number, dtype in enumerate(NATIVE_DTYPES)}
_FIRST_FLOAT, _KEY_KIND = _KINDS[np.dtype("f4")], _KINDS[np.dtype("i4")]
_RISES, _EQUAL, _PRESENT = range(3)
_WORDS_AT_ONCE = 32  # compared at every offset while they are in the fastest cache


def tally(
    frames: np.ndarray, delays: np.ndarray, ties: Ties, seed: int, seq: int, directions: bool = False
) -> np.ndarray:
    """The sums named above as an array (frames, delays, 9). DIAGONAL and AXIS need `directions`.

    `frames` is a grid as `as_grid` gives it or a stack of them, numbered from `seq`.
    `delays` is an int64 array of pairs that fit the frame.
    """
    rows, columns = frames.shape[-2:]
    pairs, squares, reach = _plan(delays.tobytes(), columns, directions)
    data = frames.ravel().view(np.uint8)
    if rows * columns < reach + 64:
        # Cells are read 64 at once, and a frame that is little longer than its delay does not have them.
        data = np.concatenate([data, np.zeros(64 * frames.itemsize, np.uint8)])
    data.setflags(write=False)
    sums = np.zeros((frames.size // (rows * columns), len(squares), 9), np.int64)
    _tally(
        data,
        (_KINDS[frames.dtype], frames.itemsize, rows * columns, columns, reach),
        pairs,
        squares,
        (_RULES[ties], seed, seq),
        sums,
    )
    return sums


@lru_cache(maxsize=1024)
def _plan(delays: bytes, columns: int, directions: bool) -> tuple[np.ndarray, np.ndarray, int]:
    """The comparisons to make, the squares to build from them, and the largest offset in a square.

    A comparison is an offset, and how many columns at the right have no partner. A square is its offsets
    down and right, then the numbers of its comparisons: ab, ac and, for directions, ad and bc.
    """
    pairs, squares = dict[tuple[int, int], int](), []
    for down, right in (np.frombuffer(delays, np.int64).reshape(-1, 2) * (columns, 1)).tolist():
        needed = [(right, right), (down, 0), (down + right, 0), (down - right, 0)][: 4 if directions else 2]
        squares.append([down, right, *(pairs.setdefault(pair, len(pairs)) for pair in needed)])
    return np.array(list(pairs)), np.array(squares), max(square[0] + square[1] for square in squares)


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
    data: np.ndarray, layout: tuple, pairs: np.ndarray, squares: np.ndarray, ties: tuple, sums: np.ndarray
) -> None:
    kind, itemsize, cells, columns, reach = layout
    rule, seed, seq = ties
    words, ahead = (cells + 63) // 64, reach // 64 + 1
    strip = min(max(32 * ahead, 512), words)
    planes = np.empty((len(pairs), 3, strip + 2 * ahead), np.int64)
    complete = np.empty(strip + ahead, np.int64)
    keys = np.empty(64 * (min(max(4 * ahead, 64), words) + ahead) if rule == _RANDOM else 0, np.int32)
    for number in range(len(sums)):
        address = np.int64(data.ctypes.data) + number * cells * itemsize
        frame = (address, kind, len(data) // itemsize - number * cells, cells, columns)
        salt = frame_salt(seed, seq + number)
        for first in range(0, words, strip):
            count = min(strip, words - first)
            known = 2 * ahead if first else 0
            _carry_over(planes, strip, known)
            sums[number, 0, MISSING] += _compare_strip(
                frame, pairs, 64 * first, known, count + 2 * ahead, planes
            )
            if rule == _RANDOM:
                _break_ties(planes, pairs, 64 * first, min(count + ahead, words - first), ahead, salt, keys)
            for delay in range(len(squares)):
                square, totals = squares[delay], sums[number, delay]
                present = planes[square[2], _PRESENT]
                for word in range(count + ahead):
                    complete[word] = present[word] & _read(present, word, square[0])
                averaged = -1 if rule == _AVERAGE else 0
                if averaged:
                    _average_types(planes, square, complete, count, totals)
                else:
                    _count_types(planes, square, complete, count, totals)
                if len(square) > 4:
                    _count_directions(planes, square, complete, count, averaged, totals)
                if kind >= _FIRST_FLOAT:
                    down, right = square[0], square[1]
                    totals[SIDES] += _count_pairs(complete, count, right, down)
                    if len(square) > 4:
                        totals[CORNERS] += _count_pairs(complete, count, down + right, down - right)


@part
def _carry_over(planes: np.ndarray, strip: int, words: int) -> None:
    """Move what the last strip compared beyond its end to the front."""
    for pair in range(len(planes)):
        for plane in range(3):
            for word in range(words):
                planes[pair, plane, word] = planes[pair, plane, strip + word]


@part
def _compare_strip(
    frame: tuple, pairs: np.ndarray, start: int, known: int, words: int, planes: np.ndarray
) -> int:
    """Fill words `known` to `words` of planes that begin at cell `start`. Returns their missing cells."""
    address, kind, readable, cells, columns = frame
    missing = 0
    for first in range(known, words, _WORDS_AT_ONCE):
        last, all_present = min(first + _WORDS_AT_ONCE, words), -1
        for pair in range(len(pairs)):
            offset = pairs[pair, 0]
            plane = planes[pair]
            inside = max(first, min(last, (min(readable - offset, cells + 63) - start) >> 6))
            at, target = start + 64 * first, np.int64(plane.ctypes.data) + 8 * first
            all_present &= compare_words(address, kind, at, offset, inside - first, target, plane.strides[0])
            for word in range(inside, last):
                at = start + 64 * word
                compared = _compare(address, kind, readable, at, offset) if at < cells else (0, 0)
                all_present &= _store(plane, word, compared)
        if kind >= _FIRST_FLOAT and all_present != -1:
            at, end = start + 64 * first, min(start + 64 * last, cells)
            whole = max(end - at, 0) >> 6
            missing, at = missing + count_missing(address, kind, at, whole), at + 64 * whole
            if at < end:
                missing += count_bits(~_compare(address, kind, readable, at, 0)[0] & _low_bits(end - at))
    for pair in range(len(pairs)):
        right, present = pairs[pair, 1], planes[pair, _PRESENT]
        if right:
            for end in range(columns - start % columns, min(cells - start, 64 * words + right) + 1, columns):
                _clear(present, end - right, min(end, 64 * words))
            _clear(present, cells - start, 64 * words)
    return missing


@part
def _store(plane: np.ndarray, word: int, compared: tuple) -> int:
    """Returns the pairs of which both cells are present."""
    rises, falls = compared
    slot = np.uint64(word)
    plane[_RISES, slot], plane[_EQUAL, slot], plane[_PRESENT, slot] = rises, rises & falls, rises | falls
    return rises | falls


@part
def _compare(address: int, kind: int, readable: int, at: int, offset: int) -> tuple[int, int]:
    """`compare_cells`, stepping back where it would read past the data. Cells past it are missing."""
    start = min(at, readable - offset - 64)
    rises, falls = compare_cells(address, kind, start, start + offset)
    if start == at:
        return rises, falls
    if at - start >= 64:
        return 0, 0
    return shift_pair(0, rises, at - start), shift_pair(0, falls, at - start)


@part
def _break_ties(
    planes: np.ndarray, pairs: np.ndarray, start: int, words: int, ahead: int, salt: int, keys: np.ndarray
) -> None:
    """Order tied cells by their keys, which are made a few rows at a time and only where there are ties."""
    address, at_once = np.int64(keys.ctypes.data), len(keys) // 64 - ahead
    for first in range(0, words, at_once):
        last, filled = min(first + at_once, words), False
        for pair in range(len(pairs)):
            for word in range(first, last):
                slot = np.uint64(word)
                tied = planes[pair, _EQUAL, slot]
                if tied:
                    if not filled:
                        for made in range(last - first + ahead):
                            store_keys(salt, start + 64 * (first + made), address + 256 * made)
                        filled = True
                    at = 64 * (word - first)
                    rises, _ = compare_cells(address, _KEY_KIND, at, at + pairs[pair, 0])
                    planes[pair, _RISES, slot] &= rises | ~tied


@part
def _count_types(
    planes: np.ndarray, square: np.ndarray, complete: np.ndarray, words: int, totals: np.ndarray
) -> None:
    down, right, rows, columns = square[0], square[1], planes[square[2]], planes[square[3]]
    squares = tied = ones = threes = 0
    for word in range(words):
        ab, ab_tied = _sign(rows, word, 0)
        cd, cd_tied = _sign(rows, word, down)
        ac, ac_tied = _sign(columns, word, 0)
        bd, bd_tied = _sign(columns, word, right)
        whole = complete[word]
        squares += count_bits(whole)
        tied += count_bits(whole & (ab_tied | cd_tied | ac_tied | bd_tied))
        ones += count_bits(whole & ~((ab ^ cd) | (ac ^ bd)))
        threes += count_bits(whole & (ab ^ cd) & (ac ^ bd))
    totals[TYPE_1] += 12 * ones - 4 * squares
    totals[TYPE_3] += 12 * threes - 4 * squares
    totals[SQUARES] += squares
    totals[TIED] += tied


@part
def _average_types(
    planes: np.ndarray, square: np.ndarray, complete: np.ndarray, words: int, totals: np.ndarray
) -> None:
    down, right, rows, columns = square[0], square[1], planes[square[2]], planes[square[3]]
    squares = tied = singles = fourfold = corners = 0
    for word in range(words):
        ab, ab_tied = _sign(rows, word, 0)
        cd, cd_tied = _sign(rows, word, down)
        ac, ac_tied = _sign(columns, word, 0)
        bd, bd_tied = _sign(columns, word, right)
        whole = complete[word]
        squares += count_bits(whole)
        tied += count_bits(whole & (ab_tied | cd_tied | ac_tied | bd_tied))
        rows_sure, columns_sure = whole & ~(ab_tied | cd_tied), whole & ~(ac_tied | bd_tied)
        singles += _sum_signs(ab ^ cd, rows_sure) + _sum_signs(ac ^ bd, columns_sure)
        fourfold += _sum_signs(ab ^ cd ^ ac ^ bd, rows_sure & columns_sure)
        corners += count_bits(whole & ~(rows_sure | columns_sure))
    totals[TYPE_1] += 3 * (fourfold + singles) + corners - squares
    totals[TYPE_3] += 3 * (fourfold - singles) + corners - squares
    totals[SQUARES] += squares
    totals[TIED] += tied


@part
def _count_directions(
    planes: np.ndarray,
    square: np.ndarray,
    complete: np.ndarray,
    words: int,
    averaged: int,
    totals: np.ndarray,
) -> None:
    down, right, rows, columns = square[0], square[1], planes[square[2]], planes[square[3]]
    falling, rising = planes[square[4]], planes[square[5]]
    diagonal = corners = axis = 0
    for word in range(words):
        ab, cd, ac, bd = (
            _sign(rows, word, 0),
            _sign(rows, word, down),
            _sign(columns, word, 0),
            _sign(columns, word, right),
        )
        ad, bc, counted = _sign(falling, word, 0), _sign(rising, word, right), (complete[word], averaged)
        diagonal += (
            _times(ab, ac, counted)
            + _times(ab, bd, counted)
            + _times(cd, ac, counted)
            + _times(cd, bd, counted)
        )
        corners += _sum_signs(ab[1] ^ ac[1], complete[word] & averaged & (ab[1] ^ cd[1]) & (ac[1] ^ bd[1]))
        axis += (
            _times(ad, ab, counted)
            + _times(ad, cd, counted)
            - _times(ad, ac, counted)
            - _times(ad, bd, counted)
        )
        axis -= (
            _times(bc, ab, counted)
            + _times(bc, cd, counted)
            + _times(bc, ac, counted)
            + _times(bc, bd, counted)
        )
    totals[DIAGONAL] += 6 * diagonal + 2 * corners
    totals[AXIS] += 6 * axis


@part
def _count_pairs(complete: np.ndarray, words: int, one: int, other: int) -> int:
    pairs = 0
    for word in range(words):
        pairs += count_bits(complete[word] & _read(complete, word, one))
        pairs += count_bits(complete[word] & _read(complete, word, other))
    return pairs


@part
def _sign(plane: np.ndarray, word: int, offset: int) -> tuple[int, int]:
    return _read(plane[_RISES], word, offset), _read(plane[_EQUAL], word, offset)


@part
def _times(one: tuple, other: tuple, counted: tuple) -> int:
    """The sum of two signs' products over the complete squares."""
    complete, averaged = counted
    return _sum_signs(one[0] ^ other[0], complete & ~((one[1] | other[1]) & averaged))


@part
def _sum_signs(negative: int, counted: int) -> int:
    return count_bits(counted) - 2 * count_bits(counted & negative)


@part
def _read(bits: np.ndarray, word: int, offset: int) -> int:
    """The 64 bits that start `offset` bits after that word."""
    low = word + (offset >> 6)
    return shift_pair(bits[np.uint64(low + 1)], bits[np.uint64(low)], offset)


@part
def _clear(bits: np.ndarray, start: int, end: int) -> None:
    for word in range(max(start, 0) >> 6, (end + 63) >> 6):
        bits[word] &= _low_bits(start - 64 * word) | ~_low_bits(end - 64 * word)


@part
def _low_bits(count: int) -> int:
    return -1 if count >= 64 else (1 << max(count, 0)) - 1
