"""What a scenario file may hold, and the check that says where and how a file departs from it."""

import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct, inspect

from simserver._spelling import did_you_mean
from simserver.errors import InputError
from simserver.osm.options import Options
from simserver.sumo.limits import MAX_AMOUNT
from simserver.traffic.parameters import Parameters
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX

FORMAT = 1

EDIT_TABLES: dict[str, type[m.Edit]] = {
    "vehicles": m.Vehicle,
    "persons": m.Person,
    "removals": m.Removal,
    "paths": m.Path,
    "keyframes": m.Keyframe,
    "speeds": m.Speed,
    "signals": m.SignalOverride,
    "actions": m.Action,
    "tracks": m.Track,
    "cameras": m.Camera,
    "models": m.Model,
}
TABLE_NAMES = {kind: name for name, kind in EDIT_TABLES.items()}
FILE_KEYS = ("network", "sumocfg", "routes", "additionals")

Shape = TypeVar("Shape", bound=Struct)

_SYNONYMS = {
    "net": "network",
    "net-file": "network",
    "route-files": "routes",
    "config": "sumocfg",
    "version": "format",
    "until": "end",
    "duration": "end",
    "dt": "step",
    "pedestrians": "walkers",
    "cars": "vehicles",
    "pedestrian": "person",
    "walker": "person",
    "car": "vehicle",
    "id": "vehicle",
    "name": "id",
    "vehicle": "id",
    "t": "time",
    "pos": "position",
    "velocity": "speed",
    "kind": "type",
    "longitude": "lon",
    "lng": "lon",
    "latitude": "lat",
    "action": "do",
    "ttc": "time_to_collision",
    "trigger": "when",
    "target": "other",
    "csv": "file",
    "path": "file",
    "offset": "shift",
    "look_at": "target",
    "focal_length": "lens",
    "fov": "lens",
    "follow": "subject",
    "glb": "file",
}


class _PersonKey(Struct):
    person: m.Name


class Settings(Struct, frozen=True, kw_only=True):
    """The keys at the top of a scenario file."""

    format: int
    network: m.FileName | None = None
    sumocfg: m.FileName | None = None
    routes: tuple[m.FileName, ...] = ()
    additionals: tuple[m.FileName, ...] = ()
    seed: Annotated[int, Meta(ge=0, le=2**63 - 1)] = 0
    step: Annotated[float, Meta(ge=0.001, le=0.1)] = 0.01
    begin: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    end: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    traffic: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)] = 0.0
    """How much traffic to generate; 1 is a moderately busy network."""
    walkers: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)] | Literal["auto"] = 0.0
    """How many people to generate; 1 is a lively street. "auto" is 1 given sidewalks and `traffic`."""
    people: bool = True
    """False leaves out the people of the route files, and the generated ones."""
    parameters: Parameters = Parameters()
    osm: Options = Options()

    @property
    def generates(self) -> bool:
        """Whether vehicles or people are generated, and so never run out."""
        return bool(self.traffic or (self.people and self.walkers not in (0, "auto")))


def check_format(number: object, newest: int, place: str) -> None:
    """Comes before the other keys, which a newer format may have changed."""
    if number is None:
        raise InputError(f"{place}: `format` is missing. Make `format = {newest}` the first line.")
    if type(number) is int and number > newest:
        raise InputError(
            f"{place}: this file has format {number}, from a newer simserver; "
            f"this one reads format {newest}. Upgrade simserver."
        )
    if type(number) is not int or number < 1:
        raise InputError(f"{place}: `format` is {number!r}. Write `format = {newest}`.")


def convert(
    values: dict[str, Any], shape: type[Shape], place: Callable[[str | None], str], beside: Iterable[str] = ()
) -> Shape:
    """Check one table. `place(key)` says where a key stands; `beside` are other keys that may stand there."""
    fields = {field.name: field for field in msgspec.structs.fields(shape)}
    converted: dict[str, Any] = {}
    for key, value in values.items():
        if key not in fields:
            raise InputError(
                f"{place(key)}: unknown key {key!r}. {_unknown_key_hint(key, [*fields, *beside], shape)}"
            )
        if fields[key].type == m.Trigger | None and isinstance(value, dict):
            converted[key] = convert(value, m.Trigger, lambda inner: f"{place('when')}, in `when`")
            continue
        try:
            converted[key] = _converted(value, fields[key].type, key, place)
        except (msgspec.ValidationError, UnicodeError):
            wanted = inspect.type_info(fields[key].type)
            shown = repr(value) if len(repr(value)) < 70 else f"{repr(value)[:70]}..."
            hint = " Leave out the quotes." if re.fullmatch(r"'(-?[\d.]+|true|false)'", shown) else ""
            hint = hint or " It is in radians." * (key == "heading")
            raise InputError(
                f"{place(key)}: `{key}` is {shown}, but must be {_describe(wanted)}.{hint}"
            ) from None
    for key, field in fields.items():
        if field.required and key not in values:
            raise InputError(
                f"{place(None)}: `{key}` is missing. Add it: {_describe(inspect.type_info(field.type))}."
            )
    return shape(**converted)


def convert_edit(values: dict[str, Any], shape: type[m.Edit], place: Callable[[str | None], str]) -> m.Edit:
    """As `convert`, for a table that may have `person` in place of `vehicle`."""
    if "vehicle" not in shape.__struct_fields__:
        return convert(values, shape, place)
    if "person" in values:
        if "vehicle" in values:
            raise InputError(f"{place('person')}: give `vehicle` or `person`, not both.")
        values = dict(values)
        values["vehicle"] = PERSON_PREFIX + _converted_person(values.pop("person"), place)
    return convert(values, shape, place, beside=["person"])


def _converted_person(id: Any, place: Callable[[str | None], str]) -> str:
    return convert({"person": id}, _PersonKey, place).person


def _converted(value: Any, kind: Any, key: str, place: Callable[[str | None], str]) -> Any:
    """A position may also be a table of `lon` and `lat`. It is a `LonLat` until the map is loaded."""
    if isinstance(value, dict) and kind in (m.Position, m.Position | None):
        return convert(value, m.LonLat, lambda inner: f"{place(key)}, in `{key}`")
    if key == "points" and isinstance(value, list) and any(isinstance(item, dict) for item in value):
        msgspec.convert([(0, 0)] * len(value), kind)  # for the limit on their number
        return tuple(_converted(item, m.Position, key, place) for item in value)
    return msgspec.convert(value, kind)


def _unknown_key_hint(key: str, known: list[str], shape: type) -> str:
    if shape is not Settings and key in Settings.__struct_fields__:
        return "If it is meant for the whole scenario, move it above the first [table]."
    if shape is Settings and key in Parameters.__struct_fields__:
        return "Move it under a [parameters] header."
    if shape is Settings and key in Options.__struct_fields__:
        return "Move it under an [osm] header."
    synonym = _SYNONYMS.get(key.lower(), "")
    nearest = did_you_mean(synonym if synonym in known else key.lower(), known)
    return nearest.strip() or f"The keys here are: {', '.join(known)}."


def _describe(wanted: inspect.Type) -> str:
    match wanted:
        case inspect.UnionType():
            return _describe(wanted.types[0])
        case inspect.FloatType() | inspect.IntType():
            kind = "a number" if isinstance(wanted, inspect.FloatType) else "a whole number"
            bounds = {"at least": wanted.ge, "above": wanted.gt, "at most": wanted.le, "below": wanted.lt}
            limits = " and ".join(f"{word} {bound:,}" for word, bound in bounds.items() if bound is not None)
            return f"{kind} that is {limits}" if limits else kind
        case inspect.StrType():
            return f"text in quotes, of 1 to {wanted.max_length} characters"
        case inspect.BoolType():
            return "true or false"
        case inspect.LiteralType():
            return f"one of {', '.join(f'{chr(34)}{value}{chr(34)}' for value in wanted.values)}"
        case inspect.VarTupleType(item_type=inspect.FloatType()):
            return "[x, y] or [x, y, z], in metres with decimal points"
        case inspect.VarTupleType():
            count = f" 1 to {wanted.max_length}" if wanted.max_length else ""
            return f"a [list] of{count} items, each {_describe(wanted.item_type)}"
        case inspect.StructType(cls=m.Trigger):
            return 'a table such as { other = "ego", gap = 30.0 }'
    return "a [table]"
