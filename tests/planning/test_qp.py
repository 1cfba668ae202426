import math

import numpy as np
import pytest

from simserver.planning.speed.dp_search import search
from simserver.planning.speed.problem import (
    InitialState,
    MotionLimits,
    Obstacle,
    SpeedCap,
    SpeedProblem,
    STGoal,
    TerminalConstraint,
)
from simserver.planning.speed.qp import refine
from simserver.planning.speed.reachability import arrival_time_bounds
from simserver.planning.speed.reachable_set import ALL_REACHED, reach
from tests.support.speed_problems import random_problem


def solve(problem):
    return refine(problem, search(problem))


def assert_solves(problem, drive):
    """Check a drive against the problem as it was posed, far more finely than the solver does."""
    limits, times = problem.limits, np.arange(0, problem.horizon, 0.01)
    s, speed, acceleration = drive.at(times)
    assert (s[0], speed[0]) == pytest.approx(problem.start[:2], abs=1e-9)
    if problem.start.speed > 0.5:
        assert acceleration[0] == pytest.approx(problem.start.acceleration, abs=1e-9)
    assert np.abs(np.diff(s) - 0.01 * (speed[1:] + speed[:-1]) / 2).max() < 1e-5
    assert -limits.braking - 1e-4 <= acceleration.min() <= acceleration.max() <= limits.acceleration + 1e-4
    assert np.abs(np.diff(acceleration)).max() <= 0.01 * limits.jerk + 1e-4
    assert speed.max() <= limits.speed + 0.05
    if problem.cap is not None:
        assert (speed - np.interp(s, *problem.cap)).max() < 0.25
    for goal in problem.goals:
        there, passing, _ = drive.at(np.linspace(goal.time, goal.time + goal.hold, 9))
        assert np.abs(there - goal.s).max() < 1e-3
        if goal.arrival_speed is not None:
            assert passing == pytest.approx(goal.arrival_speed, abs=0.005)
    for obstacle in problem.obstacles:
        during = obstacle.times <= problem.horizon
        there = drive.at(obstacle.times[during])[0]
        assert (np.minimum(there - obstacle.low[during], obstacle.high[during] - there) < 0.02).all()


@pytest.mark.parametrize(("horizon", "seeds"), [(None, range(400)), (120, range(15))])
def test_solves_random_feasible_problems(horizon, seeds):
    for seed in seeds:
        problem = random_problem(seed, horizon)
        result = solve(problem)
        assert result.feasible, seed
        assert_solves(problem, result.profile)


def test_is_close_to_the_least_acceleration_that_meets_the_goal():
    drive = solve(SpeedProblem(InitialState(0, 0), [STGoal(10, 100)])).profile
    acceleration = drive.at(np.linspace(0, 10, 1001))[2]
    least = 3 * 100**2 / 10**3  # of ∫a² dt, with jerk unlimited
    assert least < 10 * np.mean(acceleration**2) < 1.15 * least


def test_a_hold_stands_exactly_still():
    problem = SpeedProblem(InitialState(0, 12), [STGoal(8.13, 50, hold=5.21), STGoal(25, 150, 10)])
    result = solve(problem)
    assert_solves(problem, result.profile)
    s, speed, acceleration = result.profile.at(np.linspace(8.13, 13.34, 100))
    assert (np.ptp(s), speed.max(), np.abs(acceleration).max()) == (0, 0, 0)


def test_keeps_clear_of_a_wall_that_it_could_touch():
    red = Obstacle.stationary(1, 0, 10, 50, 50)
    assert (
        solve(SpeedProblem(InitialState(0, 12), [STGoal(20, 150)], obstacles=[red])).profile.at(10.0)[0]
        < 49.5
    )


def test_a_blocked_goal_gives_the_closest_safe_drive():
    result = solve(
        SpeedProblem(
            InitialState(0, 10), [STGoal(10, 100)], obstacles=[Obstacle.stationary(4, 0, 10, 70, 80)]
        )
    )
    assert (result.feasible, result.safe, result.blockers) == (False, True, (4,))
    assert result.errors == pytest.approx([-30], abs=0.01)


def test_a_goal_too_near_to_stop_at_is_overrun_within_the_limits():
    result = solve(SpeedProblem(InitialState(0, 25), [STGoal(6, 20, 0)]))
    assert not result.feasible
    assert 25**2 / 15 < result.profile.s[-1] < 25**2 / 15 + 11
    assert result.profile.acceleration.min() == pytest.approx(-7.5, abs=1e-4)


def test_ends_able_to_brake_for_what_lies_beyond():
    result = solve(SpeedProblem(InitialState(0, 13), [STGoal(10, 130)], terminal=TerminalConstraint(140)))
    assert result.feasible
    assert result.profile.speed[-1] == pytest.approx(math.sqrt(2 * 3 * 10), abs=0.01)


def test_a_car_above_the_limit_comes_down_to_it_gently():
    result = solve(SpeedProblem(InitialState(0, 18), [STGoal(10, 140)], MotionLimits(14)))
    assert result.feasible
    assert result.profile.acceleration.min() > -2.5
    assert result.profile.at(np.linspace(4.5, 10))[1].max() < 14.1


BEND = SpeedCap(np.array([0, 80, 81, 100, 101.0]), np.array([14, 14, 4, 4, 14.0]))


@pytest.mark.parametrize(
    ("start", "s", "cap", "speed", "can_wait"),
    [(0, 100, None, None, True), (25, 30, None, None, False), (12, 160, BEND, 0.0, True)],
)
def test_no_time_outside_the_outer_window_is_met_and_one_just_inside_is(start, s, cap, speed, can_wait):
    def problem(time):
        return SpeedProblem(InitialState(0, start), [STGoal(time, s, speed)], MotionLimits(), cap)

    def meets(time):
        return refine(problem(time), search(problem(time))).feasible

    earliest, latest = arrival_time_bounds(problem(1.0))
    assert (latest == np.inf) == can_wait
    assert not meets(earliest - 0.02)
    assert can_wait or not meets(latest + 0.02)
    assert meets(earliest + min(0.8, (latest - earliest) / 3))


def test_the_outer_window_is_empty_where_the_car_cannot_stop():
    earliest, latest = arrival_time_bounds(SpeedProblem(InitialState(0, 25), [STGoal(1.0, 30, 0.0)]))
    assert earliest > latest


@pytest.mark.parametrize(("second", "hopeless"), [(STGoal(15, 199), False), (STGoal(14, 199), True)])
def test_goals_that_are_too_far_apart_are_known_without_a_search(second, hopeless):
    problem = SpeedProblem(InitialState(0, 20), [STGoal(10, 100), second], MotionLimits(speed=20.0))
    assert (reach(problem).missed != ALL_REACHED) == hopeless
    assert solve(problem).feasible != hopeless
