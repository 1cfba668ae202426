"""Orders of events that a real socket gives too rarely to be tested with one."""

from types import SimpleNamespace

from msgspec.msgpack import encode

from simserver import Session
from simserver.server.access import Access
from simserver.server.dispatcher import Dispatcher
from simserver.server.server import LIMITS
from simserver.wire import messages as m


def test_a_client_may_cancel_a_waiting_query_and_hang_up_before_the_reply():
    transport = SimpleNamespace(send=lambda address, data: True)
    dispatcher = Dispatcher(transport, Access(), Session.open("curvy"), None, LIMITS, "")
    for request in (m.Hello(m.VERSION, id=1), m.GetStatus(id=2)):
        dispatcher._receive(b"a", [encode(request)])
    transport.send = lambda address, data: False
    dispatcher._receive(b"a", [encode(m.Cancel(2, id=3))])
    assert (dispatcher._jobs, dispatcher._peers) == ([], {})
