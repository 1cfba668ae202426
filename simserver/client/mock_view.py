"""Draws what the mock client receives, from above."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from simserver.client.mock import Message

GROUND = "#dfe6d5"
SURFACES = {"road": "#55585e", "bus": "#6b5a58", "bicycle": "#7a6259", "footway": "#bdbab2"}
OTHER_SURFACE = "#a5a39c"
LIGHTS = {"G": "#22d04a", "g": "#22d04a", "s": "#22d04a", "y": "#ffc400", "Y": "#ffc400", "u": "#ff8800"}
LIGHTS |= {"r": "#f22", "o": "#997700"}
PAINTS = ("#4e9be6", "#f2f2f2", "#63c5b5", "#b594e0", "#e8c95a", "#9fb4c7")
DIRECTED = "#ff5a1f"
BODY = np.array([(-0.5, -0.5), (0.36, -0.5), (0.5, -0.2), (0.5, 0.2), (0.36, 0.5), (-0.5, 0.5)])
"""In lengths and widths; the nose is tapered."""
PERSON = "#ffd9a0"
MAX_LABELS = 25


def _column(message: Message, name: str) -> NDArray[np.float64]:
    return np.frombuffer(message[name], "<f4").astype(np.float64)


class MockView:
    def __init__(self, figure: Figure, region: tuple[float, float, float, float] | None = None) -> None:
        self.figure = figure
        self._axes = figure.add_axes((0.08, 0.08, 0.9, 0.86))
        self._region = region
        self._directed: set[str] = set()

    def _points(self, data: bytes) -> NDArray[Any]:
        points: NDArray[Any] = np.frombuffer(data, "<f4").reshape(-1, 3)[:, :2] + self._origin
        return points

    def _bar(self, line: Message) -> NDArray[Any]:
        """The rectangle around a line segment of a given width."""
        start, end = self._points(line["points"])[[0, -1]]
        along = (end - start) / max(float(np.hypot(*(end - start))), 1e-6)
        side = np.array([-along[1], along[0]]) * line["width"] / 2
        return np.array([start + side, end + side, end - side, start - side])

    def show_scene(self, scene: Message) -> None:
        axes, info = self._axes, scene["info"]
        self._name, self._origin = info["name"], np.array(info["origin"][:2])
        axes.clear()
        axes.set(facecolor=GROUND, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.ticklabel_format(useOffset=False, style="plain")

        shapes = [self._points(junction["outline"]) for junction in scene["junctions"]]
        colors = [SURFACES["road"]] * len(shapes)
        for lane in scene["lanes"]:
            shapes.append(np.vstack([self._points(lane["left"]), self._points(lane["right"])[::-1]]))
            colors.append(SURFACES.get(lane["kind"], OTHER_SURFACE))
        axes.add_collection(PolyCollection(shapes, facecolors=colors, edgecolors=colors, linewidths=0.3))
        for style, dashes in (("solid", "-"), ("dashed", (0, (5, 8)))):
            lines = [self._points(line["points"]) for line in scene["markings"] if line["style"] == style]
            axes.add_collection(LineCollection(lines, colors="white", linewidths=0.5, linestyles=dashes))
        for group, alpha in (("crossings", 0.45), ("stop_lines", 1.0)):
            bars = [self._bar(line) for line in scene[group]]
            axes.add_collection(PolyCollection(bars, facecolors="white", alpha=alpha))

        heads = scene["signal_heads"]
        self._letters = [head["index"] for head in heads]
        lamps = np.reshape([_lamp(head) for head in heads], (-1, 2))
        self._lights = axes.scatter(lamps[:, 0], lamps[:, 1], s=12, zorder=3)
        self._bodies = PolyCollection([], edgecolors="black", linewidths=0.3, zorder=4)
        axes.add_collection(self._bodies)
        self._persons = axes.scatter([], [], s=9, c=PERSON, edgecolors="black", linewidths=0.3, zorder=4)
        (self._marks,) = axes.plot([], [], "x", color=DIRECTED, markeredgewidth=2, zorder=5)
        self._labels = [
            axes.text(0, 0, "", fontsize=6, ha="center", clip_on=True, parse_math=False, zorder=3.5)
            for _ in range(MAX_LABELS)
        ]
        for label in self._labels:
            label.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.8})
        west, south, east, north = self._region or np.add(info["bounds"], (-10, -10, 10, 10))
        axes.set(xlim=(west, east), ylim=(south, north))

    def show_edits(self, entries: list[Message]) -> None:
        edits = [entry["edit"] for entry in entries]
        self._directed = {edit["vehicle"] for edit in edits if edit["kind"] in ("keyframe", "path")}
        marks = [edit["position"][:2] for edit in edits if edit["kind"] == "keyframe"]
        self._marks.set_data(*np.reshape(marks, (-1, 2)).T)

    def show_frame(self, frame: Message, vehicles: dict[int, Message]) -> None:
        shown = [vehicles[handle] for handle in np.frombuffer(frame["handle"], "<u4").tolist()]
        centres = _column(frame, "x") + 1j * _column(frame, "y") + complex(*self._origin)
        sizes = np.reshape([(vehicle["length"], vehicle["width"]) for vehicle in shown], (-1, 1, 2))
        corners = (BODY * sizes) @ (1, 1j) * np.exp(1j * _column(frame, "heading"))[:, None] + centres[
            :, None
        ]
        self._bodies.set_verts(list(np.stack([corners.real, corners.imag], axis=-1)))
        self._bodies.set_facecolor([self._paint(vehicle) for vehicle in shown])
        persons = frame.get("persons") or {"x": b"", "y": b""}
        self._persons.set_offsets(np.c_[_column(persons, "x"), _column(persons, "y")] + self._origin)
        self._lights.set_color([LIGHTS.get(chr(frame["signals"][index]), "#333") for index in self._letters])

        few = len(shown) <= MAX_LABELS
        rows = [row for row, vehicle in enumerate(shown) if few or vehicle["name"] in self._directed]
        for label in self._labels:
            label.set_visible(False)
        for label, row in zip(self._labels, rows, strict=False):
            label.set(text=shown[row]["name"], x=centres[row].real, y=centres[row].imag + 3, visible=True)
        self._axes.set_title(f"{self._name}: {frame['time']:.2f} s, {len(shown)} vehicles", parse_math=False)

    def _paint(self, vehicle: Message) -> str:
        if vehicle["name"] in self._directed:
            return DIRECTED
        if vehicle["color"]:
            return f"#{vehicle['color'] & 0xFFFFFF:06x}"
        return str(PAINTS[vehicle["handle"] % len(PAINTS)])


def _lamp(head: Message) -> tuple[float, float]:
    """A signal lamp's position: just past the stop line, on the side that the movement turns to."""
    side = {"l": 1.0, "L": 0.6, "t": 1.4, "r": -1.0, "R": -0.6}.get(head["direction"], 0.0)
    point = complex(*head["position"][:2]) + complex(1.0, side) * np.exp(1j * head["heading"])
    return point.real, point.imag
