"""The scene waits for a live driver, and its replay is what the driver saw."""

import numpy as np
import pytest

from simserver import Session
from tools.benchmarks import waiting
from tools.benchmarks.waiting import EGO, drive, open_shot, track


def assert_replays(session, frames, folder):
    """In this session, and in one that opens the saved shot."""
    for each in (session, Session.open(session.save(folder / "saved.toml"))):
        for frame in frames[::37]:
            assert each.seek(frame.time) == frame


def verdicts(session):
    return [entry.verdict for entry in session.edits() if entry.verdict]


@pytest.mark.parametrize("kind", [waiting.meeting, waiting.cut_in])
@pytest.mark.parametrize("seed", range(2))
def test_a_mark_that_refers_to_the_driver_is_met_however_they_drive(tmp_path, kind, seed):
    error, session, frames, _ = kind(tmp_path, np.random.default_rng(seed))
    (verdict,) = verdicts(session)
    assert error < 0.3 and verdict.status == "met" and verdict.error == pytest.approx(error, abs=0.02)
    assert_replays(session, frames, tmp_path)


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
