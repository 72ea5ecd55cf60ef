"""Comparing many tags at once, which numba cannot say by itself. For use within its kernels.

The vectors are LLVM's own, so it finds the instructions for whatever processor there is. A mask has
a bit for each lane. Nothing checks the indices.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

LANES, FEW_LANES = 64, 8

_WORD = ir.IntType(64)


def _compiled(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(typer))


def _is_plain(array: Any) -> bool:
    return (array.dtype, array.ndim, array.layout) == (types.int64, 1, "C")


def _load(context: Any, builder: Any, kind: Any, array: Any, index: Any, lanes: int) -> Any:
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.load(builder.bitcast(first, ir.VectorType(_WORD, lanes).as_pointer()), align=8)


def _at_most(builder: Any, vector: Any, bound: Any) -> Any:
    lanes = vector.type.count
    bounds = builder.insert_element(vector.type(None), bound, _WORD(0))
    bounds = builder.shuffle_vector(bounds, bounds, ir.VectorType(ir.IntType(32), lanes)(None))
    return builder.bitcast(builder.icmp_signed("<=", vector, bounds), ir.IntType(lanes))


@_compiled
def compare_lanes(typing: Any, tags: Any, later: Any, earlier: Any, most: Any) -> Any:
    """Two masks on the `LANES` tags from each index: which differ by `most` or less, and which are
    of different detectors.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = (_load(context, builder, tags, values[0], index, LANES) for index in values[1:3])
        apart = builder.sub(*both)
        odd = builder.bitcast(builder.trunc(apart, ir.VectorType(ir.IntType(1), LANES)), _WORD)
        masks = _at_most(builder, apart, values[3]), odd
        return context.make_tuple(builder, signature.return_type, masks)

    signature = types.UniTuple(types.int64, 2)(tags, types.int64, types.int64, types.int64)
    return (signature, generate) if _is_plain(tags) else None


@_compiled
def lanes_until(typing: Any, times: Any, index: Any, last: Any) -> Any:
    """A mask on the `FEW_LANES` times from the index: which are `last` or earlier."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _load(context, builder, times, values[0], values[1], FEW_LANES)
        return builder.zext(_at_most(builder, vector, values[2]), _WORD)

    return (types.int64(times, types.int64, types.int64), generate) if _is_plain(times) else None


@_compiled
def lowest_lane(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@_compiled
def count_lanes(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate
