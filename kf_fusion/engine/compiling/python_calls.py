"""The function by which Python calls a kernel.

Numba's own needs Numba's runtime, and ctypes would cost as much as a step. This one has CPython's
METH_FASTCALL convention, and reads arrays through the fields that NumPy's C API keeps stable.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from kf_fusion.engine.compiling.machine_code import classes

BYTE, INT = ir.IntType(8), ir.IntType(32)
POINTER, SIZES = BYTE.as_pointer(), cgutils.intp_t.as_pointer()
_HEAD = ir.ArrayType(BYTE, object.__basicsize__)
#: The start of PyArray_Descr: the scalar type, and the letters of its kind and its type.
DTYPE = ir.LiteralStructType([_HEAD, POINTER, BYTE, BYTE])
#: PyArrayObject: data, dimensions, shape, strides, base, dtype and flags.
ARRAY = ir.LiteralStructType([_HEAD, POINTER, INT, SIZES, SIZES, POINTER, DTYPE.as_pointer(), INT])
C_CONTIGUOUS = 1


def kernel_type(kind: Any) -> Any:
    """What a kernel is given for an argument of this type: bytes are read as doubles."""
    return types.float64[::1] if isinstance(kind, types.Bytes) else kind


def add_python_call(module: Any, name: str, arguments: tuple[Any, ...], compiled: Any) -> None:
    """Add to the module a function that takes these types, and calls what Numba has compiled."""
    convention = ir.FunctionType(POINTER, [POINTER, POINTER.as_pointer(), cgutils.intp_t])
    function = ir.Function(module, convention, name)
    context, signature = compiled.target_context, compiled.signature
    call = _Call(context, function, f"{name} takes {arguments}")
    builder, (_, objects, count) = call.builder, function.args
    call.require(builder.icmp_signed("==", count, count.type(len(arguments))))
    values = [
        call.unbox(kind, builder.load(builder.gep(objects, [INT(index)])))
        for index, kind in enumerate(arguments)
    ]
    kernel = context.declare_function(module, compiled.fndesc)
    status, result = context.call_conv.call_function(
        builder, kernel, signature.return_type, signature.args, values
    )
    call.require(builder.not_(status.is_error), RuntimeError, f"{name} raised an exception")
    builder.ret(call.box(signature.return_type, result))


class _Call:
    """Writes the conversions between Python's objects and a kernel's values."""

    def __init__(self, context: Any, function: Any, usage: str) -> None:
        self.builder = ir.IRBuilder(function.append_basic_block())
        self._context, self._usage, self._classes = context, usage, function.args[0]
        self._python = context.get_python_api(self.builder)

    def require(self, condition: Any, exception: type = TypeError, text: str = "") -> None:
        with self.builder.if_then(self.builder.not_(condition), likely=False):
            self._python.err_set_string(self._class(exception), text or self._usage)
            self.builder.ret(POINTER(None))

    def unbox(self, kind: Any, given: Any) -> Any:
        if isinstance(kind, types.Array):
            return self._array(kind, given)
        if isinstance(kind, types.Bytes):
            data = self._c_call("PyBytes_AsString", POINTER, given)
            self.require(cgutils.is_not_null(self.builder, data))
            size, stride = self._c_call("PyBytes_Size", cgutils.intp_t, given), cgutils.intp_t(8)
            return self._view(kernel_type(kind), data, [self.builder.udiv(size, stride)], [stride])
        converter = {types.int64: "PyLong_AsLongLong", types.float64: "PyFloat_AsDouble"}[kind]
        number = self._c_call(converter, self._context.get_value_type(kind), given)
        compare = self.builder.icmp_signed if kind == types.int64 else self.builder.fcmp_ordered
        with self.builder.if_then(compare("==", number, number.type(-1))):
            self.require(cgutils.is_null(self.builder, self._python.err_occurred()))
        return number

    def box(self, kind: Any, value: Any) -> Any:
        if kind == types.none:
            return self._python.make_none()
        converter = {types.int64: "PyLong_FromLongLong", types.float64: "PyFloat_FromDouble"}[kind]
        return self._c_call(converter, POINTER, value)

    def _array(self, kind: Any, given: Any) -> Any:
        builder = self.builder
        is_array = self._c_call("PyObject_IsInstance", INT, given, self._class(np.ndarray))
        self._require_equal(is_array, 1)
        fields = builder.load(builder.bitcast(given, ARRAY.as_pointer()))
        _, data, rank, shape, strides, _, dtype, flags = cgutils.unpack_tuple(builder, fields)
        letter = builder.load(cgutils.gep_inbounds(builder, dtype, 0, 3))
        wanted = np.dtype(str(kind.dtype))
        letters = [BYTE(ord(each)) for each in "?bBhHiIlLqQfd" if np.dtype(each) == wanted]
        self.require(reduce(builder.or_, (builder.icmp_signed("==", letter, n) for n in letters)))
        self._require_equal(rank, kind.ndim)
        if kind.layout == "C":
            self._require_equal(builder.and_(flags, INT(C_CONTIGUOUS)), C_CONTIGUOUS)
        shape, strides = (
            [builder.load(builder.gep(sizes, [INT(axis)])) for axis in range(kind.ndim)]
            for sizes in (shape, strides)
        )
        return self._view(kind, data, shape, strides)

    def _view(self, kind: Any, data: Any, shape: list[Any], strides: list[Any]) -> Any:
        context, element = self._context, self._context.get_data_type(kind.dtype)
        view = context.make_array(kind)(context, self.builder)
        data = self.builder.bitcast(data, element.as_pointer())
        size = cgutils.intp_t(context.get_abi_sizeof(element))
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
        )
        return view._getvalue()

    def _class(self, wanted: type) -> Any:
        return self._python.tuple_getitem(self._classes, classes().index(wanted))

    def _require_equal(self, value: Any, expected: int) -> None:
        self.require(self.builder.icmp_signed("==", value, value.type(expected)))

    def _c_call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, arguments)
