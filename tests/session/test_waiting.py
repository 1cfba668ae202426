"""The scene waits for a live driver, and its replay is what the driver saw."""

import numpy as np
import pytest

from simserver import Session
from tools.benchmarks import waiting
from tools.benchmarks.support.live_shots import gap_errors
from tools.benchmarks.support.participant import track
from tools.benchmarks.waiting import EGO, PURSUER, drive, open_shot


def assert_replays(session, frames, folder):
    """In this session, and in one that opens the saved shot."""
    for each in (session, Session.open(session.save(folder / "saved.toml"))):
        for frame in frames[::37]:
            assert each.seek(frame.time) == frame


def verdicts(session):
    return [entry.verdict for entry in session.edits() if entry.verdict]


@pytest.mark.parametrize("kind", waiting.STAGED)
def test_an_edit_that_refers_to_the_driver_is_met_however_they_drive(tmp_path, kind):
    session, driven = waiting.STAGED[kind](tmp_path, np.random.default_rng([1, 0]))
    result = waiting.result_of(session, driven)
    assert result.error < 0.3 and result.verdict.status == "met" and not waiting.faults(result)
    assert (result.verdict.error or 0.0) == pytest.approx(result.error, abs=0.02)
    assert_replays(session, driven.frames, tmp_path)


BRAKING_LEAD = """
[[vehicles]]
id = "lead"
position = [120.0, -8.75]
speed = 12.0
desired_speed = 12.0

[[actions]]
vehicle = "lead"
do = "speed"
when = { other = "ego", gap = 60.0 }
speed = 6.0
rate = 3.0
"""


@pytest.mark.parametrize("speed", [17.0, 27.0])
def test_a_trigger_fires_when_the_driver_really_comes(tmp_path, speed):
    session = open_shot(tmp_path, "cut-in", EGO.format(x=0.0, y=-8.75, speed=22.0) + BRAKING_LEAD)
    frames, _ = drive(session, lambda now: speed, lambda f: f.vehicle("lead").x - f.vehicle("ego").x < 30)
    due = 55 / (speed - 12)
    assert (verdicts(session)[0].status, verdicts(session)[0].time) == ("met", pytest.approx(due, abs=0.02))
    before, after = (frames[round(60 * (due + late))].vehicle("lead").speed for late in (-0.02, 1.0))
    assert before == pytest.approx(12.0) and after == pytest.approx(9.4, abs=0.2)
    assert_replays(session, frames, tmp_path)


def test_the_crossing_car_stands_while_the_driver_does_and_then_goes_on_to_its_next_mark(tmp_path):
    text = EGO.format(x=-150.0, y=-4.8, speed=10.0) + waiting.CROSSING.format(
        start=-50.0, mark=-4.8, point=-15.0
    )
    text += '[[keyframes]]\nvehicle = "other"\ntime = 36.0\nposition = [4.8, 100.0]\n'
    session = open_shot(tmp_path, "intersection", text)
    speeds = lambda now: np.interp(now, [1, 4, 14, 18], [10, 0, 0, 10])  # noqa: E731
    frames, _ = drive(session, speeds, lambda frame: frame.time > 37)
    assert frames[13 * 60].vehicle("other").speed == 0
    other = track(frames, "other")
    assert np.interp(-15, track(frames, "ego").real, other) == pytest.approx(4.8 - 4.8j, abs=0.3)
    assert other[36 * 60] == pytest.approx(4.8 + 100j, abs=0.05)
    assert [verdict.status for verdict in verdicts(session)] == ["met", "met"]
    assert_replays(session, frames, tmp_path)


@pytest.mark.parametrize("start", ["time = 2.0", 'when = { other = "ego", gap = 140.0 }'])
def test_a_meeting_may_start_during_the_drive(tmp_path, start):
    crossing = waiting.CROSSING.format(start=-90.0, mark=-4.8, point=-15.0)
    session = open_shot(
        tmp_path, "intersection", f"{EGO.format(x=-150.0, y=-4.8, speed=10.0)}{crossing}{start}"
    )
    frames, _ = drive(session, lambda now: 12.0, lambda frame: frame.time > 12)
    there = np.interp(-15, track(frames, "ego").real, track(frames, "other"))
    assert there == pytest.approx(4.8 - 4.8j, abs=0.3) and verdicts(session)[0].status == "met"
    assert_replays(session, frames, tmp_path)


def test_a_meeting_that_the_driver_never_comes_to_says_so(tmp_path):
    text = EGO.format(x=-150.0, y=-4.8, speed=10.0) + waiting.CROSSING.format(
        start=-50.0, mark=-4.8, point=-15.0
    )
    session = open_shot(tmp_path, "intersection", text)
    session.take_control("ego")
    for step in range(1, 31):
        session.step(0.1, poses={"ego": (-150.0, -4.8 - step / 2, -1.57, 5.0)})
    session.release_control()
    assert verdicts(session)[0].reason == "not_triggered"


def pursued(tmp_path, action, more="", x=-15.0, y=-8.75):
    text = EGO.format(x=0.0, y=-8.75, speed=12.0) + PURSUER.format(x=x, y=y, speed=12.0)
    return open_shot(tmp_path, "cut-in", f"{text}{action}\n{more}")


def action_of(session):
    return next(entry.edit for entry in session.edits() if entry.verdict)


def drive_for(session, seconds, speed_at=lambda now: 12.0, heading_at=lambda now: 0.0):
    return drive(session, speed_at, lambda frame: frame.time > seconds, heading_at, rate=10).frames


FOLLOW = 'do = "follow"\ngap = 6.0\n'


def test_a_follower_goes_off_the_road_after_the_driver_and_stops_with_them(tmp_path):
    session = pursued(tmp_path, FOLLOW + "until = 15.0")
    frames = drive_for(
        session,
        16,
        lambda now: np.interp(now, [4, 6, 11, 13], [12, 8, 8, 0]),
        lambda now: np.interp(now, [6, 10], [0, -2.0]),
    )
    errors = gap_errors(frames, action_of(session))
    assert np.abs(errors[50:150]).max() < 0.5 and frames[-1].vehicle("other").y < -20
    assert verdicts(session)[0].status == "met" and not session.contacts()
    assert_replays(session, frames, tmp_path)


def test_a_follower_that_cannot_keep_up_is_a_miss(tmp_path):
    session = pursued(tmp_path, FOLLOW + "until = 9.0")
    frames = drive_for(session, 10, lambda now: np.interp(now, [6, 7], [12, 22]))
    (verdict,), errors = verdicts(session), gap_errors(frames[:91], action_of(session))
    assert verdict.reason == "not_converged" and verdict.error == pytest.approx(np.nanmax(errors), abs=0.3)


def test_a_follower_that_starts_ahead_in_the_next_lane_drops_back_behind_the_driver(tmp_path):
    session = pursued(tmp_path, FOLLOW + "until = 19.0", x=10.0, y=-5.25)
    last = drive_for(session, 18)[-1]
    assert track([last], "ego") - track([last], "other") == pytest.approx(6 + last.length[0], abs=0.2)
    assert verdicts(session)[0].status == "met" and not session.contacts()


def test_a_convoy_follows_the_driver(tmp_path):
    third = PURSUER.format(x=-30.0, y=-8.75, speed=12.0).replace('"other"', '"third"').replace("ego", "other")
    session = pursued(tmp_path, FOLLOW + "until = 12.0", third + FOLLOW + "until = 12.0")
    frames = drive_for(session, 11, lambda now: 12 + 2 * np.sin(now / 2))
    assert track(frames, "other")[-1] - track(frames, "third")[-1] == pytest.approx(11, abs=0.3)
    assert [verdict.status for verdict in verdicts(session)] == ["met", "met"]


@pytest.mark.parametrize(
    ("until", "then", "reasons"),
    [
        ("", 'do = "overtake"\nother = "ego"', [None, None]),
        ("until = 7.0", 'do = "overtake"\nother = "ego"', [None, None]),
        ("until = 12.0", 'do = "speed"\nspeed = 8.0\nrate = 2.0', ["conflict", None]),
    ],
)
def test_a_later_action_takes_over_from_a_follow(tmp_path, until, then, reasons):
    session = pursued(tmp_path, FOLLOW + until, f'[[actions]]\nvehicle = "other"\ntime = 7.0\n{then}')
    frames = drive_for(session, 22)
    assert [verdict.reason for verdict in verdicts(session)] == reasons
    assert (frames[-1].vehicle("other").x > frames[-1].vehicle("ego").x) == ("overtake" in then)
    assert np.abs(np.diff(track(frames, "other"), 2)).max() < 4 * 0.1**2  # no jump, and under 4 m/s²
    assert_replays(session, frames, tmp_path)


def test_a_keyframe_after_a_follow_is_planned_from_where_that_ends(tmp_path):
    key = '[[keyframes]]\nvehicle = "other"\ntime = 14.0\nposition = [140.0, -5.25]'
    session = pursued(tmp_path, FOLLOW + "until = 7.0", key)
    frames = drive_for(session, 15, lambda now: np.interp(now, [0, 3], [12, 10]))
    assert track(frames, "other")[140] == pytest.approx(140 - 5.25j, abs=0.05)
    assert [verdict.status for verdict in verdicts(session)] == ["met", "met"]


def test_an_overtaker_takes_the_lane_that_the_driver_has_left_when_they_pull_out_too(tmp_path):
    session = pursued(tmp_path, 'do = "overtake"', x=-25.0)
    frames = drive_for(session, 22, heading_at=lambda now: np.interp(now, [1, 2.5, 4], [0, 0.195, 0]))
    assert verdicts(session)[0].status == "met" and not session.contacts()
    assert frames[-1].vehicle("other").x > frames[-1].vehicle("ego").x + 8


def test_a_mark_on_the_drivers_tail_is_met_after_they_have_turned(tmp_path):
    text = (
        EGO.format(x=-50.0, y=-4.8, speed=8.0) + PURSUER.format(x=-75.0, y=-4.8, speed=8.0).split("[[act")[0]
    )
    text += '[[keyframes]]\nvehicle = "other"\ntime = 13.0\nrelative_to = "ego"\nposition = [-12.0, 0.0]'
    session = open_shot(tmp_path, "intersection", text)
    frames = drive_for(session, 14, lambda now: 8.0, lambda now: np.interp(now, [4.4, 6.4], [0, -np.pi / 2]))
    assert track(frames, "other")[130] == pytest.approx(track(frames, "ego")[130] + 12j, abs=0.3)
    assert verdicts(session)[0].status == "met"
    assert_replays(session, frames, tmp_path)


def test_a_meeting_in_a_turn_is_met_though_the_bend_slows_the_car(tmp_path):
    session = open_shot(tmp_path, "intersection", EGO.format(x=-100.0, y=-4.8, speed=10.0))
    session.add_vehicle("other", (4.8, -75.0), speed=8.0, route=["from_south", "to_east"])
    session.add_action("other", "meet", position=(7.7, -7.7), other="ego", other_position=(-30.0, -4.8))
    drive(session, lambda now: 10.0, lambda frame: frame.time > 7.5)
    assert verdicts(session)[0].status == "met" and verdicts(session)[0].error < 0.1
