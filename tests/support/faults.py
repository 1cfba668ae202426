"""A fault-injection proxy in front of a real server."""

import threading
from contextlib import contextmanager, suppress

import msgpack
import zmq


def unchanged(message):
    return message


def _through(change, data):
    """`change` returns the message, or None to drop it. What is not a msgpack map passes as it is."""
    if change is unchanged:
        return data
    try:
        message = msgpack.unpackb(data)
    except ValueError:
        return data
    if not isinstance(message, dict) or "type" not in message:
        return data
    changed = change(message)
    return None if changed is None else msgpack.packb(changed)


@contextmanager
def proxy(endpoint, *, requests=unchanged, answers=unchanged):
    """Yields the proxy's endpoint. Each client gets a connection of its own to the server."""
    context, stop = zmq.Context(), threading.Event()
    front = context.socket(zmq.ROUTER)
    port = front.bind_to_random_port("tcp://127.0.0.1")
    backs = {}

    def forward():
        poller = zmq.Poller()
        poller.register(front, zmq.POLLIN)
        while not stop.is_set():
            ready = dict(poller.poll(20))
            if front in ready:
                address, data = front.recv_multipart()
                if address not in backs:
                    backs[address] = context.socket(zmq.DEALER)
                    backs[address].connect(endpoint)
                    poller.register(backs[address], zmq.POLLIN)
                if (data := _through(requests, data)) is not None:
                    with suppress(zmq.Again):
                        backs[address].send(data, zmq.NOBLOCK)
            for address, back in backs.items():
                if back in ready and (data := _through(answers, back.recv())) is not None:
                    front.send_multipart([address, data])

    thread = threading.Thread(target=forward)
    thread.start()
    try:
        yield f"tcp://127.0.0.1:{port}"
    finally:
        stop.set()
        thread.join()
        context.destroy(linger=0)
