from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver import Session, sumo, unpack_points
from simserver.roads.access import Access
from simserver.roads.network import Connection, Edge, Junction, Lane, Network, WalkingArea
from simserver.session import drawing
from simserver.wire import messages as m
from tests.support.scenarios import FORMAT_1


def draw(network):
    origin, bounds = drawing.extent(network)
    signals = drawing.signal_infos(network)
    info = m.SceneInfo("", origin, bounds, 0.01, 0.0, None, network.lefthand, signals)
    return drawing.draw(network, ["road"] * len(network.lanes), info)


def street(*shapes, lefthand=False):
    lanes = [
        Lane(f"e_{n}", 0, np.array(s, float), 1.0, 3.0, 10.0, Access.PASSENGER) for n, s in enumerate(shapes)
    ]
    ends = [Junction(name, "dead_end", np.empty((0, 3))) for name in "ab"]
    return Network([Edge("e", range(len(lanes)), "a", "b")], lanes, [], [], ends, [], lefthand)


def areas(junction):
    corners = unpack_points(junction.outline)[np.frombuffer(junction.triangles, "<u4").reshape(-1, 3)]
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, 2] / 2


def test_the_straight_road_is_drawn_where_its_file_puts_it():
    scene = Session.open(FORMAT_1 / "road.sumocfg").scene()
    origin = scene.info.origin
    lane = next(lane for lane in scene.lanes if lane.id == "approach_2")
    assert unpack_points(lane.left, origin) == pytest.approx(np.array([[-100, -3.2, 0], [118, -3.2, 0]]))
    assert unpack_points(lane.right, origin)[:, 1] == pytest.approx(-6.4)
    assert Counter(lane.kind for lane in scene.lanes) == {"road": 6, "footway": 4}
    assert Counter(marking.style for marking in scene.markings) == {"dashed": 4, "solid": 4}
    assert areas(next(j for j in scene.junctions if j.id == "crosswalk")).sum() == pytest.approx(4 * 14.6)
    assert unpack_points(scene.crossings[0].points, origin)[:, 0] == pytest.approx(120.0)
    assert [line.kind for line in scene.stop_lines] == ["signal"] * 3
    assert [(head.index, head.position, head.heading) for head in scene.signal_heads] == [
        (index, pytest.approx((118.0, y, 0.0)), 0.0) for index, y in enumerate((-8.0, -4.8, -1.6))
    ]


@pytest.mark.parametrize("side", [1, -1])
def test_the_dashed_line_lies_between_the_lanes_whichever_side_is_driven_on(side):
    scene = draw(street([(0, 0, 0), (50, 0, 0)], [(0, 3 * side, 0), (50, 3 * side, 0)], lefthand=side < 0))
    lines = [
        (line.style, unpack_points(line.points, scene.info.origin)[0, 1] * side) for line in scene.markings
    ]
    assert lines == [("solid", pytest.approx(-1.35)), ("dashed", 1.5), ("solid", pytest.approx(4.35))]


def test_a_corner_keeps_its_width_far_from_the_origin():
    far = np.array([5e5, 5.5e6, 0])
    scene = draw(street(far + np.array([(0, 0, 0), (20, 0, 0), (20, 0, 0), (20, 20, 2)])))
    left = unpack_points(scene.lanes[0].left, scene.info.origin) - far
    assert left == pytest.approx(np.array([(0, 1.5, 0), (18.5, 1.5, 0), (18.5, 20, 2)]), abs=1e-4)


shapes = st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3), st.just(0)), min_size=2, max_size=5)


@given(st.lists(shapes, min_size=1, max_size=3))
def test_any_shape_gives_a_finite_strip_near_its_lane(shapes):
    scene = draw(street(*shapes))
    for lane in scene.lanes:
        left, right = unpack_points(lane.left), unpack_points(lane.right)
        assert len(left) == len(right) >= 2
        assert np.linalg.norm(left - right, axis=1).max() <= 6.001


@pytest.mark.parametrize("name", ["berlin-doerpfeld", "bologna-acosta", "merge-nointernal", "swindon-magic"])
def test_real_junctions_face_up_and_every_signal_head_has_a_state(corpus, name):
    file = next((corpus / name).glob("*.net.xml*"))
    scene = draw(sumo.load(sumo.Config(file), 0, None).network)
    assert scene.junctions
    assert all(areas(junction).min() > 0 for junction in scene.junctions)
    shares = {signal.id: range(signal.first, signal.first + signal.count) for signal in scene.info.signals}
    assert all(head.index in shares[head.signal] for head in scene.signal_heads)


def test_a_street_corner_is_footway_unless_vehicles_drive_across_it():
    def square(x, y):
        return WalkingArea(
            np.array([(x, y, 0), (x + 4, y, 0), (x + 4, y + 2, 0), (x, y + 2, 0), (x, y, 0)], float)
        )

    network = street([(0, 0, 0), (10, 0, 0)], [(14, 0, 0), (24, 0, 0)])
    network.connections.append(Connection(0, 1, np.empty((0, 3)), 10.0, Access.PASSENGER, "s", "M"))
    network.walking_areas += [square(10, -1), square(10, 1.5), WalkingArea(np.empty((0, 3)))]
    scene = draw(network)
    (corner,) = scene.walking_areas
    assert areas(corner).sum() == 8 and unpack_points(corner.outline, scene.info.origin)[:, 1].min() == 1.5
