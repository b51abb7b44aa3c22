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
            left, right = (_load(builder, args[0], dtype, start) for start in args[2:])
            compare = {"u": builder.icmp_unsigned, "i": builder.icmp_signed, "f": builder.fcmp_ordered}
            for word, relation in zip(words, ("<=", ">="), strict=True):
                word.add_incoming(builder.bitcast(compare[dtype.kind](relation, left, right), _WORD), block)
            builder.branch(done)
        builder.position_at_end(done)
        return context.make_tuple(builder, result, words)

    return result(int64, int64, int64, int64), emit


def _load(builder: Any, address: Any, dtype: np.dtype, start: Any) -> Any:
    cell = {"f4": ir.FloatType(), "f8": ir.DoubleType()}.get(dtype.str[1:], ir.IntType(8 * dtype.itemsize))
    vector = ir.VectorType(cell, 64)
    position = builder.add(address, builder.mul(start, _WORD(dtype.itemsize)))
    return builder.load(builder.inttoptr(position, vector.as_pointer()), align=1, typ=vector)


@intrinsic
def compare_keys(_: Any, salt: Any, first: Any, second: Any) -> Any:
    """`keys[first + i] < keys[second + i]` in bit i, for the keys that `tie_keys` lists."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def everywhere(word: Any) -> Any:
            one = builder.insert_element(_KEYS(None), builder.trunc(word, _KEY), _KEY(0))
            return builder.shuffle_vector(one, one, _KEYS(None))

        def keys(start: Any) -> Any:
            key = everywhere(builder.add(builder.mul(start, _WORD(_SPREAD)), args[0]))
            key = builder.add(key, _KEYS([cell * _SPREAD % 2**32 for cell in range(64)]))
            key = builder.mul(builder.xor(key, builder.lshr(key, _KEYS([16] * 64))), _KEYS([_MIX_1] * 64))
            key = builder.xor(key, everywhere(builder.lshr(args[0], _WORD(32))))
            return builder.mul(builder.xor(key, builder.lshr(key, _KEYS([15] * 64))), _KEYS([_MIX_2] * 64))

        return builder.bitcast(builder.icmp_signed("<", keys(args[1]), keys(args[2])), _WORD)

    return int64(int64, int64, int64), emit


def tie_keys(salt: int, shape: tuple[int, ...]) -> np.ndarray:
    """The key of each cell. Every step can be undone, so no two cells of a frame get the same key."""
    key = np.arange(np.prod(shape), dtype=np.uint32) * np.uint32(_SPREAD) + np.uint32(salt % 2**32)
    key = (key ^ key >> 16) * np.uint32(_MIX_1) ^ np.uint32((salt >> 32) % 2**32)
    return ((key ^ key >> 15) * np.uint32(_MIX_2)).view(np.int32).reshape(shape)
