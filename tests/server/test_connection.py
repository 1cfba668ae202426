"""Several clients, long requests, lost connections and restarts."""

import queue
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import msgspec
import pytest
import zmq

from simserver import Client, errors
from simserver.client.mock import MockClient
from simserver.server import limits
from simserver.wire import messages as m
from tests.support.faults import proxy
from tests.support.server import ServerProcess

FAR = 600_000.0


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def seek_far(pool, sim):
    """Returns once the seek is under way."""
    working = threading.Event()
    sim.on_progress = lambda fraction, text: working.set()
    future = pool.submit(sim.seek, FAR)
    assert working.wait(30)
    return future


def test_clients_see_each_others_edits(server, sim):
    heard = queue.Queue()
    sim.on_event = lambda event: isinstance(event, m.Edited) and heard.put((event, sim.edits()))
    sim.subscribe()
    sim.seek(5.0)
    before = sim.next_frame(10)
    with Client(server.endpoint, name="other") as other:
        applied = other.remove_vehicle(before.ids[-1], time=4.0)
    event, edits = heard.get(timeout=10)
    assert (event.by, event.edits, edits) == ("other", applied.edits, applied.edits)
    assert before.ids[-1] not in sim.next_frame(10)


def test_a_listener_hears_only_the_public_events(sim):
    heard = queue.Queue()
    sim.on_event = heard.put
    sim.seek(20.0)
    sim.seek(0.0)
    assert [heard.get(timeout=10) for _ in range(2)] == [m.Jumped(20.0, "seek"), m.Jumped(0.0, "seek")]


def test_the_endpoint_of_a_server_on_every_address_is_dialled_as_loopback(server):
    with Client(f"tcp://0.0.0.0:{server.port}") as sim:
        assert sim.endpoint == server.endpoint
    with pytest.raises(errors.InputError, match="closed"):
        sim.info()


def test_a_load_by_one_client_reaches_another(server, sim):
    sim.subscribe()
    with Client(server.endpoint) as other:
        other.load("crosswalk")
        expected = other.seek(5.0)
    until(lambda: sim.next_frame(10) == expected)
    assert sim.info().name == "crosswalk"
    assert expected.signals


def test_a_long_seek_answers_pings_and_can_be_cancelled(sim):
    before = sim.seek(1.0)
    with ThreadPoolExecutor() as pool:
        seek = seek_far(pool, sim)
        sim.ping()
        assert not seek.done()
        sim.cancel()
        with pytest.raises(errors.CancelledError):
            seek.result(30)
    assert sim.frame() == before


def test_raising_from_on_progress_cancels(sim):
    sim.on_progress = lambda fraction, text: 1 / 0
    with pytest.raises(ZeroDivisionError):
        sim.seek(FAR)
    sim.on_progress = None
    assert sim.status().time == 0


def test_max_wait_gives_up_and_frees_the_server(sim):
    sim.max_wait = 0.05
    with pytest.raises(errors.NoAnswerError, match="max_wait"):
        sim.seek(FAR)
    sim.max_wait = None
    assert sim.status().time == 0


def test_a_silent_server_times_out():
    with zmq.Context() as context, context.socket(zmq.ROUTER) as silent:
        port = silent.bind_to_random_port("tcp://127.0.0.1")
        with pytest.raises(TimeoutError, match=f"{port}.*simserver serve"):
            Client(f"127.0.0.1:{port}", timeout=0.2)


def test_closing_leaves_no_thread(server):
    before = set(threading.enumerate())
    for _ in range(10):
        with Client(server.endpoint) as sim:
            sim.on_event = lambda event: None
            sim.seek(1.0)
    assert set(threading.enumerate()) <= before
    with pytest.raises(errors.InputError, match="closed"):
        sim.status()


def test_a_lost_reply_is_fetched_again_and_the_edit_applied_once(server, sim):
    lost = []

    def lose_the_first(message):
        if lost or not message.get("result", {}).get("ids"):
            return message
        lost.append(message)
        return {"type": "error", "id": 0, "code": "no_handshake", "message": "as after a broken connection"}

    before = len(sim.edits())
    with proxy(server.endpoint, answers=lose_the_first) as endpoint, Client(endpoint) as unlucky:
        applied = unlucky.set_speed("hero", 5.0, time=20.0)
    assert list(applied.ids) == lost[0]["result"]["ids"]
    assert len(sim.edits()) == len(applied.edits) == before + 1


def test_a_retry_takes_over_a_request_that_is_still_running(server):
    with MockClient(server.endpoint) as first, MockClient(server.endpoint) as second:
        first.hello(client="same")
        first.send("seek", id=50, time=FAR)
        assert first.event("progress", 30)
        second.hello(client="same")
        second.send("seek", id=50, time=FAR)
        assert second.call("cancel", request=50)["found"]
        assert second.answer(50)["code"] == "cancelled"
        assert second.call("get_status")["time"] == 0
        assert not [message for message in second.inbox if message["type"] == "error"]


def test_a_client_ignores_what_a_later_version_adds(server):
    def embellish(message):
        if message["type"] == "jumped":
            return {"type": "weather", "rain": 1}
        if message["type"] == "error":
            return {**message, "code": "from_the_future"}
        return {
            **message,
            "later": [1],
            **({"result": {**message["result"], "x2": 1}} if "result" in message else {}),
        }

    with proxy(server.endpoint, answers=embellish) as endpoint, Client(endpoint) as sim:
        assert "hero" in sim.seek(1.0)
        with pytest.raises(errors.SimserverError, match="undo"):
            sim.undo()


def test_another_major_version_is_refused_at_once(server):
    with (
        proxy(server.endpoint, requests=lambda message: {**message, "protocol": [2, 0]}) as endpoint,
        pytest.raises(errors.VersionError, match=r"2\.x.*1\.1"),
    ):
        Client(endpoint)


def test_a_client_that_never_reads_is_forgotten_and_holds_up_nobody(server, sim):
    with MockClient(server.endpoint) as stalled:
        stalled.socket.rcvhwm = 1
        stalled.hello()
        rounds = (
            2 * limits.MAX_BACKLOG_BYTES // len(msgspec.msgpack.encode(sim.scene())) // limits.MAX_PENDING
        )
        for _ in range(rounds):
            for _ in range(limits.MAX_PENDING):
                stalled.send("get_scene")
            assert "hero" in sim.frame()
        while stalled.socket.poll(300):
            stalled.socket.recv()
        with pytest.raises(errors.NoHandshakeError):
            stalled.call("ping")


def test_places_are_limited_and_freed(server):
    clients = [MockClient(server.endpoint) for _ in range(limits.MAX_CLIENTS + 1)]

    def admitted(client):
        return client.answer(client.send("hello", protocol=[1, 0])).get("code") != "busy"

    try:
        for client in clients[:-1]:
            until(lambda client=client: admitted(client))
        assert not admitted(clients[-1])
        clients[0].close()
        until(lambda: admitted(clients[-1]))
    finally:
        for client in clients:
            client.close()


def test_a_client_carries_on_through_a_restart(tmp_path):
    with ServerProcess("curvy", cwd=tmp_path) as server, Client(server.endpoint, timeout=120) as sim:
        first_server = sim.server_id
        edits = [entry.edit for entry in sim.set_speed("hero", 5.0, time=20.0).edits]
        sim.subscribe()
        with ThreadPoolExecutor() as pool:
            seek = seek_far(pool, sim)
            server.kill()
            until(lambda: not sim.connected)
            meanwhile = pool.submit(sim.edits)
            stale = pool.submit(sim.apply, remove=[1])
            server.start()
            with pytest.raises(errors.ServerRestartedError):
                stale.result(60)
            with pytest.raises(errors.ServerRestartedError):
                seek.result(60)
            assert [entry.edit for entry in meanwhile.result(60)] == edits
        assert sim.server_id != first_server
        assert "recovered" in server.log.lower()
        assert "hero" in sim.next_frame(10)

        # Ctrl-C ends even a busy server, and keeps the edits.
        if sys.platform != "win32":  # which cannot send Ctrl-C to one process
            with MockClient(server.endpoint) as busy:
                busy.hello()
                busy.send("seek", time=FAR)
                assert busy.event("progress", 30)
                server.process.send_signal(signal.SIGINT)
                assert server.process.wait(20) == 0
            assert "unsaved edits are in" in server.log
            assert "Traceback" not in server.log
