"""Drive a vehicle over a real socket: a pose's round trip in Bologna, and 60 Hz in a city of 5,000.

The driver retraces an ordinary vehicle's trip with a weave, and stands when that ends. Each round trip is
measured in lock-step, in real time, and in real time while another client solves, plots and exports. The
baselines are a ping and a step with no pose.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from simserver import Client, Frame
from tests.support.server import ROOT, ServerProcess
from tools.benchmarks.support.corpus import BOLOGNA, CITY

FPS = 60
WARM_UP = 200.0  # s simulated before a drive, so that the roads are full
TRIP = 120.0  # s of a vehicle's own trip that are retraced
RADIUS = 100.0  # m
WEAVE, WEAVE_PERIOD = 1.0, 7.0  # m and s
MAX_MEDIAN, MAX_RARE = 2.0, 8.0  # ms, at the median and the 99th percentile
MIN_FPS = 59.0
CHECKPOINTS = 64  # MiB, a cap that the city reaches in its first minute
POSE_BYTES = 3 * 48  # with its buffer's spare room, and that of the buffer before
MAX_GROWTH = 20.0  # MB beyond the recording, from the first sample to the last
SAMPLES = 10

BUSY_CLIENT = """
import sys
from simserver import Client, Keyframe
with Client(sys.argv[1], timeout=600) as sim:
    print(flush=True)
    while True:
        frame = sim.frame()
        name, now = next(id for id in frame.ids[::-1] if id not in sim.status().driven), frame.time
        trip = sim.trajectory(name, now, now + 60)
        sim.obstacles(name, now, now + 20)
        sim.export("busy.png", start=now, end=now + 20)
        sim.export("busy.csv", start=now, end=now + 20)
        if len(trip):
            sim.apply([Keyframe(name, trip.time[-1] + 1, (trip.x[-1], trip.y[-1]), start=trip.time[-1] - 10)])
"""

Pose = tuple[float, float, float, float]


@contextmanager
def served(scenario: Path, *options: object) -> Iterator[tuple[ServerProcess, Client]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        ServerProcess(scenario, *options, cwd=folder, env={"SIMSERVER_STATE": folder}) as server,
        Client(server.endpoint, timeout=600) as sim,
    ):
        frame = sim.seek(sim.info().begin + WARM_UP)
        print(f"{sim.info().name} at {frame.time:g} s, {len(frame)} vehicles")
        yield server, sim


def take_a_vehicle(sim: Client) -> tuple[str, Callable[[float], Pose]]:
    """A moving one that has just departed, and its pose some seconds on."""
    frame = sim.frame()
    name = frame.ids[np.flatnonzero(frame.speed > 3)[-1]]
    trip = sim.trajectory(name, frame.time, frame.time + TRIP)
    times, headings = trip.time - frame.time, np.unwrap(trip.heading)
    sideways = WEAVE * np.sin(math.tau * times / WEAVE_PERIOD) * np.minimum(trip.speed / 5, 1)
    x, y = trip.x - sideways * np.sin(headings), trip.y + sideways * np.cos(headings)
    poses = np.column_stack([x, y, headings, np.r_[trip.speed[:-1], 0.0]]).tolist()

    def pose_at(seconds: float) -> Pose:
        row, share = divmod(min(seconds / (times[1] - times[0]), len(poses) - 1.001), 1)
        return tuple(a + share * (b - a) for a, b in zip(*poses[int(row) : int(row) + 2], strict=True))

    sim.take_control(name, timeout=60)
    return name, pose_at


def timed(server: ServerProcess, label: str, seconds: float, call: Callable[[float], object]) -> bool:
    """Call at FPS with the seconds since the start, and print the round trips. True if on target."""
    process, trips = psutil.Process(server.process.pid), []
    began, busy, own = time.perf_counter(), sum(process.cpu_times()[:2]), time.process_time()
    for count in range(1, round(seconds * FPS) + 1):
        time.sleep(max(began + count / FPS - time.perf_counter(), 0.0))
        sent = time.perf_counter()
        call(count / FPS)
        trips.append(1000 * (time.perf_counter() - sent))
    median, rare, most = np.percentile(trips, (50, 99, 100))
    busy, own = sum(process.cpu_times()[:2]) - busy, time.process_time() - own
    print(
        f"  {label:<28}ms: median {median:5.2f}, 99% {rare:6.2f}, most {most:6.1f}; "
        f"CPU ms a call: server {1000 * busy / len(trips):.2f}, client {1000 * own / len(trips):.2f}",
        flush=True,
    )
    return bool(median <= MAX_MEDIAN and rare <= MAX_RARE)


def round_trips(corpus: Path, seconds: float) -> bool:
    with served(corpus / BOLOGNA) as (server, sim):
        start = sim.status().time
        sim.step(1 / FPS)  # The first loads kernels.
        timed(server, "ping", min(seconds, 5), lambda _: sim.ping())
        timed(server, "step with no pose", seconds, lambda _: sim.step(1 / FPS))
        sim.seek(start)
        name, pose_at = take_a_vehicle(sim)

        def step(at: float) -> Frame:
            return sim.step(1 / FPS, poses={name: pose_at(at)})

        def drive(at: float) -> Frame:
            return sim.drive({name: pose_at(at)})

        step(1 / FPS)  # The first loads kernels.
        sim.seek(start)
        met = timed(server, "lock-step", seconds, step)
        sim.seek(start)
        sim.play()
        met &= timed(server, "real time", seconds, drive)
        sim.pause()
        command = [sys.executable, "-c", BUSY_CLIENT, server.endpoint]
        with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as other:
            try:
                other.stdout.readline()
                sim.seek(start)
                sim.play()
                timed(server, "real time, another busy", seconds, drive)
                if other.poll() is not None:
                    sys.exit("the other client failed")
            finally:
                other.kill()
    return met


def endurance(corpus: Path, seconds: float) -> bool:
    with served(corpus / CITY, "--memory", CHECKPOINTS) as (server, sim):
        name, pose_at = take_a_vehicle(sim)
        start, process = (
            sim.step(1 / FPS, poses={name: pose_at(1 / FPS)}).time,
            psutil.Process(server.process.pid),
        )
        times, memory = [], []

        def drive(at: float) -> None:
            times.append(sim.drive({name: pose_at(at + 1 / FPS)}, radius=RADIUS).time)
            if len(times) % max(round(seconds * FPS / SAMPLES), 1) == 0:
                memory.append(process.memory_info().rss / 1e6)

        sim.play()
        began = time.perf_counter()
        timed(server, "real time", seconds, drive)
        took = time.perf_counter() - began
        sim.pause()
        rate, recording = len(set(times)) / took, len(times) * POSE_BYTES / 1e6
        print(f"  {rate:.2f} frames a second; {times[-1] - start:.1f} s simulated in {took:.1f} s")
        print("  server MB:", *(f"{each:.1f}" for each in memory), f"(the recording: up to {recording:.1f})")
        for label, call in (("release", sim.release_control), ("save", lambda: sim.save("drive.toml"))):
            began = time.perf_counter()
            call()
            print(f"  {label}: {1000 * (time.perf_counter() - began):.0f} ms")
    return rate >= MIN_FPS and memory[-1] - memory[0] <= recording + MAX_GROWTH


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", nargs="?", type=Path, default=os.environ.get("SIMSERVER_CORPUS"))
    parser.add_argument(
        "--seconds", type=float, default=60.0, help="of each run in Bologna; 0 leaves them out"
    )
    parser.add_argument("--city-seconds", type=float, default=600.0, help="0 leaves the city out")
    options = parser.parse_args()
    if options.corpus is None:
        parser.error("give the folder of public scenarios, or set SIMSERVER_CORPUS")
    runs = (round_trips, options.seconds), (endurance, options.city_seconds)
    if missed := [
        run.__name__ for run, seconds in runs if seconds and not run(options.corpus.resolve(), seconds)
    ]:
        sys.exit(f"MISSED: {', '.join(missed)}")
