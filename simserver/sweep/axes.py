"""What a sweep varies: each key of its [vary] table, with the values that it takes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import msgspec
from msgspec import Struct

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError
from simserver.session.files.scenario import Scenario, located_file
from simserver.session.files.schema import EDIT_TABLES, Settings, convert
from simserver.traffic.parameters import Parameters
from simserver.wire import messages as m
from simserver.wire.persons import person_id

MAX_VARIANTS = 100_000
SETTINGS = ("seed", "step", "traffic", "walkers", "people")

Keys = tuple[str, ...]
Place = Callable[[Keys], str]
"""Says where a key of the sweep file stands."""

_DEPTHS = dict.fromkeys(SETTINGS, 1) | {"parameters": 2} | dict.fromkeys(EDIT_TABLES, 3)
_COORDINATES = ("x", "y", "z")
_PARTS = {axis: f"position.{axis}" for axis in _COORDINATES}
"""Short names for parts of a field."""
_NESTED = {
    "when": {field.name: field.type for field in msgspec.structs.fields(m.Trigger)},
    "other_position": dict.fromkeys(_COORDINATES, m.Coordinate),
}
"""The fields of an action whose parts vary, with the type of each part."""
_NAMING = ("vehicle", "id", "signal", "subject", "vtype")
_FIXED = ("vehicle", "id", "signal", "recording", "text")
_RANGE = "{ from = 1.0, to = 2.0, step = 0.5 }"


@dataclass(frozen=True)
class Axis:
    name: str
    """Its dotted key, which heads its column."""
    field: str
    edits: tuple[int, ...]
    """The ids of the edits whose field it sets; none for a setting or a parameter."""
    values: tuple[Any, ...]
    keys: Keys = ()
    """As they are written under [vary]."""

    def applied(self, scenario: Scenario, value: Any) -> Scenario:
        if self.edits:
            value = located_file(value, scenario.source, self.name) if self.field == "file" else value
            changed = {id: _with_field(scenario.edits[id], self.field, value) for id in self.edits}
            return replace(scenario, edits={**scenario.edits, **changed})
        change = {self.field: value}
        if self.field not in SETTINGS:
            change = {"parameters": msgspec.structs.replace(scenario.settings.parameters, **change)}
        return replace(scenario, settings=msgspec.structs.replace(scenario.settings, **change))


def _with_field(edit: m.Edit, field: str, value: Any) -> m.Edit:
    whole, _, part = _PARTS.get(field, field).partition(".")
    if part in _COORDINATES:
        index, position = _COORDINATES.index(part), getattr(edit, whole)
        field, value = whole, (*position[:index], value, *position[index + 1 :])
    elif part:
        field, value = whole, msgspec.structs.replace(getattr(edit, whole), **{part: value})
    return msgspec.structs.replace(edit, **{field: value})


def read_axes(vary: dict[str, Any], scenario: Scenario, place: Place) -> list[Axis]:
    """Settings and parameters come first, so that neighbouring variants can share a loaded scenario."""
    axes: list[Axis] = []
    for keys, given in _leaves(vary, ()):
        try:
            axes.append(replace(_axis(_parts(keys), given, scenario), keys=keys))
            _check_overlap(axes)
        except InputError as error:
            raise type(error)(f"{place(('vary', *keys))}: {error}") from None
    return sorted(axes, key=lambda axis: bool(axis.edits))


def read_leaders(axes: list[Axis], together: Any, place: Place) -> tuple[int, ...]:
    """For each axis, the index of the first in its list of `together`, or else its own."""
    names, leaders, where = [axis.name for axis in axes], list(range(len(axes))), place(("together",))
    is_text = isinstance(together, list) and all(isinstance(name, str) for name in together)
    groups, seen = [together] if is_text and together else together, set[str]()
    if not isinstance(groups, list) or not all(isinstance(group, list) and group for group in groups):
        raise InputError(
            f'{where}: write `together` as lists of keys: [["vehicles.a.speed", "vehicles.b.speed"]].'
        )
    for group in groups:
        for name in map(str, group):
            if name not in names:
                raise InputError(f"{where}: {name!r} is no key under [vary].{_instead(name, names)}")
            if name in seen:
                raise InputError(f"{where}: {name!r} stands twice in `together`. Join its lists.")
            seen.add(name)
        first, *others = sorted(map(names.index, group))
        for index in others:
            if (count := len(axes[index].values)) != len(axes[first].values):
                raise InputError(
                    f"{where}: `{names[index]}` has {count} values, and `{names[first]}` has "
                    f"{len(axes[first].values)}. Give as many to keys that change together."
                )
            leaders[index] = first
    count = 1
    for leader in sorted(set(leaders)):
        count *= len(axes[leader].values)
        _check_count(f"{place(('vary', *axes[leader].keys))}: `{names[leader]}`", count)
    return tuple(leaders)


def _parts(keys: Keys) -> list[str]:
    """A dotted key means the same in quotes. Only a vehicle's name, in the middle, may hold dots."""
    if len(keys) > 1 or "." not in keys[0]:
        return [*keys[:2], ".".join(keys[2:])] if len(keys) > 3 and keys[2] in _NESTED else list(keys)
    first, rest = keys[0].split(".", 1)
    which, *field = rest.rsplit(".", 2)
    if first == "actions" and len(field) == 2 and field[0] in _NESTED:
        return [first, which, ".".join(field)]
    return [first, *rest.rsplit(".", 1)]


def _leaves(table: dict[str, Any], above: Keys) -> Iterator[tuple[Keys, Any]]:
    for key, value in table.items():
        parts = _parts(keys := (*above, key))
        goes_on = len(parts) < _DEPTHS.get(parts[0], 0) or parts[-1] in _NESTED
        if isinstance(value, dict) and goes_on and not _is_range(value):
            yield from _leaves(value, keys)
        else:
            yield keys, value


def _is_range(table: dict[str, Any]) -> bool:
    return "from" in table and not isinstance(table["from"], dict)


def _axis(parts: list[str], given: Any, scenario: Scenario) -> Axis:
    name, table, field = ".".join(parts), parts[0], parts[-1]
    if table not in _DEPTHS:
        if table in Parameters.__struct_fields__:
            raise InputError(f"write `{table}` as `parameters.{table}`.")
        known = [key for key, depth in _DEPTHS.items() if (depth == 1) == (len(parts) == 1)]
        raise InputError(f"`{table}` cannot be varied.{_instead(table, known)}")
    if len(parts) != _DEPTHS[table]:
        form = {1: table, 2: "parameters.NAME", 3: f"{table}.WHICH.FIELD"}[_DEPTHS[table]]
        raise InputError(f"write `{name}` as `{form}`, with a name that holds a dot in quotes.")
    shape: type[Struct] = EDIT_TABLES.get(table) or (Parameters if table == "parameters" else Settings)
    types = {f.name: f.type for f in msgspec.structs.fields(shape) if f.name not in _FIXED}
    types |= dict.fromkeys(_COORDINATES if "position" in types else (), m.Coordinate)
    for whole in _NESTED.keys() & types.keys():
        types |= {f"{whole}.{part}": kind for part, kind in _NESTED[whole].items()}
    if field not in types:
        raise InputError(
            f"`{field}` is not among the fields of {table} that vary.{_instead(field, list(types))}"
        )
    edits = _chosen_edits(table, parts[1], scenario) if table in EDIT_TABLES else ()
    whole, _, part = _PARTS.get(field, field).partition(".")
    if part and any(getattr(scenario.edits[id], whole) is None for id in edits):
        raise InputError(f"`{name}` names one of the [[{table}]] that has no `{whole}`. Choose another.")
    if part and any(isinstance(getattr(scenario.edits[id], whole), m.LonLat) for id in edits):
        raise InputError(
            f"`{name}` is part of a `{whole}` in `lon` and `lat`. Vary the whole, or give [x, y]."
        )
    key = field.rpartition(".")[2]
    checker = msgspec.defstruct("Value", [(key, types[field])])
    values = (convert({key: value}, checker, lambda key: f"in `{name}`") for value in _values(name, given))
    axis = Axis(name, field, edits, tuple(getattr(value, key) for value in values))
    for file in axis.values if field == "file" else ():
        located_file(file, scenario.source, f"in `{name}`")
    return axis


def _instead(word: str, known: list[str]) -> str:
    return did_you_mean(word, known) or f" Choose from: {', '.join(known)}."


def _chosen_edits(table: str, which: str, scenario: Scenario) -> tuple[int, ...]:
    """`which` is `*`, a place among the scenario's tables of that kind, or the name that one of them has."""
    names = {
        id: person_id(next(filter(None, (getattr(edit, key, None) for key in _NAMING)), ""))
        for id, edit in scenario.edits.items()
        if isinstance(edit, EDIT_TABLES[table])
    }
    ids = tuple(names)
    if not ids:
        raise InputError(f"{scenario.name} has no [[{table}]] to vary. Add one to the scenario file.")
    if which == "*":
        return ids
    if which.isdecimal():
        if which not in (numbers := [str(number + 1) for number in range(len(ids))]):
            raise InputError(
                f"{scenario.name} has {len(ids)} [[{table}]], and no number {which}. Count from 1."
            )
        return (ids[numbers.index(which)],)
    found = tuple(id for id in ids if names[id] == which)
    if not found:
        known = list(dict.fromkeys(names.values()))
        mend = did_you_mean(which, known) or f" They are for: {', '.join(known[:10])}."
        raise InputError(f"none of the [[{table}]] is for {which!r}.{mend}")
    if len(found) > 1:
        numbers = [str(ids.index(id) + 1) for id in found]
        raise InputError(f"{which!r} has several [[{table}]]. Give the number of one: {', '.join(numbers)}.")
    return found


def _values(name: str, given: Any) -> list[Any]:
    if isinstance(given, dict):
        return _range(name, given)
    if not isinstance(given, list) or not given:
        raise InputError(f"give `{name}` a [list] of values, or a range such as {_RANGE}.")
    _check_count(f"`{name}`", len(given))
    return given


def _range(name: str, given: dict[str, Any]) -> list[Any]:
    """Both ends are included. Decimal arithmetic keeps 0.1 + 0.2 at 0.3."""
    whole = all(type(number) is int for number in given.values())
    forms = [{"from", "to", "step"}, {"from", "to", "count"}, *([{"from", "to"}] if whole else [])]
    finite = all(type(n) is int or (type(n) is float and math.isfinite(n)) for n in given.values())
    if set(given) not in forms or not finite:
        raise InputError(
            f"the range of `{name}` needs numbers `from`, `to`, and `step` or `count`: {_RANGE}."
        )
    first, last, step = (Decimal(repr(given.get(key, 1))) for key in ("from", "to", "step"))
    if "count" in given:
        if type(count := given["count"]) is not int or count < 2:
            raise InputError(f"the `count` of `{name}` is {count}. Give a whole number, at least 2.")
        step = (last - first) / (count - 1)
    elif not step or (last - first) / step < 0:
        raise InputError(f"`{name}` never gets from {first} to {last} in steps of {step}. Mend its `step`.")
    else:
        count = int((last - first) / step) + 1
    _check_count(f"`{name}`", count)
    numbers = [first + index * step for index in range(count)]
    return [int(n) if whole and n == int(n) else float(f"{n:.15g}") for n in numbers]


def _check_count(what: str, count: int) -> None:
    if count > MAX_VARIANTS:
        raise LimitError(
            f"{what} takes the sweep past its limit of {MAX_VARIANTS:,} variants. Use fewer values."
        )


def _check_overlap(axes: list[Axis]) -> None:
    *earlier, new = axes
    for old in earlier:
        outer, inner = sorted(_PARTS.get(axis.field, axis.field) for axis in (old, new))
        same_field = outer in (inner, inner.partition(".")[0])
        if same_field and not set(old.edits or [0]).isdisjoint(new.edits or [0]):
            raise InputError(f"`{new.name}` and `{old.name}` set the same field. Keep one.")
