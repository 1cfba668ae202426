"""Answers in steps: a preview, then the verdict, then the suggested time."""

import math

import numpy as np
import pytest
from msgspec.structs import replace

from simserver import Keyframe, Session, errors
from simserver.traffic.simulation import Simulation
from tests.support.scenarios import HEAD, HERO, scenario_file

MET, HASTY = Keyframe("hero", 6.0, (60.0, -4.8)), Keyframe("hero", 1.5, (60.0, -4.8))


@pytest.fixture
def sim(tmp_path):
    with Session.open(scenario_file(tmp_path, HEAD + HERO)) as session:
        yield session


def position_at(preview, time):
    drive = preview.trajectory
    return [np.interp(time, drive.time, axis) for axis in (drive.x, drive.y)]


def refuse(fraction, text):
    raise KeyboardInterrupt


def test_a_preview_drives_to_the_mark_and_changes_nothing(sim):
    before = sim.status(), sim.edits()
    preview = sim.preview(replace(MET, position=(60.0, -1.6), speed=12.0))
    assert preview.reachable
    assert position_at(preview, 0.0) == pytest.approx((5.0, -4.8), abs=0.05)
    assert position_at(preview, 6.0) == pytest.approx((60.0, -1.6), abs=0.05)
    assert preview.trajectory.speed[[0, -1]] == pytest.approx((8.0, 12.0), abs=0.1)
    assert (sim.status(), sim.edits()) == before


def test_a_preview_out_of_reach_shows_the_way_and_bounds_the_time(sim):
    preview = sim.preview(HASTY)
    assert not preview.reachable
    assert position_at(preview, HASTY.time) == pytest.approx(HASTY.position, abs=0.05)
    assert preview.latest is None
    assert HASTY.time < preview.earliest <= sim.apply([HASTY]).edits[-1].verdict.suggested_time


def test_a_preview_keeps_to_the_other_marks_but_not_the_one_it_replaces(sim):
    first, last = Keyframe("hero", 3.0, (25.0, -4.8)), Keyframe("hero", 10.0, (95.0, -4.8))
    ids = sim.apply([first, MET, last]).ids
    preview = sim.preview(replace(MET, position=(52.0, -4.8)), replace=ids[1])
    assert preview.reachable
    for time, x in (3.0, 25.0), (6.0, 52.0), (10.0, 95.0):
        assert position_at(preview, time) == pytest.approx((x, -4.8), abs=0.05)
    assert first.time < preview.earliest < MET.time
    assert not sim.preview(replace(MET, position=(52.0, -4.8))).reachable

    past_the_last = sim.preview(Keyframe("hero", 9.0, (100.0, -4.8)), replace=ids[1])
    assert past_the_last.reachable
    assert past_the_last.trajectory.time[-1] == pytest.approx(9.0)


def test_a_preview_starts_where_apply_would_start_it(sim):
    car = sim.seek(2.0).vehicle("hero")
    preview = sim.preview(MET)
    assert (preview.trajectory.time[0], preview.trajectory.x[0]) == pytest.approx((2.0, car.x), abs=0.05)


def test_a_preview_follows_the_way_points(sim):
    sim.set_path("hero", [(35.0, -1.6), (70.0, -4.8)])
    drive = sim.preview(Keyframe("hero", 9.0, (90.0, -4.8))).trajectory
    assert np.hypot(drive.x - 35.0, drive.y + 1.6).min() < 1.0


def test_the_moves_of_a_drag_simulate_nothing(sim, monkeypatch):
    (id,) = sim.apply([MET]).ids
    sim.preview(MET, replace=id)
    monkeypatch.setattr(Simulation, "advance", None)
    assert sim.preview(replace(MET, position=(55.0, -8.0)), replace=id).reachable


@pytest.mark.parametrize("position", [(60.0, 40.0), (1.0, -4.8)], ids=["off the road", "behind"])
def test_a_point_with_no_way_there_has_an_empty_preview(sim, position):
    preview = sim.preview(replace(MET, position=position))
    assert (preview.reachable, len(preview.trajectory), preview.earliest) == (False, 0, None)


@pytest.mark.parametrize("far", [replace(MET, time=80_000.0), replace(MET, hold=80_000.0)])
def test_a_preview_of_a_mark_hours_away_stays_small(sim, far):
    preview = sim.preview(far)
    assert len(preview.trajectory) < 1000
    assert position_at(preview, math.inf) == pytest.approx(MET.position, abs=0.05)


def test_bad_input_is_named(sim):
    (placed,) = sim.edits()
    for error, words, call in [
        (errors.InputError, "takes a Keyframe", lambda: sim.preview(placed.edit)),
        (errors.InputError, "keyframe.time", lambda: sim.preview(replace(MET, time=math.nan))),
        (errors.InputError, "earlier than `time`", lambda: sim.preview(replace(MET, start=7.0))),
        (errors.InputError, "standstill", lambda: sim.preview(replace(MET, hold=1.0, speed=3.0))),
        (errors.UnknownVehicleError, "hero", lambda: sim.preview(replace(MET, vehicle="her0"))),
        (errors.UnknownEditError, "99", lambda: sim.preview(MET, replace=99)),
        (errors.UnknownEditError, "99", lambda: sim.suggest_time(99)),
        (errors.InputError, "id of a Keyframe", lambda: sim.suggest_time(placed.id)),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_a_suggestion_asked_for_later_is_the_one_that_apply_gives(sim):
    whole = sim.apply([HASTY]).edits[-1]
    assert whole.verdict.suggested_time and not whole.suggestion_pending
    sim.undo()
    bare = sim.apply([HASTY], suggest=False).edits[-1]
    assert bare.suggestion_pending
    assert bare.verdict == replace(whole.verdict, suggested_time=None)
    assert sim.edits(suggest=False)[-1] == bare

    status = sim.status()
    assert sim.suggest_time(bare.id) == whole.verdict.suggested_time
    assert sim.status() == status
    sim.undo(suggest=False)
    assert sim.redo(suggest=False).edits[-1] == replace(whole, id=bare.id)


def test_a_met_keyframe_has_no_suggestion(sim):
    entry = sim.apply([MET], suggest=False).edits[-1]
    assert (entry.suggestion_pending, sim.suggest_time(entry.id)) == (False, None)


@pytest.mark.parametrize("call", ["edits", "undo", "redo"])
def test_the_default_calls_find_what_was_left_pending(sim, call):
    (id,) = sim.apply([HASTY], suggest=False).ids
    if call == "undo":
        sim.apply(remove=[id])
    elif call == "redo":
        sim.undo()
    result = getattr(sim, call)()
    entry = getattr(result, "edits", result)[-1]
    assert entry.verdict.suggested_time and not entry.suggestion_pending


def test_a_cancelled_suggestion_changes_nothing_and_can_be_asked_for_again(sim):
    applied = sim.apply([HASTY], suggest=False)
    sim.on_progress = refuse
    with pytest.raises(KeyboardInterrupt):
        sim.suggest_time(applied.ids[0])
    sim.on_progress = None
    assert sim.edits(suggest=False) == applied.edits
    assert sim.suggest_time(applied.ids[0])
