"""Finding the contacts between bodies, in a log of them at every decision."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver._progress import Progress
from simserver.jit.decorators import inner, lean_kernel
from simserver.roads.conflicts.swept_paths import BOX, boxes_overlap
from simserver.roads.tracks import Record, Table
from simserver.traffic.events import EventLog
from simserver.traffic.posed.trajectory import SAME_CONTACT_TIME, Contact
from simserver.traffic.recorder import BODY_LOG, LOG_HEADER, Recorder
from simserver.traffic.simulation import Simulation
from simserver.traffic.state import State

SUBSTEPS = 10  # times between two decisions at which a near pair is checked
BRIDGE_CLEARANCE = 2.5  # m of height at which one body passes over another
ROWS_PER_BATCH = 50_000  # of the log
MAX_BATCH_FRAMES = 200
SWEEP_DIRECTION = (0.8, 0.6)  # bodies are sorted along this, as few roads run at right angles to it

TOUCH = np.dtype([("frame", "i8"), ("a", "i8"), ("b", "i8"), ("share", "f8"), ("closing_speed", "f8")])
"""Two vehicles that overlap up to a frame, first at a `share` of the time since the frame before."""


class Frames(NamedTuple):
    rows: Annotated[Table, BODY_LOG]
    """Of BODY_LOG, by frame."""
    earlier: NDArray[np.int64]
    """For each row, that of the same vehicle in the frame before, or else itself."""
    interval: float


@inner
def _place(frames: Frames, row: int, share: float, box: Record) -> None:
    a, b = frames.rows[frames.earlier[row]], frames.rows[row]
    hx, hy = a.hx + share * (b.hx - a.hx), a.hy + share * (b.hy - a.hy)
    box.x, box.y = a.x + share * (b.x - a.x), a.y + share * (b.y - a.y)
    box.hx, box.hy = hx / math.hypot(hx, hy), hy / math.hypot(hx, hy)
    box.half_length, box.half_width = b.half_length, b.half_width


@inner
def _velocity(frames: Frames, row: int, share: float) -> complex:
    a, b = frames.rows[frames.earlier[row]], frames.rows[row]
    moved = complex(b.x - a.x, b.y - a.y)
    return complex(
        (a.speed + share * (b.speed - a.speed)) * (moved / abs(moved) if moved else complex(b.hx, b.hy))
    )


@inner
def _first_overlap(frames: Frames, a: int, b: int, boxes: Table) -> float:
    """The first share of the last interval at which two rows' bodies overlap, or -1."""
    is_new = frames.earlier[a] == a or frames.earlier[b] == b
    for step in range(SUBSTEPS if is_new else 1, SUBSTEPS + 1):
        _place(frames, a, step / SUBSTEPS, boxes[0])
        _place(frames, b, step / SUBSTEPS, boxes[1])
        if boxes_overlap(boxes[0], boxes[1]):
            return step / SUBSTEPS
    return -1.0


@lean_kernel
def _find_touches(
    frames: Frames,
    order: NDArray[np.int64],
    keys: NDArray[np.float64],
    radii: NDArray[np.float64],
    boxes: Annotated[Table, BOX],
    touches: Annotated[Table, TOUCH],
) -> int:
    """Sweep the rows in `order`, in which `keys` rise. Returns the number of touches; not all may fit."""
    count = 0
    for i in range(len(order)):
        a = frames.rows[order[i]]
        for j in range(i + 1, len(order)):
            if keys[j] - keys[i] > 2 * radii[i]:
                break
            b = frames.rows[order[j]]
            if (a.x - b.x) ** 2 + (a.y - b.y) ** 2 > (radii[i] + radii[j]) ** 2 or abs(
                a.z - b.z
            ) > BRIDGE_CLEARANCE:
                continue
            share = _first_overlap(frames, order[i], order[j], boxes)
            if share >= 0 and count < len(touches):
                touch = touches[count]
                touch.frame, touch.a, touch.b = a.frame, min(a.vehicle, b.vehicle), max(a.vehicle, b.vehicle)
                touch.share = share
                touch.closing_speed = abs(
                    _velocity(frames, order[i], share) - _velocity(frames, order[j], share)
                )
            count += share >= 0
    return count


class ContactFinder:
    """Takes the log of a run, a batch of frames at a time. Bodies that stay in touch make one contact."""

    def __init__(self, begin: float, interval: float) -> None:
        self.contacts: list[Contact] = []
        self._begin, self._interval = begin, interval
        self._frames = 0
        self._last_rows: Table | None = None
        self._last_touch: dict[tuple[int, int], int] = {}

    def add(self, rows: Table, frames: int) -> None:
        """`rows` of BODY_LOG are numbered from frame 0."""
        rows["frame"] += self._frames
        self._frames += frames
        old = 0 if self._last_rows is None else len(self._last_rows)
        rows = rows if self._last_rows is None else np.concatenate([self._last_rows, rows], dtype=rows.dtype)
        self._last_rows = rows[rows["frame"].searchsorted(self._frames - 1) :].copy()
        if len(rows) == old:
            return
        for frame, a, b, share, closing_speed in sorted(self._touches(rows, old).tolist()):
            if self._last_touch.get((a, b)) != frame - 1:
                time = self._begin + (frame - 1 + share) * self._interval
                self.contacts.append(Contact(time, (a, b), closing_speed))
            self._last_touch[a, b] = frame

    def _touches(self, rows: Table, old: int) -> Table:
        """Those of all but the first `old` rows."""
        by_vehicle, earlier = np.argsort(rows["vehicle"], kind="stable"), np.arange(len(rows))
        goes_on = (np.diff(rows["vehicle"][by_vehicle]) == 0) & (np.diff(rows["frame"][by_vehicle]) == 1)
        earlier[by_vehicle[1:][goes_on]] = by_vehicle[:-1][goes_on]
        new = rows[old:]
        radii = np.hypot(new["half_length"], new["half_width"]) + self._interval * (
            new["speed"].astype(float) + 1
        )
        keys = SWEEP_DIRECTION[0] * new["x"] + SWEEP_DIRECTION[1] * new["y"] - radii
        keys += (new["frame"] - new["frame"][0]) * (np.ptp(keys) + 3 * radii.max())
        order, touches = np.argsort(keys), np.zeros(0, TOUCH)
        arguments = (
            Frames(rows, earlier, self._interval),
            order + old,
            keys[order],
            radii[order],
            np.zeros(2, BOX),
        )
        while (count := _find_touches(*arguments, touches)) > len(touches):
            touches = np.zeros(count, TOUCH)
        return touches


def run_with_contacts(
    simulation: Simulation, event_log: EventLog, tick: int, progress: Progress
) -> tuple[State, list[Contact]]:
    """Simulate from the start to a tick. Returns the state there, and the contacts in order of time.

    Two people who brush against each other make none.
    """
    state, every = simulation.start(event_log), simulation.decide_every
    finder = ContactFinder(simulation.begin, every * simulation.step)
    recorder = _recorder(simulation.max_bodies(state, 0, event_log), 1)
    simulation.log(state, recorder)
    while True:
        finder.add(recorder.rows[: recorder.header["rows"][0]], int(recorder.header["frames"][0]))
        if state.tick == tick:
            found = [each for each in finder.contacts if each.vehicles[0] < simulation.crowd.first]
            return state, _merged(state.watched.contacts, found)
        progress(state.tick / tick, "Looking for contacts")
        frames = min(ROWS_PER_BATCH // (len(state.slots) + state.people.count + 1) + 1, MAX_BATCH_FRAMES)
        end = min(state.tick + frames * every, tick)
        recorder = _recorder(simulation.max_bodies(state, end, event_log), frames)
        simulation.advance(state, end, event_log, recorder)


def _recorder(vehicles: int, frames: int) -> Recorder:
    """One that logs every body."""
    header = np.array([(-np.inf, -np.inf, np.inf, np.inf, -1, 0, 0)], LOG_HEADER)
    return Recorder(header, np.empty(vehicles * frames, BODY_LOG), np.zeros((frames, 0), np.uint8))


def _merged(exact: Sequence[Contact], logged: Sequence[Contact]) -> list[Contact]:
    """Those that the simulation found itself, and those of the log that are not the same ones again."""

    def is_known(contact: Contact) -> bool:
        return any(
            each.vehicles == contact.vehicles and abs(contact.time - each.time) < SAME_CONTACT_TIME
            for each in exact
        )

    return sorted([*exact, *(contact for contact in logged if not is_known(contact))])
