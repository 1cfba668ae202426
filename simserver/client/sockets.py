"""Parses endpoints and creates the client's DEALER socket."""

import re

import zmq

from simserver._defaults import ENDPOINT
from simserver.errors import InputError

_ENDPOINT = re.compile(r"(?:tcp://)?(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][\w.-]*):(\d{1,5})/?", re.ASCII)
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}
"""A server on every address prints these. Linux takes them for loopback, but Windows does not."""


def parse_endpoint(text: str) -> str:
    if (match := _ENDPOINT.fullmatch(str(text))) is None or not 0 < int(match[2]) < 65536:
        raise InputError(f"{text!r} is not a server's endpoint. It looks like {ENDPOINT}")
    return f"tcp://{_LOOPBACK.get(match[1], match[1])}:{match[2]}"


def dealer(
    context: "zmq.Context[zmq.Socket[bytes]]", endpoint: str, server_key: str | None
) -> "zmq.Socket[bytes]":
    """A socket ready to connect; encrypted, given the server's public CURVE key."""
    socket = context.socket(zmq.DEALER)
    socket.linger = 0
    socket.ipv6 = "[" in endpoint
    if server_key is not None:
        socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
        try:
            if len(server_key) != 40:
                raise ValueError
            socket.curve_serverkey = server_key.encode("ascii")
        except (ValueError, zmq.ZMQError):
            socket.close()
            raise InputError("the server key is the 40 characters that `serve --curve` prints") from None
    return socket
