"""New edits, from clicks on the street."""

import itertools
import re
from typing import Any

import msgspec
from msgspec.structs import replace

from simserver.editor.editing import Editing
from simserver.editor.edits import SAME_TIME, Position, actor_of
from simserver.editor.page.commands import Draft, LoadTrack, Place, Retime
from simserver.editor.state import MIN_DRIVE_TIME
from simserver.editor.workspace import Workspace
from simserver.errors import InputError, OffRoadError
from simserver.wire import messages as m
from simserver.wire.checking import explain

_ADVISED_SHIFT = re.compile(r" Times are absolute.*`shift = (\S+)`")  # in the server's refusal of a track


class Placing:
    def __init__(self, workspace: Workspace, editing: Editing) -> None:
        self._work = workspace
        self._editing = editing

    async def place(self, position: Position, off_road: bool = False) -> None:
        """Use the tool at a position, at the playhead's time."""
        state = self._work.state
        try:
            if state.tool.name in ("vehicle", "person"):
                await self._add_actor(position, off_road)
            elif state.tool.name == "path":
                await self._add_way_point(state.selected(), position)
            else:
                await self._add_keyframe(state.selected(), position, off_road)
        except OffRoadError:
            if off_road or state.tool.name == "path":
                raise
            self.offer_off_road(position)

    def offer_off_road(self, position: Position) -> None:
        self._work.pages.offer("That is not on a road.", "Put it there, off the road", Place(position))

    async def _add_keyframe(self, actor: str, position: Position, off_road: bool) -> None:
        """Add a keyframe at the playhead, or move the one that is already there."""
        work, state, editing = self._work, self._work.state, self._editing
        time = round(state.time, 1 if state.status.playing else 2)
        if time < state.departure() + MIN_DRIVE_TIME:
            work.pages.notify(f"First drag the playhead to a later time: {actor} needs time to get there.")
            return
        work.seek(time)
        keyframe = m.Keyframe(actor, time, position, start=state.early_start(time), off_road=off_road)
        async with editing.turn:
            for id, old in state.keyframes().items():
                if actor_of(old) == actor and abs(old.time - time) < SAME_TIME:
                    state.select(actor, id)
                    moved = await editing.relative(replace(keyframe, time=old.time), old.relative_to)
                    new = replace(old, position=moved.position, off_road=old.off_road or off_road)
                    await editing.replace_in_turn(id, new)
                    return
            state.pending = keyframe
            try:
                await editing.add_in_turn(await editing.relative(keyframe, state.tool.relative_to))
            finally:
                state.pending = None
                work.refresh()

    async def _add_way_point(self, actor: str, position: Position) -> None:
        """Append a way-point to the selected path, or start a new path at the playhead."""
        state, editing = self._work.state, self._editing
        self._work.seek(time := round(state.time, 2))
        async with editing.turn:
            if state.edit is not None and isinstance(path := state.stored(state.edit), m.Path):
                await editing.replace_in_turn(state.edit, replace(path, points=(*path.points, position)))
            else:
                await editing.add_in_turn(m.Path(actor, (position,), time))

    async def _add_actor(self, position: Position, off_road: bool) -> None:
        state, tool = self._work.state, self._work.state.tool
        kind = tool.person_kind if tool.name == "person" else tool.kind
        self._work.seek(time := round(state.time, 2))
        async with self._editing.turn:
            taken = state.cast() | set(state.frame.roster.bodies["name"])
            name = next(name for n in itertools.count(1) if (name := f"{kind}-{n}") not in taken)
            await self._editing.add_in_turn(
                m.Person(name, position, depart=time, type=tool.person_kind)
                if tool.name == "person"
                else m.Vehicle(name, position, time, type=tool.kind, reacts=tool.reacts, off_road=off_road)
            )
            state.tool = replace(state.tool, name="keyframe")

    async def add_track(self, file: str, shift: float) -> None:
        """A file on another clock, as a GPS track is, gets an offer to move it into the scenario's time."""
        state, offer, label = self._work.state, self._work.pages.offer, "Move it to the start"
        end = state.end
        try:
            id = await self._editing.add(m.Track(state.actor, file=file, shift=shift))
        except InputError as error:
            if (advice := _ADVISED_SHIFT.search(str(error))) is None:
                raise
            offer(str(error)[: advice.start()], label, LoadTrack(file, float(advice[1])))
            return
        if (start := state.span(id)[0]) > end:
            text = f"This track begins at {start:g} s, after the scenario's end."
            offer(text, label, Retime(id, state.info.begin, last=True))

    # Drafts

    @property
    def wants_place(self) -> bool:
        draft = self._work.state.draft
        return draft is not None and draft.wanted[0].endswith("position")

    @property
    def on_foot(self) -> bool:
        """Whether the next position is a person's, and so may be anywhere."""
        state = self._work.state
        if state.draft is not None:
            theirs = state.draft.wanted[0] == "other_position"
            return state.is_person(state.draft.fields.get("other") if theirs else state.actor)
        return state.tool.name == "person" or (state.tool.name != "vehicle" and state.is_person(state.actor))

    @property
    def wants_actor(self) -> bool:
        return self._work.state.draft is not None and not self.wants_place

    async def begin(self, draft: Draft) -> None:
        """Wait for the clicks that the draft wants, or apply it if it wants none."""
        state = self._work.state
        state.draft = draft if draft.wanted else None
        self._work.refresh()
        if draft.wanted:
            return
        if draft.id is not None:
            await self._editing.change(draft.id, draft.fields)
            return
        try:
            edit = msgspec.convert({"vehicle": state.actor, **draft.fields}, m.Edit)
        except msgspec.ValidationError as error:
            raise explain("edit", error) from None
        await self._editing.add(edit)

    async def complete(self, value: str | Position) -> None:
        """Give the draft the next thing that it wants."""
        state = self._work.state
        if (draft := state.draft) is None:
            return
        if value == state.actor:
            raise InputError(f"that is {value} itself. Click another, or press Esc.")
        key, _, inner = draft.wanted[0].partition(".")
        given: Any = {**draft.fields.get(key, {}), inner: value} if inner else value
        await self.begin(replace(draft, fields=draft.fields | {key: given}, wanted=draft.wanted[1:]))
