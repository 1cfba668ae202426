"""The side-by-side view of original and edited motion that the PNG and GIF exports share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from msgspec.structs import replace

from simserver.export.pictures.top_down import Box, TopDownView, bodies
from simserver.export.recording import Recording
from simserver.meshes.mesh import Floats
from simserver.wire import Frame
from simserver.wire import messages as m
from simserver.wire.frame import named
from simserver.wire.persons import person_id

ORIGINAL = "#3d9bff"
EDITED = "#ff7a1a"
INK = "#22262c"
VERDICTS = {"met": "#19b85a", "missed": "#f0324b"}
_MADE_WAY, _OTHER = "#ffd84d", "#b48cff"
ACCENTS = (ORIGINAL, EDITED, _MADE_WAY, _OTHER, *VERDICTS.values())

_TRACK_FPS = 10
_MAX_SAMPLES = 3000
_LEAD_IN, _LEAD_OUT = 20.0, 4.0  # s of driving in view before the first keyframe, and after the last
_MAX_NAMES = 8
_MARGIN = 10.0  # m
_MIN_VIEW_WIDTH = 50.0  # m across
_GAP, _CAPTION = 10, 26  # pixels at 96 dpi


@dataclass(frozen=True, eq=False)
class Track:
    time: Floats
    poses: Floats
    """Rows of x, y, heading, length and width."""
    speed: Floats


@dataclass(frozen=True, eq=False)
class Side:
    """The original or the edited motion."""

    title: str
    colour: str
    tracks: dict[str, Track]
    colours: dict[str, str]
    original: bool = False

    def frames(self, recording: Recording, times: Sequence[float]) -> Iterable[Frame]:
        return (recording.original_frames if self.original else recording.frames)(times)


class Fit(NamedTuple):
    columns: int
    panel: Floats
    """The width and height of each, in pixels."""
    scale: float
    """Pixels a metre."""


class Comparison:
    """Follows the directed vehicles and people through a recording, and lays out a panel for each side."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self.keyframes = [
            (replace(entry.edit, position=entry.verdict.position or entry.edit.position), entry.verdict)
            for entry in recording.edits
            if isinstance(entry.edit, m.Keyframe)
            and entry.verdict
            and (entry.edit.relative_to is None or entry.verdict.position)
        ]
        """Each with its position in the network, though it was given relative to another vehicle."""
        edits = [entry.edit for entry in recording.edits if not isinstance(entry.edit, m.Model)]
        directed = sorted({name for edit in edits if (name := getattr(edit, "vehicle", None))})
        placed = sorted(edit.id for edit in edits if isinstance(edit, m.Vehicle | m.Person))
        keyed = [key.vehicle for key, _ in sorted(self.keyframes, key=lambda pair: pair[0].time)]
        driven = [edit.vehicle for edit in edits if isinstance(edit, m.Track) and edit.vehicle]
        on_foot = {edit.id for edit in edits if isinstance(edit, m.Person)}
        rest = sorted([*directed, *sorted(_others(edits))] or placed, key=on_foot.__contains__)
        self.cast = names = list(dict.fromkeys([*keyed, *driven, *rest]))
        """Those whom the edits direct or refer to, or else those placed by hand. The lead is first."""
        everybody = list(dict.fromkeys([*names, *placed]))
        self._named = next((each for each in (everybody, names) if len(each) <= _MAX_NAMES), [])
        count = min(round((recording.end - recording.start) * _TRACK_FPS), _MAX_SAMPLES) + 1
        times = np.linspace(recording.start, recording.end, count).tolist()
        moved = {name: _MADE_WAY for _, verdict in self.keyframes for name in verdict.moved}
        tracks = self._follow(recording.frames(times), names, len(times))
        self.sides = [Side(recording.info.name, EDITED, tracks, dict.fromkeys(names, EDITED))]
        if directed or any(isinstance(edit, m.SignalOverride | m.Track) for edit in edits):
            before = self._follow(recording.original_frames(times), names, len(times))
            moved |= dict.fromkeys(names, _OTHER)
            self.sides = [
                Side("Original", ORIGINAL, before, moved | dict.fromkeys(directed, ORIGINAL), original=True),
                Side("Edited", EDITED, tracks, moved | dict.fromkeys(directed, EDITED)),
            ]

    def _follow(self, frames: Iterable[Frame], names: list[str], count: int) -> dict[str, Track]:
        rows: dict[str, list[tuple[float, ...]]] = {name: [] for name in names}
        for index, frame in enumerate(frames if names else ()):
            self.recording.progress(index / count, "Following the directed vehicles")
            for name in names:
                if name in frame or person_id(name) in frame.persons:
                    at = named(frame, name)
                    rows[name].append((frame.time, at.x, at.y, at.heading, at.length, at.width, at.speed))
        tables = {name: np.array(found).T for name, found in rows.items() if found}
        return {name: Track(table[0], table[1:6], table[6]) for name, table in tables.items()}

    def action(self, sides: Sequence[Side] = (), within: float = np.inf) -> Box:
        """Where the cast goes on those sides, by default on all. With no cast, the network.

        If there are keyframes, only around their times, and `within` metres of them.
        """
        shown = [key for key, _ in self.keyframes if self.recording.start <= key.time <= self.recording.end]
        parts = [np.array([key.position[:2] for key in shown]).reshape(-1, 2)]
        for side in sides or self.sides:
            first, last = -np.inf, np.inf
            if shown:
                first = min(key.time for key in shown) - _LEAD_IN
                last = max(key.time + (0 if side.original else key.hold + _LEAD_OUT) for key in shown)
            parts += [t.poses[:2, (t.time >= first) & (t.time <= last)].T for t in side.tracks.values()]
        points = np.concatenate(parts)
        if shown:
            marks = parts[0]
            points = points.clip(marks.min(axis=0) - within, marks.max(axis=0) + within)
        if not len(points):
            points = np.reshape(self.recording.info.bounds, (2, 2))
        return (*(points.min(axis=0) - _MARGIN).tolist(), *(points.max(axis=0) + _MARGIN).tolist())

    def fit(self, view: Box, width: int, height: int) -> Fit:
        """The panels above or beside each other, whichever shows the view larger."""
        size = np.maximum(np.subtract(view[2:], view[:2]), (_MIN_VIEW_WIDTH, 0))
        count = len(self.sides)

        def room(columns: int) -> Floats:
            return np.array([(width - _GAP) / columns - _GAP, height / (count // columns) - _CAPTION])

        columns = max((1, count), key=lambda columns: (room(columns) / size).min())
        panel = room(columns)
        scale = (panel / size).min()
        panel[1] = min(panel[1], max(size[1] * scale, panel[0] / 7)) // 1
        return Fit(columns, panel, scale)

    def lay_out(
        self, view: Box, region: Box | None, width: int, height: int, footer: int = 0, dpi: int = 96
    ) -> tuple[Figure, list[TopDownView], list[Text]]:
        """A figure `width` wide, with panels at most `height` high in all; and their captions' right ends.

        Sizes are in pixels at 96 dpi. `region` is all that the camera may come to see, if it moves.
        A still view shows each one's track.
        """
        count, (columns, panel, scale) = len(self.sides), self.fit(view, width, height)
        centre, half = np.add(view[:2], view[2:]) / 2, panel / scale / 2
        view = (*(centre - half).tolist(), *(centre + half).tolist())
        seen = view if region is None else (*(region[:2] - half).tolist(), *(region[2:] + half).tolist())

        total = np.array([width, (panel[1] + _CAPTION) * (count // columns) + _GAP + footer])
        figure = Figure(figsize=tuple(total / 96), dpi=dpi, facecolor="white")
        FigureCanvasAgg(figure)
        plans, clocks = [], []
        for index, side in enumerate(self.sides):
            row, column = divmod(index, columns)
            corner = _GAP + column * (panel[0] + _GAP), total[1] - (row + 1) * (panel[1] + _CAPTION)
            axes = figure.add_axes((*(corner / total), *(panel / total)))
            axes.set_title(
                side.title, loc="left", color=side.colour, size=11, weight="bold", pad=5, parse_math=False
            )
            clocks.append(axes.set_title("", loc="right", color=INK, size=10, pad=5))
            plans.append(TopDownView(axes, self.recording.scene(), view, seen, self._named))
            self._mark(plans[-1], side)
            for name, track in side.tracks.items() if region is None else ():
                axes.plot(*track.poses[:2], color=side.colours[name], linewidth=1.4, alpha=0.9, zorder=5)
        return figure, plans, clocks

    def _mark(self, plan: TopDownView, side: Side) -> None:
        """A ghost of the vehicle on each keyframe."""
        for key, verdict in self.keyframes:
            colour = "white" if side.original else VERDICTS[verdict.status]
            if key.vehicle in self.sides[-1].tracks:
                track = self.sides[-1].tracks[key.vehicle]
                # It may pass the place twice, as in a turn in three points.
                distances = np.hypot(*(track.poses[:2].T - key.position[:2]).T)
                nearest = (np.abs(track.time - key.time) if verdict.status == "met" else distances).argmin()
                heading, length, width = track.poses[2:, nearest]
                ghost = bodies(np.array([[*key.position[:2], heading, length + 1.0, width + 0.9]]).T)[0]
                plan.axes.fill(*ghost.T, facecolor="none", edgecolor=colour, linewidth=1.4, zorder=6)
            else:
                plan.axes.plot(*key.position[:2], marker="x", color=colour, zorder=6)


def _others(edits: Iterable[m.Edit]) -> set[str]:
    """Those whom the edits refer to."""
    parts = [part for edit in edits for part in (edit, getattr(edit, "when", None))]
    keys = "other", "relative_to", "contact"
    return {name for part in parts for key in keys if (name := getattr(part, key, None))}
