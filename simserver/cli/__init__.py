"""Internal: the `simserver` command. Each subcommand is the function `command` of its own module."""

import io
import sys

from simserver._install import missing_extra
from simserver.cli import stopping
from simserver.cli.console import BAD_INPUT, FAILED, INTERRUPTED, say
from simserver.errors import InputError, SimserverError


def _explain(error: Exception) -> tuple[str, int] | None:
    """The message and exit status for an expected error."""
    if isinstance(error, SimserverError):
        return str(error), BAD_INPUT if isinstance(error, InputError) else FAILED
    if isinstance(error, ModuleNotFoundError) and (missing := missing_extra(error)):
        return str(missing), BAD_INPUT
    if isinstance(error, OSError):
        return (f"{error.filename}: {error.strerror}", BAD_INPUT) if error.filename else (str(error), FAILED)
    if isinstance(error, MemoryError):
        return "out of memory. Try a shorter time range or fewer vehicles.", FAILED
    return None


def main() -> None:
    """Run the command line, and turn expected errors into one line and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        # A legacy Windows code page cannot encode every name, and a pipe must see "listening on" at once.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    stopping.interrupt_when_stopped()
    try:
        from simserver.cli.app import app  # only now, so that Ctrl-C during the import is quiet too

        # On Windows the arguments would be globbed and have their %% and $$ halved, keys and tokens too.
        app(prog_name="simserver", windows_expand_args=False)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if (explained := _explain(error)) is None:
            raise
        say(f"error: {explained[0]}")
        sys.exit(explained[1])
