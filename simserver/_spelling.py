"""Suggests what a mistyped name was meant to be."""

import difflib
from collections.abc import Iterable
from itertools import islice

_MAX_CANDIDATES = 20_000  # names; an error must come quickly, even in a city
_MAX_NAME_LENGTH = 100  # characters compared


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, led by a space, that names the nearest of `known`; or nothing."""
    close = difflib.get_close_matches(word[:_MAX_NAME_LENGTH], list(islice(known, _MAX_CANDIDATES)), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""
