"""What the commands share: exit statuses, messages and progress bars."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from simserver._progress import Progress, progress_bar

FAILED = 1
BAD_INPUT = 2
MISSED = 3
INTERRUPTED = 130


def say(text: str, *, result: bool = False) -> None:
    """Print to standard error, or a `result` to standard output, with control characters escaped."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    print(shown, file=sys.stdout if result else sys.stderr)


@contextmanager
def working() -> Iterator[Progress]:
    """Yield a progress bar, which also shows any wait for compiling."""
    from simserver.jit import compiling  # slow to import

    with progress_bar() as bar, compiling.reported_to(bar):
        yield bar
