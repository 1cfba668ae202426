"""The last lines of a track file that are no samples: a footer, or a row that a logger left unfinished."""

import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

MAX_FOOTER = 10  # lines
_MIN_ALIKE = 3  # rows with one number of decimals, after which fewer mean that a number was cut off
_TOTALS = re.compile(r"(?i)\s*((grand |sub)?totals?|sum|mean|average)\s*:?\s*")
_UNFINISHED = re.compile(r"[-+]?\d[\d.,]{0,30}[eE][-+]?|[-+]?\d+[.,]")

Row = tuple[int, list[str]]
"""A line's number and cells."""


def without_footer(
    rows: Iterator[Row], is_sample: Callable[[list[str]], bool], is_open: bool, left_out: list[Row]
) -> Iterator[Row]:
    """The rows, less any that end up in `left_out`. `is_open` says that the last line has no line end."""
    held = deque(islice(rows, MAX_FOOTER + 1))
    for row in rows:
        held.append(row)
        yield held.popleft()
    last = list(held)
    end = len(last) - (is_open and _is_cut_off([cells for _, cells in last]))
    while end and (not is_sample(last[end - 1][1]) or _TOTALS.fullmatch(last[end - 1][1][0])):
        end -= 1
    end = end or len(last)  # With no sample before them they are no footer, and an error names the first.
    left_out += last[end:]
    yield from last[:end]


def _is_cut_off(rows: Sequence[list[str]]) -> bool:
    """Whether the last row stops short of the form that those before it have."""
    if len(rows) < 2:
        return False
    *before, last = rows
    if len(last) < min(map(len, before)):
        return True
    if _UNFINISHED.fullmatch(last[-1].strip()):
        return not any(_UNFINISHED.fullmatch(cells[-1].strip()) for cells in before)
    decimals = {_decimals(cells[-1]) for cells in before}
    return len(before) >= _MIN_ALIKE and len(decimals) == 1 and 0 <= _decimals(last[-1]) < decimals.pop()


def _decimals(cell: str) -> int:
    """-1 for anything but a plain number."""
    found = re.fullmatch(r"\s*[-+]?\d+(?:[.,](\d+))?\s*", cell)
    return len(found[1] or "") if found else -1
