"""The disk cache of compiled kernels, keyed so that it cannot go stale.

Numba keys a cached kernel on its own file's time stamp and line number, so it misses a change to a callee
or a constant in another file, and recompiles for a comment. Here the key is the code of the file and of all
that it imports from this package, without comments, docstrings or layout. The cache lives in the user's
cache folder (or SIMSERVER_CACHE), so a read-only install works.

Only an unindented `from simserver.x import y` is followed. So a module with kernels, and those that it
imports, must use no other form of import within the package, except under `if TYPE_CHECKING`.
"""

import ast
import hashlib
import os
import re
import secrets
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from numba.core import caching
from numba.core.runtime import rtsys

_PACKAGE = Path(__file__).resolve().parent.parent
_DIGEST = re.compile("[0-9a-f]{64}")
_IMPORT = re.compile(r"^from simserver((?:\.\w+)*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def _imported_files(file: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(file.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*module.split(".")[1:])
        found += [base.with_suffix(".py"), *(base / f"{name}.py" for name in re.findall(r"\w+", names))]
        if module:  # A subpackage may re-export the name.
            found.append(base / "__init__.py")
    return [path for path in found if path.is_file()]


class _WithoutDocstrings(ast.NodeTransformer):
    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        return None if isinstance(node.value, ast.Constant) else node


def code_digest(source: bytes) -> str:
    """A digest of some source that ignores its comments, docstrings and layout."""
    return hashlib.sha256(ast.dump(_WithoutDocstrings().visit(ast.parse(source))).encode()).hexdigest()


@cache
def _file_digest(file: Path) -> str:
    """The `code_digest` of a file. Parsing would slow every start, so the result is kept on disk."""
    source = file.read_bytes()
    kept = cache_folder() / "digests" / f"{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()}"
    with suppress(OSError, UnicodeError):
        if _DIGEST.fullmatch(digest := kept.read_text(encoding="ascii")):  # else it is half written
            return digest
    digest = code_digest(source)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(digest, encoding="ascii")
    return digest


@cache
def source_digest(file: Path) -> str:
    """A digest of a module's code and of all that it imports from this package."""
    files, pending = {file}, [file]
    while pending:
        new = set(_imported_files(pending.pop())) - files
        files |= new
        pending += new
    # With their paths: a cached kernel names its module, so it cannot be loaded once that has moved.
    entries = sorted(f"{path.relative_to(_PACKAGE).as_posix()} {_file_digest(path)}" for path in files)
    return hashlib.sha256(" ".join(entries).encode()).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """Where compiled kernels are kept: the first writable of the usual places."""
    folder = Path(os.environ.get("SIMSERVER_CACHE") or platformdirs.user_cache_dir("simserver", False))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: on Windows it retries without end in a folder that denies writing.
        probe = folder / f".probe-{secrets.token_hex(8)}"
        os.close(os.open(probe, os.O_WRONLY | os.O_CREAT | os.O_EXCL))
        probe.unlink()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="simserver-"))
    return folder


def prune_folder(folder: Path, pattern: str, max_bytes: int) -> None:
    """Delete the least recently used of a folder's matching files until the rest fit."""
    total = 0
    for path in sorted(folder.glob(pattern), key=os.path.getmtime, reverse=True):
        total += path.stat().st_size
        if total > max_bytes:
            path.unlink()


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._digest = source_digest(Path(file).resolve())

    def get_cache_path(self) -> str:
        return str(cache_folder() / f"numba-{numba.__version__}" / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return ""  # not the line number, which a comment moves. A kernel's name is unique in its module.

    @classmethod
    def from_function(cls, function: Any, file: str) -> "_Locator | None":
        return cls(function, file) if Path(file).resolve().is_relative_to(_PACKAGE) else None


caching.CacheImpl._locator_classes.insert(0, _Locator)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target: Any) -> Any:
        """Without numba's registries, which are slow to import and which only compiling needs."""
        rtsys.initialize(target)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """Without numba's hash of the bytecode, which a docstring or a line break can change.

        The source digest covers the code, and a kernel is never a closure.
        """
        return signature, codegen.magic_tuple()
