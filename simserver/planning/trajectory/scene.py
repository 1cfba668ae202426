"""The world in which one vehicle's shot is made."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from simserver.planning.context import Actor, Studio, with_events
from simserver.planning.paths.off_lane import rest_of
from simserver.planning.rollout import Footage, Region, film
from simserver.traffic.events import Directions
from simserver.traffic.scripted.trajectory import DirectedDrive
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State

CROWD = 1000  # vehicles on the road, above which far-off ones are left out of an aftermath
AFTERMATH = 4.0  # s after a plan's end for which a rehearsal goes on
DAWDLING = 5.0  # m/s, and
LONGEST_PATH = 120.0  # s, for how long a path with no plan is rehearsed


def path_after_plan(drive: DirectedDrive) -> float:
    """The metres of a path that a vehicle drives as it sees fit: after its plan, or with none."""
    rest = rest_of(drive.line, float(drive.plan[-1, 0]) if len(drive.plan) else 0.0)
    return rest.length if rest else 0.0


def path_ticks(sim: Simulation, length: float) -> int:
    """For how long some metres of path are rehearsed."""
    return round(min(20.0 + length / DAWDLING, LONGEST_PATH) / sim.step) if length else 0


def last_tick_of(sim: Simulation, drives: Iterable[DirectedDrive]) -> int:
    """How long footage must run. A plan is followed blindly, so all of it must be seen, and of a path."""
    aftermath = round(AFTERMATH / sim.step)
    return max((d.end_tick + max(aftermath, path_ticks(sim, path_after_plan(d))) for d in drives), default=0)


@dataclass
class Setting:
    studio: Studio
    directions: Directions
    region: Region
    end: int
    """The last tick that is looked at."""
    probes: Sequence[int]
    directed: Collection[int]
    """The other vehicles that have keyframes of their own, and so do not make way."""
    unsettled: Collection[int]
    """Those of them whose plans are still to be made."""
    films: int = 0
    """How many have been made."""
    gap: float = 1.3
    """Metres that a vehicle which makes way keeps ahead of the one behind, at a standstill."""
    squeezes: int = 4
    """How many more times a queue that cannot make way may be tried with a tighter gap."""
    hasty: bool = False
    """Less is tried, and a miss is only noted."""
    lawful: bool = False
    """No rule may be broken, whatever the keyframes allow."""
    immovable: set[int] = field(default_factory=set)
    """The vehicles that were told to stand."""
    blockers: list[int] = field(default_factory=list)
    """Who was in the way of the last drive that failed."""

    @property
    def firm(self) -> set[int]:
        """The vehicles that will not make way."""
        return set(self.directed) - set(self.unsettled) | self.immovable

    def preview(self, actor: Actor) -> Footage:
        """What happens with no new drive. Only drafts rest on it, so far-off traffic is left out."""
        state = self.studio.state(self.directions, actor.tick)
        cars, slots = state.traffic.cars, state.slots
        self.immovable.update(cars["vehicle"][slots[cars["desired_speed"][slots] == 0]].tolist())
        return self._film(state, self.directions, self.end, actor, whole_until=actor.tick)

    def film(self, actor: Actor, drives: Sequence[DirectedDrive]) -> Footage:
        """What happens with some drives: in the whole simulation, until the last keyframe, plan or path."""
        self.films += 1
        directions = with_events(self.directions, drives)
        state = self.studio.state(directions, actor.tick)
        end = max(self.end, last_tick_of(self.studio.sim, drives))
        whole_until = end
        if len(state.slots) > CROWD and not any(map(path_after_plan, drives)):
            whole_until = max(
                *(d.end_tick for d in drives), actor.tick, *(t for t in self.probes if t <= end)
            )
        return self._film(state, directions, end, actor, whole_until)

    def _film(
        self, state: State, directions: Directions, end: int, actor: Actor, whole_until: int
    ) -> Footage:
        sim, pulse = self.studio.sim, self.studio.pulse
        return film(sim, state, directions, end, self.region, actor.vehicle, self.probes, pulse, whole_until)
