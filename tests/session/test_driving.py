import math
import time

import msgspec
import numpy as np
import pytest

from simserver import Session, Track, errors
from simserver.events import Contact, Released
from simserver.traffic.posed.recorded import Motion
from tests.support.driving import drive, replay, shot, weave
from tests.support.scenarios import HEAD, HERO, scenario_file

LATE_KEYFRAME = """
[[keyframes]]
vehicle = "follower"
start = 1.5
time = 6.0
position = [70.0, -1.6]
"""


@pytest.fixture
def sim(tmp_path):
    with Session.open(shot(tmp_path)) as session:
        yield session


def tracks(sim):
    return [entry for entry in sim.edits(suggest=False) if isinstance(entry.edit, Track)]


@pytest.mark.parametrize("fps", [60, 7, 100, 240])
def test_each_frame_shows_the_pose_that_was_sent(sim, fps):
    sim.seek(0.503)
    start = sim.frame().vehicle("hero")
    for n, frame in enumerate(drive(sim, 1, fps=fps), 1):
        hero = frame.vehicle("hero")
        assert (hero.x, hero.y, hero.heading, hero.speed) == weave(start, n / fps)


def test_it_may_go_backwards_and_off_the_road(sim):
    sim.take_control("hero")
    hero = sim.step(0.5, poses={"hero": (4.0, 30.0, 7.0, -2.0, 1.5)}).vehicle("hero")
    assert (hero.x, hero.y, hero.z, hero.speed, hero.reverse) == (4.0, 30.0, 1.5, 2.0, True)
    assert hero.heading == pytest.approx(7.0 - math.tau)


@pytest.mark.parametrize(("more", "start"), [("", 0.0), ("", 1.234), (LATE_KEYFRAME, 0.25)])
def test_a_drive_is_one_edit_and_replays_bit_for_bit(tmp_path, more, start):
    with Session.open(path := shot(tmp_path, more)) as sim:
        undriven = sim.seek(start + 3)
        seen = [sim.seek(start), *drive(sim, 3)]
        applied = sim.release_control("hero")
        (entry,) = tracks(sim)
        assert (applied.ids, entry.span) == ((entry.id,), (start, seen[-1].time))
        assert sim.frame() == seen[-1] != undriven
        seen += [sim.step(0.25) for _ in range(8)]
        assert replay(sim, seen[::-7]) == seen[::-7]
        sim.undo()
        assert sim.seek(start + 3) == undriven
        sim.redo()
        sim.save()
    with Session.open(path, memory=0) as sim:
        assert replay(sim, seen) == seen
        assert not sim.status().unsaved


def test_driving_again_from_a_moment_keeps_the_drive_before_it(tmp_path):
    with Session.open(path := shot(tmp_path, LATE_KEYFRAME)) as sim:
        first = drive(sim, 3)
        (id,) = sim.release_control().ids
        sim.seek(first[60].time)
        second = drive(sim, 1, speed=3.0, sway=-1.0)
        assert sim.release_control().ids == (id,)
        assert tracks(sim)[0].span == (0.0, second[-1].time)
        sim.save()
        sim.undo()
        assert replay(sim, first) == first
    with Session.open(path) as sim:
        assert replay(sim, first[:61] + second) == first[:61] + second


def test_a_seek_keeps_the_claim_and_the_next_pose_drives_from_there(sim):
    frames = drive(sim, 2)
    assert sim.seek(frames[59].time) == frames[59]
    assert sim.step(1 / 60) == frames[60]
    sim.step(0.5, poses={"hero": (13.0, -4.0, 0.0, 6.0)})
    sim.release_control()
    assert [entry.span[1] for entry in tracks(sim)] == [pytest.approx(1.5 + 1 / 60)]


@pytest.mark.parametrize("sway", [0.2, -12.0])
def test_a_released_vehicle_goes_on_without_a_jump(sim, sway):
    last = drive(sim, 2, sway=sway)[-1].vehicle("hero")
    sim.release_control()
    for _ in range(200):
        now = sim.step(1 / 60).vehicle("hero")
        assert math.dist((now.x, now.y), (last.x, last.y)) < (last.speed + 1) / 60
        assert abs(now.speed - last.speed) < 0.2
        last = now
    assert (last.speed > 1) == (sway > 0)


def test_a_silent_driver_is_carried_on_and_then_released(sim):
    sim.on_event = (heard := []).append
    last = drive(sim, 0.5)[-1].vehicle("hero")
    assert sim.step(0.5).vehicle("hero").x == pytest.approx(last.x + 3, abs=0.05)
    assert sim.status().driven == ("hero",)
    sim.step(0.6)
    assert heard == [Released(1.0, "hero", "silent")]
    assert (sim.status().driven, tracks(sim)[0].span) == ((), (0.0, 1.0))
    with pytest.raises(errors.ControlError, match="take_control"):
        sim.step(0.1, poses={"hero": (0, 0, 0, 0)})


def test_poses_while_playing_are_replayed_as_they_were_seen(sim):
    start = sim.take_control("hero", timeout=60).pose
    sim.play(4.0)
    seen = []
    for n in range(1, 30):
        time.sleep(0.3 if n == 20 else 0.002)
        seen += [sim.frame(), sim.drive({"hero": weave(start, n / 10)})]
    assert seen[-1].time > 1.2
    sim.pause()
    sim.release_control()
    assert replay(sim, seen) == seen


@pytest.mark.parametrize(
    ("pose", "kind", "words"),
    [
        ((math.nan, 0, 0, 0), errors.InputError, "'hero'.*x: expected a finite number"),
        ((0, 0, math.inf, 0), errors.InputError, "heading"),
        ((0, 0, 0, 1e3), errors.InputError, "speed.*150"),
        ((0, 1e300, 0, 0), errors.InputError, "y"),
        ((644000.0, 5496000.0, 0, 0), errors.LimitError, "10 km from the network"),
        ((0, 0, 0), errors.InputError, r"\(x, y, heading, speed\)"),
        (None, errors.InputError, r"\(x, y, heading, speed\)"),
    ],
)
def test_a_bad_pose_is_refused_and_changes_nothing(sim, pose, kind, words):
    before = drive(sim, 0.1)[-1]
    with pytest.raises(kind, match=words):
        sim.step(0.1, poses={"hero": pose})
    assert sim.frame() == before
    assert sim.step(0.1, poses={"hero": np.array([6.0, -4.8, 0, 6])}).vehicle("hero").x == 6


def test_stale_poses_and_vehicles_that_cannot_be_driven_are_refused(sim):
    drive(sim, 1)
    for stale in (lambda poses: sim.step(0, poses=poses), lambda poses: sim.drive(poses, time=0.5)):
        with pytest.raises(errors.StalePoseError, match=r"settled up to 1\.0"):
            stale({"hero": (11, -4, 0, 6)})
    with pytest.raises(errors.LimitError, match="ahead"):
        sim.drive({"hero": (11, -4, 0, 6)}, time=1.7e3)
    with pytest.raises(errors.UnknownVehicleError, match="hero"):
        sim.take_control("hreo")
    with pytest.raises(errors.ControlError, match="Release it first"):
        sim.apply(remove=[1])


def test_a_touch_is_an_event_and_is_listed(tmp_path):
    parked = '[[vehicles]]\nid = "parked"\nposition = [20.0, -4.8]\ndesired_speed = 0.0\n'
    with Session.open(scenario_file(tmp_path, HEAD + HERO + parked)) as sim:
        sim.on_event = (heard := []).append
        drive(sim, 2.5, sway=0.0)
        (touch,) = heard
        assert isinstance(touch, Contact) and set(touch.ids) == {"hero", "parked"}
        assert (touch.time, touch.closing_speed) == pytest.approx((10 / 6, 6), abs=0.1)
        sim.release_control()
        assert sim.contacts(end=2.5) == (touch,)


def test_verdicts_tell_the_truth_after_a_drive(sim):
    keyframe = sim.add_keyframe("hero", 3.0, (30.0, -4.8))
    drive(sim, 4)
    applied = sim.release_control()
    verdict = next(entry.verdict for entry in applied.edits if entry.id == keyframe.id)
    hero = sim.seek(3.0).vehicle("hero")
    assert (keyframe.status, verdict.status, applied.broken) == ("met", "missed", (keyframe.id,))
    assert verdict.error == pytest.approx(math.dist((hero.x, hero.y), (30.0, -4.8)), abs=1e-3)


def test_a_radius_leaves_out_the_vehicles_further_off(sim):
    sim.take_control("hero")
    frame = sim.step(0.1, poses={"hero": (5.6, -4.8, 0, 6)}, radius=12.0)
    assert frame == sim.frame().near("hero", 12.0)
    assert "follower" in frame and "follower" not in frame.near("hero", 9.0)


def test_a_save_writes_a_drive_once_and_never_over_another_file(tmp_path, sim):
    (theirs := tmp_path / "shot.hero.csv").write_text("somebody's")
    drive(sim, 1)
    sim.save()  # in the middle of the drive
    more = drive(sim, 1)
    sim.release_control()
    sim.save()
    stamp = (tmp_path / "shot.hero-3.csv").stat().st_mtime_ns
    sim.set_speed("follower", 3.0, time=5.0)
    sim.save()
    assert theirs.read_text() == "somebody's"
    assert (tmp_path / "shot.hero-3.csv").stat().st_mtime_ns == stamp
    assert (tmp_path / "shot.toml").read_text().count("[[tracks]]") == 1
    sim.undo(), sim.undo()
    assert not tracks(sim)
    (tmp_path / "other").mkdir()
    with Session.open(tmp_path / "shot.toml") as reopened:
        with pytest.raises(errors.InputError, match="one of the scenario's tracks"):
            reopened.export(tmp_path / "shot.hero-3.csv")
        moved = reopened.save(tmp_path / "other" / "moved.toml")
    assert 'file = "../shot.hero-3.csv"' in (tmp_path / "other" / "moved.toml").read_text()
    assert replay(Session.open(moved), more) == more


def test_an_hour_of_poses_is_no_part_of_the_journal_or_the_edit_list(tmp_path):
    with Session.open(shot(tmp_path), journal=True) as sim:
        times = np.arange(216_001) / 60
        poses = np.column_stack(
            [5 + np.sin(times), np.full_like(times, 20), times * np.nan, times, times * 0]
        )
        sim._loaded.tracks.recordings["hour"] = Motion(times, poses)
        sim.apply([Track("hero", end=3600.0, smoothing=0.0, live=True, recording="hour")])
        journal = sim._history.journal.file
        (beside,) = journal.parent.glob(f"{journal.stem}.hour.*")
        stamp = beside.stat().st_mtime_ns
        applied = sim.set_speed("follower", 3.0)
        assert journal.stat().st_size + len(msgspec.msgpack.encode(applied)) < 4000
        assert beside.stat().st_mtime_ns == stamp
        sim.save()
        assert not beside.exists()


@pytest.mark.parametrize("ending", ["crash", "close"])
def test_a_drive_that_was_never_released_is_not_lost(tmp_path, ending):
    sim = Session.open(path := shot(tmp_path), journal=True)
    seen = drive(sim, 1)
    if ending == "crash":
        sim._history.journal.release()
    else:
        sim.close()
    with Session.open(sim.unsaved_copy or path, journal=True) as again:
        assert replay(again, seen) == seen
        assert tracks(again)[0].span == (0.0, 1.0)
