"""Traffic round a vehicle that timed poses move, and what becomes of that vehicle afterwards."""

import math

import numpy as np
import pytest

from simserver.session.files.scenario import read_scenario
from simserver.session.loaded_scenario import LoadedScenario
from tests.support.posed import Scene, column
from tests.support.traffic import convert, crossroads, edge, flow, node, road
from tools.benchmarks import erratic

NEAR, FAR_LANE = -4.8, -1.6  # the lanes of a two-lane road


def scene(folder, network, text, flows=""):
    (folder / "flows.rou.xml").write_text(f"<routes>{flows}</routes>")
    head = f'format = 1\nnetwork = "{network.name}"\nroutes = ["flows.rou.xml"]\nend = 60.0\n'
    (folder / "shot.toml").write_text(head + text)
    return Scene(folder / "shot.toml")


def car(name, x, y, speed=0.0, more=""):
    return f'[[vehicles]]\nid = "{name}"\nposition = [{x}, {y}]\nspeed = {speed}\n{more}\n'


def two_way(folder):
    return convert(
        folder, node("a", 0, 0) + node("b", 600, 0), edge("road", "a", "b") + edge("back", "b", "a")
    )


def test_a_posed_vehicle_is_where_its_poses_say_even_backwards_and_off_the_road(tmp_path):
    shot, times = scene(tmp_path, road(tmp_path, 2), car("ego", 100, NEAR)), np.linspace(0, 10, 101)
    shot.pose("ego", times, 100 - 2 * times, NEAR - 2 * times, math.pi / 4, -math.sqrt(8), foreseen=False)
    last = shot.frames(10)[-1].vehicle("ego")
    assert (last.x, last.y, last.heading, last.speed) == pytest.approx(
        (80, NEAR - 20, math.pi / 4, math.sqrt(8))
    )
    assert last.reverse


def test_a_follower_stops_behind_a_driver_who_brakes_hard(tmp_path):
    shot = scene(tmp_path, road(tmp_path, 1), car("ego", 60, -1.6, 13) + car("behind", 35, -1.6, 13))
    times = np.linspace(0, 15, 901)
    speed = np.clip(13 - 9 * (times - 5), 0, 13)
    shot.pose("ego", times, 60 + (speed.cumsum() - 13) / 60, -1.6, 0.0, speed, foreseen=False)
    assert shot.frames(15)[-1].vehicle("behind").speed == 0 and not shot.contacts(end=15)


@pytest.mark.parametrize("speed", [0.0, 3.0])
@pytest.mark.parametrize("lanes", [1, 2])
def test_traffic_overtakes_a_driver_who_stands_or_crawls(tmp_path, lanes, speed):
    network, y = (road(tmp_path, 2), NEAR) if lanes == 2 else (two_way(tmp_path), -1.6)
    shot, times = (
        scene(tmp_path, network, car("ego", 150, y, speed) + car("behind", 20, y, 13)),
        np.arange(41.0),
    )
    shot.pose("ego", times, 150 + speed * times, y, 0.0, speed, foreseen=False)
    frames = shot.frames(40)
    assert column(frames, "behind", "x").max() > 200 + 40 * speed and not shot.contacts(end=40)


def test_a_driver_on_the_wrong_side_finds_the_oncoming_car_standing(tmp_path):
    shot = scene(
        tmp_path, two_way(tmp_path), car("ego", 100, 1.6, 8, "heading = 0.0") + car("other", 300, 1.6, 13)
    )
    times = np.linspace(0, 20, 201)
    shot.pose("ego", times, 100 + 8 * times, 1.6, 0.0, 8.0, foreseen=False)
    ((_, names, closing_speed),) = shot.contacts(end=20)
    assert names == {"ego", "other"} and closing_speed == pytest.approx(8.0, abs=0.05)
    assert column(shot.frames(20), "ego", "x")[-1] == pytest.approx(260)  # a drive is taken as it is


def test_traffic_does_not_know_the_future_of_a_drive(tmp_path):
    def behind(swerves):
        shot = scene(tmp_path, network, car("ego", 60, NEAR, 10) + car("behind", 40, FAR_LANE, 12))
        times = np.linspace(0, 10, 601)
        shot.pose(
            "ego",
            times,
            60 + 10 * times,
            NEAR + swerves * np.clip(times - 4, 0, 3),
            0.0,
            10.0,
            foreseen=False,
        )
        return column(shot.frames(10), "behind", "x")

    network = road(tmp_path, 2)
    straight, swerving = behind(False), behind(True)
    assert np.array_equal(straight[:41], swerving[:41])


@pytest.mark.parametrize(("heading", "drives_on"), [(0.15, True), (1.2, False), (math.pi, False)])
def test_a_released_vehicle_drives_on_or_pulls_up_with_no_jump(tmp_path, heading, drives_on):
    shot, times = scene(tmp_path, road(tmp_path, 2), car("ego", 100, NEAR, 8)), np.linspace(0, 0.55, 12)
    x, y = 100 + 8 * times * math.cos(heading), NEAR + 8 * times * math.sin(heading)
    shot.pose("ego", times, x, y, heading, 8.0, foreseen=False, ending="release")
    frames = shot.frames(10, 0.01)[1:]
    x, y, speed, headings = (column(frames, "ego", field) for field in ("x", "y", "speed", "heading"))
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx(speed[1:] / 100, abs=2e-3)
    assert np.abs(np.diff(speed)).max() < 0.05 and np.abs(np.diff(np.unwrap(headings))).max() < 0.01
    assert speed[-1] > 8 if drives_on else speed[-1] == 0


def test_the_traffic_does_not_depend_on_the_steps_taken(tmp_path):
    text = car("ego", 60, NEAR, 10) + car("test", 20, FAR_LANE, 20, "reacts = false")
    text += car("parked", 200, FAR_LANE - 0.7, 0, "desired_speed = 0.0")
    shot, times = (
        scene(tmp_path, road(tmp_path, 2), text, flow("f", "road", "road", 2, 20)),
        np.arange(901) / 60,
    )
    shot.pose("ego", times, 60 + 10 * times, NEAR + np.sin(times), 0.1 * np.cos(times), 10.0, foreseen=False)
    ends = []
    for stride in (2000, 7):
        state = shot.sim.start(log := shot.solved.event_log)
        while state.tick < 2000:
            shot.sim.advance(state := state.copy(), min(state.tick + stride, 2000), log)
        ends.append((shot.sim.poses(state).tolist(), state.watched.contacts))
    assert ends[0] == ends[1] and ends[0][1]


def test_a_vehicle_placed_off_the_road_stands_there(tmp_path):
    shot = scene(tmp_path, road(tmp_path, 1), car("ego", 100, -30, 0, "heading = 1.0\noff_road = true"))
    assert {(v.x, v.y, v.heading) for v in (frame.vehicle("ego") for frame in shot.frames(5))} == {
        (100, -30, 1)
    }


def test_a_vehicle_that_does_not_react_keeps_its_speed_and_offset_until_it_crashes(tmp_path):
    text = car("ego", 20, -7.6, 13.9, "reacts = false") + car("target", 120, -8, 0, "desired_speed = 0.0")
    shot = scene(tmp_path, road(tmp_path, 3), text, flow("f", "road", "road", 3, 30))
    ((time, names, closing_speed),) = shot.contacts(end=60)
    assert (time, closing_speed) == pytest.approx((95 / 13.9, 13.9), abs=2e-3) and names == {"ego", "target"}
    frames = shot.frames(60)
    before = frames[: int(time * 10)]
    assert column(before, "ego", "speed") == pytest.approx(13.9) and column(
        before, "ego", "y"
    ) == pytest.approx(-7.6)
    assert frames[-1].vehicle("ego").speed == frames[-1].vehicle("target").speed == 0
    assert max(frame.x.max() for frame in frames) > 500  # the traffic has gone round the wrecks


def test_a_leader_does_not_brake_for_a_driver_who_comes_up_behind_in_a_bend(tmp_path):
    def run(posed):
        route = 'route = ["from_west", "to_south"]'
        shot = scene(
            tmp_path, network, car("ego", -62, -1.6, 10, route) + car("leader", -50, -1.6, 10, route)
        )
        if posed:
            motion = (column(ordinary, "ego", field) for field in ("x", "y", "heading", "speed"))
            shot.pose("ego", np.arange(len(ordinary)) / 10, *motion, foreseen=False)
        return shot.frames(14)

    network = crossroads(tmp_path, "priority")
    ordinary = run(False)
    assert column(run(True), "leader", "speed") == pytest.approx(
        column(ordinary, "leader", "speed"), abs=0.05
    )


@pytest.mark.parametrize("name", ["congestion", "intersection"])
def test_nobody_who_could_stop_runs_into_an_erratic_driver(name):
    loaded = LoadedScenario(read_scenario(name))
    outcomes = [erratic.drive(loaded, np.random.default_rng(seed)) for seed in range(6)]
    assert not any(each.faults or each.others_touch for each in outcomes)


def test_a_driver_who_waits_to_pass_a_slow_vehicle_keeps_up_with_it(tmp_path):
    network = convert(tmp_path, node("a", 0, 0) + node("b", 1500, 0), edge("road", "a", "b", 2, 'speed="33"'))
    text = car("slow", 420, NEAR, 12, "desired_speed = 12.0") + car("behind", 400, NEAR, 12)
    text += "".join(car(f"fast{n}", 395 - 45 * n, FAR_LANE, 30, "desired_speed = 30.0") for n in range(9))
    frames = scene(tmp_path, network, text).frames(40)
    assert column(frames, "behind", "speed").min() > 10
    assert frames[-1].vehicle("behind").x > frames[-1].vehicle("slow").x
