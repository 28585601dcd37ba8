"""Operations on four float64 at once, for rows too short for the compiler to vectorise by itself.

They are LLVM vector instructions, which compile on any processor. Arrays must be contiguous.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from sparsight.arrays import Floats

LANES = 4

if TYPE_CHECKING:

    def negatives(flat: Floats, at: int) -> int: ...
    def misfits(flat: Floats, at: int, low: float, high: float) -> int: ...
    def subtract_signed(flat: Floats, at: int, signs: int, value: float) -> None: ...

else:
    _FLOATS = ir.VectorType(ir.DoubleType(), LANES)
    _ZEROS = ir.Constant(_FLOATS, None)

    def _address(context, builder, signature, args):
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        return builder.bitcast(builder.gep(data, [args[1]]), _FLOATS.as_pointer())

    def _spread(builder, value):
        vector = _ZEROS
        for lane in range(LANES):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    def _as_bits(builder, flags):
        return builder.zext(builder.bitcast(flags, ir.IntType(LANES)), ir.IntType(64))

    @intrinsic
    def negatives(_context, flat, at):
        """A bit for each of the entries from `at` that is negative."""

        def generate(context, builder, signature, args):
            entries = builder.load(_address(context, builder, signature, args), align=8, typ=_FLOATS)
            return _as_bits(builder, builder.fcmp_ordered("<", entries, _ZEROS))

        return types.int64(flat, types.int64), generate

    @intrinsic
    def misfits(_context, flat, at, low, high):
        """A bit for each entry whose magnitude is not from `low` to `high`, or is NaN."""

        def generate(context, builder, signature, args):
            entries = builder.load(_address(context, builder, signature, args), align=8, typ=_FLOATS)
            below_zero = builder.fcmp_ordered("<", entries, _ZEROS)
            sizes = builder.select(below_zero, builder.fneg(entries), entries)
            under = builder.fcmp_unordered("<", sizes, _spread(builder, args[2]))
            over = builder.fcmp_unordered(">", sizes, _spread(builder, args[3]))
            return _as_bits(builder, builder.or_(under, over))

        return types.int64(flat, types.int64, types.float64, types.float64), generate

    @intrinsic
    def subtract_signed(_context, flat, at, signs, value):
        """Subtract `value` from each entry, or add it where the entry's bit of `signs` is set."""

        def generate(context, builder, signature, args):
            address = _address(context, builder, signature, args)
            flags = builder.bitcast(
                builder.trunc(args[2], ir.IntType(LANES)), ir.VectorType(ir.IntType(1), LANES)
            )
            values = _spread(builder, args[3])
            signed = builder.select(flags, builder.fneg(values), values)
            builder.store(builder.fsub(builder.load(address, align=8, typ=_FLOATS), signed), address, align=8)
            return context.get_dummy_value()

        return types.none(flat, types.int64, types.int64, types.float64), generate
