"""A vehicle's trajectory and obstacles, and the samples that are kept for the next plot."""

import numpy as np
import pytest

from simserver import Session
from tests.planning.test_keyframes import CENTRE, LEFT, straight_road
from tests.support.keyframes import empty, track


def test_only_the_bodies_on_its_way_are_obstacles():
    session = straight_road(10.0, desired_speed=10.0)
    session.add_vehicle("ahead", (60.0, CENTRE), speed=10.0, desired_speed=10.0, length=10.0)
    session.add_vehicle("beside", (30.0, LEFT), speed=10.0, desired_speed=10.0)
    (ahead,) = session.obstacles("hero", 0.0, 8.0)
    assert (ahead.kind, ahead.name) == ("vehicle", "ahead")
    assert (ahead.near[10], ahead.far[10]) == pytest.approx((65.0, 75.0), abs=0.3)


def test_a_red_light_is_an_obstacle_at_its_stop_line():
    session = empty("crosswalk")
    session.add_vehicle("hero", (40.0, CENTRE), speed=10.0)
    (light,) = session.obstacles("hero", 0.0, 16.0)
    assert light.kind == "signal" and light.near[0] == pytest.approx(78.0, abs=2.5)


@pytest.mark.parametrize("memory", [1 << 30, 1 << 19])
def test_a_plot_follows_edits_and_their_undoing_within_its_memory(memory):
    session = Session.open("congestion", memory=memory)
    before = track(session, "hero", 0, 25)[1]
    session.set_speed("hero", 0.0, time=18.0)
    after = track(session, "hero", 0, 25)[1]
    assert after[-1] == session.seek(25.0).vehicle("hero").x < before[-1] - 10
    session.undo()
    assert np.array_equal(track(session, "hero", 0, 25)[1], before)
    assert 0 < session._loaded.sample_cache.nbytes <= memory / 8
