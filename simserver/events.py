"""What `on_event` is called with."""

from simserver.wire.messages import Contact, Edited, Jumped, Loaded, Released, StatusChanged

__all__ = ["Contact", "Edited", "Jumped", "Loaded", "Released", "StatusChanged"]
