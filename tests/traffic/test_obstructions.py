"""Getting round breakdowns, buses at stops, bicycles and held vehicles."""

import numpy as np
import pytest

from simserver import Session
from tests.support.keyframes import assert_audit_passes, assert_met, track
from tests.support.traffic import TYPES, convert, crossroads, drive, edge, flow, node, road, trip

RANDOM_LANE = 'departLane="random" departSpeed="max"'
BICYCLE = '<vType id="bicycle" vClass="bicycle" speedDev="0"/>'
OWN_LANE, ONCOMING_LANE = -1.6, 1.6  # y, on a two-way road


def breakdown(position, lane=0, on="road", seconds=999, more=""):
    start = f'departLane="{lane}" departPos="{position}" departSpeed="0" {more}'
    stop = f'<stop lane="{on}_{lane}" endPos="{position}" duration="{seconds}"/>'
    return trip(f"broken{lane}at{position}", on, on, 0, start, stop)


def two_way_road(folder, *options):
    edges = edge("road", "a", "b") + edge("back", "b", "a")
    return convert(folder, node("a", 0, 0) + node("b", 500, 0), edges, "--no-turnarounds", *options)


def test_both_lanes_take_turns_past_a_breakdown(tmp_path):
    run = drive(road(tmp_path, 2), breakdown(400) + flow("car", "road", "road", 2, 100, RANDOM_LANE), 170)
    assert run.state.arrived == 50 and run.longest_wait() < 5


@pytest.mark.parametrize("second", [400, 385, 415])
def test_a_driver_crosses_two_blocked_lanes_without_stopping(tmp_path, second):
    routes = breakdown(400) + breakdown(second, 1) + trip("car", "road", "road", 1, 'departLane="0"')
    run = drive(road(tmp_path, 3), routes, 55)
    assert run.state.arrived == 1 and run.of("car")["speed"].min() > 10


def test_a_driver_slaloms_between_staggered_breakdowns(tmp_path):
    run = drive(road(tmp_path, 2), breakdown(300) + breakdown(345, 1) + trip("car", "road", "road", 1), 70)
    assert run.state.arrived == 1


@pytest.mark.parametrize("kind", ["DEFAULT_VEHTYPE", "bus"])
def test_a_driver_who_starts_close_behind_a_breakdown_steers_round_it(tmp_path, kind):
    position = {"DEFAULT_VEHTYPE": 91.5, "bus": 87}[kind]
    start = f'type="{kind}" departLane="0" departPos="{position}" departSpeed="0"'
    assert (
        drive(road(tmp_path, 2), breakdown(100) + trip("car", "road", "road", 1, start), 60).state.arrived
        == 1
    )


@pytest.mark.parametrize(("lane", "exit_"), [(0, "to_south"), (1, "to_north")])
def test_a_turn_just_past_a_breakdown_is_made(tmp_path, lane, exit_):
    routes = breakdown(122, lane, "from_west") + flow(
        "turning", "from_west", exit_, 8, 40, f'departLane="{lane}"'
    )
    run = drive(crossroads(tmp_path, "priority", "--no-turnarounds", lanes=2), routes, 80)
    assert run.state.arrived == 5 and run.longest_wait() < 5


def test_a_breakdown_just_past_a_junction_is_avoided_before_it(tmp_path):
    routes = breakdown(8, 0, "to_east") + flow("car", "from_west", "to_east", 3, 45, RANDOM_LANE)
    run = drive(crossroads(tmp_path, "priority", lanes=2), routes, 90)
    assert run.state.arrived == 15 and run.longest_wait() < 5


def test_a_bus_queues_for_its_stop_behind_another(tmp_path):
    halt = '<busStop id="halt" lane="road_0" startPos="185" endPos="200"/>'
    stop = '<stop busStop="halt" duration="20"/>'
    routes = "".join(
        trip(f"bus{n}", "road", "road", 5 * n, 'type="bus" departLane="0"', stop) for n in (0, 1)
    )
    second = drive(road(tmp_path, 2), routes, 110, additional=halt).of("bus1")
    assert second["at_stop"].sum() / 10 == pytest.approx(20, abs=1) and np.ptp(second["y"]) < 0.01


def test_a_stream_lets_a_driver_out_from_behind_a_bicycle(tmp_path):
    routes = BICYCLE + trip("bicycle", "road", "road", 0, 'type="bicycle" departLane="0" departPos="40"')
    routes += flow("stream", "road", "road", 1.8, 70, 'departLane="1" departSpeed="max"')
    run = drive(road(tmp_path, 2), routes + trip("car", "road", "road", 8, 'departLane="0"'), 70)
    assert run.of("car")["x"][-1] > 590


@pytest.mark.parametrize("side", [1, -1])
def test_a_breakdown_is_passed_by_a_clear_oncoming_lane(tmp_path, side):
    network = two_way_road(tmp_path, *["--lefthand"] * (side < 0))
    car = drive(network, breakdown(250) + trip("car", "road", "road", 1), 45).of("car")
    assert (side * car["y"]).max() == pytest.approx(ONCOMING_LANE) and car["speed"].min() > 10
    assert side * car["y"][-1] == pytest.approx(OWN_LANE) and car["x"][-1] > 490
    assert [each for each in dict.fromkeys(car["indicator"]) if each] == [side, -side]


def test_a_driver_waits_until_the_oncoming_lane_is_clear(tmp_path):
    routes = breakdown(250) + flow("oncoming", "back", "back", 3, 20) + trip("car", "road", "road", 1)
    run = drive(two_way_road(tmp_path), routes, 75)
    assert run.state.arrived == 8 and run.of("car")["speed"].min() == 0
    assert min(run.of(f"oncoming.{n}")["speed"].min() for n in range(7)) > 13


def test_both_directions_get_past_their_own_breakdowns(tmp_path):
    routes = breakdown(200) + breakdown(220, on="back")
    routes += flow("east", "road", "road", 10, 80) + flow("west", "back", "back", 10, 80)
    assert drive(two_way_road(tmp_path), routes, 200, step=0.1).state.arrived == 16


def test_a_bicycle_is_passed_by_the_oncoming_lane_and_keeps_its_speed(tmp_path):
    routes = BICYCLE + trip("bicycle", "road", "road", 0, 'type="bicycle" departPos="60" departSpeed="max"')
    run = drive(two_way_road(tmp_path), routes + trip("car", "road", "road", 3), 50)
    assert run.state.arrived == 1 and run.of("bicycle")["speed"].min() > 5


def test_a_bus_that_leaves_its_stop_waits_for_one_that_is_passing_it(tmp_path):
    for seconds in range(16, 25, 2):
        routes = breakdown(250, seconds=seconds, more='type="bus"') + trip("car", "road", "road", 1)
        run = drive(two_way_road(tmp_path), routes, 60, step=0.1)
        assert run.state.arrived == 2 and run.table["acceleration"].min() > -3.5


def test_nobody_passes_across_a_median(tmp_path):
    edges = edge("road", "a", "b") + edge("back", "b", "a", more='shape="500,0 480,6 20,6 0,0"')
    network = convert(tmp_path, node("a", 0, 0) + node("b", 500, 0), edges, "--no-turnarounds")
    car = drive(network, breakdown(250) + trip("car", "road", "road", 1), 50).of("car")
    assert car["x"][-1] < 245 and np.ptp(car["y"]) < 0.01


def test_traffic_zips_round_a_held_keyframe(tmp_path):
    network = road(tmp_path, 2, 400)
    (tmp_path / "cars.rou.xml").write_text(
        f"<routes>{TYPES}{flow('car', 'road', 'road', 2.5, 60, RANDOM_LANE)}</routes>"
    )
    marks = "".join(
        f'[[keyframes]]\nvehicle = "hero"\ntime = {time}\nposition = [200.0, -4.8]\nspeed = 0.0\n'
        for time in (12.0, 70.0)
    )
    (tmp_path / "shot.toml").write_text(
        f'format = 1\nnetwork = "{network.name}"\nroutes = ["cars.rou.xml"]\nend = 80.0\n'
        f'[[vehicles]]\nid = "hero"\nposition = [120.0, -4.8]\nspeed = 10.0\n{marks}'
    )
    session = Session.open(tmp_path / "shot.toml")
    assert_met(session)
    assert_audit_passes(session, network, tmp_path, end=70.0)
    for number in range(18):
        _, x, _, _, speed = track(session, f"car.{number}", 0.0, 70.0)
        assert x[-1] > 210 and (speed < 0.1).sum() / 10 < 5
