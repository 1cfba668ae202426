"""GIF: the original and the edited motion, side by side."""

import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, cast

import numpy as np
from matplotlib.collections import Collection
from PIL import Image, ImageColor

from simserver.export.pictures import framing, top_down
from simserver.export.pictures.comparison import ACCENTS, Comparison
from simserver.export.recording import Writer
from simserver.wire import Frame

_WIDTH, _HEIGHT = 760, 520  # pixels
_COMMON_COLOURS = 40  # More would only soften edges, and make the file larger.
_MAX_FRAMES = 600  # All are held in memory. A longer recording loses frames, and is then sped up.
_MIN_FPS, _MAX_FPS = 10.0, 50.0  # frames a second; browsers play a faster GIF slowly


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
        view, region, centres = framing.frame(comparison, times, _WIDTH, _HEIGHT)
        figure, plans, clocks = comparison.lay_out(view, region, _WIDTH, _HEIGHT)
        canvas = cast(Any, figure.canvas)  # An Agg canvas, whose methods have no annotations.
        changing = [*(artist for plan in plans for artist in plan.artists(centres is not None)), *clocks]
        canvas.draw()
        background = canvas.copy_from_bbox(figure.bbox)

        streams = [side.frames(self.recording, times) for side in comparison.sides]
        for index, frames in enumerate(zip(*streams, strict=True)):
            self.recording.progress(index / len(times), "Drawing")
            for panel, centre in zip(plans, centres or (), strict=False):
                panel.look_at(centre[index])
            for side, panel, clock, frame in zip(comparison.sides, plans, clocks, frames, strict=True):
                panel.show(frame, side.colours)
                clock.set_text(f"{note}t = {frame.time:.1f} s")
            canvas.restore_region(background)
            for artist in changing:
                if not isinstance(artist, Collection) or len(artist.get_paths()):
                    figure.draw_artist(artist)
            yield Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def _palette(picture: Image.Image) -> Image.Image:
    """One palette for all frames, with the colours that only later frames may have, and their soft edges."""
    accents = np.array([ImageColor.getrgb(colour) for colour in (*ACCENTS, *top_down.ACCENTS)])
    asphalt = np.array(ImageColor.getrgb(top_down.ASPHALT))
    blends = np.concatenate([asphalt + (accents - asphalt) * share for share in (1.0, 0.66, 0.33)])
    grounds = [ImageColor.getrgb(colour) for colour in (*top_down.GROUNDS, "white")]
    blends = np.concatenate([blends, grounds])
    common = picture.quantize(_COMMON_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=2).getpalette() or []
    palette = Image.new("P", (1, 1))
    palette.putpalette([*blends.round().astype(int).ravel().tolist(), *common])
    return palette
