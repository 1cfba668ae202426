"""What the commands do while a kernel is still being compiled."""

import os
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from simserver import Client
from simserver.jit.compiling import NOTICE
from tests.support.browser import DRAWN, EditorProcess, chromium
from tests.support.first_start import still_compiling
from tests.support.server import command, run


def started(*arguments, cwd, env):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command(*arguments), cwd=cwd, env=os.environ | env, text=True, **pipes)


def test_a_short_run_writes_its_result_and_then_waits_for_the_rest(tmp_path):
    with (
        still_compiling(tmp_path / "cache", "_viterbi") as (env, deliver),
        started("run", "curvy", "--until", 1, "-o", "a.csv", cwd=tmp_path, env=env) as process,
    ):
        assert process.stderr.readline().strip() == NOTICE
        assert (tmp_path / "a.csv").exists() and process.poll() is None
        deliver()
        assert "ompil" not in process.communicate(timeout=60)[0]
    assert process.returncode == 0


def test_a_client_waits_beyond_its_timeout_for_a_server_that_is_compiling(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        still_compiling(tmp_path / "cache", "run") as (env, deliver),
        started("serve", "curvy", "--port", port, cwd=tmp_path, env=env) as process,
        ThreadPoolExecutor() as threads,
    ):
        try:
            assert process.stderr.readline().strip() == NOTICE
            connecting = threads.submit(Client, f"tcp://127.0.0.1:{port}", timeout=2.5)
            time.sleep(3.5)
            assert not connecting.done()
            deliver()
            with connecting.result() as client:
                assert client.step(0.1).time == pytest.approx(0.1)
            assert process.stdout.readline().startswith("listening on")
        finally:
            process.kill()


def test_the_editor_shows_the_roads_and_the_progress_and_then_the_traffic(tmp_path, monkeypatch):
    with still_compiling(tmp_path / "cache", "run") as (env, deliver), chromium() as browser:
        monkeypatch.setenv("SIMSERVER_CACHE", env["SIMSERVER_CACHE"])
        with EditorProcess("intersection", cwd=tmp_path) as editor:
            page, errors = browser.new_page(viewport={"width": 800, "height": 500}), []
            page.on("pageerror", errors.append)
            page.goto(editor.address)
            page.wait_for_function(DRAWN, arg="/world/street/road")
            expect(page.locator("#starting")).to_contain_text("Compiling")
            expect(page.locator("#toolbar")).to_have_attribute("inert", "")
            deliver()
            expect(page.locator("#starting")).to_be_hidden()
            expect(page.locator("#name")).to_have_text("intersection")
            page.get_by_role("button", name="Play").click()
            expect(page.locator("#time")).not_to_have_value("0")
            assert errors == [] and "Traceback" not in editor.log


def test_compile_has_nothing_to_do_a_second_time(tmp_path):
    assert run("compile", cwd=tmp_path).returncode == 0
    again = run("compile", cwd=tmp_path)
    assert (again.stdout, again.stderr) == ("Everything is compiled already.\n", "")
