"""A scenario's SUMO files, tracks and models, bundled for a worker that does not share the file system."""

import hashlib
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import msgspec
from lxml import etree

from simserver.session.files.scenario import Edits, Scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.looks.models import model_bytes
from simserver.session.tracks.library import track_bytes
from simserver.sumo.files.text import read_utf8
from simserver.sumo.files.xmlfile import beside
from simserver.wire import messages as m

_CONFIG = "parcel.sumocfg"


@dataclass(frozen=True)
class FileBundle:
    """Each file in a numbered folder of its own, and a configuration that names them."""

    files: dict[str, bytes]
    """Compressed, by relative path."""
    digest: str
    tracks: Mapping[str, str]
    """The relative path of each track's or model's file, by its own."""

    @classmethod
    def of(cls, loaded: LoadedScenario, edit_files: Sequence[str] = ()) -> "FileBundle":
        names: dict[str, str] = {}
        for path in loaded.files:
            names.setdefault(os.path.realpath(path), f"{len(names)}/{_portable(path.name)}")
        texts = {names[os.path.realpath(path)]: _relinked(path, names) for path in loaded.files}
        texts[_CONFIG] = _config(loaded, names)
        tracks = {file: f"{n}/{_portable(Path(file).name)}" for n, file in enumerate(edit_files, len(names))}
        texts |= {name: _edit_bytes(file) for file, name in tracks.items()}
        digest = hashlib.sha256(b"".join(hashlib.sha256(text).digest() for text in texts.values()))
        return cls({name: zlib.compress(text, 1) for name, text in texts.items()}, digest.hexdigest(), tracks)

    def with_bundled_edits(self, folder: Path, edits: Edits) -> Edits:
        """The edits, with their files taken from the folder that the bundle was unpacked in."""
        return {
            id: msgspec.structs.replace(edit, file=str(folder / self.tracks[edit.file]))
            if isinstance(edit, m.Track | m.Model) and edit.file
            else edit
            for id, edit in edits.items()
        }

    def unpack(self, folder: Path) -> None:
        for name, data in self.files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_bytes(zlib.decompress(data))


def without_folder(message: str, folder: Path) -> str:
    """Strip the bundle's folder from an error message, so that it is the same on every worker."""
    return re.sub(rf"{re.escape(str(folder))}(?:[/\\](?:\.\.|\d+))*[/\\]", "", message)


def with_bundled_files(folder: Path, scenario: Scenario) -> Scenario:
    """The scenario, with its files taken from an unpacked bundle."""
    files = {"sumocfg": str(folder / _CONFIG), "network": None, "routes": (), "additionals": ()}
    return replace(scenario, settings=msgspec.structs.replace(scenario.settings, **files))


def _edit_bytes(file: str) -> bytes:
    return model_bytes(file) if file.lower().endswith(".glb") else track_bytes(file)


def _portable(name: str) -> str:
    """A file name that is valid on any platform, without `.gz`: the contents are already decompressed."""
    return re.sub(r'[<>:"\\|?*\x00-\x1f]', "_", name.removesuffix(".gz"))


def _relinked(path: Path, names: dict[str, str]) -> bytes:
    """A file's text as UTF-8, with each <include> rewritten to point into the bundle."""
    data = read_utf8(path)
    if not re.search(rb"[<:]include\b", data):
        return data
    root = etree.fromstring(data, etree.XMLParser(resolve_entities=False, no_network=True))
    for include in root.iterfind("{*}include"):
        include.set("href", "../" + names[os.path.realpath(beside(path, include.get("href", "")))])
    return etree.tostring(root, encoding="utf-8")


def _config(loaded: LoadedScenario, names: dict[str, str]) -> bytes:
    def listed(*paths: Path) -> str:
        return ",".join(quote(names[os.path.realpath(path)]) for path in paths)

    config = loaded.config
    options = {
        "net-file": listed(config.network),
        "route-files": listed(*config.routes),
        "additional-files": listed(*config.additionals),
        "begin": config.begin,
        "end": -1 if config.end is None else config.end,
        "scale": config.scale,
        "ignore-route-errors": config.ignore_route_errors,
    }
    lines = "".join(f'<{option} value="{value}"/>' for option, value in options.items())
    return f"<configuration>{lines}</configuration>".encode()
