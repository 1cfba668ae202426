from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from simserver.errors import InputError
from simserver.sumo.files.shapes import read_points, without_spikes
from simserver.sumo.files.xmlfile import Element


def element_of(shape):
    return Element(etree.fromstring(f'<lane shape="{shape}"/>'), Path("a.net.xml"))


POINT = st.lists(st.floats(-1e7, 1e7), min_size=2, max_size=3)


@given(st.lists(POINT, max_size=5), st.sampled_from([" ", "  "]))
def test_points_with_and_without_heights_read_back(points, space):
    shape = space.join(",".join(map(repr, point)) for point in points)
    assert read_points(element_of(shape)) == [number for point in points for number in [*point, 0.0][:3]]


@pytest.mark.parametrize("shape", ["1,2,3 4", "1 2,3,4", "1,2 3,", "1,2 3,4.5.6", "1,2 -,4", "1, 2", "1,inf"])
def test_a_broken_point_is_not_read_as_another(shape):
    with pytest.raises(InputError, match="shape="):
        read_points(element_of(shape))


def test_a_spike_is_cut_from_a_junctions_lane_and_a_u_turn_is_kept():
    spiked = read_points(element_of("0,0 1,-14 9,-2 12,-2 20,-3"))
    assert without_spikes(spiked) == read_points(element_of("0,0 9,-2 12,-2 20,-3"))
    u_turn = read_points(element_of("0,0 1,0 4,1.6 1,3.2 0,3.2"))
    assert without_spikes(u_turn) == u_turn
