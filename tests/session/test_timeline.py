import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import InputError, Session
from simserver.errors import LimitError
from simserver.session.playback.playhead import Playhead
from simserver.traffic.poses import POSE, interpolate
from simserver.wire import messages as m
from tests.support.scenarios import FORMAT_1, scenario_file

ROAD = FORMAT_1 / "road.net.xml"


class Stop(Exception):
    pass


def stop(fraction, text):
    raise Stop


@pytest.fixture(scope="module")
def straight_through():
    session = Session.open(ROAD)
    return [session.frame(), *(session.step(2.5) for _ in range(60))]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 60), min_size=1, max_size=8), st.sampled_from([0, 300_000, 1 << 30]))
def test_a_frame_does_not_depend_on_how_its_time_was_reached(straight_through, visits, memory):
    session = Session.open(ROAD, memory=memory)
    for visit in visits:
        assert session.seek(2.5 * visit) == straight_through[visit]
        assert session._loaded.timeline.nbytes <= memory


def test_a_seek_back_starts_from_a_checkpoint_nearby(monkeypatch):
    session = Session.open(ROAD)
    session.seek(300.0)
    sim, starts = session._loaded.sim, []
    advance = sim.advance
    monkeypatch.setattr(
        sim, "advance", lambda state, *rest: (starts.append(state.tick), advance(state, *rest))
    )
    session.seek(200.0)
    assert 180.0 < sim.time_of(starts[0]) <= 200.0


@pytest.mark.parametrize("fps", [24, 30, 60])
def test_steps_of_any_length_do_not_drift_and_move_evenly(tmp_path, fps):
    session = Session.open(scenario_file(tmp_path))
    session.seek(3.0)
    frames = [session.step(1 / fps) for _ in range(2 * fps)]
    assert frames[-1].time == 5.0
    assert frames[-1] == Session.open(tmp_path / "shot.toml").seek(5.0)
    cars = [frame.vehicle("early") for frame in frames]
    assert np.diff([car.x for car in cars]) * fps == pytest.approx([car.speed for car in cars[1:]], abs=0.1)


def test_a_plain_step_goes_to_the_next_tick():
    session = Session.open(ROAD)
    assert [session.step().time, session.step(0.004).time, session.step().time] == [0.01, 0.014, 0.02]


def test_interpolation_turns_the_short_way_and_lets_a_leaving_vehicle_coast():
    before = np.zeros(2, POSE)
    before["vehicle"], before["heading"], before["speed"] = (7, 3), (0.0, np.pi - 0.1), (10.0, 0.0)
    after = before.copy()
    after["vehicle"], after["heading"] = (3, 9), (-np.pi + 0.1, 0.0)
    between = interpolate(before, after, past=0.075, step=0.1)
    assert between["vehicle"].tolist() == [7, 3]
    assert between["x"][0] == pytest.approx(0.75)
    assert between["heading"][1] == pytest.approx(-np.pi + 0.05)


def test_times_off_the_timeline_are_refused():
    session = Session.open(FORMAT_1 / "road.sumocfg")
    with pytest.raises(InputError, match="begins at 2 s"):
        session.seek(1.0)
    with pytest.raises(LimitError):
        session.seek(9e6)
    assert session.seek(25.0).time == 25.0  # past the end


def test_a_cancelled_seek_leaves_the_time_as_it_was(straight_through):
    session = Session.open(ROAD)
    session.seek(5.0)
    session.on_progress = stop
    with pytest.raises(Stop):
        session.seek(150.0)
    session.on_progress = None
    assert session.frame() == straight_through[2]
    assert session.seek(150.0) == straight_through[60]


def test_playback_stops_at_the_end_and_then_starts_over(tmp_path):
    session = Session.open(scenario_file(tmp_path))
    session.play(rate=200.0)
    frames = list(session.frames(fps=200))
    assert [frame.time for frame in frames] == sorted(frame.time for frame in frames)
    assert (frames[-1].time, session.status().playing) == (30.0, False)
    assert session.seek(frames[len(frames) // 2].time) == frames[len(frames) // 2]
    session.seek(30.0)
    assert session.play(rate=0.001).time < 1.0


def test_a_loop_keeps_to_its_range_and_a_pause_lands_on_a_tick(tmp_path):
    session = Session.open(scenario_file(tmp_path))
    session.play(rate=50.0, loop=(4.0, 6.0))
    times = [session.frame().time]
    while (np.diff(times) < 0).sum() < 2:
        time.sleep(0.003)
        times.append(session.frame().time)
    assert 4.0 <= min(times) <= max(times) <= 6.0
    paused = session.pause()
    time.sleep(0.02)
    assert session.frame().time == paused.time == round(paused.time, 2)
    with pytest.raises(InputError, match="start first"):
        session.play(loop=(6.0, 4.0))


def test_a_frame_cannot_be_changed_under_its_other_readers():
    with pytest.raises(ValueError, match="read-only"):
        Session.open(ROAD).frame().x[:] = 0


@pytest.mark.parametrize("seconds", [None, 0.1, 0.0337])
def test_prefetching_a_step_does_its_work_and_changes_nothing(seconds, monkeypatch):
    session, plain = Session.open(ROAD), Session.open(ROAD)
    for each in session, plain:
        each.seek(5.0)
        each.step(seconds)
    session.prefetch_step(m.Step(seconds))
    with monkeypatch.context() as patch:
        patch.setattr(session._loaded.sim, "advance", lambda *_: pytest.fail("simulated again"))
        frames = [session.frame(), session.step(seconds)]
    session.prefetch_step(m.Step(seconds))
    frames.append(session.step(0.002))
    for frame, expected in zip(frames, [plain.frame(), plain.step(seconds), plain.step(0.002)], strict=True):
        assert (frame.time, frame.x.tolist()) == (expected.time, expected.x.tolist())
        assert len(frame)


def test_fast_playback_keeps_its_rate_and_shows_whole_ticks(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("simserver.session.playback.playhead.perf_counter", lambda: clock.now)
    playhead = Playhead(2.005, 0.01)
    playhead.play(10.0, None, stop=1000.0)
    for _ in range(600):
        clock.now += 1 / 60
        playhead.catch_up(lambda time, deadline: time)
        assert (playhead.time - 2.005) / 0.01 == pytest.approx(round((playhead.time - 2.005) / 0.01))
    assert playhead.time == pytest.approx(102.005, abs=0.011)
