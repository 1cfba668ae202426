"""SUMO's floating car data: the front bumper's centre, and degrees clockwise from north."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simserver.export.lane_match import LaneMatcher, paved_lines, sumo_lines
from simserver.export.names import NameSanitiser, xml_attribute, xml_characters
from simserver.export.recording import Recording, Writer
from simserver.export.tracks import along_body
from simserver.meshes.mesh import Floats
from simserver.wire import Frame, Persons

# The bits of `signals`. SUMO's schema allows no negative speed, so only the reversing light gives its sign.
_RIGHT_INDICATOR, _LEFT_INDICATOR = 1, 2
_SIGNALS = {"hazard": 4, "brake": 8, "headlights": 16, "reverse": 128, "beacon": 2048}

# sumolib's fast parsers need an element a line, with the attributes in SUMO's order.
_VEHICLE = (
    '        <vehicle id="%s" x="%.4f" y="%.4f" z="%.4f" angle="%.4f" type="%s" speed="%.4f" pos="%.2f"'
    ' lane="%s" slope="%.4f" signals="%d" acceleration="%.4f"/>\n'
)
_PERSON = (
    '        <person id="%s" x="%.4f" y="%.4f" z="%.4f" angle="%.4f" type="%s" speed="%.4f" pos="%.2f"'
    ' edge="%s"/>\n'
)


class FcdWriter(Writer):
    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        self._matchers = cache(self._matcher)
        self._names = NameSanitiser(xml_characters)
        self._ids: dict[str, str] = {}
        self._file = path.open("w", encoding="utf-8", newline="\n")
        self._file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        if recording.info.credit:
            self._file.write(f"<!-- {recording.info.credit} -->\n")
        self._file.write("<fcd-export>\n")

    def add(self, frame: Frame) -> None:
        signals = _LEFT_INDICATOR * (frame.indicator > 0) + _RIGHT_INDICATOR * (frame.indicator < 0)
        signals += sum(bit * getattr(frame, column) for column, bit in _SIGNALS.items())
        more = np.degrees(frame.pitch).tolist(), signals.tolist(), frame.acceleration.tolist()
        lines = [_VEHICLE % row for row in zip(*self._columns(frame, frame.pitch), *more, strict=True)]
        if count := len(frame.persons):
            lines += [
                _PERSON % row for row in zip(*self._columns(frame.persons, np.zeros(count)), strict=True)
            ]
        time = np.format_float_positional(round(frame.time, 6), min_digits=2)
        self._file.write(f'    <timestep time="{time}">\n{"".join(lines)}    </timestep>\n')

    def _columns(self, rows: Frame | Persons, pitch: Floats) -> list[Iterable[object]]:
        """From the id to the lane or edge."""
        fronts = along_body(np.column_stack([rows.x, rows.y, rows.z]), rows.heading, pitch, rows.length / 2)
        matcher, names = self._matchers(isinstance(rows, Persons))
        lanes, positions = matcher.match(fronts, rows.heading)
        return [
            map(self._id, rows.ids),
            *fronts.T.tolist(),
            ((90 - np.degrees(rows.heading)).round(4) % 360).tolist(),
            rows.kinds,
            rows.speed.tolist(),
            positions.tolist(),
            names[lanes],
        ]

    def _matcher(self, on_foot: bool) -> tuple[LaneMatcher, NDArray[np.object_]]:
        network, file = self.recording.network, self.recording.network_file
        lines = paved_lines(network, on_foot) if network.pavings else sumo_lines(file, on_foot)
        matcher = LaneMatcher(lines, either_way=on_foot)
        return matcher, np.array([xml_attribute(id) for id in matcher.ids], object)

    def _id(self, name: str) -> str:
        if name not in self._ids:
            self._ids[name] = xml_attribute(self._names.claim(name))
        return self._ids[name]

    def finish(self) -> None:
        self._file.write("</fcd-export>\n")
        self._file.flush()

    def close(self) -> None:
        self._file.close()
