"""CSV: one row per vehicle per frame."""

import re
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray

from simserver.export.recording import Recording, Writer
from simserver.jit.decorators import lean_kernel
from simserver.jit.signatures import Matrix
from simserver.wire import Frame, Persons

_DECIMALS = {
    "x": 5,
    "y": 5,
    "z": 4,
    "heading": 6,
    "speed": 4,
    "length": 4,
    "width": 4,
    "height": 4,
    "pitch": 4,
    "acceleration": 4,
    "steering": 4,
    "brake": 0,
    "indicator": 0,
    "parking": 0,
    "reverse": 0,
    "hazard": 0,
    "headlights": 0,
    "beacon": 0,
}
_NUMBER_BYTES = 24  # at most, with its comma
_COMMA, _MINUS, _POINT, _ZERO, _NEWLINE = b",-.0\n"
_NAN = tuple(b"nan")
# Where a spreadsheet may start a cell, whether it splits at commas or at semicolons.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?=[ \"]*[=+\-@])")


def text_cell(text: str) -> str:
    """A CSV cell safe from formula injection: text that looks like a formula gets a leading apostrophe."""
    if not re.fullmatch(r"-\d+(\.\d+)?", text):
        text = _FORMULA.sub("'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]|^ | $', text) else text


class CsvWriter(Writer):
    decimals: ClassVar[dict[str, int]] = _DECIMALS
    """The columns after the time and the id."""

    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        self._file = path.open("wb")
        self._file.write(",".join(["time", "id", *self.decimals]).encode() + b"\n")
        self._decimals = np.array(list(self.decimals.values()))
        self._names = bytearray()
        self._spans = np.zeros((0, 2), np.int64)
        """By handle, the start and length of its cell in `_names`; length 0 until it is first seen."""

    def rows_of(self, frame: Frame) -> Frame | Persons:
        return frame

    def add(self, frame: Frame) -> None:
        rows = self.rows_of(frame)
        spans = self._name_spans(rows)
        numbers = np.array([getattr(rows, column) for column in self.decimals], np.float64)
        lead = np.frombuffer(bytearray(f"{frame.time:.6f},".encode()), np.uint8)
        text = np.empty(len(rows) * (len(lead) + len(numbers) * _NUMBER_BYTES) + spans[:, 1].sum(), np.uint8)
        size = _format_rows(text, lead, np.frombuffer(self._names, np.uint8), spans, numbers, self._decimals)
        self._file.write(text[:size].data)

    def _name_spans(self, frame: Frame | Persons) -> NDArray[np.int64]:
        bodies = frame.roster.bodies
        if len(self._spans) < len(bodies):
            self._spans = np.pad(self._spans, ((0, len(bodies) - len(self._spans)), (0, 0)))
        for handle in frame.handles[self._spans[frame.handles, 1] == 0].tolist():
            cell = text_cell(bodies["name"][handle]).encode()
            self._spans[handle] = len(self._names), len(cell)
            self._names += cell
        return self._spans[frame.handles]

    def finish(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self._file.close()


@lean_kernel
def _format_rows(
    text: NDArray[np.uint8],
    lead: NDArray[np.uint8],
    names: NDArray[np.uint8],
    spans: Annotated[NDArray[np.int64], 2],
    numbers: Matrix,
    decimals: NDArray[np.int64],
) -> int:
    """Fill `text` with one frame's rows, and return its length. `numbers` is (columns, vehicles)."""
    at = 0
    for row in range(len(spans)):
        for index in range(len(lead)):
            text[at] = lead[index]
            at += 1
        for index in range(spans[row, 0], spans[row, 0] + spans[row, 1]):
            text[at] = names[index]
            at += 1
        for column in range(len(decimals)):
            text[at] = _COMMA
            at = _format_number(text, at + 1, numbers[column, row], decimals[column])
        text[at] = _NEWLINE
        at += 1
    return at


@lean_kernel
def _format_number(text: NDArray[np.uint8], at: int, value: float, decimals: int) -> int:
    """Write a number in fixed point at `at`, and return where it ends."""
    scaled = abs(value) * 10.0**decimals + 0.5
    if not scaled < 1e18:
        text[at], text[at + 1], text[at + 2] = _NAN
        return at + 3
    units = int(scaled)
    if value < 0 and units:
        text[at] = _MINUS
        at += 1
    digits, rest = 0, units
    while rest or digits <= decimals:
        digits += 1
        rest //= 10
    end = at + digits + (decimals > 0)
    for index in range(end - 1, at - 1, -1):
        if decimals and index == end - 1 - decimals:
            text[index] = _POINT
        else:
            text[index] = _ZERO + units % 10
            units //= 10
    return end
