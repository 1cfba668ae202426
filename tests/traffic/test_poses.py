"""Reversing and lamps in the poses that clients see."""

import numpy as np
import pytest

from simserver.traffic.events import EventLog, LampChange
from simserver.traffic.poses import POSE, interpolate
from tests.support.traffic import road, simulation, trip


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return road(tmp_path_factory.mktemp("road"), 1, 250)


def poses_at(sim, ticks, event_log=EventLog()):  # noqa: B008
    state, found = sim.start(event_log), []
    for tick in ticks:
        sim.advance(state, tick, event_log)
        state = state.copy()
        found.append(sim.poses(state))
    return np.concatenate(found)


def test_a_car_that_backs_into_or_out_of_a_bay_is_in_reverse(network):
    lot = '<parkingArea id="lot" lane="road_0" startPos="100" endPos="104" roadsideCapacity="1" angle="90"/>'
    visitor = trip("v", "road", "road", inside='<stop parkingArea="lot" duration="3"/>')
    poses = poses_at(simulation(network, visitor, 60, additional=lot), range(1200))
    ahead = (np.diff(poses["x"] + 1j * poses["y"]) * np.exp(-1j * poses["heading"][:-1])).real / 0.05
    moving = np.abs(ahead) > 0.1
    assert (ahead < -0.1).sum() > 20 and poses["speed"].min() >= 0
    assert (poses["reverse"][:-1] == (ahead < 0))[moving].all()


@pytest.mark.parametrize(
    ("speed", "sideways", "yaw_rate", "steering"),
    [
        (2.0, 0.0, 0.2, 0.282),
        (-2.0, 0.0, 0.2, -0.282),
        (0.0, 0.0, 0.0, 0.0),
        (8.0, 7.0, 1.0, 0.0),
        (-0.66, 0.65, -0.3, 0.0),
    ],
)
def test_a_posed_car_steers_by_its_turn_unless_it_skids(network, speed, sideways, yaw_rate, steering):
    sim = simulation(network, trip("v", "road", "road"), 10)
    state = sim.start()
    car = state.traffic.cars[state.slots[0]]
    car["posed"], car["horizon_count"] = True, 0
    car["body_speed"], car["vx"], car["vy"], car["yaw_rate"] = speed, speed, sideways, yaw_rate
    (pose,) = sim.poses(state)
    assert (pose["speed"], pose["reverse"]) == (abs(speed), speed < 0)
    assert pose["steering"] == pytest.approx(steering, abs=0.025)
    assert not pose["brake"] and not pose["indicator"]


def test_lamps_stay_as_they_were_last_switched_and_move_nobody(network):
    sim = simulation(network, trip("a", "road", "road") + trip("b", "road", "road", 1), 10)
    changes = (
        LampChange(61, 1, hazard=True, indicators="left"),
        LampChange(80, 1, headlights=True, beacon=True),
        LampChange(100, 1, hazard=False, indicators="auto"),
    )
    ticks, lamps = (60, 61, 80, 100), ["hazard", "indicator", "headlights", "beacon"]
    poses, plain = poses_at(sim, ticks, EventLog(changes)), poses_at(sim, ticks)
    assert poses[lamps][1::2].tolist() == [(0, 0, 0, 0), (1, 1, 0, 0), (1, 1, 1, 1), (0, 0, 1, 1)]
    assert poses[::2].tolist() == plain[::2].tolist() and (poses["x"] == plain["x"]).all()


def test_a_blue_light_shows_its_beacon(network):
    siren = trip("v", "road", "road", inside='<param key="has.bluelight.device" value="true"/>')
    assert poses_at(simulation(network, siren, 10), [5])["beacon"].tolist() == [True]


def test_a_reversing_vehicle_that_leaves_coasts_backwards():
    before = np.zeros(1, POSE)
    before["speed"], before["reverse"] = 2.0, True
    assert interpolate(before, before[:0], 0.05, 0.1)["x"][0] == pytest.approx(-0.1)
