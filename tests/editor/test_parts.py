"""The editor's geometry and its gallery, without a server."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver import Session
from simserver.editor.driving import Bicycle
from simserver.editor.edits import Pose, end_of, time_of, with_end, with_time
from simserver.editor.page import gallery
from simserver.editor.page.commands import Steer
from simserver.editor.state import State
from simserver.session import bundled_names
from simserver.wire import messages as m

metres = st.floats(-1e6, 1e6)
angles = st.floats(-math.pi, math.pi)
keys = st.builds(Steer, st.sampled_from([-1, 0, 1]), st.sampled_from([-1, 0, 1]))
LASTING = [
    m.Keyframe("a", 4.0, (0, 0), hold=2.0),
    m.Action("a", "lane_change", time=4.0, lanes=1, duration=2.0),
    m.Action("a", "follow", time=4.0, other="b", gap=5.0, until=6.0),
    m.SignalOverride("light", 4.0, 6.0, "r"),
]


@given(st.builds(Pose, metres, metres, angles), st.tuples(metres, metres), angles)
def test_a_place_made_relative_stays_where_it_is(anchor, position, heading):
    assert anchor.absolute(anchor.relative(position)) == pytest.approx(position, abs=0.01)
    assert math.cos(anchor.heading + anchor.relative_heading(heading) - heading) == pytest.approx(1)


def test_an_offset_is_ahead_and_to_the_left():
    assert Pose(10, 20, math.pi / 2).relative((7, 25)) == (5, 3)


@pytest.mark.parametrize("edit", LASTING, ids=["keyframe", "lane change", "follow", "signal"])
def test_a_moved_edit_keeps_its_length_and_a_stretched_one_its_start(edit):
    moved, stretched = with_time(edit, 7.0), with_end(edit, 4.0, 9.0)
    assert (time_of(moved), end_of(moved, 7.0)) == (7, 9)
    assert (time_of(stretched), end_of(stretched, 4.0)) == (4, 9)
    assert (end_of(with_end(edit, 4.0, 1.0), 4.0) or 4.0) >= 4.0


@given(st.floats(0, 50), st.lists(keys, max_size=12))
def test_any_keys_give_a_drive_that_a_car_could_make(speed, presses):
    car, seconds = Bicycle(0, 0, 0, speed, 2.7), 0.05
    for held in np.repeat(np.array(presses, object), 10):
        x, y, heading, before = car.x, car.y, car.heading, car.speed
        car.advance(held, seconds)
        mean = abs(before + car.speed) / 2
        assert math.dist((x, y), (car.x, car.y)) == pytest.approx(mean * seconds, abs=1e-9)
        assert abs(car.speed - before) <= 7.01 * seconds
        assert abs(car.heading - heading) / seconds * mean <= 6.01


def test_the_brake_key_stops_the_car_and_then_backs_it_up():
    car, speeds = Bicycle(0, 0, 0, 7.0, 2.7), []
    for _ in range(40):
        car.advance(Steer(-1, 1), 0.1)
        speeds.append(car.speed)
    assert speeds[11:14] == [0, 0, 0]
    assert speeds[-1] == -4


@pytest.mark.parametrize("name", bundled_names())
def test_every_bundled_shot_has_a_summary_and_a_sketch_with_its_actors(name):
    shot = gallery.shot(name)
    assert len(shot["summary"]) > 20
    sketch = shot["sketch"]
    inside = [(np.abs(mark["position"]) < np.divide(sketch["size"], 2)).all() for mark in sketch["marks"]]
    assert sketch["lanes"]
    assert any(inside) or not inside


@pytest.mark.parametrize("kind", ["adult", "child"])
def test_a_placed_person_has_the_same_size_before_they_appear(kind):
    with Session.open("parallel-park") as session:
        frame = session.frame()
        entries = session.add_person("late", (60.0, -9.0), depart=0.5, type=kind).edits
        state = State(session.info(), session.status(), frame, {each.id: each for each in entries}, 1, 0.0)
        persons = session.seek(1.0).persons
    size = persons.length[0], persons.width[0], persons.height[0]
    assert state.body("late") == (kind, pytest.approx(size))
