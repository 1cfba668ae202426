"""The socket thread: dispatches requests, and sends replies, events, frames and heartbeats.

It never waits for the session, so it stays responsive during a long request.
"""

import math
import secrets
import threading
import time
from collections import deque

import msgspec

from simserver.errors import BusyError, CancelledError, NoHandshakeError, ProtocolError, SimserverError
from simserver.server import limits
from simserver.server.access import Access
from simserver.server.decoding import read_envelope, read_request
from simserver.server.encoding import encode, encode_error, encode_reply
from simserver.server.handlers import Handlers
from simserver.server.jobs import Job
from simserver.server.peer import EncodedFrame, Peer
from simserver.server.transport import Transport
from simserver.server.updates import Update, log
from simserver.server.versions import for_version, is_known_to
from simserver.server.worker import Worker
from simserver.session import Session
from simserver.wire import messages as m
from simserver.wire.checking import check_region

HEARTBEAT_INTERVAL = 1.0  # s
PROGRESS_INTERVAL = 0.2  # s
LOOK_AHEAD_DELAY = 0.001  # s for which the cores are left to the answer to a pose, on its way to the client
CAPABILITIES = ("stream", "edit", "query", "files", "drive")


class Dispatcher:
    def __init__(
        self,
        transport: Transport,
        access: Access,
        session: Session,
        handlers: Handlers,
        stated_limits: m.Limits,
        software: str,
    ) -> None:
        self.worker = Worker(session, handlers, self._post)
        self._transport = transport
        self._access = access
        self._encoded_frame = self.worker.updates.encoded_frame
        self._welcome = m.Welcome(
            protocol=m.VERSION,
            server=secrets.token_hex(8),
            software=software,
            capabilities=CAPABILITIES,
            heartbeat=HEARTBEAT_INTERVAL,
            limits=stated_limits,
            info=session.info(),
            status=self.worker.updates.status,
        )
        self._status = self.worker.updates.status
        self._peers: dict[bytes, Peer] = {}
        self._jobs: list[Job] = []
        """Submitted and not yet answered."""
        self._updates: deque[Update] = deque()
        self._next_heartbeat = 0.0
        self._look_ahead_at = math.inf
        self._thread: int | None = None
        self._stopping = False

    def _post(self, update: Update) -> None:
        self._updates.append(update)
        if threading.get_ident() != self._thread:
            self._transport.wakeup.wake()

    def stop(self) -> None:
        self._stopping = True
        self._transport.wakeup.wake()

    def run(self) -> None:
        self._thread, wake = threading.get_ident(), 0.0
        while not self._stopping:
            try:
                for address, *parts in self._transport.receive(wake - time.perf_counter()):
                    self._receive(address, parts)
                self._deliver_updates()
                now = time.perf_counter()
                wake = min(self._push_frames(now), self._report_progress(now), self._send_heartbeat(now))
                wake = min(wake, self._start_look_ahead(now))
            except Exception:
                log.exception("a message could not be handled; the server carries on")
                time.sleep(0.05)

    # Requests

    def _receive(self, address: bytes, parts: list[bytes]) -> None:
        id = 0
        try:
            if len(parts) != 1:
                raise ProtocolError("a message has one part, with no empty delimiter. Use a DEALER socket.")
            envelope = read_envelope(parts[0])
            id = envelope.id
            peer = self._peers.get(address)
            if peer is None and envelope.type not in ("hello", None):
                raise NoHandshakeError(f"send hello first, with `protocol` set to {list(m.VERSION)}")
            request = read_request(envelope, parts[0])
            if isinstance(request, m.Hello):
                self._handshake(address, request)
            elif peer is not None:
                self._handle(peer, request)
        except SimserverError as error:
            from_req_socket = len(parts) > 1 and not parts[0]
            self._transport.send(address, encode_error(id, error), delimited=from_req_socket)

    def _handshake(self, address: bytes, hello: m.Hello) -> None:
        self._access.admit(hello.token)
        for old in list(self._peers.values()):
            if old.address == address or (hello.client is not None and old.client == hello.client):
                self._drop_peer(old, is_back=hello.client is not None and old.client == hello.client)
        if len(self._peers) >= limits.MAX_CLIENTS:
            self._broadcast(self._heartbeat())  # finds those that have left without a word
        if len(self._peers) >= limits.MAX_CLIENTS:
            raise BusyError(f"the server already has {limits.MAX_CLIENTS} clients")
        peer = self._peers[address] = Peer(address, hello.client, hello.name, hello.protocol)
        self._reply(peer, hello, msgspec.structs.replace(self._welcome, status=self._status))

    def _handle(self, peer: Peer, request: m.Request) -> None:
        match request:
            case m.Credit(frames):
                peer.grant(frames)
            case m.Ping():
                self._reply(peer, request, m.Pong(self._welcome.server, bool(self._jobs)))
            case m.Subscribe() | m.Unsubscribe():
                peer.subscribe(check_region(request) if isinstance(request, m.Subscribe) else None)
                self._update_fps()
                self._reply(peer, request, m.Done())
            case m.Cancel(target):
                self._cancel(peer, request, target)
            case m.Goodbye():
                self._reply(peer, request, m.Done())
                self._drop_peer(peer)
            case _:
                self._submit(peer, request)

    def _submit(self, peer: Peer, request: m.Request) -> None:
        own = self._jobs_of(peer)
        for job in own:
            if job.peer is not peer and job.request == request and request.id and not job.cancelled:
                job.peer = peer  # a retry after a reconnection: the answer goes to the new connection
                return
        if len(own) >= limits.MAX_PENDING or len(self._jobs) >= limits.MAX_JOBS:
            raise BusyError(f"too many requests are waiting; keep at most {limits.MAX_PENDING} unanswered")
        self._jobs.append(job := Job(peer, request, time.perf_counter() + PROGRESS_INTERVAL))
        if self.worker.answer_at_once(job):
            self._deliver_updates()
        else:
            self.worker.submit(job)

    def _jobs_of(self, peer: Peer) -> list[Job]:
        return [j for j in self._jobs if j.peer is peer or (peer.client and j.peer.client == peer.client)]

    def _cancel(self, peer: Peer, request: m.Cancel, target: int) -> None:
        jobs = [job for job in self._jobs_of(peer) if job.request.id == target]
        self._reply(peer, request, m.CancelResult(bool(jobs)))
        for job in jobs:
            # A client that has hung up is forgotten on that reply, and its waiting queries with it.
            if job in self._jobs and self.worker.cancel(job):
                self._answer(job, CancelledError("the request was cancelled"))

    def _drop_peer(self, peer: Peer, *, is_back: bool = False) -> None:
        """Drop a client and cancel its queued queries. Its changes still run, since it may reconnect."""
        if self._peers.get(peer.address) is peer:
            del self._peers[peer.address]
            self._update_fps()
            for job in list(self._jobs):
                if job.peer is peer and not isinstance(job.request, m.ONCE) and self.worker.cancel(job):
                    self._jobs.remove(job)
            if not is_back:
                self.worker.release_vehicles_of(peer)

    def _update_fps(self) -> None:
        self.worker.fps = max((peer.stream.fps for peer in self._peers.values() if peer.stream), default=0.0)

    # Answers, events and frames

    def _deliver_updates(self) -> None:
        while self._updates:
            self._deliver(self._updates.popleft())

    def _deliver(self, update: Update) -> None:
        self._encoded_frame, self._status = update.encoded_frame, update.status
        for event in update.events:
            if isinstance(event, m.Loaded):
                self._welcome = msgspec.structs.replace(self._welcome, info=event.info)
                for peer in self._peers.values():
                    peer.forget_vehicles()
            self._broadcast(event)
        if update.job is not None:
            self._answer(update.job, update.answer)
            if update.job.has_poses:
                self._look_ahead_at = time.perf_counter() + LOOK_AHEAD_DELAY

    def _answer(self, job: Job, answer: bytes | EncodedFrame | SimserverError) -> None:
        self._jobs.remove(job)
        peer, id = job.peer, job.request.id
        if isinstance(answer, SimserverError):
            self._send(peer, encode_error(id, answer))
        elif isinstance(answer, EncodedFrame):
            self._send(
                peer,
                *peer.lifecycle_events(answer.frame),
                encode_reply(id, answer.reply_to(job.request, peer.knows_persons)),
            )
        else:
            self._send(peer, encode_reply(id, answer))

    def _push_frames(self, now: float) -> float:
        for peer in list(self._peers.values()):
            if peer.due(self._encoded_frame) <= now:
                self._send(peer, *peer.push(self._encoded_frame, now))
        return min((peer.due(self._encoded_frame) for peer in self._peers.values()), default=math.inf)

    def _start_look_ahead(self, now: float) -> float:
        if self._look_ahead_at <= now:
            self._look_ahead_at = math.inf
            self.worker.look_ahead()
        return self._look_ahead_at

    def _report_progress(self, now: float) -> float:
        for job in list(self._jobs):
            if job.report_at <= now:
                job.report_at = now + (PROGRESS_INTERVAL if job.started else HEARTBEAT_INTERVAL)
                self._send(job.peer, encode(m.Progress(job.request.id, *job.progress)))
        return min((job.report_at for job in self._jobs), default=math.inf)

    def _send_heartbeat(self, now: float) -> float:
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + HEARTBEAT_INTERVAL
            self._broadcast(self._heartbeat())
            self._transport.prune_sent()
        return self._next_heartbeat

    def _heartbeat(self) -> m.Heartbeat:
        return m.Heartbeat(self._welcome.server, bool(self._jobs))

    def _broadcast(self, event: m.ServerMessage) -> None:
        peers = list(self._peers.values())
        data = {version: encode(for_version(event, version)) for version in {peer.version for peer in peers}}
        for peer in peers:
            if is_known_to(event, peer.version):
                self._send(peer, data[peer.version])

    def _reply(self, peer: Peer, request: m.Request, result: msgspec.Struct) -> None:
        self._send(peer, encode_reply(request.id, encode(result)))

    def _send(self, peer: Peer, *messages: bytes) -> None:
        """Send in order. A client is dropped if a send fails, so that none sees a gap in its stream."""
        greeted = self._peers.get(peer.address) is peer
        if greeted and not all(self._transport.send(peer.address, data) for data in messages):
            self._drop_peer(peer)
