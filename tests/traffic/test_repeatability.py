import threading
from dataclasses import replace

import numpy as np
import pytest

from simserver._threads import allowed_threads
from simserver.errors import InputError
from simserver.roads.access import Access
from simserver.sumo import read_config, vehicle_type
from simserver.traffic.demand.trips import Closure, Demand, Rerouter, Stop
from simserver.traffic.events import EventLog, Placement
from simserver.traffic.parallel.compaction import compacted
from simserver.traffic.parallel.threads import MIN_VEHICLES_PER_THREAD
from simserver.traffic.parameters import Parameters
from simserver.traffic.simulation import Simulation
from tools.benchmarks.support.generated_networks import MIXED, RECIPES, Recipe, generate
from tools.benchmarks.support.traffic_measures import simulation_of

END = 9000  # ticks


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return read_config(generate("town", RECIPES["grid-mixed"], 3, tmp_path_factory.mktemp("town"), 90))


def poses_after(simulation, state, ticks):
    for tick in ticks:
        simulation.advance(state, int(tick))
    return simulation.poses(state).tolist(), simulation.signal_states(state).tolist()


@pytest.fixture(scope="module")
def expected(config):
    simulation = simulation_of(config, 90)
    result = poses_after(simulation, simulation.start(), [END])
    assert len(result[0]) > 30
    return result


def test_the_result_does_not_depend_on_how_the_time_is_cut_up(config, expected):
    simulation = simulation_of(config, 90)
    ticks = np.sort(np.random.default_rng(0).integers(0, END, 700))
    assert poses_after(simulation, simulation.start(), [*ticks, END]) == expected


def test_a_checkpoint_gives_the_same_future_each_time(config, expected):
    simulation = simulation_of(config, 90)
    simulation.advance(state := simulation.start(), 4321)
    assert poses_after(simulation, state.copy(), [END]) == expected
    assert poses_after(simulation, state, [END]) == expected


def test_another_seed_gives_other_drivers(config, expected):
    simulation = simulation_of(config, 90, seed=1)
    assert poses_after(simulation, simulation.start(), [END]) != expected


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """A town of several partitions, busy enough for every thread, and its state as it fills up."""
    recipe = Recipe("--grid --grid.number 13 --grid.length 90 -L 2 --tls.guess", 0.02, MIXED)
    config = read_config(generate("crowded", recipe, 1, tmp_path_factory.mktemp("crowded"), 60))
    simulation = simulation_of(config, 90, step=0.05)
    simulation.advance(state := simulation.start(), 1000)
    assert len(simulation.model().districts) == 4
    assert len(state.slots) > 4 * MIN_VEHICLES_PER_THREAD
    return simulation, state


def test_the_result_does_not_depend_on_the_threads(crowded):
    simulation, state = crowded
    results = []
    for simulation.threads in 1, 2, 3, 8:
        results.append(poses_after(simulation, state.copy(), [1001, 1002, 1333, 1800]))
    assert results[1:] == results[:1] * 3
    assert any(thread.name.startswith("simserver step") for thread in threading.enumerate())


def test_the_result_does_not_depend_on_when_the_slots_are_compacted(crowded):
    simulation, state = crowded
    expected, state = poses_after(simulation, state.copy(), [1400]), state.copy()
    for tick in range(1003, 1400, 7):
        simulation.advance(state, tick)
        state.traffic = compacted(simulation.model(), state.traffic, len(state.traffic.cars))
    assert poses_after(simulation, state, [1400]) == expected


def test_placing_a_vehicle_of_a_new_size_leaves_the_partitions_alone(crowded):
    simulation, _ = crowded
    giant = Placement(
        5000, "giant", replace(vehicle_type("lorry"), length=24.0), 0, 30.0, 0.0, 0.0, None, (0,)
    )
    model, larger = simulation.model(), simulation.model(EventLog((giant,)))
    assert len(larger.zones) > len(model.zones)
    assert larger.track_partitions.tolist() == model.track_partitions.tolist()


@pytest.mark.parametrize("value", ["0", "-1", "two", "1.5", "²"])
def test_a_bad_number_of_threads_is_named(value, monkeypatch):
    monkeypatch.setenv("SIMSERVER_THREADS", value)
    with pytest.raises(InputError, match=f"SIMSERVER_THREADS is '{value}'"):
        allowed_threads()


def test_parking_closures_and_blue_lights_do_not_depend_on_the_threads(crowded):
    roads, demand = crowded[0].roads, crowded[0].demand
    network, trips = roads.network, list(demand.trips)
    for n, trip in enumerate(trips):
        lane = network.edges[trip.edges[len(trip.edges) > 1]].lanes[0]
        if n % 25 == 0:
            trips[n] = replace(trip, stops=(Stop(lane, 30.0, 45.0, 10.0, parking=True),))
        elif n % 25 == 1:
            trips[n] = replace(trip, type=replace(trip.type, blue_light=True))
    closure = Closure(tuple(edge.lanes[1] for edge in network.edges[::9]), 20.0, 45.0, Access(0), True)
    simulation = Simulation(
        roads, Demand(trips, [Rerouter(0, 20.0, 45.0, (), (), (closure,))]), Parameters(), step=0.05
    )
    results = []
    for simulation.threads in 1, 2:
        simulation.advance(state := simulation.start(), 1200)
        results.append(simulation.poses(state))
    assert results[0]["parking"].sum() > 5 and results[0].tolist() == results[1].tolist()
