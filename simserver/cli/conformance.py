"""`simserver conformance`: does a server follow the protocol?"""

from typing import Annotated

import typer

from simserver._defaults import ENDPOINT
from simserver.cli.console import FAILED
from simserver.cli.options import Endpoint, ServerKey, Timeout, Token


def command(
    endpoint: Endpoint = ENDPOINT,
    files: Annotated[
        bool,
        typer.Option(
            "--files", help="Also save, export and load. Leaves two files, and clears the undo history."
        ),
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help="Run just this check; repeatable.")
    ] = None,
    token: Token = None,
    server_key: ServerKey = None,
    timeout: Timeout = 10.0,
) -> None:
    """Check a server against the protocol, and leave its scene as it was. Exit status 1 if a check fails."""
    from simserver.client.conformance.fixture import Fixture
    from simserver.client.conformance.run import Outcome, coverage, run

    results: list[str] = []

    def report(outcome: Outcome) -> None:
        if not results:
            print(f"{'check':<16}{'result':<8}detail")
        results.append(outcome.result)
        detail = "".join(c if c.isprintable() else "?" for c in outcome.detail)  # the server's own words
        print(f"{outcome.check:<16}{outcome.result:<8}{detail}")

    fixture = Fixture(endpoint, files, token=token, server_key=server_key, timeout=timeout)
    run(fixture, report, only or ())
    print("\nExercised", "\n          ".join(coverage(fixture.seen)))
    print(f"{results.count('pass')} passed, {results.count('FAIL')} failed, {results.count('skip')} skipped")
    if "FAIL" in results:
        raise typer.Exit(FAILED)
