"""Reads a track file: the samples of each id, in seconds, metres and radians."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver._collector import collector_paused
from simserver.errors import InputError, LimitError
from simserver.session.limits import MAX_POSES
from simserver.session.tracks import csv_text
from simserver.session.tracks.footers import Row, without_footer

Floats = NDArray[np.float64]
Samples = dict[str, Floats]
"""By column: `time`, `x` and `y`, and those others that the file has. The times rise."""

_CHUNK = 20_000  # rows that are held as text at once
_MAX_TITLE = 60  # characters of a header's cell that may name a column
_MAX_NUMBER = 1e12  # in size, once in metres, seconds and radians; products of such stay finite
_MIN_GAP = 1e-6  # s between two samples that are not at the same time
_DAY = 86_400.0  # s
_ALIASES = {
    "time": "t timestamp seconds datetime timesteptime simtime",
    "id": "vehicle vehicleid trackid name",
    "x": "posx positionx xcenter centerx vehiclex",
    "y": "posy positiony ycenter centery vehicley",
    "z": "posz positionz vehiclez",
    "lon": "longitude lng long",
    "lat": "latitude",
    "heading": "yaw psi",
    "bearing": "course azimuth",
    "speed": "v velocity vehiclespeed",
    "reverse": "",
    "length": "",
    "width": "",
    "height": "",
}
_COLUMNS = {alias: column for column, aliases in _ALIASES.items() for alias in (column, *aliases.split())}
_ANGLES = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(["deg", "degrees", "°"], math.radians(1))
_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048}
_UNITS = dict.fromkeys(["x", "y", "z", "length", "width", "height"], _LENGTHS) | {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600},
    "heading": _ANGLES,
    "bearing": {"": math.radians(1)} | _ANGLES,
}
_FLAGS = {"true": "1", "false": "0", "yes": "1", "no": "0"}


class TrackFile(NamedTuple):
    samples: dict[str, Samples]
    """By id; under "" if the file has no ids. `lon` and `lat` may stand in place of `x` and `y`."""
    warnings: tuple[str, ...]


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9°]", "", unicodedata.normalize("NFKC", text).lower())


def _column_of(cell: str) -> tuple[str, str] | None:
    """The column that a header's cell names, and its unit: "Speed (km/h)" gives speed and kmh."""
    if len(cell := cell.strip()) > _MAX_TITLE:
        return None
    if found := _COLUMNS.get(_plain(cell)):
        return found, ""
    parts = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\s*", cell)
    if parts and (found := _COLUMNS.get(_plain(parts[1]))):
        return found, _plain(parts[2])
    for cut in re.finditer(r"\s+in\s+|[\s_/]", cell):
        found, unit = _COLUMNS.get(_plain(cell[: cut.start()])), _plain(cell[cut.end() :])
        if found and unit in _UNITS.get(found, _ANGLES):
            return found, unit
    return None


def _is_header(cells: list[str]) -> bool:
    found = {column[0] for column in map(_column_of, cells) if column}
    return "time" in found and ({"x", "y"} <= found or {"lon", "lat"} <= found)


def _columns(header: list[str], name: str) -> dict[str, tuple[int, str]]:
    """The index and unit of each column. Its own name goes before an alias."""
    found: dict[str, tuple[int, str]] = {}
    for index, cell in sorted(enumerate(header), key=lambda each: _plain(each[1]) not in _ALIASES):
        if column := _column_of(cell):
            if column[0] in found and _plain(header[found[column[0]][0]]) == _plain(cell):
                raise InputError(f"{name} has two columns {cell.strip()!r}. Remove or rename one.")
            found.setdefault(column[0], (index, column[1]))
    spare = ["lon", "lat"] if {"x", "y"} <= found.keys() else ["x", "y"]
    spare += ["bearing"] * ("heading" in found)
    return {column: where for column, where in found.items() if column not in spare}


def _clock_seconds(cell: str) -> str:
    """A time of day or an ISO date and time, as seconds; any other cell as it is."""
    if clock := re.fullmatch(r"\s*(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d*)?)\s*", cell):
        return repr(3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", ".")))
    try:
        moment = datetime.fromisoformat(cell.strip())
    except ValueError:
        return cell
    return repr(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _id_of(cell: str) -> str:
    """Without the apostrophe by which an export keeps a spreadsheet from reading a formula."""
    return re.sub(r"(?:^|(?<=[;\t\r\n]))'(?=[ \"]*[=+\-@])", "", cell.strip())


class _Reader:
    def __init__(self, table: csv_text.Table, name: str) -> None:
        self._table, self._name = table, name
        self.columns = _columns(table.header, name)
        self.ids: dict[str, int] = {}
        self.has_clock = False
        self._mark = ""

    def chunk(self, rows: list[Row]) -> Samples:
        """Some rows as columns. `id` is an index into `ids`, and `line` is added."""
        time_at, header = self.columns["time"][0], self._table.header
        needed = max(index for index, _ in self.columns.values()) + 1
        for line, row in rows:
            if len(row) < needed or (len(row) > len(header) and "".join(row[len(header) :]).strip()):
                hint = " With decimal commas, separate the cells by semicolons." * (len(row) > len(header))
                raise InputError(
                    f"{self._name}, line {line}: {len(row)} cell(s) under a header of {len(header)}. "
                    f"Mend or delete the line.{hint}"
                )
        rows = [each for each in rows if each[1][time_at] != header[time_at]]  # Files were joined.
        cells = {column: [row[index] for _, row in rows] for column, (index, _) in self.columns.items()}
        lines = [line for line, _ in rows]
        ids = [self.ids.setdefault(cell, len(self.ids)) for cell in cells.pop("id", [""] * len(rows))]
        if not self._mark and rows:
            self._mark = csv_text.decimal_mark(chain(*cells.values()), self._table.delimiter)
            self.has_clock = ":" in cells["time"][0]
        if self.has_clock:
            cells["time"] = [_clock_seconds(cell).replace(".", self._mark) for cell in cells["time"]]
        if "reverse" in cells and not "".join(cells["reverse"]).isdigit():
            cells["reverse"] = [_FLAGS.get(cell.strip().lower(), cell) for cell in cells["reverse"]]
        numbers = {column: self._numbers(column, texts, lines) for column, texts in cells.items()}
        return numbers | {"id": np.array(ids, np.float64), "line": np.array(lines, np.float64)}

    def _numbers(self, column: str, cells: Sequence[str], lines: list[int]) -> Floats:
        def fault(index: int) -> InputError:
            wanted = "seconds, or a time such as 2024-05-31 14:30:02" if column == "time" else "a number"
            return InputError(
                f"{self._name}, line {lines[index]}: `{column}` is {cells[index][:40]!r}. "
                f"Give {wanted}, with a decimal {'comma' if self._mark == ',' else 'point'} as in the rest."
            )

        values, unit = csv_text.numbers(cells, self._mark, fault), self.columns[column][1]
        units = _UNITS.get(column, {unit: 1.0})
        if unit and unit not in units:
            known = ", ".join(filter(None, units))
            raise InputError(
                f"{self._name}: the unit of `{column}`, {unit!r}, is unknown. Use one of: {known}."
            )
        if (huge := np.abs(values) > _MAX_NUMBER / units.get(unit, 1.0)).any():
            line, cell = lines[row := int(huge.argmax())], cells[row]
            mend = "Name its unit, as in `time (ms)`" if column == "time" else "Mend or delete the line"
            raise LimitError(f"{self._name}, line {line}: `{column}` is {cell[:40]!r}, too large. {mend}.")
        return values * units.get(unit, 1.0)

    def is_sample(self, row: list[str]) -> bool:
        """Whether a row has a cell for each column, and a time."""
        if len(row) <= max(index for index, _ in self.columns.values()):
            return False
        for mark in ".,":
            with suppress(ValueError):
                return not math.isnan(csv_text.number(_clock_seconds(row[self.columns["time"][0]]), mark))
        return False

    def take_units(self, row: list[str]) -> bool:
        """Whether the row under the header gives the units."""
        cells = {c: _plain(row[index]) if index < len(row) else "" for c, (index, _) in self.columns.items()}
        if cells["time"] not in _UNITS["time"]:
            return False
        self.columns = {
            column: (index, cells[column] or unit) for column, (index, unit) in self.columns.items()
        }
        return True


@collector_paused()
def read_tracks(data: bytes, name: str) -> TrackFile:
    """`name` is what messages call the file."""
    text, is_guessed = csv_text.decoded(data, name)
    table = csv_text.find_table(text, name, _is_header)
    if table is None:
        raise InputError(
            f"{name} has no header with the columns time, x and y. Make `time,x,y` its first line."
        )
    reader, chunks = _Reader(table, name), []
    first = [each for each in islice(table.rows, 1) if not reader.take_units(each[1])]
    footer: list[Row] = []
    rows = without_footer(chain(first, table.rows), reader.is_sample, text[-1] not in "\r\n", footer)
    while chunk := list(islice(rows, _CHUNK)):
        chunks.append(reader.chunk(chunk))
        if len(chunks) * _CHUNK > MAX_POSES:
            raise LimitError(f"{name} has over {MAX_POSES:,} rows, the limit. Keep fewer ids or frames.")
    columns = {key: np.concatenate([chunk[key] for chunk in chunks]) for key in (chunks or [{}])[0]}
    place = ("x", "y") if "x" in reader.columns else ("lon", "lat")
    if not chunks or not (known := ~np.isnan(sum(columns[key] for key in ("time", *place)))).any():
        raise InputError(f"{name} has no row with a time and a position. Add some under the header.")
    warnings = []
    if footer:
        line, cells = footer[0]
        warnings.append(
            f"{name}, line {line}: left out the last {len(footer)} line(s), from "
            f"{table.delimiter.join(cells)[:40]!r}, as a footer or a row that was cut off."
        )
    if not known.all():
        line = int(columns["line"][known.argmin()])
        warnings.append(f"{name}: {(~known).sum()} row(s) lack a time or a position, such as line {line}.")
        columns = {key: values[known] for key, values in columns.items()}
    if reader.has_clock:
        if columns["time"].max() <= _DAY:  # Times of day may run past midnight.
            columns["time"] = np.unwrap(columns["time"], period=_DAY)
        columns["time"] = (columns["time"] - columns["time"].min()).round(6)
    if "bearing" in columns:
        columns["heading"] = math.pi / 2 - columns.pop("bearing")
    samples = _by_id(columns, [_id_of(cell) for cell in reader.ids], place, name)
    return TrackFile(samples, (*warnings, *_id_warnings(list(samples), is_guessed, name)))


def _id_warnings(ids: list[str], is_guessed: bool, name: str) -> Iterator[str]:
    if is_guessed and (odd := [id for id in ids if not id.isascii()]):
        yield f"{name} is not UTF-8, so an id was read as {odd[0]!r}. If that is wrong, save it as UTF-8."
    spellings: dict[str, str] = {}
    for id in ids:
        if (
            first := spellings.setdefault(unicodedata.normalize("NFKC", id).casefold().rstrip("."), id)
        ) != id:
            yield f"{name}: the ids {first!a} and {id!a} are two vehicles. If they are one, spell them alike."
            return


def _by_id(columns: Samples, ids: list[str], place: tuple[str, str], name: str) -> dict[str, Samples]:
    names, merged = np.unique(ids, return_inverse=True)
    owners = merged[columns.pop("id").astype(np.int64)]
    if len(names) > 1 and not names[0] and (owners == 0).any():
        raise InputError(f"{name}, line {columns['line'][owners.argmin()]:.0f}: `id` is empty. Fill it in.")
    order = np.lexsort((columns["time"], owners))
    found = {}
    for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        again = np.diff(columns["time"][rows]) < _MIN_GAP
        moved = again & np.any([np.diff(columns[axis][rows]) != 0 for axis in place], axis=0)
        if moved.any():
            before, row = rows[moved.argmax()], rows[moved.argmax() + 1]
            raise InputError(
                f"{name}, line {columns['line'][row]:.0f}: line {columns['line'][before]:.0f} has another "
                "position for the same time. Give the times more decimals, or each vehicle an `id`."
            )
        kept = rows[np.r_[True, ~again]]
        own = {key: values[kept] for key, values in columns.items()}
        found[str(names[owners[rows[0]]])] = {k: v for k, v in own.items() if not np.isnan(v).all()}
    return found
