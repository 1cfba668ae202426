"""Actions, triggers and relative keyframes, judged by the frames."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Action, Keyframe, Path, Session, Trigger, Vehicle
from simserver.planning import plan_store
from simserver.planning.actions.drives.profiles import JERK, SpeedChange
from simserver.planning.whereabouts import Whereabouts
from simserver.sweep.measures import measure
from tests.support.keyframes import assert_audit_passes, empty, track
from tests.support.sumo_files import SCENARIOS
from tools.benchmarks.actions import KINDS
from tools.benchmarks.support.corpus import scenario_files
from tools.benchmarks.support.lane_graph import LaneGraph
from tools.benchmarks.support.user_marks import draw_case

RIGHT, MIDDLE, LEFT = -8.75, -5.25, -1.75  # the lanes of the motorway


def car(name, x, y, speed, **more):
    return Vehicle(name, (x, y), speed=speed, **{"desired_speed": speed, **more})


def shot(*edits, road="cut-in"):
    """The session, then the verdicts in the order of the edits."""
    session = empty(road)
    return session, *(entry.verdict for entry in session.apply(edits, suggest=False).edits if entry.verdict)


def at(session, name, time):
    return session.seek(time).vehicle(name)


def least_gap(session, name, until):
    session.seek(0.0)
    return measure(session.frames(20.0, until=until), {name}).least_gap


def seen_from(session, other, name, time):
    a, b = at(session, other, time), at(session, name, time)
    return complex(b.x - a.x, b.y - a.y) * cmath.rect(1.0, -a.heading)


def gaps_along(session, leader, follower, start, end, since=0.0):
    """Between the bumpers, along the leader's own trail."""
    time, x, y, *_ = track(session, leader, since, end)
    driven = np.r_[0.0, np.hypot(np.diff(x), np.diff(y)).cumsum()]
    fine = np.arange(0.0, driven[-1], 0.05)
    trail = np.interp(fine, driven, x) + 1j * np.interp(fine, driven, y)
    times, fx, fy, *_ = track(session, follower, start, end)
    behind = fine[np.abs((fx + 1j * fy)[:, None] - trail).argmin(axis=1)]
    lengths = sum(at(session, name, start).length for name in (leader, follower))
    return np.interp(times, time, driven) - behind - lengths / 2


@settings(max_examples=60)
@given(st.floats(0, 40), st.floats(-3, 3), st.floats(0, 40), st.floats(0.5, 12))
def test_a_change_of_speed_ends_at_its_target_within_its_rate(speed, acceleration, target, rate):
    acceleration = max(acceleration, -math.sqrt(JERK * speed))
    change = SpeedChange(speed, acceleration, target, rate)
    s, v, a = change.profile(math.ceil(change.duration / 0.01) + 1, 0.01).T
    assert v[-1] == target and v.min() >= 0 and (np.diff(s) >= 0).all()
    assert np.abs(a).max() <= max(rate, abs(acceleration)) + 1e-9
    assert np.abs(np.diff(v) / 0.01 - (a[1:] + a[:-1]) / 2).max() < 0.2


@pytest.mark.parametrize(("time", "target", "rate"), [(3.0, 0.0, 6.0), (3.04, 10.0, 2.0), (2.0, 28.0, 3.0)])
def test_speed_holds_its_rate_and_then_the_speed(time, target, rate):
    session, verdict = shot(car("a", 0, RIGHT, 20), Action("a", "speed", time=time, speed=target, rate=rate))
    times, *_, speed = track(session, "a", 0, 15)
    ideal = np.interp(times - time - rate / JERK / 2, [0, abs(target - 20) / rate], [20, target])
    ramps = (times > time) & (times < time + rate / JERK) | (np.abs(times - verdict.end) < rate / JERK)
    assert (verdict.status, verdict.time) == ("met", time)
    assert np.abs(speed - ideal)[~ramps].max() < 0.01


def test_a_lane_change_takes_its_time_while_the_speed_changes():
    session, lane, speed = shot(
        car("a", 0, RIGHT, 12),
        Action("a", "lane_change", time=2.0, lanes=2, duration=5.0),
        Action("a", "speed", time=3.0, speed=20.0, rate=2.0),
    )
    times, _, y, _, speeds = track(session, "a", 0, 12)
    ideal = RIGHT + 3.5 * (1 - np.cos(np.pi * np.clip((times - 2) / 5, 0, 1)))
    assert (lane.status, lane.end, speed.status) == ("met", 7.0, "met")
    assert np.abs(y - ideal).max() < 0.02 and speeds[60] - speeds[40] == pytest.approx(4.0, abs=0.01)


def test_actions_keep_to_a_path():
    points = ((60.0, RIGHT), (120.0, MIDDLE), (200.0, MIDDLE))
    session, speed, lane = shot(
        car("a", 0, RIGHT, 15),
        Path("a", points),
        Action("a", "speed", time=1.0, speed=10.0, rate=1.0),
        Action("a", "lane_change", time=12.0, lanes=1, duration=3.0),
    )
    _, x, y, _, speeds = track(session, "a", 0, 17)
    assert speed.status == lane.status == "met" and speeds[70] == pytest.approx(10.0, abs=0.01)
    assert np.interp(120.0, x, y) == pytest.approx(MIDDLE, abs=0.2) and y[-1] == pytest.approx(LEFT, abs=0.2)


@pytest.mark.parametrize(
    ("when", "time"),
    [(Trigger("ego", gap=30.0), 2.5), (Trigger("ego", time_to_collision=2.0), 5.5)],
)
def test_a_trigger_fires_between_decisions_and_leaves_the_past_alone(when, time):
    cars = car("a", 50.24, MIDDLE, 10, length=5.0), car("ego", 0, RIGHT, 16, length=5.0, reacts=False)
    session, verdict = shot(*cars, Action("a", "lane_change", when=when, lanes=1, duration=3.0))
    assert verdict.status == "met" and verdict.time == pytest.approx(time + 0.04, abs=1e-3)
    assert at(session, "a", time + 0.1) == at(shot(*cars)[0], "a", time + 0.1)
    assert at(session, "a", time + 1.54).y == pytest.approx(MIDDLE + 1.75, abs=0.03)


def test_a_trigger_that_never_holds_says_so():
    lights = Action("a", "lights", when=Trigger("b", gap=5.0), hazard=True)
    session, verdict = shot(car("a", 60, RIGHT, 25), car("b", 0, RIGHT, 20), lights)
    assert (verdict.reason, verdict.end) == ("not_triggered", None) and not at(session, "a", 10.0).hazard


def test_lights_come_on_and_go_off():
    on, off = (
        Action("a", "lights", time=1.0, hazard=True, beacon=True),
        Action("a", "lights", time=3.0, hazard=False),
    )
    session, *verdicts = shot(car("a", 0, RIGHT, 20), on, off)
    lamps = [(at(session, "a", t).hazard, at(session, "a", t).beacon) for t in (0.9, 1.0, 3.0)]
    assert lamps == [(False, False), (True, True), (False, True)] and all(v.status == "met" for v in verdicts)


def test_an_action_gives_way_rather_than_touch():
    faster = Action("a", "speed", time=0.0, speed=30.0, rate=4.0)
    session, verdict = shot(car("a", 0, -1.75, 10), car("b", 25, -1.75, 10), faster, road="overtake")
    assert verdict.reason == "blocked" and "'b'" in verdict.message and least_gap(session, "a", 15.0) > 0.5
    beside = (
        car("a", 0, RIGHT, 20),
        car("b", 1, MIDDLE, 20),
        Action("b", "speed", time=0.0, speed=24.0, rate=0.3),
    )
    session, steady, verdict = shot(*beside, Action("a", "lane_change", time=1.0, lanes=1, duration=2.0))
    assert (steady.status, verdict.reason) == ("met", "blocked") and "'b'" in verdict.message
    assert least_gap(session, "a", 10.0) > 0.5


def test_a_keyframed_car_is_planned_round_an_action():
    cars = car("a", 30, -1.75, 15), car("b", 0, -1.75, 15)
    brake, mark = Action("a", "speed", time=2.0, speed=0.0, rate=5.0), Keyframe("b", 14.0, (210.0, -1.75))
    session, braked, marked = shot(*cars, brake, mark, road="overtake")
    assert braked.status == marked.status == "met" and least_gap(session, "b", 16.0) > 0.05


def test_contact_that_is_asked_for_is_a_crash():
    ram = Action("a", "speed", time=0.0, speed=25.0, rate=4.0, contact="b")
    session, verdict = shot(car("a", 0, -1.75, 10), car("b", 20, -1.75, 10), ram, road="overtake")
    assert verdict.status == "met" and sorted(session.contacts(end=10.0)[0].ids) == ["a", "b"]


@pytest.mark.parametrize(
    ("lanes", "duration", "speed", "reason"),
    [(-1, 3.0, 20, "no_route"), (1, 0.5, 20, "too_sharp"), (1, 3.0, 0, "too_sharp")],
)
def test_a_lane_change_that_cannot_be_made_says_why(lanes, duration, speed, reason):
    change = Action("a", "lane_change", time=1.0, lanes=lanes, duration=duration)
    assert shot(car("a", 0, RIGHT, speed), change)[1].reason == reason


def test_a_contradiction_names_both_edits():
    brake = Action("a", "speed", time=3.0, speed=10.0, rate=2.0)
    marks = [Keyframe("a", time, (x, RIGHT)) for time, x in ((2.0, 42.0), (6.0, 130.0), (16.0, 260.0))]
    _, braked, before, during, after = shot(car("a", 0, RIGHT, 20), brake, *marks)
    assert braked.status == before.status == after.status == "met" and during.reason == "conflict"
    assert "keyframe at 6 s" in during.message and "speed action at 3 s" in during.message
    _, first, second = shot(
        car("a", 0, RIGHT, 20), brake, Action("a", "speed", time=5.0, speed=25.0, rate=2.0)
    )
    assert second.status == "met" and first.reason == "conflict"
    assert "speed action at 3 s" in first.message and "speed action at 5 s" in first.message
    _, _, late = shot(car("a", 0, RIGHT, 20), brake, Keyframe("a", 9.0, (190.0, RIGHT)))
    assert late.reason == "conflict" and "speed action at 3 s" in late.message


def test_a_keyframe_within_a_lane_change_sets_its_speed():
    change = Action("a", "lane_change", time=1.0, lanes=1, duration=4.0)
    assert {
        v.status for v in shot(car("a", 0, RIGHT, 20), change, Keyframe("a", 5.0, (103.0, MIDDLE)))[1:]
    } == {"met"}


def test_a_convoy_holds_its_gaps_through_braking_and_a_lane_change():
    session, *verdicts = shot(
        car("a", 0, RIGHT, 20),
        car("b", -25, MIDDLE, 20),
        car("c", -50, RIGHT, 20, type="bus"),
        Action("b", "follow", time=0.0, other="a", gap=6.0, until=45.0),
        Action("c", "follow", time=0.0, other="b", gap=10.0, until=45.0),
        Action("a", "speed", time=20.0, speed=8.0, rate=5.0),
        Action("a", "lane_change", time=28.0, lanes=1, duration=4.0),
    )
    assert {verdict.status for verdict in verdicts} == {"met"}
    assert gaps_along(session, "a", "b", 15, 45) == pytest.approx(6.0, abs=0.15)
    assert gaps_along(session, "b", "c", 18, 45) == pytest.approx(10.0, abs=0.15)
    assert at(session, "c", 45.0).y == pytest.approx(MIDDLE, abs=0.05)


def test_following_a_car_that_is_behind_comes_to_an_end():
    cars = car("a", 40, -1.75, 15), car("b", 10, -1.75, 15)
    session, verdict = shot(*cars, Action("a", "follow", other="b", gap=5.0), road="overtake")
    assert verdict.end < 100 and least_gap(session, "a", 30.0) > 0


@pytest.mark.parametrize("ahead", [-12.0, 10.0, 25.0])
def test_a_relative_keyframe_is_met_against_a_car_that_reacts(ahead):
    key = Keyframe("b", 9.0, (ahead, 0.0), relative_to="a", heading=0.0)
    session, verdict = shot(car("a", 60, RIGHT, 20), car("b", 40, MIDDLE, 22), key)
    assert verdict.status == "met" and abs(seen_from(session, "a", "b", 9.0) - ahead) <= 0.05
    assert math.dist(verdict.position[:2], (at(session, "b", 9.0).x, at(session, "b", 9.0).y)) <= 0.05
    assert least_gap(session, "b", 13.0) > 0


def test_marks_follow_a_later_action_and_may_refer_to_each_other():
    session, *verdicts = shot(
        car("a", 60, RIGHT, 20),
        car("b", 20, RIGHT, 20),
        Keyframe("b", 7.0, (-15.0, 0.0), relative_to="a"),
        Keyframe("a", 14.0, (40.0, 3.5), relative_to="b"),
        Action("a", "speed", time=2.0, speed=16.0, rate=2.0),
    )
    assert {verdict.status for verdict in verdicts} == {"met"}
    assert abs(seen_from(session, "a", "b", 7.0) + 15) <= 0.05
    assert abs(seen_from(session, "b", "a", 14.0) - (40 + 3.5j)) <= 0.05


def test_a_relative_mark_has_a_preview_a_reason_and_a_suggestion():
    session, _ = shot(car("a", 60, RIGHT, 15), car("b", 0, RIGHT, 15), Action("a", "lights", beacon=True))
    preview = session.preview(Keyframe("b", 10.0, (-10.0, 0.0), relative_to="a"))
    assert preview.reachable and preview.trajectory.x[-1] == pytest.approx(200.0, abs=0.1)
    assert "off the road" in session.add_keyframe("b", 20.0, (0.0, -30.0), relative_to="a").message
    session.undo()
    soon = session.add_keyframe("b", 3.0, (-10.0, 0.0), relative_to="a")
    session.undo()
    assert session.add_keyframe("b", soon.suggested_time, (-10.0, 0.0), relative_to="a").status == "met"


@pytest.mark.parametrize(
    ("y", "heading", "hold"), [(MIDDLE, 0.15, 0.0), (-7.0, 0.0, 0.0), (MIDDLE, -0.5, 2.0)]
)
def test_a_heading_is_met(y, heading, hold):
    session, verdict = shot(car("a", 0, RIGHT, 12), Keyframe("a", 9.0, (90.0, y), hold=hold, heading=heading))
    assert verdict.status == "met" and at(session, "a", 9.0).heading == pytest.approx(heading, abs=0.035)


def test_a_meeting_at_a_crossroads():
    ego = car("ego", -100, -1.6, 12, route=("from_west", "to_east"))
    meet = Action("hero", "meet", position=(1.6, 3.5), other="ego", other_position=(-8.0, -1.6), speed=11.0)
    session, verdict = shot(ego, car("hero", 1.6, -75, 10), meet, road="near-miss")
    hero, ego = at(session, "hero", verdict.end), at(session, "ego", verdict.end)
    assert verdict.status == "met" and hero.speed == pytest.approx(11.0, abs=0.1)
    assert math.dist((hero.x, hero.y), (1.6, 3.5)) <= 0.05 and ego.x == pytest.approx(-8.0, abs=0.05)
    assert least_gap(session, "hero", 14.0) > 0.1


@pytest.mark.parametrize(("more", "reason"), [((), "not_triggered"), ((10.0,), None)])
def test_a_meeting_waits_for_one_that_stops_short_only_if_it_drives_on(more, reason):
    edits = [car("a", 0, RIGHT, 10), car("b", 0, LEFT, 5), Action("a", "speed", speed=0.0, rate=5.0)]
    edits += [Action("a", "speed", time=8.0, speed=speed, rate=3.0) for speed in more]
    meet = Action("b", "meet", position=(90.0, LEFT), other="a", other_position=(100.0, RIGHT))
    session, verdict, *_ = shot(meet, *edits)
    assert verdict.reason == reason
    whereabouts = Whereabouts(session._loaded.planner._context, session._history.solved.event_log)
    frames = sum(len(span[0]) for span in whereabouts.motion([0], 0, 6000))
    assert (frames < 200) == (not more)


def test_a_stored_plan_has_the_events_of_its_actions(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSERVER_PLAN_CACHE", str(tmp_path))
    monkeypatch.setattr(plan_store, "MIN_STORED_WORK", 0)
    edits = (
        car("a", 0, RIGHT, 20),
        Action("a", "speed", time=1.0, speed=9.0, rate=4.0),
        Action("a", "lights", hazard=True),
    )
    first, *verdicts = shot(*edits)
    (stored,) = tmp_path.iterdir()
    second, *again = shot(*edits)
    assert (
        again == verdicts and second.seek(20.0) == first.seek(20.0) and list(tmp_path.iterdir()) == [stored]
    )


def test_chase_trails_the_robber_and_then_cuts_it_off(tmp_path):
    session = Session.open("chase")
    assert {entry.verdict.status for entry in session.edits() if entry.verdict} == {"met"}
    assert gaps_along(session, "robber", "police", 9, 16) == pytest.approx(8.0, abs=0.5)
    assert np.ptp(track(session, "police", 0, 16)[2]) > 3.4 and at(session, "police", 1.0).beacon
    assert abs(seen_from(session, "robber", "police", 26.0) - 15) <= 0.05
    assert_audit_passes(session, SCENARIOS / "cut-in" / "cut-in.net.xml", tmp_path)


def test_overtake_waits_for_one_car_and_is_back_before_the_next(tmp_path):
    session = Session.open("overtake")
    times, x, y, *_ = track(session, "hero", 0, 20)
    out, back = np.flatnonzero(y > -1.0)[[0, -1]]
    assert session.edits()[-1].verdict.status == "met" and y.max() == pytest.approx(1.75, abs=0.05)
    assert at(session, "first", times[out]).x < x[out] < at(session, "lorry", times[out]).x
    assert at(session, "lorry", times[back]).x < x[back] < at(session, "second", times[back]).x - 60
    assert np.ptp(track(session, "second", 0, 20)[4]) < 0.5
    assert_audit_passes(session, SCENARIOS / "overtake" / "overtake.net.xml", tmp_path)


def test_a_follower_holds_its_gap_behind_a_keyframed_car_through_bologna(corpus):
    files = scenario_files(corpus, "bologna-acosta")
    session, graph, held = Session.open(files.config), LaneGraph(files.network), []
    for case in range(2):
        mark, follow = draw_case(KINDS["follow_keyframed"], graph, session, [75.0], f"follow {case}")
        marked, followed = (entry.verdict for entry in session.apply([mark, follow], suggest=False).edits)
        if marked.status == followed.status == "met":
            gaps = gaps_along(session, follow.other, follow.vehicle, follow.until - 15, follow.until, 75.0)
            held.append(np.abs(gaps - follow.gap).max())
        session.undo(suggest=False)
    assert held and max(held) <= 0.5


def test_a_follower_that_loses_its_place_to_a_third_car_keeps_up_behind_that_one(tmp_path):
    (tmp_path / "chase.toml").write_text('format = 1\nnetwork = "cut-in"\nend = 9.0\ntraffic = 1.0\n')
    with Session.open(tmp_path / "chase.toml") as session:
        session.add_vehicle("robber", (40.0, -5.25), speed=28.0)
        session.add_vehicle("police", (20.0, -5.25), speed=29.0)
        session.add_vehicle("lorry", (78.0, -5.25), speed=20.0, desired_speed=20.0, type="lorry")
        session.apply([Keyframe("robber", 4.5, (168.0, -1.75)), Keyframe("robber", 9.0, (300.0, -8.75))])
        follow = session.add_action("police", "follow", other="robber", gap=8.0, until=9.0)
        assert follow.reason == "blocked"
        assert session.trajectory("police", 0.0, 9.0).speed.min() > 15


def test_a_victim_does_not_list_the_one_that_hits_it_as_making_way():
    _, *verdicts = shot(
        car("victim", 1.75, -50, 12),
        car("runner", -48, -1.75, 12),
        Keyframe("victim", 4.0, (1.75, -1.75)),
        Keyframe("runner", 4.0, (0.0, 3.0), relative_to="victim", contact="victim"),
        road="ncap-ccftap",
    )
    assert [(each.status, each.moved) for each in verdicts] == [("met", ())] * 2


def test_a_victims_miss_is_blamed_on_the_crash_only_if_that_caused_it():
    def message(start, left):
        _, victim, _ = shot(
            car("victim", start, -1.75, 11),
            car("runner", 1.75, -45, 10),
            Keyframe("victim", 4.0, (1.75, -1.75), break_rules=False),
            Keyframe("runner", 4.0, (0.0, left), relative_to="victim", contact="victim"),
            road="ncap-ccftap",
        )
        return victim.message

    assert "Move the point of 'runner' back by" in message(-42, -1.5)
    assert "crash" not in message(-82, -3.0)


def test_a_follower_closes_on_a_leader_that_corners_harder_than_it_would():
    _, *verdicts = shot(
        car("robber", -65, -1.75, 13),
        car("police", -85, -1.75, 13),
        Keyframe("robber", 11.0, (-1.75, -110.0)),
        Action("police", "follow", other="robber", gap=6.0, until=11.0),
        road="ncap-ccftap",
    )
    assert [each.status for each in verdicts] == ["met"] * 2
