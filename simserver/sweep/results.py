"""A sweep's folder: the table, the exports, and the log from which an interrupted sweep resumes."""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import msgspec
from filelock import FileLock, Timeout

from simserver import _atomic
from simserver.errors import FileError, InputError
from simserver.export.csv import text_cell
from simserver.sweep.fingerprint import fingerprint, fingerprint_of_0_1
from simserver.sweep.measures import Measures
from simserver.sweep.variant import Job, Outcome, Row

TABLE = "results.csv"
_LOG = "progress.jsonl"
_LOCK = ".lock"
_VERDICT = ("status", "missed", "error", "reason", "rules_broken", "moved")
_LAST = ("message", "contact_at", "closing_speed")


class _Header(msgspec.Struct):
    """The first line of the log."""

    sweep: str
    versions: tuple[str | None, ...] = ("0.1.0",)
    """Of simserver, that have written to the folder. The first release left this out."""


class Results:
    """The results so far. A row is logged after its exports are complete, so a crash corrupts nothing."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.table = folder / TABLE
        self.rows: dict[int, Row] = {}
        self._folder = folder
        self._plan = job.plan
        self._log = folder / _LOG
        self.other_versions: list[str | None] = []
        """Those of simserver that ran some of the variants, but for this one."""
        if self._log.exists():
            self._resume(job)
        elif self.table.exists():
            raise InputError(f"{self.table} is there already, with no {_LOG}. Choose another folder.")
        header = _Header(fingerprint(job), (*self.other_versions, job.version))
        _atomic.write(self._log, msgspec.json.Encoder().encode_lines([header, *self.rows.values()]))

    def _resume(self, job: Job) -> None:
        """Failed variants are tried again, as are those that have lost an export."""
        first, *lines = self._log.read_bytes().splitlines() or [b""]
        try:
            header = msgspec.json.decode(first, type=_Header)
        except (msgspec.DecodeError, UnicodeError):
            header = _Header("")
        if header.sweep not in (fingerprint(job), fingerprint_of_0_1(job)):
            raise InputError(
                f"{self._folder} holds the results of another sweep or scenario. "
                "Choose another folder, or delete this one."
            )
        for line in lines:
            try:
                row = msgspec.json.decode(line, type=Row)
            except (msgspec.DecodeError, UnicodeError):
                continue  # cut short by a crash
            exports = (self._export(row.variant, ending) for ending in self._plan.options.export)
            if row.status != "failed" and all(path.is_file() for path in exports):
                self.rows[row.variant] = row
        if self.rows:
            self.other_versions = [version for version in header.versions if version != job.version]

    def remaining(self) -> list[int]:
        return [number for number in range(1, self._plan.count + 1) if number not in self.rows]

    def add(self, outcome: Outcome) -> None:
        row = outcome.row
        for ending, data in outcome.exports.items():
            path = self._export(row.variant, ending)
            path.parent.mkdir(exist_ok=True)
            _atomic.write(path, data)
        with self._log.open("ab") as log:
            log.write(msgspec.json.encode(row) + b"\n")
        self.rows[row.variant] = row

    def _export(self, number: int, ending: str) -> Path:
        return self._folder / "exports" / f"{number:0{len(str(self._plan.count))}}{ending}"

    def write_table(self) -> None:
        names = [axis.name for axis in self._plan.axes]
        lines = [
            ",".join(map(text_cell, ["variant", *names, *_VERDICT, *Measures.__struct_fields__, *_LAST]))
        ]
        for number, row in sorted(self.rows.items()):
            found = [getattr(row, column) for column in _VERDICT]
            found += [*msgspec.structs.astuple(row.measures or Measures())]
            found += [getattr(row, column) for column in _LAST]
            values = map(_value_cell, self._plan.values(number))
            lines.append(",".join([str(number), *values, *map(_result_cell, found)]))
        _atomic.write(self.table, "\n".join([*lines, ""]).encode(errors="replace"))


@contextmanager
def open_results(folder: Path, job: Job) -> Iterator[Results]:
    """Open the results folder. The table is written on exit, even after an error."""
    with ExitStack() as stack:
        try:
            os.makedirs(folder, exist_ok=True)
            stack.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"another sweep is writing to {folder}. Wait, or choose another folder."
            ) from None
        except OSError as error:
            raise FileError(f"cannot use {folder} as a folder: {error.strerror}. Choose another.") from error
        results = Results(folder, job)
        _atomic.check_writable(results.table)
        stack.callback(results.write_table)
        yield results


def _value_cell(value: Any) -> str:
    """A value formatted as in the sweep file."""
    text = value if isinstance(value, str) else json.dumps(msgspec.to_builtins(value), ensure_ascii=False)
    return text if isinstance(value, int | float) else text_cell(text)


def _result_cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "" if value is None else text_cell(" ".join(value) if isinstance(value, tuple) else str(value))
