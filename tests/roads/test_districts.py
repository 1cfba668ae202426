from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from simserver.roads.districts import MAX_EDGES, district_starts
from simserver.sumo import Config, load
from tests.support.sumo_files import sumo_tool


@given(st.integers(1, 100_000))
def test_districts_are_even_and_a_power_of_two(edges):
    sizes = np.diff(district_starts(edges))
    assert sizes.sum() == edges
    assert sizes.max() <= min(MAX_EDGES, sizes.min() + 1)
    assert len(sizes).bit_count() == 1


def test_a_district_lies_together_and_the_roads_still_join(tmp_path):
    path = tmp_path / "grid.net.xml"
    sumo_tool("netgenerate", "--grid", "--grid.number", "16", "--grid.length", "100", "-L", "2", "-o", path)
    network = load(Config(path), 0, None).network
    ends = np.array([network.lanes[edge.lanes[0]].shape[-1] for edge in network.edges])
    for first, end in pairwise(district_starts(len(ends))):
        assert np.ptp(ends[first:end], axis=0).max() < 530  # of 1,500 m
    for index, edge in enumerate(network.edges):
        lanes = [(network.lanes[lane].id, network.lanes[lane].edge) for lane in edge.lanes]
        assert lanes == [(f"{edge.id}_0", index), (f"{edge.id}_1", index)]
    for connection in network.connections:
        start, end = (network.edges[network.lanes[lane].edge] for lane in (connection.start, connection.end))
        assert start.end == end.start
