"""Keyframe animation for traffic.

The names below, `simserver.errors` and `simserver.events` are the public API. All else is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simserver.errors import InputError, SimserverError

if TYPE_CHECKING:
    from simserver.client import Client
    from simserver.session import Session
    from simserver.wire import Frame, Trajectory, unpack_points
    from simserver.wire.messages import (
        Action,
        Camera,
        Keyframe,
        LonLat,
        Model,
        Path,
        Person,
        Removal,
        SignalOverride,
        Speed,
        Track,
        Trigger,
        Vehicle,
    )

__all__ = [
    "Action",
    "Camera",
    "Client",
    "Frame",
    "InputError",
    "Keyframe",
    "LonLat",
    "Model",
    "Path",
    "Person",
    "Removal",
    "Session",
    "SignalOverride",
    "SimserverError",
    "Speed",
    "Track",
    "Trajectory",
    "Trigger",
    "Vehicle",
    "unpack_points",
]

_HOMES = {
    "Client": "client",
    "Session": "session",
    "LonLat": "wire.messages",
    **dict.fromkeys(["Frame", "Trajectory", "unpack_points"], "wire"),
    **dict.fromkeys(["Keyframe", "Path", "Removal", "SignalOverride", "Speed", "Vehicle"], "wire.messages"),
    **dict.fromkeys(["Action", "Camera", "Model", "Person", "Track", "Trigger"], "wire.messages"),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """Import on first use, so that a client never loads numba."""
    if name not in _HOMES:
        raise AttributeError(f"module 'simserver' has no attribute {name!r}")
    return getattr(import_module(f"simserver.{_HOMES[name]}"), name)
