"""Each bundled scenario tells its story: the unedited car does not do it, and the edited one does."""

import json
import subprocess
import sys

import msgspec
import numpy as np
import pytest

from simserver import Keyframe, Session
from simserver.session import bundled_names
from tests.support.keyframes import assert_met, distance, keyframes, network_of, track, without_keyframes
from tools import audit

ONE_MARK = ("congestion", "crosswalk", "curvy", "cut-in", "intersection", "near-miss", "u-turn")
"""Busy scenes whose story is one keyframe. The others have tests beside those of their features."""


@pytest.mark.parametrize("name", bundled_names())
def test_every_edit_is_met_with_no_warning(name):
    with Session.open(name) as session:
        assert {entry.verdict.status for entry in session.edits() if entry.verdict} <= {"met"}
        assert not session.info().warnings


@pytest.mark.parametrize("name", ONE_MARK)
def test_run_meets_the_keyframes_and_passes_the_audit(name, tmp_path):
    command = ["run", name, "-o", tmp_path / "run.csv", "--report", tmp_path / "report.json"]
    subprocess.run([sys.executable, "-m", "simserver", *command], check=True)
    report = json.loads((tmp_path / "report.json").read_text())
    assert {key["status"] for key in report["keyframes"]} == {"met"}
    assert report["vehicles"]["inserted"] > 10
    assert (
        subprocess.run(
            [sys.executable, audit.__file__, tmp_path / "run.csv", network_of(name), "--check"]
        ).returncode
        == 0
    )


@pytest.mark.parametrize("name", ONE_MARK)
def test_the_unedited_hero_is_elsewhere(name):
    key = keyframes(Session.open(name))[0].edit
    assert distance(without_keyframes(name), key.vehicle, key.time, key.position) > 3.0


def test_curvy_changes_lane_and_slows():
    session = Session.open("curvy")
    time = keyframes(session)[0].edit.time
    _, x, y, _, speed = track(session, "hero", 0, time)
    _, old_x, old_y, _, old_speed = track(session, "hero", 0, time, original=True)
    assert speed[-1] < old_speed[-1] - 3
    assert np.hypot(old_x - x[-1], old_y - y[-1]).min() == pytest.approx(3.2, abs=0.4)
    assert keyframes(session)[0].verdict.rules_broken == ()


def test_crosswalk_passes_the_queue_and_runs_the_red_light():
    session = Session.open("crosswalk")
    _, x, y, _, speed = track(session, "hero", 0, 15)
    _, old_x, old_y, _, old_speed = track(session, "hero", 0, 17, original=True)
    assert old_x[-1] < 100 and old_speed[-1] < 0.1 and np.ptp(old_y) < 0.01
    assert x[-1] > 150 and speed.min() > 10 and y[-1] - y[0] == pytest.approx(3.2, abs=0.01)
    assert keyframes(session)[0].verdict.rules_broken == ("red_light",)


def test_intersection_lets_the_oncoming_traffic_pass_before_turning():
    session = Session.open("intersection")

    def turns_at(original):
        time, _, y, _, _ = track(session, "hero", 0, 30, original)
        return time[np.argmax(y > 3)]

    time, x, *_ = track(session, "van2", 0, 30)
    assert turns_at(original=True) < time[np.argmax(x < -5)] < turns_at(original=False)


def test_congestion_defeats_the_papers_method_but_not_ours():
    session = Session.open("congestion")
    (entry,) = keyframes(session)
    assert entry.verdict.moved and entry.verdict.rules_broken == ()
    session.apply(replace={entry.id: msgspec.structs.replace(entry.edit, method="paper")})
    assert keyframes(session)[0].verdict.error > 5


def test_congestion_yields_to_a_keyframe_on_the_leader():
    key = keyframes(Session.open("congestion"))[0].edit
    session = without_keyframes("congestion")
    alone = msgspec.structs.replace(key, move_others=False)
    session.apply([alone])
    assert keyframes(session)[0].verdict.reason == "forbidden"
    session.apply([Keyframe("leader", key.time, (key.position[0] + 12, key.position[1]), start=0.0)])
    assert_met(session)


def test_congestion_yields_to_a_keyframe_in_the_overtaking_lane():
    session = Session.open("congestion")
    session.apply([Keyframe("hero", 10.0, (122.0, -1.6), start=0.0)])
    assert_met(session)
    assert track(session, "hero", 0, 16)[2][[0, 100, -1]] == pytest.approx([-4.8, -1.6, -4.8], abs=0.01)


def assert_slows_for_the_u_turn(session):
    _, _, _, heading, speed = track(session, "hero", 0, 22)
    assert abs(np.unwrap(heading)[-1]) == pytest.approx(np.pi, abs=0.01)
    assert (speed * np.abs(np.gradient(np.unwrap(heading), 0.1))).max() < 4.2
    assert speed.min() < 6 < speed[-1]


def test_u_turn_by_one_keyframe():
    assert_slows_for_the_u_turn(Session.open("u-turn"))


def test_u_turn_by_a_path():
    session = without_keyframes("u-turn")
    assert not session.set_path("hero", [(-20.0, -6.6), (-20.0, 6.6), (-50.0, 6.6)]).warnings
    assert_slows_for_the_u_turn(session)


def test_u_turn_by_a_keyframe_that_waits_and_one_that_completes_it():
    session = without_keyframes("u-turn")
    session.apply([Keyframe("hero", 10.0, (-14.0, -6.6), hold=2.0), Keyframe("hero", 22.0, (-40.0, 6.6))])
    assert_met(session)


def test_cut_in_ends_close_ahead_of_the_ego_car():
    session = Session.open("cut-in")
    before, after = session.seek(0.0), session.seek(10.0)
    assert before.vehicle("hero").x < before.vehicle("ego").x
    assert after.vehicle("hero").y == pytest.approx(after.vehicle("ego").y, abs=0.01)
    assert 5 < after.vehicle("hero").x - after.vehicle("ego").x < 15


def test_near_miss_is_near_and_at_speed():
    session = Session.open("near-miss")
    (_, ax, ay, _, a), (_, bx, by, _, b) = (track(session, name, 0, 10) for name in ("hero", "ego"))
    closest = np.hypot(ax - bx, ay - by).argmin()
    assert np.hypot(ax - bx, ay - by)[closest] < 10 and min(a[closest], b[closest]) > 10
    assert keyframes(session)[0].verdict.rules_broken == ("priority",)


def test_a_car_that_pulls_away_after_its_plan_is_ready_for_the_bend_ahead(corpus):
    with Session.open(next((corpus / "toronto-quay").glob("*cfg"))) as session:
        assert session.add_keyframe("veh4", 18.7, (731.772, 296.813)).status == "met"
        drive = session.trajectory("veh4", 18.7, 32.0, fps=10)
    assert np.abs(np.diff(np.unwrap(drive.heading)) * 10 * drive.speed[1:]).max() < 4.2  # m/s² sideways
