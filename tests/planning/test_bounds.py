"""The bounds that spare the search work never rule out what can be done, and its caches change no result."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Keyframe, Session
from simserver.planning.paths.corner_cutting import MAX_CUT, corner_cuts
from simserver.planning.paths.reference_line import POINT_SPACING
from simserver.planning.speed.problem import InitialState, Obstacle, SpeedProblem, STGoal
from simserver.planning.speed.reachable_set import ALL_REACHED, arrival_times, reach
from simserver.planning.trajectory import candidates, start_states
from tests.planning.test_shots import THREE_LANES
from tests.support.speed_problems import random_problem


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_the_sweep_passes_every_problem_that_has_a_solution(seed):
    assert reach(random_problem(seed)).missed == ALL_REACHED


def test_one_sweep_gives_the_arrival_times_on_both_sides_of_a_red_light():
    light = Obstacle.stationary(7, 5.0, 20.0, 50.0, 51.0)
    times, there = arrival_times(
        SpeedProblem(InitialState(0.0, 15.0), [STGoal(30.0, 50.5)], obstacles=[light])
    )
    assert np.interp([1.0, 4.0, 12.0, 25.0], times, there).tolist() == [0, 1, 0, 1]


@given(st.floats(0.02, 0.3), st.floats(15.0, 35.0), st.integers(60, 140))
def test_a_kink_is_eased_within_the_lane_and_the_ends_stay(angle, speed, at):
    curvature = np.zeros(200)
    curvature[at : at + 4] = angle / (4 * POINT_SPACING)
    cuts = corner_cuts(curvature, np.full(200, 0.7), speed)
    eased = curvature[1:-1] + np.diff(cuts, 2) / POINT_SPACING**2
    assert np.abs(cuts).max() <= MAX_CUT + 1e-9
    assert np.abs(cuts[[0, 1, -2, -1]]).max() < 1e-3
    assert not cuts.any() or np.abs(eased).max() < curvature.max() / 2


def blocked_by_a_wall():
    """A hero that cannot get past three parked cars, and a second car far off."""
    session = Session.open(THREE_LANES, traffic=0.0)
    for n, y in enumerate((-8.0, -4.8, -1.6)):
        session.add_vehicle(f"wall{n}", (120.0, y), desired_speed=0.0)
    session.add_vehicle("hero", (50.0, -4.8), speed=10.0)
    session.add_vehicle("far", (900.0, -4.8), speed=10.0)
    return session, Keyframe("hero", 10.0, (160.0, -4.8), start=0.0)


def test_an_old_miss_is_not_searched_again_after_an_unrelated_edit(monkeypatch):
    session, key = blocked_by_a_wall()
    session.apply([key], suggest=False)
    searched, search = [], candidates.CandidateSearch
    monkeypatch.setattr(
        candidates, "CandidateSearch", lambda start, goals: searched.extend(goals) or search(start, goals)
    )
    session.apply([Keyframe("far", 9.0, (1010.0, -4.8), start=2.0)], suggest=False)
    assert [entry.verdict.reason for entry in session.edits(suggest=False) if entry.verdict] == [
        "blocked",
        None,
    ]
    assert {goal.time for goal in searched} == {9.0}


def test_a_search_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(start_states, "SEARCH_BUDGET", 1)
    session, key = blocked_by_a_wall()
    session.apply([key], suggest=False)
    verdict = session.edits(suggest=False)[-1].verdict
    assert verdict.reason == "over_budget" and "search ran out" in verdict.message
