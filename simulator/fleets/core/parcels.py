"""Handing a kernel's call from one thread to another with no Python between, spelt out for LLVM.

One thread packs the arguments into a *parcel*. Any other can then call the kernel by its address,
through a small *relay* that unpacks them.
"""

from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

PARCEL_WORDS = 512

_WORD, _SUMS = ir.IntType(64), types.int64[::1]
_REPLY = types.Tuple((types.boolean, _SUMS))


def address_of(work: Any, arguments: tuple[Any, ...]) -> int:
    """Of the machine code of ``work(*arguments, first, last)``, which must return integers."""
    kinds = (*numba.typeof(arguments), types.int64, types.int64)
    work.compile(kinds)
    compiled = work.overloads[kinds]
    if compiled.signature.return_type != _SUMS:
        raise TypeError(f"{work.__name__} must return a new array of 64-bit integers.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@intrinsic  # type: ignore[untyped-decorator]
def pack(_: Any, parcel: Any, arguments: Any) -> Any:
    """Returns the address of the relay for such arguments. The caller must keep them alive."""

    def generate(context: Any, build: Any, signature: Any, values: Any) -> Any:
        packed = _borrowed(context, build, arguments, values[1])
        if context.get_abi_sizeof(packed.type) > 8 * PARCEL_WORDS:
            raise TypeError("These arguments are too many for a parcel.")
        room = context.make_array(parcel)(context, build, values[0]).data
        build.store(packed, build.bitcast(room, packed.type.as_pointer()))
        return build.ptrtoint(_relay(context, build.module, arguments), _WORD)

    return types.int64(parcel, arguments), generate


@intrinsic  # type: ignore[untyped-decorator]
def deliver(_: Any, relay: Any, work: Any, parcel: Any, first: Any, last: Any) -> Any:
    """Call the kernel at the address `work`. Returns whether it failed, and its integers."""

    def generate(context: Any, build: Any, signature: Any, values: Any) -> Any:
        room = context.make_array(parcel)(context, build, values[2]).data
        callee = build.inttoptr(values[0], _relay_type(context).as_pointer())
        return build.call(callee, [values[1], room, *values[3:]])

    return _REPLY(types.int64, types.int64, parcel, types.int64, types.int64), generate


def _borrowed(context: Any, build: Any, kind: Any, value: Any) -> Any:
    """With no counts of references to its arrays, which the threads would fight over."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, build, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(build, value), strict=True)
        return context.make_tuple(build, kind, [_borrowed(context, build, *each) for each in parts])
    return value


def _relay_type(context: Any) -> Any:
    reply = context.get_value_type(_REPLY)
    return ir.FunctionType(reply, [_WORD, _WORD.as_pointer(), _WORD, _WORD])


def _relay(context: Any, module: Any, arguments: Any) -> Any:
    relay = ir.Function(module, _relay_type(context), module.get_unique_name("relay"))
    relay.linkage = "internal"
    build, (work, room, *loads) = ir.IRBuilder(relay.append_basic_block()), relay.args
    packed = build.load(build.bitcast(room, context.get_value_type(arguments).as_pointer()))
    kinds, calls = (*arguments, types.int64, types.int64), context.call_conv
    callee = build.inttoptr(work, calls.get_function_type(_SUMS, kinds).as_pointer())
    values = [*cgutils.unpack_tuple(build, packed), *loads]
    status, sums = calls.call_function(build, callee, _SUMS, kinds, values)
    build.ret(context.make_tuple(build, _REPLY, [status.is_error, sums]))
    return relay
