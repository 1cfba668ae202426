"""Streets with sidewalks, and scenes with people on them."""

from simserver import Session
from tests.support.sumo_files import write_routes
from tests.support.traffic import TYPES, convert, edge, node
from tools.benchmarks.support.people_measures import Scene

STEADY = '<vType id="DEFAULT_PEDTYPE" vClass="pedestrian" speedDev="0"/>'


def street(folder, crossing='priority="true"', kind="priority", *options):
    """A two-way street along the x axis from -100 to 100, with sidewalks of 2 m and a crossing at 0.

    Its edges are from_west, to_east, from_east and to_west. The road lies between y = -3.2 and 3.2.
    """
    nodes = node("west", -100, 0) + node("mid", 0, 0, f'type="{kind}"') + node("east", 100, 0)
    ends = {"from_west": "west mid", "to_east": "mid east", "from_east": "east mid", "to_west": "mid west"}
    edges = "".join(edge(name, *pair.split(), more='sidewalkWidth="2"') for name, pair in ends.items())
    (links := folder / "test.con.xml").write_text(
        f'<connections><crossing node="mid" edges="from_west to_west" {crossing}/></connections>'
    )
    return convert(folder, nodes, edges, "--no-turnarounds", *(("-x", links) if crossing else ()), *options)


def across(name, depart=0, start=88, more=""):
    """From the southern sidewalk of `street`, over the road, to the northern one."""
    walk = '<walk from="from_west" to="to_west" arrivalPos="10"/>'
    return f'<person id="{name}" depart="{depart}" departPos="{start}" {more}>{walk}</person>'


def scenario(network, routes, more=""):
    write_routes(network.parent, TYPES + STEADY + routes)
    path = network.with_name("test.toml")
    path.write_text(f'format = 1\nnetwork = "{network.name}"\nroutes = ["test.rou.xml"]\n{more}')
    return path


def watch(network, routes, seconds, more=""):
    """A scene that has passed the audit."""
    scene = Scene.record(Session.open(scenario(network, routes, more)), seconds)
    figures = scene.figures(network)
    assert set(figures["past_limits"]) <= {"jerk_p99"}, figures
    return scene


def in_road(rows):
    """The times at which a person is on the road of `street`."""
    return rows["time"][abs(rows["y"]) < 3.2]
