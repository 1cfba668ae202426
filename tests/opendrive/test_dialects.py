"""What other tools write into an OpenDRIVE file, and the elements that are new in 1.8."""

import numpy as np
import pytest

from simserver import Session
from simserver.errors import InputError
from simserver.opendrive.reading import read_opendrive
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Files
from tests.support.opendrive import (
    ARMS,
    crossroads,
    cubic,
    geometry,
    lane,
    movements,
    read,
    road,
    section,
    signal,
    tag,
    write,
)


def heads_east(network):
    """By each lane's y."""
    return {round(each.shape[0, 1], 2): each.shape[-1, 0] > each.shape[0, 0] for each in network.lanes}


def noted(id, direction):
    return lane(id, tag("userData", tag("vectorLane", sOffset=0, travelDir=direction)))


def test_a_licence_may_stand_before_the_declaration(tmp_path):
    path = write(tmp_path, road("Straße", 50))
    head = '<!--\n encoding="utf-7" -->\n<!-- b -->\n<?xml version="1.0" encoding="cp1252"?>\n'
    path.write_bytes((head + path.read_text(encoding="utf-8")).encode("cp1252"))
    assert "Straße" in read_opendrive(path, Files(), WarningLog()).edge_index
    path.write_text(head + "<OpenDRIVE>\n<road/></OpenDRIVE>")
    with pytest.raises(InputError, match="line 6: <road>"):
        read_opendrive(path, Files(), WarningLog())


def test_a_record_of_no_length_may_hold_nan_but_no_other(tmp_path):
    def rows(name, value, start="s"):
        return cubic(name, *["nan"] * 4, **{start: 20}) + cubic(name, value, **{start: 20})

    lanes = rows("laneOffset", 0) + section(right=[lane(-1, rows("width", 3.5, "sOffset"))])
    network, _ = read(tmp_path, road(1, 50, tag("elevationProfile", rows("elevation", 7)), lanes=lanes))
    assert network.lanes[0].shape[-1] == pytest.approx([50, -1.75, 7])
    with pytest.raises(InputError, match="has a='nan'"):
        read(tmp_path, road(1, 50, tag("elevationProfile", cubic("elevation", "nan", s=20))))


@pytest.mark.parametrize(("rule", "lefthand"), [({}, True), ({"rule": "RHT"}, False)])
def test_roadrunner_s_directions_give_the_side_unless_there_is_a_rule(tmp_path, rule, lefthand):
    lanes = section(left=[noted(1, "forward")], right=[noted(-1, "backward")])
    unmarked = road(2, 90, plan=geometry(90, at=20j), **rule)
    network, warnings = read(tmp_path, road(1, 50, lanes=lanes, **rule), unmarked)
    assert network.lefthand == lefthand and "traffic rule" not in warnings
    assert heads_east(network) == {1.75: lefthand, -1.75: not lefthand, 21.75: lefthand, 18.25: not lefthand}


def test_roadrunner_s_one_way_road_may_have_lanes_on_both_sides(tmp_path):
    lanes = section(left=[noted(1, "forward")], right=[noted(-1, "forward")])
    network, _ = read(tmp_path, road(1, 50, lanes=lanes))
    assert not network.lefthand and len(network.edges) == 1
    assert heads_east(network) == {1.75: True, -1.75: True}


def meaning(name, s=98, id=1, **attributes):
    return signal("unlisted", s, id, tag("semantics", tag(name, **attributes)))


@pytest.mark.parametrize(("type", "state"), [("yield", "m"), ("stop", "s")])
@pytest.mark.parametrize("minor", ["ns", "ew"])
def test_semantics_say_who_gives_way_whatever_the_sign_s_number(tmp_path, minor, type, state):
    signs = {arm: tag("signals", meaning("priority", id=arm, type=type)) for arm in minor}
    network, warnings = read(tmp_path, crossroads(signs))
    assert {c.state for name, c in movements(network).items() if name[0] in minor} == {state}
    assert "right of way" not in warnings


@pytest.mark.parametrize(
    "signs",
    [
        signal(274, 100, value=36, unit="km/h") + signal(278, 200, 2, value=36, unit="km/h"),
        signal(274, 100, value=36) + signal(282, 200, 2),
        meaning("speed", 100, type="maximum", value=36, unit="km/h")
        + meaning("speed", 200, 2, type="maximumEnd"),
        meaning("speed", 100, type="zone", value=10, unit="m/s") + meaning("speed", 200, 2, type="zoneEnd"),
    ],
    ids=["278", "282", "maximum", "zone"],
)
def test_a_signed_limit_holds_until_the_sign_that_ends_it(tmp_path, signs):
    rural = tag("type", tag("speed", max=25), s=0, type="rural")
    network, _ = read(tmp_path, road(1, 300, rural, tag("signals", signs), lanes=section(right=[lane(-1)])))
    assert [each.speed for each in network.lanes] == pytest.approx([25, 10, 25])


def test_an_arrow_light_gives_its_turn_a_stage_of_its_own(tmp_path):
    lights = {
        arm: tag("signals", signal(1000001, id=arm), signal(1000011, id=f"{arm}-left", subtype=10))
        for arm in ARMS
    }
    groups = ["w-left", "e-left"], ["w", "e"], ["n-left", "s-left"], ["n", "s"]
    controllers = [
        tag("controller", *(tag("control", signalId=id) for id in group), id=n, sequence=n)
        for n, group in enumerate(groups)
    ]
    network, _ = read(tmp_path, crossroads(lights), *controllers)
    greens = [
        {name for name, c in movements(network).items() if phase.state[c.signal_link] in "Gg"}
        for phase in network.signals[0].phases
    ]
    assert list(filter(None, greens)) == [
        {"wn", "es"},
        {"we", "ws", "ew", "en"},
        {"ne", "sw"},
        {"ns", "nw", "sn", "se"},
    ]


def street_with_cross_path(priority=""):
    """It is 12 m up, and the path across it has no heights of its own."""
    left, right = ([lane(side), lane(2 * side, width=2, type="walking")] for side in (1, -1))
    heights = tag("elevationProfile", cubic("elevation", 12, s=0))
    street = road(1, 100, heights, lanes=section(left=left, right=right))
    walked = section(right=[lane(-1, width=4, type="walking")])
    path = road(2, 7, plan=geometry(7, at=48 - 3.5j, heading=np.pi / 2), lanes=walked, junction=5)
    links = tag("startLaneLink", s=50, from_=-2, to=-1), tag("endLaneLink", s=50, from_=2, to=-1)
    crossing = tag("crossPath", *links, id=0, crossingRoad=2, roadAtStart=1, roadAtEnd=1)
    return street + path + tag("junction", priority, crossing, id=5, type="virtual", mainRoad=1)


@pytest.mark.parametrize("priority", ["", tag("priority", high=1, low=2)], ids=["people", "vehicles"])
def test_a_cross_path_is_a_crosswalk_on_its_street(tmp_path, priority):
    network, _ = read(tmp_path, street_with_cross_path(priority))
    (crossing,) = network.crossings
    assert crossing.shape[[0, -1]] == pytest.approx(np.array([[50, -3.5, 12], [50, 3.5, 12]]), abs=1e-3)
    assert (crossing.width, crossing.priority) == (4, not priority)
    assert all((paving.left[:, 2] == 12).all() for paving in network.pavings)


def test_people_use_a_cross_path(tmp_path):
    write(tmp_path, street_with_cross_path())
    (tmp_path / "shot.toml").write_text('format = 1\nnetwork = "map.xodr"\nwalkers = 5.0\n')
    with Session.open(tmp_path / "shot.toml") as sim:
        crowds = (sim.seek(float(time)).persons for time in range(0, 120, 2))
        places = np.vstack([np.c_[crowd.x, crowd.y, crowd.z] for crowd in crowds])
    on_road = places[np.abs(places[:, 1]) < 2]
    assert len(on_road) and np.abs(on_road[:, 0] - 50).max() < 2.5
    assert on_road[:, 2] == pytest.approx(12)
