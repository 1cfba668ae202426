import numpy as np
import pytest

from simserver.traffic.parallel.compaction import compacted
from tests.support.traffic import convert, crossroads, drive, edge, flow, node, road, simulation, trip

LANE_EDGE = -3.2  # y of the kerb, on a road of one lane
ONCOMING = flow("oncoming", "back", "back", 4, 200)


def street(folder, *options):
    """`road` along the x axis and `back` beside it, each of one lane."""
    edges = edge("road", "a", "b") + edge("back", "b", "a")
    return convert(folder, node("a", 0, 0) + node("b", 250, 0), edges, "--no-turnarounds", *options)


def lot(attributes, spaces=""):
    return (
        f'<parkingArea id="lot" lane="road_0" startPos="100" endPos="130" {attributes}>{spaces}</parkingArea>'
    )


def visitors(count, seconds, place='parkingArea="lot"', more="", period=10):
    return f"""<flow id="v" from="road" to="road" begin="0" period="{period}" number="{count}" {more}>
        <stop {place} duration="{seconds}"/></flow>"""


def standing_at(run, time):
    """The columns of the visitors that stand at a time, in order of x."""
    table = run.table
    is_visitor = np.array([name.startswith("v.") for name in run.names])[table["id"].astype(int)]
    rows = np.flatnonzero((table["time"] == time) & (table["speed"] < 0.01) & is_visitor)
    return {name: column[rows[np.argsort(table["x"][rows])]] for name, column in table.items()}


@pytest.mark.parametrize(
    ("angle", "bays", "nose"),  # SUMO's front bumper in the first bay
    [(90, 10, (101.5, -8.7)), (45, 6, (104.44, -8.22)), (135, 6, (100.56, -8.22)), (0, 4, (106.5, -4.8))],
)
def test_a_lot_takes_a_car_in_every_bay_at_its_angle_and_lets_all_out(tmp_path, angle, bays, nose):
    area = lot(f'roadsideCapacity="{bays}" angle="{angle}" length="5.5"')
    run = drive(street(tmp_path), visitors(bays, 130) + ONCOMING, 330, additional=area)
    parked = standing_at(run, 135)
    heading = np.exp(1j * parked["heading"])
    assert heading == pytest.approx([np.exp(-1j * np.radians(angle))] * bays, abs=1e-3)
    assert np.diff(parked["x"]) == pytest.approx(30 / bays, abs=1e-3)
    assert parked["x"][0] + 1j * parked["y"][0] + 2.5 * heading[0] == pytest.approx(complex(*nose), abs=0.05)
    assert run.state.arrived == len(run.names) and not run.state.dropped_stops
    assert run.of("oncoming.20")["speed"].min() > 13 and run.table["acceleration"].min() > -4.5


def test_a_lot_lies_on_the_left_in_left_hand_traffic(tmp_path):
    area = lot('roadsideCapacity="6" angle="-60" length="6"')
    run = drive(street(tmp_path, "--lefthand"), visitors(6, 100) + ONCOMING, 90, additional=area)
    parked = standing_at(run, 85)
    assert parked["heading"] == pytest.approx([np.radians(60)] * 6, abs=1e-4) and (parked["y"] > 5).all()


def test_cars_drive_to_spaces_in_rows_away_from_the_lane(tmp_path):
    noses = [(105 + 3 * i, y, angle) for i in range(3) for y, angle in ((-25, 0), (-8, 180))]
    spaces = "".join(f'<space x="{x}" y="{y}" angle="{angle}"/>' for x, y, angle in noses)
    run = drive(street(tmp_path), visitors(6, 100) + ONCOMING, 300, additional=lot("", spaces))
    parked = standing_at(run, 110)
    found = np.c_[
        parked["x"] + 2.5 * np.cos(parked["heading"]), parked["y"] + 2.5 * np.sin(parked["heading"])
    ]
    assert sorted(map(tuple, found.round(2))) == sorted((x, y) for x, y, _ in noses)
    assert run.state.arrived == len(run.names)


def test_a_driver_waits_on_the_lane_for_a_bay_of_a_full_lot(tmp_path):
    run = drive(street(tmp_path), visitors(3, 40), 160, additional=lot('roadsideCapacity="2"'))
    waiting = standing_at(run, 45)
    assert (waiting["y"] < LANE_EDGE).tolist() == [False, True, True] and waiting["x"][0] < 97.5
    assert run.of("v.2")["y"].min() < LANE_EDGE and run.state.arrived == 3 and not run.state.dropped_stops


def test_bays_too_short_for_their_cars_hold_as_many_as_fit_and_the_rest_are_counted(tmp_path):
    run = drive(street(tmp_path), visitors(7, 200), 110, additional=lot('roadsideCapacity="7"'))
    parked = standing_at(run, 105)["x"]
    assert len(parked) == 5 and 102.5 <= parked.min() < parked.max() <= 127.5
    assert run.simulation.dropped_stops(run.state) == ["v.5", "v.6"]


@pytest.mark.parametrize("parking", ["false", "true"])
@pytest.mark.parametrize(("length", "buses"), [(18, 1), (24, 2), (40, 3)])  # as in SUMO
def test_a_bus_stop_serves_as_many_at_once_as_fit(tmp_path, parking, length, buses):
    halt = f'<busStop id="halt" lane="road_0" startPos="100" endPos="{100 + length}"/>'
    routes = visitors(4, 200, f'busStop="halt" parking="{parking}"', 'type="bus"')
    run = drive(road(tmp_path, 2), routes, 100, additional=halt)
    cars = run.state.traffic.cars[run.state.slots]
    served = cars["y"] < -7 if parking == "true" else cars["leaves_at"] < 1000
    fronts = np.sort((cars["x"] + cars["front"])[served])
    assert len(fronts) == buses and fronts[-1] == pytest.approx(100 + length, abs=0.5)
    assert np.diff(fronts) == pytest.approx([14.5] * (buses - 1), abs=1)


def test_cars_park_at_the_kerb_one_behind_another_inside_their_stop(tmp_path):
    place = 'lane="road_0" startPos="100" endPos="130" parking="true"'
    run = drive(street(tmp_path), visitors(4, 50, place), 130)
    assert standing_at(run, 55)["x"] + 2.5 == pytest.approx([107.5, 115, 122.5, 130])
    assert run.state.arrived == 4


def test_vehicles_that_depart_at_their_stop_appear_in_its_bays(tmp_path):
    routes = visitors(8, 5, more='departPos="stop"', period=0.001).replace(
        'begin="0" period="0.001"', 'begin="0" end="0"'
    )
    run = drive(street(tmp_path), routes, 110, additional=lot('roadsideCapacity="8" angle="90" length="5.5"'))
    assert standing_at(run, 0)["y"] == pytest.approx([-6.2] * 8) and run.state.arrived == 8


def test_a_dense_stream_lets_a_parked_car_out(tmp_path):
    routes = visitors(1, 20, more='departPos="stop"') + flow("stream", "road", "road", 2, 100)
    run = drive(street(tmp_path), routes, 70, additional=lot('roadsideCapacity="4"'))
    assert run.of("v.0")["time"][-1] < 60 and run.table["acceleration"].min() > -3.5


@pytest.mark.parametrize("speed", ["", 'departSpeed="27"'])
def test_a_vehicle_starts_slowly_enough_for_its_stop(tmp_path, speed):
    network = convert(tmp_path, node("a", 0, 0) + node("b", 600, 0), edge("road", "a", "b", 2, 'speed="27"'))
    stop = '<stop lane="road_1" endPos="300" duration="99"/>'
    car = drive(network, trip("car", "road", "road", 0, f'departPos="270" {speed}', stop), 15).of("car")
    assert 10 < car["speed"][0] < 14.3 and car["acceleration"].min() > -3.5
    assert (car["x"][-1] + 2.5, car["y"][-1]) == pytest.approx((300, -1.6), abs=0.5)


def test_a_copy_of_a_state_parks_alike_in_other_slots(tmp_path):
    area = lot('roadsideCapacity="4" angle="60" length="6"')
    sim = simulation(street(tmp_path), visitors(6, 15, period=4) + ONCOMING, 100, additional=area)
    whole, pieces = sim.start(), sim.start()
    sim.advance(whole, 1300)
    for tick in range(13, 1301, 13):
        pieces = pieces.copy()
        pieces.traffic = compacted(sim.model(), pieces.traffic, len(pieces.traffic.cars))
        sim.advance(pieces, tick)
    assert sim.poses(whole)["parking"].any() and sim.poses(whole).tolist() == sim.poses(pieces).tolist()


def test_a_driver_who_turns_in_on_the_far_lane_still_reaches_a_lot_by_the_junction(tmp_path):
    area = (
        '<parkingArea id="lot" lane="to_north_0" startPos="4" endPos="22" roadsideCapacity="6" angle="90"/>'
    )
    stop = '<stop parkingArea="lot" duration="200"/>'
    routes = "".join(trip(f"v.{n}", "from_west", "to_north", 20 * n, inside=stop) for n in range(4))
    run = drive(crossroads(tmp_path, "priority", lanes=2), routes, 110, additional=area)
    assert standing_at(run, 105)["parking"].tolist() == [1] * 4 and not run.state.dropped_stops


def test_no_bay_lies_where_a_turning_bus_sweeps(tmp_path):
    area = '<parkingArea id="lot" lane="to_south_0" endPos="12" roadsideCapacity="4" angle="90" length="5"/>'
    stop = '<stop parkingArea="lot" duration="200"/>'
    parked = "".join(trip(f"v.{n}", "to_south", "to_south", 0, 'departPos="stop"', stop) for n in range(4))
    network = crossroads(tmp_path, "priority", "--default.junctions.radius", "1.5")
    run = drive(network, parked + trip("bus", "from_west", "to_south", 0, 'type="bus"'), 45, additional=area)
    assert len(standing_at(run, 40)["x"]) == 4 and run.state.arrived == 1


def test_a_car_that_is_shut_in_is_named(tmp_path):
    spaces = "".join(f'<space x="{110 + 2.2 * i}" y="{-10 - 5.4 * j}"/>' for i in range(3) for j in range(3))
    stays = [1 if n == 4 else 999 for n in range(9)]  # the fifth to come takes the middle space
    routes = "".join(
        trip(f"v.{n}", "road", "road", 0, 'departPos="stop"', f'<stop parkingArea="lot" duration="{stay}"/>')
        for n, stay in enumerate(stays)
    )
    run = drive(street(tmp_path), routes + ONCOMING, 5, additional=lot("", spaces))
    assert run.simulation.shut_in(run.state) == ["v.4"]
