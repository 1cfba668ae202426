"""Named tuples of arrays that kernels pass to each other by reference.

Numba passes a named tuple as all its arrays' fields, hundreds of numbers for a `Model`. That makes a call
slow to compile and slow to make.
"""

import hashlib
from typing import Any, TypeVar

import numba
from numba import extending
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

Class = TypeVar("Class", bound=type)

_classes: set[type] = set()


class Bundle(numba.types.Type):  # type: ignore[misc]
    def __init__(self, name: str, arrays: dict[str, Any]) -> None:
        self.arrays = arrays
        self.contents = numba.types.Tuple(list(arrays.values()))
        super().__init__(f"{name}#{hashlib.sha256(repr(arrays).encode()).hexdigest()[:16]}")


def bundle(cls: Class) -> Class:
    """Mark a NamedTuple of arrays. Python may pass it to a `lean_kernel`, and no kernel may make one."""

    def type_of(value: Any, _context: Any) -> Bundle:
        return Bundle(cls.__name__, {name: numba.typeof(array) for name, array in value._asdict().items()})

    extending.typeof_impl.register(cls, type_of)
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
    """The arrays are described on the stack of the call from Python."""
    contents = c.unbox(kind.contents, value)
    place = c.builder.bitcast(cgutils.alloca_once_value(c.builder, contents.value), cgutils.voidptr_t)
    return extending.NativeValue(place, contents.is_error, contents.cleanup)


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
