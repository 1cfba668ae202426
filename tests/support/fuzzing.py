"""Fuzzing: malformed and invalid messages for a server that the test itself has started."""

import math
import random
from collections import Counter

import msgpack

from simserver.client.mock import MockClient
from simserver.errors import SimserverError
from simserver.server.decoding import read_envelope, read_request

KEYFRAME = {"kind": "keyframe", "vehicle": "hero", "time": 4.0, "position": [55.0, -8.0], "speed": 12.0}
SPAN = {"vehicle": "hero", "start": 0.0, "end": 2.0}
REQUESTS = [
    {"type": "hello", "protocol": [1, 0], "client": "a", "name": "b", "token": "c", "capabilities": ["d"]},
    {"type": "cancel", "request": 5},
    {"type": "step", "seconds": 0.1},
    {"type": "seek", "time": 1.0},
    {"type": "play", "rate": 1.0, "loop": [0.0, 1.0]},
    {"type": "subscribe", "fps": 30.0, "region": [0.0, -20.0, 100.0, 20.0], "credit": 2},
    {"type": "credit", "frames": 1},
    {"type": "undo", "forget": True},
    {"type": "apply", "add": [KEYFRAME]},
    {"type": "apply", "replace": [{"id": 2, "edit": KEYFRAME}], "remove": [77]},
    {"type": "apply", "add": [{"kind": "path", "vehicle": "hero", "points": [[40.0, -8.0], [80.0, -4.8]]}]},
    {"type": "apply", "add": [{"kind": "vehicle", "id": "x", "position": [60.0, -1.6], "route": ["e"]}]},
    {"type": "apply", "add": [{"kind": "signal", "signal": "s", "start": 0.0, "end": 1.0, "state": "r"}]},
    {"type": "apply", "add": [{"kind": "speed", "vehicle": "hero", "time": 1.0, "speed": 5.0}]},
    {"type": "get_trajectory", **SPAN, "fps": 10.0},
    {"type": "get_obstacles", **SPAN},
    {"type": "get_reach", "vehicle": "hero", "position": [55.0, -8.0], "start": 0.0},
]
FILE_NAMES = ["", ".", "..", "../x.toml", "a/../../x.csv", "x\0.toml", "x" * 1000 + ".toml", "x.exe", "\n"]
"""None reaches further than the root's parent, which the test also owns."""
ODD_VALUES = [
    *(None, True, 0, -1, 2**63 - 1, -(2**63), 2**64 - 1, 1e308, -1e308, 5e-324, 9.9e6, 9.9e7),
    *(math.nan, math.inf, -math.inf, "", "\0", "%s{0}<b>\x1b[2J", "☃" * 200, "x" * 300, b"", b"\xff" * 9),
    *([], [[]], [None], [0.0] * 5, [math.nan, 0.0], {}, {"kind": "keyframe"}, {1: 2}, {(1,): 2}),
    *(msgpack.ExtType(5, b"x"), msgpack.Timestamp(2**62), msgpack.Timestamp(0)),
]
ODD_BYTES = [
    *(b"\xdd\xff\xff\xff\xff", b"\xdf\xff\xff\xff\xff", b"\xdb\xff\xff\xff\xff", b"\xc6\xff\xff\xff\xff"),
    *(b"\xc9\xff\xff\xff\xff\x01", b"\xa2\xff\xfe", b"\xa3\xed\xa0\x80", b"\xc1", b"\x81\x80\x80"),
    *(b"\x91" * 20 + b"\xc0", b"\x91" * 5000 + b"\xc0", b"\x81\xa1a" * 5000 + b"\xc0"),
]


def _mutate(rng, value):
    """Drop or replace one field, at any depth."""
    if not isinstance(value, dict | list) or not value:
        return rng.choice(ODD_VALUES)
    copy = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    draw = rng.random()
    if draw < 0.1:
        del copy[key]
    else:
        copy[key] = rng.choice(ODD_VALUES) if draw < 0.3 else _mutate(rng, value[key])
    return copy


def fuzzed_message(rng):
    """The parts of one fuzzed ZeroMQ message."""
    request = {**rng.choice(REQUESTS), "id": rng.randrange(1, 2**31)}
    data, draw = bytearray(msgpack.packb(request)), rng.random()
    if draw < 0.001:
        return [
            msgpack.packb({**request, "padding": rng.choice([bytes(1_100_000), [[]] * 200_000 + [math.nan]])})
        ]
    if draw < 0.02:
        return [rng.choice([b"", b"x"]), bytes(data)]
    if draw < 0.05:
        kind, key = rng.choice([("save", "path"), ("export", "path"), ("load", "scenario")])
        return [msgpack.packb({"type": kind, key: rng.choice(FILE_NAMES)})]
    if draw < 0.15:
        return [rng.randbytes(rng.randrange(200))]
    if draw < 0.25:
        return [bytes(data[: rng.randrange(len(data))])]
    if draw < 0.35:
        field = msgpack.packb(rng.choice([*request, "unknown"]))
        return [bytes([data[0] + 1]) + data[1:] + field + rng.choice(ODD_BYTES)]
    if draw < 0.55:
        for _ in range(rng.randint(2, 5)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        return [bytes(data)]
    return [msgpack.packb(_mutate(rng, request))]


def _rejected_request(rng):
    """A unique request that fits the schema and that the session must reject."""
    name, far = f"nobody {rng.random()}", rng.uniform(1e4, 1e8)
    return rng.choice(
        [
            {"type": "apply", "add": [{**KEYFRAME, "vehicle": name}]},
            {"type": "apply", "add": [{**KEYFRAME, "position": [far, -far]}]},
            {"type": "apply", "add": [{**KEYFRAME, "time": rng.uniform(1e6, 1e7)}]},
            {"type": "apply", "add": [{"kind": "path", "vehicle": "hero", "points": [[far, 0.0]] * 1000}]},
            {"type": "apply", "add": [{"kind": "vehicle", "id": name, "position": [0.0, far]}]},
            {"type": "apply", "remove": [int(far)]},
            {"type": "seek", "time": rng.uniform(1e6, 1e7)},
            {"type": "get_trajectory", **SPAN, "end": rng.uniform(1e3, 1e5), "fps": 1000},
            {"type": "get_reach", "vehicle": name, "position": [far, far]},
            {"type": "load", "scenario": f"{name}.toml"},
        ]
    )


def invalid_message(rng):
    """As `fuzzed_message`, but a message that is still valid is replaced by one that must fail."""
    parts = fuzzed_message(rng)
    try:
        request = read_request(read_envelope(parts[0]), parts[0])
    except SimserverError:
        return parts
    names_a_file = type(request).__name__ in ("Save", "Export", "Load")
    return (
        parts if names_a_file else [msgpack.packb({**_rejected_request(rng), "id": rng.randrange(1, 2**31)})]
    )


def send_fuzzed(endpoint, count, seed, make=fuzzed_message):
    """Send `count` messages, and count the answers by error code. A hang raises NoAnswerError.

    A few may come out valid. Those that take long are cancelled, and those that edit are undone.
    """
    rng, answers, batch = random.Random(seed), Counter(), 25
    with MockClient(endpoint, timeout=60) as sender, MockClient(endpoint, timeout=60) as keeper:
        keeper.hello()
        for start in range(0, count, batch):
            sender.hello()
            if rng.random() < 0.1:
                sender.call("goodbye")  # this batch is sent with no handshake
            for _ in range(min(batch, count - start)):
                sender.socket.send_multipart(make(rng))
            _collect(sender, answers)
            keeper.call("pause")
            while keeper.call("get_status")["can_undo"]:
                keeper.call("undo", forget=True)
            keeper.call("seek", time=0.0)
            keeper.inbox.clear()
            sender.inbox.clear()
    return answers


def _collect(sender, answers):
    """Read replies up to that of a sentinel request, which queues behind the batch."""
    last = 2**40
    sender.send("get_status", id=last)
    while True:
        assert sender.socket.poll(60_000), "the server hangs"
        message = msgpack.unpackb(sender.socket.recv_multipart()[-1])
        id = message.get("id", 0)
        if message["type"] == "progress" and id != last:
            sender.send("cancel", request=id, id=last + 1)
        elif message["type"] in ("reply", "error") and id != last + 1:
            if id == last:
                return
            answers[message.get("code", "accepted")] += 1
