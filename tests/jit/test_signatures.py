"""The first start can compile all that will ever run: every kernel is listed, and has one signature."""

import re
from importlib import import_module
from typing import Annotated

import numpy as np
import pytest

from simserver.jit.digests import PACKAGE
from simserver.jit.inventory import _ORDER, Inventory
from simserver.jit.kernels import Kernel
from simserver.jit.signatures import declared_signature
from simserver.roads.polylines import arc_lengths, shorten
from simserver.roads.tracks import TRACK, Table

LINE = np.array([[0.0, 0, 0], [3, 4, 0], [3, 10, 0]])


def test_every_kernel_is_listed_and_states_its_signature():
    found = set()
    for file in PACKAGE.rglob("*.py"):
        text = file.read_text(encoding="utf-8")
        if file.parent.name == "jit":
            continue
        assert not re.search(r"njit|\bjit\(|vectorize|jit\.(kernels|fragments)", text), file
        if "jit.decorators" in text:
            module = import_module(".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts))
            found |= {value for value in vars(module).values() if isinstance(value, Kernel)}
    assert all(kernel.signature for kernel in found)
    kernels = Inventory().kernels
    assert sorted(kernel.entry.name for kernel in kernels) == sorted(kernel.entry.name for kernel in found)
    assert [start for start in _ORDER if not any(k.file.startswith(start) for k in kernels)] == []


def test_a_table_must_name_its_records():
    def named(tracks: Annotated[Table, TRACK, 2]): ...

    def unnamed(count: int, tracks: Table): ...

    assert declared_signature(named)[0].ndim == 2
    with pytest.raises(TypeError, match="unnamed's tracks"):
        declared_signature(unnamed)


@pytest.mark.parametrize(
    "points",
    [
        np.asfortranarray(LINE),
        np.repeat(LINE, 2, axis=0)[::2],
        LINE.astype(np.float32),
        np.frombuffer(LINE.tobytes()).reshape(3, 3),
    ],
    ids=["fortran", "strided", "narrow", "read-only"],
)
def test_another_kind_of_array_is_converted_rather_than_compiled_for(points):
    assert arc_lengths(points).tolist() == [0, 5, 11]
    assert len(arc_lengths.overloads) == 1


def test_what_a_kernel_writes_reaches_an_array_that_had_to_be_copied():
    points = np.asfortranarray(LINE)
    assert shorten(points, 8) == 3
    assert points[2].tolist() == [3, 7, 0] and len(shorten.overloads) == 1


@pytest.mark.parametrize("arguments", [(LINE[0], 1.0), (LINE.astype(complex), 1.0), (LINE, 1j), (LINE, "1")])
def test_what_cannot_be_converted_is_refused(arguments):
    with pytest.raises(TypeError, match="a kernel that takes"):
        shorten(*arguments)
