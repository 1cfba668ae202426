"""Whole shots, made in Chromium with the mouse and the keys, and then played."""

import math
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from simserver.wire import messages as m
from tests.support.scenarios import HEAD, HERO

EMPTY = HEAD.replace('routes = ["road.rou.xml"]\n', "")
TWINS = """<routes>
    <person id="0" depart="0" departPos="125"><walk edges="approach" arrivalPos="200"/></person>
    <vehicle id="0" depart="20"><route edges="approach exit"/></vehicle>
</routes>"""


@pytest.fixture(scope="module", autouse=True)
def twins(folder):
    (folder / "twins.rou.xml").write_text(TWINS)


def vehicle(name, x, y, speed=0.0, **fields):
    more = "".join(f"{key} = {value}\n" for key, value in fields.items())
    return f'[[vehicles]]\nid = "{name}"\nposition = [{x}, {y}]\nspeed = {speed}\n{more}'


def act(user, label, *clicks):
    """Add an action at the playhead. Each click is an actor's name or a position."""
    count = len(user.edits(m.Action, lambda found: True))
    user.choose("Add an action", label)
    for click in clicks:
        expect(user.page.locator("#hint")).to_contain_text("Esc cancels")
        hint = user.page.locator("#hint").inner_text()
        user.click_at(*(user.place_of(click) if isinstance(click, str) else click))
        expect(user.page.locator("#hint")).not_to_have_text(hint)
    return user.edits(m.Action, lambda found: len(found) > count)[-1]


def verdicts(user):
    return [(entry.verdict.message or "met") for entry in user.sim.edits(suggest=False) if entry.verdict]


def watch(user, name, times):
    for time in times:
        user.fill("Playhead", time)
        user.wait_for(lambda time=time: user.sim.status().time == time)
        user.look(f"{name}-{time:04.1f}")
        yield user.sim.frame()


@pytest.mark.parametrize(
    "shot", [EMPTY + vehicle("hero", 150, -4.8, 12) + vehicle("cop", 128, -4.8, 12)], ids=[""]
)
def test_a_chase_of_ten_marks_on_two_cars(user):
    page = user.page
    user.click_vehicle("hero")
    user.press("Top")
    user.frame_street((125, -5), (345, -5))
    for time, position in ((4, (202, -8)), (8, (258, -1.6))):
        user.scrub(time)
        user.click_at(*position)
        user.edits(m.Keyframe, lambda found, time=time: found and found[-1].edit.time == time)
    user.scrub(9)
    act(user, "Change lane to the right")
    user.scrub(12)
    brake = act(user, "Brake to a stop")
    user.choose("Starts", "at a gap")
    expect(page.locator("#hint")).to_contain_text("whose nearness")
    user.press("cop")
    user.edits(m.Action, lambda found: found[-1].edit.when == m.Trigger("cop", gap=20))
    user.scrub(14)
    act(user, "Hazards on")

    user.press("cop")
    user.scrub(1)
    act(user, "Beacon on")
    user.choose("Headlights", "on")
    user.edits(m.Action, lambda found: found[-1].edit.headlights)
    user.choose("New keyframes are", "Relative to hero")
    user.scrub(4)
    user.click_at(184, -8)
    behind = user.edits(m.Keyframe, lambda found: len(found) == 3)[-1]
    assert behind.edit.relative_to == "hero"
    assert behind.edit.position == pytest.approx((-18, 0), abs=1)
    user.wait_for_node("/world/trajectories/offset")
    user.drag(user.pixel(184, -8, 0.8), user.pixel(188, -4.8, 0.8))
    user.edits(m.Keyframe, lambda found: math.dist(found[-1].edit.position, (-14, 3.2)) < 1)
    user.look("chase-relative")
    user.scrub(8)
    user.click_at(243, -1.6)
    user.edits(m.Keyframe, lambda found: len(found) == 4)
    user.scrub(9)
    follow = act(user, "Follow…", "hero")
    user.drag_in_time(f"[data-id='{follow.id}'] .grip", 1)
    user.edits(m.Action, lambda found: found[-1].edit.until == 18)
    user.scrub(19)
    spare = act(user, "Change speed")
    user.drag_in_time(f"[data-id='{spare.id}'] .room", 2)
    user.edits(m.Action, lambda found: found[-1].edit.time == 21)
    assert verdicts(user) == ["met"] * 10
    expect(page.locator(".track")).to_have_count(2)
    expect(page.locator(".track .mark.met")).to_have_count(10)
    user.look("chase-marks")
    page.keyboard.press("Delete")
    user.edits(m.Action, lambda found: spare.id not in [entry.id for entry in found])

    user.press("Follow")
    frames = list(watch(user, "chase", (2, 4, 6, 8, 11, 13, 16)))
    hero, cop = frames[-1].vehicle("hero"), frames[-1].vehicle("cop")
    assert (hero.speed, hero.hazard, cop.beacon) == (0, True, True)
    assert hero.x - cop.x - hero.length == pytest.approx(10, abs=0.5)
    assert next(entry.verdict.time for entry in user.sim.edits() if entry.id == brake.id) >= 12


@pytest.mark.parametrize("shot", [EMPTY + vehicle("hero", 10, -8, 5)], ids=[""])
def test_a_parallel_park_between_two_cars_off_the_road(user):
    page, kerb = user.page, -11.0
    user.press("Top")
    user.frame_street((8, -8), (55, -8))
    for count, x in enumerate((33, 45.5), 2):
        user.press("+ Vehicle")
        expect(page.locator("#hint")).to_contain_text("new car")
        user.shift_click_at(x, kerb)
        user.press("Put it there, off the road")
        parked = user.edits(m.Vehicle, lambda found, count=count: len(found) == count)[-1].edit
        assert parked.off_road
        assert parked.position == pytest.approx((x, kerb), abs=0.2)

    user.click_vehicle("hero")
    user.scrub(24)
    user.shift_click_at(39.25, kerb)
    user.press("Put it there, off the road")
    (key,) = user.edits(m.Keyframe)
    hero = user.sim.seek(24).vehicle("hero")
    arrow = user.pixel(hero.x + 3.3 * math.cos(hero.heading), hero.y + 3.3 * math.sin(hero.heading), 1.7)
    # The ghost turns when its drive has come.
    user.wait_for(lambda: math.dist(user.node_pixel(f"/world/edits/{key.id}-0", 3.3, 0, 1.7), arrow) < 3)
    user.drag(arrow, user.pixel(46, kerb + 0.2, 1.7))
    user.edits(m.Keyframe, lambda found: found[0].edit.heading == 0)
    user.fill("Stand for (s)", 5)
    user.edits(m.Keyframe, lambda found: found[0].edit.hold == 5)
    user.look("park-missed")
    user.press("Allow it to reverse")
    user.edits(m.Keyframe, lambda found: found[0].edit.reverse)
    assert verdicts(user) == ["met"]

    heroes = [frame.vehicle("hero") for frame in watch(user, "park", (6, 10, 13, 16, 18, 20, 22, 25))]
    assert any(hero.reverse for hero in heroes)
    assert (heroes[-1].x, heroes[-1].y) == pytest.approx(key.edit.position, abs=0.05)
    assert abs(heroes[-1].heading) < math.radians(2)


@pytest.mark.parametrize("shot", [EMPTY + vehicle("lead", 45, -4.8, desired_speed=0.0)], ids=[""])
def test_a_car_that_does_not_react_crashes_and_the_tracks_show_it(user):
    page = user.page
    user.press("+ Vehicle")
    page.get_by_label("Reacts", exact=True).uncheck()
    user.click_at(20, -4.8)
    user.edits(m.Vehicle, lambda found: len(found) == 2 and not found[1].edit.reacts)
    user.fill("Speed (m/s)", 10)
    expect(page.locator("#sidebar .contact")).to_contain_text(
        re.compile(r"Touches lead at [12]\.\d+ s, at 10 m/s")
    )
    expect(page.locator(".track .contact")).to_have_count(2)
    page.locator(".track .contact").first.click()
    user.wait_for(lambda: user.sim.status().time == pytest.approx(user.sim.contacts()[0].time))


@pytest.mark.parametrize("shot", [EMPTY + HERO + vehicle("van", 14, -1.6, 8)], ids=[""])
def test_a_meeting_takes_three_clicks_and_its_ghosts_can_be_dragged(user):
    user.click_vehicle("hero")
    user.choose("Add an action", "Overtake…")
    expect(user.page.locator("#hint")).to_contain_text("hero is to overtake")
    user.page.keyboard.press("Escape")
    expect(user.page.locator("#hint")).to_contain_text("Drag the playhead")
    meeting = act(user, "Meet…", "van", (60, -4.8), (70, -1.6))
    assert meeting.edit.other == "van"
    user.wait_for_node(f"/world/edits/{meeting.id}-1/ghost")
    user.drag(user.pixel(70, -1.6, 0.8), user.pixel(76, -1.6, 0.8))
    (moved,) = user.edits(m.Action, lambda found: abs(found[0].edit.other_position[0] - 76) < 1)
    frame = user.sim.seek(moved.verdict.end)
    assert frame.vehicle("hero").x == pytest.approx(moved.edit.position[0], abs=0.3)
    assert frame.vehicle("van").x == pytest.approx(moved.edit.other_position[0], abs=0.3)


@pytest.mark.parametrize("shot", [EMPTY + HERO], ids=[""])
def test_a_drive_with_the_keys_becomes_a_track(user):
    page, keyboard = user.page, user.page.keyboard
    user.click_vehicle("hero")
    user.press("Drive")
    expect(page.locator("#hint")).to_contain_text("first key")
    user.wait_for(lambda: user.sim.status().driven == ("hero",))
    assert user.sim.status().time == 0
    keyboard.down("ArrowUp")
    user.wait_for(lambda: user.sim.frame().vehicle("hero").speed > 10)
    keyboard.up("ArrowUp")
    keyboard.down("ArrowLeft")
    user.wait_for(lambda: user.sim.frame().vehicle("hero").heading > 0.1)
    keyboard.up("ArrowLeft")
    user.look("drive")
    seen = user.sim.frame()
    keyboard.press("Escape")
    user.edits(m.Track)
    expect(page.locator(".card.selected .title")).to_contain_text("Recorded drive")
    assert user.sim.status().driven == ()
    replayed, driven = user.sim.seek(seen.time).vehicle("hero"), seen.vehicle("hero")
    assert (replayed.x, replayed.y) == pytest.approx((driven.x, driven.y), abs=1e-3)
    user.press("Undo")
    user.edits(m.Track, lambda found: not found)


@pytest.mark.parametrize("shot", [EMPTY + HERO], ids=[""])
@pytest.mark.parametrize("clock", [36_000, 1_700_000_000], ids=["time of day", "unix time"])
def test_a_csv_track_is_loaded_and_moved_in_time(user, folder, clock):
    rows = "".join(f"{clock + time:.1f},{30 + 9 * time:.2f},-1.6,gps\n" for time in np.arange(0, 6.05, 0.1))
    (folder / "gps.csv").write_text(f"time,x,y,id\n{rows}")
    user.press("Open…")
    user.press("gps.csv")
    user.press("Move it to the start")
    (track,) = user.edits(m.Track, lambda found: found and found[0].span[0] == 0)
    user.drag_in_time(f"[data-id='{track.id}'] .span", 3)
    user.edits(m.Track, lambda found: found[0].edit.shift == 3 - clock)
    assert user.sim.seek(5).vehicle("gps").x == pytest.approx(48, abs=0.05)


@pytest.mark.parametrize("shot", [EMPTY + vehicle("hero", -20, -4.8, 8)], ids=[""])
def test_a_child_is_placed_walks_a_path_and_steps_into_the_road(user):
    page = user.page
    user.press("Top")
    user.frame_street((10, -8), (50, -8))
    user.press("+ Person")
    user.choose("Kind of person", "child")
    expect(page.locator("#hint")).to_contain_text("new child")
    user.click_at(24, -11)
    (child,) = user.edits(m.Person)
    assert child.edit.position == pytest.approx((24, -11), abs=0.2)
    user.wait_for_node("/fleet/people/trunk-clothes")
    page.keyboard.press("Escape")
    user.click_vehicle("child-1")

    user.press("Path")
    expect(page.locator("#hint")).to_contain_text("way-points")
    user.click_at(27, -12.8)
    user.click_at(30, -11)
    user.edits(m.Path, lambda found: found and len(found[0].edit.points) == 2)
    page.keyboard.press("Enter")
    user.scrub(11)
    user.click_at(32, -7)
    (key,) = user.edits(m.Keyframe)
    assert key.edit.position == pytest.approx((32, -7), abs=0.2)  # not the lane's middle
    expect(page.get_by_label("May reverse")).to_have_count(0)
    user.wait_for_node(f"/world/edits/{key.id}-0/ghost")
    user.drag(user.pixel(*key.edit.position, 1.0), user.pixel(33, -6, 1.0))
    (key,) = user.edits(m.Keyframe, lambda found: math.dist(found[0].edit.position, (33, -6)) < 0.3)
    user.look("child-marks")
    user.scrub(13)
    act(user, "Stop")
    assert verdicts(user) == ["met", "met"]

    user.press("Follow")
    *_, last = watch(user, "child", (1, 4, 8, 11))
    walker = last.persons.person("child-1")
    assert (walker.x, walker.y) == pytest.approx(key.edit.position, abs=0.05)


@pytest.mark.parametrize("shot", [EMPTY.replace("end =", 'routes = ["twins.rou.xml"]\nend =')], ids=[""])
def test_a_picked_person_is_not_taken_for_the_vehicle_with_the_same_id(user):
    user.fill("Playhead", 1)
    user.wait_for(lambda: user.sim.status().time == 1)
    user.press("Top")
    user.frame_street((10, -8), (50, -8))
    walker = user.sim.frame().persons.person("0")
    user.click_at(walker.x, walker.y, 1.0)
    expect(user.page.locator("#actor")).to_contain_text("adult")
    user.scrub(6)
    user.click_at(walker.x + 5, -12.5)
    (key,) = user.edits(m.Keyframe)
    assert (key.person, key.verdict.status) == (True, "met")
    expect(user.page.locator(".card.selected .badge")).to_have_text("met")
