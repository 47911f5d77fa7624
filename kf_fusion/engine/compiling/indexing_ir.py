"""Indexing of arrays in kernels, without Python's counting from the end.

Numba's own takes ten times the instructions, which are slow both to compile and to run.
"""

import operator
from typing import Any

from numba import types
from numba.extending import lower_builtin


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of one element of a C-contiguous array."""
    (kind, index_kind, *_), (array, index, *_) = signature.args, arguments
    kinds = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
    if kind.layout != "C" or len(kinds) != kind.ndim:
        raise TypeError(f"a kernel may take only single elements of {kind}")
    model, offset = context.data_model_manager[kind], None
    for axis, each in enumerate(kinds):
        value = index if each is index_kind else builder.extract_value(index, axis)
        value = context.cast(builder, value, each, types.intp)
        if offset is not None:
            length = builder.extract_value(array, [model.get_field_position("shape"), axis])
            value = builder.add(builder.mul(offset, length), value)
        offset = value
    return builder.gep(builder.extract_value(array, model.get_field_position("data")), [offset])


def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments))


def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], signature.args[0].dtype)
    builder.store(value, _pointer(context, builder, signature, arguments))
    return context.get_dummy_value()


def use_plain_indexing() -> None:
    """Numba's own is for any buffer, so these are the closer match for an array."""
    for index in (types.Integer, types.BaseTuple):
        lower_builtin(operator.getitem, types.Array, index)(_get)
        lower_builtin(operator.setitem, types.Array, index, types.Any)(_set)
