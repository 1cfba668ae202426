"""A scenario that is hard to export: UTM coordinates, a late start, slopes and a heading through ±π."""

from xml.sax.saxutils import quoteattr

from simserver import Session
from tests.support.sumo_files import sumo_tool

EAST, NORTH, BEGIN = 640_000, 5_490_000, 50_300
DURATION = 20
ODD_NAMES = ('<b>&"it\'s"', "0.1", "_0_1", "$speed::x", "公交/é")

_NODES = {"a": (150, 0, 300), "b": (150, 60, 306), "c": (90, 70, 306), "d": (0, 50, 298), "e": (220, 60, 306)}
_VEHICLES = (  # name, type, departure, edges, position, speed
    ("hero", "car", 0, "ab bc cd", 10, 8),
    (ODD_NAMES[0], "car", 0, "cd", 50, 10),  # leaves
    (ODD_NAMES[1], "bus", 0, "bc cd", 20, 8),
    (ODD_NAMES[2], "bicycle", 0, "be", 10, 0),  # stops
    (ODD_NAMES[3], "truck", 4, "ab be", 8, 5),
    (ODD_NAMES[4], "motorcycle", 9.3, "ab bc", 3, 5),
)


def hill_network(folder, *options):
    nodes = (f'<node id="{n}" x="{EAST + x}" y="{NORTH + y}" z="{z}"/>' for n, (x, y, z) in _NODES.items())
    edges = (f'<edge id="{e}" from="{e[0]}" to="{e[1]}" numLanes="2"/>' for e in ("ab", "bc", "cd", "be"))
    (folder / "hill.nod.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "hill.edg.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    sources = "-n", folder / "hill.nod.xml", "-e", folder / "hill.edg.xml", "--offset.disable-normalization"
    sumo_tool("netconvert", *sources, *options, "-o", folder / "hill.net.xml")
    return folder / "hill.net.xml"


def hill_scenario(folder):
    """Its hero has two keyframes: one on a whole second, and one between frames at any usual rate."""
    hill_network(folder)
    lines = ['<vType id="car" color="255,128,0"/>']
    lines += [f'<vType id="{kind}" vClass="{kind}"/>' for kind in ("bus", "bicycle", "truck", "motorcycle")]
    for name, kind, depart, edges, position, speed in _VEHICLES:
        stop = '<stop lane="be_0" endPos="20" duration="99"/>' if kind == "bicycle" else ""
        lines.append(
            f'<vehicle id={quoteattr(name)} type="{kind}" depart="{BEGIN + depart}" departPos="{position}" '
            f'departSpeed="{speed}"><route edges="{edges}"/>{stop}</vehicle>'
        )
    (folder / "hill.rou.xml").write_text(f"<routes>{''.join(lines)}</routes>", encoding="utf-8")
    shot = folder / "shot.toml"
    text = 'format = 1\nnetwork = "hill.net.xml"\nroutes = ["hill.rou.xml"]\n'
    text += f"begin = {BEGIN}\nend = {BEGIN + DURATION}\n"
    shot.write_text(text)
    with Session.open(shot) as original:
        for time, as_at in ((4.0, 3.6), (8.47, 7.2)):
            car = original.seek(BEGIN + as_at).vehicle("hero")
            text += f'[[keyframes]]\nvehicle = "hero"\ntime = {BEGIN + time}\nposition = [{car.x}, {car.y}]\n'
    shot.write_text(text)
    return shot
