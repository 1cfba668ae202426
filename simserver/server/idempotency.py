"""Caches the results of applied requests, so that a retried request is not applied twice."""

import hashlib
from collections import OrderedDict

import msgspec

from simserver.server import limits
from simserver.wire import messages as m

_MAX_CLIENTS = 4 * limits.MAX_CLIENTS
_MAX_RESULTS_PER_CLIENT = 2 * limits.MAX_PENDING

CachedResult = m.Applied | m.Written | m.Done
"""The part of an answer that cannot be read from the present state."""


def _key(request: m.Request) -> bytes:
    return hashlib.blake2b(msgspec.msgpack.encode(request), digest_size=16).digest()


class IdempotencyCache:
    """A bounded cache of results, keyed by client id and request hash."""

    def __init__(self) -> None:
        self._clients: OrderedDict[str, OrderedDict[bytes, CachedResult]] = OrderedDict()

    def find(self, client: str | None, request: m.Request) -> CachedResult | None:
        if client is None or client not in self._clients or not isinstance(request, m.ONCE):
            return None
        return self._clients[client].get(_key(request))

    def record(self, client: str | None, request: m.Request, result: object) -> None:
        if client is None or not request.id or not isinstance(request, m.ONCE):
            return
        results = self._clients.setdefault(client, OrderedDict())
        self._clients.move_to_end(client)
        if isinstance(result, m.Applied):
            results[_key(request)] = msgspec.structs.replace(result, edits=())
        else:
            results[_key(request)] = result if isinstance(result, m.Written) else m.Done()
        if len(results) > _MAX_RESULTS_PER_CLIENT:
            results.popitem(last=False)
        if len(self._clients) > _MAX_CLIENTS:
            self._clients.popitem(last=False)
