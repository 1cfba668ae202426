"""Vehicle names, for formats that forbid some characters."""

import re
from collections.abc import Callable, Iterable
from itertools import count
from xml.sax.saxutils import escape

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_ENTITIES = {'"': "&quot;", "\t": "&#9;", "\n": "&#10;", "\r": "&#13;"}


class NameSanitiser:
    """Maps each vehicle to a unique name that a format allows, unchanged where possible."""

    def __init__(self, allowed: Callable[[str], str], known: Iterable[str] = ()) -> None:
        """`allowed` sanitises a name. A sanitised name never collides with one in `known`."""
        self._allowed = allowed
        self._known = set(known)
        self._given: set[str] = set()

    def claim(self, name: str) -> str:
        mended = free = self._allowed(name)
        numbers = count(2)
        while free in self._given or (free != name and free in self._known):
            free = f"{mended}_{next(numbers)}"
        self._given.add(free)
        return free


def xml_characters(text: str) -> str:
    """The text, with an underscore for each character that XML cannot hold even when escaped."""
    return _NOT_XML.sub("_", text)


def xml_attribute(text: str) -> str:
    """The text, escaped for a double-quoted XML attribute."""
    return escape(xml_characters(text), _ENTITIES)
