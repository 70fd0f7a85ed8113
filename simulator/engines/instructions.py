"""Processor instructions that numba does not find by itself, spelt out for LLVM.

Kernels compile these into their caches, which do not notice edits here: delete the caches.
"""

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
    between the two. ``shelves[k, limit]`` holds those of states 16k to 16k + 15, each XORed with
    the shelf before. A negative index looks up zero, so the XOR of all look-ups is the limit.
    """

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> Any:
        def address(argument: int, offset: Any, kind: Any) -> Any:
            array = context.make_array(signature.args[argument])(
                context, build, arguments[argument]
            )
            return build.bitcast(build.gep(array.data, [offset]), kind.as_pointer())

        shuffle = cgutils.get_or_insert_function(
            build.module, ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR]), "llvm.x86.avx2.pshuf.b"
        )
        twice = ir.VectorType(_WORD, _REGISTER)([lane % SHELF for lane in range(_REGISTER)])

        def limit(which: int, state: Any) -> Any:
            found = _VECTOR([0] * _REGISTER)
            for shelf in range(MOST_STATES // SHELF):
                place = address(0, _INDEX((2 * shelf + which) * SHELF), ir.VectorType(_BYTE, SHELF))
                entries = build.load(place, align=1)
                index = build.sub(state, _VECTOR([shelf * SHELF] * _REGISTER))
                table = build.shuffle_vector(entries, entries, twice)
                found = build.xor(found, build.call(shuffle, [table, index]))
            return found

        others = _INDEX(0)
        for first in range(0, LANES, _REGISTER):
            offset = build.add(arguments[3], _INDEX(first))
            leading, state = (build.load(address(n, offset, _VECTOR), align=1) for n in (1, 2))
            lower, upper = limit(0, state), limit(1, state)
            stays = build.icmp_unsigned("<", leading, lower)
            ages = build.and_(
                build.icmp_unsigned(">", leading, lower), build.icmp_unsigned("<", leading, upper)
            )
            aged = build.add(state, build.zext(ages, _VECTOR))
            build.store(aged, address(2, offset, _VECTOR), align=1)
            bits = build.zext(build.bitcast(build.not_(build.or_(stays, ages)), _WORD), _INDEX)
            others = build.or_(others, build.shl(bits, _INDEX(first)))
        return others

    return types.uint64(shelves, leading_bytes, states, at), generate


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
