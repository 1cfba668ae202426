"""Staged contact: it happens where it is asked for, with no early braking, and nowhere else."""

import math

import numpy as np
import pytest

from tests.support.posed import Scene, column
from tests.support.traffic import convert, crossroads, edge, node, road


def shot(folder, network, *tables):
    (folder / "shot.toml").write_text(
        f'format = 1\nnetwork = "{network.name}"\nend = 20.0\n' + "".join(tables)
    )
    return Scene(folder / "shot.toml")


def car(name, x, y, speed, more=""):
    motion = f"speed = {speed}\ndesired_speed = {speed}"
    return f'[[vehicles]]\nid = "{name}"\nposition = [{x}, {y}]\n{motion}\n{more}\n'


def mark(name, time, x, y, more=""):
    return f'[[keyframes]]\nvehicle = "{name}"\ntime = {time}\nposition = [{x}, {y}]\n{more}\n'


def verdicts(scene):
    return list(scene.solved.verdicts.values())


def assert_crash(scene, time, names, closing_speed):
    """The only contact, with both at speed until it and at rest after it."""
    assert [verdict.status for verdict in verdicts(scene)] == ["met"] * len(verdicts(scene)), verdicts(scene)
    ((when, who, closing),) = scene.contacts(20)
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
    assert verdicts(scene)[0].status == "met" and len(scene.contacts(20)) == 1
    count = round(there.time * 10)
    assert column(scene.frames(20)[:count], "victim", "y") == pytest.approx(
        column(frames[:count], "victim", "y")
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
    assert verdicts(scene)[0].reason == "blocked" and not scene.contacts(20)


def test_a_mark_deep_in_the_other_body_says_when_the_crash_came(tmp_path):
    cars = car("front", 150, -4.8, 0), car("back", 37, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 149, -4.8, 'contact = "front"'))
    assert "crash at 7.71 s, before the keyframe. Move the point back" in verdicts(scene)[0].message


def test_a_contact_that_does_not_come_about_is_a_warning(tmp_path):
    cars = car("front", 150, -1.6, 0), car("back", 37, -4.8, 14)
    scene = shot(tmp_path, road(tmp_path, 2), *cars, mark("back", 8, 149, -4.8, 'contact = "front"'))
    assert verdicts(scene)[0].status == "met" and "does not touch 'front'" in scene.solved.warnings[0]
