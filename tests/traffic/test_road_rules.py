"""Closures, speed limits, solid lines, stop offsets and blue lights."""

import numpy as np
import pytest

from tests.support.traffic import convert, crossroads, drive, edge, flow, node, road, simulation, trip
from tools.benchmarks.support.traffic_measures import record

AMBULANCE = """<vType id="ambulance" vClass="emergency" speedFactor="1.5">
    <param key="has.bluelight.device" value="true"/></vType>"""
PROGRAM = """<tlLogic id="centre" programID="red"><phase duration="{}" state="GGGgrrrrGGGgrrrr"/>
    <phase duration="{}" state="rrrrGGGgrrrrGGGg"/></tlLogic>"""


def bypass(folder, lanes=1):
    """`in`, `main` and `out` along the x axis, and a longer way round `main` by `up` and `down`."""
    nodes = "".join(node(name, x, 0) for name, x in zip("abcd", (0, 300, 500, 700), strict=True))
    edges = edge("in", "a", "b", lanes) + edge("main", "b", "c", lanes) + edge("out", "c", "d", lanes)
    return convert(folder, nodes + node("e", 400, 90), edges + edge("up", "b", "e") + edge("down", "e", "c"))


def rerouter(inside, begin=0, end=1000):
    interval = f'<interval begin="{begin}" end="{end}">{inside}</interval>'
    return f'<rerouter id="r" edges="in">{interval}</rerouter>'


def test_a_closed_road_is_driven_round_while_it_is_closed(tmp_path):
    cars = "".join(
        f'<vehicle id="{t}" depart="{t}"><route edges="in main out"/></vehicle>' for t in (0, 25, 50, 100)
    )
    run = drive(bypass(tmp_path), cars, 170, additional=rerouter('<closingReroute id="main"/>', 30, 90))
    assert [run.of(name)["y"].max() > 50 for name in run.names] == [False, True, True, False]
    assert run.state.arrived == 4


def test_a_hard_closure_admits_its_classes_and_holds_those_with_no_other_way(tmp_path):
    closure = rerouter('<closingReroute id="main" allow="bus"/>', end=70)
    routes = (
        trip("bus", "in", "out", 0, 'type="bus"')
        + trip("car", "in", "out", 4)
        + trip("resident", "in", "main", 8)
    )
    run = drive(bypass(tmp_path), routes, 110, additional=closure)
    resident = run.of("resident")
    assert run.of("bus")["y"].max() < 0 and run.of("car")["y"].max() > 50
    assert 280 < resident["x"][resident["time"] == 69] < 297.5 and run.state.arrived == 3


def test_a_soft_closure_is_driven_through_by_those_with_no_other_way_or_goal(tmp_path):
    closure = '<closingReroute id="main"/>'
    run = drive(bypass(tmp_path), trip("car", "in", "main"), 45, additional=rerouter(closure))
    assert run.state.arrived == 1 and run.of("car")["x"][-1] > 470
    offer = rerouter(closure + '<destProbReroute id="up"/>')
    run = drive(
        bypass(tmp_path), trip("car", "in", "main") + trip("on", "in", "out", 3), 80, additional=offer
    )
    assert run.of("car")["y"][-1] > 70 and run.of("on")["x"][-1] > 690


def test_a_closed_lane_is_left_beforehand_and_used_again_afterwards(tmp_path):
    closure = rerouter('<closingLaneReroute id="main_0"/>', 40, 100)
    run = drive(
        bypass(tmp_path, 2), flow("f", "in", "out", 4, 120, 'departLane="0"'), 190, additional=closure
    )
    table = run.table
    times = table["time"][(np.abs(table["x"] - 325) < 5) & (np.abs(table["y"] + 4.8) < 1.5)]
    assert times.min() < 40 and not ((times > 46) & (times < 100)).any() and times.max() > 110
    assert run.state.arrived == 30 and table["acceleration"].min() > -4.5 and table["y"].max() < 0


def test_a_variable_speed_sign_sets_the_limit_and_restores_it(tmp_path):
    (tmp_path / "steps.xml").write_text('<vss><step time="0:0:30" speed="-1"/></vss>')
    sign = """<variableSpeedSign id="s" lanes="road_0" file="steps.xml">
        <step time="10" speed="5"/></variableSpeedSign>"""
    car = drive(road(tmp_path, 1), trip("car", "road", "road"), 41, additional=sign).of("car")
    assert car["speed"][[95, 290, 400]] == pytest.approx([13.89, 5, 13.89], abs=0.05)
    assert car["acceleration"].min() > -3


def test_a_road_types_restriction_is_the_limit_of_its_class(tmp_path):
    types = tmp_path / "test.typ.xml"
    types.write_text('<types><type id="t" speed="25"><restriction vClass="bus" speed="15"/></type></types>')
    nodes = node("a", 0, 0) + node("b", 200, 0) + node("c", 400, 0)
    edges = edge("one", "a", "b", more='type="t"') + edge("two", "b", "c", more='type="t"')
    routes = trip("car", "one", "two") + trip("bus", "one", "two", 5, 'type="bus"')
    run = drive(convert(tmp_path, nodes, edges, "-t", types), routes, 35)
    assert run.of("car")["speed"] == pytest.approx(25) and run.of("bus")["speed"] == pytest.approx(
        15, abs=0.1
    )


@pytest.mark.parametrize(("ban", "options"), [("changeLeft", ()), ("changeRight", ("--lefthand",))])
def test_a_solid_line_is_crossed_only_by_the_classes_that_may(tmp_path, ban, options):
    edges = f'<edge id="road" from="a" to="b" numLanes="2"><lane index="0" {ban}="bus"/></edge>'
    network = convert(tmp_path, node("a", 0, 0) + node("b", 600, 0), edges, *options)
    kinds = {"slow": 0, "bus": 15, "DEFAULT_VEHTYPE": 30}
    routes = "".join(
        trip(kind, "road", "road", t, f'departLane="0" type="{kind}"') for kind, t in kinds.items()
    )
    run = drive(network, routes, 60)
    assert np.abs(run.of("bus")["y"]).min() < 2 and np.abs(run.of("DEFAULT_VEHTYPE")["y"]) == pytest.approx(
        4.8
    )


def test_a_driver_gets_into_lane_before_a_solid_line(tmp_path):
    nodes = node("a", -400, 0) + node("b", -300, 0) + node("c", 0, 0) + node("d", 100, 0) + node("e", 0, 100)
    solid = '<edge id="solid" from="b" to="c" numLanes="2"><lane index="0" changeLeft="emergency"/></edge>'
    edges = edge("free", "a", "b", 2) + solid + edge("on", "c", "d") + edge("left", "c", "e")
    car = drive(convert(tmp_path, nodes, edges), trip("car", "free", "left", more='departLane="0"'), 50).of(
        "car"
    )
    assert car["y"][np.abs(car["x"] + 280).argmin()] == pytest.approx(-1.6, abs=0.1) and car["y"][-1] > 90


@pytest.mark.parametrize("kind", ["traffic_light", "priority_stop"])
def test_a_stop_offset_holds_back_all_but_its_exceptions(tmp_path, kind):
    network = crossroads(tmp_path, kind)
    offset = '<stopOffset value="6" exceptions="bicycle"/>'
    text = network.read_text()
    end = text.index("</edge>", text.index('<edge id="from_south"'))
    network.write_text(text[:end] + offset + text[end:])
    program = PROGRAM.replace("GGGgrrrrGGGgrrrr", "r" * 16).format(99, 9) * (kind == "traffic_light")
    for vehicle_class, gap in (("passenger", 6), ("bicycle", 0.8)):
        routes = f'<vType id="t" vClass="{vehicle_class}"/>' + trip(
            "v", "from_south", "to_north", 0, 'type="t"'
        )
        rows = drive(network, routes, 45, additional=program).of("v")
        front = (rows["y"] + rows["length"] / 2)[rows["speed"].argmin()]
        assert rows["speed"].min() < 0.25 and -7.2 - front == pytest.approx(gap, abs=0.7)


def red_run(folder, kinds, routes):
    """West and east have red for the first minute."""
    network = crossroads(folder, "traffic_light")
    run = record(simulation(network, kinds + routes, 50, additional=PROGRAM.format(60, 60)), 50)
    assert set(run.figures(network)["past_limits"]) <= {"red_entries", "jerk_p99"}
    return run


def test_a_blue_light_crosses_a_stream_on_red(tmp_path):
    streams = flow("north", "from_north", "to_south", 2.5, 40) + flow(
        "south", "from_south", "to_north", 3, 40
    )
    run = red_run(tmp_path, AMBULANCE, streams + trip("blue", "from_west", "to_east", 12, 'type="ambulance"'))
    blue = run.of("blue")
    assert blue["x"][-1] > 140 and blue["speed"].min() > 1 and run.table["acceleration"].min() > -4.5


@pytest.mark.parametrize(("seconds", "passes"), [(20, True), (5, False)])
def test_a_type_drives_on_for_its_time_after_red(tmp_path, seconds, passes):
    kind = f'<vType id="late" jmDriveAfterRedTime="{seconds}"/>'
    car = red_run(tmp_path, kind, trip("car", "from_west", "to_east", 0, 'type="late"')).of("car")
    assert (car["x"][-1] > 0) == passes


@pytest.mark.parametrize("lanes", [1, 2])
def test_drivers_make_way_for_a_blue_light_and_drive_on(tmp_path, lanes):
    cars = "".join(flow(f"lane{n}", "road", "road", 4, 24, f'departLane="{n}"') for n in range(lanes))
    routes = AMBULANCE + cars + trip("blue", "road", "road", 28, 'type="ambulance"')
    run = drive(road(tmp_path, lanes, 2000), routes, 200)
    arrivals = {name: run.of(name)["time"][-1] for name in run.names}
    assert min(arrivals, key=arrivals.get) == "blue" and arrivals["blue"] < 28 + 2000 / 18
    assert run.state.arrived == len(run.names) and run.table["acceleration"].min() > -4.5
