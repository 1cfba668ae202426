import math

import numpy as np
import pytest

from simserver.sumo import vehicle_type
from simserver.traffic.events import EventLog, Placement
from simserver.traffic.placement import given_route, guide_place
from tests.support.traffic import (
    checked,
    convert,
    crossroads,
    drive,
    edge,
    flow,
    node,
    road,
    simulation,
    trip,
)
from tools.benchmarks.support.traffic_measures import record

KERB_LANE = -4.8  # y, on a road of two lanes


def stop(position, seconds, more="", lane="road_0"):
    return f'<stop lane="{lane}" endPos="{position}" duration="{seconds}" {more}/>'


def test_a_car_from_rest_reaches_the_limit_and_keeps_it(tmp_path):
    car = drive(road(tmp_path, 1), trip("car", "road", "road", more='departSpeed="0"'), 20).of("car")
    assert car["speed"][0] == 0 and car["speed"][-1] == pytest.approx(13.89, abs=0.01)
    assert car["speed"].max() < 13.95 and car["acceleration"].max() == pytest.approx(2.6, abs=0.01)


def test_a_queue_forms_at_the_types_gap_and_moves_off_again(tmp_path):
    routes = '<vType id="roomy" minGap="3"/>' + trip("first", "road", "road", inside=stop(200, 30))
    run = drive(road(tmp_path, 1), routes + flow("next", "road", "road", 2, 10, 'type="roomy"'), 110)
    queue = np.sort(run.table["x"][run.table["time"] == 45])
    assert queue[-1] + 2.5 == pytest.approx(200, abs=0.5)
    assert np.diff(queue) - 5 == pytest.approx(3, abs=0.5)
    assert run.state.arrived == 6


def test_a_fast_car_brakes_in_comfort_for_a_standing_one(tmp_path):
    network = convert(
        tmp_path, node("a", 0, 0) + node("b", 900, 0), edge("road", "a", "b", more='speed="36"')
    )
    standing = trip("standing", "road", "road", more='departPos="790" departSpeed="0"', inside=stop(800, 99))
    fast = drive(network, standing + trip("fast", "road", "road"), 45).of("fast")
    assert fast["speed"].max() > 35 and fast["speed"][-1] < 0.1
    assert fast["acceleration"].min() > -3.5


def test_a_slow_vehicle_is_overtaken_with_indicators_and_no_sliding(tmp_path):
    lane = 'departLane="0"'
    run = drive(
        road(tmp_path, 2),
        trip("slow", "road", "road", 0, f'{lane} type="slow"') + trip("fast", "road", "road", 20, lane),
        60,
    )
    fast = run.of("fast")
    assert fast["y"].max() == pytest.approx(-1.6) and fast["y"][-1] == pytest.approx(KERB_LANE)
    assert [side for side in dict.fromkeys(fast["indicator"]) if side] == [1, -1]
    assert np.abs(np.arctan2(np.diff(fast["y"]), np.diff(fast["x"])) - fast["heading"][1:]).max() < 0.06


def test_others_open_a_gap_for_one_whose_lane_ends(tmp_path):
    nodes = node("a", 0, 0) + node("b", 150, 0) + node("c", 300, 0)
    network = convert(tmp_path, nodes, edge("wide", "a", "b", 2) + edge("narrow", "b", "c"))
    routes = flow("stream", "wide", "narrow", 1.5, 80, 'departLane="1"')
    run = drive(network, routes + trip("joiner", "wide", "narrow", 10, 'departLane="0"'), 50)
    assert run.of("joiner")["x"][-1] > 290


def test_lanes_are_chosen_ahead_of_an_edge_too_short_to_change_on(tmp_path):
    nodes = node("a", -300, 0) + node("b", -14, 0) + node("c", 0, 0) + node("d", 100, 0) + node("e", 0, 100)
    edges = (
        edge("long", "a", "b", 3)
        + edge("short", "b", "c", 3)
        + edge("on", "c", "d", 2)
        + edge("left", "c", "e")
    )
    car = drive(convert(tmp_path, nodes, edges), trip("car", "long", "left", more='departLane="0"'), 45).of(
        "car"
    )
    assert car["y"][-1] > 90 and car["speed"].min() > 3


def test_a_missed_turn_is_rerouted(tmp_path):
    network = crossroads(tmp_path, "priority", lanes=2)
    wall = "".join(
        trip(
            f"wall{x}",
            "from_west",
            "to_east",
            0,
            f'departLane="1" departPos="{x}" departSpeed="0"',
            stop(x, 999, lane="from_west_1"),
        )
        for x in range(136, 10, -8)
    )
    run = drive(network, wall + trip("car", "from_west", "to_north", 5, 'departLane="0" departPos="40"'), 130)
    assert run.of("car")["y"][-1] > 140


def test_speed_falls_before_a_bend_not_in_it(tmp_path):
    arc = " ".join(
        f"{200 + 20 * math.sin(a):.2f},{20 - 20 * math.cos(a):.2f}" for a in np.linspace(0, math.pi, 25)
    )
    more = f'speed="25" spreadType="center" shape="0,0 {arc} 0,40"'
    network = convert(tmp_path, node("a", 0, 0) + node("b", 0, 40), edge("road", "a", "b", more=more))
    car = drive(network, trip("car", "road", "road"), 35).of("car")
    in_bend = car["x"] > 203
    assert car["speed"][0] == pytest.approx(25)
    assert 7 < car["speed"][in_bend].min() <= car["speed"][in_bend].max() < math.sqrt(4 * 20)
    assert car["steering"][in_bend].mean() == pytest.approx(math.atan(2.9 / 20), abs=0.02)


def test_a_u_turn_is_a_bulb_not_a_pivot(tmp_path):
    car = drive(crossroads(tmp_path, "priority"), trip("car", "from_west", "to_west"), 40).of("car")
    curvature = np.abs(np.diff(np.unwrap(car["heading"]))) / np.hypot(np.diff(car["x"]), np.diff(car["y"]))
    assert 1 / curvature.max() > 2.7 and car["x"][-1] < -140


def test_pitch_follows_a_bridge_and_the_road_below_is_no_obstacle(tmp_path):
    nodes = node("a", -100, 0) + node("b", 100, 0) + node("c", 0, -100) + node("d", 0, 100)
    bridge = edge("over", "a", "b", more='shape="-100,0,0 -20,0,6 20,0,6 100,0,0"')
    run = drive(
        convert(tmp_path, nodes, bridge + edge("under", "c", "d")),
        trip("over", "over", "over") + trip("under", "under", "under"),
        20,
    )
    pitch = run.of("over")["pitch"]
    assert (pitch.max(), pitch.min()) == pytest.approx((6 / 80, -6 / 80), abs=0.01)
    assert np.abs(np.diff(pitch)).max() < 0.015
    assert run.table["speed"].min() > 13


def test_a_bus_serves_its_stop_and_is_passed(tmp_path):
    routes = trip("bus", "road", "road", 0, 'type="bus"', '<stop busStop="halt" duration="20"/>')
    halt = '<busStop id="halt" lane="road_0" startPos="180" endPos="200"/>'
    run = drive(
        road(tmp_path, 2), routes + trip("car", "road", "road", 12, 'departLane="0"'), 90, additional=halt
    )
    bus = run.of("bus")
    standing = bus["speed"] < 0.1
    assert standing.sum() / 10 == pytest.approx(20, abs=1)
    assert bus["x"][standing] + 6 == pytest.approx(200, abs=1)
    assert run.of("car")["time"][-1] < bus["time"][-1] and run.state.arrived == 2


def test_a_parked_car_leaves_its_lane_free_and_rejoins(tmp_path):
    routes = trip("parker", "road", "road", inside=stop(200, 30, 'parking="true"'))
    run = drive(road(tmp_path, 1), routes + trip("other", "road", "road", 20), 110)
    parker = run.of("parker")
    parked = (parker["speed"] == 0) & (parker["parking"] == 1)
    assert parked.sum() / 10 == pytest.approx(30, abs=1.5) and (parker["y"][parked] < -4).all()
    assert run.of("other")["speed"].min() > 13 and run.state.arrived == 2


def test_a_stop_that_cannot_be_made_does_not_keep_a_car_on_the_road(tmp_path):
    routes = trip(
        "car",
        "from_west",
        "to_east",
        0,
        'departPos="130" departSpeed="0"',
        stop(20, 5, lane="from_west_0") + stop(90, 5, lane="to_east_0"),
    )
    run = drive(crossroads(tmp_path, "priority"), routes, 45)
    assert run.state.arrived == 1 and (run.of("car")["speed"][50:] < 0.1).sum() >= 50


def test_a_trip_with_no_route_drives_as_far_as_it_can(tmp_path):
    run = drive(crossroads(tmp_path, "priority", "--no-turnarounds"), trip("lost", "to_east", "to_north"), 15)
    assert run.state.arrived == 1
    assert "'lost'" in run.simulation.warnings[0]


@pytest.mark.parametrize("exit_", ["to_north", "to_south"])
def test_a_bus_placed_by_hand_keeps_clear_of_cars(tmp_path, exit_):
    network = crossroads(tmp_path, "traffic_light")
    routes = "".join(
        flow(a, f"from_{a}", f"to_{b}", 7, 60)
        for a, b in [("north", "south"), ("south", "north"), ("east", "west")]
    )
    sim, kind = simulation(network, routes, 200, step=0.1), vehicle_type("bus")
    track, s, d = guide_place(sim.roads, sim.roads.places(-120, -1.6, 1)[0], kind)
    route = given_route(sim.roads, "bus", track, int(kind.access), [exit_])
    run = record(sim, 200, EventLog((Placement(100, "bus", kind, track, s, d, 8.0, None, route),)))
    assert checked(run, network).state.arrived == 28


def test_all_that_fit_depart_at_their_own_time(tmp_path):
    routes = "".join(
        trip(x, "road", "road", more=f'departPos="{x}" departSpeed="0"') for x in range(20, 200, 9)
    )
    assert simulation(road(tmp_path, 1), routes, 1).start().inserted == 20


def test_a_stop_behind_the_start_is_served_on_the_next_lap(tmp_path):
    nodes = node("a", 0, 0) + node("b", 150, 0) + node("c", 75, 100)
    network = convert(tmp_path, nodes, edge("ab", "a", "b") + edge("bc", "b", "c") + edge("ca", "c", "a"))
    inside = '<route edges="ab bc ca ab"/>' + stop(50, 10, lane="ab_0")
    car = drive(network, f'<vehicle id="car" depart="0" departPos="90">{inside}</vehicle>', 90).of("car")
    standing = (car["speed"] < 0.1) & (car["time"] > 5)
    assert standing.sum() / 10 == pytest.approx(10, abs=1)
    assert car["x"][standing] == pytest.approx(50, abs=5)
