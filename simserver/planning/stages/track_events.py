"""Tracks as events. Every stage knows a file's track in advance; of a live drive it knows only the past."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

from msgspec.structs import replace

from simserver.planning.context import PlanningContext, with_events, without_events
from simserver.planning.stages.deviation import deviation_from
from simserver.planning.ticks import ticks_around
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.demand.trips import VehicleType
from simserver.traffic.events import EventLog
from simserver.traffic.posed.recorded import Motion, RecordedTrajectory
from simserver.traffic.simulation import Simulation
from simserver.wire import messages as m


class Clip(NamedTuple):
    """One vehicle's part of a track. The planner is given a `Track` for each, whose `recording` names it."""

    motion: Motion
    ending: Literal["release", "stay", "remove"]
    body: VehicleType
    """For a vehicle that the scenario lacks."""
    is_whole_trip: bool
    """The vehicle is not on the road before its first pose."""
    person: m.PersonKind = "adult"
    """For a person whom the scenario lacks."""


def track_event(
    sim: Simulation, clip: Clip, vehicle: int, is_live: bool, earliest: int
) -> RecordedTrajectory:
    """A drive begins on the tick after its first pose, so that no frame up to that pose changes."""
    motion = clip.motion
    before, after, _ = ticks_around(sim, motion.start)
    tick = max(after if is_live else before, earliest)
    head = tick, vehicle, motion.times, motion.poses, False
    return RecordedTrajectory(*head, clip.ending, is_live=is_live, motion=motion, clock=(sim.begin, sim.step))


def with_drives(event_log: EventLog, drives: Sequence[RecordedTrajectory]) -> EventLog:
    """With these live drives in place of any that it has."""
    if not drives and not event_log.drives:
        return event_log
    return with_events(without_events(event_log, lambda event: event in event_log.drives), drives)


def seen_at(drives: Sequence[RecordedTrajectory], tick: int) -> list[RecordedTrajectory]:
    """What the stage of a tick knows of them."""
    return [drive.known_at(tick) for drive in drives if drive.tick < tick]


def errors_after_drives(
    context: PlanningContext, event_log: EventLog, indices: Mapping[str, int], key: m.Keyframe
) -> tuple[float, float] | None:
    """A keyframe's errors of position (m) and speed (m/s), at both ends of its hold. None off the road."""
    shown = Whereabouts(context, event_log).shown
    if key.relative_to is not None:
        if (other := shown(indices[key.relative_to], key.time)) is None:
            return None
        point = other.offset(key.position)
        key = replace(key, position=(point.real, point.imag))
    off = deviation_from(key, (key.time, key.time + key.hold), partial(shown, indices[key.vehicle]))
    return None if off.error is None else (off.distance, abs(off.speed))


def missed_for_drive(verdict: m.Verdict, error: float | None, driven: Sequence[str]) -> m.Verdict:
    """The verdict on an edit whose plan would have met it, but for the drives of some vehicles."""
    cause = "it is driven itself" if verdict.vehicle in driven else f"{driven[0]!r} is driven live"
    message = (
        f"{verdict.vehicle!r} cannot keep to its plan for {verdict.time:g} s, as {cause}. "
        "Drive again, or set `live = false` on the track, so that plans allow for it."
    )
    reason: m.Reason = "conflict" if verdict.vehicle in driven else "blocked"
    return replace(verdict, status="missed", error=error, reason=reason, message=message)
