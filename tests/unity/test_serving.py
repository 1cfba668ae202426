"""The C# client, the Unity layer and the sample against a real server. The assertions are in Checks/."""

import socket

import pytest

from tests.support.server import ServerProcess


@pytest.mark.parametrize(
    "name",
    [
        "Serving.AKeyframePutsTheCarThere",
        "Serving.EveryOtherRequest",
        "Serving.TheNewestDragWinsAndASuggestionCanBeCancelled",
        "Serving.BadRequestsFailAndTheConnectionLives",
        "Serving.LockStepShowsExactlyEachStep",
        "Serving.MoreRequestsThanTheServerTakesWaitTheirTurn",
        "Serving.AHostThatStallsGetsFewFramesAndThenTheNewest",
        "Serving.AChangeWhoseAnswerIsLostIsAppliedOnce",
        "Serving.AHundredConnectionsLeaveNothing",
        "Playing.EachPipelineGetsItsOwnShaders",
        "Playing.APrefabIsScaledAndItsWheelsRoll",
        "Playing.ActionsSwitchLampsAndARelativeKeyframeHasAGhost",
        "Playing.AClickBesideTheRoadAddsAnOffRoadKeyframe",
        "Playing.APersonIsPlacedSelectedAndDirected",
        "Playing.ABundledScenarioIsSavedUnderANewName",
    ],
)
def test_on_a_road(check, endpoint, name):
    check(name, endpoint)


@pytest.mark.parametrize(
    ("name", "network"),
    [
        ("Serving.ServedRoadsFaceUpAndLieUnderTheTraffic", "crosswalk"),
        ("Serving.ServedRoadsFaceUpAndLieUnderTheTraffic", "intersection"),
        ("Playing.SignalsChangeAndGoWithTheirScenario", "crosswalk"),
        ("Playing.VehiclesArePooledAndShowTheirLamps", "intersection"),
    ],
)
def test_at_a_junction(check, endpoint, name, network):
    check(name, endpoint, f"{network}.net.xml")


@pytest.mark.parametrize("variant", ["check", "check_in_unity_6"])
@pytest.mark.parametrize(
    "name", ["PlayingTwiceLeavesNothingBehind", "TheSampleDirectsACar", "TheCameraOrbitsPansAndZooms"]
)
def test_in_each_unity(request, endpoint, variant, name):
    request.getfixturevalue(variant)(f"Playing.{name}", endpoint)


def test_a_bad_endpoint_is_one_clear_error(check):
    check("Playing.ABadEndpointIsOneClearError")


def test_a_server_that_starts_late_and_restarts(check, scenarios):
    with socket.create_server(("127.0.0.1", 0)) as unused:
        port = unused.getsockname()[1]
    servers = []

    def start():
        servers.append(
            ServerProcess("road.toml", "--token", "a-token-for-the-test", cwd=scenarios, port=port)
        )

    try:
        callbacks = {"start": start, "kill": lambda: servers[-1].kill()}
        check("Serving.ALateServerAndARestart", f"tcp://127.0.0.1:{port}", callbacks=callbacks)
    finally:
        for server in servers:
            server.__exit__()
    assert len(servers) == 2
