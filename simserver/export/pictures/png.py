"""PNG: the original and the edited motion at the last keyframe, above a plot of speed."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from simserver.export.pictures.comparison import INK, VERDICTS, Comparison, Side
from simserver.export.pictures.top_down import Box, TopDownView, bodies
from simserver.export.recording import Recording, Writer
from simserver.wire import Frame

_WIDTH, _HEIGHT, _FOOTER = 1100, 720, 200  # pixels at 96 dpi
_DPI = 144
_MAX_VIEW_RADIUS = 100.0  # m from the keyframes that the view may span
_MANOEUVRE_VIEW_RADIUS = 15.0  # m, likewise, if each of them ends a manoeuvre
_GRID_PIXELS = 100  # between two lines, at least
_MIN_GRID_ROWS = 6  # sought in a low panel; rounding their spacing may halve that
_MAX_LABELS = 4
_NAMED_SHARE = 0.84  # of the plot's width, in which a line's name is put
_LABEL_RISE, _LABEL_STEP = 48, 18  # points from a keyframe to its label, clear of a name tag, and to the next
_MAX_TRAIL_COPIES = 30


class PngWriter(Writer):
    def __init__(self, path: Path, recording: Recording) -> None:
        super().__init__(path, recording)
        self._traffic: list[tuple[float, float, int]] = []
        """Time, mean speed and number of vehicles."""

    def add(self, frame: Frame) -> None:
        self._traffic.append((frame.time, float(frame.speed.mean()) if len(frame) else np.nan, len(frame)))

    def finish(self) -> None:
        recording = self.recording
        comparison = Comparison(recording)
        busiest = max(self._traffic, key=lambda row: (row[2], row[0]))[0]
        keys = [key for key, _ in comparison.keyframes if recording.start <= key.time <= recording.end]
        driven = [float(np.median(track.time)) for track in comparison.sides[-1].tracks.values()]
        moment = max([key.time for key in keys] or driven or [busiest])

        parks = all((key.reverse or key.off_road) and v.status == "met" for key, v in comparison.keyframes)
        view = comparison.action(within=_MANOEUVRE_VIEW_RADIUS if parks else _MAX_VIEW_RADIUS)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
            self._draw(comparison, view, moment)

    def _draw(self, comparison: Comparison, view: Box, moment: float) -> None:
        recording = self.recording
        figure, plans, clocks = comparison.lay_out(view, None, _WIDTH, _HEIGHT, _FOOTER, _DPI)
        for side, plan, clock in zip(comparison.sides, plans, clocks, strict=True):
            (frame,) = side.frames(recording, [moment])
            plan.show(frame, side.colours)
            clock.set_text(f"t = {moment:g} s")
            _draw_trail(plan, side, moment)
            _draw_coordinates(plan.axes)
        _label(plans[-1].axes, comparison)
        height = figure.get_figheight() * 96
        self._plot_speeds(figure.add_axes((0.055, 44 / height, 0.935, (_FOOTER - 54) / height)), comparison)
        metadata = {"Software": "simserver", "Copyright": recording.info.credit}
        figure.savefig(self.path, format="png", metadata=metadata)

    def _plot_speeds(self, axes: Axes, comparison: Comparison) -> None:
        for side in comparison.sides:
            for index, (name, track) in enumerate(side.tracks.items()):
                label = side.title if index == 0 and len(comparison.sides) > 1 else None
                axes.plot(track.time, track.speed, color=side.colours[name], linewidth=1.8, label=label)
        _name_speeds(axes, comparison.sides[-1])
        if not axes.lines:
            time, speed, _ = np.transpose(self._traffic)
            axes.plot(
                time, speed, color=comparison.sides[-1].colour, linewidth=1.8, label="Mean of all vehicles"
            )
        axes.set(xlabel="time (s)", ylabel="speed (m/s)", xmargin=0)
        axes.set(xlim=axes.get_xlim(), ylim=(-0.3, max(axes.get_ylim()[1], 1.0) * 1.1))
        for key, verdict in comparison.keyframes:
            axes.axvline(key.time, color=VERDICTS[verdict.status], linewidth=1, linestyle=(0, (4, 3)))
            if key.speed is not None:
                axes.plot(key.time, key.speed, marker="D", markersize=5, color=VERDICTS[verdict.status])
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[:].set_color("#aab0b8")
        axes.tick_params(color="#aab0b8", labelcolor=INK, labelsize=9)
        axes.ticklabel_format(useOffset=False)
        axes.grid(axis="y", color="#eceef1")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, ncols=2, fontsize=9)


def _name_speeds(axes: Axes, side: Side) -> None:
    """Put each vehicle's name on its line, where that is farthest from the others."""
    for name, track in side.tracks.items() if 1 < len(side.tracks) <= _MAX_LABELS else ():
        others = [np.interp(track.time, t.time, t.speed) for t in side.tracks.values() if t is not track]
        is_inside = (
            np.abs(track.time - np.mean(axes.dataLim.intervalx)) < _NAMED_SHARE * axes.dataLim.width / 2
        )
        at = np.where(is_inside, np.abs(np.array(others) - track.speed).min(axis=0), -1.0).argmax()
        box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": side.colours[name]}
        place = float(track.time[at]), float(track.speed[at])
        axes.text(*place, name[:30], ha="center", va="center", size=8, color=INK, bbox=box, parse_math=False)


def _draw_coordinates(axes: Axes) -> None:
    """A faint grid with its x and y written inside the panel, from which to read a position."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    locator = MaxNLocator(max(round(axes.bbox.width / _GRID_PIXELS), 1), steps=[1, 2, 5, 10])
    step = float(np.diff(locator.tick_values(west, east))[0])
    y_locator = MaxNLocator(_MIN_GRID_ROWS, steps=[1, 2, 5, 10])
    y_step = min(step, float(np.diff(y_locator.tick_values(south, north))[0]))
    margin = (east - west) / axes.bbox.width * _GRID_PIXELS / 8
    line: dict[str, Any] = {"color": "#8a929c", "linewidth": 0.4, "alpha": 0.5, "zorder": 3.5}
    text: dict[str, Any] = {"textcoords": "offset points", "size": 7, "color": INK, "zorder": 9}
    text["bbox"] = {"boxstyle": "square,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    for x in np.arange(np.ceil((west + 4 * margin) / step), (east - 2 * margin) / step) * step + 0.0:
        axes.axvline(x, **line)
        axes.annotate(f"x = {x:.10g}", (x, north), (0, -2), ha="center", va="top", **text)
    for y in np.arange(np.ceil((south + margin) / y_step), (north - margin) / y_step) * y_step + 0.0:
        axes.axhline(y, **line)
        axes.annotate(f"y = {y:.10g}", (west, y), (2, 0), va="center", **text)


def _draw_trail(plan: TopDownView, side: Side, moment: float) -> None:
    """Draw a fading copy of each vehicle at one-second intervals, so that the spacing shows its speed."""
    for name, track in side.tracks.items() if len(side.tracks) <= _MAX_LABELS else ():
        times = moment - np.arange(1, _MAX_TRAIL_COPIES)
        times = times[(times >= track.time[0]) & (times <= track.time[-1])]
        poses = track.poses[:, np.searchsorted(track.time, times - 1e-6)]
        echoes = PolyCollection(
            list(bodies(poses)), facecolor=side.colours[name], alpha=0.3, linewidth=0, zorder=5
        )
        plan.axes.add_collection(echoes, autolim=False)


def _label(axes: Axes, comparison: Comparison) -> None:
    if len(comparison.keyframes) > _MAX_LABELS:
        return
    middle = np.mean(axes.get_ylim())
    # The labels point towards the middle and away from it in turn, so in this order they do not cross.
    ordered = sorted(comparison.keyframes, key=lambda pair: abs(pair[0].position[1] - middle))
    for index, (key, verdict) in enumerate(ordered):
        colour = VERDICTS[verdict.status]
        outcome = "met" if verdict.status == "met" else f"missed ({verdict.reason})".replace("_", " ")
        rise = (
            (1 if key.position[1] <= middle else -1)
            * (-1) ** index
            * (_LABEL_RISE + _LABEL_STEP * (index // 2))
        )
        axes.annotate(
            f"{key.vehicle[:30]} at {key.time:g} s: {outcome}",
            (key.position[0], key.position[1]),
            (0, rise),
            textcoords="offset points",
            ha="center",
            va="center",
            size=8.5,
            color=INK,
            zorder=10,
            parse_math=False,
            bbox={"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": colour},
            arrowprops={"arrowstyle": "-", "color": colour, "shrinkA": 0, "shrinkB": 7},
        )
