"""Rewrites a message for a client of an earlier minor version, so that it is sent nothing it cannot read."""

from typing import TypeVar

from msgspec.structs import replace

from simserver.wire import messages as m

Message = TypeVar("Message")

_REASONS_IN_1_0: dict[m.Reason | None, m.Reason] = {
    "over_budget": "blocked",
    "needs_reverse": "no_route",
    "needs_off_road": "no_route",
}


def is_known_to(event: m.ServerMessage, version: tuple[int, ...]) -> bool:
    return version >= (1, 1) or not isinstance(event, m.Contact | m.Released)


def for_version(message: Message, version: tuple[int, ...]) -> Message:
    """The message itself, unless that version needs it changed. Unknown fields do no harm, and stay."""
    if version >= (1, 1) or not isinstance(message, m.Applied | m.EditList | m.Edited):
        return message
    known = {entry.id: _entry_in_1_0(entry) for entry in message.edits if _is_readable(entry)}
    changes: dict[str, object] = {"edits": tuple(known.values())}
    if broken := getattr(message, "broken", ()):
        changes["broken"] = tuple(id for id in broken if id in known)
    return replace(message, **changes)


def _is_readable(entry: m.EditEntry) -> bool:
    """Whether 1.0 has such an edit. A relative keyframe counts once its mark has come to lie somewhere."""
    if entry.person:
        return False
    if isinstance(entry.edit, m.Keyframe) and entry.edit.relative_to is not None:
        return bool(entry.verdict and entry.verdict.position)
    return not isinstance(entry.edit, m.Action | m.Track | m.Camera | m.Model)


def _entry_in_1_0(entry: m.EditEntry) -> m.EditEntry:
    if isinstance(entry.edit, m.Keyframe) and entry.verdict and entry.verdict.position:
        # It would take a relative position for an absolute one.
        absolute = replace(entry.edit, position=entry.verdict.position, relative_to=None, heading=None)
        entry = replace(entry, edit=absolute)
    if entry.verdict is None or entry.verdict.reason not in _REASONS_IN_1_0:
        return entry
    return replace(entry, verdict=replace(entry.verdict, reason=_REASONS_IN_1_0[entry.verdict.reason]))
