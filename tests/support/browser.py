"""A real `simserver edit` process, and its page in Chromium."""

import math
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from simserver import Client
from tests.support.server import CommandProcess

FLAGS = [
    "--disable-gpu",
    "--enable-unsafe-swiftshader",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TIMEOUT = 120_000  # ms; the first solve may compile
POLL = 100  # ms
WHEEL_PER_ZOOM = 1900  # pixels of scrolling that zoom out e times

# viser publishes its camera and scene nodes for tests.
PROJECT = """([node, x, y, z]) => {
    const { camera, canvas, nodeRefFromName } = window.__viserMutable;
    const point = camera.position.clone().set(x, y, z);
    nodeRefFromName[node].localToWorld(point).project(camera);
    const box = canvas.getBoundingClientRect();
    return [box.left + (box.width * (1 + point.x)) / 2, box.top + (box.height * (1 - point.y)) / 2];
}"""
DEPTH_FITS = """() => {
    const { camera, cameraControl } = window.__viserMutable;
    return camera.far > 4 * cameraControl.distance && camera.near > cameraControl.distance / 20;
}"""
DRAWN = "name => Boolean(window.__viserMutable?.nodeRefFromName[name])"


class EditorProcess(CommandProcess):
    def __init__(self, *arguments, cwd):
        super().__init__(cwd)
        attached = arguments[arguments.index("--attach") + 1] if "--attach" in arguments else None
        ports = ("--web-port", 0) if attached else ("--web-port", 0, "--port", 0)
        said = self._launch(("edit", "--no-browser", *ports, *arguments), "editor at ")
        self.endpoint, self.address = said.get("listening on", attached), said["editor at"]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    expect.set_options(timeout=TIMEOUT)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


class User:
    """Works the page with the mouse. `sim` is a second client, to see what the server has."""

    def __init__(self, browser, editor, width=960, height=600):
        self.sim = Client(editor.endpoint, timeout=60)
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(TIMEOUT)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(error.stack))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.goto(editor.address)
        self.wait_for_node("/world/street/road")
        self.page.wait_for_function("window.__viserMutable.camera.position.length() > 20")
        self.page.wait_for_function(DEPTH_FITS)
        for warning in self.page.locator(".mantine-Notification-closeButton").all():
            warning.click()  # that there is no GPU
        self.settle()

    def wait_for_node(self, name):
        self.page.wait_for_function(DRAWN, arg=name)

    def settle(self):
        """Let a few pictures be drawn."""
        self.page.evaluate(
            "async () => { for (let n = 0; n < 4; n++) await new Promise(requestAnimationFrame); }"
        )

    def pixel(self, x, y, z=0.0):
        origin = self.sim.info().origin
        return self.page.evaluate(PROJECT, ["/world", x - origin[0], y - origin[1], z - origin[2]])

    def node_pixel(self, name, *position):
        """Of a point in a node's own frame."""
        self.wait_for_node(name)
        return self.page.evaluate(PROJECT, [name, *position])

    def click_at(self, *position):
        self.page.mouse.click(*self.pixel(*position))

    def shift_click_at(self, *position):
        self.page.keyboard.down("Shift")
        self.click_at(*position)
        self.page.keyboard.up("Shift")

    def place_of(self, name):
        """Of the middle of a vehicle or person."""
        frame = self.sim.frame()
        body = frame.vehicle(name) if name in frame else frame.persons.person(name)
        return body.x, body.y, body.z + 0.7

    def click_vehicle(self, name):
        self.click_at(*self.place_of(name))
        expect(self.page.locator("#actor .name")).to_have_text(name)

    def frame_street(self, west, east):
        """Scroll and drag the Top view until these two points span the picture."""
        self.page.wait_for_function("window.__viserMutable.cameraControl.polarAngle < 0.01")
        view = self.box("#root")
        middle = np.array([view["width"] / 2, view["y"] + view["height"] / 2])
        while np.abs(shift := middle - self.pixel(*np.mean([west, east], axis=0))).max() > 3:
            half = (shift / 2).clip(-middle / 3, middle / 3)
            self.drag(middle - half, middle + half, steps=1)
            self.settle()
        self.page.mouse.move(*middle)
        for _ in range(12):
            self.settle()
            ratio = (self.pixel(*east)[0] - self.pixel(*west)[0]) / (0.9 * view["width"])
            if 0.9 < ratio < 1.05:
                break
            self.page.mouse.wheel(0, WHEEL_PER_ZOOM * math.log(ratio))
        self.page.wait_for_function(DEPTH_FITS)
        self.settle()

    def wait_for(self, condition):
        for _ in range(TIMEOUT // POLL):
            if condition():
                return
            self.page.wait_for_timeout(POLL)
        pytest.fail("the condition never held")

    def drag(self, start, end, steps=4):
        mouse = self.page.mouse
        mouse.move(*start)
        self.settle()
        mouse.down()
        mouse.move(*end, steps=steps)
        self.settle()
        mouse.up()

    def time_pixel(self, time, window=(0, 30)):
        box = self.box("#ruler .ruler")
        share = (time - window[0]) / (window[1] - window[0])
        return box["x"] + box["width"] * share, box["y"] + 8

    def box(self, selector):
        """In one call, since the page may draw the element anew at any moment."""
        script = "selector => document.querySelector(selector)?.getBoundingClientRect().toJSON()"
        return self.page.wait_for_function(script, arg=selector).json_value()

    def drag_in_time(self, selector, seconds):
        box = self.box(selector)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        self.drag((x, y), (x + self.time_pixel(seconds)[0] - self.time_pixel(0)[0], y), steps=1)

    def fill(self, label, value):
        self.page.get_by_label(label, exact=True).fill(str(value))
        self.page.keyboard.press("Enter")

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).select_option(label=option)

    def edits(self, kind, holds=bool):
        """The entries of one kind, once they are as expected and the page has their verdicts."""

        def found():
            return [entry for entry in self.sim.edits(suggest=False) if isinstance(entry.edit, kind)]

        self.wait_for(lambda: holds(found()))
        expect(self.page.locator(".card.awaited")).to_have_count(0)
        self.settle()
        return found()

    def look(self, name):
        """Keep a picture of the page, if SIMSERVER_SCREENSHOTS names a folder."""
        if folder := os.environ.get("SIMSERVER_SCREENSHOTS"):
            self.settle()
            self.page.screenshot(path=os.path.join(folder, f"{name}.png"))

    def scrub(self, time):
        self.drag(self.time_pixel(0.5), self.time_pixel(time))
        expect(self.page.locator("#time")).to_have_value(f"{time:.2f}")

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.page.close()
        self.sim.close()
