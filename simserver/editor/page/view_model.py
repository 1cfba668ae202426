"""Converts the editor's state to the JSON sections that the page renders. Names are sent as plain text."""

from collections.abc import Sequence

import msgspec
import numpy as np

from simserver.editor.edits import actor_of
from simserver.editor.page.hints import hint
from simserver.editor.state import State
from simserver.meshes.mesh import Floats
from simserver.wire import Trajectory
from simserver.wire import messages as m

_MAX_POINTS = 300  # a curve
_COLUMNS = ("time", "speed", "distance")

Json = dict[str, object]


def clock(state: State, zoomed_out: bool) -> Json:
    """The sections that change with every frame."""
    row, counts = state.row(state.actor), {"vehicles": len(state.frame), "persons": len(state.frame.persons)}
    return {
        "clock": {"time": round(state.time, 3), "speed": row and row.speed, **counts},
        "timeline": {"begin": state.info.begin, "end": state.end, "window": state.window},
        "hint": hint(state, zoomed_out),
    }


def document(state: State) -> Json:
    """The sections that change with an edit or the selection."""
    name = state.actor
    placed = state.placement(name) if name else None
    actor = {"actor": name, "kind": name and state.body(name)[0], "placed": placed and placed[0]}
    actor |= {"title": name and state.title(name), "on_foot": state.is_person(name)}
    return {
        "scenario": {"name": state.info.name, "warnings": state.info.warnings, "credit": state.info.credit},
        "status": msgspec.structs.replace(state.status, time=0.0),
        "tool": state.tool,
        "drafting": state.draft is not None,
        "selection": {**actor, "edit": state.edit},
        "driving": state.driving,
        "contacts": state.contacts,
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
    return {"id": id, "edit": entry.edit, "actor": actor_of(entry.edit), "span": state.span(id), **shown}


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
