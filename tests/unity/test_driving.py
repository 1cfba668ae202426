"""Lock-step, the manual's example and driving, against a real server. The assertions are in Checks/."""

import re

import pytest

from tests.support.mono import ROOT, compile_csharp
from tests.unity.conftest import ROAD

OTHER = '[[vehicles]]\nid = "{}"\nposition = [{}, -8.0]\nspeed = {speed}\ndesired_speed = {speed}\n'


@pytest.fixture(scope="module", autouse=True)
def shots(scenarios):
    head = ROAD.partition("[[vehicles]]")[0]
    for name, *cars in (
        ("pair", ("hero", 45.0, 10.0), ("follower", 15.0, 10.0)),
        ("blocked", ("hero", 10.0, 3.0), ("stopped", 22.0, 0.0)),
    ):
        (scenarios / f"{name}.toml").write_text(
            head + "".join(OTHER.format(id, x, speed=v) for id, x, v in cars)
        )


@pytest.mark.parametrize(
    "name",
    [
        "LockStepRepeatsAndSkipsNoFrame",
        "APointerThatIsNotFiniteIsIgnored",
        "TrafficStopsForOwnCarAndTheDriveReplays",
        "AParticipantWalksAsAPerson",
        "WheelsRollBackInReverseAndNotInASlide",
        "ErrorsAreClearAndSilenceReleases",
        "DrivingAllocatesNothing",
    ],
)
def test_on_a_road(check, endpoint, name):
    check(f"Driving.{name}", endpoint)


@pytest.mark.parametrize("variant", ["check", "check_in_unity_6"])
def test_the_keyboard_sample_in_each_unity(request, endpoint, variant):
    request.getfixturevalue(variant)("Driving.TheSampleDrivesInRealTimeAndRaisesAContact", endpoint)


def test_the_manuals_example_ends_on_its_mark(check, program, endpoint, tmp_path):
    manual = (ROOT / "docs" / "unity.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```csharp\n(.*?)```", manual, re.DOTALL)
    (tmp_path / "Example.cs").write_text(example, encoding="utf-8")
    library = compile_csharp(
        tmp_path / "Example.dll", [tmp_path / "Example.cs"], program.parent.glob("*.dll")
    )
    check("Driving.TheManualsExampleEndsOnItsMark", endpoint, library)
