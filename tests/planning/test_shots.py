"""A shot that is met also looks right, and one that is missed says why."""

import random
from pathlib import Path

import numpy as np
import pytest

from simserver import Keyframe, Session, Vehicle
from tests.support.keyframes import assert_audit_passes, assert_met, keyframes, track
from tools.benchmarks.support import chase

SHOTS = Path(__file__).resolve().parent.parent / "fixtures" / "shots"
TWO_WAY = SHOTS / "pass-in-oncoming-lane" / "n.net.xml"
THREE_LANES = SHOTS / "short-gap" / "road.net.xml"


def shot(name, file="shot.toml"):
    return Session.open(SHOTS / name / file)


def acceleration(session, vehicle, start, end):
    time, *_, speed = track(session, vehicle, start, end)
    return np.gradient(speed, time)


@pytest.mark.parametrize(
    ("name", "vehicle", "until", "speed"),
    [("pinned-hero", "hero", 6.0, 27.78), ("cut-in-and-stop", "ego", 8.0, 25.0)],
)
def test_a_car_whose_marks_agree_with_a_steady_drive_drives_steadily(name, vehicle, until, speed):
    session = shot(name)
    assert_met(session)
    assert track(session, vehicle, 0.0, until)[4] == pytest.approx(speed, abs=0.01)


def test_a_car_stays_in_its_lane_between_two_marks_in_it(tmp_path):
    session = shot("cut-in-and-stop")
    assert track(session, "c", 8.0, 14.0)[2] == pytest.approx(-4.8, abs=0.02)
    assert acceleration(session, "ego", 0.0, 20.0).min() > -6.0
    assert_audit_passes(session, SHOTS / "cut-in-and-stop" / "n.net.xml", tmp_path, end=20.0)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_chase_through_dense_traffic_is_steady_and_ends_gently(corpus, tmp_path, seed):
    session = Session.open(chase.write_chase(tmp_path / "chase.toml", corpus), seed=seed)
    assert_met(session)
    for vehicle in ("hero", "cop"):
        assert np.abs(acceleration(session, vehicle, 208.0, 221.0)).max() < 1.5
        assert acceleration(session, vehicle, 200.0, 231.0).max() < 3.5
        assert acceleration(session, vehicle, 231.0, 238.0).min() > -4.5


def test_a_long_delay_is_spread_over_the_drive():
    session = shot("far-late-mark")
    assert_met(session)
    speed = track(session, "h", 30.0, 281.0)[4]
    assert 1.8 < speed.min() < speed.max() < 5.0


@pytest.mark.parametrize("file", ["shot.toml", "default.toml"])
def test_a_far_mark_that_can_be_met_lawfully_is(file):
    session = shot("far-lawful-mark", file)
    assert_met(session)
    assert keyframes(session)[0].verdict.rules_broken == ()
    assert track(session, "h", 0.0, 131.0)[4].min() > 1.0


def test_a_stopped_car_is_passed_by_the_oncoming_lane(tmp_path):
    session = shot("pass-in-oncoming-lane")
    assert_met(session)
    assert keyframes(session)[0].verdict.rules_broken == ("priority",)
    assert track(session, "hero", 0.0, 15.0)[2].max() == pytest.approx(1.6, abs=0.1)
    assert [session.seek(time).vehicle("hero").indicator for time in (1.0, 5.0, 9.5, 14.0)] == [0, 1, -1, 0]
    assert_audit_passes(session, TWO_WAY, tmp_path, end=25.0)


@pytest.mark.parametrize("oncoming", [False, True])
def test_a_slow_lorry_is_overtaken_and_not_pushed(oncoming, tmp_path):
    session = Session.open(TWO_WAY, traffic=0.0)
    session.add_vehicle("lorry", (130.0, -1.6), type="lorry", speed=6.0, desired_speed=6.0)
    session.add_vehicle("hero", (100.0, -1.6), speed=10.0)
    if oncoming:
        session.add_vehicle("other", (170.0, 1.6), speed=10.0, desired_speed=10.0)
    key = session.add_keyframe("hero", 20.0, (310.0, -1.6))
    assert (key.status, key.moved) == ("met", ())
    assert track(session, "lorry", 0.0, 20.0)[4] == pytest.approx(6.0, abs=0.6)
    assert_audit_passes(session, TWO_WAY, tmp_path, end=25.0)


def test_pulling_in_and_out_are_signalled():
    session = shot("taxi")
    shown = [session.seek(time).vehicle("taxi").indicator for time in (1.0, 6.0, 9.5, 14.5, 16.0, 22.0)]
    assert shown == [0, -1, -1, 1, 1, 0]
    assert track(session, "taxi", 15.0, 25.0)[2].max() < -1.59


@pytest.mark.parametrize(("name", "culprit"), [("parallel-park", "keyframe at 14 s"), ("short-gap", "'p2'")])
def test_a_mark_that_needs_reversing_says_so(name, culprit):
    session = shot(name)
    verdict = keyframes(session)[-1].verdict
    assert verdict.reason == "needs_reverse"
    assert "reverse = true" in verdict.message and culprit in verdict.message
    assert session.seek(30.0).vehicle("car").speed > 7.0  # it is not left across two lanes


def test_cars_placed_side_by_side_appear_on_time():
    session = shot("placed-side-by-side")
    assert sorted(session.frame().ids) == ["behind", "left", "right"]
    assert min(acceleration(session, name, 0.0, 5.0).min() for name in ("left", "right")) > -0.5


def recorded_motorway(seed, duration=8.0):
    """About 25 close cars off their lanes' centres, each with only its first and last state."""
    rng, edits = random.Random(seed), []
    for lane, (y, pace) in enumerate([(-8.0, 22.0), (-4.8, 26.0), (-1.6, 30.0)]):
        x, slowing = 350.0 + rng.uniform(0, 10), rng.uniform(-1.0, 3.0)
        for place in range(8 + (lane == 0)):
            name, speed = f"car{lane}{place}", pace + rng.uniform(-0.4, 0.4)
            last = speed - slowing + rng.uniform(-0.4, 0.4)
            ends = (
                (x, y + rng.uniform(-0.8, 0.8)),
                (x + duration * (speed + last) / 2, y + rng.uniform(-0.6, 0.6)),
            )
            edits += [Vehicle(name, ends[0], speed=speed), Keyframe(name, duration, ends[1], speed=last)]
            x -= 5.0 + pace * rng.uniform(0.5, 1.2)
    return edits


@pytest.mark.parametrize("seed", [0, 1])
def test_recorded_motorway_traffic_is_all_met_and_none_is_late(seed):
    session = Session.open(THREE_LANES, traffic=0.0)
    assert session.apply(recorded_motorway(seed)).warnings == ()
    assert len(session.seek(0.0)) == 25
    assert_met(session)


def test_a_mark_days_away_is_refused_with_the_mend():
    verdict = keyframes(shot("days-away"))[0].verdict
    assert (verdict.status, verdict.reason) == ("missed", "over_budget")
    assert "too far ahead" in verdict.message


def test_a_hold_of_a_day_is_met_and_kept():
    session = Session.open(TWO_WAY, traffic=0.0)
    session.add_vehicle("hero", (100.0, -1.6), speed=10.0)
    assert session.add_keyframe("hero", 10.0, (160.0, -1.6), hold=86_400.0).status == "met"
    assert session.seek(400.0).vehicle("hero").x == pytest.approx(160.0, abs=0.01)


def test_a_height_far_from_the_road_gets_a_warning():
    session = Session.open(TWO_WAY, traffic=0.0)
    session.add_vehicle("hero", (100.0, -1.6, 0.4), speed=10.0)
    (warning,) = session.apply([Keyframe("hero", 10.0, (190.0, -1.0, 6.0))]).warnings
    assert "'hero'" in warning and "height of 6 m" in warning


def test_a_pinned_car_holds_its_lane_and_speed_while_two_cut_in():
    session = Session.open(THREE_LANES, traffic=0.0)
    places = {"hero": (80.0, -4.8), "a": (71.0, -1.6), "b": (71.2, -8.0)}
    edits = [Vehicle(name, place, speed=24.4, desired_speed=24.4) for name, place in places.items()]
    edits += [Keyframe("hero", time, (80.0 + 24.4 * time, -4.8)) for time in (5.0, 10.0, 15.0)]
    session.apply([*edits, Keyframe("a", 5.1, (225.2, -4.8)), Keyframe("b", 9.1, (286.5, -4.8))])
    assert_met(session)
    _, _, y, _, speed = track(session, "hero", 0.0, 15.0)
    assert y == pytest.approx(-4.8, abs=0.01) and speed == pytest.approx(24.4, abs=0.01)


def test_a_pass_waits_for_an_oncoming_car_and_does_not_alarm_it():
    session = Session.open(TWO_WAY, traffic=0.0)
    session.add_vehicle("hero", (50.0, -1.6), speed=14.0)
    session.add_vehicle("lorry", (90.0, -1.6), type="lorry", speed=9.0, desired_speed=9.0)
    session.add_vehicle("other", (280.0, 1.6), speed=14.0, desired_speed=14.0)
    key = session.add_keyframe("hero", 22.0, (325.0, -1.6))
    assert (key.status, key.moved) == ("met", ())
    assert acceleration(session, "other", 0.0, 15.0).min() > -2.0


def test_a_forbidden_mark_names_only_the_option_that_it_needs():
    session = Session.open(TWO_WAY, traffic=0.0)
    session.add_vehicle("hero", (50.0, -1.6), speed=12.0, desired_speed=12.0)
    session.add_vehicle("bike", (100.0, -1.6), type="bicycle", speed=5.0, desired_speed=5.0)
    key = session.add_keyframe("hero", 13.0, (206.0, -1.6), break_rules=False, move_others=False)
    assert key.reason == "forbidden" and "only with break_rules allowed" in key.message


def test_a_mark_just_behind_a_standing_car_needs_reversing():
    session = Session.open(THREE_LANES, traffic=0.0)
    session.add_vehicle("hero", (100.0, -4.8), desired_speed=10.0)
    key = session.add_keyframe("hero", 8.0, (90.0, -4.8))
    assert key.reason == "needs_reverse" and "earlier start" not in key.message


def test_a_car_in_an_angled_bay_is_directed_once_it_has_left(tmp_path):
    (tmp_path / "lot.add.xml").write_text(
        '<additional><parkingArea id="lot" lane="ab_0" startPos="100" endPos="130" roadsideCapacity="4" '
        'angle="90"/></additional>'
    )
    (tmp_path / "v.rou.xml").write_text(
        '<routes><trip id="v" from="ab" to="ab" depart="0"><stop parkingArea="lot" duration="20"/>'
        "</trip></routes>"
    )
    (tmp_path / "shot.toml").write_text(
        f"format = 1\nnetwork = '{TWO_WAY}'\nroutes = ['v.rou.xml']\nadditionals = ['lot.add.xml']\n"
    )
    session = Session.open(tmp_path / "shot.toml")
    assert session.seek(28.0).vehicle("v").parking
    assert session.add_keyframe("v", 31.0, (140.0, -1.6)).reason == "too_far"
    session.undo()
    assert session.add_keyframe("v", 80.0, (300.0, -1.6)).status == "met"
    assert np.abs(acceleration(session, "v", 28.0, 80.0)).max() < 4.0
