import math

import numpy as np
import pytest

from tests.support.traffic import (
    ARMS,
    convert,
    crossroads,
    drive,
    edge,
    flow,
    node,
    simulation,
    time_nearest,
    trip,
)


def all_movements(period, until, more=""):
    pairs = [(a, b) for a in ARMS for b in ARMS if a != b]
    return "".join(flow(f"{a}-{b}", f"from_{a}", f"to_{b}", period, until, more) for a, b in pairs)


@pytest.mark.parametrize("options", [(), ("--lefthand",), ("--no-internal-links",)], ids=str)
@pytest.mark.parametrize("kind", ["priority", "right_before_left", "allway_stop", "traffic_light"])
def test_a_junction_that_is_reached_from_all_sides_at_once_clears(tmp_path, kind, options):
    run = drive(crossroads(tmp_path, kind, *options), all_movements(25, 30), 170, step=0.1)
    assert run.state.arrived == 24


def test_the_side_road_gives_way(tmp_path):
    routes = trip("side", "from_south", "to_north") + trip("main", "from_west", "to_east", 1)
    run = drive(crossroads(tmp_path, "priority"), routes, 35)
    assert time_nearest(run.of("main")) < time_nearest(run.of("side"))
    assert run.of("main")["speed"].min() > 13


@pytest.mark.parametrize(("first", "second"), [("south", "west"), ("west", "north"), ("east", "south")])
def test_right_goes_before_left(tmp_path, first, second):
    opposite = {"south": "north", "north": "south", "west": "east", "east": "west"}
    routes = "".join(trip(arm, f"from_{arm}", f"to_{opposite[arm]}") for arm in (second, first))
    run = drive(crossroads(tmp_path, "right_before_left"), routes, 35)
    assert time_nearest(run.of(first)) < time_nearest(run.of(second))


@pytest.mark.parametrize(
    ("kind", "stops"), [("priority_stop", True), ("allway_stop", True), ("priority", False)]
)
def test_a_lone_driver_halts_only_at_a_stop_sign(tmp_path, kind, stops):
    car = drive(crossroads(tmp_path, kind), trip("car", "from_south", "to_north"), 35).of("car")
    assert (car["speed"].min() < 0.25) == stops
    assert car["y"][-1] > 140


def test_an_all_way_stop_is_served_in_order_of_arrival(tmp_path):
    order = [("north", "south"), ("east", "west"), ("south", "west")]
    routes = "".join(trip(a, f"from_{a}", f"to_{b}", 0.8 * i) for i, (a, b) in enumerate(order))
    run = drive(crossroads(tmp_path, "allway_stop"), routes, 40)
    times = [time_nearest(run.of(arm)) for arm, _ in order]
    assert times == sorted(times)


def test_a_left_turn_waits_inside_the_junction_for_the_oncoming_stream(tmp_path):
    routes = flow("oncoming", "from_east", "to_west", 2, 20) + trip("left", "from_west", "to_north", 2)
    run = drive(crossroads(tmp_path, "priority", lanes=2), routes, 60)
    left = run.of("left")
    waiting = left["speed"] < 0.1
    assert waiting.sum() > 50
    assert left["x"][waiting].max() + 2.5 > -10.4  # its nose is past the end of its lane
    assert (left["indicator"][waiting] == 1).all() and left["brake"][waiting].mean() > 0.95
    assert run.state.arrived == 11


def test_nobody_enters_a_junction_that_it_cannot_leave(tmp_path):
    blocker = trip(
        "blocker", "from_west", "to_east", inside='<stop lane="to_east_0" endPos="25" duration="900"/>'
    )
    routes = (
        blocker + flow("queue", "from_west", "to_east", 2, 20) + trip("across", "from_south", "to_north", 40)
    )
    run = drive(crossroads(tmp_path, "priority"), routes, 80)
    assert run.of("across")["y"][-1] > 140


def test_a_side_road_is_not_starved_by_an_endless_stream(tmp_path):
    routes = flow("main", "from_west", "to_east", 1.8, 100) + trip("side", "from_south", "to_north", 3)
    assert drive(crossroads(tmp_path, "priority"), routes, 90).of("side")["y"][-1] > 140


def test_a_zip_merge_takes_from_both_lanes_in_turn(tmp_path):
    nodes = node("a", -200, 0) + node("b", 0, 0, 'type="zipper"') + node("c", 200, 0)
    network = convert(tmp_path, nodes, edge("wide", "a", "b", 2) + edge("narrow", "b", "c"))
    routes = "".join(flow(lane, "wide", "narrow", 2.5, 40, f'departLane="{lane}"') for lane in "01")
    run = drive(network, routes, 120)
    lanes = "".join(name[0] for name in sorted(run.names, key=lambda name: time_nearest(run.of(name), 20)))
    assert run.state.arrived == 32
    assert "0000" not in lanes and "1111" not in lanes


def roundabout(folder):
    nodes = edges = ""
    ring = ["east", "north", "west", "south"]
    for i, arm in enumerate(ring):
        x, y = ARMS[arm]
        arc = " ".join(
            f"{18 * math.cos(a):.2f},{18 * math.sin(a):.2f}" for a in np.linspace(i, i + 1, 9) * math.pi / 2
        )
        nodes += node(arm, 150 * x, 150 * y) + node(f"ring_{arm}", 18 * x, 18 * y)
        edges += edge(f"from_{arm}", arm, f"ring_{arm}") + edge(f"to_{arm}", f"ring_{arm}", arm)
        edges += edge(f"round_{arm}", f"ring_{arm}", f"ring_{ring[(i + 1) % 4]}", more=f'shape="{arc}"')
    return convert(folder, nodes, edges)


def test_a_busy_roundabout_does_not_lock(tmp_path):
    assert drive(roundabout(tmp_path), all_movements(12, 60), 190, step=0.1).state.arrived == 60


@pytest.mark.parametrize("lanes", [1, 2])
def test_buses_turn_every_way_among_cars(tmp_path, lanes):
    routes = all_movements(20, 30) + all_movements(60, 30, 'type="bus"').replace('id="', 'id="bus-')
    assert (
        drive(crossroads(tmp_path, "traffic_light", lanes=lanes), routes, 330, step=0.1).state.arrived == 36
    )


def test_vehicles_take_turns_on_a_road_too_narrow_for_two(tmp_path):
    names = "abcd"
    nodes = "".join(node(name, x, 0) for name, x in zip(names, (-150, -25, 25, 150), strict=True))
    edges = "".join(
        edge(a + b, a, b, more='spreadType="center"' * ({a, b} == {"b", "c"}))
        for pair in ("ab", "bc", "cd")
        for a, b in (pair, pair[::-1])
    )
    routes = flow("east", "ab", "cd", 4, 60) + flow("west", "dc", "ba", 4, 60)
    run = drive(convert(tmp_path, nodes, edges), routes, 200, step=0.1)
    assert run.state.arrived == 30
    assert max(time_nearest(run.of(f"{way}.0")) for way in ("east", "west")) < 45


def test_a_vehicle_that_can_never_go_on_is_removed_and_reported(tmp_path):
    red = f'<tlLogic id="centre" programID="red"><phase duration="99" state="{"r" * 16}"/></tlLogic>'
    routes = flow("car", "from_west", "to_east", 2, 4)
    sim = simulation(crossroads(tmp_path, "traffic_light"), routes, 1000, step=0.1, additional=red)
    sim.advance(state := sim.start(), 10000)
    ((name, time),) = sim.removals(state)  # the one behind it was only queueing
    assert name == "car.0" and 900 < time < 930


def round_a_block(folder, side):
    """Traffic on four one-way streets round a small block, whose drivers may stand in the junctions."""
    nodes, edges, routes = "", "", ""
    for n in range(4):
        corner, ahead = side / 2 * (-1 - 1j) * 1j**n, 1j**n
        start, end = corner - 120 * ahead, corner + (120 + side) * ahead
        nodes += node(f"c{n}", corner.real, corner.imag, 'type="priority" keepClear="false"')
        nodes += node(f"s{n}", start.real, start.imag) + node(f"e{n}", end.real, end.imag)
        edges += edge(f"in{n}", f"s{n}", f"c{n}", more='priority="2"')
        edges += edge(f"side{n}", f"c{n}", f"c{(n + 1) % 4}", more='priority="1"')
        edges += edge(f"out{n}", f"c{(n + 1) % 4}", f"e{n}", more='priority="1"')
        routes += flow(f"f{n}", f"in{n}", f"out{n}", 2, 20)
    return convert(folder, nodes, edges), routes


def test_drivers_in_a_gridlock_squeeze_past_where_there_is_room(tmp_path):
    assert drive(*round_a_block(tmp_path, 28), 300, step=0.1).state.arrived == 40


def test_a_gridlock_is_broken_by_removing_those_who_have_stood_longest(tmp_path):
    block, arrived, removed = round_a_block(tmp_path, 24), 0, 0
    for seed in range(3):  # how often one jam locks again is a matter of chance
        traffic = simulation(*block, 900, step=0.1, seed=seed)
        traffic.advance(state := traffic.start(), traffic.tick_of(300))
        assert (state.arrived, state.removed) == (0, 0)
        traffic.advance(state, traffic.tick_of(3000))
        assert traffic.finished(state)
        arrived, removed = arrived + state.arrived, removed + state.removed
        assert 300 < traffic.removals(state)[0][1] < 360
    assert arrived > 1.5 * removed > 0
