"""The events that the user's edits become in the simulation. Each takes effect at a tick."""

import hashlib
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeGuard

from simserver.roads.tracks import Table
from simserver.traffic.demand.persons import WALKING_SPEED, PersonType, Stage
from simserver.traffic.demand.trips import VehicleType
from simserver.traffic.posed.recorded import Motion, RecordedPoses, RecordedTrajectory, Withheld
from simserver.traffic.posed.trajectory import AllowedContact, Pacing, PoseTrajectory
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
    reacts: bool = True
    pose: tuple[float, float, float] | None = None
    """Its centre's x, y and heading, where it does not lie along the track, which is only the nearest."""
    stays: bool = False
    """With a pose: it does not take to a lane by itself."""


@dataclass(frozen=True)
class PersonPlacement:
    """A person placed by hand, at once and whoever is there. They stand until another event moves them."""

    tick: int
    name: str
    type: PersonType
    x: float
    y: float
    z: float | None = None
    """None is the ground's."""
    heading: float = 0.0
    speed: float = WALKING_SPEED
    """At which they like to walk, m/s."""
    is_still: bool = False
    """They make room for nobody."""


@dataclass(frozen=True)
class PersonStages:
    """What a person does from now on, in place of what they meant to. After the last stage they leave."""

    tick: int
    person: int
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class Despawn:
    """Takes a vehicle, or a person, out of the scene."""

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


@dataclass(frozen=True)
class LampChange:
    """Switches a vehicle's lamps, which no driver sees. None leaves a lamp as it is."""

    tick: int
    vehicle: int
    hazard: bool | None = None
    indicators: Literal["left", "right", "off", "auto"] | None = None
    headlights: bool | None = None
    beacon: bool | None = None

    def after(self, earlier: "LampChange | None") -> "LampChange":
        """The one change that has the effect of both."""
        return replace(
            earlier or self, **{key: value for key, value in vars(self).items() if value is not None}
        )

    def show(self, poses: Table) -> None:
        """Set the lamps of its vehicle's POSE, if that is among these."""
        row = poses["vehicle"] == self.vehicle
        side = {"left": 1, "right": -1, "off": 0}.get(self.indicators or "auto")
        lamps = {
            "hazard": self.hazard,
            "indicator": side,
            "headlights": self.headlights,
            "beacon": self.beacon,
        }
        for column, value in lamps.items():
            if value is not None:
                poses[column][row] = value


Event = (
    Placement
    | PersonPlacement
    | PersonStages
    | Despawn
    | SpeedChange
    | LightChange
    | LampChange
    | ScriptedTrajectory
    | SpeedUp
    | PoseTrajectory
    | AllowedContact
    | Pacing
    | Withheld
)


def first_affected_tick(event: Event) -> int:
    """The first tick whose state an event changes."""
    if isinstance(event, RecordedTrajectory):
        return event.tick
    return event.tick + isinstance(
        event, ScriptedTrajectory | SpeedUp | PoseTrajectory | AllowedContact | Pacing
    )


def _is_drive(event: Event) -> TypeGuard[RecordedTrajectory]:
    return isinstance(event, RecordedTrajectory) and event.is_live


def _chained(digest: bytes, event: Event) -> bytes:
    return hashlib.blake2b(digest + repr(event).encode(), digest_size=16).digest()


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
    def person_placements(self) -> list[PersonPlacement]:
        """The nth is person number `Crowd.first` + len(persons) + n."""
        return [event for event in self.events if isinstance(event, PersonPlacement)]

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
    def pose_trajectories(self) -> dict[tuple[int, int], PoseTrajectory]:
        """By tick and vehicle. None begins while its vehicle is driven live."""
        return {
            (e.tick, e.vehicle): e
            for e in self.events
            if isinstance(e, PoseTrajectory)
            and not any(d.vehicle == e.vehicle and d.covers(e.tick) and d is not e for d in self.drives)
        }

    @cached_property
    def drives(self) -> list[RecordedTrajectory]:
        """The live ones."""
        return [event for event in self.events if _is_drive(event)]

    @cached_property
    def recorded(self) -> list[RecordedTrajectory]:
        return [event for event in self.pose_trajectories.values() if isinstance(event, RecordedTrajectory)]

    @cached_property
    def recorded_poses(self) -> RecordedPoses:
        return RecordedPoses(self.recorded)

    def with_longer_drives(self, motions: Mapping[int, Motion]) -> "EventLog":
        """With these motions, by vehicle, for the last drive of each."""
        last = {drive.vehicle: drive for drive in self.drives if drive.vehicle in motions}
        longer = {id(drive): drive.with_motion(motions[vehicle]) for vehicle, drive in last.items()}
        event_log = EventLog(tuple([longer.get(id(event), event) for event in self.events]))
        for name in ("ticks", "placements", "trajectories", "speed_ups", "packed_trajectories", "_digests"):
            vars(event_log)[name] = getattr(self, name)  # No drive's poses are part of these.
        vars(event_log)["drives"] = [longer.get(id(drive), drive) for drive in self.drives]
        return event_log

    @cached_property
    def allowed_contacts(self) -> list[AllowedContact]:
        return [event for event in self.events if isinstance(event, AllowedContact)]

    @cached_property
    def packed_trajectories(self) -> PackedTrajectories:
        return pack(self.trajectories)

    @cached_property
    def _digests(self) -> list[bytes]:
        digests = [b""]
        for event in self.events:
            digests.append(digests[-1] if _is_drive(event) else _chained(digests[-1], event))
        return digests

    def happens_at(self, tick: int) -> bool:
        later = bisect_right(self.ticks, tick)
        return later > 0 and self.ticks[later - 1] == tick

    def despawns(self, vehicle: int, tick: int) -> bool:
        """Whether a vehicle has been taken off the road by a tick."""
        return any(isinstance(e, Despawn) and e.vehicle == vehicle and e.tick <= tick for e in self.events)

    def digest(self, tick: int) -> bytes:
        """Event logs with equal digests give equal states at that tick."""
        digest = self._digests[bisect_right(self.events, tick, key=first_affected_tick)]
        for drive in self.drives:
            digest = _chained(digest, drive.known_at(tick)) if drive.tick <= tick else digest
        return digest
