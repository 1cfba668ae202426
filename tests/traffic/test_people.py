"""People on foot, and how they and the drivers treat each other."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Keyframe, Session
from simserver.planning.context import with_events
from simserver.traffic.demand.persons import PersonType, Walk
from simserver.traffic.events import Despawn, PersonPlacement, PersonStages
from simserver.traffic.people.crowd import STAY
from simserver.traffic.posed.trajectory import PoseTrajectory
from tests.support import posed
from tests.support.people import across, in_road, scenario, street, watch
from tests.support.traffic import convert, crossroads, edge, flow, node, trip
from tools.benchmarks.people import corridor
from tools.benchmarks.support.people_measures import Scene

CAR = trip("car", "from_west", "to_east", more='departSpeed="max"')


def stream(name, start, end, period, until, position=80):
    walk = f'<walk from="{start}" to="{end}" arrivalPos="20"/>'
    return (
        f'<personFlow id="{name}" end="{until}" period="{period}" departPos="{position}">{walk}</personFlow>'
    )


def test_a_driver_slows_short_of_a_zebra_and_the_person_walks_on(tmp_path):
    scene = watch(street(tmp_path), across("p", start=93) + CAR, 25)
    car, person = scene.vehicle("car"), scene.person("p")
    slowest = car["speed"].argmin()
    assert car["speed"][slowest] < 6 and car["x"][slowest] + 2.5 < -2
    assert -np.diff(car["speed"]).min() * 10 < 3.5
    assert person["speed"].min() > 0.6 and person["y"][-1] > 3.2 and car["x"][-1] > 50


def test_with_no_priority_a_person_waits_for_the_car_to_pass(tmp_path):
    scene = watch(street(tmp_path, 'priority="false"'), across("p", start=93) + CAR, 25)
    car, person = scene.vehicle("car"), scene.person("p")
    assert car["speed"].min() > 13
    assert in_road(person)[0] > car["time"][car["x"] > 0][0] and person["y"][-1] > 3.2


def test_one_who_finds_no_gap_is_let_across_in_the_end(tmp_path):
    cars = flow("a", "from_west", "to_east", 2.5, 60) + flow("b", "from_east", "to_west", 2.7, 60)
    person = watch(street(tmp_path, 'priority="false"'), across("p", 5) + cars, 50).person("p")
    assert 20 < in_road(person)[0] < 35 and person["y"][-1] > 3.2


def test_a_stream_of_people_on_a_zebra_lets_the_vehicles_have_a_turn(tmp_path):
    scene = watch(street(tmp_path), stream("p", "from_west", "to_west", 1, 70, 92) + CAR, 70)
    car = scene.vehicle("car")
    assert car["speed"].min() == 0 and car["x"][-1] > 50
    assert scene.person("p.40")["y"][-1] > 3.2


def test_people_bunch_at_a_red_light_and_cross_on_green(tmp_path):
    network = street(tmp_path, 'priority="true"', "traffic_light")
    red, green = (
        f'[[signals]]\nsignal = "mid"\nstart = {t}\nend = {t + 30}\nstate = "{s}"\n'
        for t, s in ((0, "GGr"), (30, "rrG"))
    )
    scene = watch(network, stream("p", "from_west", "to_west", 1, 14, 88), 55, red + green)
    people = scene.people
    waiting = people["time"] == 29.0
    assert waiting.sum() == 14 and people["speed"][waiting].max() < 0.3
    assert np.hypot(people["x"][waiting], people["y"][waiting] + 3.2).max() < 4
    assert 30.3 < in_road(people).min() < 32 and in_road(people).max() < 45


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_a_busy_signalled_junction_keeps_moving(tmp_path, options):
    network = crossroads(tmp_path, "traffic_light", "--sidewalks.guess", "--crossings.guess", *options)
    arms = ["west", "north", "east", "south"]
    routes = ""
    for n, arm in enumerate(arms):
        routes += stream(f"p{arm}", f"from_{arm}", f"to_{arms[(n + 2) % 4]}", 4, 60, 120)
        for turn in (1, 3):
            routes += flow(f"{arm}{turn}", f"from_{arm}", f"to_{arms[(n + turn) % 4]}", 30, 60)
    scene = watch(network, routes + trip("bus", "from_west", "to_south", more='type="bus"'), 200)
    assert len(scene.names) == 60 and len(scene.vehicle_names) == 17
    assert scene.people["time"].max() < 199 and scene.vehicles["time"].max() < 199


@pytest.mark.parametrize("options", [("--sidewalks.guess",), (), ("--walkingareas",)])
def test_people_cross_a_junction_that_has_no_crossings(tmp_path, options):
    network = crossroads(tmp_path, "priority", *options)
    routes = stream("p", "from_west", "to_north", 3, 20, 125) + stream(
        "q", "from_south", "to_west", 3, 20, 125
    )
    scene = watch(network, routes + flow("car", "from_west", "to_east", 5, 40), 110)
    assert len(scene.names) == 14 and scene.people["time"].max() < 109
    assert scene.person("p.0")["y"][-1] > 15


def test_a_path_that_a_map_draws_along_a_lane_is_walked_beside_the_road(tmp_path):
    nodes = node("a", 0, 0) + node("b", 80, 0) + node("c", 0, -2) + node("d", 80, -2)
    path = edge("path", "c", "d", more='allow="pedestrian" spreadType="center"')
    network = convert(tmp_path, nodes, edge("road", "a", "b", more='disallow="pedestrian"') + path)
    person = '<person id="p" depart="0"><walk edges="path" arrivalPos="max"/></person>'
    scene = watch(network, person + flow("car", "road", "road", 4, 30, 'departSpeed="max"'), 30)
    assert scene.person("p")["y"].max() < -3.3 and scene.vehicles["speed"].min() > 12


def test_people_walk_round_a_vehicle_that_stands_on_their_crossing(tmp_path):
    parked = '[[vehicles]]\nid = "van"\nposition = [0.0, -1.6]\nspeed = 0.0\ndesired_speed = 0.0\n'
    person = watch(street(tmp_path), across("p"), 35, parked).person("p")
    assert person["y"][-1] > 3.2 and abs(person["x"][np.abs(person["y"] + 1.6).argmin()]) > 2.7


@pytest.mark.parametrize(("width", "period"), [(1.2, 2.5), (2.0, 1.2)])
def test_two_streams_pass_on_a_narrow_path(tmp_path, width, period):
    departures = [(n * period, east) for n in range(30) for east in (True, False)]
    scene = Scene.record(Session.open(corridor(tmp_path, width, departures)), 30 * period + 30)
    figures = scene.figures(tmp_path / "c.net.xml")
    assert figures["people"] == 60 and not figures["past_limits"] and figures["person_mean_speed"] > 0.9
    assert np.abs(scene.people["y"]).max() < width / 2 + 0.1


def test_a_vehicle_does_not_depart_onto_a_person(tmp_path):
    network = street(tmp_path)
    late = trip("car", "to_east", "to_east", 8, 'departSpeed="max" departPos="0"')
    walk = '<person id="p" depart="0"><walk fromXY="6,-4.2" toXY="6,-1.6"/><stop duration="12"/></person>'
    scene = watch(network, walk + late, 25)
    assert scene.vehicle("car")["time"][0] > 8.5


def test_a_bus_takes_people_from_one_stop_to_the_next(tmp_path):
    stops = '<busStop id="a" lane="from_west_1" startPos="30" endPos="50"/>'
    stops += '<busStop id="b" lane="to_east_1" startPos="40" endPos="60"/>'
    halts = '<stop busStop="a" duration="1"/><stop busStop="b" duration="1"/>'
    buses = "".join(
        trip(name, "from_west", "to_east", at, f'type="bus" line="{name}"', halts)
        for name, at in (("other", 5), ("ours", 25))
    )
    stages = '<walk from="from_west" busStop="a"/><ride busStop="b" lines="ours"/>'
    stages += '<walk to="to_east" arrivalPos="80"/>'
    people = f'<personFlow id="p" number="4" end="4" departPos="25">{stages}</personFlow>'
    scene = watch(street(tmp_path), stops + buses + people, 120)
    bus = scene.vehicle("ours")
    for name in scene.names:
        person = scene.person(name)
        (boards,) = np.flatnonzero(np.diff(person["time"]) > 1)
        for row in (boards, boards + 1):
            beside = bus["time"] == person["time"][row]
            assert bus["speed"][beside] < 0.1 and abs(bus["x"][beside] - person["x"][row]) < 6.5
        assert person["x"][-1] == pytest.approx(82, abs=1)
    assert len(scene.names) == 4


def test_a_keyframed_vehicle_and_the_people_on_a_zebra_keep_clear_of_each_other(tmp_path):
    network = street(tmp_path)
    people = stream("p", "from_west", "to_west", 1.5, 20, 92) + stream("q", "from_east", "to_east", 2, 20, 92)
    session = Session.open(
        scenario(network, people + trip("car", "from_west", "to_east", 6, 'departSpeed="10"'))
    )
    session.apply([Keyframe("car", 19.0, (40.0, -1.6))])
    assert session.edits()[0].verdict.status == "met"
    figures = Scene.record(session, 40).figures(network)
    assert figures["touched_people"] == figures["person_overlaps"] == 0


def test_the_feet_do_not_slide():
    session = Session.open("crosswalk")
    before, after = (session.seek(time).persons.person("parent") for time in (4.013, 4.046))
    walked = np.hypot(after.x - before.x, after.y - before.y)
    assert walked > 0.03 and (after.gait_phase - before.gait_phase) % 1 * before.stride == pytest.approx(
        walked
    )


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    network = crossroads(
        tmp_path_factory.mktemp("town"), "traffic_light", "--sidewalks.guess", "--crossings.guess"
    )
    return network, Session.open(network, walkers=4).seek(20.0)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 30), max_size=4))
def test_a_frame_does_not_depend_on_the_way_to_it(town, times):
    network, expected = town
    session = Session.open(network, walkers=4)
    for time in times:
        session.seek(time)
    assert len(expected.persons) > 100 and session.seek(20.0) == expected


def test_one_setting_turns_people_off(town):
    network, _ = town
    assert len(Session.open(network).seek(5.0).persons) > 20
    for options in ({"people": False}, {"traffic": 0}, {"walkers": 0}):
        assert len(Session.open(network, **options).seek(5.0).persons) == 0
    assert len(Session.open("crosswalk", people=False).seek(5.0).persons) == 0


class Directed(posed.Scene):
    """A street with one person placed by hand."""

    def __init__(self, folder, routes, x, y):
        super().__init__(scenario(street(folder), routes))
        self.person = self.sim.crowd.first + len(self.sim.crowd.persons)
        self.add(PersonPlacement(37, "actor", PersonType(), x, y))

    def add(self, *events):
        self.solved = replace(self.solved, event_log=with_events(self.solved.event_log, events))

    def places(self, end):
        people = (frame.persons for frame in self.frames(end))
        return np.array(
            [(each.person("actor").x, each.person("actor").y) for each in people if "actor" in each]
        )


def test_a_driver_brakes_for_a_posed_person_who_then_stands_in_the_road(tmp_path):
    scene = Directed(tmp_path, CAR, -30.0, -4.5)
    poses = np.array([[-30.0, y, np.nan, np.pi / 2, speed] for y, speed in ((-4.5, 2.0), (-1.6, 0.0))])
    scene.add(PoseTrajectory(200, scene.person, np.array([2.0, 3.45]), poses))
    assert scene.places(12)[[21, -1]] == pytest.approx(np.array([(-30, -3.5), (-30, -1.6)]), abs=1e-6)
    car = scene.frames(12)[-1].vehicle("car")
    assert car.speed < 0.1 and -36 < car.x < -33 and not scene.contacts(end=12)


def test_a_placed_person_is_sent_over_the_crossing_and_then_removed(tmp_path):
    scene = Directed(tmp_path, "", -8.0, -4.0)
    scene.add(PersonStages(100, scene.person, (Walk((-9.0, 7.0, 0.0)), *STAY)), Despawn(3000, scene.person))
    places = scene.places(32)
    assert len(places) == 296 and places[-1] == pytest.approx((-9, 7), abs=0.15)
    assert np.abs(places[np.abs(places[:, 1]) < 3, 0]).max() < 2.2
    points, segments = scene.sim.crowd.route((-8.0, -4.0, 0.0), (-9.0, 7.0, 0.0))
    assert points[-1] == pytest.approx((-9, 7, 0), abs=1e-4) and segments["marked"].sum() == 1
