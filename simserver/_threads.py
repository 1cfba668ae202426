"""How many threads to use."""

import os

from simserver.errors import InputError

USUAL_THREADS = 4  # at most, so that an engine on the same machine keeps its cores


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def allowed_threads() -> int:
    """How many one simulation may use."""
    if not (wanted := os.environ.get("SIMSERVER_THREADS", "").strip()):
        return min(usable_cores(), USUAL_THREADS)
    if not wanted.isdecimal() or len(wanted) > 9 or int(wanted) < 1:
        raise InputError(
            f"SIMSERVER_THREADS is {wanted!r}. Give a whole number from 1 up, or leave it unset."
        )
    return int(wanted)
