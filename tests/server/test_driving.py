import threading
import time
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

import pytest

from simserver import Client, Keyframe, Track, errors
from simserver.events import Edited, Jumped, Released
from tests.support.driving import drive, replay, shot, weave
from tests.support.server import ServerProcess


@pytest.fixture
def sim(server):
    with Client(server.endpoint, name="first") as client:
        client.load(shot(server.folder).name)
        yield client


@pytest.fixture
def other(server, sim):
    with Client(server.endpoint, name="second") as client:
        yield client


def events_of(client):
    heard = SimpleQueue()
    client.on_event = heard.put

    def until(kind):
        events = [heard.get(timeout=30)]
        while not isinstance(events[-1], kind):
            events.append(heard.get(timeout=30))
        return events

    return until


def test_two_clients_drive_in_lock_step_and_see_the_same_frames(sim, other):
    starts = {sim: ("hero", sim.take_control("hero", timeout=60).pose)}
    starts[other] = "follower", other.take_control("follower", timeout=60).pose

    def run(client):
        name, start = starts[client]
        return [client.step(1 / 60, poses={name: weave(start, n / 60)}) for n in range(1, 61)]

    with ThreadPoolExecutor() as pool:
        first, second = pool.map(run, starts)
    assert first == second and first[-1].time == 1.0
    assert first[-1].vehicle("follower").x == pytest.approx(21.0, abs=1e-4)
    assert sim.release_control().ids != other.release_control().ids
    assert replay(sim, first) == first


def test_a_second_claimant_is_refused_and_cannot_move_time(sim, other):
    sim.take_control("hero", timeout=60)
    sim.step(0.1, poses={"hero": (5.6, -4.8, 0, 6)})
    for call in (
        lambda: other.take_control("hero"),
        lambda: other.step(0.1, poses={"hero": (0, 0, 0, 0)}),
        lambda: other.release_control("hero"),
        lambda: other.seek(0.0),
        lambda: other.load("curvy"),
    ):
        with pytest.raises(errors.ControlError, match=r"'first'.*'hero'"):
            call()
    assert other.status().driven == ("hero",)
    sim.release_control()
    other.take_control("hero")


def test_a_step_waits_for_a_silent_driver_only_until_its_timeout(sim, other):
    until = events_of(sim)
    sim.take_control("hero", timeout=0.2)
    sim.step(0.1, poses={"hero": (5.6, -4.8, 0, 6)})
    assert other.step(0.05).time == 0.15
    events = until(Edited)
    assert Released(0.1, "hero", "silent") in events
    assert events[-1].edits[-1].span == (0.0, 0.1)
    assert not any(isinstance(event, Jumped) for event in events)


def test_the_drive_of_a_client_that_leaves_is_kept(sim, other):
    until = events_of(other)
    seen = drive(sim, 0.5)
    sim.close()
    assert Released(0.5, "hero", "disconnected") in until(Edited)
    assert replay(other, seen) == seen


def test_poses_and_a_stream_go_on_during_other_clients_long_requests(server, sim, other):
    started, start = threading.Event(), sim.take_control("hero", timeout=60).pose
    other.on_progress = lambda fraction, text: text == "Recording" and started.set()
    sim.play()
    with ThreadPoolExecutor() as pool, Client(server.endpoint) as viewer:
        viewer.subscribe()
        export = pool.submit(other.export, "long.csv", fps=50, end=80_000)
        assert started.wait(60)
        seen = [sim.drive({"hero": weave(start, n / 100)}) for n in range(1, 30)]
        while viewer.next_frame(30).time < seen[-1].time:
            pass
        assert not export.done()
        other.cancel()
        assert isinstance(export.exception(), errors.CancelledError)
    sim.pause()
    sim.release_control()
    assert replay(sim, seen) == seen


def test_another_clients_keyframe_joins_a_drive_under_way(sim, other):
    start, began = sim.take_control("hero", timeout=60).pose, time.monotonic()
    sim.play(0.1)

    def send():
        return sim.drive({"hero": weave(start, (time.monotonic() - began) / 10)})

    send()
    with ThreadPoolExecutor() as pool:
        solve = pool.submit(other.apply, [Keyframe("follower", 8.0, (80.0, -1.6))], suggest=False)
        while not solve.done():
            send()
            time.sleep(0.01)
    seen = [send() for _ in range(20)]
    sim.pause()
    sim.release_control()
    assert replay(sim, seen) == seen
    assert sim.seek(8.0).vehicle("follower").x == pytest.approx(80.0, abs=0.05)


def test_a_track_file_must_be_inside_the_root(server, sim):
    text = "time,x,y\n0,5,-4.8\n2,25,-4.8\n"
    for folder in (server.folder, server.folder.parent):
        (folder / "drive.csv").write_text(text)
    with pytest.raises(errors.OutsideRootError):
        sim.add_track("../drive.csv", "hero")
    shot(server.folder, '[[tracks]]\nvehicle = "hero"\nfile = "../drive.csv"\n')
    with pytest.raises(errors.OutsideRootError):
        sim.load("shot.toml")
    sim.add_track("drive.csv", "hero")
    sim.apply([Track("sent", text=text.replace("-4.8", "-8"))])
    frame = sim.seek(1.0)
    assert (frame.vehicle("hero").x, frame.vehicle("sent").y) == pytest.approx((15.0, -8.0), abs=1e-4)


def test_every_pose_that_was_answered_survives_a_kill(tmp_path):
    (tmp_path / "root").mkdir()
    with ServerProcess(shot(tmp_path), cwd=tmp_path / "root") as server, Client(server.endpoint) as sim:
        seen = drive(sim, 0.5)
        sim.save()
        seen += drive(sim, 0.5)
        server.kill()
        server.start()
        (track,) = (entry for entry in sim.edits() if entry.span)
        assert (track.span, sim.status().driven) == ((0.0, 1.0), ())
        assert replay(sim, seen) == seen
        sim.load(sim.save())  # It is outside the root, with its drive.
        assert replay(sim, seen) == seen
