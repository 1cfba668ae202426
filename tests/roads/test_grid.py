import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver.roads import grid as grids
from simserver.roads.access import Access
from simserver.roads.grid import DRIVABLE, LANE_CENTRE, UNDRIVABLE, Grid
from simserver.roads.network import Connection, Junction
from tests.support.paths import avenue, network_of


def cell(grid, x, y, z=math.nan):
    return grid.at(np.array([[x, y, z]]))[0]


@given(st.floats(0, math.tau), st.floats(0, 80), st.floats(-4, 4), st.sampled_from([0.0, -5.5e6]))
def test_a_cells_kind_follows_its_distance_from_the_centre_line(angle, along, aside, origin):
    ahead, left = np.array([math.cos(angle), math.sin(angle)]), np.array([-math.sin(angle), math.cos(angle)])
    grid = Grid(network_of([(origin, origin), origin + 80 * ahead]))
    kind = cell(grid, *(origin + along * ahead + aside * left))["kind"]
    blur = 0.36  # half a cell's diagonal
    assert kind == LANE_CENTRE or abs(aside) > 0.5 - blur
    assert kind == UNDRIVABLE or abs(aside) < 1.7 + blur
    assert kind == DRIVABLE or not 0.5 + blur < abs(aside) < 1.7 - blur


def test_cells_know_the_direction_of_travel():
    grid = Grid(avenue())
    assert (cell(grid, 50, -1.6)["travel"], cell(grid, 50, 1.6)["travel"]) == (1 << 0, 1 << 8)


def test_a_bridge_and_the_road_below_are_separate_levels():
    grid = Grid(network_of([(0, 0, 0), (100, 0, 0)], [(50, -50, 6), (50, 50, 6)]))
    assert grid.heights(50, 0) == [0, 6]
    assert (cell(grid, 50, 0, 0.5)["travel"], cell(grid, 50, 0, 5.5)["travel"]) == (1 << 0, 1 << 4)
    assert cell(grid, 20, 0, 6)["kind"] == UNDRIVABLE


def test_a_junctions_whole_area_is_drivable():
    network = network_of([(0, 0), (40, 0)], [(60, 0), (100, 0)])
    network.connections.append(Connection(0, 1, np.zeros((0, 3)), 14, Access.PASSENGER, "s", "M"))
    outline = np.array([(40, -9, 0), (60, -9, 0), (60, 9, 0), (40, 9, 0)], float)
    network.junctions.append(Junction("b", "priority", outline))
    grid = Grid(network)
    assert [cell(grid, 50, y)["kind"] for y in (0, 8, 10)] == [LANE_CENTRE, DRIVABLE, UNDRIVABLE]


def test_a_bus_lane_has_no_centre_for_a_car_and_a_footway_is_no_road():
    network = avenue()
    network.lanes[0].access, network.lanes[1].access = Access.BUS, Access(0)
    assert [cell(Grid(network), 50, y)["kind"] for y in (-1.6, -4.8)] == [DRIVABLE, UNDRIVABLE]
    assert cell(Grid(network, Access.BUS), 50, -1.6)["kind"] == LANE_CENTRE


@pytest.mark.parametrize("x", [1e12, -1e300, math.nan])
def test_far_outside_the_network_is_undrivable(x):
    assert Grid(avenue()).heights(x, 0) == []


def test_tiles_are_built_on_demand_and_can_be_forgotten(monkeypatch):
    grid = Grid(avenue(length=20_000))
    points = np.array([(x, -1.6, 0) for x in range(8, 800, 16)])
    before = grid.at(points)
    assert np.count_nonzero(grid.tiles.slots) == len(points)
    monkeypatch.setattr(grids, "MAX_TILES", 10)
    grid.trim()
    assert not grid.tiles.slots.any()
    assert (grid.at(points[::-1])[::-1] == before).all()
