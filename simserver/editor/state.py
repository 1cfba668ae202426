"""Everything that the editor knows about one loaded scenario. All its pages share it."""

from dataclasses import dataclass, field

import msgspec
import numpy as np

from simserver.editor.edits import (
    Placement,
    Pose,
    Position,
    actor_of,
    delayed,
    end_of,
    positions_of,
    time_of,
    with_time,
)
from simserver.editor.page.commands import Draft, Tool
from simserver.errors import InputError, UnknownEditError
from simserver.meshes.mesh import Floats
from simserver.meshes.models.catalogue import Catalogue, Entry
from simserver.meshes.vehicles import model
from simserver.wire import Frame, Preview, Trajectory, VehicleState
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_KINDS, PERSON_PREFIX, PLACED_SIZES, PersonState, person_id

KEYFRAME_LEAD_TIME = 20.0
"""Seconds that a new keyframe gives its vehicle to get there, at least."""
MIN_DRIVE_TIME = 0.3
"""Seconds after its departure before which a vehicle cannot usefully be given a keyframe."""
MIN_WINDOW, MAX_WINDOW = 2.0, 300.0
_INITIAL_WINDOW = 30.0
_MAX_VEHICLES_FOR_FULL_TRACE = 1000  # vehicles
_DEFAULT_DURATION = 3600.0  # s of timeline for a scenario that states no end


@dataclass(eq=False)
class Trace:
    """The selected vehicle's motion. Each part is None until it has come."""

    edited: Trajectory | None = None
    original: Trajectory | None = None
    obstacles: tuple[m.Obstacle, ...] | None = None
    preview: Preview | None = None
    """Of a dragged keyframe. It stays after the drag, until the edited motion has come."""
    complete: bool = False
    """The user has asked for every part, however long that takes."""


@dataclass(eq=False)
class State:
    info: m.SceneInfo
    status: m.Status
    frame: Frame
    entries: dict[int, m.EditEntry]
    revision: int
    """Of the entries."""
    time: float
    """The playhead's, which the frame may not have reached yet."""
    window: tuple[float, float] = (0.0, 0.0)
    """The part of the timeline that is shown and traced."""
    tool: Tool = field(default_factory=lambda: Tool("keyframe"))
    draft: Draft | None = None
    """An edit that waits for clicks to complete it."""
    actor: str | None = None
    """The selected one."""
    picked_at: float = 0.0
    edit: int | None = None
    """The selected edit's id."""
    dragged: dict[int, m.Edit] = field(default_factory=dict)
    """Edits as the pointer has them, ahead of the server."""
    pending: m.Keyframe | None = None
    """A new keyframe that the server is still solving."""
    solving: bool = False
    """The server is working on a change, which may alter any verdict."""
    declined: set[int] = field(default_factory=set)
    """The misses for which the user has cancelled the search for a suggested time, in this revision."""
    trace: Trace = field(default_factory=Trace)
    anchors: dict[tuple[str, float], Pose | None] = field(default_factory=dict)
    """By name and time, the poses that keyframes are relative to. None if it is not on the road then."""
    contacts: tuple[m.Contact, ...] = ()
    plain_persons: set[str] = field(default_factory=set)
    """The people whom an edit has named by their bare id, which shows that no vehicle has it."""
    views: tuple[m.View, ...] | None = None
    """The shot's camera over the window, while the pages look through it."""
    models: dict[m.Model, Entry] = field(default_factory=dict)
    """Those whose files have come."""
    driving: bool = False
    """The selected vehicle is being driven with the keys."""

    def __post_init__(self) -> None:
        self._note_persons()
        last = max((self.span(id)[0] for id, e in self.entries.items() if e.verdict), default=self.info.begin)
        short = self.end - self.info.begin <= 2 * _INITIAL_WINDOW
        span = self.end - self.info.begin if short else max(last + 5 - self.info.begin, _INITIAL_WINDOW)
        self.set_window(self.info.begin, span if span <= 2 * _INITIAL_WINDOW else _INITIAL_WINDOW)
        self.keep_playhead_in_window()

    @property
    def end(self) -> float:
        """Where the timeline ends: never before an actor's edit or the playhead."""
        stated = self.info.begin + _DEFAULT_DURATION if self.info.end is None else self.info.end
        spans = (self.span(id) for id, e in self.entries.items() if not isinstance(e.edit, m.SignalOverride))
        ends = (start if end is None else end for start, end in spans)
        return max(stated, self.info.begin + MIN_WINDOW, self.time, *ends)

    def set_window(self, start: float, span: float) -> None:
        span = min(max(span, MIN_WINDOW), MAX_WINDOW, self.end - self.info.begin)
        start = max(min(start, self.end - span), self.info.begin)
        self.window = round(start, 3), round(start + span, 3)

    def keep_playhead_in_window(self) -> bool:
        """True if the window had to move."""
        start, end = self.window
        if start - 1e-3 <= self.time <= end + 1e-3:
            return False
        self.set_window(round(self.time - (end - start) / 4, 1), end - start)
        return True

    @property
    def traces_all(self) -> bool:
        """Whether to fetch every part of a trace. Each simulates the whole window and blocks the server."""
        return self.trace.complete or len(self.frame) <= _MAX_VEHICLES_FOR_FULL_TRACE

    def edits(self) -> dict[int, m.Edit]:
        return {id: self.dragged.get(id, entry.edit) for id, entry in self.entries.items()}

    def stored(self, id: int) -> m.Edit:
        if id not in self.entries:
            raise UnknownEditError("that edit has been deleted.")
        return self.entries[id].edit

    def catalogue(self) -> Catalogue:
        edits = (entry.edit for entry in self.entries.values()) if self.models else ()
        return Catalogue(self.models[e] for e in edits if isinstance(e, m.Model) and e in self.models)

    def keyframes(self) -> dict[int, m.Keyframe]:
        return {id: edit for id, edit in self.edits().items() if isinstance(edit, m.Keyframe)}

    def span(self, id: int) -> tuple[float, float | None]:
        """When an edit begins, and when it ends if that is known. A triggered action begins when it fired."""
        entry = self.entries[id]
        edit = self.dragged.get(id, entry.edit)
        if isinstance(edit, m.Track) and isinstance(entry.edit, m.Track) and entry.span:
            first, last = (time + edit.shift - entry.edit.shift for time in entry.span)
            return first, last if edit.end is None else min(last, edit.end)
        verdict = entry.verdict if edit == entry.edit else None
        start = verdict.time if verdict else time_of(edit)
        start = self.info.begin if start is None else start
        end = end_of(edit, start)
        return start, verdict.end if verdict and end is None else end

    def anchor(self, edit: m.Edit) -> Pose | None:
        """The frame of the edit's positions. Until a time's has come, the nearest time's stands in."""
        if not isinstance(edit, m.Keyframe) or edit.relative_to is None:
            return Pose()
        if abs(self.frame.time - edit.time) < 1e-6 and (other := self.row(edit.relative_to)):
            return Pose(other.x, other.y, other.heading)
        known = [key for key in self.anchors if key[0] == edit.relative_to]
        return self.anchors[min(known, key=lambda key: abs(key[1] - edit.time))] if known else None

    def places(self, edit: m.Edit) -> tuple[Position, ...]:
        """The edit's positions in network coordinates. A relative keyframe has none without its anchor."""
        anchor = self.anchor(edit)
        return () if anchor is None else tuple(map(anchor.absolute, positions_of(edit)))

    def verdict(self, id: int) -> m.Verdict | None:
        """A keyframe's or an action's. None while it has moved since, or is being solved again."""
        entry = self.entries.get(id)
        if entry is None or self.solving or self.dragged.get(id, entry.edit) != entry.edit:
            return None
        return entry.verdict if all(isinstance(e, m.Keyframe) for e in self.dragged.values()) else None

    def cast(self) -> set[str]:
        """The actors that were placed by hand or have an edit."""
        return {name for entry in self.entries.values() if (name := actor_of(entry.edit))}

    def placement(self, vehicle: str) -> tuple[int, Placement] | None:
        edits = self.edits().items()
        return next(((id, e) for id, e in edits if isinstance(e, Placement) and e.id == vehicle), None)

    def body(self, actor: str) -> tuple[str, tuple[float, float, float]]:
        """An actor's kind and size; the usual ones until it has been seen."""
        bodies, on_foot = self.frame.roster.bodies, self.is_person(actor)
        for body in bodies[bodies["name"] == person_id(actor)][::-1]:
            if (body["kind"] in PERSON_KINDS) == on_foot:
                return body["kind"], (body["length"], body["width"], body["height"])
        kind = placed[1].type if (placed := self.placement(actor)) else "adult" if on_foot else "car"
        return kind, PLACED_SIZES.get(kind) or model(kind).size

    def is_person(self, actor: str | None) -> bool:
        return actor is not None and (actor.startswith(PERSON_PREFIX) or actor in self.plain_persons)

    def person_names(self) -> list[str]:
        """Of the frame's people, as an edit must name them: a vehicle may have the same id."""
        return [id if id in self.plain_persons else PERSON_PREFIX + id for id in self.frame.persons.ids]

    def title(self, actor: str) -> str:
        """The name to show. It keeps a person's prefix only where the edits need it."""
        return actor if actor in self.cast() else person_id(actor)

    def row(self, actor: str | None) -> VehicleState | PersonState | None:
        """An actor's row of the frame, if it is there."""
        if actor is not None and actor in self.frame and not self.is_person(actor):
            return self.frame.vehicle(actor)
        persons = self.frame.persons
        return (
            persons.person(person_id(actor))
            if actor and self.is_person(actor) and person_id(actor) in persons
            else None
        )

    def _note_persons(self) -> None:
        names = (actor_of(entry.edit) for entry in self.entries.values() if entry.person)
        self.plain_persons |= {name for name in names if name and name == person_id(name)}
        if self.actor is not None and person_id(self.actor) in self.plain_persons:
            self.actor = person_id(self.actor)

    def selected(self) -> str:
        """The selected actor, for a command that needs one."""
        if self.actor is None:
            raise InputError("click a vehicle or a person first.")
        return self.actor

    def select(self, actor: str | None, edit: int | None = None) -> None:
        if actor != self.actor:
            self.actor, self.picked_at, self.trace = actor, self.time, Trace()
            self.draft, self.tool = None, msgspec.structs.replace(self.tool, relative_to=None)
        self.edit = edit

    def update_edits(self, revision: int, entries: tuple[m.EditEntry, ...]) -> None:
        """Store the edits unless they are stale: each change arrives as both a reply and an event."""
        if revision <= self.revision:
            return
        was_placed = self.actor is not None and self.placement(self.actor)
        self.revision, self.entries = revision, {entry.id: entry for entry in entries}
        self.declined.clear()
        self._note_persons()
        if self.actor is not None and was_placed and not self.placement(self.actor):
            self.select(None)
        if self.edit not in self.entries:
            self.edit = None

    def departure(self) -> float:
        """When the selected vehicle joins the road, as far as is known."""
        if self.actor is not None and (placed := self.placement(self.actor)):
            return max(placed[1].depart, self.info.begin)
        edited = self.trace.edited
        joins = edited is not None and len(edited) and edited.time[0] > self.window[0] + 0.05
        return float(edited.time[0]) if edited and joins else self.info.begin

    def early_start(self, time: float) -> float:
        """The `start` of a new keyframe. The server's default, the playhead, would leave no time to move."""
        return round(max(min(self.picked_at, time - KEYFRAME_LEAD_TIME), self.info.begin), 2)

    def retimed(self, id: int, time: float) -> m.Edit:
        """An edit moved to another time. A keyframe that is moved earlier keeps some time to get there."""
        edit, span = self.stored(id), self.entries[id].span
        if isinstance(edit, m.Track) and span:
            return delayed(edit, time - span[0])
        if isinstance(edit, m.Keyframe) and edit.start is not None and time < edit.time:
            lead = min(edit.time - edit.start, KEYFRAME_LEAD_TIME)
            start = min(edit.start, round(max(time - lead, self.info.begin), 2))
            edit = msgspec.structs.replace(edit, start=start)
        return with_time(edit, time)

    def local(self, position: tuple[float, ...]) -> Floats:
        """Network coordinates, relative to the origin."""
        return np.array([value - origin for value, origin in zip(position, self.info.origin, strict=False)])
