"""Validates actions, and the edits that refer to another vehicle, without simulating."""

import math
from collections import defaultdict
from collections.abc import Container, Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import NamedTuple

from simserver.session.files.scenario import Edits
from simserver.wire import messages as m

_LAMPS = ("hazard", "indicators", "headlights", "beacon")
_FIELDS = {
    "speed": (("speed", "rate"), ("contact",)),
    "lane_change": (("lanes", "duration"), ("contact",)),
    "follow": (("other", "gap"), ("until",)),
    "overtake": (("other",), ()),
    "meet": (("position", "other", "other_position"), ("speed", "contact")),
    "lights": ((), _LAMPS),
}
"""For each `do`, the fields that it needs and those that it may have."""
_ON_FOOT = ("speed", "meet", "follow")
_SHARED_FIELDS = ("vehicle", "do", "time", "when")


def references(edit: m.Edit) -> Iterator[tuple[str, str]]:
    """Each key of an edit that names another vehicle, with that name."""
    for key in ("relative_to", "other", "contact"):
        if (name := getattr(edit, key, None)) is not None:
            yield key, name
    if isinstance(edit, m.Action) and edit.when:
        yield "when", edit.when.other


def action_errors(action: m.Action, people: Container[str]) -> Iterator[tuple[str, str]]:
    """Each key at fault, with the message."""
    if action.vehicle in people and action.do not in _ON_FOOT:
        yield "do", f'a person cannot do "{action.do}". Use one of: {", ".join(_ON_FOOT)}.'
    if action.do in ("follow", "overtake") and action.other in people and action.vehicle not in people:
        yield "other", f"a vehicle cannot {action.do} a person. Give it a keyframe with `relative_to`."
    needed, optional = _FIELDS[action.do]
    takes = f'do = "{action.do}" takes {", ".join(f"`{key}`" for key in (*needed, *optional))}'
    for key in action.__struct_fields__:
        if getattr(action, key) is not None and key not in (*_SHARED_FIELDS, *needed, *optional):
            hint = " For a trigger, write when = { other = ..., gap = ... }." * (key in ("other", "gap"))
            yield key, f"`{key}` has no meaning here: {takes}. Leave it out, or change `do`.{hint}"
    for key in needed:
        if getattr(action, key) is None:
            yield "do", f"`{key}` is missing: {takes}. Add it."
    if action.do == "lights" and all(getattr(action, key) is None for key in _LAMPS):
        yield "do", f"no lamp is named: {takes}. Add one, such as hazard = true."
    if action.lanes == 0:
        yield "lanes", "`lanes` is 0. Give 1 for one lane to the left, or -1 for one to the right."
    if action.when and (action.when.gap is None) == (action.when.time_to_collision is None):
        yield "when", "`when` takes exactly one of `gap` (m) and `time_to_collision` (s)."
    if action.until is not None and action.until <= (start := action.time or 0.0):
        yield "until", f"`until` is {action.until:g} s. Make it later than `time`, {start:g} s."


class _Dependency(NamedTuple):
    """From `start` to `end` (s), an edit places a vehicle by where another is at the same moment."""

    id: int
    vehicle: str
    other: str
    start: float
    end: float
    description: str


def _dependencies(edits: Edits) -> Iterator[_Dependency]:
    for id, edit in edits.items():
        if isinstance(edit, m.Keyframe) and edit.relative_to is not None:
            text = f"the keyframe of {edit.vehicle!r} at {edit.time:g} s is relative to {edit.relative_to!r}"
            yield _Dependency(id, edit.vehicle, edit.relative_to, edit.time, edit.time, text)
        elif isinstance(edit, m.Action) and edit.other is not None and edit.when is None:
            start = edit.time or 0.0
            end = (edit.until or math.inf) if edit.do == "follow" else start
            text = f"{edit.vehicle!r} is to {edit.do} {edit.other!r} from {start:g} s"
            yield _Dependency(id, edit.vehicle, edit.other, start, end, text)


def circular_reference(edits: Edits) -> tuple[int, str] | None:
    """The last edit of a circle in which each vehicle is placed by the next at once, and the message."""
    dependencies = list(_dependencies(edits))
    lasting = [each for each in dependencies if each.end > each.start]
    starting: dict[float, list[_Dependency]] = defaultdict(list)
    for each in dependencies:
        starting[each.start].append(each)
    for time, fresh in sorted(starting.items()):
        active = {(d.vehicle, d.other): d for d in (*fresh, *(d for d in lasting if d.start < time < d.end))}
        order: TopologicalSorter[str] = TopologicalSorter()
        for vehicle, other in active:
            order.add(other, vehicle)
        try:
            order.prepare()
        except CycleError as error:
            circle = [active[pair] for pair in pairwise(error.args[1])]
            return max(each.id for each in circle), (
                f"circular reference: {', and '.join(each.description for each in circle)}. "
                "Give one of them a position of its own, or another time."
            )
    return None
