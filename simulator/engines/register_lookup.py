"""A shortcut for small, sparse chains such as the pool's: 64 loads moved by a few instructions.

A state's two likeliest moves are each a window of leading bytes. Those windows fit in vector
registers, where one instruction (AVX-512 VBMI's ``vpermb``) looks up 64 loads at once. numba does
not find that by itself, so the step is spelt out in LLVM's portable form. It is correct on any
processor, but quicker than the guide table only on those with that instruction.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

LANES = 64
MOST_STATES = 2 * LANES
MOST_MOVES = 3
"""With more moves from a state, too many loads would fall outside both windows."""

WINDOWS_SHAPE = (2, 3, MOST_STATES)
"""For each of the two windows: its first byte, its length and its next state, by state."""


def is_quick_here() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512vbmi"))
    except RuntimeError:  # LLVM cannot list this processor's features.
        return False


@intrinsic  # type: ignore[untyped-decorator]
def move_lanes(_: Any, windows: Any, leading_bytes: Any, states: Any, at: Any) -> Any:
    """Move the 64 one-byte states from `at`; mark in its top bit each that no window takes."""

    def generate(context: Any, build: Any, signature: Any, arguments: Any) -> None:
        vector, index = ir.VectorType(ir.IntType(8), LANES), ir.IntType(64)

        def address(argument: int, offset: Any) -> Any:
            array = context.make_array(signature.args[argument])(
                context, build, arguments[argument]
            )
            return build.bitcast(build.gep(array.data, [offset]), vector.as_pointer())

        leading, old = (build.load(address(which, arguments[3]), align=1) for which in (1, 2))
        place = build.and_(old, vector([LANES - 1] * LANES))
        in_first_half = build.icmp_unsigned("<", old, vector([LANES] * LANES))
        places = [build.extract_element(place, index(lane)) for lane in range(LANES)]

        def permuted(offset: int) -> Any:
            table, picked = build.load(address(0, index(offset)), align=1), vector(ir.Undefined)
            for lane, source in enumerate(places):
                picked = build.insert_element(
                    picked, build.extract_element(table, source), index(lane)
                )
            return picked

        def by_state(row: int) -> Any:
            offset = row * MOST_STATES
            return build.select(in_first_half, permuted(offset), permuted(offset + LANES))

        new = build.or_(old, vector([MOST_STATES] * LANES))
        for window in range(2):
            first, length, target = (by_state(3 * window + row) for row in range(3))
            inside = build.icmp_unsigned("<", build.sub(leading, first), length)
            new = build.select(inside, target, new)
        build.store(new, address(2, arguments[3]), align=1)

    return types.void(windows, leading_bytes, states, at), generate
