"""Streams the elements of an XML file. Each knows its file and line, for error messages."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TypeVar, cast

from lxml import etree

from simserver._spelling import did_you_mean
from simserver.errors import InputError, LimitError
from simserver.sumo import limits
from simserver.sumo.files.text import read_utf8

Guard = Callable[[Path], None]
"""Called with every file before it is opened; raises to refuse it."""

T = TypeVar("T")

_CHUNK = 1 << 16  # bytes
_DEFINITIONS = (
    "tlLogic",
    "vType",
    "vTypeDistribution",
    "route",
    "routeDistribution",
    "vehicle",
    "trip",
    "flow",
)
"""A file with one of these as its root holds just that, and is read as if it were its own only child."""
_MAP_ENDINGS = {"net": ".net.xml", "OpenDRIVE": ".xodr", "osm": ".osm"}  # by root
_MAX_TIME = 2**63 / 1000  # s: the most that SUMO can hold
_SECONDS_IN = (1.0, 60.0, 3600.0, 86_400.0)


def parse_number(text: str) -> float:
    """A finite number, or ValueError."""
    value = float(text)
    if "_" in text or not math.isfinite(value):
        raise ValueError(text)
    return value


def parse_time(text: str) -> float:
    """Seconds from `12.5`, `H:M:S` or `D:H:M:S`, or ValueError."""
    parts = text.split(":")
    seconds = sum(parse_number(part) * unit for part, unit in zip(reversed(parts), _SECONDS_IN, strict=False))
    if len(parts) not in (1, 3, 4) or not abs(seconds) <= _MAX_TIME:
        raise ValueError(text)
    return seconds


def beside(file: Path, name: str) -> Path:
    """Resolve `name`, with either kind of slash, relative to the folder of `file`."""
    return file.parent / name.strip().replace("\\", "/")


def wrong_root(root: "Element", expected: str, mend: str) -> InputError:
    """For a file of another kind. A map's kind goes by its ending, so a misnamed one is told its own."""
    if ending := _MAP_ENDINGS.get(root.tag):
        mend = f"To open it as a map, end its name in {ending}."
    elif root.tag == "html":
        mend = "This is a web page: download the raw file."
    return root.error(f"is not the start of {expected}. {mend}")


class UnknownName(InputError):
    """An element names something that no file defines."""


class Element:
    """An XML element with checked access to its attributes. A `default` of None makes one required."""

    __slots__ = ("_node", "path", "tag")

    def __init__(self, node: etree._Element, path: Path) -> None:
        self._node = node
        self.path = path
        self.tag = node.tag.rpartition("}")[2]

    def __contains__(self, name: str) -> bool:
        return bool(self.get(name))

    def children(self, tag: str = "*") -> list["Element"]:
        return [Element(node, self.path) for node in self._node.iterchildren(f"{{*}}{tag}")]

    @property
    def names(self) -> list[str]:
        """Those of its attributes."""
        return cast(list[str], self._node.keys())

    @property
    def content(self) -> str:
        return (self._node.text or "").strip()

    @property
    def place(self) -> str:
        """File, line and tag, to begin a message."""
        name = f" id={self.get('id')[:80]!r}" if "id" in self else ""
        return f"{self.path}, line {_line_of(self._node)}: <{self.tag}{name}>"

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place} {problem}")

    def invalid(self, name: str, expected: str) -> InputError:
        return self.error(f"has {name}={self.get(name)[:80]!r}. Write {expected}.")

    def get(self, name: str, default: str = "") -> str:
        value = self._node.get(name)
        return value.strip() if value else default

    def text(self, name: str) -> str:
        value = self._node.get(name, "").strip()
        if not value:
            raise self.error(f"needs the attribute {name!r}.")
        return value

    def number(
        self, name: str, default: float | None = None, low: float = -math.inf, high: float = math.inf
    ) -> float:
        text = self.get(name) if default is not None else self.text(name)
        if not text and default is not None:
            return default
        try:
            value = parse_number(text)
        except ValueError:
            raise self.invalid(name, "a number such as 12.5, with no unit or separators") from None
        if not low <= value <= high:
            raise self.invalid(name, f"at least {low:g}" if value < low else f"at most {high:g}")
        return value

    def positive(self, name: str, default: float | None = None) -> float:
        value = self.number(name, default)
        if value <= 0:
            raise self.invalid(name, "a number above 0")
        return value

    def integer(self, name: str, default: int | None = None, low: float = 0) -> int:
        text = self._node.get(name, "")
        if text.isdecimal() and len(text) < 16 and low <= 0:  # nearly all, and much quicker
            return int(text)
        value = self.number(name, default, low)
        if value != int(value):
            raise self.invalid(name, "a whole number")
        return int(value)

    def time(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self:
            return default
        try:
            return parse_time(self.text(name))
        except ValueError:
            raise self.invalid(name, "seconds such as 12.5, or hours:minutes:seconds") from None

    def flag(self, name: str, default: bool = False) -> bool:
        return self.parsed(name, parse_flag, default, "true or false")

    def parsed(self, name: str, parse: Callable[[str], T], default: T, expected: str) -> T:
        """`parse` raises ValueError for anything but what is `expected`."""
        text = self.get(name)
        try:
            return parse(text) if text else default
        except ValueError:
            raise self.invalid(name, expected) from None

    def find(self, name: str, table: Mapping[str, T], what: str) -> T:
        """The entry of `table` called `name`."""
        try:
            return table[name]
        except KeyError:
            raise UnknownName(
                f"{self.place} names the {what} {name[:80]!r}, which is not defined. Correct the name, "
                f"or load the file that defines it.{did_you_mean(name, table)}"
            ) from None


def _line_of(node: etree._Element) -> int:
    """An element's line. libxml2 stores it in 16 bits, and past that gives the next text's last line."""
    line = cast(int, node.sourceline)
    if line <= 0xFFFF:
        return line
    following = node.text if node.text or len(node) else node.tail
    return line - (following or "").count("\n")


def parse_flag(text: str) -> bool:
    word = text.lower()
    if word in ("true", "1", "yes", "on", "t", "x"):
        return True
    if word in ("false", "0", "no", "off", "f", "-"):
        return False
    raise ValueError(text)


class Files:
    """Opens XML files, and remembers which. `screen` sees each one's text first, and may refuse it."""

    def __init__(
        self, guard: Guard | None = None, screen: Callable[[Path, bytes], None] | None = None
    ) -> None:
        self._guard = guard
        self._screen = screen
        self.opened: list[Path] = []

    def read(self, path: Path) -> tuple[Element, Iterator[Element]]:
        """The root, and its children one at a time. An <include> gives way to what its file holds."""
        elements = self._elements(path, (), [])
        return next(elements), elements

    def _elements(self, path: Path, parents: tuple[Path, ...], included: list[Path]) -> Iterator[Element]:
        if self._guard is not None:
            self._guard(path)
        data = read_utf8(path)
        if self._screen is not None:
            self._screen(path, data)
        if path not in self.opened:
            self.opened.append(path)
        parents = (*parents, path.resolve())
        for element in _stream(path, data):
            if element.tag != "include":
                yield element
                continue
            target = beside(path, element.text("href"))
            included.append(target)
            if len(included) > limits.MAX_INCLUDES or len(parents) > 50:
                raise element.error("is past the limit on included files. Merge some of them.")
            if target.resolve() in parents:
                raise element.error(f"includes {target.name} inside itself. Remove the loop.")
            inner = self._elements(target, parents, included)
            next(inner)  # its root
            yield from inner


def _parser() -> etree.XMLPullParser:
    return etree.XMLPullParser(
        events=("start",),
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
        collect_ids=False,
    )


def _stream(path: Path, data: bytes) -> Iterator[Element]:
    """The root, then each of its children once complete. Only a chunk's worth stays in memory as a tree."""
    if not data:
        raise InputError(f"{path}: the file is empty.")
    if (entity := data.find(b"<!ENTITY")) >= 0:
        line = data.count(b"\n", 0, entity) + 1
        raise InputError(f"{path}, line {line}: XML entities are not expanded. Write their values in place.")
    if data.count(b"<") > limits.MAX_TAGS:
        raise LimitError(f"{path} has over {limits.MAX_TAGS:,} tags, the limit. Keep only the part you need.")
    parser, held = _parser(), 0
    root: etree._Element | None = None
    try:
        for start in range(0, len(data), _CHUNK):
            parser.feed(data[start : start + _CHUNK])
            last = start + _CHUNK >= len(data)
            if last:
                parser.close()
            for _, node in parser.read_events():
                held += 1
                if root is None and isinstance(node, etree._Element):
                    root = node
                    yield Element(node, path)
            if root is not None and held > limits.MAX_NESTED:
                raise LimitError(
                    f"{path}, line {_line_of(root[-1])}: one element holds over {limits.MAX_NESTED:,} "
                    "others, the limit. Split it."
                )
            if root is not None and root.tag in _DEFINITIONS:
                if last:
                    yield Element(root, path)
            elif root is not None:
                complete = len(root) if last else max(len(root) - 1, 0)
                for node in root[:complete]:  # type: ignore[index]
                    if isinstance(node.tag, str):
                        yield Element(node, path)
                del root[:complete]
                held = 0 if complete else held
    except etree.XMLSyntaxError as error:
        problem = re.sub(r",? line \d+, column \d+$", "", error.msg).strip()
        line = error.lineno or 1
        if root is None:
            root = next((node for _, node in parser.read_events() if isinstance(node, etree._Element)), None)
        hint = _hint(data, root, line)
        raise InputError(f"{path}, line {line}: not well-formed XML: {problem}.{hint}") from None


def _hint(data: bytes, root: etree._Element | None, line: int) -> str:
    """For a file that is other text, such as a server's refusal, or that stops early."""
    if not data.lstrip().startswith(b"<"):
        return f" The file begins {data[:100].decode(errors='replace').strip()!r}."
    if root is not None and line > data.count(b"\n"):
        name = root.tag.rpartition("}")[2]
        if not data.endswith(f"{name}>".encode()):
            return f" The file ends before </{name}>. If it was cut short, copy or download it again."
    return ""
