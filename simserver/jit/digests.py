"""Digests of source code, which key the cache so that it cannot go stale.

Numba keys a cached kernel on its own file's time stamp and line number, so it misses a change to a callee
or a constant in another file, and recompiles for a comment. Here the key is the code of the file and of all
that it imports from this package, without comments, docstrings or layout.

Only an unindented `from simserver.x import y` is followed. So a module with kernels, and those that it
imports, must use no other form of import within the package, except under `if TYPE_CHECKING`.
"""

import ast
import hashlib
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from simserver.jit.cache import cache_folder

PACKAGE = Path(__file__).resolve().parent.parent
_DIGEST = re.compile("[0-9a-f]{64}")
_IMPORT = re.compile(rb"\nfrom simserver((?:\.\w+)*) import (\([^)]*\)|.*)")


def _spell_out(node: object, words: list[str]) -> None:
    """As `ast.dump`, but without docstrings, and in a third of the time."""
    if isinstance(node, list):
        for each in node:
            if not (type(each) is ast.Expr and type(each.value) is ast.Constant):
                _spell_out(each, words)
        words.append("]")
    elif isinstance(node, ast.AST):
        words.append(type(node).__name__)
        for field in node._fields:
            _spell_out(getattr(node, field, None), words)
    else:
        words.append(repr(node))


def code_digest(source: bytes) -> str:
    """A digest of some source that ignores its comments, docstrings and layout."""
    words: list[str] = []
    _spell_out(ast.parse(source), words)
    return hashlib.sha256(" ".join(words).encode()).hexdigest()


def _kept_digest(source: bytes) -> str:
    """The `code_digest`. Parsing would slow every start, so the result is kept on disk."""
    kept = (
        cache_folder()
        / "code-digests"
        / f"{sys.implementation.cache_tag}-{hashlib.sha256(source).hexdigest()}"
    )
    with suppress(OSError, UnicodeError):
        if _DIGEST.fullmatch(digest := kept.read_text(encoding="ascii")):  # else it is half written
            return digest
    digest = code_digest(source)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(digest, encoding="ascii")
    return digest


class Sources:
    """The package's files, each as it was when first asked for. They are named as in `roads/tracks.py`."""

    def __init__(self, package: Path = PACKAGE) -> None:
        self._package = package
        self._files: dict[str, tuple[str, set[str]]] = {}
        """The digest of each, and the files that it imports."""
        self._digests: dict[str, str] = {}

    def _read(self, file: str) -> tuple[str, set[str]]:
        if file not in self._files:
            source, imported = (self._package / file).read_bytes(), set()
            for module, names in _IMPORT.findall(b"\n" + source):
                base = module.decode().replace(".", "/")
                if os.path.isfile(f"{self._package}{base}.py"):
                    imported.add(f"{base[1:]}.py")
                    continue
                # A subpackage may re-export the name.
                members = re.findall(r"\w+", names.decode()) + ["__init__"] * bool(base)
                paths = (f"{base}/{name}.py" for name in members)
                imported |= {path[1:] for path in paths if os.path.isfile(f"{self._package}{path}")}
            self._files[file] = _kept_digest(source), imported
        return self._files[file]

    def closure(self, file: str) -> set[str]:
        """A file, and all that it imports from this package."""
        files, pending = {file}, [file]
        while pending:
            new = self._read(pending.pop())[1] - files
            files |= new
            pending += new
        return files

    def digest(self, file: str) -> str:
        """Of the code of a file's closure."""
        if file not in self._digests:
            # With their paths: a cached kernel names its module, so it cannot be loaded once that has moved.
            entries = [file, *(f"{each} {self._read(each)[0]}" for each in sorted(self.closure(file)))]
            self._digests[file] = hashlib.sha256(" ".join(entries).encode()).hexdigest()[:16]
        return self._digests[file]


source_digest = Sources().digest
"""Of the code that this process has imported."""
