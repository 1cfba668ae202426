"""TOML as text: decoding it, and cutting it into tables that keep their comments and line numbers."""

import codecs
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simserver.errors import InputError

MAX_SIZE = 16 << 20  # bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|\#[^\n]*|[][{}]''', re.DOTALL
)
_WHOLE_NUMBERS = re.compile(r"\[[-\d, ]+\]")
_SYNTAX_HINTS = (
    (r"^```", "Remove the code fence."),
    (r"[“”‘’]", 'Use straight quotes: "like this".'),
    (r"[\u00a0\u2000-\u200f\u202f\u3000\ufeff]", "Replace the invisible or non-breaking space."),
    (r"[−–—]\s*\d", "Use a plain minus sign."),
    (r'".*\\.*"', "Write a path with forward slashes, or in 'single quotes'."),
    (r"=\s*-?\d+,\d+\s*(#|$)", "Write decimals with a point."),
    (r"=\s*(\(|(-?[\d.]+|\".*\")\s*,\s*[^\s#])", "Write a list in square brackets."),
    (r"=\s*(-?[\d.]+|\".*\"|\[.*\])\s*[,;]\s*(#|$)", "Leave out the comma or semicolon after the value."),
    (r"=\s*\d+:\d", "Write a time as a number of seconds."),
    (r"[=\[,]\s*-?0\d", "Leave out the leading zero."),
    (r"=\s*(True|False)\b", "Write true and false in lower case."),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "A decimal point needs a digit on each side."),
    (r"=\s*-?[\d.]+\s*[a-zA-Z]", "Write the number alone; units are metres and seconds."),
    (r"=\s*[^\W\d]", 'Put text in quotes: "like this".'),
    (r"^\s*\w+\s*:", "Write key = value."),
    (r"^\s*(//|;)", "A comment starts with #."),
)


def read_text(path: Path) -> str:
    """A file's text, from UTF-8 or any encoding with a byte-order mark. Line ends are left as they are."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file.")
        with path.open("rb") as file:
            data = file.read(MAX_SIZE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from error
    if len(data) > MAX_SIZE:
        raise InputError(f"{path} is over {MAX_SIZE >> 20} MB, the limit for a TOML file.")
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save the file as UTF-8.")
    return text


def with_plain_line_ends(text: str) -> str:
    """The text with every line, the last too, ended by LF."""
    return re.sub(r"\r\n?", "\n", text).removesuffix("\n") + "\n"


def parse(text: str, path: Path) -> dict[str, Any]:
    """The values in a TOML text whose lines end in LF."""
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip("\n").split("\n")
        found = re.search(r"at line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1].strip(" \t")
        cause = str(error).partition(" (at ")[0]
        if cause.startswith(("Cannot overwrite", "Cannot declare", "Cannot mutate")):
            hint = "A key stands once in a table, and each edit needs its own [[double-bracket]] header."
        else:
            unclosed = cause.startswith("Unclosed array")
            other = "A list needs a comma between its items and a ] at its end." if unclosed else ""
            hint = next(
                (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)),
                other or "Mend the TOML syntax.",
            )
        raise InputError(f"{path}, line {number}: {cause} in `{line[:80]}`. {hint}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: a value is nested too deeply or is too long.") from error
    _refuse_decimal_commas(text, path)
    return values


def _refuse_decimal_commas(text: str, path: Path) -> None:
    """[90, -1,6] is valid TOML, and would pass for x, y and z. Only its spacing gives it away."""
    for token in _TOKEN.finditer(text):
        found = _WHOLE_NUMBERS.match(text, token.start()) if token[0] == "[" else None
        if found and re.search(r"\d,\d", found[0]) and re.search(r", +-?\d", found[0]):
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{path}, line {line}: {found[0][:80]} looks as if it had a decimal comma. "
                "Write decimals with a point, and a space after each comma of a list."
            )


@dataclass(frozen=True, slots=True)
class Table:
    """The lines of one table. All the tables of a text, joined, are that text."""

    name: str
    """The first key of its header; empty for the keys above the first header."""
    line: int
    """The number of the header's line."""
    above: str
    """Blank lines and free-standing comments since the previous table."""
    note: str
    """The comment that touches the header from above."""
    body: str
    """From the header to the last value, with the comments that touch it from below."""

    @property
    def is_subtable(self) -> bool:
        """Whether its header is dotted, as is [actions.when]."""
        return bool(self.name) and "." in self.body.partition("]")[0]

    def line_of(self, key: str) -> int | None:
        """The number of the line that sets a key."""
        found = re.search(rf"""(?m)^[^#\n]*?(?<![\w-])["']?{re.escape(key)}["']?[ \t]*[=.\]]""", self.body)
        return self.line + self.body.count("\n", 0, found.start()) if found else None


def split(text: str) -> list[Table]:
    """Cut valid TOML whose lines all end in LF. The last table is a nameless one that holds the tail."""
    lines = [f"{line}\n" for line in text.split("\n")[:-1]]
    headers = _header_lines(text)
    tables: list[Table] = []
    name, first, above, note = "", 0, "", ""
    for header in [*headers, len(lines)]:
        touching = header
        while header < len(lines) and touching > first and lines[touching - 1].lstrip().startswith("#"):
            touching -= 1
        end = touching
        while end > first and lines[end - 1].lstrip()[:1] in ("", "#"):
            end -= 1
        while end < touching and lines[end].strip():
            end += 1
        tables.append(Table(name, first + 1, above, note, "".join(lines[first:end])))
        first, above, note = header, "".join(lines[end:touching]), "".join(lines[touching:header])
        name = next(iter(tomllib.loads(lines[header]))) if header < len(lines) else ""
    return [*tables, Table("", len(lines), above, note, "")]


def _header_lines(text: str) -> list[int]:
    """Indices of the lines that begin with a bracket outside any string, comment or array."""
    headers = []
    depth = line = counted = 0
    for token in _TOKEN.finditer(text):
        start = token.start()
        if token[0] == "[" and depth == 0 and not text[text.rfind("\n", 0, start) + 1 : start].strip():
            line, counted = line + text.count("\n", counted, start), start
            headers.append(line)
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(token[0], 0)
    return headers
