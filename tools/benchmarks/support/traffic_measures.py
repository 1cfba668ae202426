"""Running the traffic of a scenario, and measuring it from its poses alone."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from simserver.roads.model import Roads
from simserver.roads.network import Lane
from simserver.sumo import Config, generate_traffic, load
from simserver.traffic.events import EventLog
from simserver.traffic.parameters import Parameters
from simserver.traffic.simulation import NO_EVENTS, Simulation
from simserver.traffic.state import State
from simserver.traffic.tables import FAR, PARKED
from tools import audit

FPS = 10
APPROACH = 6.0  # m before a stop line at which a vehicle must be on its road
WAITING_SPEED = 0.1  # m/s below which a vehicle waits, as in SUMO's `waitingTime`
HARD_BRAKING = 4.5  # m/s²: SUMO's default `decel`
CALM_BRAKING = 6.0  # m/s² that nobody should pass while no vehicle is scripted


def simulation_of(config: Config, seconds: float, seed: int = 0, step: float = 0.01) -> Simulation:
    """A config with no routes gets generated traffic."""
    end = config.begin + seconds
    loaded = load(config, seed, end)
    demand = loaded.demand if config.routes else generate_traffic(loaded.network, seed, config.begin, end)
    return Simulation(Roads(loaded.network), demand, Parameters(), seed=seed, step=step, begin=config.begin)


@dataclass
class Run:
    simulation: Simulation
    state: State
    """At the end."""
    table: audit.Table
    """The poses' columns and `at_stop`, with a row a vehicle a frame, sorted by vehicle. Time starts at 0."""
    names: list[str]
    letters: np.ndarray
    """What every light shows, a row a frame."""

    def of(self, name: str) -> audit.Table:
        rows = self.table["id"] == self.names.index(name)
        return {column: values[rows] for column, values in self.table.items()}

    def longest_wait(self) -> float:
        """The most seconds that one vehicle stood in all, outside its scheduled stops."""
        waiting = (self.table["speed"] < WAITING_SPEED) & (self.table["at_stop"] == 0)
        return float(np.bincount(self.table["id"].astype(int), waiting).max()) / FPS

    def hard_brakers(self) -> int:
        """How many vehicles brake harder than HARD_BRAKING."""
        ids = self.table["id"]
        return len(
            np.unique(ids[1:][(np.diff(ids) == 0) & (-np.diff(self.table["speed"]) * FPS > HARD_BRAKING)])
        )

    def figures(self, network: Path) -> dict:
        """The audit's, with waiting, hard braking, `red_entries` and the names of those `past_limits`."""
        figures = audit.measure(self.table, self.names, network)
        figures["longest_wait"], figures["hard_brakers"] = self.longest_wait(), self.hard_brakers()
        figures["red_entries"] = len(entries := red_entries(self))
        figures["examples"]["red"] = entries[:3]
        limits = {**audit.LIMITS, "red_entries": 0}
        return {**figures, "past_limits": [name for name, limit in limits.items() if figures[name] > limit]}


def _at_stop(state: State) -> np.ndarray:
    """Who is serving a stop. One that is parked but finds no room to leave is waiting, as in SUMO."""
    cars, slots = state.traffic.cars, state.slots
    is_kept_in = cars["no_room"][slots] | (cars["refused_for"][slots] > 0)
    return (cars["leaves_at"][slots] < FAR) | ((cars["parking"][slots] == PARKED) & ~is_kept_in)


def record(simulation: Simulation, seconds: float, event_log: EventLog = NO_EVENTS) -> Run:
    state, frames, letters, at_stop = simulation.start(event_log), [], [], []
    for frame in range(round(seconds * FPS)):
        simulation.advance(state, round(frame / FPS / simulation.step), event_log)
        frames.append(simulation.poses(state))
        letters.append(simulation.signal_states(state).copy())
        at_stop.append(_at_stop(state))
    poses = np.concatenate([frame.view(np.uint8) for frame in frames]).view(frames[0].dtype)
    order = np.argsort(poses["vehicle"], kind="stable")
    table = {column: poses[column][order].astype(float).round(5) for column in poses.dtype.names}
    table["time"] = np.repeat(np.arange(len(frames)) / FPS, [len(frame) for frame in frames])[order]
    table["at_stop"] = np.concatenate(at_stop)[order].astype(float)
    table["id"], vehicle = table["vehicle"], poses["vehicle"][order]
    count = len(simulation.demand.trips) + len(event_log.placements)
    names, types = zip(*(simulation.vehicle(index, event_log) for index in range(count)), strict=True)
    table["length"], table["width"] = np.array([(kind.length, kind.width) for kind in types])[vehicle].T
    return Run(simulation, state, table, list(names), np.array(letters))


def _passes(centres: np.ndarray, headings: np.ndarray, lane: Lane) -> bool:
    """Whether any pose lies on the start of a lane, and along it."""
    start, second = lane.shape[:2, 0] + 1j * lane.shape[:2, 1]
    along = (headings * np.conjugate(second - start)).real >= 0.8 * abs(second - start)
    return bool(((np.abs(centres - start) < 1.6) & (along | (lane.length < 1.5))).any())


def _came_along(centres: np.ndarray, lanes: list[Lane]) -> bool:
    """Whether a path was on one of some lanes a little before its end. True if they are too short to tell."""
    far = np.flatnonzero(np.abs(centres - centres[-1]) > APPROACH)
    if not len(far) or min(math.dist(*lane.shape[[0, -1]]) for lane in lanes) < 2 * APPROACH:
        return True
    for lane in lanes:
        points = lane.shape[:, 0] + 1j * lane.shape[:, 1]
        pieces, offsets = np.diff(points), centres[far[-1]] - points[:-1]
        shares = ((offsets * pieces.conjugate()).real / np.maximum(np.abs(pieces) ** 2, 1e-9)).clip(0, 1)
        if np.abs(offsets - shares * pieces).min() < lane.width / 2 + 1.0:
            return True
    return False


def red_entries(run: Run) -> list[str]:
    """Each time that a front bumper crosses the end of a lane while the light for its exit is red.

    Its exit is any edge from there whose start it goes on to pass, or any at all if the run ends too soon to
    tell. Where lanes overlap, a vehicle crosses two lines at once, and needs leave from only one. A line
    that it comes upon from the side, inside a junction, is not its own.
    """
    network, table = run.simulation.roads.network, run.table
    first_light = np.cumsum([0, *(len(signal.phases[0].state) for signal in network.signals)])
    exits = defaultdict(lambda: defaultdict(list))
    for c in network.connections:
        light = first_light[c.signal] + c.signal_link if c.signal >= 0 and c.signal_link >= 0 else -1
        exits[network.lanes[c.start].edge][network.lanes[c.end].edge].append(light)
    heading = np.exp(1j * table["heading"])
    centre = table["x"] + 1j * table["y"]
    bumper = centre + heading * table["length"] / 2
    steps = np.flatnonzero((np.diff(table["id"]) == 0) & (np.diff(bumper) != 0))
    tree, on_red, with_leave = cKDTree(np.c_[bumper.real, bumper.imag][steps], balanced_tree=False), [], []
    for index in sorted({c.start for c in network.connections if c.signal >= 0}):
        lane = network.lanes[index]
        before, line = lane.shape[-2:, 0] + 1j * lane.shape[-2:, 1]
        along = np.conjugate(line - before) / max(abs(line - before), 1e-9)
        near = steps[tree.query_ball_point((line.real, line.imag), 6.0)]
        old, new = (bumper[near] - line) * along, (bumper[near + 1] - line) * along
        in_lane = (np.abs(new.imag) < lane.width / 2) & (np.abs(table["z"][near] - lane.shape[-1, 2]) < 2)
        for row in near[(old.real < 0) & (new.real >= 0) & in_lane & ((heading[near] * along).real > 0.8)]:
            earlier = row - np.flatnonzero(
                table["id"][max(row - 6000, 0) : row + 1][::-1] == table["id"][row]
            )
            if not _came_along(
                centre[earlier[::-1]], [network.lanes[i] for i in network.edges[lane.edge].lanes]
            ):
                continue
            later = row + np.flatnonzero(table["id"][row : row + 600] == table["id"][row])
            passes = partial(_passes, centre[later], heading[later])
            lanes = {edge: [network.lanes[i] for i in network.edges[edge].lanes] for edge in exits[lane.edge]}
            taken = [edge for edge in lanes if any(map(passes, lanes[edge]))]
            driven, ended = (
                np.abs(np.diff(centre[later])).sum(),
                table["time"][later[-1]] == table["time"].max(),
            )
            if ended and any(abs(complex(*each[0].shape[0, :2]) - line) > driven for each in lanes.values()):
                taken = []
            lights = [light for edge in taken or exits[lane.edge] for light in exits[lane.edge][edge]]
            letters = run.letters[round(table["time"][row] * FPS), lights]
            (on_red if min(lights) >= 0 and np.isin(letters, list(b"ru")).all() else with_leave).append(row)
    return [
        f"{run.names[int(table['id'][row])]} at {table['time'][row]:g}"
        for row in on_red
        if not any(abs(other - row) < 50 and abs(bumper[other] - bumper[row]) < 2 for other in with_leave)
    ]
