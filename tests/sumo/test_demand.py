import math
import statistics
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.errors import InputError, LimitError
from simserver.roads.access import Access
from simserver.sumo import vehicle_type
from simserver.traffic.demand.trips import Rerouter, Stop
from tests.support.sumo_files import ACROSS, CROSSWALK, edge_names, load_routes

MIXED = """<vTypeDistribution id="DEFAULT_VEHTYPE">
        <vType id="car" probability="3"/><vType id="bus" vClass="bus" probability="1"/></vTypeDistribution>
    <route id="on" edges="from_west to_east"/>
    <routeDistribution id="any"><route refId="on" probability=".9"/>
        <route edges="from_west to_north" probability=".1"/></routeDistribution>"""
RATES = ['period="3"', 'period="exp(0.4)"', 'probability="0.3"', 'vehsPerHour="700"', 'number="30000"']


def trips_of(folder, body, **options):
    return load_routes(folder, body, **options).demand.trips


@pytest.mark.parametrize("rate", RATES)
@settings(max_examples=10)
@given(until=st.floats(0, 500), seed=st.integers(0, 2**40))
def test_a_vehicle_depends_on_neither_the_end_nor_other_flows(tmp_path_factory, rate, until, seed):
    folder = tmp_path_factory.mktemp("flow")
    flow = f'<flow id="f" route="any" {rate} arrivalPos="random"/>'
    short = trips_of(folder, MIXED + flow, until=until, seed=seed)
    long = trips_of(folder, MIXED + '<flow id="other" route="any" period="5"/>' + flow, until=600, seed=seed)
    assert short == [trip for trip in long if trip.id.startswith("f.") and trip.depart <= until]


@pytest.mark.parametrize("rate", ['period="exp(0.25)"', 'probability="0.25"'])
def test_random_flows_have_their_rate_and_follow_the_seed(tmp_path, rate):
    body = f'<flow id="f" {ACROSS} begin="100" end="16100" {rate}/>'
    times = [trip.depart for trip in trips_of(tmp_path, body)]
    assert len(times) == pytest.approx(4000, rel=0.05)
    assert 100 <= times[0] < times[-1] < 16100
    assert times != [trip.depart for trip in trips_of(tmp_path, body, seed=2)]


def test_distributions_are_drawn_in_proportion(tmp_path):
    trips = trips_of(tmp_path, MIXED + '<flow id="f" route="any" period="1" number="4000"/>')
    assert Counter(trip.type.kind for trip in trips)["bus"] == pytest.approx(1000, rel=0.1)
    assert min(Counter(trip.edges for trip in trips).values()) == pytest.approx(400, rel=0.15)


@pytest.mark.parametrize(
    ("distribution", "share"),
    [
        ('><vType refId="a"/><vType refId="b"/>', 0.9),
        ('><vType id="x" refId="a"/><vType refId="b" probability="9"/>', 0.5),
        ('vTypes="a b">', 0.9),
        ('vTypes="inner b">', 0.5),
    ],
)
def test_a_member_brings_its_probability_unless_it_is_a_distribution(tmp_path, distribution, share):
    body = f"""<vTypeDistribution id="inner"><vType id="a" length="9" probability="9"/></vTypeDistribution>
        <vType id="b"/><vTypeDistribution id="d" {distribution}</vTypeDistribution>
        <flow id="f" type="d" {ACROSS} number="2000"/>"""
    long = [trip.type.length == 9 for trip in trips_of(tmp_path, body)]
    assert statistics.fmean(long) == pytest.approx(share, abs=0.04)


def test_a_distribution_may_list_its_members(tmp_path):
    body = f"""<vType id="a" length="3"/><vType id="b" length="4"/>
        <vTypeDistribution id="d" vTypes="a b" probabilities="0 1"/>
        <flow id="f" type="d" {ACROSS} number="50"/>"""
    assert {trip.type.length for trip in trips_of(tmp_path, body)} == {4}


@pytest.mark.parametrize(
    ("attributes", "mean", "deviation", "low", "high"),
    [
        ("", 1, 0.1, 0.2, 2),
        ('speedFactor="1.2" speedDev="0"', 1.2, 0, 1.2, 1.2),
        ('speedFactor="norm(0.9, 0.2)"', 0.9, 0.2, 0, 3),
        ('speedFactor="normc(1,10,0.5,1.5)"', 1, 1 / math.sqrt(12), 0.5, 1.5),
        ('vClass="truck"', 1, 0.05, 0.2, 2),
    ],
)
def test_speed_factors(tmp_path, attributes, mean, deviation, low, high):
    body = f'<vType id="t" {attributes}/><flow id="f" type="t" {ACROSS} number="3000"/>'
    factors = [trip.speed_factor for trip in trips_of(tmp_path, body)]
    assert statistics.fmean(factors) == pytest.approx(mean, abs=0.02)
    assert statistics.pstdev(factors) == pytest.approx(deviation, rel=0.06)
    assert low <= min(factors) <= max(factors) <= high


def test_a_type_keeps_what_it_gives_and_takes_the_rest_from_its_class(tmp_path):
    body = f"""<vType id="t" vClass="coach" length="40" minGap="1" color=".2,1,0">
        <carFollowing-Krauss accel="0.8" tau="1.4"/></vType><trip id="v" type="t" depart="0" {ACROSS}/>"""
    loaded = load_routes(tmp_path, body)
    coach = loaded.demand.trips[0].type
    assert (coach.kind, coach.access, coach.length, coach.width) == ("bus", Access.COACH, 26, 2.6)
    assert (coach.accel, coach.headway, coach.min_gap, coach.color) == (0.8, 1.4, 1, (51, 255, 0))
    assert "Cut 1 vehicle type down" in loaded.warnings[0]


@pytest.mark.parametrize("kind", ["car", "van", "lorry", "bus", "motorcycle", "bicycle"])
def test_each_kind_has_a_default_type(kind):
    assert vehicle_type(kind).kind == kind
    assert (vehicle_type(kind).max_speed == 5.56) == (kind == "bicycle")


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ("", ("best", "base", "avg", None)),
        ('departLane="1" departPos="12.5" departSpeed="3" arrivalPos="9"', (1, 12.5, 3, 9)),
        ('departPos="-43.6" arrivalPos="-3.6"', ("best", 200, "avg", 240)),
        ('departLane="allowed" departPos="last" departSpeed="speedLimit"', ("free", "last", "desired", None)),
        ('departPos="9999" departSpeed="max" arrivalPos="center"', ("best", 243.6, "max", 121.8)),
    ],
)
def test_depart_and_arrival_values(tmp_path, attributes, expected):
    (trip,) = trips_of(tmp_path, f'<trip id="v" depart=".2" {ACROSS} {attributes}/>')
    assert (trip.lane, trip.position, trip.speed, trip.arrival) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("element", "edges"),
    [
        (
            f'<trip id="v" depart="0" {ACROSS} via="to_north from_south"/>',
            "from_west to_north from_south to_east",
        ),
        (
            f'<trip id="v" depart="0" {ACROSS}><stop edge="to_south" duration="1"/></trip>',
            "from_west to_south to_east",
        ),
        ('<trip id="v" depart="0" from="to_east" to="to_east"/>', "to_east"),
        ('<vehicle id="v" depart="0" departEdge="1"><route edges="from_west to_east"/></vehicle>', "to_east"),
        ('<vehicle id="v" depart="0" route="r"/><route id="r" edges="to_east" repeat="2"/>', "to_east " * 3),
    ],
)
def test_the_edges_that_a_trip_must_pass(tmp_path, element, edges):
    loaded = load_routes(tmp_path, element)
    assert edge_names(loaded, loaded.demand.trips[0].edges) == edges.strip()


def test_a_repeated_route_repeats_its_timetable(tmp_path):
    body = """<route id="r" edges="from_west to_east" repeat="2" cycleTime="100">
        <stop lane="to_east_0" until="30"/></route><vehicle id="v" route="r" depart="5"/>"""
    assert [stop.until for stop in trips_of(tmp_path, body)[0].stops] == [35, 135, 235]


def test_a_vehicle_may_start_at_its_stop_which_moves_off_the_footway(tmp_path):
    body = """<trip id="v" depart="0" departPos="stop" to="exit">
        <stop lane="approach_0" startPos="10" endPos="30" duration="8" parking="true"/></trip>"""
    loaded = load_routes(tmp_path, body, network=CROSSWALK)
    (trip,) = loaded.demand.trips
    assert (trip.lane, trip.position, trip.speed) == (1, 30, 0)
    assert trip.stops == (Stop(loaded.network.lane_index["approach_1"], 10, 30, 8, None, True),)


def rerouter(folder, offers, attributes=""):
    return load_routes(
        folder,
        f"""<rerouter id="x" edges="from_west" probability="0.8" {attributes}>
            <interval begin="5" end="1e9">{offers}</interval></rerouter>
        <route id="r" edges="to_west from_west to_north"/>""",
    )


def test_a_rerouter_offers_routes_from_its_own_edge_or_else_destinations(tmp_path):
    goals = '<destProbReroute id="to_south" probability="3"/><destProbReroute id="keepDestination"/>'
    loaded = rerouter(tmp_path, goals)
    west, north, south = (loaded.network.edge_index[name] for name in ("from_west", "to_north", "to_south"))
    assert loaded.demand.rerouters == [Rerouter(west, 5, 1e9, ((west, south),), (pytest.approx(0.6),))]
    loaded = rerouter(tmp_path, goals + '<routeProbReroute id="r" probability="2"/>')
    assert loaded.demand.rerouters == [Rerouter(west, 5, 1e9, ((west, north),), (0.8,))]


@pytest.mark.parametrize(
    ("closure", "attributes", "warning"),
    [
        ("", 'timeThreshold="30"', "1 rerouter with vTypes or a timeThreshold"),
        ("", 'file="more.xml"', "1 rerouter with intervals in another file"),
    ],
)
def test_a_rerouter_that_is_meant_for_a_few_does_not_divert_everyone(tmp_path, closure, attributes, warning):
    loaded = rerouter(tmp_path, closure + '<destProbReroute id="to_south"/>', attributes)
    assert loaded.demand.rerouters == []
    assert warning in loaded.warnings[0]


def test_a_vehicle_has_its_own_colour_or_its_types_or_its_routes(tmp_path):
    body = """<vType id="t" color="green"/><route id="r" edges="to_east" color="blue"/>
        <vehicle id="a" depart="0" route="r" type="t" color="red"/>
        <vehicle id="b" depart="1" route="r" type="t"/><vehicle id="c" depart="2" route="r"/>"""
    assert [trip.type.color for trip in trips_of(tmp_path, body)] == [(255, 0, 0), (0, 255, 0), (0, 0, 255)]


def test_a_trip_with_one_end_gets_a_warning(tmp_path):
    loaded = load_routes(tmp_path, '<trip id="v" depart="0" from="from_west" ot="to_east"/>')
    assert edge_names(loaded, loaded.demand.trips[0].edges) == "from_west"
    assert "1 trip with only one of from and to" in loaded.warnings[0]


def test_a_stop_behind_the_start_is_skipped_with_a_warning(tmp_path):
    stop = '<stop lane="from_west_0" endPos="20" duration="1"/>'
    loaded = load_routes(tmp_path, f'<trip id="v" depart="0" {ACROSS} departPos="60">{stop}</trip>')
    assert loaded.demand.trips[0].stops == ()
    assert "does not reach" in loaded.warnings[0]


def test_a_stop_on_demand_is_passed_and_a_jump_is_driven(tmp_path):
    stops = """<stop edge="to_south" duration="9" onDemand="true"/>
        <stop edge="to_east" duration="1" jump="5" triggered="no"/>"""
    loaded = load_routes(tmp_path, f'<trip id="v" depart="0" from="from_west">{stops}</trip>')
    (trip,) = loaded.demand.trips
    assert edge_names(loaded, trip.edges) == "from_west to_south to_east"
    assert [stop.duration for stop in trip.stops] == [1]
    (warning,) = loaded.warnings
    assert "Ignored the jump of 1 stop" in warning


def test_an_interval_times_its_flows(tmp_path):
    body = f'<interval begin="10" end="30"><flow id="f" {ACROSS} number="2"/></interval>'
    assert [trip.depart for trip in trips_of(tmp_path, body)] == [10, 20]


def test_only_vehicles_between_begin_and_end_are_kept_in_order(tmp_path):
    body = "".join(f'<trip id="at{time}" depart="{time}" {ACROSS}/>' for time in (30, 9, 20, 10, 31))
    assert [trip.id for trip in trips_of(tmp_path, body, begin=10, end=30)] == ["at10", "at20", "at30"]


def test_scale_multiplies_vehicles_and_flows(tmp_path):
    body = f'<trip id="v" depart="0" {ACROSS}/><flow id="f" {ACROSS} begin="1" end="21" period="10"/>'
    doubled = {trip.id: trip.depart for trip in trips_of(tmp_path, body, scale=2)}
    assert doubled == {"v": 0, "v.1": 0, "f.0": 1, "f.1": 6, "f.2": 11, "f.3": 16}
    many = "".join(f'<trip id="{n}" depart="0" {ACROSS}/>' for n in range(1000))
    assert len(trips_of(tmp_path, many, scale=0.3)) == pytest.approx(300, rel=0.15)


def test_what_is_not_simulated_gets_one_counted_warning_a_kind(tmp_path):
    body = f"""<container id="a"/><container id="b"/><poly id="c"/><vType id="t" vClass="tram"/>
        <flow id="f" type="t" {ACROSS} number="3"/>
        <trip id="v" type="DEFAULT_RAILTYPE" depart="0" {ACROSS}/>"""
    loaded = load_routes(tmp_path, body)
    assert not loaded.demand.trips
    assert loaded.warnings == [
        "Skipped 2 <container> elements: not simulated.",
        "Skipped 1 <poly> element: not simulated.",
        "Skipped 4 rail vehicles: not simulated.",
    ]


def test_ignore_route_errors_skips_the_vehicle_and_says_so(tmp_path):
    body = f'<trip id="bad" depart="0" from="gone" to="to_east"/><trip id="good" depart="0" {ACROSS}/>'
    loaded = load_routes(tmp_path, body, ignore_route_errors=True)
    assert [trip.id for trip in loaded.demand.trips] == ["good"]
    assert "Skipped 1 vehicle with errors" in loaded.warnings[0]


def test_an_endless_flow_with_no_end_in_sight_is_stopped_and_says_when(tmp_path):
    loaded = load_routes(tmp_path, f'<flow id="f" {ACROSS} end="1e9" period="1"/>')
    assert loaded.demand.trips[-1].depart == 46800
    assert loaded.warnings == ["Stopped 1 flow at 46800 s. Set an end to run longer."]


@pytest.mark.parametrize(
    ("timing", "until", "message"),
    [
        ('end="0" number="1e12"', 10, "2,000,000 vehicles"),
        ('period="0.001"', 86400, "2,000,000 vehicles"),
        ('period="1000"', 1e9, "7 days"),
    ],
)
def test_too_much_demand_is_refused(tmp_path, timing, until, message):
    with pytest.raises(LimitError, match=message):
        load_routes(tmp_path, f'<flow id="f" {ACROSS} {timing}/>', until=until)


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ('<trip id="v" depart="0" from="from_wets" to="to_east"/>', "Did you mean 'from_west'"),
        (f'<trip id="v" depart="1,5" {ACROSS}/>', "depart='1,5'"),
        (f'<trip id="v" depart="14:17" {ACROSS}/>', "hours:minutes:seconds"),
        (f'<trip id="v" {ACROSS}/>', "needs the attribute 'depart'"),
        (f'<trip id="v" depart="0" {ACROSS} type="lorry"/>', "vType 'lorry'"),
        (f'<trip id="v" depart="0" {ACROSS} departLane="2"/>', "from 0 to 1"),
        (f'<trip id="v" depart="0" {ACROSS} departSpeed="fast"/>', "one of avg"),
        (f'<trip id="v" depart="0" {ACROSS}/>' * 2, "second vehicle called 'v'"),
        (f'<trip id="v" depart="0" {ACROSS}><stop busStop="b"/></trip>', "busStop 'b'"),
        ('<vehicle id="v" depart="0"/>', "needs a route"),
        (f'<flow id="f" {ACROSS}/>', "needs one of period"),
        (f'<flow id="f" {ACROSS} period="0"/>', "at least 0.001"),
        (f'<flow id="f" {ACROSS} period="1" probability="1"/>', "Keep one"),
        (f'<flow id="f" {ACROSS} period="1" begin="9" end="3"/>', "before it begins"),
        ('<vType id="t" length="-1"/>', "above 0"),
        ('<vType id="t" vClass="Truck"/>', "Did you mean 'truck'"),
        ('<vType id="t" speedFactor="norm(1)"/>', "norm.mean,dev"),
        ('<route id="r" edges="to_east" repeat="1e9"/>', "1,000,000 edges"),
        ('<routeDistribution id="r"/>', "is empty"),
    ],
)
def test_bad_demand_names_the_line_and_the_mend(tmp_path, element, message):
    with pytest.raises(InputError, match=f"test.rou.xml, line 2: .*{message}"):
        load_routes(tmp_path, element)


VALUES = st.sampled_from(
    [
        *(
            "",
            " ",
            "0",
            "1",
            "-1",
            "0.5",
            "7",
            "1e-320",
            "1e-9",
            "1e15",
            "1e308",
            "nan",
            "-inf",
            "1:2:3",
            "é",
        ),
        *(
            "random",
            "stop",
            "exp(1e-320)",
            "exp(2)",
            "norm(1e308,1e308)",
            "normc(1,1e-320,2,3)",
            "1,2",
            "1e999,0",
        ),
    ]
)
NAMES = {
    "type": "length width speedFactor speedDev maxSpeed desiredMaxSpeed accel tau color probability",
    "flow": """begin end number period probability vehsPerHour departLane departPos departSpeed arrivalPos
        departEdge arrivalEdge speedFactor color viaXY""",
    "stop": "startPos endPos duration until parking speed",
}


@settings(max_examples=400)
@given(
    st.fixed_dictionaries(
        {k: st.dictionaries(st.sampled_from(v.split()), VALUES, max_size=2) for k, v in NAMES.items()}
    )
)
def test_odd_values_give_a_sound_demand_or_an_input_error(tmp_path_factory, drawn):
    if not drawn["flow"].keys() & {"number", "period", "probability", "vehsPerHour"}:
        drawn["flow"]["period"] = "2"
    text = {tag: " ".join(f'{k}="{v}"' for k, v in pairs.items()) for tag, pairs in drawn.items()}
    body = f"""<vType id="t" {text["type"]}/>
        <flow id="f" type="t" {ACROSS} {text["flow"]}><stop lane="to_east_0" {text["stop"]}/></flow>"""
    try:
        trips = trips_of(tmp_path_factory.getbasetemp(), body, until=10)
    except InputError as error:
        assert "test.rou.xml, line" in str(error)
        return
    for trip in trips:
        assert 0 <= trip.depart <= 10
        assert 0 < trip.speed_factor < math.inf
        assert all(0 <= stop.start <= stop.end <= 243.6 for stop in trip.stops)
