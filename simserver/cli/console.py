"""What the commands share: exit statuses, messages and progress bars."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from simserver._progress import Progress

FAILED = 1
BAD_INPUT = 2
MISSED = 3
INTERRUPTED = 130


def say(text: str, *, result: bool = False) -> None:
    """Print to standard error, or a `result` to standard output, with control characters escaped."""
    shown = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    print(shown, file=sys.stdout if result else sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield `progress(fraction, text)`, which draws a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction, text: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bar

    class Terminal(Console):
        def show_cursor(self, show: bool = True) -> bool:
            """Never hide it: Ctrl-C may end the process with no chance to bring it back."""
            return False

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Bar(*columns, TimeElapsedColumn(), console=Terminal(stderr=True), transient=True) as bar:
        task = bar.add_task("Loading", total=None)
        yield lambda fraction, text: bar.update(task, completed=fraction, total=1.0, description=text)
