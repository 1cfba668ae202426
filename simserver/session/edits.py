"""Applies a request to a set of edits, and validates edits, without simulating."""

import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import msgspec

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError, UnknownEditError, UnknownVehicleError
from simserver.session.action_rules import action_errors, circular_reference, references
from simserver.session.files.scenario import Edits
from simserver.session.limits import MAX_EDITS, MAX_SEEK
from simserver.session.people import PersonNames
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX, person_id

Edit = TypeVar("Edit", bound=m.Edit)

_SIGNAL_STATES = "ryYgGsuoO"


def changed(edits: Edits, request: m.Apply, first_id: int, now: float) -> tuple[Edits, list[str]]:
    """The edits after a request, and warnings. Added edits are numbered from `first_id`."""
    for id in (*request.remove, *(replacement.id for replacement in request.replace)):
        _check_id(edits, id)
    result = {**edits, **{replacement.id: replacement.edit for replacement in request.replace}}
    removed = [result.pop(id) for id in dict.fromkeys(request.remove)]
    added = {id: with_default_start(edit, now) for id, edit in enumerate(request.add, first_id)}
    gone = _placed_names(removed) - _placed_names([*result.values(), *added.values()])
    orphans = [id for id, edit in result.items() if gone and not gone.isdisjoint(_named(edit))]
    for id in orphans:
        del result[id]
    if len(result) + len(added) > MAX_EDITS:
        raise LimitError(f"a scenario holds at most {MAX_EDITS:,} edits. Remove some first.")
    kind = "person" if any(isinstance(edit, m.Person) for edit in removed) else "vehicle"
    warnings = [f"{len(orphans)} more edit(s) went with the removed {kind}."] if orphans else []
    return result | added, warnings


def _check_id(edits: Edits, id: int) -> None:
    if id not in edits:
        raise UnknownEditError(f"no edit has the id {id}. The list of edits gives those in force.")


def check_keyframe_id(edits: Edits, id: int) -> None:
    edit_of_kind(edits, id, m.Keyframe)


def edit_of_kind(edits: Edits, id: int, kind: type[Edit]) -> Edit:
    _check_id(edits, id)
    if not isinstance(edit := edits[id], kind):
        raise InputError(f"edit {id} is a {type(edit).__name__}. Give the id of a {kind.__name__}.")
    return edit


def check_not_an_input(path: Path, edits: Edits) -> None:
    """Refuse to write over a file that the scenario reads a track or a model from."""
    for edit in edits.values():
        if (
            isinstance(edit, m.Track | m.Model)
            and edit.file
            and os.path.realpath(edit.file) == os.path.realpath(path)
        ):
            kind = edit.__struct_config__.tag
            raise InputError(f"{path} is the file of one of the scenario's {kind}s. Choose another name.")


def _named(edit: m.Edit) -> list[str | None]:
    """The vehicles without which an edit has no meaning."""
    if isinstance(edit, m.Camera):
        return [edit.subject and person_id(edit.subject)]
    return [getattr(edit, "vehicle", None), *(name for _, name in references(edit))]


def _placed_names(edits: list[m.Edit]) -> set[str]:
    return {edit.id for edit in edits if isinstance(edit, m.Vehicle | m.Person)}


def with_default_start(edit: Edit, now: float) -> Edit:
    """Start an action, a path or a future keyframe `now` (s) by default, so that the past does not change."""
    if isinstance(edit, m.Action) and edit.time is None:
        return msgspec.structs.replace(edit, time=now)
    future = isinstance(edit, m.Path) or (isinstance(edit, m.Keyframe) and edit.time > now)
    if future and isinstance(edit, m.Path | m.Keyframe) and edit.start is None:
        return msgspec.structs.replace(edit, start=now)
    return edit


def placed_by_hand(edits: Edits) -> Edits:
    """The edits that add a vehicle or a person. They are the only ones that the original motion keeps."""
    return {id: edit for id, edit in edits.items() if isinstance(edit, m.Vehicle | m.Person)}


def unknown_vehicle(name: str, *known: Mapping[str, int], people: Iterable[str] = ()) -> UnknownVehicleError:
    if name.startswith(PERSON_PREFIX):
        id = person_id(name)
        hint = did_you_mean(id, people) or " Place one first, under [[persons]]."
        hint = " That is a vehicle." if any(id in each for each in known) else hint
        return UnknownVehicleError(f"this scenario has no person {id!r}.{hint}")
    first = next(chain(*known), None)
    hint = did_you_mean(name, chain(*known, people)) or (
        f" Its vehicles include {first!r}." if first else " Place one first."
    )
    return UnknownVehicleError(f"this scenario has no vehicle {name!r}.{hint}")


def validation_errors(
    edits: Edits,
    trips: Mapping[str, int],
    people: PersonNames,
    info: m.SceneInfo,
    tracked: Iterable[str] = (),
) -> Iterator[tuple[int, str, InputError]]:
    """The id of each invalid edit, with the key at fault and the error. Tracks move those `tracked`."""
    placed: dict[str, int] = {}

    def is_known(name: str) -> bool:
        return name in trips or name in placed or name in people

    for id, edit in edits.items():
        if isinstance(edit, m.Vehicle) and (edit.id in trips or placed.setdefault(edit.id, id) != id):
            yield id, "id", InputError(f"there is a vehicle {edit.id!r} already. Choose another id.")
    placed |= dict.fromkeys((name for name in tracked if name not in people), 0)
    yield from _person_errors(edits, people, placed, trips)
    for id, edit in edits.items():
        if isinstance(edit, m.SignalOverride):
            yield from ((id, key, InputError(text)) for key, text in _signal_errors(edit, info))
        elif isinstance(edit, m.Track | m.Model):
            continue
        elif not isinstance(edit, m.Vehicle | m.Person | m.Camera) and not is_known(edit.vehicle):
            yield id, "vehicle", unknown_vehicle(edit.vehicle, placed, trips, people=people)
        if isinstance(edit, m.Action):
            yield from ((id, key, InputError(text)) for key, text in action_errors(edit, people))
        for key, name in references(edit):
            if not is_known(name):
                yield id, key, unknown_vehicle(name, placed, trips, people=people)
            elif name == getattr(edit, "vehicle", None):
                yield id, key, InputError(f"circular reference: `{key}` is {name!r} itself. Name another.")
        yield from ((id, key, error) for key, error in _time_errors(edit, info.begin))
    if circle := circular_reference(edits):
        id, text = circle
        yield id, "relative_to" if isinstance(edits[id], m.Keyframe) else "other", InputError(text)


def _person_errors(
    edits: Edits, people: PersonNames, *vehicles: Mapping[str, int]
) -> Iterator[tuple[int, str, InputError]]:
    placed: dict[str, int] = {}
    for id, edit in edits.items():
        if isinstance(edit, m.Person):
            if any(edit.id in each for each in vehicles):
                yield id, "id", InputError(f"there is a vehicle {edit.id!r} already. Choose another id.")
            elif edit.id in people.of_demand or placed.setdefault(edit.id, id) != id:
                yield id, "id", InputError(f"there is a person {edit.id!r} already. Choose another id.")
            elif edit.id.startswith(PERSON_PREFIX):
                yield (
                    id,
                    "id",
                    InputError(f"a person's id cannot start with {PERSON_PREFIX!r}. Leave that out."),
                )
        elif isinstance(edit, m.Keyframe | m.Action) and edit.vehicle in people and edit.contact in people:
            yield (
                id,
                "contact",
                InputError(f"{edit.contact!r} is a person too. `contact` takes a vehicle here."),
            )


def _signal_errors(edit: m.SignalOverride, info: m.SceneInfo) -> Iterator[tuple[str, str]]:
    links = {signal.id: signal.count for signal in info.signals}
    if edit.signal not in links:
        hint = did_you_mean(edit.signal, links) or f" It has: {', '.join(islice(links, 10)) or 'none'}."
        yield "signal", f"this network has no traffic light {edit.signal!r}.{hint}"
    elif len(edit.state) not in (1, count := links[edit.signal]):
        yield "state", f"`state` has {len(edit.state)} letters. Give one, or one for each of {count} links."
    if not set(edit.state) <= set(_SIGNAL_STATES):
        yield "state", f'`state` is {edit.state[:40]!r}. Use SUMO\'s letters ({_SIGNAL_STATES}): "r" is red.'
    if edit.end <= edit.start:
        yield "end", f"`end` is {edit.end:g} s. Make it later than `start`, {edit.start:g} s."


def _time_errors(edit: m.Edit, begin: float) -> Iterator[tuple[str, InputError]]:
    exact = () if isinstance(edit, m.Camera) else ("time", "until")
    for key in ("time", "depart", "start", "until"):
        time = getattr(edit, key, None)
        # A start, departure or camera before the scenario's beginning means "from the beginning".
        if time is not None and (key in exact or time > begin) and (error := time_error(key, time, begin)):
            yield key, error
    if isinstance(edit, m.Keyframe) and edit.start is not None and edit.start > edit.time:
        yield (
            "start",
            InputError(f"`start` is {edit.start:g} s. Make it earlier than `time`, {edit.time:g} s."),
        )
    if isinstance(edit, m.Keyframe) and edit.relative_to is not None and len(edit.position) > 2:
        yield "position", InputError("a relative `position` is [ahead, left]. Leave out the third number.")


def time_error(key: str, time: float, begin: float) -> InputError | None:
    """The error for a time that is not on the timeline."""
    if time < begin:
        return InputError(
            f"`{key}` is {time:g} s, but the scenario begins at {begin:g} s. Times are absolute."
        )
    if not time <= begin + MAX_SEEK:
        return LimitError(f"`{key}` is {time:g} s; the limit is {MAX_SEEK:,.0f} s after the scenario begins.")
    return None
