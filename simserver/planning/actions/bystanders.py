"""Traffic that a victim's plan or the wrecks would hit is held back, or else hurried on, out of their way."""

from dataclasses import replace

import msgspec
import numpy as np

from simserver.planning.actions.drives import profiles
from simserver.planning.actions.drives.trails import guide_points
from simserver.planning.actions.drives.trials import REGION_STRIDE
from simserver.planning.actions.goals import Solved
from simserver.planning.actions.opening import Opening
from simserver.planning.actions.runs import SolverRuns
from simserver.planning.actions.victims import retraced
from simserver.planning.collision import collisions_of
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.rollout import region_around
from simserver.planning.stages.contacts import MAX_LEAD
from simserver.planning.ticks import decision_at, decision_interval
from simserver.planning.whereabouts import Whereabouts
from simserver.traffic.scripted.trajectory import ScriptedTrajectory
from simserver.wire import messages as m

SLIDE_TIME = 6.0  # s after a mark within which a wreck's contacts are looked for
SHIFTS = (-10.0, 10.0, -20.0, 20.0)  # m along its way from where a bystander is hit, in the order tried
STAY_FOR = 1.5  # s after that moment for which its plan goes on
BRAKING = 4.5  # m/s² at most
MAX_SOLVES = 8


def _struck(opening: Opening, runs: SolverRuns, solved: Solved) -> dict[int, tuple[float, m.Keyframe]]:
    """Each third vehicle that a victim or a wreck hits, with the time (s) and the goal of that crash."""
    context, found = opening.context, dict[int, tuple[float, m.Keyframe]]()
    event_log = solved.result.event_log
    asked = [{each.vehicle, each.other} for each in event_log.allowed_contacts]
    for key in solved.goals.values():
        if key.contact and opening.now < key.time < opening.now + MAX_LEAD:
            pair = {opening.indices[key.vehicle], opening.indices[key.contact]}
            if isinstance(plan := runs.victims.get(opening.indices[key.contact]), ScriptedTrajectory):
                for other, time in _touches(opening, solved, plan, key.time).items():
                    if other not in pair and {other, plan.vehicle} not in asked:
                        found.setdefault(other, (time, key))
            watched = context.state(event_log, context.sim.tick_of(key.time + SLIDE_TIME)).watched
            for time, both, _ in watched.contacts if pair <= watched.wrecks else ():
                if len(third := set(both) - pair) == 1 and time > opening.now and set(both) not in asked:
                    found.setdefault(third.pop(), (time, key))
    return {vehicle: each for vehicle, each in found.items() if not context.is_person(vehicle)}


def _shifted(
    opening: Opening, solved: Solved, vehicle: int, time: float, shift: float
) -> ScriptedTrajectory | None:
    """The drive that has a vehicle some metres further on at a time (s). None if it may not be moved."""
    context, sim, event_log = opening.context, opening.context.sim, solved.result.event_log
    directed = {opening.indices[key.vehicle] for key in solved.goals.values() if key.time > opening.now}
    ego = context.ego(event_log, context.state(event_log, opening.tick), vehicle)
    if ego is None or vehicle in {*directed, *opening.egos} or ego.car["posed"] or ego.car["ignores_traffic"]:
        return None
    rows = Whereabouts(context, event_log).trail(vehicle, opening.tick, decision_at(sim, time))
    if len(rows := rows[~rows["posed"]]) < 2:
        return None
    interval, stations = decision_interval(sim), stations_of(guide_points(rows))
    gain = np.linspace(0.0, 2 * max(shift, 0.0) / (interval * len(rows)), len(rows))
    wanted = np.pad(rows["speed"] + gain, (0, round(STAY_FOR / interval)), "edge")
    ceiling = np.full(len(wanted), max(stations[-1] + shift, 0.0)) if shift < 0 else None
    caps = wanted.max(keepdims=True)
    limits = profiles.Limits(float(ego.car["accel"]), BRAKING, stations[:1], caps, ceiling)
    start = float(ego.car["speed"]), float(ego.car["acceleration"])
    return retraced(context, ego, rows, profiles.driven(start, wanted, limits, interval))


def _touches(opening: Opening, solved: Solved, plan: ScriptedTrajectory, until: float) -> dict[int, float]:
    """Whom the vehicle of a plan touches up to a time (s), and when."""
    context, sim, samples = opening.context, opening.context.sim, plan.line.samples[::REGION_STRIDE]
    region = region_around(np.column_stack([samples["x"], samples["y"]]).tolist())
    end = decision_at(sim, until)
    rollout = context.roll_out(solved.result.event_log, opening.tick, end, region, plan.vehicle)
    found = collisions_of(rollout.rows, rollout.of(plan.vehicle), rollout.interval)
    return {each.vehicle: opening.now + each.frame * rollout.interval for each in found if each.touches}


def _again(runs: SolverRuns, solved: Solved, key: m.Keyframe) -> Solved:
    """With the drive to one goal planned anew."""
    kept = {each: verdict for each, verdict in solved.result.verdicts.items() if each != key}
    return runs.again(solved._replace(result=replace(solved.result, verdicts=kept)))


def _met(solved: Solved) -> int:
    return sum(verdict.status == "met" for verdict in solved.result.verdicts.values())


def clear_of_wrecks(opening: Opening, runs: SolverRuns, solved: Solved) -> Solved:
    """With each bystander in turn given the first drive that spares it and loses no mark.

    A victim that would still hit one on its way is left to its driver.
    """
    struck, moved, tried = _struck(opening, runs, solved), dict[int, m.Keyframe](), set[tuple[int, float]]()
    for _ in range(MAX_SOLVES):
        tries = ((vehicle, shift) for vehicle in struck if struck[vehicle][1].move_others for shift in SHIFTS)
        if (found := next((each for each in tries if each not in tried), None)) is None:
            break
        tried.add(found)
        (vehicle, shift), before = found, runs.victims
        time, key = struck[vehicle]
        if (plan := _shifted(opening, solved, vehicle, time, shift)) is None:
            tried |= {(vehicle, each) for each in SHIFTS}
            continue
        runs.victims = before | {vehicle: plan}
        again = _again(runs, solved, key)
        if _met(again) < _met(solved) or _touches(opening, again, plan, time + SLIDE_TIME):
            runs.victims = before
        else:
            solved, struck, moved[vehicle] = again, _struck(opening, runs, again), key
    for key in dict.fromkeys(key for time, key in struck.values() if time < key.time):
        victim = opening.indices[key.contact or ""]
        if isinstance(runs.victims.get(victim), ScriptedTrajectory):
            runs.victims = {vehicle: plan for vehicle, plan in runs.victims.items() if vehicle != victim}
            solved = _again(runs, solved, key)
    verdicts = dict(solved.result.verdicts)
    for vehicle, key in moved.items():
        if key in verdicts:
            names = {*verdicts[key].moved, opening.context.sim.vehicle(vehicle, solved.result.event_log)[0]}
            verdicts[key] = msgspec.structs.replace(verdicts[key], moved=tuple(sorted(names)))
    return solved._replace(result=replace(solved.result, verdicts=verdicts))
