"""Keeps conversions in the cache folder. A key covers the map, the options, netconvert and this code."""

import gzip
import hashlib
import os
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from simserver import _atomic
from simserver._progress import Progress
from simserver.errors import FileError
from simserver.jit.cache import cache_folder, prune_folder
from simserver.jit.digests import source_digest
from simserver.osm.extract import MAX_NODES, read_extract, too_many_nodes
from simserver.osm.kept import NETWORK, POLYGONS, KeptFiles, named, stem_of
from simserver.osm.netconvert import Netconvert
from simserver.osm.options import Options
from simserver.sumo.files.text import read_utf8
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files, Guard

MAX_BYTES = 1 << 30  # for all maps; the least recently used are evicted first
_WARNINGS = ".txt.gz"
_READING_SHARE = 0.4  # of the progress


@dataclass(frozen=True)
class ConvertedMap:
    network: Path
    polygons: Path
    """Both are in the cache folder."""
    kept: KeptFiles
    """The same two. A save does not depend on what is still in the cache."""
    warnings: list[str]


def converted(path: Path, options: Options, guard: Guard | None, progress: Progress) -> ConvertedMap:
    if guard:
        guard(path)
    text = read_utf8(path)
    if (nodes := text.count(b"<node ")) > MAX_NODES:
        raise too_many_nodes(path)
    netconvert = Netconvert.find(path)
    made_by = (
        source_digest("osm/conversion.py"),
        netconvert.identity(),
        options,
    )
    key = hashlib.sha256(ascii(made_by).encode() + text).hexdigest()[:32]
    folder = cache_folder() / "maps"
    files = {
        ending: folder / f"{stem_of(path)}.osm-{key}{ending}" for ending in (NETWORK, POLYGONS, _WARNINGS)
    }
    if (contents := _stored(files)) is None:
        from simserver.osm.conversion import convert  # shapely is slow to import

        count, warning_log = nodes + text.count(b"<way "), WarningLog()
        extract = read_extract(path, Files(guard), count, lambda f, t: progress(f * _READING_SHARE, t))
        try:
            folder.mkdir(exist_ok=True)
            texts = convert(
                extract,
                options,
                netconvert,
                warning_log,
                lambda f, t: progress(_READING_SHARE + f * (1 - _READING_SHARE), t),
            )
        except OSError as error:
            raise FileError(f"cannot convert {path}: {error}. Check the disk's free space.") from None
        with suppress(OSError):
            prune_folder(folder, "[!.]*", MAX_BYTES)
        notes = "\n".join(warning_log.lines()).encode()
        contents = {e: gzip.compress(t, 6, mtime=0) for e, t in zip(files, (*texts, notes), strict=True)}
        for ending, file in files.items():
            _atomic.write(file, contents[ending])
    warnings = gzip.decompress(contents[_WARNINGS]).decode().splitlines()
    kept = named(path, contents[NETWORK], contents[POLYGONS])
    return ConvertedMap(files[NETWORK], files[POLYGONS], kept, warnings)


def _stored(files: dict[str, Path]) -> dict[str, bytes] | None:
    """None if a file is missing or damaged."""
    try:
        contents = {ending: file.read_bytes() for ending, file in files.items()}
        for ending, file in files.items():
            zlib.decompress(contents[ending], wbits=zlib.MAX_WBITS | 16)
            os.utime(file)
    except (OSError, zlib.error):
        return None
    return contents
