"""Turns an OpenDRIVE file into a road network, in the file's own coordinates."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from simserver._progress import Progress
from simserver.errors import InputError, LimitError
from simserver.opendrive import paving, walkways
from simserver.opendrive.edges import build_streets
from simserver.opendrive.file.document import Document
from simserver.opendrive.file.parsing import read_document
from simserver.opendrive.lights import signal_programs
from simserver.opendrive.linking import link_pieces
from simserver.opendrive.pieces import TAPER_WIDTH, Slice, Stretch, cut_road
from simserver.opendrive.right_of_way import assign_right_of_way
from simserver.opendrive.tapers import resolve_tapers
from simserver.roads.districts import in_districts
from simserver.roads.network import Network
from simserver.sumo import limits
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files

MAX_JUMP = 1000.0  # m between two samples of a lane
_CUTTING, _LINKING, _PAVING = 0.1, 0.25, 0.4  # the progress at which each starts


def read_opendrive(
    path: Path, files: Files, warning_log: WarningLog, progress: Progress = lambda fraction, text: None
) -> Network:
    document = read_document(path, files, warning_log, partial(progress, 0.0, "Reading"))
    lengths = [road.length * (1 if road.lefthand else -1) for road in document.roads.values()]
    lefthand = sum(lengths) > 0
    if len({road.lefthand for road in document.roads.values()}) > 1:
        warning_log.add(
            "The roads differ in their traffic rule. Each is driven on its own side, but overtaking and "
            f"right of way are those of {'left' if lefthand else 'right'}-hand traffic."
        )
    by_road, stretches = _cut_roads(document, lefthand, progress)
    slices = [slice for own in by_road.values() for slice in own]
    progress(_LINKING, "Joining the lanes")
    link_pieces(document, by_road, stretches, warning_log)
    streets = build_streets(resolve_tapers(stretches), lefthand, warning_log)
    if not streets.lanes:
        raise InputError(
            f"{path}: no lane admits road vehicles. It needs a road outside any junction, with a lane of "
            f'type="driving" that is at least {TAPER_WIDTH:g} m wide.'
        )
    assign_right_of_way(document, streets, lefthand, warning_log)
    progress(_PAVING, "Paving the roads")
    footways, crossings = walkways.footways_and_crossings(document, slices)
    cross_paths = walkways.cross_paths(document)
    slices = [slice for slice in slices if slice.road.id not in cross_paths]  # drawn as crosswalks instead
    corners = list(walkways.corners(slices, footways, streets))
    network = Network(
        streets.edges,
        streets.lanes,
        [movement.connection for movement in streets.movements],
        signal_programs(document, streets, crossings, warning_log),
        paving.junction_outlines(slices),
        crossings,
        lefthand,
        projection=document.projection,
        footways=[*footways, *corners],
        exact=True,
        pavings=[*paving.pavings(streets, slices), *paving.corner_pavings(corners)],
        markings=paving.markings(slices),
    )
    return in_districts(network)


def _cut_roads(
    document: Document, lefthand: bool, progress: Progress
) -> tuple[dict[str, list[Slice]], list[Stretch]]:
    """Each road's slices, and all the stretches."""
    cuts = defaultdict(list)
    for road in document.roads.values():
        for link in filter(None, (road.predecessor, road.successor)):
            if link.s is not None:
                cuts[link.id].append(link.s)
            elif link.id == road.id and not link.to_junction:
                cuts[road.id].append(road.length / 2)
    slices, stretches = {}, []
    low, high = np.full(3, np.inf), np.full(3, -np.inf)
    for done, road in enumerate(document.roads.values()):
        progress(_CUTTING + (_LINKING - _CUTTING) * done / len(document.roads), "Laying out the lanes")
        slices[road.id], own = cut_road(road, cuts[road.id], lefthand)
        stretches += own
        points = np.vstack(lines := [band.centre for each in slices[road.id] for band in each.bands.values()])
        low, high = np.minimum(low, points.min(axis=0)), np.maximum(high, points.max(axis=0))
        if not (high - low).max() <= limits.MAX_EXTENT:
            raise LimitError(
                f"{road.place} makes the map {(high - low).max() / 1000:,.0f} km across, past the limit of "
                f"{limits.MAX_EXTENT / 1000:.0f} km. Look for a stray number, or export a part of the map."
            )
        if (jump := max(np.abs(np.diff(line, axis=0)).max() for line in lines)) > MAX_JUMP:
            raise LimitError(
                f"{road.place} has a lane that jumps by {jump:,.0f} m, past the limit of {MAX_JUMP:,.0f} m. "
                "Look for a stray number."
            )
    return slices, stretches
