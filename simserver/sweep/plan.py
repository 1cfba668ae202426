"""Reads a sweep file: a scenario, what to vary in it, and what to keep of each variant."""

import math
import os
import tomllib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from simserver._spelling import did_you_mean
from simserver.errors import InputError
from simserver.export import ENDINGS, FORMATS
from simserver.session.files import toml_text
from simserver.session.files.scenario import BUNDLED, Scenario, bundled_names, read_scenario
from simserver.session.files.schema import EDIT_TABLES, check_format, convert
from simserver.sweep.axes import SETTINGS, Axis, Keys, Place, read_axes, read_leaders
from simserver.wire import messages as m

FORMAT = 1
_MAX_LINES_SEARCHED = 500
_BUNDLED_ENDING = ".sweep.toml"


class Options(Struct, frozen=True, kw_only=True):
    """The keys at the top of a sweep file."""

    format: int
    scenario: m.FileName
    start: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    end: Annotated[float, Meta(ge=0, le=1e7)] | None = None
    watch: Annotated[tuple[m.Name, ...], Meta(min_length=1, max_length=1000)] | None = None
    """The vehicles to measure, in place of the directed ones."""
    export: tuple[m.Name, ...] = ()
    """Endings."""
    fps: m.FrameRate = 30.0


@dataclass(frozen=True)
class Plan:
    """Every combination of the axes' values is a variant. They count from 1; the last axis runs fastest."""

    scenario: Scenario
    options: Options
    axes: tuple[Axis, ...]
    leaders: tuple[int, ...]
    """For each axis, the index of the first of those that change together with it."""

    @property
    def count(self) -> int:
        return math.prod(len(self.axes[leader].values) for leader in set(self.leaders))

    def values(self, number: int) -> list[Any]:
        """A variant's value on each axis."""
        rest, indices = number - 1, {}
        for leader in sorted(set(self.leaders), reverse=True):
            rest, indices[leader] = divmod(rest, len(self.axes[leader].values))
        return [axis.values[indices[leader]] for axis, leader in zip(self.axes, self.leaders, strict=True)]

    @property
    def edit_files(self) -> list[str]:
        """The tracks and models that any variant reads."""
        axes = (axis for axis in self.axes if axis.field == "file")
        scenarios = (
            self.scenario,
            *(axis.applied(self.scenario, value) for axis in axes for value in axis.values),
        )
        edits = (edit for scenario in scenarios for edit in scenario.edits.values())
        return sorted({edit.file for edit in edits if isinstance(edit, m.Track | m.Model) and edit.file})

    def variant(self, number: int) -> Scenario:
        scenario = self.scenario
        for axis, value in zip(self.axes, self.values(number), strict=True):
            scenario = axis.applied(scenario, value)
        return scenario


def bundled_sweeps() -> dict[str, Path]:
    """By name."""
    return {
        file.name.removesuffix(_BUNDLED_ENDING): file
        for file in sorted(BUNDLED.glob(f"*/*{_BUNDLED_ENDING}"))
    }


def read_plan(path: Path) -> Plan:
    """`path` may also be the name of a bundled sweep."""
    if not path.suffix and not os.path.exists(path):
        known = bundled_sweeps()
        if str(path) not in known:
            hint = did_you_mean(str(path), known)
            raise InputError(f"there is no sweep {str(path)!r}.{hint} Bundled: {', '.join(known)}.")
        path = known[str(path)]
    text = toml_text.with_plain_line_ends(toml_text.read_text(path))
    values = toml_text.parse(text, path)
    place = partial(_place, path, text)
    vary, together = values.pop("vary", None), values.pop("together", [])
    options = _options(values, place)
    if not isinstance(vary, dict) or not vary:
        raise InputError(
            f"{place(('vary',))}: nothing varies. Add a [vary] table, with a line such as `seed = [1, 2]`."
        )
    name = options.scenario.replace("\\", "/")
    try:
        scenario = read_scenario(name if name in bundled_names() else path.parent / os.path.expanduser(name))
    except InputError as error:
        raise type(error)(f"{place(('scenario',))}: {error}") from None
    scenario = scenario.overridden(end=options.end)
    axes = read_axes(vary, scenario, place)
    return Plan(scenario, options, tuple(axes), read_leaders(axes, together, place))


def _options(values: dict[str, Any], place: Place) -> Options:
    if "scenario" not in values and ("network" in values or "sumocfg" in values):
        raise InputError(f'{place(())} is a scenario. Name it in a sweep file, as `scenario = "shot.toml"`.')
    check_format(values.get("format"), FORMAT, place(("format",)))
    known = [*Options.__struct_fields__, "vary", "together"]
    for key in values:
        if key in (*SETTINGS, "parameters", *EDIT_TABLES):
            raise InputError(f"{place((key,))}: to vary `{key}`, move it under a [vary] header.")
        if key not in known:
            mend = (
                did_you_mean({"until": "end"}.get(key, key), known)
                or f" The keys here are: {', '.join(known)}."
            )
            raise InputError(f"{place((key,))}: unknown key {key!r}.{mend}")
    for key in ("watch", "export"):
        if isinstance(values.get(key), str):
            values[key] = [values[key]]
    options = convert(values, Options, lambda key: place((key,) if key else ()))
    for ending in options.export:
        if ending not in FORMATS:
            raise InputError(f"{place(('export',))}: {ending!r} is none of: {ENDINGS}.")
    if options.start is not None and options.end is not None and options.start > options.end:
        raise InputError(f"{place(('start',))}: `start` is after `end`. Make it earlier.")
    return options


def _place(path: Path, text: str, keys: Keys) -> str:
    """The file and line of the first statement that defines a key, in any TOML spelling."""
    lines, statement = text.split("\n")[:_MAX_LINES_SEARCHED], 1
    for count in range(1, len(lines) + 1 if keys else 0):
        try:
            found = tomllib.loads("\n".join(lines[:count]))
        except tomllib.TOMLDecodeError:
            continue  # within a value that runs over several lines
        if _holds(found, keys):
            return f"{path}, line {statement}"
        statement = count + 1
    return str(path)


def _holds(table: Any, keys: Keys) -> bool:
    return not keys or (isinstance(table, dict) and keys[0] in table and _holds(table[keys[0]], keys[1:]))
