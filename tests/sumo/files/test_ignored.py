"""Whatever SUMO's schemas allow is read, changes no motion, or gets a warning."""

import re
from pathlib import Path

import pytest
import sumo
from lxml import etree

from simserver.sumo import Config, load, read_config
from tests.support.sumo_files import ACROSS, CROSSROADS, load_routes

XSD = {"xsd": "http://www.w3.org/2001/XMLSchema"}
SIMULATED = {"accel", "decel", "tau", "jmDriveAfterRedTime"}


def schema(name):
    return etree.parse(Path(sumo.SUMO_HOME, "data", "xsd", name))


def test_every_driver_setting_in_sumos_schema_is_simulated_or_warned_of(tmp_path):
    names = schema("types/route.xsd").xpath("//*[@name='vTypeBaseType']/xsd:attribute/@name", namespaces=XSD)
    settings = [
        name for name in names if name.startswith(("lc", "jm", "sigma", "cc")) and name not in SIMULATED
    ]
    attributes = " ".join(f'{name}="3"' for name in settings)
    warnings = load_routes(tmp_path, f'<vType id="t" {attributes}/>').warnings
    assert len(settings) > 50 and [warning.split()[1] for warning in warnings] == settings


@pytest.mark.parametrize(
    "tag",
    ["calibrator", "vaporizer", "WAUT", "wautJunction", "type", "preference", "containerFlow", "timedEvent"],
)
def test_an_element_that_is_not_simulated_is_counted(tmp_path, tag):
    assert schema("additional_file.xsd").xpath(f"//xsd:element[@name='{tag}']", namespaces=XSD)
    warnings = load_routes(tmp_path, f'<{tag} id="a"/><{tag} id="b"/>').warnings
    assert warnings == [f"Skipped 2 <{tag}> elements: not simulated."]


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        (f'<trip id="v" depart="0" {ACROSS} arrivalSpeed="0"/>', "Ignored arrivalSpeed on 1 <trip> element"),
        (
            f'<flow id="f" {ACROSS} number="1"><stop lane="to_east_0" duration="1" posLat="1"/></flow>',
            "Ignored posLat on 1 <stop> element",
        ),
        ('<vType id="t"><carFollowing-IDM delta="2"/></vType>', "Ignored delta on 1 <carFollowing-IDM>"),
        (
            '<vType id="t"><param key="has.glosa.device" value="1"/></vType>',
            "parameter has.glosa.device of 1",
        ),
        ('<parkingArea id="p" lane="to_east_0" acceptedBadges="a"/>', "Ignored acceptedBadges on 1"),
        (
            '<rerouter id="r" edges="to_east"><interval><parkingAreaReroute id="p"/></interval></rerouter>',
            "Skipped 1 <parkingAreaReroute> element",
        ),
    ],
)
def test_a_setting_that_is_not_simulated_gets_one_warning(tmp_path, body, warning):
    (found,) = load_routes(tmp_path, body).warnings
    assert warning in found


def test_settings_that_ask_for_nothing_more_are_silent(tmp_path):
    body = f"""<vType id="t" sigma="0.0" carFollowModel="Krauss" emissionClass="Zero">
        <param key="has.fcd.device" value="true"/><param key="owner" value="me"/></vType>
        <trip id="v" depart="0" {ACROSS} arrivalLane="current" line="7"/>"""
    assert load_routes(tmp_path, body).warnings == []


def test_the_network_and_the_configuration_are_checked_too(tmp_path):
    (tmp_path / "a.net.xml").write_text(CROSSROADS.read_text().replace("<lane ", '<lane friction="0.5" ', 3))
    (config := tmp_path / "a.sumocfg").write_text(
        """<configuration><net-file value="a.net.xml"/><device.rerouting.probability value="1"/>
        <time-to-teleport value="-1"/><device.fcd.period value="1"/></configuration>"""
    )
    option, friction = load(read_config(config), 0, 1).warnings
    assert "device.rerouting.probability" in option and "Ignored friction on 3 <lane> elements" in friction
    assert not load(Config(CROSSROADS), 0, 1).warnings


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('<parkingArea id="p" lane="to_east_0" roadsideCapacity="2.5"/>', "a whole number"),
        ('<parkingArea id="p" lane="to_east_0" roadsideCapacity="1e9"/>', "at most 10,000"),
        ('<parkingArea id="p" lane="to_east_0"><space x="1"/></parkingArea>', "needs the attribute 'y'"),
        ('<variableSpeedSign id="s" lanes="to_east"/>', "Did you mean 'to_east_"),
        (
            '<variableSpeedSign id="s" lanes="to_east_0"><step time="1" speed="9km/h"/></variableSpeedSign>',
            "no unit",
        ),
        (
            '<rerouter id="r" edges="to_east"><interval><closingLaneReroute id="x"/></interval></rerouter>',
            "lane 'x'",
        ),
        (
            '<rerouter id="r" edges="to_east"><interval><closingReroute id="to_west"/>'
            '<destProbReroute id="x"/></interval></rerouter>',
            "edge 'x'",
        ),
        ('<vType id="t" jmDriveAfterRedTime="soon"/>', "jmDriveAfterRedTime"),
        ('<rerouter id="r" edges="to_east"><interval begin="9" end="3"/></rerouter>', "after its begin"),
        ('<vType id="t"><param key="has.bluelight.device" value="blue"/></vType>', "true or false"),
    ],
)
def test_a_bad_setting_that_0_1_0_left_unread_is_skipped_with_its_line_and_mend(tmp_path, body, message):
    (warning,) = load_routes(tmp_path, body).warnings
    assert re.match(f"Skipped 1 .*test.rou.xml, line 2: .*{message}", warning)
