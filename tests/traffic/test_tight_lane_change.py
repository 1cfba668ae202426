"""A vehicle that steers round something close ahead swings its nose past its new lane."""

import numpy as np

from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from tools.benchmarks import erratic


def test_a_van_that_a_driver_has_backed_up_to_waits_for_a_lorry_in_the_lane_beyond():
    outcome = erratic.drive(LoadedScenario(read_scenario("congestion")), np.random.default_rng([3, 66]))
    assert outcome.touches == 1 and outcome.others_touch == 0
