"""SUMO's floating car data: the front bumper's centre, and degrees clockwise from north."""

from pathlib import Path

import numpy as np

from simserver.export.lane_match import LaneMatcher, paved_lines, sumo_lines
from simserver.export.names import NameSanitiser, xml_attribute, xml_characters
from simserver.export.recording import Recording, Writer
from simserver.export.tracks import along_body
from simserver.wire import Frame

# The bits of `signals`. SUMO's schema allows no negative speed, so only the reversing light gives its sign.
_RIGHT_INDICATOR, _LEFT_INDICATOR = 1, 2
_SIGNALS = {"hazard": 4, "brake": 8, "headlights": 16, "reverse": 128, "beacon": 2048}

# sumolib's fast parsers need an element a line, with the attributes in SUMO's order.
_VEHICLE = (
    '        <vehicle id="%s" x="%.4f" y="%.4f" z="%.4f" angle="%.4f" type="%s" speed="%.4f" pos="%.2f"'
    ' lane="%s" slope="%.4f" signals="%d" acceleration="%.4f"/>\n'
)


class FcdWriter(Writer):
    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        network = recording.network
        self._lanes = LaneMatcher(
            paved_lines(network) if network.pavings else sumo_lines(recording.network_file)
        )
        self._lane_ids = np.array([xml_attribute(id) for id in self._lanes.ids], object)
        self._names = NameSanitiser(xml_characters)
        self._ids: dict[str, str] = {}
        self._file = path.open("w", encoding="utf-8", newline="\n")
        self._file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        if recording.info.credit:
            self._file.write(f"<!-- {recording.info.credit} -->\n")
        self._file.write("<fcd-export>\n")

    def add(self, frame: Frame) -> None:
        centres = np.column_stack([frame.x, frame.y, frame.z])
        fronts = along_body(centres, frame.heading, frame.pitch, frame.length / 2)
        lanes, positions = self._lanes.match(fronts, frame.heading)
        signals = _LEFT_INDICATOR * (frame.indicator > 0) + _RIGHT_INDICATOR * (frame.indicator < 0)
        signals += sum(bit * getattr(frame, column) for column, bit in _SIGNALS.items())
        rows = zip(
            map(self._id, frame.ids),
            *fronts.T.tolist(),
            ((90 - np.degrees(frame.heading)).round(4) % 360).tolist(),
            frame.kinds,
            frame.speed.tolist(),
            positions.tolist(),
            self._lane_ids[lanes],
            np.degrees(frame.pitch).tolist(),
            signals.tolist(),
            frame.acceleration.tolist(),
            strict=True,
        )
        time = np.format_float_positional(round(frame.time, 6), min_digits=2)
        vehicles = "".join([_VEHICLE % row for row in rows])
        self._file.write(f'    <timestep time="{time}">\n{vehicles}    </timestep>\n')

    def _id(self, name: str) -> str:
        if name not in self._ids:
            self._ids[name] = xml_attribute(self._names.claim(name))
        return self._ids[name]

    def finish(self) -> None:
        self._file.write("</fcd-export>\n")
        self._file.flush()

    def close(self) -> None:
        self._file.close()
