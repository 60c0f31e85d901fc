"""How the forest's kernels are compiled, and the single instructions they need."""

from __future__ import annotations

from functools import partial
from typing import Any, TypeAlias

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from claimband.common.compiled import compiled

Array: TypeAlias = Any
"""An array inside a kernel, which Numba specialises by element type."""

Word: TypeAlias = Any
"""An unsigned 64-bit integer inside a kernel. Unsigned indices skip the test for negatives."""

U: Any = numba.uint64
Signed: Any = numba.int64

# Never fastmath: reordering or fusing one operation changes which of two tied splits wins.
# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
kernel: Any = partial(compiled, _nrt=False)
"""Compiles a function that Python calls, and keeps the machine code on disk."""

step: Any = numba.njit(
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
    error_model="numpy",
    _nrt=False,
)
"""Compiles a function that only kernels call, into its callers."""


def aligned_zeros(size: int, kind: Any) -> Array:
    """Zeros that start on a cache line."""
    # Not np.zeros: this way NumPy asks for huge pages, which speed up a large table.
    spare = np.full(size + 64, 0, dtype=kind)
    return spare[-spare.ctypes.data % 64 // spare.itemsize :][:size]


@intrinsic
def count_ones(_context: Any, _word: Any) -> Any:
    """The number of set bits."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return U(U), generate


@intrinsic
def lowest_one(_context: Any, _word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return U(U), generate


@intrinsic
def high_product(_context: Any, _left: Any, _right: Any) -> Any:
    """The high 64 bits of a 128-bit product."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return U(U, U), generate


@intrinsic
def prefetch(_context: Any, array: Any, _position: Any) -> Any:
    """Ask for an element of a flat array to be brought into the cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        int32 = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])
        return context.get_dummy_value()

    return numba.void(array, U), generate


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, position: Any, as_: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [position]), as_.as_pointer())


def _pair_operation(add: bool) -> Any:
    def typed(_context: Any, target: Any, _to: Any, source: Any, _from: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            pair = ir.VectorType(ir.IntType(64), 2)
            to = _vector_at(context, builder, target, args[0], args[1], pair)
            value = builder.load(
                _vector_at(context, builder, source, args[2], args[3], pair), align=8
            )
            builder.store(builder.add(builder.load(to, align=8), value) if add else value, to, 8)
            return context.get_dummy_value()

        return numba.void(target, U, source, U), generate

    return intrinsic(typed)


add_pair: Any = _pair_operation(add=True)
"""``target[i : i + 2] += source[j : j + 2]`` on 64-bit integers, as one instruction."""

copy_pair: Any = _pair_operation(add=False)


@intrinsic
def take_flags(_context: Any, flags: Any, _position: Any) -> Any:
    """Clear 64 bytes, and return a bit for each whose top bit was set."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        block = ir.VectorType(ir.IntType(8), 64)
        at, zero = (
            _vector_at(context, builder, flags, args[0], args[1], block),
            ir.Constant(block, None),
        )
        marked = builder.icmp_signed("<", builder.load(at, align=1), zero)
        builder.store(zero, at, 1)
        return builder.bitcast(marked, ir.IntType(64))

    return U(flags, U), generate
