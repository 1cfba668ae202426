"""One editor and one browser for each module that works the page."""

import zlib

import pytest
from playwright.sync_api import expect

from tests.support.browser import EditorProcess, User, chromium
from tests.support.scenarios import HEAD, HERO, scenario_file


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("shots")


@pytest.fixture(scope="module")
def editor(folder):
    with EditorProcess(scenario_file(folder, HEAD + HERO), cwd=folder) as process:
        yield process


@pytest.fixture(scope="module")
def opened(editor):
    with chromium() as browser, User(browser, editor) as user:
        yield user


@pytest.fixture
def shot():
    """A straight road with the hero at x = 5. A test may give another by parametrizing this."""
    return HEAD + HERO


@pytest.fixture
def user(opened, editor, folder, shot, request):
    """On a scenario of its own."""
    name = f"{request.node.name[5:25]}-{zlib.crc32(request.node.name.encode()) % 100}"
    scenario_file(folder, shot, f"{name}.toml")
    for button in ("Orbit", "Open…", "Your files", f"{name}.toml"):
        opened.press(button)
    expect(opened.page.locator("#name")).to_have_text(name)
    opened.choose("Unit of speed", "m/s")
    opened.settle()
    yield opened
    opened.look(f"{name}-end")
    assert opened.errors == []
    assert "Traceback" not in editor.log, editor.log[-3000:]
    host = editor.address.removeprefix("http://")
    assert all(host in url or url.startswith(("data:", "blob:")) for url in opened.requests)
