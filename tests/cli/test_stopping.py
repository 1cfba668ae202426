"""Ctrl-C ends every command cleanly, even while the kernels are being compiled."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
import zmq

from tests.support.server import command
from tests.support.sweeps import sweep_file, table

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Ctrl-C cannot be sent to one process there")


def interrupt(process, number=signal.SIGINT):
    process.send_signal(number)
    try:
        assert process.communicate(timeout=120)[1].count("Traceback") == 0
    finally:
        process.kill()
    assert process.returncode == 130


@pytest.mark.parametrize(
    ("number", "arguments"),
    [
        (signal.SIGINT, ["run", "curvy", "-o", "a.csv"]),
        (signal.SIGTERM, ["run", "curvy", "-o", "a.csv"]),
        (signal.SIGINT, ["serve", "--port", 0]),
        (signal.SIGINT, ["edit", "--no-browser", "--port", 0, "--web-port", 0]),
        (signal.SIGINT, ["sweep", "../sweep.toml", "-o", "out"]),
    ],
)
def test_the_very_first_start_says_what_it_does_and_can_be_stopped(tmp_path, number, arguments):
    sweep_file(tmp_path, "seed = [1, 2]")
    (folder := tmp_path / "empty").mkdir()
    cold = {**os.environ, "SIMSERVER_CACHE": str(tmp_path / "cache")}
    with subprocess.Popen(
        command(*arguments), cwd=folder, env=cold, stderr=subprocess.PIPE, text=True
    ) as process:
        said = process.stderr.readline()
        interrupt(process, number)
    assert said.startswith("Compiling")
    assert not list(folder.iterdir())


def test_ctrl_c_from_a_terminal_is_quiet_while_a_sweeps_workers_start(tmp_path):
    path = sweep_file(tmp_path, "seed = { from = 1, to = 2000 }")
    arguments = command("sweep", path, "-o", tmp_path / "out", "--workers", 2)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        sweep = psutil.Process(process.pid)
        while process.poll() is None and sum(child.cpu_times().user > 0.15 for child in sweep.children()) < 2:
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130


def test_ctrl_c_from_a_terminal_reaches_a_sweeps_workers_too_and_keeps_the_rows(tmp_path):
    path, log = sweep_file(tmp_path, "seed = { from = 1, to = 2000 }"), tmp_path / "out" / "progress.jsonl"
    arguments = command("sweep", path, "-o", log.parent, "--workers", 2)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        while process.poll() is None and not (log.exists() and log.read_bytes().count(b"\n") > 3):
            time.sleep(0.1)
        os.killpg(process.pid, signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert len(table(log.parent)) >= 3


@pytest.mark.parametrize("name", ["mock", "conformance"])
def test_a_client_that_waits_for_a_silent_server_can_be_stopped(tmp_path, name):
    with zmq.Context() as context, context.socket(zmq.ROUTER) as silent:
        port = silent.bind_to_random_port("tcp://127.0.0.1")
        arguments = command(name, f"tcp://127.0.0.1:{port}", "--timeout", 600)
        with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            greeted = silent.poll(120_000)
            interrupt(process)
    assert greeted


def test_a_stop_ends_a_main_thread_that_never_hears_of_it():
    """On Windows, a wait for a lock is as deaf as this one."""
    program = """if True:
        import signal, threading
        from simserver.cli import stopping
        stopping.interrupt_when_stopped()
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        print(flush=True)
        threading.Event().wait()
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], text=True, **pipes) as process:
        process.stdout.readline()
        time.sleep(0.2)
        interrupt(process)
