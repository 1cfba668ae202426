"""Pauses Python's cycle collector."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many objects and little garbage: the collector would scan them over and over."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@contextmanager
def importing() -> Iterator[None]:
    """For large imports, whose objects live for good: they go to the oldest generation unscanned.

    Any garbage goes with them and waits longer, so this is only for what happens once in a process.
    """
    with collector_paused():
        yield
        if not gc.get_freeze_count():  # leave alone what the program has frozen
            gc.freeze()
            gc.unfreeze()
