"""Orders of events that a real socket gives too rarely to be tested with one."""

import dataclasses
from types import SimpleNamespace

import pytest
from msgspec.msgpack import decode, encode
from msgspec.structs import replace

from simserver import Session
from simserver.planning.planner import KeyframePlanner
from simserver.server.access import Access
from simserver.server.dispatcher import Dispatcher
from simserver.server.handlers import Handlers
from simserver.server.server import LIMITS
from simserver.wire import messages as m

HASTY = m.Keyframe("hero", 3.0, (105.0, -4.8))


class Bench:
    """A dispatcher and its worker on this thread. Each client's address is its name."""

    def __init__(self, **versions):
        self.sent = []
        transport = SimpleNamespace(send=self._send, wakeup=SimpleNamespace(wake=lambda: None))
        session = Session.open("curvy")
        self.dispatcher = Dispatcher(transport, Access(), session, Handlers(session, None, ()), LIMITS, "")
        for name, version in versions.items():
            self.ask(name, m.Hello(version))

    def _send(self, address, data):
        self.sent.append((address.decode(), decode(data)))
        return True

    def ask(self, name, request):
        self.dispatcher._receive(name.encode(), [encode(request)])

    def work(self):
        """Run all that waits, and return each client's name with each message for it."""
        dispatcher, self.sent = self.dispatcher, []
        worker = dispatcher.worker
        while job := worker._queue.take(True, 0) or worker._queue.take(False, 0):
            (worker._run_long if job.is_long else worker._run_prompt)(job)
        while dispatcher._updates:
            dispatcher._deliver(dispatcher._updates.popleft())
        return self.sent


def test_a_client_may_cancel_a_waiting_query_and_hang_up_before_the_reply():
    transport = SimpleNamespace(send=lambda address, data: True)
    dispatcher = Dispatcher(transport, Access(), Session.open("curvy"), None, LIMITS, "")
    for request in (m.Hello(m.VERSION, id=1), m.GetStatus(id=2)):
        dispatcher._receive(b"a", [encode(request)])
    transport.send = lambda address, data: False
    dispatcher._receive(b"a", [encode(m.Cancel(2, id=3))])
    assert (dispatcher._jobs, dispatcher._peers) == ([], {})


@pytest.mark.parametrize(("reason", "in_1_0"), [("over_budget", "blocked"), ("needs_reverse", "no_route")])
def test_a_1_0_client_gets_a_reason_that_it_knows(monkeypatch, reason, in_1_0):
    def solve(*arguments, solve=KeyframePlanner.solve):
        solution = solve(*arguments)
        verdicts = [replace(v, status="missed", reason=reason, message="why") for v in solution.verdicts]
        return dataclasses.replace(solution, verdicts=verdicts)

    bench = Bench(old=(1, 0), new=(1, 1))
    monkeypatch.setattr(KeyframePlanner, "solve", solve)
    bench.ask("old", m.Apply((HASTY,), suggest=False))
    for name in ("old", "new"):
        bench.ask(name, m.GetEdits(suggest=False))
    lists = [(name, message.get("result", message).get("edits")) for name, message in bench.work()]
    heard = [(name, *map(edits[-1]["verdict"].get, ("reason", "message"))) for name, edits in lists if edits]
    assert sorted(heard) == [("new", reason, "why")] * 2 + [("old", in_1_0, "why")] * 3


def test_another_clients_edit_does_not_wait_for_a_suggestion():
    bench = Bench(asker=m.VERSION, editor=m.VERSION)
    bench.ask("asker", m.Apply((HASTY,), suggest=False))
    (id,) = bench.work()[-1][1]["result"]["ids"]
    bench.ask("asker", m.SuggestTime(id, id=1))
    bench.ask("asker", m.GetStatus(id=2))
    bench.ask("editor", m.Apply(replace=(m.Replacement(id, replace(HASTY, time=2.0)),), suggest=False, id=3))
    replies = {message["id"]: message["result"] for _, message in bench.work() if message["type"] == "reply"}
    assert list(replies) == [3, 1, 2]
    assert replies[1]["time"] > HASTY.time
