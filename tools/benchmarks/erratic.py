"""Drive one car erratically through traffic, and count the ordinary vehicles that run into it.

    python -m tools.benchmarks erratic CORPUS [--drives 200] [--seed 1] [--only N]

The driver swerves across lanes and kerbs, brakes hard, speeds, backs up and turns round, blind to all others.
A vehicle runs into it if it is moving, with its front half towards the touch. That is a fault if braking at
6 m/s², from 0.2 s after the driven body got into its way for good, would have stopped it short. Exits with 1
if there is one.
"""

import argparse
import cmath
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simserver.roads.tracks import Table
from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import PoseTrajectory

NETWORKS = ("bologna-acosta", "berlin-doerpfeld", "cologne-port", "grid-loop", "toronto-quay")
BUNDLED = ("cut-in", "intersection", "congestion")
DURATION, RATE, SAMPLE = 30.0, 60, 0.05  # s of a drive, its poses a second, and s between the checks
BRAKING, REACTION = 6.0, 0.2  # m/s² and s
MOVING = 0.5  # m/s
WHEELBASE, MAX_STEERING, MAX_SIDEWAYS = 2.8, 0.6, 7.0  # m, rad and m/s²


class Bodies(NamedTuple):
    """One vehicle, a row for each sample."""

    place: np.ndarray
    facing: np.ndarray
    speed: np.ndarray
    length: float
    width: float

    def take(self, rows: object) -> "Bodies":
        return self._replace(place=self.place[rows], facing=self.facing[rows], speed=self.speed[rows])


def overlap(a: Bodies, b: Bodies) -> np.ndarray:
    """By the separating-axis test, with numpy's broadcasting."""
    touches = np.True_
    for axis in (a.facing, 1j * a.facing, b.facing, 1j * b.facing):
        sizes = (
            abs((c.facing / axis).real) * c.length + abs((c.facing / axis).imag) * c.width for c in (a, b)
        )
        touches = touches & (abs(((b.place - a.place) / axis).real) < sum(sizes) / 2)
    return touches


def erratic_poses(random: np.random.Generator, way: np.ndarray, heading: float, speed: float) -> np.ndarray:
    """A bicycle model that loosely pursues the points of a way, with a new whim every few seconds."""
    place, at, poses, whim_ends, steering = way[0], 0, [], 0.0, 0.0
    for step in range(round(DURATION * RATE) + 1):
        poses.append((place.real, place.imag, math.nan, heading, speed))
        if step / RATE >= whim_ends:
            whim_ends = step / RATE + random.uniform(1.0, 5.0)
            offset = random.choice([0.0, 0.0, random.uniform(-2, 2), random.uniform(-5, 5)])
            wanted = random.choice([0.0, -3.0, *random.uniform(2, 20, 5)])
            rate, circles = random.uniform(2, 8), random.random() < 0.08
        at += int(np.abs(way[at : at + 8] - place).argmin())
        ahead = min(at + int(5 + abs(speed)), len(way) - 1)
        target = way[ahead] + 1j * offset * cmath.rect(1, cmath.phase(way[ahead] - way[ahead - 1]))
        aim = math.atan(
            2 * WHEELBASE * ((target - place) / cmath.rect(1, heading)).imag / abs(target - place) ** 2
        )
        most = min(MAX_STEERING, math.atan(MAX_SIDEWAYS * WHEELBASE / max(speed**2, 1)))
        aim = most if circles else 0.0 if speed < 0 else min(max(aim, -most), most)
        steering += min(max(aim - steering, -1 / RATE), 1 / RATE)
        change = rate if wanted * speed < speed**2 else min(rate, 3.5)
        speed += min(max(wanted - speed, -change / RATE), change / RATE)
        slip = math.atan(math.tan(steering) / 2)
        place += cmath.rect(speed / RATE, heading + slip)
        heading += 2 * speed / RATE * math.sin(slip) / WHEELBASE
    return np.array(poses)


def runs_into(other: Bodies, driven: Bodies, touch: int) -> bool:
    towards = ((driven.place[touch] - other.place[touch]) / other.facing[touch]).real
    own_run = (driven.place[touch] - driven.place[touch - 1]) / SAMPLE / other.facing[touch]
    return bool(other.speed[touch] > max(MOVING, own_run.real) and towards > other.length / 4)


def could_have_stopped(other: Bodies, driven: Bodies, touch: int) -> bool:
    seen = slice(0, touch + 1)
    way = other.take(seen)
    across = overlap(driven.take((seen, None)), way.take((None, seen)))
    in_the_way = np.triu(across).any(axis=1)
    start = int(np.flatnonzero(~in_the_way).max(initial=-1)) + 1 + round(REACTION / SAMPLE)
    if start >= touch:
        return False
    distance = np.r_[0.0, np.abs(np.diff(way.place)).cumsum()]
    seconds = np.minimum(np.arange(len(driven.place) - start) * SAMPLE, way.speed[start] / BRAKING)
    run = distance[start] + way.speed[start] * seconds - BRAKING / 2 * seconds**2
    braked = way._replace(
        place=np.interp(run, distance, way.place), facing=np.interp(run, distance, way.facing)
    )
    moving = way.speed[start] - BRAKING * seconds > MOVING
    return bool(
        run[-1] < distance[-1] and not (overlap(braked, driven.take(slice(start, None))) & moving).any()
    )


def sampled(loaded: LoadedScenario, log: EventLog, tick: int) -> list[Table]:
    sim, state = loaded.sim, loaded.timeline.state_at(EventLog(), tick)
    samples = []
    for number in range(round(DURATION / SAMPLE)):
        sim.advance(state, tick + round(number * SAMPLE / sim.step), log)
        samples.append(sim.poses(state))
    return samples


class Outcome(NamedTuple):
    touches: int
    ran_into: int
    faults: list[str]
    others_touch: int
    """Pairs of ordinary vehicles near the driven one that touched each other."""


def drive(loaded: LoadedScenario, random: np.random.Generator) -> Outcome:
    sim = loaded.sim
    tick = sim.tick_of(sim.begin + round(random.uniform(*(5, 15) if loaded.scenario.bundled else (60, 200))))
    state = loaded.timeline.state_at(EventLog(), tick)
    while not any(sim.vehicle(v)[1].kind == "car" for v in sim.poses(state)["vehicle"]):
        tick += round(10 / sim.step)
        sim.advance(state, tick)
    now = sim.poses(state)
    crowd = (np.hypot(now["x"] - now["x"][:, None], now["y"] - now["y"][:, None]) < 60).sum(axis=1)
    weights = crowd * np.array([sim.vehicle(v)[1].kind == "car" for v in now["vehicle"]]) * (now["speed"] + 1)
    pose = now[random.choice(len(now), p=weights / weights.sum())]
    vehicle, way = int(pose["vehicle"]), [complex(pose["x"], pose["y"])]
    for later in range(1, 120):
        sim.advance(state, tick + round(later * 0.5 / sim.step))
        if (slot := state.slot_of(vehicle)) is not None:
            way.append(complex(*state.traffic.cars[["x", "y"]][slot]))
    facing = way[-1] - way[-2] if len(way) > 1 and way[-1] != way[-2] else cmath.rect(1, pose["heading"])
    way = np.array([*way, way[-1] + 700 * facing / abs(facing)])
    along = np.r_[0.0, np.abs(np.diff(way)).cumsum()]
    poses = erratic_poses(random, np.interp(np.arange(along[-1]), along, way), pose["heading"], pose["speed"])
    times = sim.time_of(tick) + np.arange(len(poses)) / RATE
    samples = sampled(
        loaded, EventLog((PoseTrajectory(tick, vehicle, times, poses, False, is_live=True),)), tick
    )
    return judged(loaded, samples, vehicle)


def judged(loaded: LoadedScenario, samples: list[Table], vehicle: int) -> Outcome:
    rows = np.concatenate(samples)
    numbers = np.repeat(np.arange(len(samples)), [len(each) for each in samples])

    def bodies(index: int) -> Bodies:
        own, kind = rows["vehicle"] == index, loaded.sim.vehicle(index)[1]
        place, facing = np.full(len(samples), complex(1e7 + 100 * index)), np.ones(len(samples), complex)
        speed, at = np.zeros(len(samples)), numbers[own]
        place[at], facing[at] = rows["x"][own] + 1j * rows["y"][own], np.exp(1j * rows["heading"][own])
        speed[at] = np.where(rows["reverse"][own], 0.0, rows["speed"][own])
        return Bodies(place, facing, speed, kind.length, kind.width)

    driven, touches, ran_into, faults = bodies(vehicle), 0, 0, []
    near = np.abs(rows["x"] + 1j * rows["y"] - driven.place[numbers]) < 30
    near &= np.abs(rows["z"] - rows["z"][rows["vehicle"] == vehicle][numbers]) < 2.5
    others = {index: bodies(index) for index in set(rows["vehicle"][near].tolist()) - {vehicle}}
    for index, other in others.items():
        if (touching := overlap(other, driven)).any() and (touch := int(touching.argmax())):
            touches, ran_into = touches + 1, ran_into + runs_into(other, driven, touch)
            if runs_into(other, driven, touch) and could_have_stopped(other, driven, touch):
                name = loaded.sim.vehicle(index)[0]
                faults.append(
                    f"{name} ({index}) after {touch * SAMPLE:.2f} s at {other.speed[touch]:.1f} m/s"
                )
    pairs = sum(overlap(a, b).any() for n, a in others.items() for k, b in others.items() if n < k)
    return Outcome(touches, ran_into, faults, int(pairs))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--drives", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", type=int, nargs="*", help="the numbers of the drives to run")
    arguments = parser.parse_args()
    sources = [*BUNDLED, *(next((arguments.corpus / name).glob("*.sumocfg")) for name in NETWORKS)]
    opened, outcomes = {}, []
    for number in arguments.only or range(arguments.drives):
        source = sources[number % len(sources)]
        if source not in opened:
            opened[source] = LoadedScenario(read_scenario(source))
        outcomes.append(outcome := drive(opened[source], np.random.default_rng([arguments.seed, number])))
        for fault in outcome.faults:
            print(f"Drive {number} on {opened[source].info.name}: {fault}", flush=True)
        if outcome.others_touch:
            print(f"Drive {number}: {outcome.others_touch} pair(s) of ordinary vehicles touch", flush=True)
    touches, ran_into, faults, others = zip(*outcomes, strict=True)
    print(
        f"{len(outcomes)} drives: {sum(touches)} touches. A vehicle ran into the driven one in "
        f"{sum(ran_into)}, "
        f"and could have stopped in {sum(map(len, faults))}. Ordinary vehicles touched {sum(others)} time(s)."
    )
    return int(any(faults))
