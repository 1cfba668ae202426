"""From when a vehicle might be directed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from simserver.planning.context import Actor, Studio
from simserver.planning.paths import off_lane
from simserver.planning.paths.reference_line import Strand
from simserver.planning.paths.routing import Target
from simserver.planning.rollout import NOWHERE, Footage, decision_from
from simserver.planning.trajectory.scene import Setting, path_after_plan
from simserver.planning.trajectory.validation import Shot
from simserver.traffic.events import Directions
from simserver.wire import messages as m

SHORT_LEAD = 25.0  # s before its first keyframe within which a vehicle is simply directed at once
LEAST_LEAD = 10.0  # s that a later start leaves it
PATH_WAIT = 3600.0  # s for a vehicle with only a path to depart, or to get to the end of it


@dataclass(eq=False)
class Opening:
    """One moment from which a vehicle might be directed."""

    setting: Setting
    actor: Actor
    lead_in: Strand | None
    """A path that it must take first."""

    @cached_property
    def footage(self) -> Footage:
        """What happens if it is not."""
        return self.setting.preview(self.actor)


FindShot = Callable[[Sequence[Opening], Sequence[Target]], Shot | None]
"""The search for a shot that meets some targets."""


def first_appearance(
    studio: Studio, directions: Directions, vehicle: int, tick: int, last: int
) -> Actor | None:
    """The vehicle at the first decision from `tick` to `last` at which it is on the road."""
    sim, trips = studio.sim, studio.sim.demand.trips
    due = (
        sim.tick_of(trips[vehicle].depart)
        if vehicle < len(trips)
        else directions.placements[vehicle - len(trips)].tick
    )
    tick = decision_from(sim, max(tick, due))
    if tick > last:
        return None
    state = studio.state(directions, tick)
    while (actor := studio.actor(directions, state, vehicle)) is None and state.awaits(vehicle, len(trips)):
        if (tick := tick + sim.decide_every * (1 + (state.tick - due) // (50 * sim.decide_every))) > last:
            break
        sim.advance(state, tick, directions)
    return actor


def _starts(setting: Setting, actor: Actor, first: Target) -> list[int]:
    """The decisions from which to try directing a vehicle, the most promising first.

    On an open road the earliest gives the smoothest drive. If the vehicle has to stand on the way, what
    it did before that matters little, and leaving it alone disturbs the least.
    """
    studio, sim = setting.studio, setting.studio.sim
    lead = first.time - sim.time_of(actor.tick)
    if lead <= SHORT_LEAD:
        return [actor.tick]
    footage = studio.film(setting.directions, actor.tick, sim.tick_of(first.time), NOWHERE, actor.vehicle)
    rows = footage.of(actor.vehicle)
    early = rows[rows["frame"] * footage.interval < lead - LEAST_LEAD]
    stood = early["frame"][(early["speed"] < 0.5) & (early["frame"] * footage.interval > 3.0)]
    last = int(rows["frame"][-1])
    frames = [
        round((lead - seconds) / footage.interval) for seconds in (20.0, 45.0, 100.0) if seconds < lead - 8.0
    ]
    frames = [frame for frame in frames if frame < last - 20]
    frames = [int(stood[-1]), *(f for f in frames if f < stood[-1] - 50), 0] if len(stood) else [0, *frames]
    return [actor.tick + frame * footage.every for frame in frames[: 2 if setting.hasty else 3]]


def path_ahead(directions: Directions, actor: Actor) -> Strand | None:
    """What is left of the path that a vehicle is on."""
    if not actor.is_directed:
        return None
    line = directions.drives[actor.car["drive"]].line
    return off_lane.rest_of(line, float(actor.car["odo"] - actor.car["drive_start"]))


def vehicles_on_paths(studio: Studio, directions: Directions, tick: int) -> dict[int, Strand]:
    """What is left at a tick of each path that its vehicle drives, or will drive, with no plan."""
    begun = {drive.vehicle: drive for drive in directions.drives if drive.tick < tick}
    since = tick - PATH_WAIT / studio.sim.step
    likely = [
        vehicle for vehicle, drive in begun.items() if drive.end_tick > since and path_after_plan(drive)
    ]
    if not likely:
        return {}
    state = studio.state(directions, decision_from(studio.sim, tick))
    actors = filter(None, (studio.actor(directions, state, vehicle) for vehicle in likely))
    return {actor.vehicle: path for actor in actors if (path := path_ahead(directions, actor))}


def openings_for(
    setting: Setting, actor: Actor, path: m.Path | None, targets: Sequence[Target], at_once: bool
) -> list[Opening]:
    """The most promising first. There are none if the path cannot be steered."""
    studio, directions = setting.studio, setting.directions
    setting.end = max(setting.end, actor.tick + studio.sim.decide_every)
    if path:
        lead_in = off_lane.through_points(studio, actor, path.points)
        return [Opening(setting, actor, lead_in)] if lead_in else []
    if at_once or actor.is_directed or not targets:
        return [Opening(setting, actor, path_ahead(directions, actor))]
    ticks = _starts(setting, actor, targets[0])
    actors = (
        actor
        if tick == actor.tick
        else studio.actor(directions, studio.state(directions, tick), actor.vehicle)
        for tick in ticks
    )
    return [Opening(setting, later, None) for later in actors if later]
