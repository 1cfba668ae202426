"""Converts the editor's state to the JSON sections that the page renders. Names are sent as plain text."""

from collections.abc import Sequence

import msgspec
import numpy as np

from simserver.editor.state import State, vehicle_of
from simserver.meshes.mesh import Floats
from simserver.wire import Preview, Trajectory
from simserver.wire import messages as m

MIN_DRIVE_TIME = 0.3
"""Seconds after its departure before which a vehicle cannot usefully be given a keyframe."""
_FEW_VEHICLES = 10  # vehicles
_MAX_POINTS = 300  # a curve
_COLUMNS = ("time", "speed", "distance")

Json = dict[str, object]


def clock(state: State, zoomed_out: bool) -> Json:
    """The sections that change with every frame."""
    name = state.vehicle
    speed = state.frame.vehicle(name).speed if name and name in state.frame else None
    return {
        "clock": {"time": round(state.time, 3), "vehicles": len(state.frame), "speed": speed},
        "timeline": {"begin": state.info.begin, "end": state.end, "window": state.window},
        "hint": hint(state, zoomed_out),
    }


def document(state: State) -> Json:
    """The sections that change with an edit or the selection."""
    name = state.vehicle
    return {
        "scenario": {"name": state.info.name, "warnings": state.info.warnings},
        "status": msgspec.structs.replace(state.status, time=0.0),
        "tool": {"name": state.tool, "kind": state.new_kind},
        "selection": {"vehicle": name, "kind": name and state.body(name)[0], "edit": state.edit},
        "dragging": list(state.dragged),
        "edits": [_entry(state, id, entry) for id, entry in state.entries.items()],
        "preview": _preview_curve(state),
    }


def _entry(state: State, id: int, entry: m.EditEntry) -> Json:
    """`awaited` says why a keyframe has no verdict, and `search` how its suggested time is coming on."""
    verdict, awaited, search = state.verdict(id), None, None
    if entry.verdict and not verdict:
        awaited = "preview" if id in state.dragged and not state.solving else "solving"
    elif entry.suggestion_pending:
        search = "cancelled" if id in state.declined else "paused" if state.status.playing else "running"
    shown = {"verdict": verdict, "awaited": awaited, "search": search}
    return {"id": id, "edit": entry.edit, "vehicle": vehicle_of(entry.edit), **shown}


def _preview_curve(state: State) -> Json | None:
    """The part within the timeline's window, on the distance axis of the edited curve."""
    preview, edited, (start, end) = state.trace.preview, state.trace.edited, state.window
    if (
        preview is None
        or not (rows := (start <= preview.trajectory.time) & (preview.trajectory.time <= end)).any()
    ):
        return None
    time, speed, distance = (getattr(preview.trajectory, name)[rows] for name in _COLUMNS)
    distance += (np.interp(time[0], edited.time, edited.distance) if edited else 0.0) - distance[0]
    columns = dict(zip(_COLUMNS, map(_thinned, (time, speed, distance)), strict=True))
    return {**columns, "reachable": preview.reachable}


def plots(state: State) -> Json:
    trace = state.trace
    obstacles = [_obstacle(obstacle) for obstacle in trace.obstacles or ()]
    curves = {"edited": _curve(trace.edited), "original": _curve(trace.original)}
    return {**curves, "obstacles": obstacles, "partial": not state.traces_all and trace.obstacles is None}


def _curve(trajectory: Trajectory | None) -> Json | None:
    if trajectory is None:
        return None
    return {name: _thinned(getattr(trajectory, name)) for name in _COLUMNS}


def _obstacle(obstacle: m.Obstacle) -> Json:
    columns = {name: _thinned(getattr(obstacle, name)) for name in ("time", "near", "far")}
    return {"name": obstacle.name, "kind": obstacle.kind, **columns}


def _thinned(values: Sequence[float] | Floats) -> list[float]:
    rows = np.linspace(0, len(values) - 1, min(len(values), _MAX_POINTS)).round().astype(int)
    return list(np.asarray(values)[rows].round(2).tolist())


def hint(state: State, zoomed_out: bool) -> Json:
    """The hint for the user's next action, and its place among the three steps to a keyframe."""
    step, text = _next_step(state)
    if zoomed_out and len(state.frame):
        more = (
            " Press Play for more." if len(state.frame) < _FEW_VEHICLES and not state.status.playing else ""
        )
        step, text = None, f"Each dot is a vehicle. Click one, or click a place to zoom in.{more}"
    return {"step": step, "text": text}


def _outlook(keyframe: m.Keyframe, preview: Preview) -> str:
    if preview.reachable:
        return "within reach. Let go to solve it."
    if not preview.trajectory:
        return f"no way there along the lanes for {keyframe.vehicle}."
    if preview.earliest is not None and keyframe.time < preview.earliest:
        return f"out of reach before {preview.earliest:.1f} s."
    if preview.latest is not None and keyframe.time > preview.latest:
        return f"out of reach after {preview.latest:.1f} s."
    return f"out of reach at {keyframe.time:g} s."


def _next_step(state: State) -> tuple[int | None, str]:
    name, time = state.vehicle, f"{round(state.time, 1):g} s"
    if state.tool == "vehicle":
        return None, f"Click a lane to put a new {state.new_kind} there at {time}."
    if name is None:
        if not len(state.frame):
            return None, "Nothing is on the road yet. Press Play, or drag the playhead below."
        return (1 if state.tool == "keyframe" else None), "Click a vehicle to direct it."
    dragged = state.dragged.get(-1 if state.edit is None else state.edit)
    if isinstance(dragged, m.Keyframe) and state.trace.preview and not state.solving:
        return None, f"Preview, without traffic: {_outlook(dragged, state.trace.preview)}"
    if state.pending or state.dragged or state.solving:
        return None, f"Finding a drive for {name}…"
    selected = state.entries.get(-1 if state.edit is None else state.edit)
    if state.tool == "path":
        if selected and isinstance(selected.edit, m.Path):
            return None, "Click more way-points, or drag one. Press Enter when the path is done."
        return None, f"Click way-points on the road ahead of {name}."
    if selected and selected.verdict and abs(selected.verdict.time - state.time) < 0.05:
        if selected.verdict.status == "missed":
            return None, f"{name} misses this keyframe. Drag the ghost, or see the reason on the right."
        return None, "Done. Press Replay to watch. Drag the ghost to move it, or its ◆ to retime it."
    if state.time < state.departure() + MIN_DRIVE_TIME or (state.time == state.picked_at and not selected):
        return 2, f"Drag the playhead below to a later time for {name}'s keyframe."
    return 3, f"Click the road where {name} should be at {time}."
