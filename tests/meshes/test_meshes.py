from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver.meshes import people
from simserver.meshes.lines import Lines
from simserver.meshes.vehicles import model, paint
from simserver.wire import messages as m
from simserver.wire import pack_points


def area(mesh):
    a, b, c = mesh.vertices.astype(float)[mesh.faces.T]
    return np.cross(b - a, c - a)[:, 2].sum() / 2


@pytest.mark.parametrize("kind", get_args(m.VehicleKind))
def test_a_model_fills_its_stated_size_and_stands_on_the_road(kind):
    vehicle = model(kind)
    points = np.concatenate([part.mesh.vertices for part in vehicle.parts])
    length, width, height = vehicle.size
    assert points.min(axis=0) == pytest.approx((-length / 2, -width / 2, 0), abs=0.04)
    assert points.max(axis=0) == pytest.approx((length / 2, width / 2, height), abs=0.04)
    assert vehicle.left_indicator.vertices[:, 1].min() > 0 > vehicle.right_indicator.vertices[:, 1].max()


@pytest.mark.parametrize("kind", get_args(m.VehicleKind))
def test_faces_look_outwards(kind):
    for part in model(kind).parts:
        a, b, c = part.mesh.vertices.astype(float)[part.mesh.faces.T]
        assert (a * np.cross(b, c)).sum() > 0, part.name


def test_a_given_colour_wins_over_the_name():
    assert paint("a", 0xFF102030) == (0x10, 0x20, 0x30)
    assert len({paint(f"flow.{n}") for n in range(50)}) > 4


@given(st.lists(st.tuples(st.floats(0.1, 200), st.floats(-3.2, 3.2), st.floats(0.1, 4)), max_size=5))
def test_ribbons_and_dashes_cover_the_right_area(lines):
    ends = [np.outer([0, 0.3, 1], [np.cos(angle), np.sin(angle), 0]) * length for length, angle, _ in lines]
    packed = Lines.unpack([pack_points(points, (0, 0, 0)) for points in ends])
    widths = [width for *_, width in lines]
    assert area(packed.ribbons(widths)) == pytest.approx(sum(n * width for n, _, width in lines), rel=1e-3)
    least, most = (sum((n + 6 + slack) // 9 * 3 * width for n, _, width in lines) for slack in (-1e-3, 1e-3))
    assert least * 0.999 <= area(packed.dashes(widths, on=3, off=6)) <= most * 1.001


def test_the_figure_stands_at_its_height_with_its_faces_outwards():
    standing = people.posture(np.array([0.3]), np.array([1.4]), np.zeros(1), people.HEIGHT)
    assert np.abs(standing.pitches).max() < 0.05
    heights = []
    for segment, joint in zip(people.segments(), standing.joints()[0], strict=True):
        for part in segment.parts:
            a, b, c = part.mesh.vertices.astype(float)[part.mesh.faces.T]
            assert (a * np.cross(b, c)).sum() > 0, part.name
            heights += list(part.mesh.vertices[:, 2] + joint[2])
    assert (min(heights), max(heights)) == pytest.approx((0, people.HEIGHT), abs=0.005)


@given(st.floats(0.3, 1.6), st.floats(0.9, 2.1))
def test_a_foot_on_the_ground_stays_put_from_a_stroll_to_a_run(stride_share, height):
    phase, stride = np.linspace(0, 2, 801), stride_share * height
    posture = people.posture(phase % 1, np.full(801, stride), np.ones(801), height)
    assert np.abs(np.diff(posture.pitches, axis=0)).max() < 0.15
    for index, segment in enumerate(people.segments()):
        if segment.name.endswith("foot"):
            toe = posture.joints()[:, index] + people.pitched(people.TOE, posture.pitches[:, index])
            x, _, z = toe.T * height / people.HEIGHT
            planted = (z[1:] < 1e-9) & (z[:-1] < 1e-9)
            assert z.min() > -1e-9 and planted.mean() > 0.25
            assert np.abs(np.diff(x + phase * stride)[planted]).max() < 1e-9
