"""Scenes with posed vehicles, on the simulation itself."""

from dataclasses import replace

import numpy as np

from simserver.planning.context import with_events
from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.traffic.posed.trajectory import PoseTrajectory


class Scene:
    def __init__(self, scenario):
        self.loaded = LoadedScenario(read_scenario(scenario))
        self.sim, self.solved = self.loaded.sim, self.loaded.solver.solve(self.loaded.scenario.edits)

    def pose(self, name, times, x, y, heading, speed, **options):
        """Put a vehicle on timed poses."""
        poses = np.column_stack(np.broadcast_arrays(x, y, np.nan, heading, speed, times))[:, :5].copy()
        vehicle, times = self.loaded.index_of(name, self.solved), np.asarray(times, float)
        event = PoseTrajectory(self.sim.tick_of(times[0]), vehicle, times, poses, **options)
        self.solved = replace(self.solved, event_log=with_events(self.solved.event_log, [event]))

    def frames(self, end, every=0.1):
        return list(self.loaded.frames.over(self.solved, np.arange(round(end / every) + 1) * every))

    def contacts(self, end):
        from simserver.traffic.contacts import run_with_contacts

        log = self.solved.event_log
        found = run_with_contacts(self.sim, log, self.sim.tick_of(end), lambda *_: None)[1]
        return [(c.time, {self.sim.vehicle(v, log)[0] for v in c.vehicles}, c.closing_speed) for c in found]


def column(frames, name, field):
    return np.array([getattr(frame.vehicle(name), field) for frame in frames if name in frame])
