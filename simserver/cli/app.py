"""The commands, gathered under one name."""

from typing import Annotated

import typer

from simserver._install import software
from simserver.cli import compile, conformance, edit, mock, run, serve, sweep

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(software())
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Keyframe animation for traffic on SUMO road networks.

    Exit status: 0 done, 2 bad input, 3 everything was written but a keyframe was missed.
    """


app.command("run")(run.command)
app.command("serve")(serve.command)
app.command("edit")(edit.command)
app.command("mock")(mock.command)
app.command("conformance")(conformance.command)
app.command("sweep")(sweep.command)
app.command("compile")(compile.command)
