"""The kernel cache survives edits that leave the code alone, and no others."""

import ast
import os
import pickle
import tempfile
from collections import Counter

import pytest

from simserver.jit import cache, digests
from simserver.jit.digests import PACKAGE, Sources

TREES = {file: ast.parse(file.read_bytes()) for file in PACKAGE.rglob("*.py")}

FACTORS = "FACTOR = 2\n"
SCALING = """\
from simserver.factors import FACTOR
from simserver.jit.decorators import lean_kernel

@lean_kernel
def scale(x):
    return FACTOR * x + 1 if x else None
"""
ANNOTATED_SCALING = '''\
"""A module's docstring."""

from simserver.factors import (
    FACTOR,  # a comment
)
from simserver.jit.decorators import lean_kernel


# Another, which moves the kernel down.
@lean_kernel
def scale(x):
    """A kernel's docstring."""
    return (
        FACTOR * x
        + 1 if x else None
    )
'''


@pytest.fixture
def package(tmp_path):
    """A scratch package with one tiny kernel."""
    (folder := tmp_path / "simserver").mkdir()
    for name, text in ("factors", FACTORS), ("scaling", SCALING):
        (folder / f"{name}.py").write_text(text)
    return folder


@pytest.fixture
def digest(package, tmp_path, monkeypatch):
    """Returns the digest that a new process would compute for the scratch kernel."""
    monkeypatch.setattr(digests, "cache_folder", lambda: tmp_path)
    return lambda file="scaling.py": Sources(package).digest(file)


def test_the_digest_ignores_comments_docstrings_and_layout(package, digest):
    before = digest()
    (package / "scaling.py").write_text(ANNOTATED_SCALING)
    (package / "factors.py").write_text('"""Numbers."""\n\n\nFACTOR = 2  # no unit\n"""Twice."""\n')
    assert digest() == before


@pytest.mark.parametrize("value", ["3", "2.0"])
def test_the_digest_changes_with_a_constant_in_an_imported_module(package, digest, value):
    before = digest()
    (package / "factors.py").write_text(f"FACTOR = {value}\n")
    assert digest() != before


@pytest.mark.parametrize("line", ["from simserver.units import UNIT", "from simserver import units"])
def test_the_digest_follows_indirect_imports_and_no_other_module(package, digest, line):
    (package / "factors.py").write_text(f"{line}\n{FACTORS}")
    (package / "units.py").write_text("UNIT = 1\n")
    before = digest()
    (package / "unrelated.py").write_text("UNIT = 2\n")
    assert digest() == before
    (package / "units.py").write_text("UNIT = 2\n")
    assert digest() != before


def test_the_digest_follows_a_re_export(package, digest):
    (package / "factors.py").unlink()
    (package / "factors").mkdir()
    (package / "factors" / "__init__.py").write_text("from simserver.factors.values import FACTOR\n")
    (package / "factors" / "values.py").write_text(FACTORS)
    before = digest()
    (package / "factors" / "values.py").write_text("FACTOR = 3\n")
    assert digest() != before


@pytest.mark.parametrize("damage", [b"", b"12ab", b"\0" * 64, b"\xff" * 64], ids=range(4))
def test_a_damaged_file_of_digests_is_ignored(tmp_path, digest, damage):
    before = digest()
    files = list((tmp_path / "code-digests").iterdir())
    for file in files:
        file.write_bytes(damage)
    assert files and digest() == before


def test_the_digest_changes_with_the_name_of_the_module(package, digest):
    before = digest()
    (package / "moved").mkdir()
    (package / "scaling.py").rename(package / "moved" / "scaling.py")
    assert digest("moved/scaling.py") != before


def cached_kernels(tree):
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and {"kernel", "lean_kernel", "dense_kernel", "inner", "inlined"}
        & {ast.unparse(decorator) for decorator in node.decorator_list}
    ]


def test_cached_kernels_are_module_level_functions_with_unique_names():
    for file, tree in TREES.items():
        kernels = cached_kernels(tree)
        assert [name for name, count in Counter(k.name for k in kernels).items() if count > 1] == [], file
        assert [kernel.name for kernel in kernels if kernel not in tree.body] == [], file


def only_for_typing(tree):
    guards = [node for node in tree.body if isinstance(node, ast.If)]
    return [node for guard in guards if ast.unparse(guard.test) == "TYPE_CHECKING" for node in guard.body]


def is_followed(node, tree):
    """Whether the digest covers all that an import statement brings in from the package."""
    if isinstance(node, ast.Import):
        return all(alias.name.split(".")[0] != "simserver" for alias in node.names)
    if node.level:
        return False
    if node.module == "simserver" and any(PACKAGE / f"{alias.name}.py" not in TREES for alias in node.names):
        return False
    return node.module.split(".")[0] != "simserver" or node in tree.body or node in only_for_typing(tree)


def test_kernels_depend_on_no_relative_or_other_unfollowed_import():
    sources = Sources()
    names = [file.relative_to(PACKAGE).as_posix() for file, tree in TREES.items() if cached_kernels(tree)]
    files = {PACKAGE / file for name in names for file in sources.closure(name)}
    assert len(files) > len(names) > 0
    unfollowed = [
        f"{file.relative_to(PACKAGE)}: {ast.unparse(node)}"
        for file in sorted(files)
        for node in ast.walk(TREES[file])
        if isinstance(node, ast.Import | ast.ImportFrom) and not is_followed(node, TREES[file])
    ]
    assert unfollowed == []


def test_an_unwritable_cache_folder_falls_back_to_one_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # Unlike a permission, a file in the way also stops root.
    monkeypatch.setenv("SIMSERVER_CACHE", str(tmp_path / "file" / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = cache.cache_folder.__wrapped__()
    assert folder.parent == tmp_path and cache.cache_folder.__wrapped__() == folder
    if os.name != "nt":
        folder.chmod(0o777)  # Anybody could have put code in it.
        assert cache.cache_folder.__wrapped__() != folder


def test_a_read_only_cache_folder_is_still_read(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "usual_folder", lambda: tmp_path / "usual")
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path / "temporary")
    (tmp_path / "usual").mkdir()
    (tmp_path / "usual" / "old").write_bytes(pickle.dumps(1))
    cache.Entry("new").save(pickle.dumps(2))
    assert [cache.Entry(name).load() for name in ("old", "new", "absent")] == [1, 2, None]
    assert os.listdir(tmp_path / "temporary") == ["new"]
