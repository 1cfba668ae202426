"""Keyframes that may reverse or leave the road."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Keyframe, Removal, Session, Vehicle
from simserver.errors import InputError, OffRoadError
from simserver.planning import plan_store
from simserver.planning.manoeuvres.curves.curve import Chassis, Curve
from simserver.planning.manoeuvres.curves.timing import MIN_GEAR_CHANGE_TIME, Speeds, Timing
from tests.support.keyframes import assert_met, keyframes, track
from tools import audit
from tools.benchmarks import manoeuvres as benchmark
from tools.benchmarks.support.parking_problems import STREETS, Problem, draw_problem

BOTH = {"reverse": True, "off_road": True}
CAR = Chassis(5.0, 1.8, 1.3, 3.4, 2.6, 50.0)
GAP = [Vehicle(name, (x, -4.3), off_road=True) for name, x in (("behind", 143.3), ("ahead", 156.7))]
PARK = Keyframe("hero", 28.0, (150.0, -4.3), hold=4.0, **BOTH)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("streets")


@pytest.fixture
def street(folder):
    """Opens a straight two-way street along the x axis, 6.4 m wide, with some edits."""

    def opened(*edits, headway=None):
        session = Session.open(Problem("", STREETS[0], headway, [], PARK).scenario(folder))
        session.apply(edits)
        return session

    return opened


def hero(x=60.0, speed=10.0, **more):
    return Vehicle("hero", (x, -1.6), speed=speed, **more)


def signed_speeds(session, start, end):
    _, x, y, heading, _ = track(session, "hero", start, end)
    return 10 * (np.diff(x) * np.cos(heading[1:]) + np.diff(y) * np.sin(heading[1:]))


def gears(session, start, end):
    speeds = signed_speeds(session, start, end)
    signs = np.sign(speeds[np.abs(speeds) > 0.05])
    return signs[np.r_[True, np.diff(signs) != 0]].tolist()


def assert_no_contact(session, folder, end):
    session.export(folder / "run.csv", fps=10, start=0.0, end=end)
    assert not audit.overlaps(audit.read_table(folder / "run.csv")[0])


@pytest.mark.parametrize("number", range(8))
def test_each_kind_of_parking_problem_is_met_and_left(folder, number):
    problem = draw_problem(1, number)
    with Session.open(problem.scenario(folder)) as session:
        result = benchmark.solve(session, problem, folder)
    assert not result.fault and result.rejoins
    assert result.gear_changes <= 3 and result.acceleration < 4.0


def test_the_bundled_car_backs_in_while_the_traffic_waits_and_pulls_out_again():
    session = Session.open("parallel-park")
    frames = [session.seek(time) for time in np.arange(0.0, 50.0, 0.2)]
    backing = [frame for frame in frames if frame.vehicle("hero").reverse and frame.time < 28]
    first = backing[0].vehicle("hero")
    assert first.x > 153 and abs(first.heading) < 0.1 and abs(first.y + 1.6) < 0.4  # from alongside
    assert {frame.vehicle("hero").indicator for frame in backing} == {-1}
    waiting = backing[-1].vehicle("east.0")
    assert waiting.speed < 0.1 and waiting.x < 147
    assert session.seek(31.0).vehicle("hero").heading == pytest.approx(0.0, abs=0.01)
    assert frames[-1].vehicle("hero").speed > 8 and frames[-1].vehicle("hero").y == pytest.approx(
        -1.6, abs=0.01
    )


def test_the_wheels_roll_and_steer_within_their_lock(street):
    session = street(hero(), *GAP, PARK)
    _, x, y, heading, _ = track(session, "hero", 10.0, 28.0)
    axle = np.diff(x + 1j * y - CAR.axle * np.exp(1j * heading)) * np.exp(
        -0.5j * (heading[1:] + heading[:-1])
    )
    assert np.abs(axle.imag).max() < 0.002
    assert (np.abs(np.diff(heading)) <= np.abs(axle) / CAR.radius + 1e-4).all()


def test_a_turn_in_the_road_has_three_points_and_keeps_the_wheels_on_it(street, folder):
    turn = Keyframe("hero", 30.0, (140.0, 1.6), reverse=True)
    session = street(hero(), turn, Keyframe("hero", 50.0, (40.0, 1.6)), headway=9.0)
    assert_met(session)
    assert gears(session, 0.0, 50.0) == [1, -1, 1]
    _, _, y, heading, _ = track(session, "hero", 0.0, 50.0)
    for ahead in (1.6, -1.3):
        assert (np.abs(y + ahead * np.sin(heading)) + 0.8 * np.abs(np.cos(heading))).max() < 3.3
    assert_no_contact(session, folder, 55.0)


def test_a_swerve_over_the_verge_keeps_its_speed_and_returns(street):
    session = street(hero(speed=14.0), Keyframe("hero", 8.0, (170.0, -5.5), off_road=True))
    assert_met(session)
    assert signed_speeds(session, 0.0, 15.0).min() > 12
    assert session.seek(15.0).vehicle("hero").y == pytest.approx(-1.6, abs=0.02)


def test_marks_across_a_lawn_are_passed_without_a_halt(street):
    marks = ((7.0, 135.0, -12.0), (11.0, 175.0, -22.0), (15.0, 215.0, -12.0))
    keys = [Keyframe("hero", time, (x, y), off_road=True) for time, x, y in marks]
    session = street(hero(speed=12.0), *keys, Keyframe("hero", 22.0, (295.0, -1.6)))
    assert_met(session)
    assert signed_speeds(session, 0.0, 22.0).min() > 7


def test_a_mark_is_passed_in_reverse_at_its_speed(street):
    session = street(hero(100.0, 0.0), Keyframe("hero", 10.0, (80.0, -1.6), speed=3.0, reverse=True))
    car = session.seek(10.0).vehicle("hero")
    assert (
        keyframes(session)[0].verdict.status == "met"
        and car.reverse
        and car.speed == pytest.approx(3, abs=0.1)
    )


def test_those_behind_leave_room_for_backing_up_from_a_stop(street, folder):
    session = street(hero(), *GAP, Keyframe("hero", 14.0, (157.0, -1.6), hold=1.0), PARK, headway=5.0)
    assert_met(session)
    assert_no_contact(session, folder, 50.0)


def test_a_car_off_the_road_stands_until_a_keyframe_takes_it_out(street, folder):
    session = street(Vehicle("hero", (150.0, -12.0), heading=-math.pi / 2, off_road=True), headway=8.0)
    assert session.seek(20.0).vehicle("hero").y == pytest.approx(-12.0)
    assert session.add_keyframe("hero", 50.0, (260.0, -1.6)).status == "met"
    assert gears(session, 0.0, 55.0) == [-1, 1] and not signed_speeds(session, 0.0, 20.0).any()
    assert_no_contact(session, folder, 60.0)


@pytest.mark.parametrize("now", [5.0, 14.0, 22.0, 30.0, 32.0, 36.0])
def test_a_keyframe_added_at_any_moment_leaves_the_park_and_the_past_alone(street, now):
    session = street(hero(), *GAP, PARK)
    before = track(session, "hero", 0.0, now)
    session.seek(now)
    session.add_keyframe("hero", 58.0, (300.0, -1.6))
    assert_met(session)
    assert np.array_equal(before, track(session, "hero", 0.0, now))
    assert np.abs(np.diff(signed_speeds(session, 0.0, 58.0))).max() < 0.4


def test_a_car_put_in_its_way_out_is_driven_round(street, folder):
    session = street(hero(), *GAP, PARK)
    session.add_vehicle("late", (163.0, -1.6), depart=33.0, desired_speed=0.0)
    assert_met(session)
    assert_no_contact(session, folder, 60.0)


def test_two_cars_park_in_one_row(street, folder):
    second = (
        Vehicle("second", (20.0, -1.6), speed=10.0),
        Keyframe("second", 45.0, (136.5, -4.3), hold=9.0, **BOTH),
    )
    session = street(hero(), *GAP, PARK, *second)
    assert_met(session)
    assert_no_contact(session, folder, 75.0)


def test_a_relative_mark_parks_behind_another(street):
    key = Keyframe("hero", 28.0, (-6.7, 0.0), hold=2.0, relative_to="ahead", heading=0.0, **BOTH)
    session = street(hero(), *GAP, key)
    assert keyframes(session)[0].verdict.status == "met"
    assert session.seek(28.0).vehicle("hero").x == pytest.approx(150.0, abs=0.01)


def test_a_long_last_hold_is_for_good_and_much_spare_time_is_spent_parked(street):
    session = street(hero(), Keyframe("hero", 120.0, (150.0, -9.0), hold=3600.0, off_road=True))
    assert_met(session)
    assert not signed_speeds(session, 60.0, 200.0).any()
    assert abs(session.seek(120.0).vehicle("hero").heading) == pytest.approx(math.pi / 2, abs=0.01)


def test_a_car_told_to_stand_stays_where_it_parks(street):
    session = street(hero(140.0, 0.0, desired_speed=0.0), Keyframe("hero", 15.0, (155.0, -9.0), **BOTH))
    assert_met(session)
    assert not signed_speeds(session, 15.0, 60.0).any()


def test_a_car_removed_as_it_parks_is_gone(street):
    session = street(hero(), *GAP, PARK, Removal("hero", 20.0))
    assert keyframes(session)[0].verdict.reason == "not_on_road"


def test_cars_back_out_of_angled_bays_and_a_keyframe_takes_one_out_early(street, folder):
    street()
    area = 'id="lot" lane="ab_0" startPos="100" endPos="115" roadsideCapacity="4" angle="60"'
    (folder / "lot.add.xml").write_text(f"<additional><parkingArea {area}/></additional>")
    trip = '<trip id="hero" from="ab" to="ab" depart="0"><stop parkingArea="lot" duration="60"/></trip>'
    (folder / "lot.rou.xml").write_text(f"<routes>{trip}</routes>")
    files = "network = 'street-0.net.xml'\nroutes = ['lot.rou.xml']\nadditionals = ['lot.add.xml']"
    (folder / "lot.toml").write_text(f"format = 1\n{files}\n")
    session = Session.open(folder / "lot.toml")
    assert gears(session, 30.0, 100.0) == [-1, 1]
    assert session.add_keyframe("hero", 55.0, (200.0, -1.6), start=30.0).status == "met"
    assert gears(session, 30.0, 55.0) == [-1, 1]


def test_a_miss_names_the_flag_that_mends_it(street):
    short = [Vehicle(name, (x, -4.3), off_road=True) for name, x in (("behind", 143.8), ("ahead", 156.2))]
    walls = [Vehicle(f"wall{n}", (138.0 + 5.2 * n, -6.6), off_road=True) for n in range(6)]
    key = street(hero(), *short, *walls).add_keyframe("hero", 30.0, (150.0, -4.3), hold=1.0, off_road=True)
    assert key.reason == "needs_reverse" and "reverse = true" in key.message
    key = street(hero(type="bus")).add_keyframe("hero", 50.0, (150.0, 1.6), heading=math.pi, reverse=True)
    assert key.reason == "needs_off_road" and "off_road = true" in key.message
    barrier = [Vehicle(f"b{n}", (150.0, y), desired_speed=0.0) for n, y in enumerate((-1.6, 1.6))]
    key = street(hero(), *barrier).add_keyframe("hero", 16.0, (175.0, -1.6))
    assert key.status == "missed" and "off_road = true" in key.message
    with pytest.raises(OffRoadError, match="off_road = true"):
        street(hero()).add_keyframe("hero", 20.0, (150.0, -9.0), reverse=True)


def test_a_taken_place_is_blocked_by_its_owner(street):
    key = street(hero(), *GAP).add_keyframe("hero", 30.0, (156.0, -4.3), hold=1.0, **BOTH)
    assert key.reason == "blocked" and "'ahead'" in key.message


def test_too_little_time_gets_a_time_that_is_met(street):
    session = street(hero(), *GAP)
    key = session.add_keyframe("hero", 9.0, PARK.position, hold=1.0, **BOTH)
    assert key.reason == "too_far" and key.suggested_time > 9
    session.undo()
    assert session.add_keyframe("hero", key.suggested_time, PARK.position, hold=1.0, **BOTH).status == "met"
    with pytest.raises(InputError, match="reverses or leaves the road"):
        session.reach("hero", (300.0, -1.6))


def test_a_preview_shows_the_manoeuvre(street):
    session = street(hero(), *GAP)
    preview = session.preview(PARK)
    drive = preview.trajectory
    assert preview.reachable and drive.x.max() > 153
    assert (drive.x[-1], drive.y[-1]) == pytest.approx(PARK.position, abs=0.01)
    assert not session.preview(Keyframe("hero", 6.0, PARK.position, hold=1.0, **BOTH)).reachable
    session.apply([PARK])
    assert session.preview(Keyframe("hero", 58.0, (300.0, -1.6))).reachable


def test_a_stored_manoeuvre_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSERVER_PLAN_CACHE", str(tmp_path))
    monkeypatch.setattr(plan_store, "MIN_STORED_WORK", 0)
    solved = Session.open("parallel-park")
    monkeypatch.setattr("simserver.planning.solver.solve_task", None)
    loaded = Session.open("parallel-park")
    for time in (20.0, 37.0, 48.0):
        assert loaded.seek(time).vehicle("hero") == solved.seek(time).vehicle("hero")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0.3, 30), st.floats(-0.28, 0.28)), min_size=1, max_size=4), st.floats(0.4, 3)
)
def test_any_curve_is_timed_from_end_to_end_with_a_pause_at_each_change_of_gear(moves, pace):
    steps = np.concatenate([np.full(10, (-1) ** n * length / 10) for n, (length, _) in enumerate(moves)])
    curve = Curve(np.zeros(3), steps, np.repeat([bend for _, bend in moves], 10))
    timing = Timing(curve, CAR, Speeds(0.0, 0.0))
    times, stations, speeds = timing.travel(pace)
    assert times[-1] == pytest.approx(timing.duration(pace))
    assert timing.duration(timing.pace_for(times[-1])) == pytest.approx(times[-1], abs=0.02)
    assert stations[-1] == pytest.approx(curve.stations[-1], abs=1e-3) and (np.diff(stations) > -1e-6).all()
    assert np.abs(np.diff(speeds) / np.diff(times)).max() < 3.6
    assert (np.diff(times) >= MIN_GEAR_CHANGE_TIME - 1e-9).sum() == len(moves)
    assert curve.at(curve.stations)[0] == pytest.approx(curve.poses)


@pytest.mark.parametrize(("x", "speed", "time"), [(100.0, 8.0, 22.0), (100.0, 6.0, 23.0)])
def test_a_car_that_is_a_little_short_of_time_does_not_rush_up_to_the_gap(street, x, speed, time):
    session = street(hero(x, speed), *GAP, Keyframe("hero", time, PARK.position, **BOTH))
    assert_met(session)
    assert signed_speeds(session, 0.0, time).max() < speed + 0.3
