"""Comparing 64 tags with 64 others at once, which numba cannot say by itself.

The vectors are LLVM's own, so it finds the instructions for whatever processor there is.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES = 64


@intrinsic
def compare_lanes(typing: Any, tags: Any, later: Any, earlier: Any, most: Any) -> Any:
    """Two masks on the `LANES` tags from each index: which differ by `most` or less, and which are
    of different detectors. Nothing checks the indices.
    """
    if tags != types.Array(types.int64, 1, "C", readonly=not tags.mutable):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(64)
        vector = ir.VectorType(word, LANES)
        data = context.make_array(tags)(context, builder, arguments[0]).data
        first, second = (
            builder.load(builder.bitcast(builder.gep(data, [at]), vector.as_pointer()), align=8)
            for at in arguments[1:3]
        )
        bound = builder.insert_element(vector(None), arguments[3], word(0))
        bounds = builder.shuffle_vector(bound, bound, ir.VectorType(ir.IntType(32), LANES)(None))
        apart = builder.sub(first, second)
        near = builder.icmp_signed("<=", apart, bounds)
        odd = builder.trunc(apart, ir.VectorType(ir.IntType(1), LANES))
        masks = [builder.bitcast(mask, word) for mask in (near, odd)]
        return context.make_tuple(builder, signature.return_type, masks)

    return types.UniTuple(types.int64, 2)(tags, types.int64, types.int64, types.int64), generate


@intrinsic
def lowest_lane(typing: Any, mask: Any) -> Any:
    """The place of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_lanes(typing: Any, mask: Any) -> Any:
    """How many bits are set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate
