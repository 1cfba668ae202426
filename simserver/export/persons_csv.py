"""CSV: one row per person per frame."""

from typing import ClassVar

from simserver.export.csv import CsvWriter
from simserver.wire import Frame, Persons


class PersonsCsvWriter(CsvWriter):
    decimals: ClassVar[dict[str, int]] = {"x": 5, "y": 5, "z": 4, "heading": 6, "speed": 4}

    def rows_of(self, frame: Frame) -> Persons:
        return frame.persons
