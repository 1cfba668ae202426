"""What the stages so far have come to, and how one more adds to that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from simserver.planning.context import Studio, with_events
from simserver.planning.stages.edit_events import Cue
from simserver.planning.stages.prioritized import Solved
from simserver.planning.stages.spawn_delay import with_safe_entrances
from simserver.planning.stages.tasks import Job, Outcome
from simserver.planning.stages.verdicts import verdicts_of
from simserver.traffic.events import Directions, Placement
from simserver.traffic.scripted.trajectory import DirectedDrive
from simserver.wire import messages as m


@dataclass(frozen=True, eq=False)
class Result:
    directions: Directions = field(default_factory=Directions)
    outcomes: Mapping[int, Outcome] = field(default_factory=dict)
    verdicts: Mapping[m.Keyframe, m.Verdict] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def keyframes(self) -> list[m.Keyframe]:
        """In order of time."""
        return sorted(self.verdicts, key=lambda key: key.time)


def with_plain_edits(studio: Studio, before: Result, cue: Cue) -> Result:
    """With the edits that need no solving. Drives that have yet to begin are left for the stage to keep."""
    tick, warnings = cue.tick, before.warnings
    kept = (e for e in before.directions.events if not (isinstance(e, DirectedDrive) and e.tick >= tick))
    plain = (item for item in cue.items if not isinstance(item, m.Keyframe | m.Path))
    directions = with_events(Directions(tuple(kept)), plain)
    if any(isinstance(item, Placement) for item in cue.items):
        directions = with_safe_entrances(studio, directions, tick)
        waiting = (directions.placements[n] for n in studio.state(directions, tick).unplaced)
        warnings += tuple(
            f"Vehicle {late.name!r} departs late: its spot is taken." for late in waiting if late.tick == tick
        )
    return replace(before, directions=directions, warnings=warnings)


def _with_past(studio: Studio, old: Outcome | None, new: Outcome, tick: int) -> Outcome:
    """What a drive has already done stays on its record when it is planned again."""
    if old is None or old is new or not any(drive.tick < tick < drive.end_tick for drive in old.shot.drives):
        return new
    past = tuple(each for each in old.shot.broken if each[0] < studio.sim.time_of(tick))
    shot = replace(new.shot, broken=past + new.shot.broken, moved=old.shot.moved + new.shot.moved)
    return replace(new, shot=shot)


def _path_warning(name: str, job: Job) -> str:
    if job.path is None:
        return f"The rest of the path of {name!r} is left out: it cannot go on without touching another."
    return (
        f"The path of {name!r} is left out: the vehicle is not on the road then, "
        "or cannot steer through the way-points from where it is without touching another."
    )


def with_verdicts(studio: Studio, before: Result, tick: int, jobs: Sequence[Job], solved: Solved) -> Result:
    """With a solved stage's drives, and the verdicts and warnings on its jobs."""
    done = {v: _with_past(studio, before.outcomes.get(v), new, tick) for v, new in solved.outcomes.items()}
    solved, keyed = replace(solved, outcomes=done), {job.vehicle for job in jobs if job.keyframes}
    verdicts, outcomes, warnings = dict(before.verdicts), dict(before.outcomes), list(before.warnings)
    for job in jobs:
        outcome = done[job.vehicle]
        verdicts |= verdicts_of(studio, solved, job, keyed, before.verdicts)
        if outcome.path_failed:
            warnings.append(_path_warning(studio.sim.vehicle(job.vehicle, solved.directions)[0], job))
        shot = replace(outcome.shot, footage=None)
        outcomes[job.vehicle] = replace(outcome, shot=shot, path=job.path, path_failed=False)
    return Result(solved.directions, outcomes, verdicts, tuple(dict.fromkeys(warnings)))
