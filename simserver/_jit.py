"""Numba decorators whose disk cache cannot go stale.

Numba keys a cached kernel on its own file alone, so it misses a change to a callee or a constant in
another file. Here the key covers the file and everything that it imports from this package. The cache
lives in the user's cache folder (or SIMSERVER_CACHE), so a read-only install works.
"""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core import caching, codegen, compiler
from numba.core.runtime import rtsys

from simserver._collector import collector_paused

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).resolve().parent
_IMPORT = re.compile(r"^from simserver((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported_files(file: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split(".")[1:])
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
    return [path for path in found if path.is_file()]


@cache
def source_digest(file: Path) -> str:
    """A digest of a module's source and of all that it imports from this package."""
    files, pending = {file}, [file]
    while pending:
        new = set(_imported_files(pending.pop())) - files
        files |= new
        pending += new
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(files))).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: the first writable of the usual places."""
    folder = Path(os.environ.get("SIMSERVER_CACHE") or platformdirs.user_cache_dir("simserver", False))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="simserver-"))
    return folder


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno
        self._digest = source_digest(Path(file).resolve())

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"numba-{numba.__version__}" / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return str(self._line)

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        return cls(function, file) if Path(file).resolve().is_relative_to(_PACKAGE) else None


caching.CacheImpl._locator_classes.insert(0, _Locator)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        """With the cycle collector paused: it would scan numba's many objects over and over."""
        with collector_paused():
            return super().compile_extra(function)


# Python maps and unmaps a block of its stack whenever a call crosses the end of one, as numba's deep
# recursion does all the time. A frame this large gets a block with room for all of it.
_Compiler.compile_extra.__code__ = _Compiler.compile_extra.__code__.replace(co_stacksize=70_000)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target: Any) -> Any:
        """Without numba's registries, which are slow to import and which only compiling needs."""
        rtsys.initialize(target)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target)


_OPTIONS = {"pipeline_class": _Compiler, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cached(function: Function, **options: object) -> Function:
    compiled = numba.njit(**_OPTIONS | options)(function)
    compiled._cache = _Cache(function)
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
