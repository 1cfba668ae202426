"""Checks of the handshake, of bad messages, and of long requests."""

import math

import msgpack

from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.probe import Skip, expect, packed
from simserver.client.mock import PROTOCOL


def handshake(fixture: Fixture) -> None:
    """Hello comes first; a newer minor version is welcome, and another major one is not."""
    probe = fixture.connect()
    probe.expect_error("no_handshake", "get_status")
    probe.expect_error("wrong_version", "hello", protocol=[PROTOCOL[0] + 1, 0], token=probe.token)
    probe.expect_error("no_handshake", "ping")
    welcome = probe.hello(protocol=[PROTOCOL[0], 999], capabilities=["not-yet-invented"])
    expect(welcome["protocol"][0] == PROTOCOL[0], f"the server claims protocol {welcome['protocol']}")
    expect(probe.call("ping")["server"] == welcome["server"], "ping and hello name different servers")
    probe.call("goodbye")
    probe.expect_error("no_handshake", "ping")


def token(fixture: Fixture) -> None:
    """A missing or wrong token lets nobody in."""
    probe = fixture.connect()
    if probe.token is None:
        raise Skip("no token was given")
    probe.expect_error("unauthorized", "hello", protocol=PROTOCOL)
    probe.expect_error("unauthorized", "hello", protocol=PROTOCOL, token=probe.token[:-1])
    probe.expect_error("no_handshake", "get_status")


def heartbeat(fixture: Fixture) -> None:
    """Heartbeats come, and name the server."""
    beat = fixture.client().event("heartbeat", 3 * fixture.welcome["heartbeat"])
    expect(beat, "none came in three intervals")
    expect(beat and beat["server"] == fixture.welcome["server"], "a heartbeat names another server")


def unknown_fields(fixture: Fixture) -> None:
    """Unknown fields are ignored; unknown requests are refused."""
    probe = fixture.client(not_yet_invented={"a": [1, 2.5, None]})
    probe.call("get_status", not_yet_invented=b"\x00")
    probe.expect_error("unknown_request", "not_yet_invented")


def bad_messages(fixture: Fixture) -> None:
    """What is not a request gets an error, and the server carries on."""
    probe = fixture.client()
    for what, data in {
        "an empty message": b"",
        "a byte that is not msgpack": b"\xc1",
        "JSON": b'{"type": "ping"}',
        "an array": msgpack.packb(["ping"]),
        "a map with no type": packed(),
        "a type that is a number": packed(type=7),
        "an id that is text": packed(type="ping", id="one"),
        "a truncated message": packed(type="ping", id=1)[:-3],
        "two maps in one message": packed(type="ping") * 2,
        "an array that claims four billion items": b"\x81\xa1a\xdd\xff\xff\xff\xff",
    }.items():
        probe.expect_error_for_bytes(("bad_message",), data, what)
    probe.call("ping")


def bad_fields(fixture: Fixture) -> None:
    """Missing, mistyped and out-of-range fields are refused, as are NaN and infinity."""
    probe = fixture.client()
    before = probe.call("get_status")
    probe.expect_error("bad_input", "seek")
    for time in ("soon", None, math.nan, math.inf, -math.inf, fixture.begin - 1):
        probe.expect_error("bad_input", "seek", time=time)
    probe.expect_error("bad_input", "step", seconds=-1)
    probe.expect_error("bad_input", "play", rate=0)
    probe.expect_error("bad_input", "play", loop=[fixture.begin + 2, fixture.begin + 1])
    expect(probe.call("get_status") == before, "a refused request changed the status")


def limits(fixture: Fixture) -> None:
    """The stated limits on size, nesting and seeking hold."""
    probe, stated = fixture.client(), fixture.limits
    probe.expect_error("limit", "ping", padding=bytes(stated["message_bytes"]))
    nested: list[object] = []
    for _ in range(stated["nesting"] - 2):
        nested = [nested]
    probe.call("ping", padding=nested)
    probe.expect_error("limit", "ping", padding=[nested])
    probe.expect_error("limit", "seek", time=fixture.begin + stated["seek_seconds"] + 1)


def long_requests(fixture: Fixture) -> None:
    """While it works the server answers pings, reports progress, bounds its queue, and cancels."""
    probe, pending = fixture.client(), fixture.limits["pending"]
    before = probe.call("get_status")
    expect(not probe.call("cancel", request=2**40)["found"], "cancel found a request that was never sent")
    seek = probe.send("seek", time=fixture.begin + fixture.limits["seek_seconds"] - 1)
    waiting = [probe.send("get_status") for _ in range(pending)]
    pong = probe.call("ping")
    news = probe.wait(lambda message: message.get("id") == seek, 3 * fixture.welcome["heartbeat"])
    if news is not None and news["type"] != "progress":
        raise Skip("this scene has no request that takes long enough")
    found = probe.call("cancel", request=seek)["found"]
    answer = probe.answer(seek)
    codes = [probe.answer(id).get("code") for id in waiting]
    expect(news, "no progress was reported")
    expect(pong["busy"], "ping did not say that the server is busy")
    expect(codes == [None] * (pending - 1) + ["busy"], f"request {pending + 1} alone should get busy")
    if answer["type"] == "reply":
        raise Skip("the seek ended before it could be cancelled")
    expect(found and answer["code"] == "cancelled", f"the cancelled seek got {answer['code']}")
    expect(probe.call("get_status") == before, "a cancelled seek changed the status")


CHECKS = (handshake, token, heartbeat, unknown_fields, bad_messages, bad_fields, limits, long_requests)
