import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from simserver.errors import OffRoadError
from simserver.planning.freespace.planner import Pose, plan_path
from simserver.roads.grid import Grid
from simserver.sumo import Config, load
from tests.support.paths import avenue, network_of, random_start_and_goal

START = Pose(10, -4.8, 0, 0)
AVENUE = Grid(avenue())


def checked(grid, start, way_points, radius=5.0, **options):
    """Plan a path, and check from its points alone all that is promised of every path."""
    path = plan_path(grid, start, way_points, radius=radius, **options)
    assert path is not None
    assert path.points[0] == pytest.approx(start[:3], abs=1e-9, rel=0)
    along = np.linspace(0, path.stations[-1], len(path.points))
    assert np.hypot(*np.diff(path.points[:, :2], axis=0).T) == pytest.approx(along[1], abs=2e-3)
    spline = CubicSpline(along, path.points[:, :2])
    assert np.abs(spline(path.stations) - [point[:2] for point in way_points]).max() < 1e-3
    assert spline(0, 1) == pytest.approx([math.cos(start.heading), math.sin(start.heading)], abs=2e-3)
    assert np.hypot(*spline(along, 2).T).max() < 1.1 / radius
    if "end_heading" in options:
        assert math.remainder(path.headings[-1] - options["end_heading"], math.tau) == pytest.approx(
            0, abs=2e-3
        )
    return path


@pytest.mark.parametrize("speed", [8, 15, 30])
def test_a_lane_change_is_one_gentle_move_at_any_speed(speed):
    path = checked(AVENUE, START, [(310, -1.6)], speed=speed)
    assert 0.7 < speed**2 * np.abs(path.curvatures).max() < 1.1
    assert np.abs(np.diff(path.points[:, 1])).sum() == pytest.approx(3.2, abs=0.05)


def test_a_lane_change_takes_all_of_a_short_leg():
    path = checked(AVENUE, START, [(40, -1.6), (120, -1.6)], speed=20)
    assert np.abs(path.curvatures).max() < 1.1 * 5.77 * 3.2 / 30**2


def test_a_lane_change_waits_for_its_lane_to_begin():
    grid = Grid(network_of([(0, -4.8), (200, -4.8)], [(90, -1.6), (200, -1.6)]))
    x, y, _ = checked(grid, START, [(130, -1.6)], speed=25).points.T
    assert y[x < 88].max() < -3.6


def test_keeps_its_lane_round_a_bend():
    angles = np.linspace(0, 3, 60)
    grid = Grid(network_of(*(np.c_[r * np.sin(angles), -r * np.cos(angles)] for r in (36.8, 40, 43.2))))
    path = checked(grid, Pose(0, -43.2, 0, 0, 1 / 43.2), [(43.2 * math.sin(2.8), -43.2 * math.cos(2.8))])
    assert np.hypot(*path.points[:, :2].T) == pytest.approx(43.2, abs=0.05)


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.floats(20, 70), st.floats(-6.2, -0.3)), min_size=1, max_size=5),
    st.floats(-0.1, 0.1),
)
def test_passes_any_way_points_on_its_own_side_without_weaving(legs, heading):
    gaps, offsets = np.array(legs).T
    path = checked(AVENUE, START._replace(heading=heading), np.c_[10 + gaps.cumsum(), offsets])
    assert not path.against_traffic
    asked = np.abs(np.diff([START.y, *offsets])).sum()
    to_centres = 2 * np.abs(np.abs(offsets + 3.2) - 1.6).sum()
    assert np.abs(np.diff(path.points[:, 1])).sum() < asked + to_centres + 25 * abs(heading) + 0.3 * len(legs)


def test_makes_a_u_turn_within_the_road():
    path = checked(AVENUE, Pose(50, -1.6, 0, 0), [(20, 4.8)])
    assert path.headings[-1] == pytest.approx(math.pi, abs=0.02)
    assert np.abs(path.points[:, 1]).max() < 5.6
    assert not path.against_traffic


def test_a_u_turn_needs_room_for_the_turning_radius():
    street, start = Grid(avenue(lanes=1)), Pose(50, -1.6, 0, 0)
    assert plan_path(street, start, [(20, 1.6)], radius=5) is None
    checked(street, start, [(20, 1.6)], radius=2.2)


def test_stays_against_the_traffic_between_way_points_that_ask_for_it():
    path = checked(Grid(avenue(lanes=1)), Pose(10, -1.6, 0, 0), [(50, 1.6), (130, 1.6), (170, -1.6)])
    x, y, _ = path.points.T
    assert path.against_traffic
    assert y[(x > 50) & (x < 130)] == pytest.approx(1.6, abs=0.05)


def test_goes_round_the_block_rather_than_up_a_one_way_street():
    corners = [(0, 0), (30, 0), (30, 40), (80, 40), (80, 0)]
    grid = Grid(network_of(corners, [(80, 0), (30, 0)], width=6))
    path = checked(grid, Pose(2, 0, 0, 0), [(45, 0)])
    assert path.points[:, 1].max() > 39
    assert not path.against_traffic


def test_a_height_picks_between_a_bridge_and_the_road_below():
    ramp = [(0, 3.2, 0), (30, 3.2, 0), (90, 3.2, 6), (120, 0, 6), (200, 0, 6)]
    grid = Grid(network_of([(0, 0, 0), (200, 0, 0)], ramp))
    below, above = (checked(grid, Pose(5, 0, 0, 0), [(160, 0, z)]).points for z in (1, 5))
    assert (below[-1, 2], above[-1, 2]) == pytest.approx((0, 6), abs=0.01)
    assert np.abs(np.diff(above[:, 2])).max() < 0.5 * 0.2


def test_repeated_way_points_share_a_station():
    stations = checked(AVENUE, START, [START[:2], (60, -4.8), (60, -4.8), (90, -4.8)]).stations
    assert stations == pytest.approx([0, 50, 50, 80], abs=1e-3)


def test_a_way_point_off_the_road_is_an_error_and_a_separate_road_has_no_path():
    grid = Grid(network_of([(0, -4.8), (100, -4.8)], [(0, 20), (100, 20)]))
    with pytest.raises(OffRoadError, match=r"\(50.00, 8.00\)"):
        plan_path(grid, START, [(50, 8)])
    assert plan_path(grid, START, [(50, 20)]) is None


@pytest.mark.parametrize(
    "name", ["bologna-acosta", "erlangen-utm", "merge-nointernal", "tiergarten-roundabout"]
)
def test_finds_lawful_paths_on_real_networks_whichever_tiles_are_built(corpus, name):
    network = load(Config(next((corpus / name).glob("*.net.xml*")), (), (), 0, None), 0, 1).network
    grid, rng = Grid(network), np.random.default_rng(0)
    for _ in range(20):
        start, goal = random_start_and_goal(network, rng)
        path = checked(grid, start, [goal[:3]], end_heading=goal.heading)
        assert not path.against_traffic
    assert (plan_path(Grid(network), start, [goal[:3]], end_heading=goal.heading).points == path.points).all()
