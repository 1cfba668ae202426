"""Staged contact: it happens where it is asked for, with no early braking, and nowhere else."""

import math

import numpy as np
import pytest

from simserver import Session, Vehicle
from simserver.planning.budget import CONTACT_WORK, ROLLOUT_WORK
from simserver.planning.rollout import NOWHERE
from tests.support.posed import Scene, column
from tests.support.scenarios import HEAD, HERO, scenario_file
from tests.support.traffic import convert, crossroads, edge, node, road


def shot(folder, network, *tables):
    (folder / "shot.toml").write_text(
        f'format = 1\nnetwork = "{network.name}"\nend = 20.0\n' + "".join(tables)
    )
    return Scene(folder / "shot.toml")


def car(name, x, y, speed, more=""):
    speeds = f"speed = {speed}\ndesired_speed = {speed}"
    return f'[[vehicles]]\nid = "{name}"\nposition = [{x}, {y}]\n{speeds}\n{more}\n'


def mark(name, time, x, y, more=""):
    return f'[[keyframes]]\nvehicle = "{name}"\ntime = {time}\nposition = [{x}, {y}]\n{more}\n'


def verdicts(scene):
    return list(scene.solved.verdicts.values())


def assert_crash(scene, time, names, closing_speed):
    """The only contact, with both at speed until it and at rest after it."""
    assert [verdict.status for verdict in verdicts(scene)] == ["met"] * len(verdicts(scene)), verdicts(scene)
    ((when, who, closing),) = scene.contacts(end=20)
    assert who == names and when == pytest.approx(time, abs=0.12)
    assert closing == pytest.approx(closing_speed, abs=0.5)
    frames = scene.frames(20)
    for name in names:
        assert column(frames[: int(10 * when)], name, "acceleration").min() > -0.5
        assert frames[-1].vehicle(name).speed == 0


def test_the_bundled_t_bone_hits_the_victim_in_the_side_and_nobody_else():
    scene = Scene("t-bone")
    assert_crash(scene, 7.0, {"runner", "victim"}, math.hypot(12, 12))
    before, after = (scene.frames(7.1, 0.01)[at] for at in (700, 702))
    runner, victim = before.vehicle("runner"), before.vehicle("victim")
    assert abs(runner.heading - victim.heading) == pytest.approx(math.pi / 2, abs=0.02)
    assert abs(runner.x - victim.x) < 1 and np.ptp(column(scene.frames(7), "runner", "x")) < 0.01
    last = scene.frames(20)[-1].vehicle("victim")
    assert after.vehicle("runner").speed < runner.speed - 2 and last.y > victim.y + 1


@pytest.mark.parametrize("victim_has_priority", [True, False])
def test_an_ordinary_victim_does_not_see_it_coming(tmp_path, victim_has_priority):
    network = crossroads(tmp_path, "priority")
    if victim_has_priority:
        cars = car("victim", -70.4, -1.6, 12), car("runner", 1.6, -76.8, 12)
        scene = shot(tmp_path, network, *cars, mark("runner", 6, 1.6, -4.8, 'contact = "victim"'))
        return assert_crash(scene, 6, {"runner", "victim"}, math.hypot(12, 12))
    cars = car("victim", 1.6, -60, 10), car("runner", -140, -1.6, 13)
    frames = shot(tmp_path, network, *cars).frames(20)
    there = next(frame for frame in frames if frame.vehicle("victim").y > -1.6)
    scene = shot(tmp_path, network, *cars, mark("runner", there.time, -1.7, -1.6, 'contact = "victim"'))
    assert verdicts(scene)[0].status == "met" and len(scene.contacts(end=20)) == 1
    count = round(there.time * 10)
    assert column(scene.frames(20)[:count], "victim", "y") == pytest.approx(
        column(frames[:count], "victim", "y"), abs=1e-3
    )


@pytest.mark.parametrize("speed", [0.0, 8.0])
def test_a_rear_end_crash(tmp_path, speed):
    cars = car("front", 150 - 8 * speed, -4.8, speed), car("back", 33.1, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 145.1, -4.8, 'contact = "front"'))
    assert_crash(scene, 8, {"front", "back"}, 14 - speed)
    assert np.ptp(column(scene.frames(8), "back", "y")) < 0.01


def test_a_head_on_crash(tmp_path):
    network = convert(
        tmp_path, node("a", 0, 0) + node("b", 400, 0), edge("on", "a", "b") + edge("back", "b", "a")
    )
    cars = car("drunk", 100, -1.6, 12), car("other", 297, 1.6, 12)
    scene = shot(tmp_path, network, *cars, mark("drunk", 8, 196.2, 1.0, 'contact = "other"'))
    assert_crash(scene, 8, {"drunk", "other"}, 24)


def test_a_mark_on_a_vehicle_that_does_not_react_needs_no_contact_key(tmp_path):
    cars = car("ego", -70.4, -1.6, 12, "reacts = false"), car("target", 1.6, -64.8, 10)
    scene = shot(tmp_path, crossroads(tmp_path, "priority"), *cars, mark("target", 6, 1.6, -4.8))
    assert_crash(scene, 6, {"ego", "target"}, math.hypot(12, 10))


def test_a_cut_in_before_a_vehicle_that_does_not_react_is_met_and_then_hit(tmp_path):
    cars = car("ego", 20, -4.8, 16, "reacts = false"), car("target", 70, -1.6, 10)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("target", 6, 130, -4.8, "speed = 10.0"))
    assert_crash(scene, 7.5, {"ego", "target"}, 6)


def test_without_the_key_the_same_mark_is_missed_and_nobody_touches(tmp_path):
    cars = car("front", 150, -4.8, 0), car("back", 33.1, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 145.1, -4.8))
    assert verdicts(scene)[0].reason == "blocked" and not scene.contacts(end=20)


def test_a_mark_deep_in_the_other_body_says_when_the_crash_came(tmp_path):
    cars = car("front", 150, -4.8, 0), car("back", 37, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 149, -4.8, 'contact = "front"'))
    assert "crash at 7.71 s, before the keyframe. Move the point back by 4.0 m" in verdicts(scene)[0].message


def test_a_contact_that_does_not_come_about_is_a_warning(tmp_path):
    cars = car("front", 150, -1.6, 0), car("back", 37, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 149, -4.8, 'contact = "front"'))
    assert verdicts(scene)[0].status == "met" and "does not touch 'front'" in scene.solved.warnings[0]


def action(name, do, more):
    return f'[[actions]]\nvehicle = "{name}"\ndo = "{do}"\n{more}\n'


RAM = 'relative_to = "front"\ncontact = "front"'


@pytest.mark.parametrize(
    ("y", "edit", "speed"),
    [
        (-4.8, action("front", "speed", "time = 2.0\nspeed = 6.0\nrate = 3.0"), 6.0),
        (-4.8, action("front", "speed", "time = 6.0\nspeed = 0.0\nrate = 3.0"), 6.7),
        (
            -4.8,
            action("front", "speed", 'when = { other = "back", gap = 20.0 }\nspeed = 9.0\nrate = 3.0'),
            9.0,
        ),
        (-1.6, action("front", "lane_change", "time = 2.0\nlanes = -1\nduration = 3.0"), 12.0),
    ],
)
def test_a_victim_still_takes_its_own_actions(tmp_path, y, edit, speed):
    cars = car("front", 80, y, 12), car("back", 45, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, edit, mark("back", 8, -4.8, 0, RAM))
    assert [each.status for each in verdicts(scene)] == ["met", "met"] and not scene.solved.warnings
    assert [who for _, who, _ in scene.contacts(end=20)] == [{"front", "back"}]
    front = scene.frames(7.9)[-1].vehicle("front")
    assert (front.y, front.speed) == pytest.approx((-4.8, speed), abs=0.1)


def test_a_victim_does_not_run_into_a_vehicle_that_is_placed_later(tmp_path):
    cars = (
        car("victim", -70.4, -1.6, 12),
        car("runner", 1.6, -76.8, 12),
        car("late", -15, -1.6, 0, "depart = 1.0"),
    )
    scene = shot(
        tmp_path, crossroads(tmp_path, "priority"), *cars, mark("runner", 6, 1.6, -4.8, 'contact = "victim"')
    )
    assert not scene.contacts(end=20) and "does not touch 'victim'" in scene.solved.warnings[-1]


@pytest.mark.parametrize(
    ("x", "y", "edit", "closing_speed"),
    [
        (30, -4.8, action("back", "speed", 'time = 1.0\nspeed = 20.0\nrate = 3.0\ncontact = "front"'), 8.0),
        (
            81,
            -1.6,
            action("back", "lane_change", 'time = 2.0\nlanes = -1\nduration = 2.5\ncontact = "front"'),
            1.9,
        ),
    ],
)
def test_neither_avoids_the_contact_of_an_action(tmp_path, x, y, edit, closing_speed):
    scene = shot(tmp_path, road(tmp_path, 2), car("front", 80, -4.8, 12), car("back", x, y, 12), edit)
    ((time, _, closing),) = scene.contacts(end=20)
    assert verdicts(scene)[0].status == "met" and verdicts(scene)[0].end <= time + 0.11
    assert closing == pytest.approx(closing_speed, abs=0.3)


def test_a_vehicle_backs_straight_into_a_parked_one(tmp_path):
    cars = car("parked", 100, -4.8, 0), car("hero", 115, -4.8, 0)
    key = mark("hero", 8, 104.8, -4.8, 'reverse = true\nspeed = 2.0\ncontact = "parked"')
    scene = shot(
        tmp_path, road(tmp_path, 2), *cars, key, action("hero", "lights", "time = 9.0\nhazard = true")
    )
    ((time, _, closing),) = scene.contacts(end=20)
    assert (time, closing) == pytest.approx((7.9, 2.0), abs=0.1)
    assert sorted((each.status, each.time) for each in verdicts(scene)) == [("met", 8.0), ("met", 9.0)]


@pytest.mark.parametrize("x", [80, 86])
def test_an_oncoming_car_is_kept_out_of_the_way_of_the_victims_wreck(tmp_path, x):
    cars = car("victim", -70.4, -1.6, 12), car("runner", 1.6, -76.8, 12), car("oncoming", x, 1.6, 12)
    key = mark("runner", 6, 1.6, -4.8, 'contact = "victim"')
    scene = shot(tmp_path, crossroads(tmp_path, "priority"), *cars, key)
    assert_crash(scene, 6, {"runner", "victim"}, math.hypot(12, 12))
    assert verdicts(scene)[0].moved == ("oncoming",)


def test_a_vehicle_that_changes_lane_behind_its_contact_does_not_brake_for_it(tmp_path):
    change = action("back", "lane_change", 'time = 1.0\nlanes = -1\nduration = 2.5\ncontact = "front"')
    scene = shot(tmp_path, road(tmp_path, 2), car("front", 85, -4.8, 4), car("back", 20, -1.6, 14), change)
    assert_crash(scene, 6, {"front", "back"}, 10)


def test_a_missed_contact_is_suggested_only_a_time_at_which_the_two_touch(tmp_path, monkeypatch):
    def suggestion(victim_speed):
        lead = Vehicle("lead", (80.0, -4.8), speed=victim_speed, desired_speed=victim_speed, reacts=False)
        with Session.open(scenario_file(tmp_path, HEAD.replace('"road.rou.xml"', "") + HERO)) as sim:
            sim.apply([lead])
            return sim.add_keyframe("hero", 2.0, (75.6, -4.8), contact="lead").suggested_time

    assert suggestion(0.0) == 7.0
    assert suggestion(5.0) is None
    monkeypatch.setattr("simserver.planning.suggestions.FULL_SOLVE_WORK", 1)
    assert suggestion(0.0) is None


def test_a_rollout_with_a_wreck_is_charged_for_each_decision():
    sim, solved = (scene := Scene("t-bone")).loaded.sim, scene.solved
    context, start = scene.loaded.planner._context, sim.tick_of(15.0)
    before = context.meter.total
    context.roll_out(solved.event_log, start, start + 10 * sim.decide_every, NOWHERE, -1)
    assert context.meter.total - before >= ROLLOUT_WORK + 10 * CONTACT_WORK


def test_a_crash_at_the_mark_is_not_blamed_for_a_speed_out_of_reach(tmp_path):
    cars = car("front", 60, -4.8, 0), car("back", 20, -4.8, 8)
    key = mark("back", 3.5, 55.2, -4.8, 'speed = 30.0\ncontact = "front"')
    (verdict,) = verdicts(shot(tmp_path, road(tmp_path, 2), *cars, key))
    assert "and doing 30 m/s" in verdict.message and "too slow" in verdict.message


def test_a_relative_mark_inside_the_other_body_names_the_crash_and_not_where_the_wreck_went(tmp_path):
    cars = car("ego", 40, -8.75, 22, "reacts = false"), car("hero", 30, -5.25, 25.5)
    key = mark("hero", 6.5, 3, 0, 'relative_to = "ego"')
    (tmp_path / "shot.toml").write_text('format = 1\nnetwork = "cut-in"\nend = 8.0\n' + "".join([*cars, key]))
    assert (
        "before the keyframe. Move the point clear of 'ego'"
        in verdicts(Scene(tmp_path / "shot.toml"))[0].message
    )
