"""Reads <variableSpeedSign>."""

from simserver.roads.network import Network
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element, Files, beside
from simserver.traffic.demand.trips import SignChange

MAX_SPEED = 1000.0  # m/s


def read_speed_sign(
    element: Element, network: Network, files: Files, warning_log: WarningLog
) -> list[SignChange]:
    """A change for each step. A step with no speed, or a negative one, restores the lanes' own limits."""
    names = element.text("lanes").replace(";", " ").split()
    lanes = tuple(element.find(name, network.lane_index, "lane") for name in names if name[0] != ":")
    if len(lanes) < len(names):
        warning_log.add("Ignored the lanes inside junctions of {} variable speed sign(s).", element.place)
    changes = [_change(step, lanes) for step in element.children("step")]
    if "file" in element:
        _, steps = files.read(beside(element.path, element.get("file")))
        changes += [_change(step, lanes) for step in steps if step.tag == "step"]
    return changes


def _change(step: Element, lanes: tuple[int, ...]) -> SignChange:
    speed = step.number("speed", -1.0, high=MAX_SPEED)
    return SignChange(step.time("time"), lanes, speed if speed >= 0 else None)
