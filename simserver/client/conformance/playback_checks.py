"""Checks of the scene, the timeline and the stream."""

import time

import numpy as np

from simserver.client.conformance.fixture import HORIZON, Fixture
from simserver.client.conformance.probe import Probe, expect
from simserver.client.mock import Message

QUIET_PERIOD = 0.3
"""Seconds of listening for a frame that must not come."""


def _points(data: bytes, what: str, least: int) -> int:
    expect(len(data) % 12 == 0 and len(data) >= 12 * least, f"{what} is not {least} or more x, y, z triples")
    return len(data) // 12


def scene(fixture: Fixture) -> None:
    """The scene can be drawn as it is."""
    drawn = fixture.client().call("get_scene")
    info = drawn["info"]
    expect(info == fixture.welcome["info"], "the scene's info differs from the welcome's")
    expect(drawn["lanes"], "there are no lanes")
    for lane in drawn["lanes"]:
        left, right = (_points(lane[side], f"lane {lane['id']}", 2) for side in ("left", "right"))
        expect(left == right, f"the sides of lane {lane['id']} differ in length")
    for junction in drawn["junctions"]:
        corners = _points(junction["outline"], f"junction {junction['id']}", 3)
        indices = np.frombuffer(junction["triangles"], "<u4")
        whole = len(indices) % 3 == 0 and indices.max(initial=0) < corners
        expect(whole, f"the triangles of junction {junction['id']} do not fit its outline")
    for group in ("markings", "crossings", "stop_lines"):
        for line in drawn[group]:
            _points(line["points"], f"one of the {group}", 2)
    links = {s["id"]: range(s["first"], s["first"] + s["count"]) for s in info.get("signals", ())}
    for head in drawn["signal_heads"]:
        expect(head["index"] in links.get(head["signal"], ()), f"a head of {head['signal']} is not its link")
    edges = np.frombuffer(b"".join(lane["left"] for lane in drawn["lanes"]), "<f4").reshape(-1, 3)[:, :2]
    points, bounds = edges + np.array(info["origin"][:2]), np.array(info["bounds"])
    inside = (points > bounds[:2] - 50).all() and (points < bounds[2:] + 50).all()
    expect(inside, "lanes lie far outside the bounds: are they relative to the origin?")


def stepping(fixture: Fixture) -> None:
    """Step and seek reach their times, and a time always has the same frame."""
    sample_vehicle, probe, watcher = fixture.sample_vehicle, fixture.client(), fixture.client()
    tick = fixture.welcome["info"]["step"]
    frame = probe.call("seek", time=sample_vehicle.time)
    first = probe.positions(frame)
    expect(
        abs(frame["time"] - sample_vehicle.time) <= tick,
        f"seek to {sample_vehicle.time} gave {frame['time']}",
    )
    expect(probe.take_events("jumped"), "no jumped event came before the seek's reply")
    expect(watcher.event("jumped", watcher.timeout), "another client heard nothing of the seek")
    expect(probe.positions(probe.call("get_frame")) == first, "get_frame differs from the seek's frame")
    expect(0 < probe.call("step")["time"] - frame["time"] < 1.001 * tick, "step did not go to the next tick")
    probe.call("seek", time=sample_vehicle.time)
    stepped = probe.call("step", seconds=HORIZON)
    expect(
        abs(stepped["time"] - sample_vehicle.time - HORIZON) <= tick, "step did not move on by its seconds"
    )
    expect(
        probe.positions(stepped).get(sample_vehicle.name) == sample_vehicle.later,
        "step and seek give different frames",
    )
    expect(probe.call("get_status")["time"] == stepped["time"], "the status has another time than the frame")
    probe.call("seek", time=fixture.begin)
    expect(
        probe.positions(probe.call("seek", time=sample_vehicle.time)) == first,
        "seeking back changed the frame",
    )


def playback(fixture: Fixture) -> None:
    """Play runs, loops and pauses, and every client is told."""
    probe, watcher = fixture.client(), fixture.client()
    probe.call("seek", time=fixture.begin)
    loop = [fixture.begin, fixture.begin + 0.5]
    status = probe.call("play", rate=4, loop=loop)
    expect((status["playing"], status["rate"], status.get("loop")) == (True, 4, loop), f"play gave {status}")
    told = watcher.wait(lambda m: m["type"] == "status" and m["status"]["playing"], watcher.timeout)
    expect(told, "another client heard nothing of play")
    wrapped = probe.wait(lambda m: m["type"] == "jumped" and m["cause"] == "loop", probe.timeout)
    expect(wrapped, "no jumped event came when the loop started over")
    paused = probe.call("pause")
    time.sleep(0.1)
    expect(not paused["playing"] and probe.call("get_status") == paused, "time runs on after pause")
    probe.call("play")
    probe.call("step")
    expect(not probe.call("get_status")["playing"], "step did not pause")


def _pushed(probe: Probe) -> Message:
    frame = probe.event("frame", probe.timeout)
    expect(frame, "a frame that had credit did not come")
    return frame or {}


def credit(fixture: Fixture) -> None:
    """Frames flow only against credit, and the newest wins."""
    fixture.needs("stream")
    probe, driver = fixture.client(), fixture.client()
    driver.call("seek", time=fixture.begin)
    probe.call("subscribe", fps=1000, credit=1)
    _pushed(probe)
    newest = [driver.call("step", seconds=0.1)["time"] for _ in range(3)][-1]
    expect(probe.event("frame", QUIET_PERIOD) is None, "a frame came with no credit")
    probe.send("credit", frames=3)
    expect(_pushed(probe)["time"] == newest, "the frame after a stall is not the newest")
    expect(probe.event("frame", QUIET_PERIOD) is None, "a paused server repeats or queues frames")
    probe.call("unsubscribe")
    driver.call("step", seconds=0.1)
    expect(probe.event("frame", QUIET_PERIOD) is None, "a frame came after unsubscribe")


def frame_rate(fixture: Fixture) -> None:
    """A client gets no more frames than it asked for."""
    fixture.needs("stream")
    probe, fps = fixture.client(), 5
    probe.call("seek", time=fixture.begin)
    started = time.monotonic()
    probe.call("subscribe", fps=fps, credit=fixture.limits["credit"])
    _pushed(probe)
    for _ in range(20):
        probe.call("step", seconds=0.1)
        time.sleep(0.02)
    probe.call("unsubscribe")
    count, seconds = len(probe.take_events("frame")), time.monotonic() - started
    expect(count <= fps * seconds + 2, f"{count} frames came in {seconds:.1f} s at {fps} a second")


def region(fixture: Fixture) -> None:
    """Streamed frames hold just the vehicles in the region."""
    fixture.needs("stream")
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    everyone = probe.positions(probe.call("seek", time=sample_vehicle.time + HORIZON))
    for centre in (sample_vehicle.later, sample_vehicle.later + 1e6):
        box = [centre.real - 0.5, centre.imag - 0.5, centre.real + 0.5, centre.imag + 0.5]
        probe.call("subscribe", region=box, credit=1)
        inside = {
            name for name, at in everyone.items() if box[0] < at.real < box[2] and box[1] < at.imag < box[3]
        }
        got = probe.positions(_pushed(probe)).keys()
        expect(got == inside, f"a region that holds {len(inside)} vehicles got {len(got)}")
    expect(probe.call("get_frame")["count"] == len(everyone), "the region cut down a frame in a reply")
    probe.expect_error("bad_input", "subscribe", region=[1, 1, 0, 0])


CHECKS = (scene, stepping, playback, credit, frame_rate, region)
