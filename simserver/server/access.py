"""Who may connect: the address, the token and the CURVE key."""

import hmac
import ipaddress
import os
import secrets
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from simserver._defaults import HOST, PORT
from simserver.errors import InputError, UnauthorizedError

MIN_TOKEN_LENGTH = 16
MAX_TOKEN_LENGTH = 256


@dataclass(frozen=True)
class Access:
    """The address to listen on, and the credentials that a client must present."""

    host: str = HOST
    port: int = PORT
    token: str | None = field(default=None, repr=False)
    curve_secret: bytes | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if not 0 <= self.port <= 65535:
            raise InputError(f"--port {self.port}: give 1 to 65535, or 0 for any free port")
        if len(self.token or "") > MAX_TOKEN_LENGTH:
            raise InputError(f"--token: give at most {MAX_TOKEN_LENGTH} characters")
        if not self.address.is_loopback and len(self.token or "") < MIN_TOKEN_LENGTH:
            raise InputError(
                f"--host {self.host} lets other machines in, so it needs a token of {MIN_TOKEN_LENGTH} "
                f"characters or more. Set SIMSERVER_TOKEN or --token, for instance to {secrets.token_hex(16)}"
            )

    @property
    def address(self) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
        try:
            return ipaddress.ip_address({"localhost": "127.0.0.1", "*": "0.0.0.0"}.get(self.host, self.host))
        except ValueError:
            raise InputError(
                f"--host {self.host}: give one of this machine's IP addresses, or 0.0.0.0"
            ) from None

    @property
    def curve_public(self) -> str | None:
        return None if self.curve_secret is None else zmq.curve_public(self.curve_secret).decode()

    def admit(self, token: str | None) -> None:
        if self.token and not hmac.compare_digest(_bytes(token or ""), _bytes(self.token)):
            raise UnauthorizedError("the token is wrong" if token else "this server needs a token in hello")


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def curve_secret(file: Path) -> bytes:
    """Read the CURVE secret key from a file. A missing file is created with owner-only permissions."""
    if not zmq.has("curve"):
        raise InputError("--curve: this build of pyzmq has no CURVE. Install pyzmq's own wheel.")
    if not file.exists():
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
            stream.write(zmq.curve_keypair()[1] + b"\n")
    secret = file.read_bytes().strip()
    try:
        zmq.curve_public(secret)
    except (ValueError, zmq.ZMQError):
        raise InputError(f"{file}: not a 40-character CURVE key. Name a new file to have one made.") from None
    return secret
