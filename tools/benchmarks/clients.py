"""Stream to 16 clients, one stalled and three joining and leaving; report frame rates and memory.

The baseline is one client alone on the same server, just before.
"""

import argparse
import itertools
import random
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from simserver import Client
from simserver.client.mock import MockClient
from tests.support.server import ServerProcess

FPS = 60
STEADY, VISITING = 12, 3
SAMPLES = 10
MIN_FPS = 59.0
MAX_GROWTH = 5.0  # MB from the first sample to the last


def watch(endpoint: str, stop: threading.Event, arrivals: list[float]) -> None:
    with Client(endpoint) as sim:
        sim.subscribe(FPS)
        while not stop.is_set():
            if sim.next_frame(0.1) is not None:
                arrivals.append(time.perf_counter())


def visit(endpoint: str, stop: threading.Event, visits: list[int], seed: int) -> None:
    """Join, fetch the scene, watch for up to a second, and leave: half of the time without a word."""
    rng = random.Random(seed)
    while not stop.is_set():
        with MockClient(endpoint) as client:
            client.hello(client=f"{rng.getrandbits(64):x}")
            client.call("get_scene")
            client.call("subscribe", fps=FPS)
            for _ in range(rng.randrange(FPS)):
                client.event("frame", 1.0)
                client.send("credit")
            if rng.random() < 0.5:
                client.call("goodbye")
        visits.append(seed)


def stall(endpoint: str, stop: threading.Event) -> None:
    """The worst kind: it goes on granting credit, and never reads."""
    with MockClient(endpoint) as client:
        client.hello()
        client.call("subscribe", fps=FPS)
        while not stop.wait(0.5):
            client.send("credit", frames=64)


def measure(server: ServerProcess, seconds: float, many_clients: bool) -> tuple[float, float]:
    """Prints a run's figures, and returns the least frame rate and the growth in MB."""
    stop, visits, process = threading.Event(), list[int](), psutil.Process(server.process.pid)
    arrivals: list[list[float]] = [[] for _ in range(STEADY if many_clients else 1)]
    jobs = [(watch, (times,)) for times in arrivals]
    if many_clients:
        jobs += [(stall, ()), *((visit, (visits, seed)) for seed in range(VISITING))]
    with ExitStack() as stack:
        for job, arguments in jobs:
            thread = threading.Thread(target=job, args=(server.endpoint, stop, *arguments))
            thread.start()
            stack.callback(thread.join)
        stack.callback(stop.set)
        time.sleep(2.0)
        start, memory = time.perf_counter(), []
        process.cpu_percent()
        for _ in range(SAMPLES):
            time.sleep(seconds / SAMPLES)
            memory.append(process.memory_info().rss / 1e6)
        end, load = time.perf_counter(), process.cpu_percent()

    counted = [[moment for moment in times if start <= moment < end] for times in arrivals]
    rates = [len(times) / (end - start) for times in counted]
    gaps = np.fromiter(itertools.chain(*map(np.diff, counted)), float) * 1000
    print(f"{len(jobs)} client(s) for {end - start:.0f} s, {len(visits)} visits; server CPU {load:.0f}%")
    print(f"  frames a second: least {min(rates):.2f}, most {max(rates):.2f}")
    median, rare, most = np.percentile(gaps, (50, 99, 100))
    print(f"  ms between frames: median {median:.1f}, 99% {rare:.1f}, most {most:.0f}")
    print("  server MB:", " ".join(f"{sample:.1f}" for sample in memory), flush=True)
    return min(rates), memory[-1] - memory[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", nargs="?", default="intersection")
    parser.add_argument("--seconds", type=float, default=600.0)
    parser.add_argument("--loop", type=float, nargs=2, metavar=("FROM", "TO"), default=(0.0, 30.0))
    options = parser.parse_args()

    with (
        tempfile.TemporaryDirectory() as state,
        ServerProcess(options.scenario, cwd=Path.cwd(), env={"SIMSERVER_STATE": state}) as server,
    ):
        with Client(server.endpoint) as sim:
            start, end = (sim.info().begin + offset for offset in options.loop)
            print(
                f"{sim.info().name}, looping {start:g} to {end:g} s, {len(sim.seek(end))} vehicles at the end"
            )
            sim.seek(start)
            sim.play(loop=(start, end))
        measure(server, min(options.seconds, 10.0), many_clients=False)
        rate, growth = measure(server, options.seconds, many_clients=True)
    if rate < MIN_FPS or growth > MAX_GROWTH:
        sys.exit(f"MISSED: {rate:.2f} frames a second, and memory grew by {growth:.1f} MB")
