"""Writes a scenario file, changing no more of the user's text than the edits require."""

import os
import re
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from tomlkit.items import Array, InlineTable, Item

from simserver import _atomic
from simserver.errors import FileError, InputError
from simserver.osm import kept as kept_map
from simserver.session.files import toml_text
from simserver.session.files.scenario import BUNDLED, Edits, Scenario, bundled_names, parse_scenario
from simserver.session.files.schema import EDIT_TABLES, FILE_KEYS, TABLE_NAMES, Settings
from simserver.session.files.toml_text import Table
from simserver.session.tracks.library import Recording
from simserver.session.tracks.writing import RecordingFiles
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX, person_id

_SUBJECT_KEYS = ("vehicle", "person")
_WIDTH = 100  # characters of way-points on one line
_SCENARIO_KEY = re.compile(rb"^\W*(network|sumocfg)\W*=", re.MULTILINE)


class ScenarioFile:
    """The file that a scenario is saved to, and the edits that were last saved there."""

    def __init__(
        self,
        scenario: Scenario,
        converted: kept_map.KeptFiles | None = None,
        in_metres: Callable[[Edits], Edits] = lambda edits: edits,
        recordings: Mapping[str, Recording] | None = None,
        marked: Callable[[Edits], Edits] = lambda edits: edits,
    ) -> None:
        """`converted` are the files made from an OpenStreetMap file, which a save writes beside it.

        `marked` puts the prefix on the name of each person whom an edit directs.
        """
        self._converted = converted if scenario.settings.network else None
        self._in_metres, self._marked = in_metres, marked
        self.path = scenario.file
        self.saved: Edits = scenario.edits
        self.recording_files = RecordingFiles({} if recordings is None else recordings)
        self.written: Edits = scenario.edits
        """The saved edits as the file has them: each recording has become a file."""
        # Every save starts from the text as it was opened, so an edit that is removed, saved and then
        # brought back by undo has its comments again.
        self._template = scenario
        self._on_disk = scenario.text

    def save(self, edits: Edits, path: Path | None) -> Path:
        """Write to `path`, which becomes the scenario's file."""
        if (path := path or self.path) is None:
            raise InputError(
                f"{self._template.name} has no scenario file of yours yet. Save as a .toml file."
            )
        if path.suffix.lower() != ".toml":
            raise InputError(f"cannot save as {path.name}: a scenario file's name ends in .toml.")
        path = Path(os.path.realpath(path))
        if path == self.path and os.path.exists(path):
            self._merge_external_changes(path)
        elif _is_other_kind_of_file(path):
            raise FileError(f"{path} exists and is not a scenario file. Save under another name.")
        template = self._with_map_beside(path)
        written = self._with_recordings_beside(edits, path)
        self._on_disk = self._write(template, written, path)
        self.path, self.saved, self.written, self._template = path, edits, written, template
        return path

    def _with_recordings_beside(self, edits: Edits, path: Path) -> Edits:
        _atomic.check_writable(path)
        self.recording_files.write(edits, path)
        return self.recording_files.as_written(edits)

    def _with_map_beside(self, path: Path) -> Scenario:
        """Write any converted map beside `path`, and return a template that names it."""
        template, settings = self._template, self._template.settings
        network, additionals = Path(settings.network or ""), map(Path, settings.additionals)
        if not (files := kept_map.found_among(network, additionals) or self._converted):
            return template
        _atomic.check_writable(path)
        kept_map.write(files, path.parent)
        if network == path.parent / next(iter(files)):
            return template
        text = kept_map.naming_them(
            toml_text.with_plain_line_ends(render(template, template.edits, path)), files
        )
        text = text.replace("\n", "\r\n") if "\r\n" in template.text else text
        return self._renumbered(parse_scenario(text, path), template.edits)

    def _renumbered(self, parsed: Scenario, edits: Edits) -> Scenario:
        """With the ids that the same edits have in this session."""
        ids = pair_equal(edits, self._in_metres(parsed.edits))
        return replace(parsed, edits=edits, places={ours: parsed.places[id] for ours, id in ids.items()})

    def copy(self, edits: Edits, path: Path) -> str:
        """Write to `path` without making it the scenario's file, and return the text."""
        return self._write(self._template, self._with_recordings_beside(edits, path), path)

    def _write(self, template: Scenario, edits: Edits, path: Path) -> str:
        return _write(replace(template, edits=self._marked(template.edits)), self._marked(edits), path)

    def _merge_external_changes(self, path: Path) -> None:
        """Keep comments that were written since the last save; refuse to overwrite any other change."""
        text = toml_text.read_text(path)
        if text == self._on_disk:
            return
        before = parse_scenario(self._on_disk, path)
        try:
            now = parse_scenario(text, path)
        except InputError:
            now = None
        if now is None or (now.settings, now.edits) != (before.settings, before.edits):
            raise FileError(
                f"{path} was changed by another program since it was opened. "
                "Save under another name, or load it again."
            )
        self._template = replace(self._renumbered(now, self.written), settings=self._template.settings)


def _write(template: Scenario, edits: Edits, path: Path) -> str:
    text = render(template, edits, path)
    try:
        _atomic.write(path, text.encode())
    except UnicodeError:
        raise FileError(f"cannot write {path}: a file's name is not valid Unicode. Rename it.") from None
    return text


def _is_other_kind_of_file(path: Path) -> bool:
    """In a project's folder, a .toml file may as well be a sweep or pyproject.toml."""
    if not os.path.isfile(path):
        return False
    try:
        with path.open("rb") as file:
            text = file.read(toml_text.MAX_SIZE).replace(b"\0", b"")  # UTF-16 too
    except OSError:
        return True
    return bool(text.strip()) and not _SCENARIO_KEY.search(text)


def pair_equal(ours: Edits, theirs: Edits) -> dict[int, int]:
    """For each of our edits that has an equal among theirs, that one's id. None of theirs is used twice."""
    free: dict[m.Edit, list[int]] = {}
    for id, edit in theirs.items():
        free.setdefault(edit, []).append(id)
    return {id: free[edit].pop(0) for id, edit in ours.items() if free.get(edit)}


def render(template: Scenario, edits: Edits, path: Path) -> str:
    """The text of a file at `path` with the template's settings and comments, and these edits."""
    head, *tables, tail = toml_text.split(toml_text.with_plain_line_ends(template.text))
    document = tomlkit.parse(head.body)
    _update_settings(document, template, path)
    # After a move, no edit's `file` can stay as it is written.
    folder = path.parent if path.parent == template.source.parent else None
    template = replace(template, edits=_with_references(template.edits, folder))
    edits = _with_references(edits, path.parent)
    kept = {id for id in template.places if type(edits.get(id)) is type(template.edits[id])}
    added = [edit for id, edit in edits.items() if id not in kept]
    for name in EDIT_TABLES:
        if isinstance(array := document.get(name), Array):
            _update_inline(array, EDIT_TABLES[name], template, edits, kept)
            added = [edit for edit in added if TABLE_NAMES[type(edit)] != name]

    tables = _with_subtables(tables)
    ids = {table.line: id for id, (table, _) in template.places.items() if table.name}
    parts = [document.as_string()]
    for table in tables:
        if (id := ids.get(table.line)) is None:
            parts += table.above, table.note, table.body
        elif id in kept:
            parts += table.above, table.note, _updated(table, template.edits[id], edits[id])
        elif table.above.strip():
            parts.append(table.above.rstrip() + "\n")
    parts.append(tail.above if template.text else "")
    for edit in added:
        lines = (f"{key} = {_item(value).as_string()}\n" for key, value in _non_default_values(edit).items())
        parts += f"\n[[{TABLE_NAMES[type(edit)]}]]\n", *lines
    text = "".join(parts)
    return text.replace("\n", "\r\n") if "\r\n" in template.text else text


def _with_subtables(tables: list[Table]) -> list[Table]:
    """With each [actions.when] joined to the table that it belongs to."""
    joined: list[Table] = []
    for table in tables:
        if table.is_subtable and joined:
            joined[-1] = replace(joined[-1], body=joined[-1].body + table.above + table.note + table.body)
        else:
            joined.append(table)
    return joined


def _update_settings(document: tomlkit.TOMLDocument, template: Scenario, path: Path) -> None:
    written = document.unwrap()
    moved = path.parent != template.source.parent
    for field in msgspec.structs.fields(Settings):
        key, value = field.name, getattr(template.settings, field.name)
        if key in FILE_KEYS and value and (moved or key not in written):
            files, names = (_as_list(either) for either in (value, written.get(key, [""] * len(value))))
            rebased = [_reference(file, name, path.parent) for file, name in zip(files, names, strict=False)]
            if isinstance(array := document.get(key), Array):
                for index, name in enumerate(rebased):
                    array[index] = name
            else:
                document[key] = rebased[0] if isinstance(written.get(key, value), str) else rebased
        elif key not in (*FILE_KEYS, "parameters", "osm") and value != written.get(key, field.default):
            document[key] = value


def _with_references(edits: Edits, folder: Path | None) -> Edits:
    """With each track's and model's file as a scenario file in `folder` names it."""
    return {
        id: msgspec.structs.replace(edit, file=folder and _reference(edit.file, "", folder))
        if isinstance(edit, m.Track | m.Model) and edit.file
        else edit
        for id, edit in edits.items()
    }


def _as_list(names: Any) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _reference(file: str, written: str, folder: Path) -> str:
    """How a scenario file in `folder` names `file`: relatively, where the two are likely to move together."""
    is_bundled_name = written in bundled_names() and Path(file).is_relative_to(BUNDLED)
    if is_bundled_name or os.path.isabs(os.path.expanduser(written)):
        return written
    real = Path(os.path.realpath(os.path.dirname(file)), os.path.basename(file))
    apart = real.parts[:2] != folder.parts[:2]  # Only the root in common, or not even the drive.
    if apart or (real.is_relative_to(BUNDLED) and not folder.is_relative_to(BUNDLED)):
        return real.as_posix()
    return Path(os.path.relpath(real, folder)).as_posix()


def _update_inline(array: Array, kind: type, template: Scenario, edits: Edits, kept: set[int]) -> None:
    """TOML forbids [[tables]] beside an inline array of the same name, so the array takes every change."""
    written = sorted(((index, id) for id, (_, index) in template.places.items()), reverse=True)
    for index, id in written:
        if type(template.edits[id]) is kind and id not in kept:
            del array[index]
        elif type(template.edits[id]) is kind and edits[id] != template.edits[id]:
            array[index] = _inline(edits[id])
    for id, edit in edits.items():
        if type(edit) is kind and id not in kept:
            array.append(_inline(edit))


def _inline(edit: m.Edit | m.Trigger) -> Any:
    table = tomlkit.inline_table()
    for key, value in _non_default_values(edit).items():
        table[key] = _inline(value) if isinstance(value, m.Trigger) else value
    return table


def _updated(table: Table, old: m.Edit, new: m.Edit) -> str:
    """A table's text with only the changed values rewritten."""
    if old == new:
        return table.body
    header, _, body = table.body.partition("\n")
    body = re.sub(rf"(?m)^([ \t]*\[[ \t]*){table.name}[ \t]*\.", r"\1", body)  # [actions.when] becomes [when]
    document, written = tomlkit.parse(body), tomllib.loads(body)
    notes = ""
    before, after = _values(old), _values(new)
    for key, value in after.items():
        is_subject = key in _SUBJECT_KEYS
        if all(after[each] == before[each] for each in (_SUBJECT_KEYS if is_subject else [key])):
            continue
        if value is not None:
            if isinstance(value, m.Trigger) and not isinstance(document.get(key), InlineTable | None):
                del document[key]  # It was written with dotted keys, or under a header.
            document[key] = _item(value)
        elif key in written:
            comment = item.trivia.comment if isinstance(item := document.item(key), Item) else ""
            notes += comment and f"{comment}\n"
            del document[key]
    body = re.sub(r"(?m)^([ \t]*\[[ \t]*)(?=[\"']?when\b)", rf"\g<1>{table.name}.", document.as_string())
    return f"{header}\n{body}{notes}"


def _values(edit: m.Edit | m.Trigger) -> dict[str, Any]:
    """An edit's fields under their keys in a file, where a `person` stands in place of a `vehicle`."""
    values = msgspec.structs.asdict(edit)
    if "vehicle" not in values:
        return values
    if (name := values["vehicle"] or "").startswith(PERSON_PREFIX):
        return {"person": person_id(name), **values, "vehicle": None}
    return {"person": None, **values}


def _non_default_values(edit: m.Edit | m.Trigger) -> dict[str, Any]:
    """Without those that have their default value."""
    defaults = {field.name: field.default for field in msgspec.structs.fields(edit)}
    return {key: value for key, value in _values(edit).items() if value not in (None, defaults.get(key))}


def _item(value: Any) -> Any:
    item = _inline(value) if isinstance(value, m.Trigger) else tomlkit.item(value)
    return item.multiline(True) if isinstance(item, Array) and len(item.as_string()) > _WIDTH else item
