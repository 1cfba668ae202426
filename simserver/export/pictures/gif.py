"""GIF: the original and the edited motion, side by side."""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, cast

import numpy as np
from PIL import Image, ImageColor
from scipy.ndimage import gaussian_filter1d

from simserver.export.pictures import top_down
from simserver.export.pictures.comparison import ACCENTS, Comparison
from simserver.export.recording import Writer
from simserver.meshes.mesh import Floats
from simserver.wire import Frame

_WIDTH, _HEIGHT = 880, 560  # pixels
_MAX_FRAMES = 600  # All are held in memory. A longer recording loses frames, and is then sped up.
_MIN_FPS, _MAX_FPS = 10.0, 50.0  # frames a second; browsers play a faster GIF slowly
_MAX_STATIC_VIEW_WIDTH = 320.0  # m of action that a camera can cover without moving
_FOLLOWING_VIEW = (0.0, 0.0, 170.0, 48.0)  # m
_CAMERA_SMOOTHING = 1.5  # s


class GifWriter(Writer):
    def add(self, frame: Frame) -> None:
        """Do nothing: the view depends on the whole recording, so `finish` draws every frame."""

    def finish(self) -> None:
        recording = self.recording
        stride = math.ceil(max(len(recording.times) / _MAX_FRAMES, recording.fps / _MAX_FPS))
        times, rate = recording.times[::stride], recording.fps / stride
        speed_up = 1 if stride == 1 else math.ceil(_MIN_FPS / rate - 1e-9)
        # A GIF counts in hundredths of a second. Rounding the ends, not the lengths, keeps time.
        ends = np.rint(np.arange(len(times) + 1) * 100 / (rate * speed_up))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in a script that the font lacks.
            pictures = self._pictures(times, "" if speed_up == 1 else f"{speed_up}× speed    ")
            first = next(pictures)
            palette = _palette(first)
            first, *rest = (
                picture.quantize(palette=palette, dither=Image.Dither.NONE)
                for picture in chain([first], pictures)
            )
        durations = (np.diff(ends) * 10).astype(int).tolist()
        first.save(
            self.path,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=durations if rest else 0,
            loop=0,
            comment=recording.info.credit or "",
        )

    def _pictures(self, times: Sequence[float], note: str) -> Iterator[Image.Image]:
        comparison = Comparison(self.recording)
        view, region, cameras = comparison.action(), None, None
        if max(view[2] - view[0], view[3] - view[1]) > _MAX_STATIC_VIEW_WIDTH and (
            cameras := _camera_paths(comparison, times)
        ):
            view, region = _FOLLOWING_VIEW, comparison.action(whole=True)
        figure, plans, clocks = comparison.lay_out(view, region, _WIDTH, _HEIGHT)
        canvas = cast(Any, figure.canvas)  # An Agg canvas, whose methods have no annotations.
        moving = [*(artist for panel in plans for artist in panel.moving), *clocks]
        canvas.draw()
        roads = canvas.copy_from_bbox(figure.bbox)

        streams = [side.frames(self.recording, times) for side in comparison.sides]
        for index, frames in enumerate(zip(*streams, strict=True)):
            self.recording.progress(index / len(times), "Drawing")
            for panel, camera in zip(plans, cameras or (), strict=False):
                panel.look_at(camera[index])
            for side, panel, clock, frame in zip(comparison.sides, plans, clocks, frames, strict=True):
                panel.show(frame, side.colours)
                clock.set_text(f"{note}t = {frame.time:.1f} s")
            if cameras is None:
                canvas.restore_region(roads)
                for artist in moving:
                    figure.draw_artist(artist)
            else:
                canvas.draw()
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _camera_paths(comparison: Comparison, times: Sequence[float]) -> list[Floats] | None:
    """For each side, where to look at each time so as to follow the first directed vehicle."""
    edited = comparison.sides[-1].tracks
    names = [key.vehicle for key, _ in comparison.keyframes if key.vehicle in edited] or list(edited)
    if not names or len(times) < 2:
        return None
    paths = []
    for side in comparison.sides:
        track = side.tracks.get(names[0], edited[names[0]])
        path = np.column_stack([np.interp(times, track.time, axis) for axis in track.poses[:2]])
        paths.append(
            gaussian_filter1d(path, _CAMERA_SMOOTHING / (times[1] - times[0]), axis=0, mode="nearest")
        )
    return paths


def _palette(picture: Image.Image) -> Image.Image:
    """One palette for all frames, with the colours that only later frames may have, and their soft edges."""
    accents = np.array([ImageColor.getrgb(colour) for colour in (*ACCENTS, *top_down.ACCENTS)])
    asphalt = np.array(ImageColor.getrgb(top_down.ASPHALT))
    blends = np.concatenate([asphalt + (accents - asphalt) * share for share in (1.0, 0.8, 0.6, 0.4, 0.2)])
    common = picture.quantize(255 - len(blends)).getpalette() or []
    palette = Image.new("P", (1, 1))
    palette.putpalette([*blends.round().astype(int).ravel().tolist(), *common])
    return palette
