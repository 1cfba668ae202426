"""Plays a server's scene through the mock client, into a window or a picture."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simserver import _atomic
from simserver.client.mock import Message, MockClient
from simserver.client.mock_view import MockView
from simserver.errors import NoAnswerError, SimserverError

Region = tuple[float, float, float, float]

SIZE = (11.0, 7.0)  # inches
MAX_GIF_FRAMES = 600


@contextmanager
def playing(client: MockClient) -> Iterator[None]:
    """Play the scene for the duration of the block, and pause it again if it was paused."""
    status = client.call("get_status")
    if not status["playing"]:
        client.call("play", rate=status["rate"], loop=status.get("loop"))
    try:
        yield
    finally:
        if not status["playing"]:
            client.timeout = min(client.timeout, 1.0)
            with suppress(SimserverError):
                client.call("pause")


def _draw_stream(
    client: MockClient, view: MockView, fps: float, region: Region | None, seconds: float
) -> Iterator[Message | None]:
    """Yields each frame once it is drawn, and None while there is none."""
    view.show_scene(client.call("get_scene"))
    view.show_edits(client.call("get_edits")["edits"])
    # With a credit of one, the vehicles known to the client are always those of the frame in hand.
    client.call("subscribe", fps=fps, region=region, credit=1)
    heard = time.monotonic()
    end, drawn = heard + seconds, False
    while time.monotonic() < end or not drawn:
        message = client.inbox.popleft() if client.inbox else client.receive(0.02)
        if message is None:
            if time.monotonic() - heard > client.timeout:
                raise NoAnswerError(f"the server at {client.endpoint} has gone silent")
            yield None
            continue
        heard = time.monotonic()
        if message["type"] == "loaded":
            view.show_scene(client.call("get_scene"))
            view.show_edits(client.call("get_edits")["edits"])
        elif message["type"] == "edited":
            view.show_edits(message["edits"])
        elif message["type"] == "frame":
            if not any(waiting["type"] == "loaded" for waiting in client.inbox):
                view.show_frame(message, client.vehicles)
                drawn = True
                yield message
            client.send("credit", frames=1)


def can_open_window() -> bool:
    from matplotlib import pyplot

    figure = pyplot.figure()
    toolkit = figure.canvas.required_interactive_framework  # closing the figure takes its canvas away
    pyplot.close(figure)
    return toolkit is not None


def show_window(client: MockClient, fps: float, region: Region | None, seconds: float) -> int:
    """Returns the number of frames drawn."""
    from matplotlib import pyplot

    figure = pyplot.figure("simserver mock", figsize=SIZE)
    pyplot.show(block=False)
    count = 0
    for frame in _draw_stream(client, MockView(figure, region), fps, region, seconds):
        if not pyplot.get_fignums():
            break
        if frame is not None:
            count += 1
            figure.canvas.draw_idle()
        figure.canvas.flush_events()
    return count


def record(client: MockClient, fps: float, region: Region | None, seconds: float, file: Path) -> int:
    """Write the last frame as a .png, or all as a .gif. Returns the number of frames drawn."""
    animated = file.suffix.lower() == ".gif"
    figure = Figure(figsize=SIZE, dpi=80 if animated else 150)
    canvas = FigureCanvasAgg(figure)
    images, times = [], []
    for frame in _draw_stream(client, MockView(figure, region), fps, region, seconds):
        if frame is not None:
            times.append(time.monotonic())
            if animated:
                pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
                images.append(Image.frombytes("RGBA", size, pixels).quantize())
        if len(images) == MAX_GIF_FRAMES:
            break
    with _atomic.replacing(file) as draft:
        if animated:
            durations = np.maximum(np.diff(times, append=times[-1] + 1 / fps) * 1000, 20).tolist()
            images[0].save(draft, save_all=True, append_images=images[1:], duration=durations, loop=0)
        else:
            figure.savefig(draft, bbox_inches="tight")
    return len(times)
