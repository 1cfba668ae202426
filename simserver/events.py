"""What `Client.on_event` is called with."""

from simserver.wire.messages import Edited, Jumped, Loaded, StatusChanged

__all__ = ["Edited", "Jumped", "Loaded", "StatusChanged"]
