"""A shot with cameras and a model, made with the mouse, exported, and rendered in Blender."""

import os
import shutil

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from simserver.wire import messages as m
from tests.support import exports, models
from tests.support.scenarios import HEAD

EMPTY = HEAD.replace('routes = ["road.rou.xml"]\n', "")
FPS, END = 25, 8
EYE = """() => {
    const { camera, nodeRefFromName } = window.__viserMutable;
    return nodeRefFromName["/world"].worldToLocal(camera.position.clone()).toArray();
}"""


def eye(user):
    return np.add(user.page.evaluate(EYE), user.sim.info().origin)


def add_camera(user, label):
    count = len(user.edits(m.Camera, lambda found: True))
    user.choose("Add a camera", label)
    camera = user.edits(m.Camera, lambda found: len(found) > count)[-1].edit
    assert_looks_through(user, camera.time)
    return camera


def assert_looks_through(user, time):
    wanted = user.sim.views(time, time)[0]
    user.wait_for(lambda: np.allclose(eye(user), wanted.position, atol=0.05))
    box = user.box("#gate div")
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    user.wait_for(lambda: np.allclose(user.pixel(*wanted.target), middle, atol=2))


def orbit(user, across, down):
    """The first touch of the shot gives the user their own camera."""
    view = user.box("#root")
    x, y = view["width"] / 2, view["y"] + 90
    user.page.mouse.click(x, y)
    expect(user.page.locator("#gate")).to_be_hidden()
    user.drag((x, y), (x + across, y + down), steps=2)
    user.wait_for(
        lambda: (before := eye(user), user.settle(), np.allclose(before, eye(user), atol=0.005))[-1]
    )


def pickup_share(path):
    """Of a picture, in the model's magenta."""
    red, green, blue = np.moveaxis(np.asarray(Image.open(path).convert("RGB"), float), 2, 0)
    return np.mean((red > 2 * green + 10) & (blue > 1.5 * green + 10))


CARS = "".join(
    f'[[vehicles]]\nid = "{name}"\nposition = [{x}, -4.8]\nspeed = 12.0\n'
    for name, x in (("hero", 150), ("cop", 134))
)


@pytest.mark.parametrize("shot", [EMPTY + CARS], ids=[""])
def test_two_cars_are_filmed_and_rendered(user, folder):
    page = user.page
    models.write_pickup(folder / "pickup.glb", forward="+x", unit=100)
    user.click_vehicle("hero")
    for button in ("Open…", "Your files", "pickup.glb"):
        user.press(button)
    user.wait_for_node("/fleet/model-1/own")
    user.fill("Sway in exports", 1)
    user.edits(m.Model, lambda found: found[0].edit.sway == 1)
    user.scrub(3)
    user.click_at(184, -1.6)
    assert user.edits(m.Keyframe)[0].verdict.status == "met"

    user.press("Go to the start")
    expect(page.locator("#time")).to_have_value("0.00")
    chase = add_camera(user, "Chase")
    assert (chase.subject, chase.position) == ("hero", None)
    user.scrub(3)
    assert_looks_through(user, 3)
    user.look("filming-chase")
    page.screenshot(path=folder / "preview.png")
    assert pickup_share(folder / "preview.png") > 0.002
    orbit(user, 110, -10)
    seen, move = eye(user), add_camera(user, "Move to this view")
    assert not move.cut and abs(move.position[1]) > 3 and eye(user) == pytest.approx(seen, abs=0.4)
    user.look("filming-move")

    user.scrub(6)
    assert_looks_through(user, 6)
    orbit(user, 70, 15)
    seen, fixed = eye(user), add_camera(user, "Fixed")
    assert fixed.position == pytest.approx(seen, abs=0.05)
    box = user.box(".mark.camera.selected")
    x, y = box["x"] + 20, box["y"] + box["height"] / 2
    user.drag((x, y), (x + user.time_pixel(0)[0] - user.time_pixel(0.5)[0], y), steps=1)
    user.edits(m.Camera, lambda found: found[-1].edit.time == 5.5)
    user.look("filming-cut")

    user.press("Export…")
    for label, value in (("File", "filmed.glb"), ("Frames a second", FPS), ("To (s)", END)):
        page.locator("#export-dialog").get_by_label(label, exact=True).fill(str(value))
    user.press("Export")
    expect(page.locator("#notice")).to_contain_text("Exported")
    user.sim.export("filmed.usdc", fps=FPS, end=END)
    assert [issue for issue in exports.gltf_issues(folder / "filmed.glb") if issue["severity"] < 2] == []
    assert exports.usd_issues(folder / "filmed.usdc") == []

    wanted = {"fps": FPS, "frames": END * FPS + 1, "rendered": [0, 40, 75, 137, 138, 150]}
    found = exports.run_in_blender("blender_shot.py", folder / "filmed.glb", wanted)
    pictures = [folder / f"filmed.json.{frame}.png" for frame in wanted["rendered"]]
    for picture in pictures if (kept := os.environ.get("SIMSERVER_SCREENSHOTS")) else ():
        shutil.copy(picture, kept)
    views = {round(view.time * FPS, 6): view for view in user.sim.views(0, END, fps=FPS)}
    for frame, matrix in enumerate(np.array(found["cameras"])):
        aim = np.subtract(views[frame].target, views[frame].position)
        assert matrix[:3, 3] == pytest.approx(views[frame].position, abs=0.002)
        assert -matrix[:3, 2] == pytest.approx(aim / np.linalg.norm(aim), abs=0.001)
    assert all(pickup_share(pictures[n]) > 0.003 for n in (0, 1, 2, 3, 5))
    assert len(found["wheels"]) == 8
    for name, matrices in found["wheels"].items():
        slid, gone = models.slip(np.array(matrices))
        print(f"{name} slid {slid:.3f} m in {gone:.1f} m")
        assert gone > 60 and slid < 0.005 * gone
