"""The keyframe solver on one page, from the outside in.

A *stage* is the solve at one time at which edits take effect. It has a *job* for each vehicle with keyframes
or a path. A job is met by a *shot*: a *draft* of a drive along a *course*, which a *rehearsal* in the live
simulation has shown to touch nobody. docs/method.md gives the reasons, and the module of each step.
"""

from collections.abc import Sequence
from dataclasses import replace

from simserver.planning.context import Studio
from simserver.planning.paths.routing import Target
from simserver.planning.stages.edit_events import Cue
from simserver.planning.stages.fallback import drive_unplanned
from simserver.planning.stages.prioritized import Stage
from simserver.planning.stages.results import Result, with_plain_edits, with_verdicts
from simserver.planning.stages.tasks import Job, Outcome, actor_of, open_jobs, targets_ahead
from simserver.planning.trajectory.candidates import Attempt
from simserver.planning.trajectory.diagnosis import Miss, blame, salvage
from simserver.planning.trajectory.relaxation import allowed_means
from simserver.planning.trajectory.scene import Setting
from simserver.planning.trajectory.start_states import Opening, openings_for
from simserver.planning.trajectory.validation import Shot, rehearse

MOST_SHOCKING = 3  # shots that make somebody brake hard, after which the first of them will do


def solve_stage(studio: Studio, before: Result, cue: Cue, hasty: bool) -> Result:
    """Take the result of the earlier stages on through the edits of one tick."""
    result = with_plain_edits(studio, before, cue)
    jobs = open_jobs(studio, before.directions, before.keyframes, before.outcomes, cue)
    if not jobs:
        return result
    stage = Stage(studio, result.directions, cue.tick, jobs, hasty, solve_job)
    waiting = stage.front_to_back()
    stage.sketch(waiting[1:])
    while True:
        stage.take_turns(waiting)
        solved = stage.run_together()
        waiting = stage.next_to_redo(solved)
        if not waiting:
            return with_verdicts(studio, result, cue.tick, jobs, solved)


def solve_job(setting: Setting, job: Job, at_once: bool) -> Outcome:
    """Do the best for one vehicle, round the others' plans. `at_once` directs it from the first moment."""
    actor = actor_of(setting, job)
    if actor is None:
        return Outcome(Shot(), dict.fromkeys(job.keyframes, Miss("not_on_road")), job.path is not None)
    targets = targets_ahead(setting.studio, job, actor)
    marks = list(targets.values())

    openings = openings_for(setting, actor, job.path, marks, at_once)
    if not openings:
        return _without_path(setting, job, at_once)
    if not targets:
        outcome = drive_unplanned(openings[0], gentlest_shot)
        return _without_path(setting, job, at_once) if job.path and outcome.path_failed else outcome

    if any(key.method == "paper" for key in targets):
        shot = Attempt(min(openings, key=lambda opening: opening.actor.tick), marks).by_paper()
        return Outcome(shot or Shot(), dict.fromkeys(targets, Miss("not_converged" if shot else "blocked")))
    if shot := gentlest_shot(openings, marks):
        return Outcome(shot)

    misses = dict.fromkeys(targets, blame(setting, setting.blockers))
    if not (setting.hasty or setting.lawful):
        shot, misses = salvage(openings, targets, gentlest_shot)
    return replace(Outcome(shot) if shot else drive_unplanned(openings[0], gentlest_shot), misses=misses)


def gentlest_shot(openings: Sequence[Opening], targets: Sequence[Target]) -> Shot | None:
    """Climb the ladder of means until the rehearsal of a draft meets every target."""
    setting, attempts = openings[0].setting, [Attempt(opening, targets) for opening in openings]
    shocking: list[Shot] = []
    for means in allowed_means(targets):
        if means.breaks_rules and (setting.lawful or shocking):
            break  # hard braking is better than one more broken rule
        for attempt in attempts:
            for draft in attempt.best_drafts(means):
                shot = rehearse(setting, draft, means, attempt.opening.footage)
                if shot and not shot.shocking:
                    return shot
                shocking += [shot] if shot else []
                if len(shocking) == MOST_SHOCKING:
                    return shocking[0]
    return shocking[0] if shocking else None


def _without_path(setting: Setting, job: Job, at_once: bool) -> Outcome:
    """A new path that cannot be driven is left out, and the vehicle goes on as it was."""
    return replace(solve_job(setting, replace(job, path=None), at_once), path_failed=True)
