"""Finds and reads a scenario: a bundled name, a scenario file, a SUMO configuration or a bare network."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from simserver._install import BUNDLED as BUNDLED
from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError
from simserver.osm.options import Options
from simserver.session.files import toml_text
from simserver.session.files.map_files import MAP_ENDINGS, is_osm
from simserver.session.files.schema import (
    EDIT_TABLES,
    FILE_KEYS,
    FORMAT,
    Settings,
    check_format,
    convert,
    convert_edit,
)
from simserver.session.files.toml_text import Table
from simserver.session.limits import MAX_EDITS
from simserver.traffic.parameters import Parameters
from simserver.wire import messages as m

Guard = Callable[[Path], None]
"""Called on each file before it is opened; raises to forbid it."""

Edits = Mapping[int, m.Edit]
"""By id, in the order in which they were made."""

_BARE_NAME = re.compile(r"[\w-]+")
_KINDS = "a bundled name, a scenario .toml, a .sumocfg, or a .net.xml, .xodr or .osm map, gzipped or not"


@dataclass(frozen=True)
class Scenario:
    """The settings and edits that determine a simulation, with the text that they were read from."""

    source: Path
    settings: Settings
    """Its file names are absolute."""
    edits: Edits = field(default_factory=dict)
    text: str = ""
    """Empty unless the source is a scenario file."""
    places: Mapping[int, tuple[Table, int]] = field(default_factory=dict)
    """Where each edit is written: its table, and its index among the edits of its kind."""

    @property
    def bundled(self) -> bool:
        return self.source.is_relative_to(BUNDLED)

    @property
    def name(self) -> str:
        if self.source.name == "scenario.toml":
            return self.source.parent.name
        return re.sub(r"(?i)(\.(toml|sumocfg|sumo|cfg|net|xml|xodr|osm|gz))+$", "", self.source.name)

    @property
    def file(self) -> Path | None:
        """The scenario file, if it is the user's own to write."""
        return self.source if self.text and not self.bundled else None

    def overridden(self, **values: float | None) -> "Scenario":
        """With other values for some settings. None leaves one as it is."""
        given = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in values.items()
            if value is not None
        }
        checked = convert({"format": FORMAT, **given}, Settings, lambda key: "bad option")
        changes = {key: getattr(checked, key) for key in given}
        return replace(self, settings=msgspec.structs.replace(self.settings, **changes))

    def place_of(self, id: int, key: str | None = None) -> str:
        """The file and line of an edit, or of one of its keys."""
        return _place(self.source, *self.places[id], key) if id in self.places else str(self.source)


def bundled_names() -> list[str]:
    return sorted(file.parent.name for file in BUNDLED.glob("*/scenario.toml"))


def allowing_bundled(guard: Guard | None) -> Guard | None:
    """The same guard, except that it admits the bundled scenarios' files."""
    if guard is None:
        return None
    return lambda path: None if Path(os.path.realpath(path)).is_relative_to(BUNDLED) else guard(path)


def read_scenario(name: str | os.PathLike[str], guard: Guard | None = None) -> Scenario:
    """Read what SCENARIO names, but not yet the SUMO files behind it."""
    given = os.fspath(name)
    if not given or "\0" in given:
        raise InputError(f"{given!r} is not a scenario. Give {_KINDS}.")
    path = BUNDLED / given / "scenario.toml" if given in bundled_names() else Path(os.path.expanduser(given))
    path = Path(os.path.abspath(path))
    if check := allowing_bundled(guard):
        check(path)
    if not os.path.isfile(path):
        raise InputError(_not_found(path))
    ending = path.name.lower()
    if ending.endswith(".toml"):
        return parse_scenario(toml_text.read_text(path), path.resolve())
    if ending.endswith((".sumocfg", ".cfg", ".sumocfg.xml", ".sumocfg.gz")):
        return Scenario(path, Settings(format=FORMAT, sumocfg=str(path)))
    if re.search(r"\.(rou|add|trips|poly)\.xml(\.gz)?$", ending):
        raise InputError(f"{path} is not a network. Name it beside its network in a .sumocfg or a .toml.")
    if ending.endswith((".xml", ".xml.gz", ".net", *MAP_ENDINGS)):
        return Scenario(path, Settings(format=FORMAT, network=str(path), traffic=1.0, walkers="auto"))
    if ending.endswith((".pbf", ".osm.bz2", ".o5m")):
        raise InputError(f"{path} is not XML. Make an .osm of it, as with: osmium cat FILE -o map.osm")
    if ending.endswith((".json", ".geojson")):
        raise InputError(f"{path} is JSON. Export the map as an .osm, or from Overpass with [out:xml].")
    raise InputError(f"{path} is of no kind that simserver opens. Give {_KINDS}.")


def _not_found(path: Path) -> str:
    if os.path.isdir(path):
        inside = sorted(file for file in path.iterdir() if file.suffix in (".toml", ".sumocfg"))
        return f"{path} is a folder. Give {_KINDS}" + (f", such as {inside[0]}." if inside else ".")
    if path.suffix:
        return f"there is no file {path}. Check the name."
    names = bundled_names()
    return f"there is no scenario {path.name!r}.{did_you_mean(path.name, names)} Bundled: {', '.join(names)}."


def parse_scenario(original: str, path: Path) -> Scenario:
    """Check the text of a scenario file that stands at `path`."""
    text = toml_text.with_plain_line_ends(original)
    values = toml_text.parse(text, path)
    tables = toml_text.split(text)
    check_format(values.get("format"), FORMAT, _place_of_setting(path, tables, "format"))
    rows = {name: values.pop(name) for name in list(values) if name in EDIT_TABLES}
    settings = _settings(values, path, tables)
    edits: dict[int, m.Edit] = {}
    places = {}
    for name, found in rows.items():
        if not isinstance(found, list) or not all(isinstance(row, dict) for row in found):
            place = _place_of_setting(path, tables, name)
            raise InputError(f"{place}: write each of the {name} as a table of its own, under [[{name}]].")
        if len(edits) + len(found) > MAX_EDITS:
            raise LimitError(f"{path} has more than {MAX_EDITS:,} edits, the limit. Split the scenario.")
        headed = [table for table in tables if table.name == name and not table.is_subtable]
        for index, row in enumerate(found):
            table = headed[index] if headed else tables[0]
            id = len(edits) + 1
            edits[id] = convert_edit(row, EDIT_TABLES[name], partial(_place, path, table, index))
            if isinstance(track := edits[id], m.Track):
                edits[id] = _with_file_located(track, path, partial(_place, path, table, index))
            elif isinstance(model := edits[id], m.Model) and model.file:
                file = located_file(model.file, path, _place(path, table, index, "file"))
                edits[id] = msgspec.structs.replace(model, file=file)
            places[id] = table, index
    return Scenario(path, settings, edits, original, places)


def _with_file_located(track: m.Track, path: Path, place: Callable[[str | None], str]) -> m.Track:
    if track.file is None or track.recording or track.text:
        raise InputError(
            f'{place(None)}: a track in a scenario file takes its motion from `file = "drive.csv"`.'
        )
    return msgspec.structs.replace(track, file=located_file(track.file, path, place("file")))


def _settings(values: dict[str, Any], path: Path, tables: list[Table]) -> Settings:
    place = partial(_place_of_setting, path, tables)
    for key, shape in (("parameters", Parameters), ("osm", Options)):
        if isinstance(values.get(key), dict):
            table = next((table for table in tables if table.name == key), tables[0])
            values[key] = convert(values[key], shape, partial(_place, path, table, 0))
    for key in ("routes", "additionals"):
        if isinstance(values.get(key), str):
            values[key] = [values[key]]
    settings = convert(values, Settings, place, beside=EDIT_TABLES)
    if (settings.network is None) == (settings.sumocfg is None):
        raise InputError(
            f'{place("sumocfg")}: give one of `network = "a.net.xml"` and `sumocfg = "a.sumocfg"`.'
        )
    if "osm" in values and not is_osm(Path((settings.network or "").strip())):
        raise InputError(f"{place('osm')}: [osm] is only for a `network` that is an .osm file. Remove it.")
    located: dict[str, Any] = {}
    for key in FILE_KEYS:
        names = getattr(settings, key)
        if key == "network" and names and _BARE_NAME.fullmatch(names) and not (path.parent / names).is_file():
            located[key] = _bundled_network(names, place(key))
        elif isinstance(names, str):
            located[key] = located_file(names, path, place(key))
        elif names:
            located[key] = tuple(located_file(name, path, place(key)) for name in names)
    return msgspec.structs.replace(settings, **located)


def _bundled_network(name: str, place: str) -> str | None:
    if name not in (names := bundled_names()):
        raise InputError(
            f"{place}: there is no file or bundled scenario {name!r}.{did_you_mean(name, names)} "
            f"Give a map's file name with its ending, or one of: {', '.join(names)}."
        )
    return read_scenario(name).settings.network


def located_file(name: str, path: Path, place: str) -> str:
    """The absolute name of a file that a scenario file refers to."""
    if any(character < " " for character in name):
        raise InputError(f"{place}: a backslash in {name!r} was read as an escape. Use forward slashes.")
    name = name.strip().replace("\\", "/")
    file = path.parent / os.path.expanduser(name)
    # A file saved from a bundled scenario outlives the installation that it points into.
    moved = re.match(r"(?:/|\w:/)(?:.*/)?simserver/scenarios/(\w[\w-]*/[\w.-]+)$", name)
    if moved and not os.path.exists(file) and (BUNDLED / moved[1]).is_file():
        return str(BUNDLED / moved[1])
    return os.path.abspath(file)


def place_of_setting(scenario: Scenario, key: str) -> str:
    """The file and line of a key at the top of a scenario file."""
    tables = toml_text.split(toml_text.with_plain_line_ends(scenario.text))
    return _place_of_setting(scenario.source, tables, key)


def _place_of_setting(path: Path, tables: list[Table], key: str | None) -> str:
    line = key and (tables[0].line_of(key) or next((t.line for t in tables if t.name == key), None))
    return f"{path}, line {line}" if line else str(path)


def _place(path: Path, table: Table, index: int, key: str | None) -> str:
    if not table.name:  # An inline table, among the keys at the top.
        return f"{path}, inline table {index + 1}"
    line = key and (table.line_of(key) or (key == "vehicle" and table.line_of("person")))
    return f"{path}, line {line or table.line}"
