"""The demand as SUMO itself reads it."""

from contextlib import closing
from itertools import groupby

import libsumo
import pytest

from simserver.sumo import load, read_config
from simserver.sumo.permissions import OTHER_CLASSES, ROAD_CLASSES
from simserver.sumo.trips.vehicle_types import class_defaults
from tests.support.sumo_files import (
    ACROSS,
    CROSSROADS,
    CROSSWALK,
    edge_names,
    load_routes,
    sumo_tool,
    write_routes,
)


@pytest.fixture
def start_sumo(tmp_path):
    def start(body, *options, network=CROSSROADS):
        files = ["-n", str(network), "-a", str(write_routes(tmp_path, body))]
        libsumo.start(["sumo", *files, "--no-step-log", "-W", *map(str, options)])

    yield start
    libsumo.close()


def departures(until):
    """Each vehicle that SUMO inserts, with its planned departure."""
    while libsumo.simulation.getTime() < until:
        libsumo.simulationStep()
        for name in libsumo.simulation.getDepartedIDList():
            yield name, libsumo.vehicle.getDeparture(name) - libsumo.vehicle.getDepartDelay(name)


@pytest.mark.parametrize("begin", [0, 25])
@pytest.mark.parametrize(
    "timing",
    [
        'begin="0" end="60" period="10"',
        'begin="3" end="61" period="7.5"',
        'begin="0" period="9" number="6"',
        'begin="0:0:10" end="0:1:10" number="7"',
        'begin="30" end="30" number="3"',
        'begin="0" end="60" number="0"',
        'begin="0" end="90" vehsPerHour="350"',
        'end="90" perHour="400"',
        'number="4"',
        'period="40"',
        'begin="26" end="31" probability="1"',
    ],
)
def test_flows_depart_when_and_as_sumo_names_them(tmp_path, start_sumo, timing, begin):
    body = f'<flow id="f" {ACROSS} {timing}/>'
    start_sumo(body, "-b", begin, "-e", 200)
    trips = load_routes(tmp_path, body, begin=begin, end=200).demand.trips
    assert {trip.id: trip.depart for trip in trips} == pytest.approx(dict(departures(200)), abs=1e-6)


@pytest.mark.parametrize(
    "body",
    [
        """<route id="r" edges="from_west to_east"><stop lane="to_east_0" endPos="50" until="40"/></route>
        <flow id="f" route="r" begin="10" period="30" number="2"/><vehicle id="v" route="r" depart="20"/>""",
        f"""<flow id="f" {ACROSS} begin="10" period="30" number="3">
            <stop lane="to_east_1" startPos="20" endPos="-20" until="50" duration="4"/></flow>""",
        """<flow id="f" begin="10" period="30" number="2">
            <route edges="from_west to_east"><stop lane="to_east_0" until="60"/></route></flow>""",
        f"""<busStop id="b" lane="from_west_0" startPos="30" endPos="55"/>
        <parkingArea id="p" lane="to_east_0" startPos="10" endPos="40" roadsideCapacity="3"/>
        <trip id="v" depart="6" {ACROSS}><stop busStop="b" duration="5"/>
            <stop parkingArea="p" until="90"/></trip>""",
        f"""<busStop id="b" lane="from_west_0" startPos="30" endPos="55"/>
        <parkingArea id="p" lane="to_east_0" startPos="10" endPos="40" roadsideCapacity="3"/>
        <trip id="v" depart="16" {ACROSS}><stop busStop="b" endPos="40" duration="0"/>
            <stop parkingArea="p" parking="false" duration="1"/>
            <stop lane="to_east_0" endPos="80" duration="1" expected="anyone"/>
            <stop lane="to_east_0" endPos="100" triggered="person" parking="false"/>
            <stop lane="to_east_0"/></trip>""",
        """<route id="r" edges="from_west to_east"><stop lane="to_east_0" endPos="50" duration="1"/></route>
        <vehicle id="v" route="r" depart="20"><stop lane="from_west_0" duration="1" index="0"/>
            <stop lane="to_east_0" endPos="20" duration="1" index="fit"/></vehicle>""",
    ],
)
@pytest.mark.parametrize("begin", [0, 15])
def test_stops_are_placed_and_timed_as_in_sumo(tmp_path, start_sumo, body, begin):
    loaded = load_routes(tmp_path, body, begin=begin)
    trips = {trip.id: trip for trip in loaded.demand.trips}
    start_sumo(body, "-b", begin)
    for name, _ in departures(100):
        for ours, theirs in zip(trips.pop(name).stops, libsumo.vehicle.getStops(name), strict=True):
            assert loaded.network.lanes[ours.lane].id == theirs.lane
            assert (ours.start, ours.end) == pytest.approx((theirs.startPos, theirs.endPos))
            assert ours.until == (theirs.until if theirs.until >= 0 else None)
            assert ours.parking == bool(theirs.stopFlags & 1)
    assert not trips


def test_trips_between_zones_and_junctions_take_sumos_edges(tmp_path, start_sumo):
    body = """<taz id="a" edges="from_west to_south"/>
        <taz id="b"><tazSource id="from_north" weight="1"/><tazSink id="to_north" weight="1"/></taz>
        <trip id="zones" depart="0" fromTaz="a" toTaz="b"/>
        <trip id="junctions" depart="0" fromJunction="south" toJunction="east"/>
        <trip id="points" depart="0" fromXY="100,3" toXY="-3,-100"/>"""
    loaded = load_routes(tmp_path, body)
    start_sumo(body, "--junction-taz")
    theirs = {name: " ".join(libsumo.vehicle.getRoute(name)) for name, _ in departures(5)}
    assert {trip.id: edge_names(loaded, trip.edges) for trip in loaded.demand.trips} == theirs


def test_every_class_has_sumos_defaults(start_sumo):
    start_sumo("".join(f'<vType id="{name}" vClass="{name}"/>' for name in ROAD_CLASSES))
    types = libsumo.vehicletype
    for name in ROAD_CLASSES:
        body, factor, *_ = class_defaults(name)
        getters = types.getLength, types.getWidth, types.getHeight, types.getAccel, types.getDecel
        assert [body.length, body.width, body.height, body.accel, body.decel] == [
            get(name) for get in getters
        ]
        assert factor.deviation == types.getSpeedDeviation(name), name
        assert (body.min_gap or 2.5) == types.getMinGap(name)
        assert body.max_speed == pytest.approx(types.getMaxSpeed(name), abs=0.01)


@pytest.mark.parametrize(
    "attributes",
    [
        'vClass="bicycle"',
        'vClass="bicycle" maxSpeed="8"',
        'vClass="bicycle" desiredMaxSpeed="7"',
        'vClass="bicycle" speedFactor="1.3"',
        'vClass="bicycle" speedFactor="0.8" maxSpeed="4"',
        'vClass="bicycle" speedFactor="1.5" desiredMaxSpeed="30"',
        'vClass="scooter" maxSpeed="8"',
        'vClass="scooter" desiredMaxSpeed="8"',
        'speedFactor="1.3" desiredMaxSpeed="8"',
        'speedFactor="0.8" maxSpeed="8"',
        'refId="DEFAULT_BIKETYPE" length="2"',
        'refId="lorry" maxSpeed="9"',
        'refId="lorry" vClass="bus"',
    ],
)
def test_a_type_has_sumos_body_and_cruises_at_sumos_speed(tmp_path, start_sumo, attributes):
    body = f"""<vType id="lorry" vClass="truck" length="9" accel="0.7" speedFactor="0.8"/>
        <vType id="t" speedDev="0" {attributes}/><trip id="v" type="t" depart="0" {ACROSS}/>"""
    (trip,) = load_routes(tmp_path, body).demand.trips
    start_sumo(body)
    libsumo.simulationStep()
    car, ours = libsumo.vehicle, trip.type
    assert ROAD_CLASSES[car.getVehicleClass("v")] == ours.access
    assert (ours.length, ours.width, ours.accel) == (car.getLength("v"), car.getWidth("v"), car.getAccel("v"))
    cruise = min(ours.max_speed, trip.speed_factor * libsumo.lane.getMaxSpeed("from_west_0"))
    assert cruise == pytest.approx(car.getAllowedSpeed("v"), abs=0.02)


def test_the_classes_are_sumos(start_sumo):
    start_sumo("")
    libsumo.lane.setAllowed("from_west_0", ["all"])
    theirs = set(libsumo.lane.getAllowed("from_west_0"))
    assert {*ROAD_CLASSES, *OTHER_CLASSES} == theirs | {"ignoring"}


def test_a_configuration_gives_defaults_and_turns_the_lights_off(tmp_path):
    write_routes(tmp_path, '<trip id="v" depart="0" from="approach" to="exit"/>')
    (path := tmp_path / "a.sumocfg").write_text(
        f"""<configuration><n v="{CROSSWALK}"/><r v="test.rou.xml"/><tls.all-off v="true"/>
        <default.departlane v="2"/><default.departspeed v="3"/><default.speeddev v="0"/></configuration>"""
    )
    loaded = load(read_config(path), 1, None)
    (trip,), (signal,), car = loaded.demand.trips, loaded.network.signals, libsumo.vehicle
    with closing(libsumo):
        libsumo.start(["sumo", "-c", str(path), "--no-step-log", "-W"])
        libsumo.simulationStep()
        assert (trip.lane, trip.speed) == (car.getLaneIndex("v"), car.getSpeed("v")) == (2, 3)
        assert trip.speed_factor == car.getSpeedFactor("v")
        assert signal.phases[0].state[:3] == libsumo.trafficlight.getRedYellowGreenState(signal.id)[:3]


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    path = tmp_path_factory.mktemp("block") / "block.net.xml"
    sumo_tool("netgenerate", "--grid", "--grid.number", 2, "-o", path)
    return path


@pytest.mark.parametrize(
    ("attributes", "stops"),
    [
        ('from="A0B0"', ()),
        ('to="A0B0"', ()),
        ('from="A0B0" to="A0B0" departPos="60" arrivalPos="20"', ()),
        ('from="A0B0" to="A0B0" departPos="20" arrivalPos="60"', ()),
        ('from="A0B0" to="B0B1"', (60, 20)),
        ('from="A0B0" to="B0B1"', (20, 20, 60)),
        ('from="A0B0" to="A0B0" arrivalPos="20"', (60,)),
        ('from="A0B0" to="A1A0" departEdge="1" arrivalEdge="2"', ()),
    ],
)
def test_a_trip_drives_sumos_edges_and_round_the_block_to_what_is_behind(
    tmp_path, start_sumo, block, attributes, stops
):
    children = "".join(f'<stop lane="A0B0_0" endPos="{end}" duration="1"/>' for end in stops)
    body = f'<trip id="v" depart="0" {attributes}>{children}</trip>'
    loaded = load_routes(tmp_path, body, network=block)
    start_sumo(body, network=block)
    driven = []
    while libsumo.simulation.getMinExpectedNumber():
        libsumo.simulationStep()
        driven += [libsumo.vehicle.getRoadID(name) for name in libsumo.vehicle.getIDList()]
    (trip,) = loaded.demand.trips
    assert edge_names(loaded, trip.edges).split() == [edge for edge, _ in groupby(driven) if edge[0] != ":"]
    assert tuple(stop.end for stop in trip.stops) == stops


def test_a_vehicles_own_route_repeats_without_its_stops(tmp_path, start_sumo, block):
    body = """<vehicle id="v" depart="0"><route edges="A0B0 B0B1 B1A1 A1A0" repeat="1" cycleTime="50">
        <stop lane="B0B1_0" until="20"/></route></vehicle>"""
    (trip,) = load_routes(tmp_path, body, network=block).demand.trips
    start_sumo(body, network=block)
    libsumo.simulationStep()
    assert len(trip.edges) == len(libsumo.vehicle.getRoute("v")) == 8
    assert [stop.until for stop in trip.stops] == [stop.until for stop in libsumo.vehicle.getStops("v")]


@pytest.mark.parametrize(
    ("body", "scale"),
    [
        (f'<flow id="f" {ACROSS} number="5" end="60"/>', 0.5),
        (f'<flow id="f" {ACROSS} number="1" end="60"/>', 0.5),
        (f'<interval begin="10" end="30"><flow id="f" {ACROSS} number="9" period="10"/></interval>', 1),
        (f'<interval begin="10" end="12"><flow id="f" {ACROSS} number="9" probability="1"/></interval>', 1),
    ],
)
def test_a_flow_has_as_many_vehicles_as_in_sumo(tmp_path, start_sumo, body, scale):
    start_sumo(body, "--scale", scale)
    trips = load_routes(tmp_path, body, scale=scale).demand.trips
    assert [trip.id for trip in trips] == sorted(name for name, _ in departures(120))
