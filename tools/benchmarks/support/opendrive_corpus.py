"""OpenDRIVE maps as a corpus, for the benchmarks that draw their cases from a SUMO network.

simserver opens the .xodr itself. The .net.xml beside it only lists the lanes that were read, for the draw.
"""

import shutil
from pathlib import Path

from lxml import etree

from simserver.opendrive.reading import read_opendrive
from simserver.roads.access import Access
from simserver.roads.network import Network, Shape
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files


def write_corpus(maps: list[Path], folder: Path) -> None:
    rows = ["config\tnetwork"]
    for path in maps:
        name = path.name.split(".")[0]
        (folder / name).mkdir()
        shutil.copyfile(path, folder / name / path.name)
        lanes = _lane_graph(read_opendrive(path, Files(), WarningLog()))
        (folder / name / "lanes.net.xml").write_bytes(etree.tostring(lanes))
        rows.append(f"{name}/{path.name}\t{name}/lanes.net.xml")
    (folder / "sumo-300s.tsv").write_text("\n".join(rows), encoding="utf-8")


def _add_lane(edge: etree._Element, shape: Shape, speed: float, access: Access) -> str:
    id, points = f"{edge.get('id')}_{len(edge)}", " ".join(f"{x:.3f},{y:.3f},{z:.3f}" for x, y, z in shape)
    allow = "passenger" if Access.PASSENGER in access else "bicycle"
    etree.SubElement(edge, "lane", id=id, speed=str(speed), length="1", allow=allow, shape=points)
    return id


def _lane_graph(network: Network) -> etree._Element:
    root, links = etree.Element("net", version="1.20"), []
    for edge in network.edges:
        element = etree.SubElement(root, "edge", {"id": edge.id, "from": edge.start, "to": edge.end})
        for lane in (network.lanes[index] for index in edge.lanes):
            _add_lane(element, lane.shape, lane.speed, lane.access)
    for number, connection in enumerate(network.connections):
        start, end = (network.edges[network.lanes[i].edge] for i in (connection.start, connection.end))
        onward = {"to": end.id, "toLane": str(connection.end - end.lanes[0]), "dir": connection.direction}
        links.append({"from": start.id, "fromLane": str(connection.start - start.lanes[0]), **onward})
        if len(connection.shape):
            element = etree.SubElement(root, "edge", id=f":{number}", function="internal")
            links[-1]["via"] = _add_lane(element, connection.shape, connection.speed, connection.access)
            links.append({"from": f":{number}", "fromLane": "0", **onward})
    for link in links:
        etree.SubElement(root, "connection", link, state="M")
    return root
