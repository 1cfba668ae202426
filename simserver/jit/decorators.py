"""The decorators that compile a function with numba.

A kernel's annotations are its one signature (see `signatures`). An inner function takes its callers' types.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from simserver.jit.fragments import Fragment
from simserver.jit.kernels import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# LLVM's levels. The quick one takes under half the time, and code that is full of branches runs as fast.
_QUICK, _THOROUGH = 1, 3


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate arrays."""
    return cast(Function, Kernel(function, _THOROUGH, _nrt=True, forceinline=False))


def lean_kernel(function: Function) -> Function:
    """Compile a function that Python calls and that allocates nothing, so counts no references."""
    return cast(Function, Kernel(function, _QUICK, _nrt=False, forceinline=False))


def dense_kernel(function: Function) -> Function:
    """As `lean_kernel`, for tight loops of arithmetic, which gain from being unrolled and vectorised."""
    return cast(Function, Kernel(function, _THOROUGH, _nrt=False, forceinline=False))


def inner(function: Function) -> Function:
    """Compile a function that allocates nothing and that only other kernels call."""
    return cast(Function, Fragment(function, _nrt=False, forceinline=False))


def inlined(function: Function) -> Function:
    """As `inner`, for the hot path: a call copies its tuples of arrays, which may cost more than its work."""
    return cast(Function, Fragment(function, _nrt=False, forceinline=True))
