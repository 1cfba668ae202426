"""Converts an .osm file to a SUMO network and a file of polygons."""

import re
import tempfile
from pathlib import Path

import shapely

from simserver._progress import Progress
from simserver.errors import InputError
from simserver.geography.footprints import CREDIT
from simserver.geography.surroundings import MARGIN
from simserver.osm.areas import as_polygons
from simserver.osm.driving_side import driving_side
from simserver.osm.extract import Extract
from simserver.osm.netconvert import Netconvert
from simserver.osm.options import Options
from simserver.osm.streets import as_osm, choose_streets, complete_tags
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files
from simserver.sumo.network import read_projection

# The names are fixed, so nothing of the user's reaches the command line. Validation would fetch a schema.
# There is no --tls.join: it gives an interchange one program, whose cycle takes several minutes.
_INPUT, _OUTPUT = "map.osm", "map.net.xml"
_ALWAYS = f"""--osm-files {_INPUT} --output-file {_OUTPUT} --xml-validation never --aggregate-warnings 3
    --geometry.remove --ramps.guess --junctions.join --junctions.internal-link-detail 15
    --tls.guess-signals --tls.discard-simple --tls.default-type actuated
    --osm.turn-lanes --osm.lane-access --osm.layer-elevation 6
    --no-turnarounds.except-deadend --output.street-names"""
_SIDEWALKS = "--osm.sidewalks --walkingareas"
_CROSSINGS = "--osm.crossings --crossings.guess"
_HEADER = re.compile(rb"<!--.*?-->", re.DOTALL)


def convert(
    extract: Extract, options: Options, netconvert: Netconvert, warning_log: WarningLog, progress: Progress
) -> tuple[bytes, bytes]:
    """The text of the two files. It depends on nothing but the arguments."""
    streets = choose_streets(extract, options)
    if extract.remark:
        warning_log.add("The map may be incomplete: its file has a remark.", repr(extract.remark))
    if (lefthand := options.lefthand) is None:
        lefthand, doubtful = driving_side(extract, streets)
        if doubtful:
            warning_log.add(
                f"Traffic keeps {'left' if lefthand else 'right'}, going by the map's place alone. "
                f"If not, set `lefthand = {str(not lefthand).lower()}` under [osm] in a scenario file."
            )
    complete_tags(extract, streets, lefthand)
    groups = (
        (_ALWAYS, True),
        (_SIDEWALKS, options.sidewalks),
        (_CROSSINGS, options.sidewalks and options.crossings),
        ("--lefthand", lefthand),
    )
    arguments = [word for group, wanted in groups if wanted for word in group.split()]
    with tempfile.TemporaryDirectory(prefix="simserver-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / _INPUT).write_bytes(as_osm(extract, streets))
        netconvert.run(arguments, folder, extract.path, progress)
        if not (folder / _OUTPUT).is_file():
            raise InputError(f"{extract.path}: {netconvert.program} wrote no network. Install SUMO again.")
        location = next((e for e in Files().read(folder / _OUTPUT)[1] if e.tag == "location"), None)
        network = (folder / _OUTPUT).read_bytes()
    if location is None or (projection := read_projection(location)) is None:
        raise InputError(
            f"{extract.path}: {netconvert.program} gave the map no projection. Use one built with PROJ."
        )
    progress(1.0, "Converting the map")
    west, south, east, north = map(float, location.text("convBoundary").split(","))
    frame = shapely.box(west - MARGIN, south - MARGIN, east + MARGIN, north + MARGIN)
    header = f"<!-- {CREDIT}. Converted by netconvert. -->".encode()  # in place of one with the date
    return _HEADER.sub(header, network, count=1), as_polygons(extract, projection, frame, warning_log)
