"""Reading people, and where they may walk."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.traffic.demand.persons import OnEdge, Ride, Wait, Walk
from tests.support.sumo_files import CROSSWALK, load_routes


def people(folder, body, **options):
    return load_routes(folder, body, network=CROSSWALK, **options)


def person(stages, more='depart="0"'):
    return f'<person id="p" {more}>{stages}</person>'


def test_a_network_has_its_crossing_between_two_walking_areas(tmp_path):
    network = people(tmp_path, "").network
    (crossing,) = network.crossings
    assert (crossing.signal, crossing.signal_link) == (0, 3)
    joined = {
        area.crossings[0][1]: {network.lanes[lane].id for lane, _ in area.lanes}
        for area in network.walking_areas
        if area.crossings
    }
    assert joined == {False: {"footway_east_0", "footway_west_0"}, True: {"approach_0", "exit_0"}}
    assert {lane.id for lane in network.lanes if lane.walkable} == joined[False] | joined[True]


def test_stages_follow_on_from_each_other(tmp_path):
    stages = """<walk edges="approach exit footway_east" speed="2"/> <stop duration="5" until="90"/>
        <personTrip to="footway_west" arrivalPos="-109"/> <stop lane="approach_0" endPos="0" duration="1"/>"""
    loaded = people(tmp_path, person(stages, 'depart="3" departPos="109"'))
    (trip,), edge = loaded.persons, loaded.network.edge_index
    assert (trip.id, trip.depart, trip.start, loaded.warnings) == ("p", 3, OnEdge(edge["approach"], 0.5), [])
    assert trip.stages == (
        Walk(OnEdge(edge["footway_east"], 0.5), (edge["exit"],), 2.0),
        Wait(5, 90),
        Walk(OnEdge(edge["footway_west"], 0.5)),
        Walk(OnEdge(edge["approach"], 0.0)),
        Wait(1, 0),
    )


def test_a_flow_draws_speeds_and_shifts_its_stops(tmp_path):
    body = """<vType id="kid" vClass="pedestrian" height="1.2" maxSpeed="1" color="red"/>
        <personFlow id="f" type="kid" begin="10" end="70" personsPerHour="600" departPos="random">
            <walk from="approach" to="exit"/><stop until="100"/></personFlow>"""
    flow = people(tmp_path, body).persons
    assert [(each.id, each.depart, each.stages[1].until) for each in flow[:2]] == [
        ("f.0", 10, 100),
        ("f.1", 16, 106),
    ]
    assert len(flow) == len({each.start for each in flow}) == 10
    assert all(0.6 < each.speed <= 1 for each in flow) and len({each.speed for each in flow}) > 1
    assert (flow[0].type.kind, flow[0].type.color) == ("child", (255, 0, 0))


def test_a_ride_names_the_vehicles_of_its_line_and_is_walked_if_there_are_none(tmp_path):
    buses = "".join(
        f'<trip id="{name}" line="{line}" depart="{at}" from="approach" to="exit"/>'
        for at, (name, line) in enumerate([("a", "7"), ("b", "8"), ("c", "7")])
    )
    rides = person('<ride from="approach" to="exit" lines="7"/><ride to="approach" lines="tram"/>')
    loaded = people(tmp_path, rides + buses)
    ride, walk = loaded.persons[0].stages
    assert isinstance(ride, Ride) and ride.vehicles == {0, 2} and isinstance(walk, Walk)
    assert loaded.warnings[0].startswith("Made 1 ride on foot")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (person(""), "has nothing to do"),
        (person('<walk to="exit"/>'), "needs from or edges"),
        (person('<walk from="approach"/>'), "needs edges, route or one of to"),
        (person('<walk edges="approach exot"/>'), "Did you mean 'exit'"),
        (person('<walk edges="exit" speed="0"/>'), "a number above 0"),
        (person('<walk edges="exit" duration="-1"/>'), "a time above 0"),
        (person('<walk edges="exit" arrivalPos="far"/>'), "arrivalPos='far'"),
        (person('<stop edge="exit"/>'), "needs a duration or until"),
        (person('<walk edges="exit"/>', 'depart="-1"'), "a time of 0 or later"),
        (2 * person('<walk edges="exit"/>'), "a second person called 'p'"),
        ('<personFlow id="f"><walk edges="exit"/></personFlow>', "personsPerHour"),
    ],
)
def test_a_faulty_person_is_skipped_and_the_warning_gives_the_line(tmp_path, body, words):
    loaded = load_routes(
        tmp_path, body + '\n<person id="other" depart="0"><walk edges="exit"/></person>', network=CROSSWALK
    )
    (warning,) = loaded.warnings
    assert re.match(f"Skipped 1 <person.*line 2.*{words}", warning)
    assert loaded.persons[-1].id == "other"


def test_too_many_people_are_left_out_before_they_are_made(tmp_path):
    flow = '<personFlow id="f" number="9000000" end="10"><walk edges="exit"/></personFlow>'
    loaded = load_routes(tmp_path, flow, network=CROSSWALK)
    assert not loaded.persons and "1,000,000 people" in loaded.warnings[0]


WORDS = st.sampled_from(
    ["approach", "exit", "approach exit", ":crosswalk_c0", "random", "max", "-3", "1e9", "5,5", "?"]
)
NAMES = st.sampled_from(
    ["from", "to", "edges", "via", "toXY", "toJunction", "busStop", "arrivalPos", "duration", "edge"]
)
STAGES = st.tuples(
    st.sampled_from(["walk", "ride", "stop", "personTrip"]), st.dictionaries(NAMES, WORDS, max_size=3)
)


@settings(max_examples=120, deadline=None, derandomize=True)
@given(st.lists(STAGES, min_size=1, max_size=3))
def test_any_stages_are_read_or_skipped(tmp_path_factory, stages):
    text = "".join(f"<{tag} {' '.join(f'{k}={v!r}' for k, v in given.items())}/>" for tag, given in stages)
    loaded = people(tmp_path_factory.mktemp("stages"), person(text))
    assert loaded.persons or any(re.match("Skipped 1 <person>.*line 2", line) for line in loaded.warnings)
    for trip in loaded.persons:
        assert trip.start is not None and len(trip.stages) >= len(stages)
