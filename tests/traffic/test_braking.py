"""Ordinary traffic brakes hard only to avoid a body."""

import pytest

from simserver.sumo import read_config
from simserver.traffic.events import EventLog, SpeedChange
from tests.support.traffic import checked, flow, road, simulation
from tools.benchmarks.support.generated_networks import RECIPES, generate
from tools.benchmarks.support.traffic_measures import CALM_BRAKING, record, simulation_of


@pytest.mark.parametrize(("name", "seed"), [("grid-lights", 0), ("random-left", 1), ("random-mixed", 1)])
def test_lights_and_junctions_cause_no_emergency_braking(tmp_path, name, seed):
    traffic = simulation_of(read_config(generate(name, RECIPES[name], seed, tmp_path)), 300, seed, step=0.1)
    assert -CALM_BRAKING < record(traffic, 300).table["acceleration"].min() < -2.5


def test_a_close_platoon_stops_calmly_behind_a_leader_that_is_told_to_halt(tmp_path):
    network = road(tmp_path, 1)
    routes = '<vType id="close" tau="0.5" speedDev="0"/>' + flow(
        "car", "road", "road", 1.2, 12, 'type="close"'
    )
    halt = EventLog(events=(SpeedChange(tick=400, vehicle=0, speed=0.0),))
    run = checked(record(simulation(network, routes, 50), 50, halt), network)
    assert run.table["speed"][run.table["time"] > 45].max() == 0
    assert run.table["acceleration"].min() > -4.5
