"""People are directed as cars are."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Action, InputError, Keyframe, Person, Session, Trigger, Vehicle
from simserver.cli.report import report_of
from simserver.planning.persons.walks import lines, pacing
from simserver.server.versions import for_version
from simserver.wire import messages as m
from tests.support.people import across, scenario, street
from tools.benchmarks import ncap_people

SOUTH, NORTH, LANE = -4.2, 4.2, -1.6  # y of the sidewalks, and of the eastbound lane
STROLLER = '<person id="{}" depart="0" departPos="20"><walk from="from_west" to="to_east"/></person>'


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return street(tmp_path_factory.mktemp("street"))


@pytest.fixture
def session(network):
    with Session.open(scenario(network, "", "end = 60.0")) as session:
        session.add_person("ann", (-20.0, SOUTH))
        yield session


def car(x=-90.0, speed=10.0, **fields):
    return Vehicle(
        "car", (x, LANE), speed=speed, desired_speed=speed, route=("from_west", "to_east"), **fields
    )


def verdicts(session):
    return [entry.verdict for entry in session.edits() if entry.verdict]


def assert_smooth(walk):
    interval = walk.time[1] - walk.time[0]
    assert np.abs(np.diff(walk.x + 1j * walk.y, 2)).max() / interval**2 < 6
    assert np.abs(np.diff(np.unwrap(walk.heading))).max() / interval < 4.6


def test_one_who_is_placed_stands_there_facing_the_road_until_removed(session):
    ann = session.seek(30.0).persons.person("ann")
    assert (ann.x, ann.y, ann.heading, ann.speed) == pytest.approx((-20.0, SOUTH, math.pi / 2, 0.0))
    session.remove_vehicle("ann")
    assert "ann" not in session.seek(30.1).persons


@pytest.mark.parametrize(("time", "uses_crossing"), [(40.0, True), (7.0, False), (3.0, False)])
def test_a_walk_takes_the_crossing_if_there_is_time(session, time, uses_crossing):
    assert session.add_keyframe(person="ann", time=time, position=(-20.0, NORTH)).status == "met"
    walk = session.trajectory("ann", 0.0, time + 5)
    assert (np.abs(walk.x[np.abs(walk.y) < 3]) < 2.1).all() == uses_crossing
    assert (walk.x[-1], walk.y[-1], walk.speed[-1]) == pytest.approx((-20.0, NORTH, 0.0), abs=1e-6)
    assert_smooth(walk)


def test_speed_hold_and_heading_are_kept_at_times_between_ticks(session):
    keys = [
        Keyframe("ann", 8.004, (-30.0, SOUTH), speed=2.0),
        Keyframe("ann", 16.0, (-36.0, NORTH), hold=4.0, heading=-1.0),
        Keyframe("ann", 30.0, (-25.0, NORTH), speed=1.0, heading=0.3),
    ]
    session.apply(keys)
    for key in keys:
        ann = session.seek(key.time + key.hold / 2).persons.person("ann")
        assert (ann.x, ann.y, ann.speed) == pytest.approx((*key.position, key.speed or 0.0), abs=0.02)
        assert key.heading is None or ann.heading == pytest.approx(key.heading, abs=0.03)
    assert {each.status for each in verdicts(session)} == {"met"}
    assert_smooth(session.trajectory("ann", 0.0, 35.0))


def test_a_walk_goes_round_a_parked_car_and_another_person(session):
    session.apply([car(-20.0, 0.0, reacts=False), Person("bob", (-23.0, 2.0))])
    assert session.add_keyframe("ann", 9.0, (-22.0, NORTH)).status == "met"
    walk = session.trajectory("ann", 0.0, 9.0)
    assert np.abs(walk.x[np.abs(walk.y - LANE) < 1] + 20).min() > 2.5
    assert np.hypot(walk.x + 23, walk.y - 2).min() > 0.5 and not session.contacts()


def test_two_who_swap_places_pass_each_other(session):
    session.add_person("bob", (-30.0, SOUTH))
    session.apply([Keyframe("ann", 9.0, (-30.0, SOUTH)), Keyframe("bob", 9.0, (-20.0, SOUTH))])
    ann, bob = (session.trajectory(name, 0.0, 10.0) for name in ("ann", "bob"))
    assert {each.status for each in verdicts(session)} == {"met"}
    assert np.hypot(ann.x - bob.x, ann.y - bob.y).min() > 0.36


def test_a_jaywalker_lets_a_car_pass_and_a_car_brakes_for_one_in_its_lane(session):
    session.apply([car(-50.0)])
    assert not session.add_keyframe("ann", 9.0, (-20.0, NORTH)).moved
    assert session.trajectory("car", 0.0, 9.0).speed.min() > 9.5
    session.undo()
    assert session.add_keyframe("ann", 1.8, (-20.0, LANE), hold=5.0).moved == ("car",)
    assert session.seek(6.5).vehicle("car").x < -22.5 and not session.contacts()


def test_a_keyframed_car_plans_round_a_walk(session):
    session.apply([car(), Keyframe("car", 14.0, (50.0, LANE))])
    assert session.add_keyframe("ann", 6.0, (-20.0, LANE), hold=1.5).status == "met"
    session.add_keyframe("ann", 10.0, (-20.0, SOUTH))
    assert {each.status for each in verdicts(session)} == {"met"} and not session.contacts()


def test_a_miss_has_its_reason_and_a_time_that_works(session):
    missed = session.add_keyframe("ann", 2.0, (-60.0, SOUTH))
    assert missed.reason == "too_far" and missed.suggested_time < 8.5
    session.apply(replace={missed.id: Keyframe("ann", missed.suggested_time, (-60.0, SOUTH))})
    assert verdicts(session)[0].status == "met"
    assert session.add_keyframe("ann", missed.suggested_time + 1, (-20.0, SOUTH)).reason == "conflict"
    session.apply([car(-70.0, 0.0, reacts=False)])
    blocked = session.add_keyframe("ann", 30.0, (-70.0, LANE))
    assert blocked.reason == "blocked" and "'car'" in blocked.message


def test_a_preview_shows_the_walk_and_the_earliest_time(session):
    preview = session.preview(Keyframe("ann", 10.0, (-32.0, SOUTH)))
    assert preview.reachable and preview.trajectory.x[-1] == pytest.approx(-32.0)
    assert not session.preview(Keyframe("ann", preview.earliest - 0.1, (-32.0, SOUTH))).reachable
    assert session.reach("ann", (-32.0, SOUTH)).earliest == pytest.approx(preview.earliest, abs=0.11)


def test_way_points_are_walked_at_their_pace_once_they_have_one(session):
    session.add_person("bob", (-40.0, SOUTH), speed=0.0)
    session.set_path(person="bob", points=[(-35.0, -9.0), (-30.0, SOUTH)])
    session.set_speed("bob", 1.0, time=5.0)
    walk = session.trajectory("bob", 0.0, 25.0, fps=20)
    assert not walk.speed[walk.time < 5].any() and walk.speed.max() == pytest.approx(1.0, abs=0.01)
    assert np.hypot(walk.x + 35, walk.y + 9).min() < 0.04 and walk.x[-1] == pytest.approx(-30.0)


def test_one_of_the_demand_meets_a_mark_behind_them_and_walks_on(network):
    with Session.open(scenario(network, STROLLER.format("p"))) as session:
        session.seek(10.0)
        assert session.add_keyframe("p", 20.0, (-75.0, SOUTH)).status == "met"
        assert_smooth(session.trajectory("p", 9.0, 20.0))
        assert session.seek(40.0).persons.person("p").x > -60
        session.add_action("p", "speed", speed=0.6, rate=1.0)
        assert session.seek(50.0).persons.person("p").speed == pytest.approx(0.6, abs=0.05)


def test_a_person_follows_another_and_keeps_a_relative_mark(session):
    session.add_person("bob", (-16.0, SOUTH))
    session.add_keyframe("bob", 25.0, (10.0, NORTH))
    assert session.add_action("ann", "follow", other="bob", gap=1.5, until=20.0).status == "met"
    people = session.seek(20.0).persons
    assert np.hypot(*np.diff([people.x, people.y]).ravel()) == pytest.approx(1.7, abs=0.25)
    assert session.add_keyframe("ann", 35.0, (0.0, 0.8), relative_to="bob").status == "met"
    people = session.seek(35.0).persons
    assert np.hypot(*np.diff([people.x, people.y]).ravel()) == pytest.approx(0.8, abs=0.05)


def test_a_car_brakes_on_a_trigger_when_a_person_is_near(session):
    session.apply(
        [car(reacts=False), Action("car", "speed", when=Trigger("ann", gap=25.0), speed=0.0, rate=5.0)]
    )
    assert verdicts(session)[0].time == pytest.approx(4.25, abs=0.1)
    assert session.seek(10.0).vehicle("car").speed == 0


@pytest.mark.parametrize(
    "edits",
    [
        [car(), Keyframe("ann", 6.73, (-20.0, LANE), contact="car")],
        [car(reacts=False), Keyframe("ann", 5.0, (-20.0, LANE))],
        [
            car(),
            Keyframe("ann", 3.0, (-20.0, LANE)),
            Keyframe("car", 6.7, (-22.6, LANE), speed=10.0, contact="ann"),
        ],
    ],
    ids=["their contact", "no reaction", "the car's contact"],
)
def test_a_struck_person_is_thrown_clear_and_the_car_goes_on(session, edits):
    assert not session.apply(edits).warnings
    assert {each.status for each in verdicts(session)} == {"met"}
    (contact,) = session.contacts()
    assert contact.ids == ("car", "ann") and contact.closing_speed == pytest.approx(10.0, abs=0.3)
    frame = session.seek(12.0)
    ann = frame.persons.person("ann")
    assert 8 < ann.x + 20 < 20 and abs(ann.y - LANE) > 1.2 and ann.speed == 0 < frame.vehicle("car").speed
    report = report_of(session._loaded, session._history.solved, 15.0, True)
    assert [each["ids"] for each in report["contacts"]] == [["car", "ann"]]
    assert json.dumps(report["keyframes"][0]).startswith('{"person": "ann"')


@pytest.mark.parametrize("is_meeting", [False, True], ids=["keyframe", "meet"])
def test_an_undirected_person_keeps_their_walk_until_they_are_hit(network, is_meeting):
    """Left to themselves, they would wait at the kerb for a car so near."""
    with Session.open(scenario(network, across("p"), "end = 40.0")) as session:
        alone = session.trajectory("person:p", 0.0, 30.0)
        row = np.argmax(alone.y > LANE)
        time, x, y = float(alone.time[row]), float(alone.x[row]), float(alone.y[row])
        mark, hit = (x - 2.6, LANE), {"speed": 6.0, "contact": "person:p"}
        edit = Keyframe("car", time, mark, **hit)
        if is_meeting:
            edit = Action("car", "meet", position=mark, other="person:p", other_position=(x, y), **hit)
        assert not session.apply([car(mark[0] - 6.0 * time, 6.0, depart=0.0), edit]).warnings
        assert [each.status for each in verdicts(session)] == ["met"]
        (contact,) = session.contacts()
        assert contact.ids == ("car", "p") and contact.time == pytest.approx(time, abs=0.2)
        held = session.trajectory("person:p", 0.0, time - 0.3)
        assert held.y == pytest.approx(alone.y[: len(held)], abs=0.02)


def test_a_driven_person_is_where_their_poses_say_and_cars_brake_for_them(session, tmp_path):
    session.apply([car(-70.0)])
    session.take_control("person:ann")
    for n in range(1, 241):
        y = min(SOUTH + 1.3 * n / 30, LANE)
        frame = session.step(1 / 30, poses={"ann": (-20.0, y, math.pi / 2, 1.3 * (y < LANE))})
        assert frame.persons.person("ann").y == pytest.approx(y, abs=1e-6)
    assert frame.vehicle("car").x < -22.5
    session.release_control()
    with Session.open(session.save(tmp_path / "walk.toml")) as again:
        assert again.seek(1.0).persons.person("ann").y == pytest.approx(SOUTH + 1.3, abs=1e-3)
    assert '[[tracks]]\nperson = "ann"' in (tmp_path / "walk.toml").read_text()


def test_a_person_steps_out_when_a_driven_car_comes_and_is_hit(session):
    session.apply(
        [car(speed=5.0), Action("ann", "speed", when=Trigger("car", gap=18.0), speed=1.5, rate=3.0)]
    )
    session.take_control("car")
    events = []
    session.on_event = events.append
    for n in range(1, 161):
        session.step(0.05, poses={"car": (-90.0 + 0.5 * n, LANE, 0.0, 10.0)})
    assert [event.ids for event in events] == [("car", "ann")]


def test_a_walk_goes_round_a_building_and_a_mark_in_one_has_no_route(network):
    shape = '<poly id="b" type="building" fill="1" shape="-30,-8 -10,-8 -10,-16 -30,-16"/>'
    network.with_name("b.add.xml").write_text(f"<additional>{shape}</additional>")
    with Session.open(scenario(network, "", 'additionals = ["b.add.xml"]')) as session:
        session.add_person("ann", (-20.0, SOUTH))
        assert session.add_keyframe("ann", 30.0, (-22.0, -20.0)).status == "met"
        walk = session.trajectory("ann", 0.0, 30.0)
        assert np.abs(walk.x[np.abs(walk.y + 12) < 4] + 20).min() > 10.2
        assert session.add_keyframe("ann", 60.0, (-20.0, -12.0)).reason == "no_route"


def test_a_walk_waits_for_green_or_says_that_it_did_not(tmp_path):
    with Session.open(scenario(street(tmp_path, kind="traffic_light"), "")) as session:
        session.add_person("ann", (-2.0, SOUTH - 0.5))
        session.override_signal("mid", "r", end=10.0)
        assert session.add_keyframe("ann", 8.0, (-2.0, NORTH)).rules_broken == ("red_light",)
        session.undo()
        session.override_signal("mid", "G", start=10.0, end=30.0)
        session.seek(10.0)
        assert session.add_keyframe("ann", 20.0, (-2.0, NORTH), break_rules=False).status == "met"


def test_the_order_of_the_edits_changes_nothing(network):
    edits = [
        car(),
        Person("ann", (-20.0, SOUTH)),
        Person("bob", (-30.0, NORTH), depart=2.0),
        Keyframe("ann", 12.0, (-30.0, NORTH)),
        Keyframe("bob", 11.0, (-18.0, SOUTH)),
    ]
    walks = []
    for ordered in (edits, edits[::-1]):
        with Session.open(scenario(network, "")) as session:
            session.apply(ordered)
            assert {each.status for each in verdicts(session)} == {"met"}
            walks.append([session.trajectory(name, 2.0, 13.0).x for name in ("ann", "bob", "car")])
    assert np.array_equal(*walks)


def test_placing_a_person_under_a_car_is_warned_of(session):
    (warning,) = session.apply([car(), Person("bob", (-86.0, LANE))]).warnings
    assert warning.startswith("'car' hits 'bob' as they appear")


def test_a_track_adds_a_person(session, tmp_path):
    (tmp_path / "walk.csv").write_text("time,x,y\n2,10,5\n4,12,5\n6,14,5\n")
    session.add_track(tmp_path / "walk.csv", person="cy")
    assert "cy" not in session.seek(1.0).persons
    frame = session.seek(5.0)
    assert not len(frame) and frame.persons.person("cy").x == pytest.approx(13.0, abs=0.01)
    assert session.add_keyframe("cy", 15.0, (20.0, NORTH)).status == "met"


def test_a_person_with_a_vehicles_id_is_told_apart_in_files_and_calls(network):
    routes = across("0") + '<trip id="0" depart="0" from="from_west" to="to_east"/>'
    text = '[[keyframes]]\nperson = "0"  # the walker\ntime = 9.0\nposition = [-20.0, -4.2]\n'
    with Session.open(path := scenario(network, routes, text)) as session:
        (entry,) = session.edits()
        assert (entry.edit.vehicle, entry.person, entry.verdict.status) == ("person:0", True, "met")
        assert session.trajectory("0", 5.0, 6.0).y[0] == pytest.approx(LANE)
        session.apply(replace={entry.id: Keyframe("person:0", 10.0, (-20.0, SOUTH))})
        applied = session.apply([Person("ann", (5.0, 5.0)), Keyframe("person:ann", 5.0, (8.0, 5.0))])
        session.save()
    assert applied.edits[-1].edit.vehicle == "ann" and not for_version(applied, (1, 0)).edits
    assert text.replace("9.0", "10.0") in path.read_text() and 'person = "ann"' in path.read_text()


@pytest.mark.parametrize(
    ("edit", "text"),
    [
        (Keyframe("person:anna", 5.0, (0.0, 0.0)), "no person 'anna'. Did you mean 'ann'"),
        (Keyframe("person:car", 5.0, (0.0, 0.0)), "That is a vehicle"),
        (Keyframe("ann", 5.0, (9000.0, 0.0)), "over a kilometre"),
        (Person("car", (0.0, 0.0)), "a vehicle 'car' already"),
        (Person("ann", (0.0, 0.0)), "a person 'ann' already"),
        (Person("cy", (0.0, 0.0), type="dog"), "adult, child"),
        (Action("ann", "lane_change", lanes=1, duration=2.0), "a person cannot"),
        (m.Action("car", "follow", other="ann", gap=5.0), "cannot follow a person"),
    ],
)
def test_a_bad_edit_says_how_to_mend_it(session, edit, text):
    with pytest.raises(InputError, match=text):
        session.apply([car(), edit])


def test_the_child_runs_out_from_behind_the_van_and_the_car_just_stops():
    with Session.open("child") as session:
        child, ego = (session.trajectory(name, 0.0, 12.0) for name in ("child", "ego"))
        assert not session.contacts() and child.y[-1] > 0
    start = int(np.argmax(child.speed > 0))
    assert (child.x[0] - ego.x[start]) / ego.speed[start] == pytest.approx(2.0, abs=0.2)
    assert np.diff(ego.speed).min() < -0.5 and ego.speed.min() < 0.5


@pytest.mark.parametrize("name", ncap_people.SWEEPS)
def test_a_sample_of_each_euro_ncap_grid_is_within_tolerance(name):
    count, worst, failed = ncap_people.check(name, every=17)
    assert count > 1 and not failed, worst


PLACES = st.complex_numbers(max_magnitude=30.0).map(lambda z: complex(round(z.real, 1), round(z.imag, 1)))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(PLACES, min_size=2, max_size=5), PLACES, st.floats(0.0, 60.0))
def test_a_line_meets_its_stops_and_its_timing_ends_on_time(places, velocity, spare):
    sections = [np.array(pair) for pair in pairwise(places)]
    line = lines.through(velocity / 20, sections, [lines.Joint()] * len(sections), [1.4] * len(sections))
    assert np.abs(line.points[line.stops] - places[1:]).max() < 2e-3
    end, speed = 5.0 + line.stations[-1] / 2 + 3 * len(places) + spare, abs(velocity) / 20
    leg = pacing.Leg(line, np.zeros(len(line.points), bool), 5.0, end, speed, 0.0, False, 1.4, 7.0)
    timing = pacing.paced(leg)
    assert (timing.times[-1], timing.stations[-1]) == pytest.approx((end, leg.length))
    stations, speeds = timing.at(np.linspace(5.0, end, 500))
    assert np.diff(stations).min() > -1e-9 and 0 <= speeds.min() <= speeds.max() <= 7.0
