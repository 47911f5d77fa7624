"""Reaching the plan's memory and functions from compiled code."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

DOUBLES = types.CPointer(types.float64)


def kernel(function: Function, fast_math: tuple[str, ...] = ("contract",)) -> Function:
    """Compile for calls from other kernels alone, without reference counting or allocation.

    An index must not be negative, and must pick a single element.
    """
    options = {"error_model": "numpy", "fastmath": set(fast_math), "forceinline": True}
    wrappers = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(**options, **wrappers)(function))


def reordering_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that long ones use vector instructions."""
    return kernel(function, ("contract", "reassoc"))


def inlined(function: Function) -> Function:
    """Paste into the calling kernel. Only so can a function return an array that it did not get."""
    return cast(Function, njit(inline="always")(function))


def _pointer_to(element: Any) -> Any:
    def typer(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

        return types.CPointer(element)(types.int64), build

    return intrinsic(typer)


def _call_model(
    _: Any, function: Any, x: Any, p: Any, c: Any, out: Any, f: Any, q: Any, dt: Any, full: Any
) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = context.get_value_type(DOUBLES)
        values = [builder.inttoptr(address, pointer) for address in arguments[1:7]]
        values += arguments[7:]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 7, types.float64, types.int64), build


def _address_of(_: Any, buffer: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(buffer)(context, builder, arguments[0]).data
        return builder.ptrtoint(data, ir.IntType(64))

    return types.int64(buffer), build


def _copy(_: Any, target: Any, source: Any, count: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        new, old = (builder.inttoptr(each, cgutils.voidptr_t) for each in arguments[:2])
        cgutils.raw_memmove(builder, new, old, arguments[2], 8)
        return context.get_dummy_value()

    return types.void(*[types.int64] * 3), build


def _view(dimensions: int) -> Any:
    """Code for an array over memory that it does not own, from an address and a shape."""
    kind = types.Array(types.float64, dimensions, "C")

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, *shape = arguments
        item = context.get_constant(types.intp, 8)
        strides = [builder.mul(length, item) for length in shape[1:]] + [item]
        view = context.make_array(kind)(context, builder)
        data = builder.inttoptr(address, context.get_value_type(DOUBLES))
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
        )
        return view._getvalue()

    return kind(*[types.int64] * (dimensions + 1)), build


def _vector(_: Any, address: Any, size: Any) -> Any:
    return _view(1)


def _matrix(_: Any, address: Any, rows: Any, columns: Any) -> Any:
    return _view(2)


doubles_at = _pointer_to(types.float64)
integers_at = _pointer_to(types.int64)
#: Calls a model function, given its address and those of its six arrays, then dt and full.
call_model = intrinsic(_call_model)
#: The address of the data in an array or in bytes.
address_of = intrinsic(_address_of)
#: Copies doubles, given the addresses of the target and the source, and their number.
copy = intrinsic(_copy)
#: The doubles at an address, as an array.
vector = intrinsic(_vector)
matrix = intrinsic(_matrix)
