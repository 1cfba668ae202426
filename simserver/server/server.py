"""Serves a scenario from background threads: the socket dispatcher, and the worker's two."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from simserver._install import software
from simserver._progress import Say
from simserver.jit import compiling
from simserver.server import limits
from simserver.server.access import Access
from simserver.server.dispatcher import Dispatcher
from simserver.server.handlers import Handlers
from simserver.server.root import Root
from simserver.server.transport import Transport
from simserver.session import Session, bundled_names
from simserver.session.limits import MAX_EDITS, MAX_SAMPLES, MAX_SEEK
from simserver.wire import messages as m

LIMITS = m.Limits(
    message_bytes=limits.MAX_MESSAGE_BYTES,
    nesting=limits.MAX_NESTING,
    clients=limits.MAX_CLIENTS,
    pending=limits.MAX_PENDING,
    credit=limits.MAX_CREDIT,
    way_points=limits.MAX_WAY_POINTS,
    edits=MAX_EDITS,
    seek_seconds=MAX_SEEK,
    samples=MAX_SAMPLES,
)
_SHUTDOWN_TIMEOUT = 1.5
"""Seconds to wait for a request to stop. The journal makes it safe to leave one running."""
_SWITCH_INTERVAL = 0.0005  # s for which a solve's Python code may keep a pose or a frame waiting


@contextmanager
def serve(session: Session, transport: Transport, access: Access, root: Root, say: Say) -> Iterator[None]:
    """Answer clients, those that connected earlier too, until the block ends. Then close the session."""
    handlers = Handlers(session, root, bundled_names())
    dispatcher = Dispatcher(transport, access, session, handlers, LIMITS, software())
    worker = dispatcher.worker
    for warning in session.info().warnings:
        say(f"warning: {warning}")

    talking = threading.Thread(target=dispatcher.run, name="simserver socket", daemon=True)
    working = threading.Thread(target=worker.run, name="simserver session", daemon=True)
    interval = sys.getswitchinterval()
    with compiling.reported_to(worker.explain_delay):
        try:
            sys.setswitchinterval(_SWITCH_INTERVAL)
            talking.start()
            working.start()
            yield
        finally:
            # The socket stops first, so that clients see a lost server and not a cancelled request.
            dispatcher.stop()
            sys.setswitchinterval(interval)
            if talking.is_alive():  # Ctrl-C may come before either has started
                talking.join()
            worker.stop()
            if working.is_alive():
                working.join(_SHUTDOWN_TIMEOUT)
            if not working.is_alive():
                session.close()
                if session.unsaved_copy is not None:
                    say(f"The unsaved edits are in {session.unsaved_copy}")
            elif worker.updates.status.unsaved:
                say("The next start on this scenario recovers the unsaved edits.")
