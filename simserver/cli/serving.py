"""Starts the server for `serve` and `edit`."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from simserver._defaults import HOST, MEMORY
from simserver.cli.console import say, working

if TYPE_CHECKING:
    from simserver.session.loaded_scenario import LoadedScenario


class Wait(NamedTuple):
    """How far a first start has come with compiling."""

    endpoint: str
    scenario: "LoadedScenario | None"
    """Once its files are read. It has its `scene`, but cannot simulate yet."""
    fraction: float
    text: str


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
    on_wait: Callable[[Wait], None] = lambda wait: None,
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
        from simserver.jit import compiling
        from simserver.server.early_clients import EarlyClients
        from simserver.server.server import serve
        from simserver.session import Session
        from simserver.session.files.scenario import read_scenario

        early_clients = EarlyClients(transport, access)
        read: list[LoadedScenario] = []

        def waiting(fraction: float, text: str) -> None:
            early_clients.report(fraction, text)
            on_wait(Wait(transport.endpoint, read[0] if read else None, fraction, text))

        with folder.trusting(), working() as progress, compiling.reported_to(waiting):
            session = Session(
                read_scenario(scenario, folder.guard).overridden(**settings),
                memory=memory,
                journal=True,
                recover=not discard,
                progress=progress,
                guard=folder.guard,
                on_read=read.append,
            )
            read.clear()  # or it would outlive the next `load`
            session.frame()
        with serve(session, transport, access, folder, say):
            if access.curve_public is not None:
                print(f"server key {access.curve_public}")
            yield transport.endpoint
