"""The scene waits for a live driver where one of the two is a person, and a paced vehicle minds people."""

import math

import numpy as np
import pytest

from simserver import Session
from simserver.wire.frame import named
from tests.session.test_waiting import assert_replays, verdicts
from tests.support.people import scenario, street

CAR = '[[vehicles]]\nid = "car"\nposition = [-90.0, -1.6]\nspeed = 9.0\nroute = ["from_west", "to_east"]\n'
CHILD = '[[persons]]\nid = "child"\ntype = "child"\nposition = [{}, {}]\nheading = 1.5708\n'
MEET = '[[actions]]\n{}\ndo = "meet"\nposition = {}\nother = "{}"\nother_position = {}\n'
STEPS_OUT = (
    CAR + CHILD.format(-20.0, -5.0) + MEET.format('person = "child"', [-20.0, -1.6], "car", [-30.0, -1.6])
)
FPS = 30


@pytest.fixture
def open_shot(tmp_path):
    return lambda text: Session.open(scenario(street(tmp_path), "", text))


def drive(session, name, speed_at, seconds):
    """Straight on, and then let go."""
    pose, run, frames = session.take_control(name).pose, 0.0, []
    for n in range(1, round(seconds * FPS) + 1):
        run += (speed := speed_at(n / FPS)) / FPS
        x, y = pose.x + run * math.cos(pose.heading), pose.y + run * math.sin(pose.heading)
        frames.append(session.step(1 / FPS, poses={name: (x, y, pose.heading, speed)}))
    session.release_control(name)
    return frames


def places(frames, name):
    return np.array([complex(each.x, each.y) for each in (named(frame, name) for frame in frames)])


def varying(speed, phase):
    return lambda now: speed * (1 + 0.3 * math.sin(0.8 * now + phase))


@pytest.mark.parametrize(
    ("speed_at", "more"),
    [
        (varying(7.0, 0.0), ""),
        (varying(12.0, 2.0), "speed = 2.5\n"),
        (varying(8.0, 4.0), 'when = { other = "car", gap = 45.0 }\n'),
        (lambda now: np.interp(now, [1, 3, 6, 8], [9, 0, 0, 12]), ""),
    ],
)
def test_a_person_steps_out_when_the_driver_comes(tmp_path, open_shot, speed_at, more):
    session = open_shot(STEPS_OUT + more)
    frames = drive(session, "car", speed_at, 12.0)
    car, child = places(frames, "car").real, places(frames, "child")
    error, (verdict,) = abs(np.interp(-30, car, child) - (-20 - 1.6j)), verdicts(session)
    assert error < 0.15 and verdict.status == "met" and verdict.error == pytest.approx(error, abs=0.02)
    assert child[car < -75] == pytest.approx(-20 - 5j)
    speeds = np.abs(np.diff(child[car < -30])) * FPS
    assert np.abs(np.diff(speeds)).max() < 0.5
    if "speed" in more:
        assert speeds[-1] == pytest.approx(2.5, abs=0.5)
    assert_replays(session, frames, tmp_path)


def test_a_person_walks_on_to_their_next_mark_after_the_meeting(tmp_path, open_shot):
    session = open_shot(STEPS_OUT + '[[keyframes]]\nperson = "child"\ntime = 16.0\nposition = [-20.0, 4.2]\n')
    frames = drive(session, "car", lambda now: np.interp(now, [8, 9.5], [7.3, 0]), 17.0)
    assert places(frames, "child")[16 * FPS - 1] == pytest.approx(-20 + 4.2j, abs=0.05)
    assert [verdict.status for verdict in verdicts(session)] == ["met", "met"]
    assert_replays(session, frames, tmp_path)


def test_a_person_may_be_hit_where_the_meeting_says(open_shot):
    session = open_shot(STEPS_OUT.replace("[-30.0", "[-22.55") + 'contact = "car"\n')
    drive(session, "car", varying(8.0, 1.0), 10.0)
    assert [each.ids for each in session.contacts(end=10.0)] == [("car", "child")]
    assert verdicts(session)[0].status == "met"


def test_a_car_comes_when_a_driven_person_does(tmp_path, open_shot):
    meet = MEET.format('vehicle = "car"', [-35.0, -1.6], "child", [-20.0, -4.0])
    session = open_shot(CAR + CHILD.format(-20.0, -14.0) + meet)
    frames = drive(session, "child", varying(1.2, 0.0), 8.5)
    at = np.interp(-4.0, places(frames, "child").imag, places(frames, "car"))
    assert at == pytest.approx(-35 - 1.6j, abs=0.3) and verdicts(session)[0].status == "met"
    assert_replays(session, frames, tmp_path)


def test_a_car_keeps_station_on_a_driven_person(open_shot):
    key = '[[keyframes]]\nvehicle = "car"\ntime = 12.0\nrelative_to = "child"\nposition = [-5.0, 2.6]\n'
    session = open_shot(CAR + CHILD.format(-50.0, -4.2).replace("1.5708", "0.0") + key)
    frames = drive(session, "child", varying(1.2, 0.0), 12.5)
    assert (places(frames, "car") - places(frames, "child"))[12 * FPS - 1] == pytest.approx(
        -5 + 2.6j, abs=0.3
    )
    assert verdicts(session)[0].status == "met"


@pytest.mark.parametrize(("driven", "speed", "offset"), [("car", 3.0, -3 - 2.6j), ("vr", 1.2, 1j)])
def test_a_person_keeps_station_on_a_driver(tmp_path, open_shot, driven, speed, offset):
    vr = '[[persons]]\nid = "vr"\nposition = [-75.0, -6.0]\nheading = 0.0\n'
    key = f'[[keyframes]]\nperson = "child"\ntime = 6.0\nrelative_to = "{driven}"\n'
    session = open_shot(f"{CAR}{vr}{CHILD.format(-78.0, -4.5)}{key}position = [{offset.real}, {offset.imag}]")
    frames = drive(session, driven, varying(speed, 0.0), 7.0)
    child = places(frames, "child")
    assert (child - places(frames, driven))[6 * FPS - 1] == pytest.approx(offset, abs=0.15)
    assert verdicts(session)[0].status == "met" and np.abs(np.diff(child, 2)).max() * FPS < 0.5
    assert_replays(session, frames, tmp_path)


def test_a_paced_car_brakes_for_a_person_in_its_way(open_shot):
    ego = '[[vehicles]]\nid = "ego"\nposition = [90.0, 1.6]\nspeed = 9.0\n'
    meet = MEET.format('vehicle = "car"', [-20.0, -1.6], "ego", [20.0, 1.6])
    session = open_shot(CAR + ego + CHILD.format(-45.0, -1.6) + meet)
    frames = drive(session, "ego", varying(9.0, 0.0), 9.0)
    assert not session.contacts(end=9.0) and places(frames, "car").real.max() < -47.5
    assert verdicts(session)[0].reason == "blocked"
