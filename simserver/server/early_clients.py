"""The clients that connect while a first start compiles, when there is no session to welcome them to."""

import time
from contextlib import suppress

from simserver.errors import SimserverError
from simserver.server import limits
from simserver.server.access import Access
from simserver.server.decoding import read_envelope, read_request
from simserver.server.encoding import encode
from simserver.server.transport import Transport
from simserver.wire import messages as m

_INTERVAL = 0.5  # s between reports
_FIRST_VERSION = 1, 1  # whose clients expect progress before the welcome


class EarlyClients:
    """Each is sent the progress of its `hello`. Their messages wait in the transport for the dispatcher."""

    def __init__(self, transport: Transport, access: Access) -> None:
        self._transport, self._access = transport, access
        self._hellos: dict[bytes, int] = {}
        self._due = 0.0

    def report(self, fraction: float, text: str) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _INTERVAL
        for address, *parts in self._transport.look_ahead(limits.MAX_JOBS):
            with suppress(SimserverError):  # The dispatcher will say what is wrong.
                request = read_request(read_envelope(parts[-1]), parts[-1])
                if isinstance(request, m.Hello) and tuple(request.protocol) >= _FIRST_VERSION:
                    self._access.admit(request.token)
                    self._hellos[address] = request.id
        for address, id in list(self._hellos.items()):
            if not self._transport.send(address, encode(m.Progress(id, fraction, text))):
                del self._hellos[address]
