"""The converted files that a saved shot keeps beside it, so that it opens without netconvert."""

import hashlib
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import tomlkit

from simserver import _atomic
from simserver.errors import FileError

NETWORK, POLYGONS = ".net.xml.gz", ".poly.xml.gz"
_KEPT_NAME = re.compile(r"[\w-]+\.osm-[0-9a-f]{8}\.(net|poly)\.xml\.gz")

KeptFiles = Mapping[str, bytes]
"""Contents by name: the network, then any polygons."""


def stem_of(map_file: Path) -> str:
    """A start for the converted files' names that is valid on any platform."""
    return re.sub(r"[^\w-]", "_", re.sub(r"(?i)\.osm(\.xml)?(\.gz)?$", "", map_file.name))[:40] or "map"


def named(map_file: Path, network: bytes, polygons: bytes) -> KeptFiles:
    """The name holds a digest, so shots of one map share the files, and another map never replaces them."""
    stem = f"{stem_of(map_file)}.osm-{hashlib.sha256(network + polygons).hexdigest()[:8]}"
    return {stem + NETWORK: network, stem + POLYGONS: polygons}


def found_among(network: Path, additionals: Iterable[Path]) -> KeptFiles:
    """Those that an earlier save kept. None of them, unless the network is one."""
    if _KEPT_NAME.fullmatch(network.name):
        with suppress(OSError):
            return {f.name: f.read_bytes() for f in (network, *additionals) if _KEPT_NAME.fullmatch(f.name)}
    return {}


def write(files: KeptFiles, folder: Path) -> None:
    """A file that is there already is left alone: the user may have mended it in netedit."""
    for name, data in files.items():
        if not os.path.lexists(folder / name):
            _atomic.write(folder / name, data)
        elif not os.path.isfile(folder / name):
            raise FileError(f"cannot write {folder / name}: it is a folder or a broken link. Remove it.")


def naming_them(text: str, files: KeptFiles) -> str:
    """A scenario file's text with these files in place of its map. Its [osm] options become a comment."""
    document = tomlkit.parse(text)
    values, (network, *polygons) = document.unwrap(), files
    document["network"] = network
    if not _KEPT_NAME.fullmatch(source := os.path.basename(values["network"])):
        options = "".join(f", {key} = {str(value).lower()}" for key, value in values.get("osm", {}).items())
        note = document.item("network").trivia.comment.lstrip("# ")  # type: ignore[union-attr]
        origin = f"converted from {source if source.isprintable() else ascii(source)}{options}"
        document.item("network").comment(f"{note} ({origin})" if note else origin)  # type: ignore[union-attr]
    written = values.get("additionals", [])
    names = [written] if isinstance(written, str) else written
    if names := [*(name for name in names if os.path.basename(name) not in files), *polygons]:
        document["additionals"] = names
    if "osm" in document:
        del document["osm"]
    return document.as_string()
