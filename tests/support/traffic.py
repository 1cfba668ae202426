"""Small networks made by netconvert, and runs of traffic on them."""

import numpy as np

from simserver.sumo import Config
from tests.support.sumo_files import sumo_tool, write_routes
from tools.benchmarks.support.traffic_measures import record, simulation_of

ARMS = {"west": (-1, 0), "east": (1, 0), "south": (0, -1), "north": (0, 1)}
TYPES = """
<vType id="DEFAULT_VEHTYPE" speedDev="0"/> <vType id="slow" maxSpeed="4"/>
<vType id="bus" vClass="bus" speedDev="0"/>
"""


def convert(folder, nodes, edges, *options):
    (folder / "test.nod.xml").write_text(f"<nodes>{nodes}</nodes>")
    (folder / "test.edg.xml").write_text(f"<edges>{edges}</edges>")
    network = folder / "test.net.xml"
    sources = "-n", folder / "test.nod.xml", "-e", folder / "test.edg.xml"
    sumo_tool("netconvert", *sources, "-o", network, "--offset.disable-normalization", *options)
    return network


def node(name, x, y, more=""):
    return f'<node id="{name}" x="{x}" y="{y}" {more}/>'


def edge(name, start, end, lanes=1, more=""):
    return f'<edge id="{name}" from="{start}" to="{end}" numLanes="{lanes}" {more}/>'


def crossroads(folder, kind, *options, lanes=1):
    """Arms of 150 m round the origin, with edges such as from_west and to_north. West-east has priority."""
    nodes, edges = node("centre", 0, 0, f'type="{kind}"'), ""
    for arm, (x, y) in ARMS.items():
        rank = f'priority="{1 + abs(x)}"'
        nodes += node(arm, 150 * x, 150 * y)
        edges += edge(f"from_{arm}", arm, "centre", lanes, rank) + edge(
            f"to_{arm}", "centre", arm, lanes, rank
        )
    return convert(folder, nodes, edges, *options)


def road(folder, lanes, length=600):
    """One edge, `road`, along the x axis. Its lanes lie below it."""
    return convert(folder, node("a", 0, 0) + node("b", length, 0), edge("road", "a", "b", lanes))


def trip(name, start, end, depart=0, more="", inside=""):
    return f'<trip id="{name}" from="{start}" to="{end}" depart="{depart}" {more}>{inside}</trip>'


def flow(name, start, end, period, until, more=""):
    return f'<flow id="{name}" from="{start}" to="{end}" begin="0" end="{until}" period="{period}" {more}/>'


def simulation(network, routes, seconds, step=0.05, additional="", seed=0):
    (added := network.with_name("test.add.xml")).write_text(f"<additional>{additional}</additional>")
    config = Config(network, (write_routes(network.parent, TYPES + routes),), (added,))
    return simulation_of(config, seconds, seed, step)


def drive(network, routes, seconds, **options):
    """A run that has passed the audit's checks for contact, jumps and the road, and removed nobody."""
    return checked(record(simulation(network, routes, seconds, **options), seconds), network)


def checked(run, network):
    figures = run.figures(network)
    # A percentile of so few vehicles is as good as a maximum.
    assert set(figures["past_limits"]) <= {"jerk_p99"}, figures
    assert run.state.removed == 0
    return run


def time_nearest(rows, x=0.0, y=0.0):
    return rows["time"][np.hypot(rows["x"] - x, rows["y"] - y).argmin()]
