"""The editor in Chromium, worked with the mouse."""

import csv
import itertools
import math
import re

import pytest
from playwright.sync_api import expect

from simserver import Session
from simserver.wire import messages as m
from tests.support.scenarios import HEAD, HERO, scenario_file

MARKUP = "<img src=x onerror=document.title='run'>"


def test_pick_place_drag_undo_and_save(user):
    page = user.page
    expect(page.locator("#hint")).to_contain_text("Click a vehicle")
    expect(page.get_by_label("Share")).to_have_count(0)
    user.click_vehicle("hero")
    expect(page.locator("#hint")).to_contain_text("Drag the playhead")
    user.scrub(6)
    expect(page.locator("#hint")).to_contain_text("Click the road where hero should be at 6 s")
    user.click_at(45, -1.2)
    expect(page.locator(".card.keyframe .badge")).to_have_text("met")
    (placed,) = user.edits(m.Keyframe)
    assert (placed.edit.time, placed.edit.start, placed.edit.position[1]) == (6, 0, -1.6)
    assert placed.edit.position[0] == pytest.approx(45, abs=0.7)
    expect(page.locator("#chart polyline.original")).to_have_count(1)
    plotted = page.locator("#chart polyline.edited").last.get_attribute("points")

    user.wait_for_node(f"/world/edits/{placed.id}-0/ghost")
    user.drag(user.pixel(*placed.edit.position, 0.8), user.pixel(55, -4.8, 0.8))
    user.edits(m.Keyframe, lambda found: math.dist(found[0].edit.position, (55, -4.8)) < 1)
    expect(page.locator("#hint")).to_contain_text("Done")
    expect(page.locator("#chart polyline.edited").last).not_to_have_attribute("points", plotted)

    user.press("Undo")
    user.edits(m.Keyframe, lambda found: [entry.edit for entry in found] == [placed.edit])
    user.press("Save")
    expect(page.locator("#notice")).to_contain_text("Saved")
    expect(page.locator("#unsaved")).to_be_hidden()
    with Session.open(user.sim.status().path) as saved:
        hero = saved.seek(6).vehicle("hero")
    assert math.dist((hero.x, hero.y), placed.edit.position) < 0.05


def test_a_miss_gives_its_reason_and_a_time_that_works(user):
    page = user.page
    user.sim.add_keyframe("hero", time=6, position=(60, -4.8))
    user.drag_in_time("#actors .keyframe .key", -4.5)
    (missed,) = user.edits(m.Keyframe, lambda found: found[0].edit.time == 1.5)
    expect(page.locator(".card.keyframe .reason")).to_have_text(missed.verdict.message)
    suggested = user.sim.suggest_time(missed.id)
    user.press(f"Use {suggested:g} s instead")
    expect(page.locator(".card.keyframe .badge")).to_have_text("met")
    assert user.edits(m.Keyframe)[0].edit.time == suggested

    page.get_by_label("Stand for (s)").fill("-2")
    page.keyboard.press("Enter")
    expect(page.locator("#notice")).to_contain_text("of at least 0")
    page.get_by_label("Time (s)").fill("7")
    page.keyboard.press("Enter")
    user.edits(m.Keyframe, lambda found: found[0].edit.time == 7)
    expect(page.locator(".card.keyframe .title")).to_have_text("7 sAt 60, -5")
    assert page.locator("#notice").is_hidden()
    user.press("Replay")
    user.press("Pause")
    user.press("Delete At 60, -5, 7 s")
    user.edits(m.Keyframe, lambda found: not found)


def test_a_drag_is_previewed_with_no_verdict_and_solved_on_release(user):
    page, mouse, badge = user.page, user.page.mouse, user.page.locator(".card.keyframe .badge")
    key = user.sim.add_keyframe("hero", time=3, position=(32, -4.8))
    page.locator(".card.keyframe .title").click()
    expect(page.locator("#hint")).to_contain_text("Done")
    user.wait_for_node(f"/world/edits/{key.id}-0/ghost")
    user.settle()
    revision = user.sim.status().revision
    mouse.move(*user.pixel(32, -4.8, 0.8))
    user.settle()
    mouse.down()
    mouse.move(*user.pixel(36, -4.8, 0.8), steps=2)
    expect(page.locator("#hint")).to_contain_text("within reach")
    expect(badge).to_have_text("preview")
    expect(page.locator("#chart polyline.preview")).to_have_count(1)
    user.wait_for_node("/world/trajectories/preview")
    mouse.move(*user.pixel(45, 15, 0.8))  # off the road
    mouse.move(*user.pixel(62, -4.8, 0.8))
    expect(page.locator("#hint")).to_contain_text("out of reach before")
    assert page.locator("#notice").is_hidden()
    assert user.sim.status().revision == revision

    mouse.up()
    expect(badge).to_have_text("missed")
    expect(page.get_by_role("button", name=re.compile("Use .* instead"))).to_be_visible()
    expect(page.locator("#chart polyline.preview")).to_have_count(0)
    assert user.sim.status().revision == revision + 1


def test_add_a_van_give_it_a_path_and_export_it(user, folder):
    page = user.page
    user.press("+ Vehicle")
    page.get_by_label("Kind of vehicle").select_option("van")
    expect(page.locator("#hint")).to_contain_text("new van")
    user.click_at(22, -8)
    expect(page.locator("#actor .name")).to_have_text("van-1")
    user.press("Path")
    expect(page.locator("#hint")).to_contain_text("way-points")
    user.click_at(45, -8)
    user.click_at(68, -4.8)
    (path,) = user.edits(m.Path, lambda found: found and len(found[0].edit.points) == 2)
    assert [y for _, y in path.edit.points] == [-8, -4.8]

    user.press("Export…")
    dialog = page.locator("#export-dialog")
    dialog.get_by_label("Format").select_option(".csv")
    dialog.get_by_label("Vehicles").select_option("selected")
    dialog.get_by_label("File").fill("van")
    user.press("Export")
    expect(page.locator("#notice")).to_contain_text("Exported")
    with (folder / "van.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert {row["id"] for row in rows} == {"van-1"}
    assert min(math.dist((float(row["x"]), float(row["y"])), path.edit.points[1]) for row in rows) < 0.5


def test_names_stay_text_and_the_camera_follows(user):
    page = user.page
    user.sim.add_vehicle(MARKUP, (30, -1.6), speed=8)
    user.sim.add_keyframe(MARKUP, time=5, position=(70, -1.6))
    page.locator(".card.keyframe .title").click()
    expect(page.locator("#actor .name")).to_have_text(MARKUP)
    expect(page.locator("#hint")).to_contain_text("Done")
    user.scrub(2)
    expect(page.locator("#hint")).to_contain_text(MARKUP)
    assert page.locator("img[src=x]").count() == 0

    user.press("Follow")
    expect(page.get_by_role("button", name="Follow")).to_have_attribute("aria-pressed", "true")
    page.wait_for_function("window.__viserMutable.camera.position.length() < 40")
    user.settle()
    vehicle, view = user.sim.frame().vehicle(MARKUP), page.locator("#root").bounding_box()
    assert user.pixel(vehicle.x, vehicle.y)[0] == pytest.approx(view["width"] / 2, abs=10)
    user.click_at(vehicle.x + 8, -4.8)  # A click means the same through a camera that has moved.
    (added,) = [entry.edit for entry in user.edits(m.Keyframe, lambda found: len(found) == 2)][1:]
    assert added.position == pytest.approx((vehicle.x + 8, -4.8), abs=0.7)


def test_the_top_view_pans_with_north_up_and_has_a_true_scale(user):
    user.press("Top")
    user.page.wait_for_function("window.__viserMutable.cameraControl.polarAngle < 0.01")
    user.settle()
    before = user.pixel(5, -4.8)
    user.drag((200, 120), (260, 150))
    user.settle()
    x, y = user.pixel(5, -4.8)
    assert (x, y) == pytest.approx((before[0] + 60, before[1] + 30), abs=3)
    metres = float(user.page.locator("#scale-bar").inner_text().removesuffix(" m"))
    assert user.pixel(5, -4.8 + metres) == pytest.approx((x, y - user.box("#scale-bar")["width"]), abs=1.5)


def test_speeds_are_typed_in_the_chosen_unit_and_labels_keep_apart(user):
    page = user.page
    user.sim.apply([m.Keyframe("hero", 3 + n / 2, (32 + 4 * n, -4.8), start=0) for n in range(8)])
    expect(page.locator("#labels span")).to_have_count(9)
    page.locator(".card.vehicle .title").click()
    user.choose("Unit of speed", "mph")
    expect(page.get_by_label("Speed (mph)")).to_have_value("17.9")
    user.choose("Unit of speed", "km/h")
    user.fill("Speed (km/h)", 36)
    user.edits(m.Vehicle, lambda found: found[0].edit.speed == 10)
    shown = page.evaluate(
        """[...document.querySelectorAll("#labels span")]
            .filter(label => label.style.visibility === "visible")
            .map(label => label.getBoundingClientRect().toJSON())"""
    )
    assert len(shown) >= 4
    for a, b in itertools.combinations(shown, 2):
        assert a["right"] <= b["left"] or b["right"] <= a["left"] or abs(a["y"] - b["y"]) >= a["height"]


def test_the_open_dialog_browses_folders_and_searches_the_gallery(user, folder):
    page = user.page
    scenario_file(folder / "act 1" / "takes", HEAD + HERO, "nested.toml")
    for button in ("Open…", "Your files", "act 1", "takes", "nested.toml"):
        user.press(button)
    expect(page.locator("#name")).to_have_text("nested")
    user.press("Open…")
    user.press("Examples")
    expect(page.locator("#files button")).to_have_count(len(user.sim.scenarios().bundled))
    user.look("gallery")
    page.get_by_label("Search").fill("winding")
    user.press("curvy")
    expect(page.locator("#name")).to_have_text("curvy")
