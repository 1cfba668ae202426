"""Fuzzing: malformed and invalid messages for a server that the test itself has started."""

import math
import random
from collections import Counter
from functools import cache

import msgpack

from simserver.client.mock import MockClient
from simserver.errors import SimserverError
from simserver.server.decoding import read_envelope, read_request
from tests.support.requests import CAST, EDITS, KEYFRAME, good_requests, malformed_requests, replaced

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
    request = {**rng.choice(good_requests()), "id": rng.randrange(1, 2**31)}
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
    if draw < 0.6:
        return [msgpack.packb(rng.choice(malformed_requests())[1])]
    if draw < 0.75:
        for _ in range(rng.randint(2, 5)):
            data[rng.randrange(len(data))] = rng.randrange(256)
        return [bytes(data)]
    return [msgpack.packb(_mutate(rng, request))]


_UNFIT = {"Name": "nobody", "FileName": "../nothing.toml", "Time": 9.9e6, "Id": 77, "Position": [9e7, -9e7]}
"""By type, a value that fits the schema but no scene. A request that has several is refused for the one."""


def _is_free(request, field):
    """Whether any value of its type will do for a field."""
    edit = request.get("add", [{}])[-1]
    return field in {
        "cancel": ("request", "id"),
        "get_preview": ("position", "id"),  # A drag may leave the road.
        "apply": {
            "vehicle": ("id",),
            "person": ("id",),
            "signal": ("end",),
            "track": ("vehicle", "end"),
            "camera": ("position", "target"),
            "keyframe": ("position",) if "relative_to" in edit else (),
            "action": (),
        }.get(edit.get("kind"), () if edit else ("id", "add", "replace")),
    }.get(request["type"], ("id",))


@cache
def unfit_requests():
    """Each good request, with one name, file, time, id or position that the scene must refuse."""

    def unfit(spec, name):
        return [_UNFIT[name]] if name in _UNFIT else []

    found = [{"type": "apply", "remove": [77]}, {"type": "apply", "replace": [{"id": 77, "edit": KEYFRAME}]}]
    for good in good_requests():
        if good["type"] != "apply":
            found += [(f, each) for f, each in replaced({"$ref": "Request"}, good, unfit)]
    for edit in EDITS:
        changed = replaced({"$ref": "Edit"}, edit, unfit)
        found += [(f, {"type": "apply", "add": [*CAST, each]}) for f, each in changed]
    return [*found[:2], *(each for field, each in found[2:] if not _is_free(each, field))]


def _unique(rng, value):
    """With other unfit values, so that whatever the server keeps of a refused request adds up."""
    if value in (_UNFIT["Name"], _UNFIT["FileName"]):
        return value.replace("no", f"no {rng.random()} ")
    if value in (_UNFIT["Time"], *_UNFIT["Position"]):
        return value * rng.uniform(0.5, 1.0)
    if isinstance(value, str) and value.startswith("time,"):
        return f"{value}# {rng.random()}{' ' * 20_000}"
    if isinstance(value, dict):
        return {key: _unique(rng, part) for key, part in value.items()}
    return [_unique(rng, part) for part in value] if isinstance(value, list) else value


def invalid_message(rng):
    """As `fuzzed_message`, but a message that is still valid is replaced by one that must fail."""
    parts = fuzzed_message(rng)
    if rng.random() < 0.9:
        try:
            request = read_request(read_envelope(parts[0]), parts[0])
        except SimserverError:
            return parts
        if getattr(request, "path", getattr(request, "scenario", None)) in FILE_NAMES:
            return parts
    return [msgpack.packb({**_unique(rng, rng.choice(unfit_requests())), "id": rng.randrange(1, 2**31)})]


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
