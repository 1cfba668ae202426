"""Where the lanes of an OpenDRIVE file lie, and how they join."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.roads.access import Access
from tests.support.opendrive import (
    crossroads,
    cubic,
    driven_lines,
    geometry,
    lane,
    link,
    movements,
    read,
    road,
    section,
    signal,
    tag,
    taper,
    widening_road,
    write,
)
from tools.benchmarks.opendrive import track_errors

bends = st.floats(-0.02, 0.02)
shapes = st.one_of(
    st.just("<line/>"),
    bends.map(lambda k: tag("arc", curvature=k)),
    st.tuples(bends, bends).map(lambda k: tag("spiral", curvStart=k[0], curvEnd=k[1])),
    bends.map(lambda k: cubic("poly3", 0, 0, k / 2, -k / 200)),
    bends.map(lambda k: tag("paramPoly3", aU=0, bU=70, cU=15, dU=-6, aV=0, bV=0, cV=1500 * k, dV=-600 * k)),
    bends.map(
        lambda k: tag("paramPoly3", aU=0, bU=1, cU=0, dU=0, aV=0, bV=0, cV=k / 4, dV=0, pRange="arcLength")
    ),
)


@settings(max_examples=30)
@given(shapes, st.floats(-4, 4), st.sampled_from([0j, 691_000 + 5_334_000j]), st.floats(-0.1, 0.1))
def test_tracks_keep_to_the_lane_centres_of_any_geometry(tmp_path_factory, shape, heading, at, roll):
    lanes = cubic("laneOffset", 1, 0.02, s=0) + section(
        left=[lane(1, width=0.5, type="median"), lane(2)], right=[lane(-1, width=taper(3, 4, 80)), lane(-2)]
    )
    heights = tag("elevationProfile", cubic("elevation", 5, 0.05, -3e-4, s=0))
    heights += tag("lateralProfile", cubic("superelevation", roll, -roll / 40, s=0))
    plan = geometry(80, shape, at, heading)
    path = write(tmp_path_factory.mktemp("map"), road(1, 80, heights, plan=plan, lanes=lanes))
    assert track_errors(path)["all"].max() < 0.01


@pytest.mark.parametrize("rule", ["RHT", "LHT"])
def test_a_junction_is_driven_on_its_own_centre_lines_and_on_the_side_of_its_rule(tmp_path, rule):
    network, _ = read(tmp_path, crossroads(rule=rule))
    assert track_errors(tmp_path / "map.xodr")["all"].max() < 0.01
    assert network.lefthand == (rule == "LHT")
    found = movements(network)
    assert len(found) == 12
    assert [found[name].direction for name in ("we", "wn", "ws")] == ["s", "l", "r"]
    assert found["we"].shape[:, 1] == pytest.approx(1.75 if network.lefthand else -1.75)


def test_a_spiral_ends_where_fresnel_s_integrals_say(tmp_path):
    from scipy.special import fresnel

    lanes = cubic("laneOffset", 1.75, s=0) + section(right=[lane(-1)])
    plan = geometry(100, tag("spiral", curvStart=0, curvEnd=math.pi / 100))
    network, _ = read(tmp_path, road(1, 100, plan=plan, lanes=lanes))
    assert network.lanes[0].shape[-1, :2] == pytest.approx(100 * np.array(fresnel(1.0))[::-1], abs=1e-4)


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_border_gives_the_outer_side_of_a_lane_with_or_without_its_sign(tmp_path, sign):
    lanes = [lane(-n, cubic("border", sign * t, sOffset=0), width=None) for n, t in ((1, 3), (2, 7))]
    network, _ = read(tmp_path, road(1, 50, lanes=section(right=lanes)))
    assert [(each.shape[0, 1], each.width) for each in network.lanes] == [(-5, 4), (-1.5, 3)]


@pytest.mark.parametrize(
    ("profile", "outer", "heights"),
    [
        (cubic("superelevation", 0.1, s=0), lane(-2, width=4), [-6 * math.sin(0.1), -2 * math.sin(0.1)]),
        (
            cubic("superelevation", 0.1, s=0),
            lane(-2, width=4, level="true"),
            [-4 * math.sin(0.1), -2 * math.sin(0.1)],
        ),
        (
            cubic("crossfall", 0.1, s=0, side="both"),
            lane(-2, width=4),
            [-6 * math.tan(0.1), -2 * math.tan(0.1)],
        ),
        (cubic("shape", 0, 0.05, s=0, t=-8), lane(-2, width=4), [0.1, 0.3]),
        ("", lane(-2, tag("height", sOffset=0, inner=0.1, outer=0.2), width=4), [0.15, 0]),
    ],
)
def test_the_lateral_profile_sets_a_lane_s_height(tmp_path, profile, outer, heights):
    lanes = section(right=[lane(-1, width=4), outer])
    network, _ = read(tmp_path, road(1, 50, tag("lateralProfile", profile), lanes=lanes))
    assert [each.shape[20, 2] for each in network.lanes] == pytest.approx(heights)


def test_sections_and_roads_that_change_nothing_make_one_edge(tmp_path):
    both = {"left": [lane(1, before=1, after=1)], "right": [lane(-1, before=-1, after=-1)]}
    sections = "".join(section(s, **both) for s in (0, 20, 20, 20.003))
    first = road(1, 50, lanes=sections, links=[link("successor", 2, contactPoint="start")])
    network, _ = read(tmp_path, first, road(2, 50, plan=geometry(50, at=50 + 0j)))
    assert [edge.id for edge in network.edges] == ["-1", "2"]
    assert [each.length for each in network.lanes] == pytest.approx([100, 100])


def test_a_single_sided_section_leaves_the_other_side_as_it_was(tmp_path):
    sections = section(0, [lane(1)], [lane(-1, after=-1)])
    sections += section(40, right=[lane(-1), lane(-2)], singleSide="true")
    network, _ = read(tmp_path, road(1, 100, lanes=sections))
    assert {each.id: round(each.length) for each in network.lanes} == {
        "-1_0": 40,
        "1_0": 100,
        "-1#1_0": 60,
        "-1#1_1": 60,
    }


def test_a_lane_that_opens_is_entered_along_its_taper_and_one_that_closes_ends_while_a_car_fits(tmp_path):
    network, _ = read(tmp_path, widening_road())
    assert track_errors(tmp_path / "map.xodr")["all"].max() < 0.01
    assert [len(edge.lanes) for edge in network.edges] == [1, 2, 1]
    assert sorted((c.start, c.end) for c in network.connections) == [(0, 1), (0, 2), (2, 3)]
    assert network.lanes[1].shape[[0, -1], 1] == pytest.approx(-3.5 - 1.1, abs=0.01)
    x, y, _, _, _, curvature = np.vstack(driven_lines(network)).T
    kerb = -3.5 - np.polyval(taper(0, 3.5, 50)[::-1], (x - 100).clip(0, 50))
    assert (y - kerb).min() > 0.9  # half of a car
    assert np.abs(curvature).max() < 1 / 40


def test_links_that_cross_the_lanes_of_a_straight_road_are_put_right(tmp_path):
    sections = section(0, right=[lane(-1, after=-2), lane(-2, after=-1)])
    network, _ = read(tmp_path, road(1, 100, lanes=sections + section(50, right=[lane(-1), lane(-2)])))
    assert [np.ptp(each.shape[:, 1]) for each in network.lanes] == [0, 0]


@pytest.mark.parametrize(("step", "kink"), [(0.2j, 0), (-0.3, 0), (0.3, 0), (0, 0.05), (0, 1.0)])
def test_a_step_or_kink_in_the_file_is_rounded_close_by(tmp_path, step, kink):
    plan = geometry(50) + geometry(50, at=50 + 0j + step, heading=kink, s=50)
    network, _ = read(tmp_path, road(1, 100, plan=plan))
    assert np.abs(np.vstack(driven_lines(network))[:, 5]).max() < (0.25 if kink == 1 else 0.03)
    assert np.percentile(track_errors(tmp_path / "map.xodr")["all"], 85) < 0.002


def test_a_scrap_of_geometry_that_points_back_is_left_out(tmp_path):
    network, _ = read(
        tmp_path, road(1, 50.2, plan=geometry(50) + geometry(0.2, at=50 + 0j, heading=3.1, s=50))
    )
    assert network.lanes[0].shape[-1] == pytest.approx([50.2, -1.75, 0])


def test_a_direct_junction_joins_its_roads_with_no_connecting_road(tmp_path):
    main = road(1, 100, lanes=section(right=[lane(-1), lane(-2)]), links=[link("successor", 9, "junction")])
    one = {"lanes": section(right=[lane(-1)]), "links": [link("predecessor", 9, "junction")]}
    onward = road(2, 100, plan=geometry(100, at=100 + 0j), **one)
    ramp = road(3, 100, plan=geometry(100, tag("arc", curvature=-0.01), 100 - 3.5j), **one)
    connections = [
        tag(
            "connection",
            tag("laneLink", from_=id, to=-1),
            incomingRoad=1,
            linkedRoad=to,
            contactPoint="start",
        )
        for id, to in ((-1, 2), (-2, 3))
    ]
    network, _ = read(tmp_path, main, onward, ramp, tag("junction", *connections, id=9, type="direct"))
    assert {name: network.lanes[c.start].id for name, c in movements(network).items()} == {
        "12": "-1_1",
        "13": "-1_0",
    }
    assert track_errors(tmp_path / "map.xodr")["all"].max() < 0.01


def test_a_virtual_junction_leaves_the_middle_of_a_road(tmp_path):
    ends = link("predecessor", 1, elementS=60, elementDir="+"), link("successor", 3, contactPoint="start")
    plan = geometry(5 * math.pi, tag("arc", curvature=-0.1), 60 + 0j)
    turn = road(
        2,
        5 * math.pi,
        plan=plan,
        lanes=section(right=[lane(-1, before=-1, after=-1)]),
        links=ends,
        junction=9,
    )
    drive = road(3, 30, plan=geometry(30, at=70 - 10j, heading=-math.pi / 2))
    connection = tag(
        "connection", tag("laneLink", from_=-1, to=-1), incomingRoad=1, connectingRoad=2, contactPoint="start"
    )
    network, _ = read(tmp_path, road(1, 150), turn, drive, tag("junction", connection, id=9, type="virtual"))
    assert movements(network).keys() == {"13", "11#1"}


def test_a_road_that_joins_itself_can_be_driven_round(tmp_path):
    lanes, ends = section(right=[lane(-1, after=-1)]), [link("successor", 1, contactPoint="start")]
    plan = geometry(100 * math.pi, tag("arc", curvature=0.02))
    network, _ = read(tmp_path, road(1, 100 * math.pi, plan=plan, lanes=lanes, links=ends))
    assert sorted((c.start, c.end) for c in network.connections) == [(0, 1), (1, 0)]


@pytest.mark.parametrize(
    ("left", "right", "headings"),
    [
        ([], [lane(-1, type="bidirectional")], [-1, 1]),
        ([lane(1, type="bidirectional"), lane(2)], [lane(-1)], [-1, 1]),
        ([lane(1, direction="reversed")], [lane(-1)], [1, 1]),
        ([lane(1, type="parking")], [lane(-1), lane(-2, type="stop"), lane(-3, type="shoulder")], [1]),
    ],
)
def test_type_and_direction_say_which_lanes_are_driven_and_which_way(tmp_path, left, right, headings):
    network, _ = read(tmp_path, road(1, 50, lanes=section(left=left, right=right)))
    assert sorted(np.sign(each.shape[-1, 0] - each.shape[0, 0]) for each in network.lanes) == headings
    assert len({paving.id for paving in network.pavings}) >= len(left + right)


def test_type_and_access_say_who_may_use_a_lane(tmp_path):
    lanes = [
        lane(-1, tag("access", sOffset=0, rule="deny", restriction="truck")),
        lane(-2, tag("access", tag("restriction", type="bus"), sOffset=0, rule="allow")),
        lane(-3, type="biking", width=1.2),
    ]
    network, _ = read(tmp_path, road(1, 50, lanes=section(right=lanes)))
    classes = Access.PASSENGER, Access.TRUCK, Access.BUS, Access.BICYCLE
    assert [[int(c in each.access) for c in classes] for each in network.lanes] == [
        [0, 0, 0, 1],
        [0, 0, 1, 0],
        [1, 0, 1, 1],
    ]


@pytest.mark.parametrize(("mark", "banned"), [("solid", True), ("broken", False)])
def test_a_line_is_drawn_and_a_solid_one_is_not_crossed(tmp_path, mark, banned):
    lanes = section(right=[lane(-1, tag("roadMark", sOffset=0, type=mark, width=0.2)), lane(-2)])
    network, _ = read(tmp_path, road(1, 50, lanes=lanes))
    assert bool(network.lanes[0].no_left) == bool(network.lanes[1].no_right) == banned
    (line,) = network.markings
    assert (line.shape.tolist(), line.width, line.dashed) == ([[0, -3.5, 0], [50, -3.5, 0]], 0.2, not banned)


def test_a_limit_comes_from_a_sign_or_the_lane_or_the_road_in_its_unit(tmp_path):
    types = tag("type", tag("speed", max=55, unit="mph"), s=0, type="rural") + tag(
        "type", s=300, type="lowSpeed"
    )
    lanes = section(left=[lane(1)], right=[lane(-1, tag("speed", sOffset=100, max=20))])
    sign = tag("signals", signal(274, 200, value=36, unit="km/h"))
    network, warnings = read(tmp_path, road(1, 400, types, sign, lanes=lanes))
    speeds = {each.id: round(each.speed, 1) for each in network.lanes}
    assert speeds == {"-1_0": 24.6, "-1#1_0": 20, "-1#2_0": 10, "1_0": 24.6, "1#1_0": 8.3}
    assert "speed limit of 1 edge from the type" in warnings
