"""Simulating ahead of a live driver changes no frame."""

from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Session
from simserver.wire import messages as m
from tests.support.driving import replay, shot, weave

EDITS = """
[[actions]]
vehicle = "hero"
do = "lights"
time = 0.33
beacon = true

[[actions]]
vehicle = "follower"
do = "speed"
time = 0.77
speed = 14.0
rate = 5.0
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return shot(tmp_path_factory.mktemp("look-ahead"), EDITS)


@settings(max_examples=8)
@given(
    gaps=st.lists(st.sampled_from([1 / 60, 1 / 60, 0.004, 0.01, 0.023, 0.05, 0.13]), min_size=1, max_size=5),
    names=st.sampled_from([("hero",), ("follower",), ("hero", "follower")]),
    speed=st.sampled_from([6.0, -9.0, 25.0]),
)
def test_the_frames_are_those_of_the_replay(path, gaps, names, speed):
    with Session.open(path, traffic=20) as sim:
        starts, seen = {name: sim.take_control(name).pose for name in names}, []
        gaps = (gaps * 90)[:90]
        for gap, time in zip(gaps, accumulate(gaps), strict=True):
            poses = {name: weave(start, time, speed) for name, start in starts.items()}
            seen.append(sim.step(gap, poses=poses))
            sim.look_ahead()
        sim.release_control()
        seen += [sim.step(1 / 60) for _ in range(10)]
        sim.save(saved := path.with_name("saved.toml"))
    with Session.open(saved, memory=0) as sim:
        assert replay(sim, seen) == seen


def test_most_poses_at_60_hz_need_no_simulating(tmp_path):
    with Session.open(shot(tmp_path)) as sim:
        start, ready = sim.take_control("hero").pose, 0
        for n in range(1, 121):
            ready += sim.is_ready_for(m.Step(1 / 60))
            sim.step(1 / 60, poses={"hero": weave(start, n / 60)})
            sim.look_ahead()
    assert 90 <= ready <= 100
