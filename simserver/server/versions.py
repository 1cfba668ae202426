"""Rewrites a message for a client of an earlier minor version, so that it is sent nothing it cannot read."""

from typing import TypeVar

from msgspec.structs import replace

from simserver.wire import messages as m

Message = TypeVar("Message")

_REASONS_IN_1_0: dict[m.Reason | None, m.Reason] = {"over_budget": "blocked", "needs_reverse": "no_route"}


def for_version(message: Message, version: tuple[int, ...]) -> Message:
    """The message itself, unless that version needs it changed. Unknown fields do no harm, and stay."""
    if version >= (1, 1) or not isinstance(message, m.Applied | m.EditList | m.Edited):
        return message
    return replace(message, edits=tuple(map(_entry_in_1_0, message.edits)))


def _entry_in_1_0(entry: m.EditEntry) -> m.EditEntry:
    if entry.verdict is None or entry.verdict.reason not in _REASONS_IN_1_0:
        return entry
    return replace(entry, verdict=replace(entry.verdict, reason=_REASONS_IN_1_0[entry.verdict.reason]))
