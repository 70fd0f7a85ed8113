"""Arithmetic on short rows of matrices, spelt out in vector instructions.

This is most of the cost of a thermal mean field. On rows of a few dozen numbers, numba's own loops
spend several times as long in setting up as in working. Matrices must be C-contiguous doubles, and
a `span` of columns must begin and end at multiples of `LANES`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8

_VECTOR, _WORD, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32), ir.IntType(64)
_ZERO = _VECTOR([0.0] * LANES)
_VANISHING = _VECTOR([1e-100] * LANES)  # Less mass than this would turn subnormal, and slow.


def _signature(result: Any, first: Any, second: Any, *more: Any) -> Any:
    return result(first, types.intp, second, types.intp, types.UniTuple(types.intp, 2), *more)


@intrinsic  # type: ignore[untyped-decorator]
def add_row(_: Any, target: Any, row: Any, source: Any, origin: Any, span: Any, weight: Any) -> Any:
    """``target[row, span] += weight * source[origin, span]``."""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        factor = _spread(build, arguments[5])
        with _lanes(context, build, signature, arguments) as (into, out_of):
            added = build.fmul(factor, build.load(out_of, align=8))
            build.store(build.fadd(build.load(into, align=8), added), into, align=8)

    return _signature(types.void, target, source, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def set_row(_: Any, target: Any, row: Any, source: Any, origin: Any, span: Any, weight: Any) -> Any:
    """``target[row, span] = weight * source[origin, span]``, or 0 where that is next to nothing."""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        factor = _spread(build, arguments[5])
        with _lanes(context, build, signature, arguments) as (into, out_of):
            scaled = build.fmul(factor, build.load(out_of, align=8))
            kept = build.select(build.fcmp_ordered(">", scaled, _VANISHING), scaled, _ZERO)
            build.store(kept, into, align=8)

    return _signature(types.void, target, source, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def dot_rows(_: Any, first: Any, row: Any, second: Any, other_row: Any, span: Any) -> Any:
    """``first[row, span] @ second[other_row, span]``, added in one order on every processor."""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once(build, _VECTOR)
        build.store(_ZERO, sums)
        with _lanes(context, build, signature, arguments) as addresses:
            products = build.fmul(*(build.load(address, align=8) for address in addresses))
            build.store(build.fadd(build.load(sums), products), sums)
        total = build.load(sums)
        for half in (4, 2, 1):
            partners = ir.VectorType(_WORD, LANES)([lane ^ half for lane in range(LANES)])
            total = build.fadd(total, build.shuffle_vector(total, _ZERO, partners))
        return build.extract_element(total, _WORD(0))

    return _signature(types.float64, first, second), generate


@contextmanager
def _lanes(context: Any, build: Any, signature: Any, arguments: Any) -> Iterator[list[Any]]:
    """A loop along the span, which gives the address of each vector in both rows."""
    starts = []
    for at in (0, 2):
        matrix = context.make_array(signature.args[at])(context, build, arguments[at])
        offset = build.mul(arguments[at + 1], build.extract_value(matrix.shape, 1))
        starts.append(build.gep(matrix.data, [offset]))
    first, last = cgutils.unpack_tuple(build, arguments[4])
    with cgutils.for_range_slice(build, first, last, _INDEX(LANES)) as (column, _):
        yield [build.bitcast(build.gep(start, [column]), _VECTOR.as_pointer()) for start in starts]


def _spread(build: Any, number: Any) -> Any:
    everywhere = ir.VectorType(_WORD, LANES)([0] * LANES)
    return build.shuffle_vector(build.insert_element(_ZERO, number, _WORD(0)), _ZERO, everywhere)
