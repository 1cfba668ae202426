"""Serves a client of an earlier minor version: it gets nothing that it cannot read, and erases none of it."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from msgspec.structs import replace

from simserver.wire import messages as m
from simserver.wire.additions import Version, is_newer, newer_fields

Message = TypeVar("Message")

_REASONS_IN_1_0: dict[m.Reason | None, m.Reason] = {
    "over_budget": "blocked",
    "needs_reverse": "no_route",
    "needs_off_road": "no_route",
    "not_triggered": "blocked",
}


def is_known_to(event: m.ServerMessage, version: Version) -> bool:
    return not is_newer(type(event), version)


def for_version(message: Message, version: Version) -> Message:
    """The message itself, unless that version needs it changed. Unknown fields do no harm, and stay."""
    if version >= (1, 1) or not isinstance(message, m.Applied | m.EditList | m.Edited):
        return message
    known = {entry.id: _entry_in_1_0(entry) for entry in message.edits if _is_readable(entry)}
    changes: dict[str, object] = {"edits": tuple(known.values())}
    if broken := getattr(message, "broken", ()):
        changes["broken"] = tuple(id for id in broken if id in known)
    return replace(message, **changes)


def from_version(
    request: m.Request, version: Version, in_force: Callable[[], Iterable[m.EditEntry]]
) -> m.Request:
    """The request, with each edit that it replaces keeping the fields which its sender does not know."""
    if version >= m.VERSION or not (isinstance(request, m.Apply) and request.replace):
        return request
    entries = {entry.id: entry for entry in in_force()}
    replacements = (
        replace(each, edit=_completed(each.edit, entries[each.id], version)) if each.id in entries else each
        for each in request.replace
    )
    return replace(request, replace=tuple(replacements))


def _completed(edit: m.Edit, entry: m.EditEntry, version: Version) -> m.Edit:
    if type(edit) is not type(entry.edit):
        return edit
    shown = _entry_in_1_0(entry).edit
    edit = replace(edit, **{name: getattr(shown, name) for name in newer_fields(type(edit), version)})
    match edit, shown, entry.edit:
        case m.Keyframe() as new, m.Keyframe() as seen, m.Keyframe() as old:
            if (new.vehicle, new.time, new.position) == (seen.vehicle, seen.time, seen.position):
                # A relative mark that was not moved stays relative.
                return replace(new, position=old.position, relative_to=old.relative_to, heading=old.heading)
    return edit


def _is_readable(entry: m.EditEntry) -> bool:
    """Whether 1.0 has such an edit. A relative keyframe counts once its mark has come to lie somewhere."""
    if entry.person:
        return False
    if isinstance(entry.edit, m.Keyframe) and entry.edit.relative_to is not None:
        return bool(entry.verdict and entry.verdict.position)
    return not is_newer(type(entry.edit), (1, 0))


def _entry_in_1_0(entry: m.EditEntry) -> m.EditEntry:
    if isinstance(entry.edit, m.Keyframe) and entry.verdict and entry.verdict.position:
        # It would take a relative position for an absolute one.
        absolute = replace(entry.edit, position=entry.verdict.position, relative_to=None, heading=None)
        entry = replace(entry, edit=absolute)
    if entry.verdict is None or entry.verdict.reason not in _REASONS_IN_1_0:
        return entry
    return replace(entry, verdict=replace(entry.verdict, reason=_REASONS_IN_1_0[entry.verdict.reason]))
