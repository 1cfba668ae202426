"""The callback types with which long operations report progress, and a bar that shows it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[float, str], None]
"""Hears a fraction and a text during long work, and may raise to cancel it."""

Say = Callable[[str], None]
"""Hears a line for the user."""


def has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield `progress(fraction, text)`, which draws a bar if standard error is a terminal."""
    if not has_terminal():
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
    shares_terminal = (
        sys.stdout is not None and sys.stdout.isatty()
    )  # if not, its lines must not go through the bar
    with Bar(
        *columns,
        TimeElapsedColumn(),
        console=Terminal(stderr=True),
        transient=True,
        redirect_stdout=shares_terminal,
    ) as bar:
        task = bar.add_task("Loading", total=None)
        yield lambda fraction, text: bar.update(task, completed=fraction, total=1.0, description=text)
