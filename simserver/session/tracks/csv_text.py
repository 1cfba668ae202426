"""A CSV file's rows as people save them: in any usual encoding, with any delimiter and decimal mark."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.errors import InputError, LimitError

HEADER_LINES = 50  # in which the header is looked for
MAX_LINE = 100_000  # characters
_DELIMITERS = ",;\t| "
_MARKS = (
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
)
_SPREADSHEET_ERRORS = frozenset(["#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"])
_BLANKS = frozenset(["", "na", "n/a", "nan", "null", "none", "-"]) | _SPREADSHEET_ERRORS
_SPACES = dict.fromkeys(map(ord, " \t\xa0\u202f\u2009'’\u200b\ufeff")) | {ord("−"): "-"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[tuple[int, list[str]]]
    """Each row after the header that is not blank, with its line."""
    delimiter: str


def decoded(data: bytes, name: str) -> tuple[str, bool]:
    """The text, and whether it was neither marked nor UTF-8. Such text is read as Windows-1252."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:64].count(0) >= len(data[:64]) // 3 > 0:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text, is_guessed = data.decode(encoding or "utf-8-sig"), False
    except UnicodeDecodeError:
        text, is_guessed = data.decode("cp1252", errors="replace"), True
    text = text.rstrip("\x1a\0")  # A power cut may leave zeros at the end of a log.
    if "\0" in text or (encoding and is_guessed) or data.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{name} is not a text file. Save it as CSV.")
    return text, is_guessed


def find_table(text: str, name: str, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The rows under the first line that is a header, whatever stands above it."""
    lines = io.StringIO(text, newline=None)
    for number, line in enumerate(islice(lines, HEADER_LINES), 1):
        for delimiter in _DELIMITERS if len(line) <= MAX_LINE else ():
            with suppress(csv.Error):
                cells = next(
                    csv.reader([line.lstrip("#\ufeff ")], delimiter=delimiter, skipinitialspace=True), []
                )
                if is_header(cells):
                    return Table(cells, _rows(lines, delimiter, number, name), delimiter)
    return None


def _rows(lines: Iterable[str], delimiter: str, above: int, name: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(_bounded(lines, above, name), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            is_comment = row and row[0].startswith("#") and row[0].lower() not in _SPREADSHEET_ERRORS
            if row and (row[0].strip() or "".join(row).strip()) and not is_comment:
                yield above + reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{name}, line {above + reader.line_num}: {error}. Close its quotes.") from None


def _bounded(lines: Iterable[str], above: int, name: str) -> Iterator[str]:
    for number, line in enumerate(lines, above + 1):
        if len(line) > MAX_LINE:
            raise LimitError(
                f"{name}, line {number} has over {MAX_LINE:,} characters, the limit. Keep fewer columns."
            )
        yield line


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """Judged by the first number that can be read in only one way."""
    guess = "."
    for cell in cells:
        marks = re.findall("[.,]", cell := cell.translate(_SPACES))
        if _GROUPED.fullmatch(cell):
            guess = "," if marks == [","] and delimiter != "," else guess
        elif marks and re.fullmatch(r"[-+\d.,eE]+", cell):
            return str(marks[-1] if marks.count(marks[-1]) == 1 else {".": ",", ",": "."}[marks[-1]])
    return guess


def number(cell: str, mark: str) -> float:
    """NaN for a blank. Raises ValueError for anything else that is not a number with that decimal mark."""
    text, separator = cell.translate(_SPACES), "." if mark == "," else ","
    if text.lower() in _BLANKS:
        return math.nan
    whole, point, fraction = text.partition(mark)
    if "_" in text or (separator in whole and not re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+", whole)):
        raise ValueError(cell)
    return float(whole.replace(separator, "") + "." * bool(point) + fraction)


def numbers(cells: Sequence[str], mark: str, fault: Callable[[int], InputError]) -> NDArray[np.float64]:
    """Raises the `fault` of the first cell that is no number."""
    joined = "\n".join(cells)
    if not joined.strip():
        return np.full(len(cells), np.nan)
    with suppress(ValueError):
        if "_" not in joined and (mark == "." or "." not in joined):
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            return np.fromiter(map(float, plain), np.float64, len(cells))
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = number(cell, mark)
        except ValueError:
            raise fault(index) from None
    return values
