"""Vector instructions that numba does not find by itself, written out for LLVM."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

LANES = 64
"""Loads that one call of `age_lanes` moves."""

SHELF = 16
"""Entries of a table that one instruction (AVX2's ``vpshufb``) can look up."""

MOST_STATES = 128


_REGISTER = 32
_BYTE, _WORD, _INDEX = ir.IntType(8), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_BYTE, _REGISTER)


def can_age_lanes() -> bool:
    """Whether numba compiles for a processor with AVX2."""
    return "+avx2" in cpu_target.target_context.codegen().magic_tuple()[-1].split(",")


@intrinsic  # type: ignore[untyped-decorator]
def age_lanes(_: Any, shelves: Any, leading_bytes: Any, states: Any, at: Any) -> Any:
    """Move the 64 loads from `at` that stay or go up by one state. Returns a bit for each other.

    A load stays if its leading byte is below its state's first limit, and goes up if it is strictly
    between the two. ``shelves[k, limit]`` holds, twice over, those of states 16k to 16k + 15, XORed
    with the shelf before. A negative index looks up zero, so all the look-ups XOR to the limit.
    """

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
        table, leading_array, state_array = (
            context.make_array(kind)(context, build, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        offsets = [build.add(arguments[3], _INDEX(first)) for first in range(0, LANES, _REGISTER)]
        old = [_load(build, state_array, offset) for offset in offsets]
        others = _INDEX(0)
        for half, (lower, upper) in enumerate(_look_up(build, table, old)):
            leading = _load(build, leading_array, offsets[half])
            stays = build.icmp_unsigned("<", leading, lower)
            ages = build.and_(
                build.icmp_unsigned(">", leading, lower), build.icmp_unsigned("<", leading, upper)
            )
            aged = build.add(old[half], build.zext(ages, _VECTOR))
            build.store(aged, _address(build, state_array, offsets[half]), align=1)
            bits = build.zext(build.bitcast(build.not_(build.or_(stays, ages)), _WORD), _INDEX)
            others = build.or_(others, build.shl(bits, _INDEX(half * _REGISTER)))
        return others

    return types.uint64(shelves, leading_bytes, states, at), generate


def _look_up(build: Any, shelves: Any, states: list[Any]) -> list[list[Any]]:
    """Both limits, for each register of states."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    shuffle = cgutils.get_or_insert_function(build.module, kind, "llvm.x86.avx2.pshuf.b")
    zero, one_shelf = _VECTOR([0] * _REGISTER), _VECTOR([SHELF] * _REGISTER)
    indices = [cgutils.alloca_once_value(build, state) for state in states]
    limits = [[cgutils.alloca_once_value(build, zero) for _ in range(2)] for _ in states]
    with cgutils.for_range(build, build.extract_value(shelves.shape, 0)) as shelf:
        first = build.mul(shelf.index, _INDEX(2 * _REGISTER))
        rows = [_load(build, shelves, build.add(first, _INDEX(at))) for at in (0, _REGISTER)]
        for index, pair in zip(indices, limits, strict=True):
            for row, limit in zip(rows, pair, strict=True):
                found = build.call(shuffle, [row, build.load(index)])
                build.store(build.xor(build.load(limit), found), limit)
            build.store(build.sub(build.load(index), one_shelf), index)
    return [[build.load(limit) for limit in pair] for pair in limits]


def _address(build: Any, array: Any, offset: Any) -> Any:
    return build.bitcast(build.gep(array.data, [offset]), _VECTOR.as_pointer())


def _load(build: Any, array: Any, offset: Any) -> Any:
    return build.load(_address(build, array, offset), align=1)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch_row(_: Any, table: Any, row: Any) -> Any:
    """Start fetching a row of a matrix from memory, so that it is there when it is needed."""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(signature.args[0])(context, build, arguments[0])
        offset = build.mul(arguments[1], build.extract_value(array.strides, 0))
        address = build.gep(build.bitcast(array.data, _BYTE.as_pointer()), [offset])
        kind = ir.FunctionType(ir.VoidType(), [address.type, _WORD, _WORD, _WORD])
        prefetch = cgutils.get_or_insert_function(build.module, kind, "llvm.prefetch.p0")
        build.call(prefetch, [address, _WORD(1), _WORD(3), _WORD(1)])  # To write; keep; data.

    return types.void(table, types.intp), generate


def _extreme(name: str) -> Any:
    def typed(_: Any, first: Any, second: Any) -> Any:
        def generate(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
            kind = ir.FunctionType(ir.FloatType(), [ir.FloatType()] * 2)
            function = cgutils.get_or_insert_function(build.module, kind, name)
            return build.call(function, arguments, fastmath=("nnan", "nsz"))

        return types.float32(types.float32, types.float32), generate

    typed.__name__ = typed.__qualname__ = name.replace(".", "_")
    return intrinsic(typed)


# From ``x[i] = min(x[i], y)`` the compiler makes a masked store, which is very slow on AMD's cores.
lesser, greater = _extreme("llvm.minnum.f32"), _extreme("llvm.maxnum.f32")


# Arithmetic on short rows of matrices is most of the cost of a TCL's mean field. On a few dozen
# numbers numba's own loops spend as long in setting up as in working.

ROW_LANES = 8
"""A `span` of columns begins and ends at multiples of this. Matrices are C-contiguous doubles."""

_DOUBLES = ir.VectorType(ir.DoubleType(), ROW_LANES)
_ZERO = _DOUBLES([0.0] * ROW_LANES)
_VANISHING = _DOUBLES([1e-100] * ROW_LANES)  # Less mass than this would turn subnormal, and slow.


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
        sums = cgutils.alloca_once(build, _DOUBLES)
        build.store(_ZERO, sums)
        with _lanes(context, build, signature, arguments) as addresses:
            products = build.fmul(*(build.load(address, align=8) for address in addresses))
            build.store(build.fadd(build.load(sums), products), sums)
        total = build.load(sums)
        for half in (4, 2, 1):
            partners = ir.VectorType(_WORD, ROW_LANES)([lane ^ half for lane in range(ROW_LANES)])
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
    with cgutils.for_range_slice(build, first, last, _INDEX(ROW_LANES)) as (column, _):
        yield [build.bitcast(build.gep(start, [column]), _DOUBLES.as_pointer()) for start in starts]


def _spread(build: Any, number: Any) -> Any:
    everywhere = ir.VectorType(_WORD, ROW_LANES)([0] * ROW_LANES)
    return build.shuffle_vector(build.insert_element(_ZERO, number, _WORD(0)), _ZERO, everywhere)
