"""Named tuples of arrays that kernels pass to each other by reference.

Numba passes a named tuple as all its arrays' fields, hundreds of numbers for a `Model`. That makes a call
slow to compile and slow to make.
"""

import hashlib
from typing import Any, TypeVar

import numba
import numpy as np
from numba import extending
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Class = TypeVar("Class", bound=type)

_classes: set[type] = set()
_array_types: dict[tuple[object, ...], Any] = {}


class Bundle(numba.types.Type):  # type: ignore[misc]
    def __init__(self, name: str, arrays: dict[str, Any]) -> None:
        self.arrays = arrays
        self.contents = numba.types.Tuple(list(arrays.values()))
        fields = " ".join(f"{field} {kind}" for field, kind in arrays.items())
        super().__init__(f"{name}#{hashlib.sha256(fields.encode()).hexdigest()[:16]}")


def type_of(value: Any) -> Any:
    """As `numba.typeof`, which takes milliseconds over an array of large records."""
    if type(value) is not np.ndarray:
        return numba.typeof(value)
    dtype, flags = value.dtype, value.flags
    key = dtype, dtype.isalignedstruct, value.ndim, flags.c_contiguous, flags.f_contiguous, flags.writeable
    if key not in _array_types:
        _array_types[key] = numba.typeof(value)
    return _array_types[key]


def bundle(cls: Class) -> Class:
    """Mark a NamedTuple of arrays. Python may pass it to a `lean_kernel`, and no kernel may make one."""

    def bundle_type(value: Any, _context: Any) -> Bundle:
        return Bundle(cls.__name__, {name: type_of(array) for name, array in value._asdict().items()})

    extending.typeof_impl.register(cls, bundle_type)
    _classes.add(cls)
    return cls


def is_bundle(cls: object) -> bool:
    return cls in _classes


@extending.register_model(Bundle)
class _Reference(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, kind: Bundle) -> None:
        super().__init__(models, kind, cgutils.voidptr_t)


@extending.unbox(Bundle)  # type: ignore[untyped-decorator]
def _unbox(kind: Bundle, value: Any, c: Any) -> Any:
    """The arrays are described on the stack of the call from Python, whose types have been checked."""
    builder, failed = c.builder, cgutils.false_bit
    contents = cgutils.alloca_once(builder, c.context.get_value_type(kind.contents))
    for index in range(len(kind.arrays)):
        place = builder.bitcast(cgutils.gep_inbounds(builder, contents, 0, index), cgutils.voidptr_t)
        status = c.pyapi.numba_array_adaptor(c.pyapi.tuple_getitem(value, index), place)
        failed = builder.or_(failed, cgutils.is_not_null(builder, status))
    return extending.NativeValue(builder.bitcast(contents, cgutils.voidptr_t), failed)


@extending.infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Bundle

    def generic_resolve(self, kind: Bundle, name: str) -> Any:
        return kind.arrays.get(name)


@extending.lower_getattr_generic(Bundle)  # type: ignore[untyped-decorator]
def _field(context: Any, builder: Any, kind: Bundle, value: Any, name: str) -> Any:
    contents = builder.bitcast(value, context.get_value_type(kind.contents).as_pointer())
    array = builder.load(cgutils.gep_inbounds(builder, contents, 0, list(kind.arrays).index(name)))
    array.set_metadata("invariant.load", builder.module.add_metadata([]))
    return array
