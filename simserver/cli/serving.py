"""Starts the server for `serve` and `edit`."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from simserver._defaults import HOST, MEMORY
from simserver.cli.console import progress_bar, say


@contextmanager
def serving(
    scenario: str,
    *,
    port: int,
    token: str | None,
    root: Path | None,
    settings: Mapping[str, float | None],
    discard: bool,
    host: str = HOST,
    curve: Path | None = None,
    memory: int = MEMORY,
) -> Iterator[str]:
    """Serve from background threads until the block ends. Yields the endpoint.

    `settings` override the scenario's, unless they are None.
    """
    from simserver.server.access import Access, curve_secret
    from simserver.server.root import Root
    from simserver.server.transport import Transport

    access = Access(host, port, token, None if curve is None else curve_secret(curve))
    folder = Root(root or Path.cwd(), home=Path(scenario))
    with closing(Transport(access)) as transport:  # before the slow imports: a busy port is reported at once
        from simserver.server.server import serve
        from simserver.session import Session
        from simserver.session.scenario import read_scenario

        with folder.trusting(), progress_bar() as progress:
            session = Session(
                read_scenario(scenario, folder.guard).overridden(**settings),
                memory=memory,
                journal=True,
                recover=not discard,
                progress=progress,
                guard=folder.guard,
            )
        with serve(session, transport, access, folder, say):
            if access.curve_public is not None:
                print(f"server key {access.curve_public}")
            yield transport.endpoint
