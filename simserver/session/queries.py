"""Questions about a range of time: a recording of the traffic, or one vehicle's trajectory or preview."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from simserver.errors import InputError, LimitError, OffRoadError
from simserver.export import Recording
from simserver.session.edits import (
    check_keyframe_id,
    placed_by_hand,
    time_error,
    validation_errors,
    with_default_start,
)
from simserver.session.limits import MAX_FRAMES, MAX_SAMPLES
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.timeline import tick_before
from simserver.session.solving import SolvedEdits
from simserver.traffic.posed.trajectory import Contact
from simserver.traffic.simulation import TICK_TOLERANCE
from simserver.wire import Frame, Preview, Trajectory
from simserver.wire import messages as m
from simserver.wire.looks import Views
from simserver.wire.roster import Floats


def sample_times(loaded: LoadedScenario, start: float, end: float, fps: float, limit: int) -> list[float]:
    """Every 1/fps from `start` to `end`, less any before the scenario begins."""
    if not 0 < fps < math.inf:
        raise InputError(f"`fps` is {fps:g}. Give a number of frames a second above 0.")
    if error := time_error("end", end, loaded.info.begin):
        raise error
    if not start <= end:
        raise InputError(f"the range runs from {start:g} s to {end:g} s. Put its start before its end.")
    start = max(start, loaded.info.begin)
    count = math.floor((end - start + TICK_TOLERANCE) * fps) + 1
    if count > limit:
        raise LimitError(
            f"that is {count:,} frames; the limit is {limit:,}. Lower `fps` or shorten the range."
        )
    return list((start + np.arange(count) / fps).round(9).tolist())


def record(
    loaded: LoadedScenario,
    solved: SolvedEdits,
    fps: float,
    start: float | None = None,
    end: float | None = None,
    vehicles: Sequence[str] | None = None,
) -> Recording:
    """By default, every vehicle from the scenario's beginning to its natural end."""
    for name in vehicles or ():
        loaded.index_of(name, solved)
    start = loaded.info.begin if start is None else start
    end = loaded.default_end(solved) if end is None else end
    return Recording(
        info=loaded.info,
        scene=lambda: loaded.scene,
        network=loaded.network,
        network_file=loaded.config.network,
        edits=solved.entries(),
        fps=fps,
        times=sample_times(loaded, start, end, fps, MAX_FRAMES),
        frames=lambda times: loaded.frames.over(solved, times, vehicles),
        original_frames=lambda times: loaded.frames.over(loaded.solver.original(solved), times, vehicles),
        progress=loaded.progress,
        views=lambda times, lead: views(loaded, solved, times, lead, vehicles),
        models=lambda: loaded.models.catalogue(solved.edits.values()),
    )


def views(
    loaded: LoadedScenario,
    solved: SolvedEdits,
    times: Floats,
    lead: float,
    chosen: Sequence[str] | None = None,
) -> Views:
    """Of the scenario's cameras. If it has none, of one that frames those `chosen`, or else its cast."""
    from simserver.session.looks import filming, framing  # scipy.interpolate takes long to import

    def frames(times: Sequence[float], names: Sequence[str] | None) -> Iterator[Frame]:
        for count, frame in enumerate(loaded.frames.over(solved, times, names)):
            loaded.progress(count / len(times), "Placing the camera")
            yield frame

    if not (cameras := [edit for edit in solved.edits.values() if isinstance(edit, m.Camera)]):
        cast = (chosen or framing.cast_of(solved.planned))[: framing.MAX_CAST]
        cameras = [framing.framing(cast, frames, loaded.info, float(times[0]), float(times[-1]))]
    models = loaded.models.catalogue(solved.edits.values())
    return filming.film(cameras, frames, models, loaded.info, times, lead)


def trajectory(
    loaded: LoadedScenario, solved: SolvedEdits, vehicle: str, start: float, end: float, fps: float
) -> Trajectory:
    index = loaded.index_of(vehicle, solved)
    times = sample_times(loaded, start, end, fps, MAX_SAMPLES)
    rows = []
    for count, sample in enumerate(loaded.sample_cache.at(solved.event_log, times)):
        poses = sample.poses if index < loaded.sim.crowd.first else sample.persons
        loaded.progress(count / len(times), "Tracing")
        if len(found := np.flatnonzero(poses["vehicle"] == index)):
            pose = poses[found[0]]
            rows.append((times[count], pose["x"], pose["y"], pose["z"], pose["heading"], pose["speed"]))
        elif rows and index < loaded.sim.crowd.first:
            break  # A vehicle that has left the road does not come back.
    at, x, y, z, heading, speed = np.array(rows, np.float64).reshape(-1, 6).T
    steps = np.sqrt(sum(np.diff(axis, prepend=axis[:1]) ** 2 for axis in (x, y, z)))
    return Trajectory(vehicle, at, x, y, z, heading, speed, np.cumsum(steps))


def preview(
    loaded: LoadedScenario, solved: SolvedEdits, keyframe: m.Keyframe, replace: int | None, now: float
) -> Preview:
    """Of a keyframe as `apply` would store it at the time `now` (s)."""
    if replace is None:
        keyframe = with_default_start(keyframe, now)
    else:
        check_keyframe_id(solved.edits, replace)
    names = loaded.person_names({**solved.edits, **{-n: edit for n, edit in enumerate(solved.planned, 1)}})
    keyframe = names.shortened(keyframe)
    for _, _, invalid in validation_errors(
        {**placed_by_hand(solved.edits), -1: keyframe}, loaded.trips, names, loaded.info, solved.placed
    ):
        raise invalid
    with suppress(OffRoadError):  # A drag may cross the verge.
        loaded.planner.check(keyframe, names)
    left_out = {replace, *(id for id, verdict in solved.verdicts.items() if verdict.status == "missed")}
    others = loaded.solver.planned_edits(
        {id: edit for id, edit in solved.edits.items() if id not in left_out}
    )
    return loaded.planner.preview(solved.event_log, others, keyframe)


def contact_event(loaded: LoadedScenario, solved: SolvedEdits, contact: Contact) -> m.Contact:
    names = tuple(loaded.sim.vehicle(index, solved.event_log)[0] for index in contact.vehicles)
    return m.Contact(contact.time, names, contact.closing_speed)


def contacts(loaded: LoadedScenario, solved: SolvedEdits, end: float | None) -> tuple[m.Contact, ...]:
    """Those that the simulation itself finds, until a time (s) or the end of a run."""
    end = loaded.default_end(solved) if end is None else end
    if error := time_error("end", end, loaded.info.begin):
        raise error
    state = loaded.timeline.state_at(solved.event_log, tick_before(loaded.sim, end))
    return tuple(contact_event(loaded, solved, each) for each in state.watched.contacts if each.time <= end)
