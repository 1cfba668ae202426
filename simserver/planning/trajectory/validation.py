"""Trying a draft in the live simulation."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simserver.planning.collision import Clash, clashes_of, hits_on
from simserver.planning.context import with_events
from simserver.planning.rollout import Footage
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.scene import Setting
from simserver.planning.trajectory.speed_planner import Draft
from simserver.planning.trajectory.st_boundaries import Stay
from simserver.planning.trajectory.traffic_rules import broken_rules
from simserver.planning.trajectory.yielding import clear_the_way
from simserver.traffic.events import Directions
from simserver.traffic.scripted.trajectory import DirectedDrive

ROUNDS = 3  # of drafting again with what the last rehearsal showed
NOSE_TO_NOSE = 8.0  # m within which two that face each other could not pull out
TIGHT_GAP = 0.6  # m
SHOCK = 5.5  # m/s² of braking that a drive should not cause
SHOCK_RANGE = 60.0  # m
DISPLACED = 0.5  # m from where it would have been at which a vehicle counts as moved


@dataclass(frozen=True, eq=False)
class Shot:
    """What is done for one vehicle's keyframes and path."""

    drives: tuple[DirectedDrive, ...] = ()
    """Its own, then those of the vehicles that make way."""
    moved: tuple[int, ...] = ()
    broken: tuple[tuple[float, str], ...] = ()
    """Absolute times and rules."""
    footage: Footage | None = None
    shocking: bool = False
    """It makes somebody brake hard."""


class Fault(NamedTuple):
    vehicle: int
    """The directed one."""
    clash: Clash


class Run(NamedTuple):
    """One performance of a draft."""

    drafts: list[Draft]
    """It, then those of the vehicles that make way."""
    crossed: set[int]
    """Those that are counted on to make way."""
    footage: Footage
    faults: list[Fault]

    @property
    def drives(self) -> tuple[DirectedDrive, ...]:
        return tuple(draft.directed for draft in self.drafts)

    @property
    def in_the_way(self) -> list[int]:
        """The first that the vehicle clashed with, and the first that had to make way."""
        own, *others = (drive.vehicle for drive in self.drives)
        return [fault.clash.vehicle for fault in self.faults if fault.vehicle == own][:1] + others[:1]


def has_begun(drive: DirectedDrive, directions: Directions, footage: Footage) -> bool:
    """Whether a drive found its vehicle as it expected."""
    if drive.tick < footage.tick or len(drive.plan) <= footage.every:
        return True
    return bool((footage.rows["drive"] == directions.drives.index(drive)).any())


def _faults(
    setting: Setting, drives: Sequence[DirectedDrive], crossed: Collection[int], trial: Footage
) -> list[Fault]:
    faults = [
        Fault(drive.vehicle, clash)
        for drive in drives
        for clash in clashes_of(trial.rows, trial.of(drive.vehicle), trial.interval)
        if clash.vehicle not in setting.unsettled and (clash.touches or clash.vehicle in crossed)
    ]
    directed = {drive.vehicle for drive in drives}
    faults = [fault for fault in faults if fault.clash.touches or fault.clash.vehicle not in directed]
    return sorted(faults, key=lambda fault: fault.clash.frame)


def _facing(draft: Draft, trial: Footage) -> list[Fault]:
    """Whoever ends up standing nose to nose with a vehicle, so that neither could ever leave."""
    vehicle, course = draft.planner.actor.vehicle, draft.planner.course
    rows = trial.rows[trial.rows["frame"].searchsorted(len(trial.letters) - 1) :]
    hits, end = hits_on(course.bodies, rows, vehicle), float(draft.directed.plan[-1, 0])
    hits = hits[(hits["along"] < -0.5) & (hits["low"] > end) & (hits["low"] < end + NOSE_TO_NOSE)]
    standing = [row for row in rows[hits["row"]] if row["speed"] < 0.1]
    still_there = (rows["drive"][rows["vehicle"] == vehicle] >= 0).any()
    return [
        Fault(vehicle, Clash(int(row["vehicle"]), int(row["frame"]), True, False))
        for row in standing
        if still_there
    ]


def _shocked(vehicle: int, trial: Footage, base: Footage) -> set[int]:
    """Who brakes hard near a vehicle, with no plan to, and did not before."""
    rows, own = trial.rows, trial.of(vehicle)
    hard = rows[np.flatnonzero((rows["acceleration"] < -SHOCK) & ~rows["planned"] & (rows["speed"] > 1.0))]
    if not len(hard) or not len(own):
        return set()
    beside = own[own["frame"].searchsorted(hard["frame"]).clip(max=len(own) - 1)]
    near = np.hypot(hard["x"] - beside["x"], hard["y"] - beside["y"]) < SHOCK_RANGE
    return set(hard["vehicle"][near].tolist()) - set(
        base.rows["vehicle"][base.rows["acceleration"] < -SHOCK].tolist()
    )


def _displaced(vehicle: int, trial: Footage, base: Footage) -> bool:
    now, before = trial.of(vehicle), base.of(vehicle)
    _, a, b = np.intersect1d(now["frame"] + base.frame_of(trial.tick), before["frame"], return_indices=True)
    return not len(a) or bool(
        np.hypot(now["x"][a] - before["x"][b], now["y"][a] - before["y"][b]).max() > DISPLACED
    )


def _perform(setting: Setting, draft: Draft, means: Means) -> Run:
    """Run a draft, directing blockers out of its way while that helps."""
    drafts, crossed = [draft], set(draft.crossed)
    while True:
        drives = [each.directed for each in drafts]
        trial = setting.film(draft.planner.actor, drives)
        faults = _faults(setting, drives, crossed, trial) or _facing(draft, trial)
        if not faults or not means.move_others:
            break
        if not (more := clear_the_way(setting, drafts, *faults[0], means, trial)):
            break
        drafts += more
        crossed.update(*({way.planner.actor.vehicle, *way.crossed} for way in more))
    return Run(drafts, crossed, trial, faults)


def _squeezed(setting: Setting, run: Run, means: Means) -> Run:
    """Where a queue could not move up, a run in which it closes up instead, if that works."""
    if (
        not (run.faults and run.faults[0].clash.ahead and means.move_others and setting.squeezes)
        or setting.hasty
    ):
        return run
    setting.squeezes -= 1
    tight = _perform(replace(setting, gap=TIGHT_GAP), run.drafts[0], means)
    return run if tight.faults else tight


def _as_shot(setting: Setting, run: Run, means: Means, base: Footage, shocking: bool) -> Shot | None:
    """None unless every drive began, nobody touched, and no light was run without leave."""
    directions = with_events(setting.directions, run.drives)
    if run.faults or not all(has_begun(drive, directions, run.footage) for drive in run.drives):
        return None
    broken = tuple(
        (setting.studio.sim.time_of(draft.planner.actor.tick) + seconds, rule)
        for draft in run.drafts
        for seconds, rule in broken_rules(draft, run.footage)
    )
    if not means.barge and any(rule == "red_light" for _, rule in broken):
        return None
    moved = tuple(other for other in sorted(run.crossed) if _displaced(other, run.footage, base))
    return Shot(run.drives, moved, broken, run.footage, shocking)


class _Redrafting:
    """Drafts again from each run's footage. Whoever has offended is firm from then on, and given room."""

    def __init__(self, setting: Setting, means: Means, closest: bool) -> None:
        self._setting, self._means, self._closest = setting, means, closest
        self._firm, self._remembered, self._margin = setting.firm, list[Stay](), 0.4

    def after(self, run: Run, offenders: set[int]) -> Draft | None:
        setting, planner, closest = self._setting, run.drafts[0].planner, self._closest
        footage = run.footage if len(run.drafts) == 1 else setting.film(planner.actor, run.drives[:1])
        seen = planner.stays(footage)
        self._firm |= offenders
        self._remembered += [stay.widened(self._margin) for stay in seen if stay.vehicle in offenders]
        self._margin += 1.0
        stays = [*self._remembered, *(stay for stay in seen if stay.vehicle not in offenders)]
        draft = planner.draft(self._means, footage, stays, self._firm, setting.unsettled, closest=closest)
        return draft if (draft.result.safe if closest else draft.result.feasible) else None


def rehearse(
    setting: Setting, draft: Draft, means: Means, base: Footage, closest: bool = False, rounds: int = ROUNDS
) -> Shot | None:
    """Turn a draft into a shot in which nobody touches, drafting again with what each rehearsal shows.

    With `closest`, a draft that misses its marks will do. A shot that shocks is returned as a last resort.
    """
    vehicle, redrafting, shot = draft.planner.actor.vehicle, _Redrafting(setting, means, closest), None
    for rounds_left in reversed(range(rounds)):
        run = _squeezed(setting, _perform(setting, draft, means), means)
        shocked = _shocked(vehicle, run.footage, base) - set(setting.unsettled)
        shot = _as_shot(setting, run, means, base, bool(shocked)) or shot
        if shot and not shot.shocking:
            break
        setting.blockers = run.in_the_way or setting.blockers
        offenders = {*run.in_the_way, *(shocked if shot else ())} - {vehicle}
        if not rounds_left or (again := redrafting.after(run, offenders)) is None:
            break
        draft = again
    return shot
