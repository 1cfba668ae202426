import numpy as np
import pytest

from simserver.planning.speed import adjoint, baseline
from simserver.planning.speed.problem import InitialState, Obstacle, SpeedProblem, STGoal
from simserver.traffic.parameters import Parameters

TASK = SpeedProblem(InitialState(0, 0), [STGoal(10, 100)])


def assert_gradient(function, point):
    slope = function(point)[1]
    differences = [
        (function(point + h)[0] - function(point - h)[0]) / 2e-4 for h in 1e-4 * np.eye(len(point))
    ]
    assert np.abs(slope - differences).max() < 1e-6 * np.abs(slope).max()


@pytest.mark.parametrize("seed", range(3))
def test_the_adjoint_gradient_agrees_with_finite_differences(seed):
    rng = np.random.default_rng(seed)
    weights = rng.normal(size=(3, 201))

    def loss(desired):
        states = adjoint.roll_out(desired, InitialState(3, 8), 5.0, 0.05)
        return (weights * states**2).sum() / 2, adjoint.gradient(states, weights * states, 5.0, 0.05)

    assert_gradient(loss, rng.uniform(5, 15, 200))


def test_the_objectives_gradient_agrees_with_finite_differences():
    problem = SpeedProblem(InitialState(0, 5), [STGoal(2, 15, 8), STGoal(4, 30, hold=1)])
    desired = np.random.default_rng(0).uniform(4, 12, 500)
    assert_gradient(lambda point: baseline.objective(problem, point, Parameters(), 0.01), desired)


def test_the_force_settles_on_the_desired_speed():
    assert adjoint.roll_out(np.full(1000, 10.0), InitialState(0, 5), 5.0, 0.01)[1, -1] == pytest.approx(10)


def test_a_star_ends_on_each_keyframes_node_with_three_accelerations():
    problem = SpeedProblem(InitialState(0, 0), [STGoal(10, 100), STGoal(16, 140, hold=2)])
    coarse, reached = baseline.search(problem, Parameters())
    assert reached
    assert coarse.at([10, 16, 18])[0] == pytest.approx([100, 140, 140])
    assert set(coarse.acceleration) == {-5, 0, 5}


def test_a_star_falls_back_to_the_node_closest_to_a_blocked_goal():
    problem = SpeedProblem(TASK.start, TASK.goals, obstacles=[Obstacle.stationary(1, 0, 10, 60, 200)])
    coarse, reached = baseline.search(problem, Parameters())
    assert not reached
    assert coarse.s[-1] == pytest.approx(60 - 0.625)


def test_the_regulariser_leaves_the_car_about_five_metres_short():
    # At the optimum ω_t · error · Δt balances ω_v / 2.
    assert baseline.solve(TASK, Parameters()).errors[0] == pytest.approx(-5, abs=1)
    assert abs(baseline.solve(TASK, Parameters(speed_weight=0)).errors[0]) < 1


def test_a_coarse_start_has_a_lower_loss_and_stops_no_later_than_the_mean_speed():
    solved = baseline.solve(TASK, Parameters())
    _, from_mean = baseline.optimise(TASK, np.full(1000, 10.0), Parameters(), 0.01)
    assert solved.losses[0] < from_mean[0]
    assert len(solved.losses) <= len(from_mean)
