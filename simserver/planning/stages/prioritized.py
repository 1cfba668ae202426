"""A stage: all the jobs that are open when some edit takes effect, solved together.

Jobs are done one after another, each round the plans of the others, and from the front, since whoever is
behind can always hold back. A job whose plan a later one breaks is done again, and one that another's plan
blocks gets to go first.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from simserver.planning.collision import clashes_of
from simserver.planning.context import Actor, Studio, with_events
from simserver.planning.rollout import Footage, decision_from, region_round, ticks_around
from simserver.planning.stages.fallback import touches_on_line
from simserver.planning.stages.tasks import ON_TIME, Job, Outcome, target_of
from simserver.planning.trajectory.candidates import Attempt
from simserver.planning.trajectory.diagnosis import Miss
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.scene import AFTERMATH, Setting, last_tick_of, path_after_plan, path_ticks
from simserver.planning.trajectory.start_states import Opening, first_appearance, path_ahead
from simserver.planning.trajectory.validation import Shot, has_begun
from simserver.traffic.events import Directions
from simserver.traffic.scripted.trajectory import DirectedDrive

MOST_TRIES = 4  # of one job
MOST_RIVALS = 3  # that one job goes before


@dataclass(frozen=True, eq=False)
class Solved:
    directions: Directions
    outcomes: dict[int, Outcome]
    footage: Footage | None
    """None where there is nothing to read from it."""
    rehearsed: bool = False
    """These very drives have just been rehearsed together."""


def _is_behind(actor: Actor, other: Actor) -> bool:
    dx, dy = other.car["x"] - actor.car["x"], other.car["y"] - actor.car["y"]
    return bool(actor.tx * other.tx + actor.ty * other.ty > 0.5 and dx * actor.tx + dy * actor.ty > 1.0)


def _is_broken(drive: DirectedDrive, directions: Directions, footage: Footage) -> bool:
    """Whether a drive no longer begins, or now touches somebody on its plan or its path."""
    if not has_begun(drive, directions, footage):
        return True
    if path_after_plan(drive) and touches_on_line(footage, drive.vehicle):
        return True
    rows = footage.of(drive.vehicle)
    rows = rows[rows["frame"] <= footage.frame_of(drive.end_tick) + AFTERMATH / footage.interval]
    return len(drive.plan) > 0 and any(c.touches for c in clashes_of(footage.rows, rows, footage.interval))


class Stage:
    def __init__(
        self,
        studio: Studio,
        directions: Directions,
        tick: int,
        jobs: Sequence[Job],
        hasty: bool,
        solve_job: Callable[[Setting, Job, bool], Outcome],
    ) -> None:
        """`directions` has the drives that have begun."""
        self._studio, self._base, self._hasty, self._solve_job = studio, directions, hasty, solve_job
        self._tick = decision_from(studio.sim, tick)
        self._jobs = {job.vehicle: job for job in jobs}
        self._outcomes = {job.vehicle: job.standing for job in jobs if job.standing}
        self._sketches: dict[int, Shot] = {}
        self._tries: Counter[int] = Counter()
        self._abandoned: set[int] = set()
        self._actors: dict[int, Actor] = {}
        self._first: dict[int, int] = {}
        self._end: dict[int, int] = {}
        self._probes: list[int] = []
        self._region = region_round([point for job in jobs for point in self._survey(job)])
        actors = self._actors.values()
        behind = Counter(a.vehicle for a in actors for b in actors if _is_behind(a, b))
        self._order = sorted(self._jobs, key=lambda vehicle: (self._first[vehicle], behind[vehicle], vehicle))

    def _survey(self, job: Job) -> list[Sequence[float]]:
        """Note from when to when a job is looked at, and at which ticks closely. Returns where."""
        sim, vehicle = self._studio.sim, job.vehicle
        times = [time for key in job.keyframes for time in (key.time, key.time + key.hold)]
        self._probes = sorted({*self._probes, *(tick for t in times for tick in ticks_around(sim, t)[:2])})
        last = max(times, default=sim.time_of(job.watched_until or self._tick))
        end = decision_from(sim, max(sim.tick_of(last + AFTERMATH), self._tick))
        points: list[Sequence[float]] = [key.position[:2] for key in job.keyframes]
        points += [point[:2] for point in job.path.points] if job.path else []
        if actor := first_appearance(self._studio, self._base, vehicle, job.tick, end):
            self._actors[vehicle] = actor
            points.append((actor.car["x"], actor.car["y"]))
            if path := path_ahead(self._base, actor):
                points += path.points[:, :2].tolist()
                end = max(end, decision_from(sim, actor.tick + path_ticks(sim, path.length)))
        self._first[vehicle], self._end[vehicle] = actor.tick if actor else end, end
        return points

    def front_to_back(self) -> list[int]:
        """The vehicles whose jobs are to be done, in turn."""
        return [vehicle for vehicle in self._order if vehicle not in self._outcomes]

    def sketch(self, vehicles: Sequence[int]) -> None:
        """Give each its drive on an empty road, for the others to plan round until it has its own turn."""
        self._sketches = {
            v: self._sketch(self._jobs[v]) or Shot() for v in vehicles if self._jobs[v].keyframes
        }

    def take_turns(self, vehicles: Sequence[int]) -> None:
        for done, vehicle in enumerate(vehicles):
            self._studio.fraction = done / len(vehicles)
            if self._tries[vehicle] < MOST_TRIES:
                self._take_turn(vehicle)
            else:
                self._abandon(vehicle)

    def run_together(self) -> Solved:
        """Film all the drives at once, unless the rehearsal of the only job has done so."""
        sim, drives, probes = self._studio.sim, self._drives(), self._probes
        directions, first = with_events(self._base, drives), next(iter(self._jobs))
        if len(self._jobs) == 1 and self._tries[first]:
            footage = self._outcomes[first].shot.footage
            if not probes or (footage and footage.tick <= probes[0]):
                return Solved(directions, self._outcomes, footage, rehearsed=True)
        start = self._tick if self._base.drives else min(self._first.values())
        if probes:
            start = min(start, max(probes[0] - probes[0] % sim.decide_every, self._tick))
        end = max(*self._end.values(), last_tick_of(sim, drives))
        footage = self._studio.film(directions, start, end, self._region, first, probes)
        return Solved(directions, self._outcomes, footage)

    def next_to_redo(self, solved: Solved) -> list[int]:
        """The least tried of the vehicles whose drives the others have broken, or none."""
        if solved.rehearsed or solved.footage is None:
            return []
        broken = [
            vehicle
            for vehicle in self._order
            if vehicle not in self._abandoned
            and any(
                _is_broken(d, solved.directions, solved.footage) for d in self._outcomes[vehicle].shot.drives
            )
        ]
        return sorted(broken, key=lambda vehicle: self._tries[vehicle])[:1]

    def _sketch(self, job: Job) -> Shot | None:
        actor, now = self._actors.get(job.vehicle), self._studio.sim.time_of(self._tick)
        targets = [target_of(self._studio, key) for key in job.keyframes if key.time > now + ON_TIME]
        if actor is None or actor.tick > self._tick or actor.is_directed or job.path or not targets:
            return None
        return Attempt(Opening(self._setting(job.vehicle), actor, None), targets).sketch(Means(speed=True))

    def _drives(self, without: int = -1) -> list[DirectedDrive]:
        shots = {**self._sketches, **{vehicle: outcome.shot for vehicle, outcome in self._outcomes.items()}}
        drives = (
            drive for vehicle, shot in sorted(shots.items()) if vehicle != without for drive in shot.drives
        )
        return [drive for drive in drives if drive not in self._base.drives]

    def _setting(self, vehicle: int) -> Setting:
        others = {other for other, job in self._jobs.items() if other != vehicle and job.keyframes}
        unsettled = others - set(self._outcomes)
        others |= {drive.vehicle for drive in self._drives(vehicle)}
        directions = with_events(self._base, self._drives(vehicle))
        return Setting(
            self._studio, directions, self._region, self._end[vehicle], self._probes, others, unsettled
        )

    def _do(self, vehicle: int, lawful: bool) -> Outcome:
        """With `lawful`, no rule is broken, and a miss is only noted."""
        self._outcomes.pop(vehicle, None)
        setting = replace(self._setting(vehicle), lawful=lawful, hasty=self._hasty)
        self._outcomes[vehicle] = self._solve_job(setting, self._jobs[vehicle], self._tries[vehicle] > 1)
        self._sketches.pop(vehicle, None)
        return self._outcomes[vehicle]

    def _go_first(self, vehicle: int, lawful: bool) -> None:
        """Let a job that others' plans block go before them. Keep that if fewer keyframes are missed."""
        before, rivals = dict(self._outcomes), []
        for _ in range(MOST_RIVALS):
            culprits = (
                miss.culprit for miss in self._outcomes[vehicle].misses.values() if miss.reason == "conflict"
            )
            found = [rival for rival in culprits if isinstance(rival, int) and rival in self._outcomes]
            if not found:
                break
            rivals.append(found[0])
            self._sketches[found[0]] = Shot(self._outcomes.pop(found[0]).shot.drives[:1])
            self._do(vehicle, lawful)
        fewer = bool(rivals) and not self._outcomes[vehicle].misses
        fewer = fewer and all(
            len(self._do(rival, lawful).misses) <= len(before[rival].misses) for rival in rivals
        )
        if not fewer:
            self._outcomes = before
            self._sketches = {other: shot for other, shot in self._sketches.items() if other not in rivals}

    def _take_turn(self, vehicle: int) -> None:
        """Going before a rival is gentler than breaking a rule, so it is tried first."""
        self._tries[vehicle] += 1
        for lawful in (True, False) if len(self._jobs) > 1 else (False,):
            if self._do(vehicle, lawful).misses:
                self._go_first(vehicle, lawful)
            if not self._outcomes[vehicle].misses:
                break

    def _abandon(self, vehicle: int) -> None:
        job = self._jobs[vehicle]
        outcome = self._solve_job(self._setting(vehicle), replace(job, keyframes=()), True)
        self._outcomes[vehicle] = replace(outcome, misses=dict.fromkeys(job.keyframes, Miss("blocked")))
        self._abandoned.add(vehicle)
