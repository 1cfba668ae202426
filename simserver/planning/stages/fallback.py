"""A vehicle with no keyframe to meet: it drives its path, or returns to the lanes, as it sees fit."""

from dataclasses import replace

import numpy as np

from simserver.planning.collision import clashes_of
from simserver.planning.paths.reference_line import Strand
from simserver.planning.paths.routing import Target
from simserver.planning.rollout import Footage
from simserver.planning.stages.tasks import Outcome
from simserver.planning.trajectory.candidates import Attempt
from simserver.planning.trajectory.scene import path_ticks
from simserver.planning.trajectory.start_states import FindShot, Opening
from simserver.planning.trajectory.validation import Shot

BACK_IN_LANE = 2.0  # s after its line that are still the path's doing
DELAYS = (0.0, 2.0, 6.0, 12.0)  # s later than at its own pace, at which a plan may get it to the path's end


def touches_on_line(footage: Footage, vehicle: int) -> bool:
    """Whether a vehicle touches another before it is an ordinary one again."""
    rows = footage.of(vehicle)
    last = int(np.flatnonzero(rows["drive"] >= 0).max(initial=0))
    rows = rows[: last + round(BACK_IN_LANE / footage.interval)]
    return any(clash.touches for clash in clashes_of(footage.rows, rows, footage.interval))


def _drive_path(opening: Opening, path: Strand, find_shot: FindShot) -> Shot | None:
    """At its own pace or, if it would touch somebody, to a plan with no hurry."""
    setting, actor, sim = opening.setting, opening.actor, opening.setting.studio.sim
    if (shot := Attempt(opening, []).unplanned()) is None:
        return None
    length = shot.drives[0].line.free_from
    setting.end = max(setting.end, actor.tick + path_ticks(sim, length))
    trial = setting.film(actor, shot.drives)
    if not touches_on_line(trial, actor.vehicle):
        return shot
    frames = int(trial.of(actor.vehicle)["speed"].cumsum().searchsorted(length / trial.interval))
    x, y, _ = path.points[-1].tolist()
    places = tuple(setting.studio.roads.places(x, y, 20.0))
    for delay in DELAYS:
        time = sim.time_of(actor.tick) + trial.interval * frames + delay
        if planned := find_shot([replace(opening)], [Target(time, x, y, places, move_others=True)]):
            return planned
    return None


def drive_unplanned(opening: Opening, find_shot: FindShot) -> Outcome:
    """It keeps to its path if that is safe, and never to an old plan."""
    if opening.lead_in and (shot := _drive_path(opening, opening.lead_in, find_shot)):
        return Outcome(shot)
    to_lanes = Attempt(replace(opening, lead_in=None), []).unplanned() if opening.actor.is_directed else None
    return Outcome(to_lanes or Shot(), path_failed=opening.lead_in is not None)
