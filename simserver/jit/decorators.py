"""The decorators that compile a function with numba. Those that Python calls are cached on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler

from simserver._collector import collector_paused
from simserver.jit.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """With the cycle collector paused: it would scan numba's many objects over and over."""
        with collector_paused():
            return super().compile_extra(function)


# Python maps and unmaps a block of its stack whenever a call crosses the end of one, as numba's deep
# recursion does all the time. A frame this large gets a block with room for all of it.
_Compiler.compile_extra.__code__ = _Compiler.compile_extra.__code__.replace(co_stacksize=70_000)


_OPTIONS = {"pipeline_class": _Compiler, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Function, **options: object) -> Function:
    compiled = numba.njit(**_OPTIONS | options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It may allocate arrays."""
    return _cached(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that Python calls and that allocates nothing, so counts no references."""
    return _cached(function, _nrt=False)


def _widened(argument: Any) -> Any:
    """Numba would compile a function anew for each width of number and each literal passed to it."""
    argument = numba.types.unliteral(argument)
    if isinstance(argument, numba.types.Integer) and argument.bitwidth < 64:
        return numba.int64
    return numba.float64 if isinstance(argument, numba.types.Float) else argument


class _Fragment(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a kernel, so is neither optimised nor assembled by itself.

    Numba would do both again at each level of the call tree, which is most of the compile time.
    """

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        linkages = (self._shared_module, "linkonce_odr"), (self._final_module, "available_externally")
        for module, linkage in linkages:
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage


class _FragmentCompiler(_Compiler):
    def __init__(self, typing: Any, target: Any, _library: Any, *others: Any) -> None:
        super().__init__(typing, target, _Fragment(target.codegen(), "fragment"), *others)


def inner(function: Function, *, inline: bool = False) -> Function:
    """Compile a function that allocates nothing and that only other kernels call."""
    options = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True, "forceinline": inline}
    compiled = numba.njit(**options | {"pipeline_class": _FragmentCompiler})(function)
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, keywords: resolve(tuple(map(_widened, args)), keywords)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """As `inner`, for the hot path: a call copies its tuples of arrays, which may cost more than its work."""
    return inner(function, inline=True)
