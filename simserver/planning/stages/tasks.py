"""A job: all that is still asked of one vehicle when a stage begins."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from simserver.planning.context import Actor, Studio
from simserver.planning.paths.routing import Target
from simserver.planning.stages.edit_events import Cue
from simserver.planning.trajectory.diagnosis import Miss
from simserver.planning.trajectory.scene import Setting
from simserver.planning.trajectory.start_states import PATH_WAIT, first_appearance, vehicles_on_paths
from simserver.planning.trajectory.validation import Shot
from simserver.traffic.events import Directions
from simserver.wire import messages as m

ON_TIME = 0.05  # s


@dataclass(frozen=True, eq=False)
class Outcome:
    shot: Shot
    misses: dict[m.Keyframe, Miss] = field(default_factory=dict)
    path_failed: bool = False
    path: m.Path | None = None
    """The one that it was made for."""


@dataclass(frozen=True)
class Job:
    vehicle: int
    keyframes: tuple[m.Keyframe, ...]
    """In order of time."""
    path: m.Path | None
    """One that starts with this job."""
    tick: int
    """Nothing changes before it."""
    standing: Outcome | None = None
    """From an earlier stage. The job is done again only if that now fails."""
    watched_until: int = 0
    """The end of a plan with no keyframe that it is following."""


def open_jobs(
    studio: Studio,
    directions: Directions,
    keyframes: Sequence[m.Keyframe],
    outcomes: Mapping[int, Outcome],
    cue: Cue,
) -> list[Job]:
    """The jobs of a cue's stage, given the directions, keyframes and outcomes of the stages before it."""
    tick, indices = cue.tick, cue.indices
    fresh = [item for item in cue.items if isinstance(item, m.Keyframe)]
    # A path whose vehicle has yet to appear is planned again, since this stage may move that vehicle.
    paths = {
        vehicle: outcome.path
        for vehicle, outcome in outcomes.items()
        if outcome.path and any(drive.tick >= tick for drive in outcome.shot.drives[:1])
    }
    paths |= {indices[item.vehicle]: item for item in cue.items if isinstance(item, m.Path)}
    pending: dict[int, list[m.Keyframe]] = {vehicle: [] for vehicle in paths}
    for key in sorted((*keyframes, *fresh), key=lambda key: key.time):
        if key in fresh or key.time + key.hold >= studio.sim.time_of(tick):
            pending.setdefault(indices[key.vehicle], []).append(key)
    changed = {indices[key.vehicle] for key in fresh} | set(paths)
    standing = {v: outcome for v, outcome in outcomes.items() if v not in changed and not outcome.misses}
    jobs = [Job(v, tuple(keys), paths.get(v), tick, standing.get(v)) for v, keys in pending.items()]
    jobs += _watches(studio, directions, tick, pending)
    return sorted(jobs, key=lambda job: job.vehicle)


def _watches(studio: Studio, directions: Directions, tick: int, busy: Collection[int]) -> Iterator[Job]:
    """One that makes way, or is on a path, has left the lanes' rules too. Its drive must still be safe."""
    begun = {drive.vehicle: drive for drive in directions.drives if drive.tick < tick}
    on_paths = vehicles_on_paths(studio, directions, tick)
    for vehicle, drive in begun.items():
        if vehicle not in busy and (drive.end_tick > tick or vehicle in on_paths):
            until = drive.end_tick if drive.end_tick > tick else 0
            yield Job(vehicle, (), None, tick, Outcome(Shot((drive,))), until)


def actor_of(setting: Setting, job: Job) -> Actor | None:
    """A job's vehicle when it is first on the road, unless that is too late."""
    sim = setting.studio.sim
    ends = (sim.tick_of(key.time + key.hold) for key in job.keyframes)
    last = max(ends, default=job.tick + round(PATH_WAIT / sim.step))
    return first_appearance(setting.studio, setting.directions, job.vehicle, job.tick, last)


def target_of(studio: Studio, key: m.Keyframe) -> Target:
    places = tuple(studio.places(key.position, f"The keyframe of {key.vehicle!r}"))
    x, y = key.position[:2]
    return Target(key.time, x, y, places, key.speed, key.hold, key.break_rules, key.move_others)


def targets_ahead(studio: Studio, job: Job, actor: Actor) -> dict[m.Keyframe, Target]:
    now = studio.sim.time_of(actor.tick)
    return {key: target_of(studio, key) for key in job.keyframes if key.time + key.hold > now + ON_TIME}
