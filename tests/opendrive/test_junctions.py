"""Right of way, lights and crosswalks in an OpenDRIVE file."""

import numpy as np
import pytest

from tests.support.opendrive import (
    crossroads,
    geometry,
    lane,
    link,
    movements,
    read,
    road,
    section,
    signal,
    tag,
)


def foes(network, name):
    names = {id(c): key for key, c in movements(network).items()}
    return {names[id(network.connections[foe])] for foe in movements(network)[name].yields_to}


def signs(**types):
    return {arm: tag("signals", signal(type, id=arm)) for arm, type in types.items()}


def greens(network):
    """For each phase that has any, the arms with green."""
    (program,) = network.signals
    found = [
        {
            name[0]
            for name, c in movements(network).items()
            if c.signal == 0 and phase.state[c.signal_link] in "Gg"
        }
        for phase in program.phases
    ]
    return ["".join(sorted(arms)) for arms in found if arms]


@pytest.mark.parametrize(("rule", "across", "near"), [("RHT", "ne", "nw"), ("LHT", "nw", "ne")])
def test_with_no_signs_the_faster_road_has_priority_and_a_warning_says_so(tmp_path, rule, across, near):
    fast = tag("type", tag("speed", max=70, unit="km/h"), s=0, type="town")
    network, warnings = read(tmp_path, crossroads({"n": fast, "s": fast}, rule=rule))
    assert {name for name, c in movements(network).items() if c.state == "M"} >= {"ns", "sn", near}
    assert foes(network, "we") >= {"ns", "sn"}
    assert "sn" in foes(network, across) and not any(foe[0] in "we" for foe in foes(network, across))
    assert 0 < movements(network)[across].wait < 10
    assert all(name not in foes(network, foe) for name in movements(network) for foe in foes(network, name))
    assert "Derived the right of way at 1 junction" in warnings


@pytest.mark.parametrize("minor", ["ns", "ew"])
@pytest.mark.parametrize(("type", "state"), [(205, "m"), (206, "s"), ("R1-1", "s")])
def test_signs_say_who_gives_way(tmp_path, minor, type, state):
    network, warnings = read(tmp_path, crossroads(signs(**dict.fromkeys(minor, type))))
    assert {c.state for name, c in movements(network).items() if name[0] in minor} == {state}
    assert foes(network, minor) and not foes(network, "nsew".replace(minor, ""))
    assert "right of way" not in warnings


def test_stop_signs_on_every_arm_make_an_all_way_stop(tmp_path):
    network, _ = read(tmp_path, crossroads(signs(n=206, s=206, e=206, w=206)))
    assert {c.state for c in network.connections} == {"w"}


@pytest.mark.parametrize(("high", "low"), [("ns", "we"), ("we", "ns")])
def test_a_priority_element_decides_between_its_two_roads(tmp_path, high, low):
    network, _ = read(tmp_path, crossroads(junction=tag("priority", high=high, low=low)))
    assert high in foes(network, low) and low not in foes(network, high)


@pytest.mark.parametrize(
    ("controllers", "stages"),
    [([], ["ew", "ns"]), (["s", "we", "n"], ["s", "ew", "n"]), (["nesw"], ["ew", "ns"])],
)
def test_controllers_are_the_stages_unless_they_would_let_streets_cross(tmp_path, controllers, stages):
    listed = "".join(tag("controller", id=id, sequence=n) for n, id in enumerate(controllers))
    defined = [
        tag("controller", *(tag("control", signalId=a) for a in id), id=id) for id in sorted(controllers)
    ]
    lights = signs(**dict.fromkeys("nesw", 1000001))
    network, warnings = read(tmp_path, crossroads(lights, junction=listed), *defined)
    assert greens(network) == stages
    phase = next(p for p in network.signals[0].phases if p.state[movements(network)["we"].signal_link] == "G")
    assert phase.state[movements(network)["wn"].signal_link] == "g"
    assert "Made up the timing of 1 traffic light" in warnings


def test_a_light_that_is_valid_for_no_lane_applies_where_it_is_referred_to(tmp_path):
    light = tag("signals", signal(1000001, 50, 7, tag("validity", fromLane=0, toLane=0)))
    valid = tag("validity", fromLane=-1, toLane=-1)
    reference = tag("signals", tag("signalReference", valid, id=7, s=0, t=0, orientation="-"))
    network, _ = read(tmp_path, crossroads({"n": light}, {"we": reference, "wn": reference}))
    assert {name for name, c in movements(network).items() if c.signal >= 0} == {"we", "wn"}


def test_traffic_waits_at_the_stop_line_and_not_at_the_light(tmp_path):
    network, _ = read(tmp_path, crossroads({"w": tag("signals", signal(1000001, 99), signal(294, 92, 2))}))
    assert network.lanes[network.lane_index["-w_0"]].length == pytest.approx(92)
    assert movements(network)["we"].signal == 0


def test_a_light_between_junctions_stops_its_own_direction_while_people_cross(tmp_path):
    corners = [tag("cornerRoad", s=s, t=t) for s, t in ((52, -4), (55, -4), (55, 4), (52, 4))]
    crosswalk = tag("objects", tag("object", tag("outline", *corners), type="crosswalk", s=53, t=0))
    lights = tag("signals", signal(1000001, 50), signal(1000002, 80, 2, dynamic="yes"))
    network, _ = read(tmp_path, road(1, 100, lights, crosswalk))
    ((connection,), (crossing,)) = network.connections, network.crossings
    assert network.lanes[connection.start].shape[-1, 0] == pytest.approx(50)
    states = {
        p.state[connection.signal_link] + p.state[crossing.signal_link] for p in network.signals[0].phases
    }
    assert states == {"Gr", "yr", "rr", "rG"}


LOCAL = [tag("cornerLocal", u=u, v=v) for u, v in ((-4, -1.5), (4, -1.5), (4, 1.5), (-4, 1.5))]


@pytest.mark.parametrize(
    "crosswalk",
    [
        tag("objects", tag("object", type="crosswalk", s=95, t=0, length=3, width=8)),
        tag(
            "objects",
            tag("object", tag("outlines", tag("outline", *LOCAL)), type="crosswalk", s=95, hdg=np.pi / 2),
        ),
        tag("signals", tag("signal", type=1000003, s=93.5, t=0, value=3, width=8, orientation="+")),
    ],
)
def test_a_crosswalk_runs_across_its_road_and_traffic_waits_short_of_it(tmp_path, crosswalk):
    network, _ = read(tmp_path, crossroads({"w": crosswalk}))
    (crossing,) = network.crossings
    assert np.array(sorted(crossing.shape.round(6).tolist())) == pytest.approx(
        np.array([[-15, -4, 0], [-15, 4, 0]])
    )
    assert crossing.width == pytest.approx(3)
    assert network.lanes[network.lane_index["-w_0"]].length == pytest.approx(93.5)


def test_sidewalks_are_joined_round_a_junction_that_has_none(tmp_path):
    network, _ = read(tmp_path, crossroads())
    ends = np.array([footway.shape[[0, -1], :2] for footway in network.footways]).round(3)
    assert len(ends) == 8 + 4
    for corner in ends[8:]:
        assert sorted(np.abs(corner).tolist()) == [[4.5, 10], [10, 4.5]]
        assert (np.sign(corner[0]) == np.sign(corner[1])).all()


def test_a_roundabout_s_ring_goes_before_a_faster_road_that_enters_it(tmp_path):
    bend, half = tag("arc", curvature=0.05), 20 * np.pi
    one = section(right=[lane(-1, after=-1)])
    halves = [
        road(
            n,
            half,
            plan=geometry(half, bend, at, heading),
            lanes=one,
            links=[link("successor", 3 - n, contactPoint="start")],
        )
        for n, at, heading in ((1, 0j, 0), (2, 40j, np.pi))
    ]
    fast = tag("type", tag("speed", max=30), s=0, type="rural")
    entry = road(
        3,
        50,
        fast,
        plan=geometry(50, at=-50 + 0j),
        lanes=one,
        links=[link("successor", 1, contactPoint="start")],
    )
    slower = tag("type", tag("speed", max=8), s=0, type="town")
    network, _ = read(tmp_path, halves[0].replace("</road>", slower + "</road>"), halves[1], entry)
    assert foes(network, "31") == {"21"}
