"""Workers compile every kernel once, and nothing that can go wrong with them stops a program."""

import psutil
import pytest

from simserver.jit.compiling import NOTICE
from tests.support.first_start import ScratchPackage

FACTORS = """\
from simserver.jit.decorators import inner

@inner
def doubled(x: float) -> float:
    return 2 * x
"""
SCALING = """\
from simserver.factors import doubled
from simserver.jit.decorators import inner, lean_kernel

@inner
def after(x: float) -> float:
    return x + 1

@lean_kernel
def scale(x: float) -> float:
    return after(doubled(x))
"""
UNUSED = """\
from simserver.factors import doubled
from simserver.jit.decorators import lean_kernel

@lean_kernel
def unused(x: float) -> float:
    return -doubled(x)
"""
# It has no `__main__` guard. It prints a result, and whether it has had to compile anything itself.
SCRIPT = """\
import sys
from simserver.jit import compiling
from simserver.scaling import scale
compiling.start()
compiling.finish_at_exit()
print(scale(10), "numba.cpython.mathimpl" in sys.modules)
"""


@pytest.fixture
def package(tmp_path):
    return ScratchPackage(tmp_path, factors=FACTORS, scaling=SCALING, unused=UNUSED)


def names(entries):
    return sorted(path.name.partition(".")[0] for path in entries)


def test_the_first_start_compiles_everything_and_an_edit_only_what_depends_on_it(package):
    with package.start(SCRIPT) as one, package.start(SCRIPT) as other:
        assert one.communicate()[0].split() == other.communicate()[0].split() == ["21.0", "False"]
    first = package.compiled()
    assert names(first) == ["after", "doubled", "scale", "unused"]

    assert package.run(SCRIPT) == (["21.0", "False"], "")
    assert package.compiled() == first

    package.write(scaling=SCALING.replace("x + 1", "x + 2"))
    output, errors = package.run(SCRIPT)
    assert output == ["22.0", "False"] and errors.count(NOTICE) == 1
    assert names(dict(package.compiled().items() - first.items())) == ["after", "scale"]


def test_a_killed_program_leaves_no_worker(package):
    package.write(unused=f"import time\ntime.sleep(600)\n{UNUSED}")
    with package.start(SCRIPT + "sys.stdout.flush()\ninput()") as process:
        assert process.stdout.readline().split() == ["21.0", "False"]
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    _, alive = psutil.wait_procs(workers, timeout=5)
    assert workers and all(worker.status() == psutil.STATUS_ZOMBIE for worker in alive)


def test_a_program_that_embeds_python_compiles_for_itself_and_mends_a_damaged_cache(package):
    embedded = f"import sys\nsys.executable = 'blender'\n{SCRIPT}"
    assert package.run(embedded)[0] == ["21.0", "True"]
    assert names(package.compiled()) == ["after", "doubled", "scale"]
    for path in package.compiled():
        path.write_bytes(path.read_bytes()[:100])
    assert package.run(embedded)[0] == ["21.0", "True"]
    assert all(path.stat().st_size > 100 for path in package.compiled())


def test_a_fault_in_a_kernel_is_reported_by_the_program_that_calls_it(package):
    package.write(scaling=SCALING.replace("x + 1", "x.length"))
    output, errors = package.run(SCRIPT)
    assert output == [] and "Unknown attribute 'length'" in errors and "scaling.py" in errors
