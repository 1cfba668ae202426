"""Way-point paths in the live simulation."""

import numpy as np
import pytest

from simserver import Vehicle
from tests.planning.test_keyframes import CENTRE, LEFT, RIGHT, straight_road
from tests.support.keyframes import (
    assert_audit_passes,
    assert_met,
    empty,
    network_of,
    track,
    without_keyframes,
)
from tools import audit


def nearest_pass(session, point, end=30):
    found = session.trajectory("hero", 0, end, fps=100.0)
    return np.hypot(np.asarray(found.x) - point[0], np.asarray(found.y) - point[1]).min()


def test_it_drives_through_the_way_points_with_no_jump_and_rejoins_a_lane(tmp_path):
    session, points = straight_road(10.0), [(70.0, LEFT), (120.0, RIGHT), (160.0, -6.0)]
    session.set_path("hero", points, start=2.03)
    assert max(nearest_pass(session, point) for point in points) < 0.1
    _, _, y, heading, _ = track(session, "hero", 0, 30)
    assert np.abs(np.diff(heading)).max() < 0.04
    assert y[-1] == pytest.approx(CENTRE, abs=0.01)
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_a_keyframe_times_the_path_and_another_lies_beyond_it():
    session = straight_road(10.0)
    session.set_path("hero", [(50.0, LEFT), (100.0, RIGHT)])
    session.add_keyframe("hero", time=13.0, position=(100.0, RIGHT))
    session.add_keyframe("hero", time=24.0, position=(200.0, LEFT), start=4.0)
    assert_met(session)
    assert nearest_pass(session, (50.0, LEFT)) < 0.1


def test_on_a_path_it_stops_for_red():
    session = empty("crosswalk")
    session.add_vehicle("hero", (10.0, CENTRE), speed=10.0)
    session.set_path("hero", [(70.0, LEFT), (160.0, LEFT)])
    waiting = session.seek(17.0).vehicle("hero")
    assert waiting.speed < 0.1 and 110 < waiting.x < 116
    assert session.seek(30.0).vehicle("hero").x > 160


@pytest.mark.parametrize(
    ("name", "points"),
    [
        ("congestion", [(60.0, LEFT), (110.0, RIGHT), (150.0, -3.2)]),
        ("crosswalk", [(40.0, RIGHT), (150.0, RIGHT)]),
        ("curvy", [(40.0, RIGHT), (80.0, CENTRE)]),
        ("intersection", [(-30.0, -4.8), (-4.8, -40.0)]),
        ("intersection", [(-25.0, -1.6), (-35.0, 4.8)]),
        ("near-miss", [(1.6, -30.0), (-40.0, 1.6)]),
    ],
)
def test_in_traffic_it_touches_nobody_and_gets_there(name, points, tmp_path):
    session = without_keyframes(name)
    assert not session.set_path("hero", points).warnings
    assert nearest_pass(session, points[-1], 50) < 0.1
    assert_audit_passes(session, network_of(name), tmp_path, 50)


WRONG_SIDE = [(-1.6, -35.0), (-1.6, -15.0), (1.6, 20.0)]
RIGHT_TURN = [(-30.0, -4.8), (-4.8, -40.0)]


@pytest.mark.parametrize(
    ("name", "points", "later"),
    [
        ("intersection", RIGHT_TURN, Vehicle("new", (-5.4, -12.4), 5.5, 0.0, 0.0, type="bus")),
        ("near-miss", WRONG_SIDE, Vehicle("new", (-1.0, -37.7), 3.2, 8.0, type="bus")),
        ("near-miss", WRONG_SIDE, Vehicle("new", (-1.2, -25.3), 6.9, 0.0, 0.0)),
        ("near-miss", WRONG_SIDE, Vehicle("new", (-1.6, -22.6), 6.4, 14.0, type="bus")),
    ],
)
def test_a_later_edit_neither_brings_it_into_contact_nor_changes_its_past(name, points, later, tmp_path):
    session = without_keyframes(name)
    session.set_path("hero", points)
    so_far = track(session, "hero", 0, later.depart)[2]
    session.apply([later])
    assert np.array_equal(track(session, "hero", 0, later.depart)[2], so_far)
    assert len(track(session, "new", 0, 25)[0]), "it never appears"
    session.export(tmp_path / "run.csv", fps=10, start=0.0, end=25.0)
    assert audit.audit(tmp_path / "run.csv", network_of(name))["overlapping_pairs"] == 0


def test_a_path_that_cannot_be_steered_is_left_out_with_a_warning():
    session = straight_road(10.0)
    session.remove_vehicle("hero", time=1.0)
    assert "left out" in session.set_path("hero", [(90.0, LEFT)], start=5.0).warnings[0]
