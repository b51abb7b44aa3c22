"""Vector instructions that numba has no words for: 64 cells in, one bit for each out.

They use LLVM's portable vector types, so they become AVX, NEON or plain code as the machine allows.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, int64, types

from sopwatch.grids import NATIVE_DTYPES

intrinsic: Any = extending.intrinsic  # Its own type does not drop the first argument.

_WORD, _KEY = ir.IntType(64), ir.IntType(32)
_KEYS = ir.VectorType(_KEY, 64)
_SPREAD, _MIX_1, _MIX_2 = 0x9E3779B1, 0x7FEB352D, 0x846CA68B


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    return int64(int64), lambda _context, builder, _signature, args: builder.ctpop(args[0])


@intrinsic
def shift_pair(_: Any, high: Any, low: Any, shift: Any) -> Any:
    """The 64 bits that start `shift % 64` bits into `low` and go on in `high`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        funnel = builder.module.declare_intrinsic("llvm.fshr", [_WORD], ir.FunctionType(_WORD, [_WORD] * 3))
        return builder.call(funnel, args)

    return int64(int64, int64, int64), emit


@intrinsic
def compare_cells(_: Any, address: Any, kind: Any, first: Any, second: Any) -> Any:
    """`x[first + i] <= x[second + i]` and `>=` in bit i, for an array of `NATIVE_DTYPES[kind]` at `address`.

    Both bits are set for a tie, and neither where a cell is NaN. The dtype is chosen at run time,
    so that one compiled kernel reads them all. Nothing checks the bounds.
    """
    result = types.UniTuple(int64, 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        blocks = [builder.append_basic_block() for _ in NATIVE_DTYPES]
        done = builder.append_basic_block()
        switch = builder.switch(args[1], blocks[0])
        builder.position_at_end(done)
        words = [builder.phi(_WORD), builder.phi(_WORD)]
        for number, (dtype, block) in enumerate(zip(NATIVE_DTYPES, blocks, strict=True)):
            switch.add_case(_WORD(number), block)
            builder.position_at_end(block)
            for word, found in zip(words, _compare(builder, dtype, args[0], args[2:]), strict=True):
                word.add_incoming(found, block)
            builder.branch(done)
        builder.position_at_end(done)
        return context.make_tuple(builder, result, words)

    return result(int64, int64, int64, int64), emit


def _compare(builder: Any, dtype: np.dtype, address: Any, starts: Any) -> list[Any]:
    cell = {"f4": ir.FloatType(), "f8": ir.DoubleType()}.get(dtype.str[1:], ir.IntType(8 * dtype.itemsize))
    compare = {"u": builder.icmp_unsigned, "i": builder.icmp_signed, "f": builder.fcmp_ordered}[dtype.kind]
    # 64 bytes at a time: LLVM packs longer vectors of flags with slower instructions.
    vector, words = ir.VectorType(cell, 64 // dtype.itemsize), [_WORD(0), _WORD(0)]
    origins = [builder.add(address, builder.mul(start, _WORD(dtype.itemsize))) for start in starts]
    for piece in range(dtype.itemsize):
        places = (
            builder.inttoptr(builder.add(origin, _WORD(64 * piece)), vector.as_pointer())
            for origin in origins
        )
        left, right = (builder.load(place, align=1, typ=vector) for place in places)
        for index, relation in enumerate(("<=", ">=")):
            bits = _as_word(builder, compare(relation, left, right))
            words[index] = builder.or_(words[index], builder.shl(bits, _WORD(piece * vector.count)))
    return words


def _as_word(builder: Any, flags: Any) -> Any:
    # The empty assembly hides where the word came from. Otherwise LLVM carries separate flags from one
    # block to the next, which is ten times slower.
    word = builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), _WORD)
    return builder.asm(ir.FunctionType(_WORD, [_WORD]), "", "=r,0", [word], side_effect=False)


@intrinsic
def compare_keys(_: Any, salt: Any, first: Any, second: Any) -> Any:
    """`keys[first + i] < keys[second + i]` in bit i, for the keys that `tie_keys` lists."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _as_word(builder, builder.icmp_signed("<", *(_keys(builder, args[0], at) for at in args[1:])))

    return int64(int64, int64, int64), emit


@intrinsic
def store_keys(_: Any, salt: Any, first: Any, address: Any) -> Any:
    """Write `keys[first : first + 64]` to `address`, for comparing them more than once."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(
            _keys(builder, args[0], args[1]), builder.inttoptr(args[2], _KEYS.as_pointer()), align=1
        )
        return context.get_dummy_value()

    return types.void(int64, int64, int64), emit


def _keys(builder: Any, salt: Any, start: Any) -> Any:
    def everywhere(word: Any) -> Any:
        one = builder.insert_element(_KEYS(None), builder.trunc(word, _KEY), _KEY(0))
        return builder.shuffle_vector(one, one, _KEYS(None))

    key = everywhere(builder.add(builder.mul(start, _WORD(_SPREAD)), salt))
    key = builder.add(key, _KEYS([cell * _SPREAD % 2**32 for cell in range(64)]))
    key = builder.mul(builder.xor(key, builder.lshr(key, _KEYS([16] * 64))), _KEYS([_MIX_1] * 64))
    key = builder.xor(key, everywhere(builder.lshr(salt, _WORD(32))))
    return builder.mul(builder.xor(key, builder.lshr(key, _KEYS([15] * 64))), _KEYS([_MIX_2] * 64))


def tie_keys(salt: int, shape: tuple[int, ...]) -> np.ndarray:
    """The key of each cell. Every step can be undone, so no two cells of a frame get the same key."""
    key = np.arange(np.prod(shape), dtype=np.uint32) * np.uint32(_SPREAD) + np.uint32(salt % 2**32)
    key = (key ^ key >> 16) * np.uint32(_MIX_1) ^ np.uint32((salt >> 32) % 2**32)
    return ((key ^ key >> 15) * np.uint32(_MIX_2)).view(np.int32).reshape(shape)
