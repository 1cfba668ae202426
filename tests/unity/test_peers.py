"""The C# client against scripted peers: libzmq with a made-up server behind it, or plain TCP."""

import socket
import threading
import time
from contextlib import contextmanager, suppress

import msgpack
import numpy as np
import pytest
import zmq

from tests.support.mono import ROOT

GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x00NULL" + bytes(48)
READY = b"\x04\x1c\x05READY\x0bSocket-Type\x00\x00\x00\x06ROUTER"


def golden(name):
    return msgpack.unpackb((ROOT / "protocol" / "golden" / f"{name}.msgpack").read_bytes())


def reply(request, result, **changes):
    return {"type": "reply", "id": request["id"], "result": golden(f"reply.{result}")["result"] | changes}


@contextmanager
def running(work):
    stop = threading.Event()
    thread = threading.Thread(target=work, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def router(answer, **options):
    """`answer` gives the messages to send for each request."""
    with zmq.Context() as context, context.socket(zmq.ROUTER) as peer:
        for option, value in {"linger": 0, **options}.items():
            setattr(peer, option, value)
        port = peer.bind_to_random_port("tcp://127.0.0.1")

        def work(stop):
            while not stop.is_set():
                if peer.poll(20):
                    identity, request = peer.recv_multipart()
                    for message in answer(msgpack.unpackb(request)):
                        data = message if isinstance(message, bytes) else msgpack.packb(message)
                        peer.send_multipart([identity, data])

        with running(work):
            yield f"tcp://127.0.0.1:{port}"


@contextmanager
def plain(data):
    """Sends the bytes to each caller, hangs up its own side, and waits for the caller to go."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.02)

        def work(stop):
            while not stop.is_set():
                with suppress(OSError), listener.accept()[0] as caller:
                    caller.sendall(data)
                    caller.shutdown(socket.SHUT_WR)
                    while caller.recv(4096):
                        pass

        with running(work):
            yield f"tcp://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize(
    ("data", "state", "words"),
    [
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "Refused", "does not speak ZeroMQ"),
        (GREETING.replace(b"NULL\0", b"CURVE"), "Refused", "without --curve"),
        (GREETING + READY + b"\x02" + b"\xff" * 8, "Refused", "beyond the limit"),
        (GREETING + READY + b"\x02" + (500 << 20).to_bytes(8) + b"cut", "Connecting", "closed"),
        (GREETING + READY + b"\x01\x00\x00\x00", "Refused", "several parts"),
        (GREETING[:30], "Connecting", "closed"),
    ],
    ids=["http", "curve", "oversized", "truncated", "multipart", "half a greeting"],
)
def test_a_broken_stream_is_reported(check, data, state, words):
    with plain(data) as endpoint:
        (problem,) = check("Peers.Problem", endpoint)
    assert problem.startswith(state)
    assert words in problem


@pytest.mark.parametrize(
    ("answer", "state", "words"),
    [
        (lambda hello: {**reply(hello, "done"), "result": {"protocol": [2, 0]}}, "Refused", "protocol 2"),
        (lambda hello: {**golden("event.error"), "code": "wrong_version", "message": "v2"}, "Refused", "v2"),
        (lambda hello: msgpack.packb(reply(hello, "welcome"))[:-9], "Refused", "cut short"),
        (lambda hello: reply(hello, "welcome", heartbeat=0.05), "Connecting", "fell silent"),
    ],
    ids=["newer", "refusing", "truncated", "hung"],
)
def test_a_server_that_is_no_use_is_reported(check, answer, state, words):
    def script(request):
        return [answer(request)] if request["type"] == "hello" else []

    with router(script, heartbeat_ivl=20, heartbeat_timeout=60_000) as endpoint:
        (problem,) = check("Peers.Problem", endpoint)
    assert problem.startswith(state)
    assert words in problem


def test_a_running_request_is_cancelled(check):
    def script(request):
        if request["type"] == "hello":
            yield from (reply(request, "welcome", heartbeat=60.0), {"type": "from_a_later_version"})
        elif request["type"] == "seek":
            yield {"type": "progress", "id": request["id"], "fraction": 0.5, "text": "Seeking"}
        elif request["type"] == "cancel":
            yield {"type": "error", "id": request["request"], "code": "cancelled", "message": ""}

    with router(script) as endpoint:
        check("Peers.ARunningRequestIsCancelled", endpoint)


def test_streaming_5000_vehicles_allocates_nothing(check):
    count = 5000
    handles, ones = np.arange(count, dtype="<u4").tobytes(), np.ones(count, "<f4").tobytes()
    spawned = golden("event.spawned") | dict.fromkeys(["length", "width", "height", "color"], ones)
    spawned |= {"handle": handles, "name": [f"v{i}" for i in range(count)], "kind": ["car"] * count}
    frame = golden("event.frame") | {"count": count, "handle": handles, "flags": bytes(count)}
    frame |= dict.fromkeys(["x", "y", "z", "heading", "pitch", "speed", "acceleration", "steering"], ones)

    def script(request):
        if request["type"] == "hello":
            yield from (reply(request, "welcome", heartbeat=60.0), golden("event.status"), spawned)
            yield golden("event.persons_spawned")
        for _ in range(request.get("credit", 0) + request.get("frames", 0)):
            frame["time"] += 1 / 120
            yield from (frame, golden("event.heartbeat"))

    with router(script, heartbeat_ivl=50, heartbeat_timeout=5000) as endpoint:
        (figures,) = check("Peers.Garbage", endpoint)
    drawing, reading, writing, connections = map(int, figures.split())
    assert (drawing, reading, writing, connections) == (0, 0, 0, 1)


def test_a_ping_is_answered_with_its_context(check):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        heard = bytearray()

        def work(stop):
            with listener.accept()[0] as caller:
                caller.sendall(GREETING + READY + b"\x04\x0a\x04PING\x00\x64abc")
                while b"abc" not in heard[-3:] and (data := caller.recv(4096)):
                    heard.extend(data)

        listener.settimeout(60)
        with running(work):
            check("Peers.Problem", f"tcp://127.0.0.1:{listener.getsockname()[1]}")
    assert heard.endswith(b"\x04\x08\x04PONGabc")


def test_people_walk_between_frames_with_their_feet_planted_and_no_garbage(check):
    def column(*values):
        return np.array(values, "<f4").tobytes()

    handle = np.array([8, 9], "<u4").tobytes()
    spawned = {"type": "persons_spawned", "time": 0.0, "handle": handle, "color": bytes(8)}
    spawned |= {"name": ["adult", "child"], "kind": ["adult", "child"], "height": column(1.8, 1.2)}
    spawned |= dict.fromkeys(["length", "width"], column(0.3, 0.3))
    empty = {key: b"" if isinstance(value, bytes) else value for key, value in golden("event.frame").items()}
    empty.pop("persons", None)
    times = (number / 10 for number in range(10**6))

    def script(request):
        if request["type"] == "hello":
            status = golden("event.status")
            status["status"] |= {"playing": True, "rate": 1.0}
            yield from (reply(request, "welcome", heartbeat=60.0), status, spawned)
        for _ in range(request.get("credit", 0) + request.get("frames", 0)):
            time.sleep(0.02)
            now = next(times)
            persons = {"count": 2, "handle": handle, "x": column(0, 1), "y": column(1.4 * now, 1.4 * now)}
            persons |= {
                "z": bytes(8),
                "heading": column(np.pi / 2, np.pi / 2),
                "gait_phase": column(now % 1, now % 1),
            }
            persons |= dict.fromkeys(["speed", "stride"], column(1.4, 1.4))
            yield empty | {"count": 0, "time": now} | ({"persons": persons} if now < 4 else {})

    with router(script) as endpoint:
        check("Walking.FiguresAndAnimatorsFollowTheGait", endpoint)


def test_a_field_that_an_older_server_would_ignore_is_refused(check):
    def script(request):
        results = {"hello": reply(request, "welcome", protocol=[1, 0]), "apply": reply(request, "applied")}
        return [results[request["type"]]] if request["type"] in results else []

    with router(script) as endpoint:
        check("Peers.AFieldThatTheServerWouldIgnoreIsRefused", endpoint)
