"""Draws roads and traffic top-down on matplotlib axes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.path import Path

from simserver.export.pictures.name_tags import NameTags
from simserver.meshes import vehicles
from simserver.meshes.lines import Lines
from simserver.meshes.mesh import Floats
from simserver.meshes.roads import CROSSING_DASHES, LANE_DASHES, YIELD_DASHES
from simserver.meshes.signals import LAMP_LETTERS
from simserver.wire import Frame, unpack_points
from simserver.wire import messages as m
from simserver.wire.persons import PERSON_PREFIX

Box = tuple[float, float, float, float]
"""Least x and y, then greatest x and y."""

ASPHALT = "#454a53"
_GROUND, _TUFT = "#e7ebe2", "#b9c9a8"
_GLASS = "#2a3340"
_RED, _AMBER, _GREEN = "#ff3b30", "#ffc400", "#2fd566"
_PAINT = "#f2f2ee"
_TRAFFIC = "#d5dae2"
_DOT_COLOUR = "#ff7a1a"
_SURFACES = {  # from the bottom up
    "other": "#ced6d3",
    "rail": "#b4ada3",
    "footway": "#c9cbc6",
    "road": ASPHALT,
    "bus": "#5d4c50",
    "bicycle": "#4f6059",
}
_SURROUNDINGS = {  # fill and edge
    "park": ("#cfe2c0", "none"),
    "water": ("#b3d1e3", "none"),
    "building": ("#dcd3c8", "#bcb1a4"),
}
_LAMPS = {
    letter: colour
    for name, colour in (("green", _GREEN), ("amber", _AMBER), ("red", _RED))  # Of two, the last shows.
    for letter in LAMP_LETTERS[name]
}
_LAMP_COLOURS = np.array([to_rgba(_LAMPS.get(chr(code), "#777777")) for code in range(128)])
_PERSON, _HEAD = "#e0359a", "#2b2024"
_VEHICLE_LAMPS = {name: f"#{bytes(colour).hex()}" for name, colour in vehicles.LAMP_COLOURS.items()}
ACCENTS = (_TRAFFIC, _PAINT, _GLASS, _RED, _AMBER, _GREEN, _PERSON, _VEHICLE_LAMPS["beacon"])
GROUNDS = (_GROUND, _TUFT, *_SURFACES.values(), *(fill for fill, _ in _SURROUNDINGS.values()))
_DETAIL_SCALE = 1.2  # pixels a metre, below which paint and windows are left out
_MIN_BODY_PIXELS = 8.0  # pixels of length, so that vehicles show on a city's map
_TUFT_SPACING = np.array([30.0, 8.0])  # m east and north, on the ground of a moving view
_TUFT_OUTLINE = np.array([(0, 0), (1.2, 0), (1.2, 0.3), (0, 0.3)])  # m
_PERSON_WIDTH = 0.5  # m
_MIN_PERSON_PIXELS = 7.0  # of that width where paint is drawn, and half of it elsewhere
_MIN_CAST_PIXELS = 12.0  # of the width of a person who is directed

# Outlines on a body of length and width 1, nose to +x.
_BODY = np.array([(-0.5, -0.4), (-0.46, -0.5), (0.4, -0.5), (0.5, -0.32)])
_BODY = np.concatenate([_BODY, _BODY[::-1] * (1, -1)])
_WINDSCREEN = np.array([(0.06, -0.36), (0.22, -0.42), (0.22, 0.42), (0.06, 0.36)])
_REAR_WINDOW = np.array([(-0.36, -0.38), (-0.27, -0.34), (-0.27, 0.34), (-0.36, 0.38)])
_CAB_WINDOW = np.array([(0.38, -0.42), (0.44, -0.4), (0.44, 0.4), (0.38, 0.42)])
_CIRCLE = np.array([(np.cos(angle), np.sin(angle)) for angle in np.arange(12) * np.pi / 6]) / 2
_LAMP_BOXES = {  # from back to front, and from right to left
    "brake_lights": [(-0.52, -0.44, -0.46, 0.46)],
    "left_indicator": [(0.34, 0.5, 0.32, 0.62), (-0.52, -0.36, 0.32, 0.62)],
    "right_indicator": [(0.34, 0.5, -0.62, -0.32), (-0.52, -0.36, -0.62, -0.32)],
    "reversing_lights": [(-0.6, -0.5, -0.34, -0.08), (-0.6, -0.5, 0.08, 0.34)],
    "lit_headlights": [(0.46, 0.6, -0.42, -0.14), (0.46, 0.6, 0.14, 0.42)],
    "beacon": [(-0.12, 0.02, -0.42, 0.42)],
}


def bodies(poses: Floats, outline: Floats = _BODY) -> Floats:
    """An outline on each column of x, y, heading, length and width: (vehicles, corners, 2)."""
    x, y, heading, length, width = poses[:, :, None]
    along, across = outline[:, 0] * length, outline[:, 1] * width
    cos, sin = np.cos(heading), np.sin(heading)
    return np.stack([x + along * cos - across * sin, y + along * sin + across * cos], axis=-1)


class TopDownView:
    """One panel. The roads are drawn once, and `show` puts a frame on them."""

    def __init__(self, axes: Axes, scene: m.Scene, view: Box, region: Box, names: Sequence[str]) -> None:
        """`view` has the axes' proportions. The camera never leaves `region`. `names` get a tag each."""
        self.axes = axes
        self._origin = scene.info.origin
        self._region = region
        self._size = np.subtract(view[2:], view[:2])
        self._scale = axes.bbox.width / self._size[0]  # pixels a metre
        axes.set(facecolor=_GROUND, xticks=[], yticks=[], xlim=view[::2], ylim=view[1::2])
        axes.spines[:].set_visible(False)
        self._draw_surroundings(scene)
        self._draw_surfaces(scene)
        if self._scale > _DETAIL_SCALE:
            self._draw_paint(scene)
        self._heads = scene.signal_heads if self._scale > _DETAIL_SCALE else ()
        x, y = np.array([head.position[:2] for head in self._heads]).reshape(-1, 2).T
        self._lamps = axes.scatter(x, y, s=self._points(1.3) ** 2, lw=0.5, edgecolor="#15171a", zorder=4)
        self._letters = np.array([head.index for head in self._heads], int)
        self._bodies = self._polygons(
            [], _TRAFFIC, 7, edgecolor="#1c1f24", linewidth=min(self._points(0.1), 0.6)
        )
        self._windows = self._polygons([], _GLASS, 8)
        self._lit = self._polygons([], _RED, 8)
        self._persons = self._polygons([], _PERSON, 8.5, edgecolor="white", linewidth=0.4)
        self._tags = NameTags(axes, names)
        self._is_moving = False
        self._tufts = self._polygons([], _TUFT, 0.2, antialiased=False)

    def artists(self, moving_view: bool) -> list[Artist]:
        """What has to be drawn again for each frame, from the bottom up."""
        if moving_view:
            axes = self.axes
            drawn = *axes.collections, *axes.patches, *axes.lines, *axes.texts, *axes.artists
            return [axes.patch, *sorted(drawn, key=Artist.get_zorder)]
        return [self._lamps, self._bodies, self._windows, self._lit, self._persons, self._tags]

    def look_at(self, centre: Floats) -> None:
        self._is_moving = True
        low, high = self._on_pixels(centre) + np.outer((-0.5, 0.5), self._size)
        self.axes.set_xlim(low[0], high[0])
        self.axes.set_ylim(low[1], high[1])
        # Without them, a drive along a plain road would look like a standstill.
        first = low // _TUFT_SPACING * _TUFT_SPACING
        grid = np.array(np.meshgrid(*map(np.arange, first, high, _TUFT_SPACING)), np.float64)
        self._tufts.set_verts(list(self._on_pixels(grid.T.reshape(-1, 1, 2)) + _TUFT_OUTLINE))

    def _on_pixels(self, metres: Floats) -> Floats:
        """In a moving view, whatever keeps pace then looks the same in each frame, and is stored once."""
        return np.rint(metres * self._scale) / self._scale if self._is_moving else metres

    def show(self, frame: Frame, colours: Mapping[str, str]) -> None:
        """Draw the frame's vehicles and people, some in the colours given by name."""
        (west, east), (south, north) = self.axes.get_xlim(), self.axes.get_ylim()
        frame = frame.within((west - 15, south - 15, east + 15, north + 15))
        grown = max(_MIN_BODY_PIXELS / (4.5 * self._scale), 1.0)
        pose = np.array([frame.x, frame.y, frame.heading, frame.length * grown, frame.width * grown])
        pose[:2] = self._on_pixels(pose[:2])
        as_dots = grown > 1 and not colours
        faces = np.tile(to_rgba(_DOT_COLOUR if as_dots else _TRAFFIC), (len(frame), 1))
        for name, colour in colours.items():
            faces[frame.roster.bodies["name"][frame.handles] == name] = to_rgba(colour)
        self._bodies.set(verts=bodies(pose), facecolor=faces)
        self._lamps.set(facecolor=_LAMP_COLOURS[frame.signal_letters[self._letters]])
        if self._scale > _DETAIL_SCALE:
            kinds = frame.roster.bodies["kind"][frame.handles]
            cars, cabs = kinds == "car", np.isin(kinds, ("van", "lorry", "bus"))
            panes = (cars, _WINDSCREEN), (cars, _REAR_WINDOW), (cabs, _CAB_WINDOW)
            self._windows.set(verts=np.concatenate([bodies(pose[:, rows], pane) for rows, pane in panes]))
            self._show_lamps(frame, pose)
        self._show_persons(frame, colours)
        self._tags.show(frame)

    def _show_lamps(self, frame: Frame, pose: Floats) -> None:
        shapes, faces = [], []
        for name, lit in vehicles.lit_lamps(frame).items():
            for back, front, right, left in _LAMP_BOXES[name] if lit.any() else ():
                outline = np.array([(back, right), (front, right), (front, left), (back, left)])
                shapes += list(bodies(pose[:, lit], outline))
                faces += [_VEHICLE_LAMPS[name]] * lit.sum()
        self._lit.set(verts=shapes, facecolor=faces)

    def _show_persons(self, frame: Frame, colours: Mapping[str, str]) -> None:
        """Shoulders, and a head that is a little ahead of them."""
        persons, detailed = frame.persons, self._scale > _DETAIL_SCALE
        names = [PERSON_PREFIX + id if id in colours and id in frame else id for id in persons.ids]
        width = max(_MIN_PERSON_PIXELS / (1 if detailed else 2) / self._scale, _PERSON_WIDTH)
        given = [colours.get(name) or colours.get(PERSON_PREFIX + name) for name in names]
        widths = persons.width * (width / _PERSON_WIDTH)
        widths = np.maximum(widths, [_MIN_CAST_PIXELS / self._scale if colour else 0 for colour in given])
        pose = np.array([persons.x, persons.y, persons.heading, widths, widths])
        shapes, faces = [*bodies(pose, _CIRCLE * (0.7, 1.1))], [colour or _PERSON for colour in given]
        if detailed:
            shapes += list(bodies(pose, _CIRCLE * 0.42 + (0.12, 0)))
            faces += [_HEAD] * len(persons)
        self._persons.set(
            verts=shapes, facecolor=faces, linewidth=0.3 * (np.arange(len(shapes)) < len(persons))
        )

    def _points(self, metres: float) -> float:
        """A length on the ground in typographic points."""
        return float(metres * self._scale * 72 / self.axes.figure.dpi)

    def _visible(self, shapes: Iterable[Floats]) -> list[Floats]:
        low, high = self._region[:2], self._region[2:]
        return [
            s for s in shapes if len(s) and (s.max(axis=0) >= low).all() and (s.min(axis=0) <= high).all()
        ]

    def _flat(self, points: bytes) -> Floats:
        return unpack_points(points, self._origin)[:, :2]

    def _polygons(self, shapes: Sequence[Floats], colour: str, order: float, **style: Any) -> PolyCollection:
        collection = PolyCollection(shapes, facecolor=colour, zorder=order, **{"linewidth": 0, **style})
        self.axes.add_collection(collection, autolim=False)
        return collection

    def _lines(
        self, shapes: Iterable[bytes], width: float, dashes: tuple[float, float] | None = None
    ) -> None:
        lines = self._visible(map(self._flat, shapes))
        if dashes and lines:  # Matplotlib's own dashes start at the view's edge, and would move with it.
            owners = np.repeat(np.arange(len(lines)), [len(line) for line in lines])
            cut = Lines(np.concatenate(lines), owners).cut(*dashes)[0]
            lines = self._visible(cut.points.reshape(-1, 2, 2))
        if not lines:
            return
        thickness = max(self._points(width), 0.5)
        collection = LineCollection(lines, colors=_PAINT, linewidths=thickness, alpha=0.85)
        collection.set(zorder=3, capstyle="butt")
        self.axes.add_collection(collection, autolim=False)

    def _draw_surroundings(self, scene: m.Scene) -> None:
        for kind, (fill, edge) in _SURROUNDINGS.items():
            paths = []
            for solid in (each for each in scene.surroundings if each.kind == kind):
                for outline in self._visible([self._flat(solid.outline)]):
                    rings = np.split(outline, np.frombuffer(solid.rings, "<u4")[:-1])
                    paths.append(Path.make_compound_path(*(Path([*r, r[0]], closed=True) for r in rings)))
            if paths:
                drawn = PathCollection(paths, facecolor=fill, edgecolor=edge, linewidth=0.5, zorder=0.5)
                self.axes.add_collection(drawn, autolim=False)
        if credit := scene.info.credit:
            box = {"boxstyle": "square,pad=0.25", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            self.axes.annotate(
                credit,
                (1, 0),
                (-2, 2),
                "axes fraction",
                "offset points",
                ha="right",
                va="bottom",
                size=7,
                bbox=box,
                zorder=9,
            )

    def _draw_surfaces(self, scene: m.Scene) -> None:
        groups: dict[str, list[Floats]] = {kind: [] for kind in _SURFACES}
        for lane in scene.lanes:
            groups[lane.kind].append(np.concatenate([self._flat(lane.left), self._flat(lane.right)[::-1]]))
        groups["road"] += [self._flat(junction.outline) for junction in scene.junctions]
        corners = [self._flat(area.outline) for area in scene.walking_areas]
        for kind, shapes in (*groups.items(), ("footway", corners)):
            colour = _SURFACES[kind]
            if visible := self._visible(shapes):
                self._polygons(visible, colour, 1, edgecolor=colour, linewidth=0.6)

    def _draw_paint(self, scene: m.Scene) -> None:
        self._lines((line.points for line in scene.markings if line.style == "solid"), 0.12)
        self._lines((line.points for line in scene.markings if line.style == "dashed"), 0.14, LANE_DASHES)
        self._lines((line.points for line in scene.stop_lines if line.kind != "yield"), 0.4)
        self._lines((line.points for line in scene.stop_lines if line.kind == "yield"), 0.4, YIELD_DASHES)
        for width in {crossing.width for crossing in scene.crossings}:
            self._lines((c.points for c in scene.crossings if c.width == width), width, CROSSING_DASHES)
