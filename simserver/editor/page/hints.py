"""The line over the street that says what to do next."""

from simserver.editor.edits import SAME_TIME, actor_of
from simserver.editor.page.commands import Draft
from simserver.editor.state import MIN_DRIVE_TIME, State
from simserver.wire import Preview
from simserver.wire import messages as m
from simserver.wire.persons import person_id

_FEW_VEHICLES = 10  # vehicles


def hint(state: State, zoomed_out: bool) -> dict[str, object]:
    """The hint for the user's next action, and its place among the three steps to a keyframe."""
    step, text = _next_step(state)
    if zoomed_out and len(state.frame) and not state.driving:
        more = (
            " Press Play for more." if len(state.frame) < _FEW_VEHICLES and not state.status.playing else ""
        )
        step, text = None, f"Each dot is a vehicle. Click one, or click a place to zoom in.{more}"
    return {"step": step, "text": text}


def _request(draft: Draft, name: str | None) -> str:
    other = person_id(str(draft.fields.get("other", "the other")))
    return {
        "other": f"Click the one that {name} is to {draft.fields.get('do', 'act on')}.",
        "when.other": "Click the one whose nearness starts this action.",
        "relative_to": "Click the one that this keyframe is relative to.",
        "contact": f"Click the one that {name} may touch.",
        "position": f"Click where {name} is to be.",
        "other_position": f"Click where {other} is at that moment.",
    }[draft.wanted[0]]


def _outlook(keyframe: m.Keyframe, preview: Preview) -> str:
    if preview.reachable:
        return "within reach. Let go to solve it."
    if not preview.trajectory:
        return f"no way there along the lanes for {actor_of(keyframe)}."
    if preview.earliest is not None and keyframe.time < preview.earliest:
        return f"out of reach before {preview.earliest:.1f} s."
    if preview.latest is not None and keyframe.time > preview.latest:
        return f"out of reach after {preview.latest:.1f} s."
    return f"out of reach at {keyframe.time:g} s."


def _next_step(state: State) -> tuple[int | None, str]:
    name, time = state.actor and state.title(state.actor), f"{round(state.time, 1):g} s"
    if state.driving:
        return None, "↑ speeds up, ↓ brakes and reverses, ← → steer. Time starts with your first key."
    if state.views is not None:
        own = any(isinstance(entry.edit, m.Camera) for entry in state.entries.values())
        return None, f"The {'shot' if own else 'automatic camera'}. Click the picture to move freely."
    if state.draft:
        return None, f"{_request(state.draft, name)} Esc cancels."
    if state.tool.name == "vehicle":
        return None, f"Click a lane to put a new {state.tool.kind} there at {time}."
    if state.tool.name == "person":
        return None, f"Click anywhere to put a new {state.tool.person_kind} there at {time}."
    if name is None:
        if not len(state.frame) and not len(state.frame.persons):
            return None, "Nothing is on the road yet. Press Play, or drag the playhead below."
        whom = "a vehicle or a person" if len(state.frame.persons) else "a vehicle"
        return (1 if state.tool.name == "keyframe" else None), f"Click {whom} to direct."
    text = _while_changing(state, name) or _about_selection(state, name)
    if text:
        return None, text
    has_edit = state.edit in state.entries
    if state.time < state.departure() + MIN_DRIVE_TIME or (state.time == state.picked_at and not has_edit):
        return 2, f"Drag the playhead below to a later time for {name}'s keyframe."
    place = "spot" if state.is_person(state.actor) else "road"
    return 3, f"Click the {place} where {name} should be at {time}."


def _while_changing(state: State, name: str) -> str | None:
    dragged = state.dragged.get(-1 if state.edit is None else state.edit)
    if isinstance(dragged, m.Keyframe) and state.trace.preview and not state.solving:
        return f"Preview, without traffic: {_outlook(dragged, state.trace.preview)}"
    if isinstance(dragged, m.Keyframe) and not state.solving:
        return "Let go to solve it."
    if state.pending or state.dragged or state.solving:
        return f"Finding a way for {name}…"
    return None


def _about_selection(state: State, name: str) -> str | None:
    """For the path tool, or for an edit with a verdict that is at the playhead."""
    selected = state.entries.get(-1 if state.edit is None else state.edit)
    if state.tool.name == "path":
        if selected and isinstance(selected.edit, m.Path):
            return "Click more way-points, or drag one. Press Enter when the path is done."
        return f"Click way-points ahead of {name}."
    if selected and selected.verdict and abs(state.span(selected.id)[0] - state.time) < SAME_TIME:
        if isinstance(selected.edit, m.Action):
            if selected.verdict.status == "missed":
                return f"{name} cannot do this. See the reason on the right."
            return "Done. Press Replay to watch. Drag its bar to retime it."
        if selected.verdict.status == "missed":
            return f"{name} misses this keyframe. Drag the ghost, or see the reason on the right."
        return "Done. Press Replay to watch. Drag the ghost to move it, or its ◆ to retime it."
    return None
