"""Render a scenario through its own camera as a GIF, in Blender. This makes the README's animation:

    python -m tools.render town docs/town.gif --until 10

It exports a .glb, and runs `render_in_blender.py` on it. Needs `blender` on the PATH.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

from simserver import Session

COLOURS = 128
PALETTE_SAMPLES = 12  # frames


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenario")
    parser.add_argument("gif", type=Path)
    parser.add_argument("--start", type=float)
    parser.add_argument("--until", type=float)
    parser.add_argument("--fps", type=float, default=10.0)
    parser.add_argument("--width", type=int, default=640)
    arguments = parser.parse_args()
    blender = shutil.which("blender") or sys.exit("blender is not on the PATH")
    with tempfile.TemporaryDirectory() as folder, Session.open(arguments.scenario) as sim:
        shot = sim.export(
            Path(folder, "shot.glb"), fps=arguments.fps, start=arguments.start, end=arguments.until
        )
        script = Path(__file__).with_name("render_in_blender.py")
        options = ["--background", "--factory-startup", "--python-exit-code", "1", "--python", str(script)]
        # Blender takes the first Python on the PATH for its own.
        environment = {**os.environ, "PYTHONPATH": "", "PATH": os.path.dirname(blender)}
        command = [blender, *options, "--", shot, str(arguments.fps), str(arguments.width)]
        subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True)
        write_gif([Image.open(file).convert("RGB") for file in sorted(Path(folder).glob("*.png"))], arguments)


def write_gif(frames: list[Image.Image], arguments: argparse.Namespace) -> None:
    """With one palette and no dither, so that what stands still is stored once."""
    samples, (width, height) = frames[:: len(frames) // PALETTE_SAMPLES + 1], frames[0].size
    sheet = Image.new("RGB", (width, height * len(samples)))
    for number, frame in enumerate(samples):
        sheet.paste(frame, (0, height * number))
    palette = sheet.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(arguments.gif, save_all=True, append_images=rest, duration=1000 / arguments.fps, loop=0)


if __name__ == "__main__":
    main()
