import numpy as np
import pytest
import sumolib

from simserver.errors import InputError, LimitError
from simserver.roads.access import Access
from simserver.sumo import Config, load, read_config
from simserver.sumo.permissions import admitted, mode_of
from tests.support.sumo_files import CROSSROADS, CROSSWALK, load_routes, sumo_tool

FOLDERS = """berlin-doerpfeld bologna-acosta city-5000 cologne-port erlangen-utm grid-loop merge-nointernal
netedit-tee ring-circles single-tls swindon-magic tiergarten-roundabout toronto-quay""".split()  # noqa: SIM905


def read(path):
    return load(Config(path), 0, None).network


def edited(folder, old, new, source=CROSSROADS):
    text = source.read_text(encoding="utf-8")
    assert old in text
    (folder / "a.net.xml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return folder / "a.net.xml"


def assert_agrees_with_sumolib(network, path):
    theirs = sumolib.net.readNet(str(path), withInternal=True, withPedestrianConnections=True)
    for lane in network.lanes:
        other = theirs.getLane(lane.id)
        assert (lane.length, lane.speed, lane.width) == (
            other.getLength(),
            other.getSpeed(),
            other.getWidth(),
        )
        assert lane.shape.tolist() == [list(point) for point in other.getShape3D()]
        for name in ("passenger", "bus", "bicycle", "truck"):
            assert bool(lane.access & Access[name.upper()]) == other.allows(name)

    links = []
    by_junction = {}
    for index, connection in enumerate(network.connections):
        start, end = (theirs.getLane(network.lanes[i].id) for i in (connection.start, connection.end))
        link = next(link for link in start.getOutgoing() if link.getToLane() is end)
        links.append(link)
        by_junction.setdefault(link.getJunction(), []).append(index)
        if connection.signal >= 0:
            assert network.signals[connection.signal].id == link.getTLSID()
            assert connection.signal_link == link.getTLLinkIndex()
        if link.getViaLaneID():
            via = theirs.getLane(link.getViaLaneID())
            assert connection.shape[0].tolist() == list(via.getShape3D()[0])
            assert (connection.wait is not None) == bool(via.getOutgoing()[0].getViaLaneID())
        else:
            assert len(connection.shape) == 0
    for junction, members in by_junction.items():
        for index in members if junction.hasFoes() else ():
            foes = {foe for foe in members if foe != index and junction.forbids(links[foe], links[index])}
            assert set(network.connections[index].yields_to) == foes


@pytest.mark.parametrize("folder", FOLDERS)
def test_public_scenarios_agree_with_sumolib(corpus, folder):
    config = read_config(next((corpus / folder).glob("*cfg")))
    loaded = load(config, 0, config.begin + 300)
    assert loaded.demand.trips
    assert_agrees_with_sumolib(loaded.network, config.network)


@pytest.mark.parametrize(
    "options",
    [
        "--lefthand",
        "--no-internal-links",
        "--sidewalks.guess --crossings.guess --default-junction-type traffic_light",
        "--default-junction-type right_before_left",
    ],
)
def test_generated_networks_agree_with_sumolib(tmp_path, options):
    path = tmp_path / "a.net.xml.gz"
    sumo_tool(
        "netgenerate",
        "--spider",
        "--spider.arm-number",
        4,
        "--spider.circle-number",
        2,
        "-L",
        2,
        "-o",
        path,
        *options.split(),
    )
    network = read(path)
    assert network.lefthand == ("lefthand" in options)
    assert {connection.direction for connection in network.connections} <= set("slrLRt")
    assert any(connection.yields_to for connection in network.connections)
    assert_agrees_with_sumolib(network, path)


def test_a_left_turn_waits_inside_the_junction_for_oncoming_traffic():
    network = read(CROSSROADS)
    turn = next(
        c for c in network.connections if network.lanes[c.start].id == "from_west_1" and c.direction == "l"
    )
    assert {network.lanes[network.connections[foe].start].id for foe in turn.yields_to} == {
        "from_east_0",
        "from_east_1",
    }
    assert turn.wait == pytest.approx(5.01, abs=0.01)
    assert np.array_equal(
        turn.shape[[0, -1]], [network.lanes[turn.start].shape[-1], network.lanes[turn.end].shape[0]]
    )


def test_permissions():
    assert admitted("bus taxi tram", "") == Access.BUS | Access.TAXI | Access.IGNORING
    assert admitted("public_transport", "") == Access.BUS | Access.IGNORING
    assert admitted("", "truck") == admitted("all", "") & ~Access.TRUCK
    assert not admitted("pedestrian rail", "")
    assert not admitted("", "all")


def test_a_crossing_is_kept_for_drawing_and_is_no_movement():
    network = read(CROSSWALK)
    assert [crossing.width for crossing in network.crossings] == [4.0]
    assert [connection.signal_link for connection in network.connections] == [0, 1, 2]


def test_a_shape_may_mix_flat_and_raised_points(tmp_path):
    network = read(edited(tmp_path, "-260.00,-4.80 ", "-260.00,-4.80,7 "))
    assert network.lanes[network.lane_index["from_west_0"]].shape[:, 2].tolist() == [7, 0]


def program(folder, body):
    return load_routes(folder, body, network=CROSSWALK).network.signals[0]


def test_the_last_program_loaded_is_active(tmp_path):
    signal = program(
        tmp_path,
        """<tlLogic id="crosswalk" programID="a"><phase duration="9" state="rrrr"/></tlLogic>
        <tlLogic id="crosswalk" programID="b" type="actuated" offset="0:0:7">
            <phase duration="10" minDur="5" maxDur="50" state="GGGr"/>
            <phase duration="3" state="yyyr" next="0 1"/>
        </tlLogic>""",
    )
    assert (signal.offset, signal.actuated) == (7, True)
    assert [(p.min_duration, p.max_duration, p.next) for p in signal.phases] == [(5, 50, None), (3, 3, 0)]


def test_a_program_without_phases_moves_the_offset_or_turns_the_light_off(tmp_path):
    moved = program(tmp_path, '<tlLogic id="crosswalk" programID="0" offset="-4"/>')
    assert (moved.offset, moved.phases) == (-4, read(CROSSWALK).signals[0].phases)
    assert [p.state for p in program(tmp_path, '<tlLogic id="crosswalk" programID="off"/>').phases] == [
        "oooO"
    ]


def test_the_offset_of_a_program_that_is_not_active_changes_nothing(tmp_path):
    body = """<tlLogic id="crosswalk" programID="a" offset="2"><phase duration="9" state="rrrr"/></tlLogic>
        <tlLogic id="crosswalk" programID="0" offset="-4"/>"""
    assert program(tmp_path, body).offset == 2


def test_a_program_too_short_for_its_links_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2.*each of 3 links"):
        program(tmp_path, '<tlLogic id="crosswalk"><phase duration="9" state="Gr"/></tlLogic>')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-260.00,-4.80 ", "-260,00,-4,80 ", "shape="),
        ("-260.00,-4.80 ", "nan,0 ", "shape="),
        ('speed="13.89"', 'speed="50 km/h"', "speed='50 km/h'"),
        ('fromLane="0"', 'fromLane="7"', "from 0 to 1"),
        ('to="to_north"', 'to="to_nroth"', "Did you mean 'to_north'"),
        ('via=":centre_0_0"', 'via=":gone"', "internal lane ':gone'"),
    ],
)
def test_a_broken_network_names_the_line_and_the_fault(tmp_path, old, new, message):
    text = CROSSROADS.read_text(encoding="utf-8")
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(InputError, match=f"a.net.xml, line {line}: .*{message}"):
        read(edited(tmp_path, old, new))


@pytest.mark.parametrize("x", ["9e5", "1e999"])
def test_a_stray_point_is_past_the_extent(tmp_path, x):
    with pytest.raises(LimitError, match="500 km"):
        read(edited(tmp_path, "-260.00,-4.80 ", f"{x},0 "))


def test_another_kind_of_file_is_not_a_network():
    with pytest.raises(InputError, match="not the start of a SUMO network"):
        read(CROSSROADS.with_name("intersection.edg.xml"))


def test_lanes_say_what_they_are_for():
    loaded = load(Config(CROSSWALK), 0, None)
    assert loaded.lane_modes[:4] == ["pedestrian", "road", "road", "road"]
    assert [mode_of("lightrail", ""), mode_of("ship", ""), mode_of("", "all")] == ["rail", "water", "none"]


def test_a_file_may_hold_nothing_but_a_program(tmp_path):
    path = tmp_path / "a.tll.xml"
    path.write_text('<tlLogic id="crosswalk" programID="a"><phase duration="9" state="GGGr"/></tlLogic>')
    (signal,) = load(Config(CROSSWALK, additionals=(path,)), 0, None).network.signals
    assert [(phase.duration, phase.state) for phase in signal.phases] == [(9, "GGGr")]
