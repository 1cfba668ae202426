"""A kernel's one signature, which its annotations state.

| Annotation | Argument |
|---|---|
| `int`, `float`, `complex`, `bool` | A number of 64 bits a part |
| `NDArray[np.int32]` | A contiguous array of one dimension |
| `Annotated[NDArray[np.int32], 2]` | The same, of two |
| `Annotated[Table, CAR]`, `Annotated[Table, CAR, 2]` | The same, of records |
| `Annotated[Record, CAR]` | One record |
| A tuple or a named tuple of these | |

`READ_ONLY` may follow in an array's `Annotated`.
"""

from collections.abc import Callable
from typing import Annotated, Any, TypeAlias, get_args, get_origin, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from simserver.jit.bundles import Bundle, is_bundle, type_of

Matrix: TypeAlias = Annotated[NDArray[np.float64], 2]
READ_ONLY = "read only"

_NUMBERS = {int: numba.int64, float: numba.float64, complex: numba.complex128, bool: numba.boolean}


def _declared_type(annotation: Any) -> Any:
    """Numba's type for an annotation, or None if that leaves something open."""
    base, *notes = get_args(annotation) if get_origin(annotation) is Annotated else (annotation,)
    dtype = next((note for note in notes if isinstance(note, np.dtype)), None)
    if base is Any:
        return None if dtype is None else numba.from_dtype(dtype)
    if get_origin(base) is np.ndarray or get_origin(base) is NDArray:
        element = get_args(base)[-1]
        element = get_args(element)[0] if get_origin(element) is np.dtype else element
        if dtype is None and element in (Any, np.void, np.generic):
            return None
        dimensions = next((note for note in notes if isinstance(note, int)), 1)
        read_only = any(note is READ_ONLY for note in notes)
        return types.Array(numba.from_dtype(np.dtype(dtype or element)), dimensions, "C", readonly=read_only)
    if get_origin(base) is tuple or hasattr(base, "_fields"):
        fields = get_args(base) or get_type_hints(base, include_extras=True).values()
        if None in (members := [_declared_type(field) for field in fields]):
            return None
        if is_bundle(base):
            return Bundle(base.__name__, dict(zip(base._fields, members, strict=True)))
        return types.BaseTuple.from_types(members, None if get_origin(base) else base)
    return _NUMBERS.get(base)


def declared_signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    """Numba's types of a function's arguments."""
    annotations = get_type_hints(function, include_extras=True)
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    signature = tuple(_declared_type(annotations.get(name)) for name in names)
    if None in signature:
        name = names[signature.index(None)]
        raise TypeError(
            f"the annotation of {function.__name__}'s {name} leaves its type open: see {__name__}"
        )
    return signature


def conformed(value: Any, declared: Any, copies: list[tuple[NDArray[Any], NDArray[Any]]]) -> Any:
    """A value of the declared type. An array of another layout or width is copied, and listed in `copies`."""
    if isinstance(declared, Bundle | types.BaseTuple):
        members = declared.arrays.values() if isinstance(declared, Bundle) else declared.types
        fields = [conformed(field, member, copies) for field, member in zip(value, members, strict=True)]
        return value._make(fields) if hasattr(value, "_make") else tuple(fields)
    actual = type_of(value)
    if isinstance(declared, types.Array) and isinstance(actual, types.Array) and actual.ndim == declared.ndim:
        if declared in (actual, actual.copy(readonly=True)):
            return value
        if actual.dtype == declared.dtype or _widens(actual.dtype, declared.dtype):
            dtype = value.dtype if actual.dtype == declared.dtype else declared.dtype.name
            copies.append((value, value.astype(dtype, order="C")))
            return copies[-1][1]
    elif actual == declared or _widens(actual, declared):
        return value
    raise TypeError(f"a kernel that takes {declared} was given {actual}")


def _widens(actual: Any, declared: Any) -> bool:
    numbers = types.Number, types.Boolean
    if not (isinstance(actual, numbers) and isinstance(declared, numbers)):
        return False
    return bool(np.can_cast(actual.name, declared.name, "same_kind"))
