"""Internal: writes motion to files, one module a format."""

import os
from collections.abc import Sequence
from contextlib import ExitStack, closing
from importlib import import_module
from pathlib import Path

from simserver import _atomic
from simserver._install import missing_extra
from simserver.errors import InputError
from simserver.export.recording import Recording, Writer

__all__ = ["FORMATS", "Recording", "Writer", "check_targets", "write"]

FORMATS = {
    ".persons.csv": "persons_csv.PersonsCsvWriter",
    ".csv": "csv.CsvWriter",
    ".png": "pictures.png.PngWriter",
    ".gif": "pictures.gif.GifWriter",
    ".glb": "glb.writer.GlbWriter",
    ".usda": "usd.writer.UsdWriter",
    ".usdc": "usd.writer.UsdWriter",
    ".xosc": "xosc.XoscWriter",
    ".fcd.xml": "fcd.FcdWriter",
}
"""Each ending's writer, imported only when it is used."""
ENDINGS = ", ".join(sorted(FORMATS))


def _writer(path: Path) -> type[Writer]:
    ending = next((ending for ending in FORMATS if path.name.lower().endswith(ending)), None)
    if ending is None:
        raise InputError(f"cannot tell the format of {path}. End its name in one of: {ENDINGS}.")
    module, _, name = FORMATS[ending].rpartition(".")
    try:
        writer: type[Writer] = getattr(import_module(f"{__name__}.{module}"), name)
    except ModuleNotFoundError as error:
        raise (missing_extra(error) or error) from None
    return writer


def check_targets(paths: Sequence[Path]) -> None:
    """Raise early for any target that `write` would reject."""
    for path in paths:
        _writer(path)
        _atomic.check_writable(path)


def write(recording: Recording, paths: Sequence[Path]) -> None:
    """Write every file in one pass over the frames. A file is replaced only by a complete one."""
    kinds = {Path(os.path.abspath(path)): _writer(path) for path in paths}
    with ExitStack() as stack:
        writers = []
        for path, kind in kinds.items():
            draft = stack.enter_context(_atomic.replacing(path))
            writers.append(stack.enter_context(closing(kind(draft, recording))))
        for count, frame in enumerate(recording.frames(recording.times)):
            recording.progress(count / len(recording.times), "Recording")
            for writer in writers:
                writer.add(frame)
        for writer in writers:
            writer.finish()
    for path in kinds:
        if recording.info.credit and path.suffix.lower() == ".csv":
            _write_credit(path.with_name(f"{path.name}.credit.txt"), recording.info.credit)


def _write_credit(path: Path, credit: str) -> None:
    """A CSV has no place for a notice that its readers would skip. A file that is there is left alone."""
    if not os.path.lexists(path):
        _atomic.write(path, f"Map data {credit}\n".encode())
