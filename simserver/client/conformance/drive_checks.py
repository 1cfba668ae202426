"""Checks of driving a vehicle from outside, and of recorded motion."""

import math
from typing import Any

from simserver.client.conformance.edit_checks import UNKNOWN_VEHICLE, entry_of
from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.probe import Probe, expect
from simserver.client.mock import Message

STEP = 1 / 60  # s, which is no whole number of ticks
STEPS = 6
TOLERANCE = 0.01  # m, for float32 columns
TIMEOUT = 600.0  # s


def _take(fixture: Fixture, probe: Probe, timeout: float = TIMEOUT) -> Message:
    """Returns the vehicle's pose."""
    fixture.needs("drive")
    vehicle = fixture.sample_vehicle
    probe.call("seek", time=vehicle.time)
    return dict(probe.call("take_control", name=vehicle.name, timeout=timeout)["pose"])


def _moved(pose: Message, metres: float, **changes: Any) -> Message:
    return pose | {"x": pose["x"] + metres} | changes


def _expect_at(probe: Probe, frame: Message, pose: Message) -> None:
    there = probe.positions(frame).get(pose["name"], math.inf)
    expect(abs(there - complex(pose["x"], pose["y"])) <= TOLERANCE, "the frame does not show the pose")


def lock_step_drive(fixture: Fixture) -> None:
    """Each frame shows the pose that was sent. The drive becomes one track, which replays the same frames."""
    probe, old = fixture.client(), fixture.client(protocol=[1, 0])
    start, frames = _take(fixture, probe), []
    for count in range(1, STEPS + 1):
        frames.append(probe.call("step", seconds=STEP, poses=[pose := _moved(start, 0.1 * count)]))
        _expect_at(probe, frames[-1], pose)
    expect(probe.call("get_status")["driven"] == [start["name"]], "the status does not name the vehicle")
    probe.take_events("jumped")
    applied = probe.call("release_control")
    causes = [event["cause"] for event in probe.take_events("released")]
    expect(causes == ["asked"] and not probe.take_events("jumped"), "a release sends released, and no jumped")
    expect(len(applied["ids"]) == 1, "a drive is not one edit")
    entry = entry_of(applied, applied["ids"][0])
    expect(entry["edit"]["kind"] == "track", "a drive is not a track")
    expect(entry["span"][1] == frames[-1]["time"], "the track does not end with the drive")
    for frame in frames:
        expect(probe.call("seek", time=frame["time"]) == frame, "the replay differs from the drive")
    kinds = {entry["edit"]["kind"] for entry in old.call("get_edits")["edits"]}
    expect("track" not in kinds and not old.take_events("released"), "a 1.0 client was told of a drive")


def real_time_drive(fixture: Fixture) -> None:
    """A pose is shown as soon as it arrives, and a radius leaves out the vehicles further off."""
    probe = fixture.client()
    start = _take(fixture, probe)
    probe.call("play")
    for count in range(1, STEPS + 1):
        frame = probe.call("drive", poses=[pose := _moved(start, 0.1 * count)], radius=0.5)
    probe.call("pause")
    probe.call("release_control", name=start["name"])
    expect(frame["time"] > fixture.sample_vehicle.time, "time stood still during the drive")
    centre = complex(pose["x"], pose["y"])
    apart = [abs(position - centre) for position in probe.positions(frame).values()]
    expect(apart and max(apart) <= 0.5 + TOLERANCE, "the frame is not that of the radius")


def bad_poses(fixture: Fixture) -> None:
    """NaN, stale and huge poses are refused, as is a second claimant."""
    probe, other = fixture.client(), fixture.client()
    pose = _take(fixture, probe)
    other.expect_error("control", "take_control", name=pose["name"])
    other.expect_error("control", "step", seconds=STEP, poses=[pose])
    other.expect_error("unknown_vehicle", "take_control", name=UNKNOWN_VEHICLE)
    probe.expect_error("bad_input", "step", seconds=STEP, poses=[_moved(pose, math.nan)])
    probe.expect_error("limit", "step", seconds=STEP, poses=[_moved(pose, 5e7)])
    probe.expect_error("stale_pose", "drive", poses=[pose], time=fixture.sample_vehicle.time - STEP)
    expect(not probe.call("release_control")["ids"], "poses that were refused became an edit")


def silent_driver(fixture: Fixture) -> None:
    """A vehicle is released when time runs past its timeout."""
    probe = fixture.client()
    _take(fixture, probe, timeout=0.1)
    probe.call("step", seconds=0.2)
    causes = [event["cause"] for event in probe.take_events("released")]
    expect(causes == ["silent"] and not probe.call("get_status")["driven"], "a silent driver kept control")


def track_and_contact(fixture: Fixture) -> None:
    """A track adds its vehicle. One that stands in another's place touches it."""
    fixture.needs("drive", "edit", "query")
    probe, vehicle = fixture.client(), fixture.sample_vehicle
    end = vehicle.keyframe()["time"]
    pose = {"name": UNKNOWN_VEHICLE, "x": vehicle.later.real, "y": vehicle.later.imag}
    text = "time;x;y\n" + "".join(f"{time};{pose['x']};{pose['y']}\n" for time in (end, end + 1))
    probe.call("apply", add=[{"kind": "track", "vehicle": UNKNOWN_VEHICLE, "text": text}])
    probe.call("seek", time=end - 0.5)
    _expect_at(probe, probe.call("step", seconds=1.0), pose)
    heard, listed = probe.take_events("contact"), probe.call("get_contacts", end=end + 0.5)["contacts"]
    pairs = [set(contact["ids"]) for contact in heard]
    expect({UNKNOWN_VEHICLE, vehicle.name} in pairs, "no contact event told of a touch")
    expect(all(contact in listed for contact in heard), "get_contacts lacks a touch")


CHECKS = (lock_step_drive, real_time_drive, bad_poses, silent_driver, track_and_contact)
