"""Ramps, lane drops and weaves."""

import numpy as np
import pytest

from simserver.sumo import read_config
from tests.support.traffic import convert, drive, edge, flow, node, trip
from tools.benchmarks.situations import compare
from tools.benchmarks.support.situations import generate_situation
from tools.benchmarks.support.traffic_measures import simulation_of

RANDOM_LANE = 'departLane="random" departSpeed="max"'


def motorway(folder, *options, exit_ramp=False):
    """Two lanes at 33 m/s, joined by a ramp that runs beside them from x = 500 to 700."""
    side = -1 if not options else 1
    nodes = node("a", 0, 0) + node("b", 500, 0) + node("c", 700, 0) + node("d", 1000, 0)
    nodes += node("r", 250, 60 * side) + node("x", 950, 60 * side)
    fast = 'speed="33" priority="2"'
    edges = edge("in", "a", "b", 2, fast) + edge("beside", "b", "c", 3, fast) + edge("out", "c", "d", 2, fast)
    edges += edge("ramp", "r", "b", more='speed="22"') + exit_ramp * edge("exit", "c", "x", more='speed="22"')
    links = [("in", 0, "beside", 1), ("in", 1, "beside", 2), ("ramp", 0, "beside", 0)]
    links += [("beside", 1, "out", 0), ("beside", 2, "out", 1), *[("beside", 0, "exit", 0)] * exit_ramp]
    lines = "".join(f'<connection from="{a}" fromLane="{i}" to="{b}" toLane="{j}"/>' for a, i, b, j in links)
    (folder / "test.con.xml").write_text(f"<connections>{lines}</connections>")
    return convert(folder, nodes, edges, "-x", folder / "test.con.xml", *options)


@pytest.mark.parametrize("options", [(), ("--lefthand",)])
def test_ramp_traffic_merges_on_the_move(tmp_path, options):
    routes = flow("main", "in", "out", 2.25, 100, RANDOM_LANE) + flow(
        "ramp", "ramp", "out", 9, 100, RANDOM_LANE
    )
    run = drive(motorway(tmp_path, *options), routes, 150, step=0.1)
    assert run.state.arrived == 45 + 12
    assert run.table["speed"].min() > 10 and run.table["acceleration"].min() > -4.5


def test_the_main_road_opens_a_gap_in_a_stream_that_has_none(tmp_path):
    routes = "".join(
        flow(f"main{n}", "in", "out", 1.5, 40, f'departLane="{n}" departSpeed="max"') for n in (0, 1)
    )
    run = drive(motorway(tmp_path), routes + trip("joiner", "ramp", "out", 15, RANDOM_LANE), 60, step=0.1)
    assert run.of("joiner")["speed"].min() > 12 and run.of("joiner")["x"][-1] > 950


def test_two_streams_weave_without_a_stop(tmp_path):
    routes = flow("on", "ramp", "out", 6, 60, RANDOM_LANE) + flow("off", "in", "exit", 6, 60, RANDOM_LANE)
    run = drive(
        motorway(tmp_path, exit_ramp=True), routes + flow("main", "in", "out", 4, 60, RANDOM_LANE), 120
    )
    assert run.state.arrived == 35 and run.longest_wait() == 0


def test_two_full_lanes_zip_at_a_lane_drop(tmp_path):
    nodes = node("a", 0, 0) + node("b", 300, 0) + node("c", 400, 0)
    network = convert(tmp_path, nodes, edge("wide", "a", "b", 2) + edge("narrow", "b", "c"))
    routes = "".join(flow(f"lane{n}", "wide", "narrow", 3, 60, f'departLane="{n}"') for n in (0, 1))
    run = drive(network, routes, 140, step=0.1)
    order = sorted(run.names, key=lambda name: run.of(name)["time"][-1])
    lead_of_one_lane = np.cumsum([1 if name.startswith("lane0") else -1 for name in order])
    assert run.state.arrived == 40 and np.abs(lead_of_one_lane).max() <= 3
    assert run.longest_wait() < 5


@pytest.mark.parametrize("kind", ["ramp", "weave", "two-lanes-blocked", "two-way-breakdown"])
def test_generated_situations_keep_up_with_sumo(tmp_path, kind):
    outcome = compare(generate_situation(kind, 1, 1, tmp_path), seed=1, step=0.1)
    assert outcome.sumo_arrived > 30 and not outcome.fails, outcome


@pytest.mark.parametrize("kind", ["breakdown", "two-way-breakdown"])
def test_merging_and_passing_do_not_depend_on_how_the_time_is_cut_up(tmp_path, kind):
    simulation = simulation_of(read_config(generate_situation(kind, 0, 1, tmp_path)), 120, step=0.05)
    simulation.advance(whole := simulation.start(), 2400)
    state = simulation.start()
    for tick in range(7, 2400, 7):
        simulation.advance(state := state.copy(), tick)
    simulation.advance(state, 2400)
    assert len(whole.slots) > 3 and simulation.poses(state).tolist() == simulation.poses(whole).tolist()
