import math

import numpy as np
import pytest

from simserver.planning.speed.dp_search import search
from simserver.planning.speed.problem import (
    NO_OWNER,
    InitialState,
    MotionLimits,
    Obstacle,
    SpeedCap,
    SpeedProblem,
    STGoal,
)


def leader(cost=math.inf):
    times = np.array([0.0, 30.0])
    return Obstacle(7, times, 20 + 8 * times, 29 + 8 * times, cost)


@pytest.mark.parametrize("step", [0.5, 0.25, 0.1])
def test_reaches_the_papers_keyframe_at_every_step(step):
    coarse = search(SpeedProblem(InitialState(0, 0), [STGoal(10, 100)]), step)
    assert coarse.reached
    assert coarse.profile.s[-1] == pytest.approx(100, abs=2 * step)
    assert np.diff(coarse.profile.times).max() == pytest.approx(step)


def test_keeps_a_steady_speed_when_that_meets_the_goal():
    assert search(SpeedProblem(InitialState(0, 10), [STGoal(10, 100)])).profile.speed == pytest.approx(10)


def test_waits_for_a_red_light_however_thin():
    coarse = search(
        SpeedProblem(
            InitialState(0, 12), [STGoal(20, 150)], obstacles=[Obstacle.stationary(3, 0, 10, 50, 50)]
        )
    )
    assert coarse.reached
    assert coarse.profile.at(10.0)[0] <= 50
    red = coarse.corridor.times <= 10
    assert (coarse.corridor.upper[red] == 50).all()
    assert (coarse.corridor.upper_owner == np.where(red, 3, NO_OWNER)).all()


@pytest.mark.parametrize(("s", "passes"), [(140, True), (70, False)])
def test_the_goal_decides_between_passing_and_yielding(s, passes):
    crossing = Obstacle.stationary(1, 5, 7, 46, 54)
    corridor = search(SpeedProblem(InitialState(0, 10), [STGoal(10, s)], obstacles=[crossing])).corridor
    assert (corridor.lower.max() == 54) == passes
    assert (corridor.upper.min() == 46) != passes


def test_falls_back_to_the_closest_node_and_names_the_blocker():
    bystander = Obstacle.stationary(2, 0, 10, 400, 410)
    coarse = search(SpeedProblem(InitialState(0, 12), [STGoal(10, 150)], obstacles=[bystander, leader()]))
    assert (coarse.reached, coarse.blockers) == (False, (7,))
    assert coarse.profile.s[-1] == pytest.approx(100, abs=1)


def test_blames_nobody_for_a_goal_that_is_too_far():
    coarse = search(SpeedProblem(InitialState(0, 12), [STGoal(10, 900)], obstacles=[leader()]))
    assert (coarse.reached, coarse.blockers) == (False, ())


@pytest.mark.parametrize(("s", "crossed"), [(150, (7,)), (90, ())])
def test_crosses_a_soft_obstacle_only_when_it_must(s, crossed):
    coarse = search(SpeedProblem(InitialState(0, 12), [STGoal(10, s)], obstacles=[leader(cost=100.0)]))
    assert (coarse.reached, coarse.crossed) == (True, crossed)
    assert np.isinf(coarse.corridor.upper).all() == bool(crossed)


def test_a_speed_cap_puts_a_goal_out_of_reach():
    cap = SpeedCap(np.array([0, 80, 81, 100, 101.0]), np.array([14, 14, 4, 4, 14.0]))
    assert search(SpeedProblem(InitialState(0, 12), [STGoal(12, 160)], MotionLimits(14))).reached
    assert not search(SpeedProblem(InitialState(0, 12), [STGoal(12, 160)], MotionLimits(14), cap)).reached


def test_an_hour_long_drive_takes_a_bounded_number_of_layers():
    coarse = search(SpeedProblem(InitialState(0, 10), [STGoal(3600, 50_000)]))
    assert coarse.reached
    assert len(coarse.profile.times) < 1000
