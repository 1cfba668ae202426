"""The events that the user's edits become in the simulation. Each takes effect at a tick."""

import hashlib
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

from simserver.traffic.demand.trips import VehicleType
from simserver.traffic.scripted.trajectory import PackedTrajectories, ScriptedTrajectory, SpeedUp, pack


@dataclass(frozen=True)
class Placement:
    """A vehicle placed by hand."""

    tick: int
    name: str
    type: VehicleType
    track: int
    s: float
    d: float
    """Of its guide point."""
    speed: float
    desired_speed: float | None
    route: tuple[int, ...]
    """From the edge of its lane, or of the lane before its link."""
    wait: int = 0
    """Ticks for which the planner holds it back, though its position may be free."""


@dataclass(frozen=True)
class Despawn:
    tick: int
    vehicle: int


@dataclass(frozen=True)
class SpeedChange:
    tick: int
    vehicle: int
    speed: float


@dataclass(frozen=True)
class LightChange:
    tick: int
    signal: int
    signal_states: str
    """One a link. Empty hands the signal back to its program."""


Event = Placement | Despawn | SpeedChange | LightChange | ScriptedTrajectory | SpeedUp


def first_affected_tick(event: Event) -> int:
    """The first tick whose state an event changes."""
    return event.tick + isinstance(event, ScriptedTrajectory | SpeedUp)


@dataclass(frozen=True)
class EventLog:
    events: tuple[Event, ...] = ()
    """Sorted by `first_affected_tick`. The nth placement is vehicle number len(trips) + n."""

    @cached_property
    def ticks(self) -> list[int]:
        """Those at which something happens, in order."""
        return sorted({event.tick for event in self.events})

    @cached_property
    def placements(self) -> list[Placement]:
        return [event for event in self.events if isinstance(event, Placement)]

    @cached_property
    def trajectories(self) -> list[ScriptedTrajectory]:
        """`CAR.trajectory` is an index into these."""
        return [event for event in self.events if isinstance(event, ScriptedTrajectory)]

    @cached_property
    def speed_ups(self) -> list[SpeedUp]:
        """Those of the trajectories, and those that the planner is trying out."""
        found = (event.speed_up if isinstance(event, ScriptedTrajectory) else event for event in self.events)
        return [event for event in found if isinstance(event, SpeedUp)]

    @cached_property
    def packed_trajectories(self) -> PackedTrajectories:
        return pack(self.trajectories)

    @cached_property
    def _digests(self) -> list[bytes]:
        digests = [b""]
        for event in self.events:
            digests.append(hashlib.blake2b(digests[-1] + repr(event).encode(), digest_size=16).digest())
        return digests

    def despawns(self, vehicle: int, tick: int) -> bool:
        """Whether a vehicle has been taken off the road by a tick."""
        return any(isinstance(e, Despawn) and e.vehicle == vehicle and e.tick <= tick for e in self.events)

    def digest(self, tick: int) -> bytes:
        """Event logs with equal digests give equal states at that tick."""
        return self._digests[bisect_right(self.events, tick, key=first_affected_tick)]
