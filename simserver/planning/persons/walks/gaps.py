"""The timing of a leg among the traffic: a search of its ST graph for the gaps, and a QP that smooths it."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner, lean_kernel
from simserver.planning.numerics import banded_qp as qp
from simserver.planning.numerics.types import Floats, Ints
from simserver.planning.persons.walks.pacing import (
    ACCELERATIONS,
    CREEP,
    KERB_BACK,
    TURNING_SPEED,
    Leg,
    Timing,
    within_reach,
)
from simserver.planning.persons.walks.terrain import Points
from simserver.roads.tracks import Table
from simserver.traffic.recorder import BODY_LOG

# What a cell of the graph may be marked with
SOLID = 1  # a body that stands, or will not stop
UNHEEDING = 2  # likewise, of a vehicle that nothing can make stop
APPROACHED = 4  # a driver would have to brake
SIDE = 8  # the edge of the path of a driver who is too near to stop
RED = 16  # the start of a crossing whose light is not green

CELL, MAX_CELLS = 0.1, 2500  # m of a leg, at least
STANDS_BELOW = 0.5  # m/s
STANDING_MARGIN, PASSING_MARGIN, POLITE_MARGIN = -0.1, 0.12, 0.3  # m beyond a person's radius
SOLID_LEAD, TRAIL = 0.3, 0.2  # s before and after a body for which its ground is taken
POLITE_LEAD, POLITE_BRAKING = 1.4, 5.0  # s, and m/s² that add the time of a stop
SIDE_LEAD, SIDE_BRAKING = 0.5, 5.0

STEP = 0.5  # s of the search
MAX_DELAY = 60.0  # s that a leg with no end may take longer
BRISK, HURRY_COST = 1.25, 15.0  # times their pace beyond which speed costs so many m/s for each (m/s)²
PACE_COST, WAIT_COST, ROAD_COST, SURGE_COST, DELAY_COST = 0.6, 0.15, 1.5, 1.0, 0.5  # in metres, likewise
DRIFT_COST = 0.005  # a second, for each metre from the timing with nobody in the way

KNOT = 0.2  # s of the QP
SMOOTHING_TIME, TRACKING = 0.5, 0.3  # s; and 1/s, the weight of the searched stations against their speeds
MAX_QP_ROUNDS = 3  # each with the bends where the last one met them
FIRM, SOFT = 1e5, 30.0  # penalties
TOLERANCE = 0.01  # m and m/s


class Graph(NamedTuple):
    """A leg's marks, by frame and cell."""

    marks: Annotated[NDArray[np.uint8], 2]
    start: float
    interval: float
    cell: float

    def frames(self, times: Floats) -> Ints:
        return np.clip(np.rint((times - self.start) / self.interval).astype(np.int64), 0, len(self.marks) - 1)

    def cells(self, stations: Floats) -> Ints:
        return np.clip(np.rint(stations / self.cell).astype(np.int64), 0, self.marks.shape[1] - 1)

    def met_by(self, timing: Timing) -> NDArray[np.uint8]:
        """The marks that a timing meets in each half frame."""
        times = np.arange(timing.times[0], timing.times[-1] + self.interval / 4, self.interval / 2)
        return self.marks[self.frames(times), self.cells(timing.at(times)[0])]


def cell_stations(leg: Leg) -> Floats:
    return np.linspace(0.0, leg.length, min(max(math.ceil(leg.length / CELL), 1), MAX_CELLS) + 1)


@inner
def _mark(marks: NDArray[np.uint8], frame: int, cell: int, lead: float, interval: float, mark: int) -> None:
    first, last = frame - int(lead / interval), frame + int(TRAIL / interval + 0.5)
    for each in range(max(first, 0), min(last + 1, len(marks))):
        marks[each, cell] |= mark


@lean_kernel
def mark_bodies(
    graph: Graph, points: Points, radius: float, rows: Annotated[Table, BODY_LOG], kinds: NDArray[np.uint8]
) -> None:
    """Mark what BODY_LOG rows block. Each is SOLID, UNHEEDING, or APPROACHED if its driver brakes."""
    for n in range(len(rows)):
        row, cell, kind = rows[n], 1, kinds[n]
        centre, facing = complex(row.x, row.y), complex(row.hx, -row.hy)
        margin = radius + (
            STANDING_MARGIN if row.speed < STANDS_BELOW and row.half_length > radius else PASSING_MARGIN
        )
        while cell < len(points):
            local = (points[cell] - centre) * facing
            ahead, aside = abs(local.real) - row.half_length, abs(local.imag) - row.half_width
            apart = max(ahead, aside)
            if kind != APPROACHED and apart < margin:
                _mark(graph.marks, row.frame, cell, SOLID_LEAD, graph.interval, kind)
            if row.speed >= STANDS_BELOW and row.half_length > radius and apart < radius + POLITE_MARGIN:
                lead = POLITE_LEAD + row.speed / (2 * POLITE_BRAKING)
                _mark(graph.marks, row.frame, cell, lead, graph.interval, APPROACHED)
            if kind == APPROACHED and aside > 0 and apart < margin:
                _mark(
                    graph.marks,
                    row.frame,
                    cell,
                    SIDE_LEAD + row.speed / (2 * SIDE_BRAKING),
                    graph.interval,
                    SIDE,
                )
            cell += max(int((apart - radius - POLITE_MARGIN) / graph.cell), 1)


def mark_lights(graph: Graph, lights: Ints, letters: NDArray[np.uint8]) -> None:
    """`lights` has one for each cell, or -1; `letters` are by frame and light."""
    for cell in np.flatnonzero((lights[1:] >= 0) & (lights[1:] != lights[:-1])) + 1:
        is_red = np.isin(letters[:, lights[cell]], list(b"ru"))
        first = max(cell - round(KERB_BACK / 2 / graph.cell), 1)
        graph.marks[is_red, first : cell + 1] |= RED


class _Lattice(NamedTuple):
    """By step and cell: the least cost, and the cells of the move that had it."""

    costs: Annotated[NDArray[np.float32], 2]
    moves: Annotated[NDArray[np.int16], 2]
    frames: Ints
    """Of each step."""
    usual: Floats
    """The cell at each step, with nobody in the way."""
    move_costs: Floats
    """By the cells of a move."""
    cell_costs: Floats
    longest: Ints
    """The longest move into each cell."""
    speed: float
    """That of a move of one cell."""
    surge: int
    """The most by which two moves in a row may differ."""


@inner
def _is_free(marks: NDArray[np.uint8], mask: int, first: int, last: int, cell: int, move: int) -> bool:
    count = max(last - first, 1)
    for n in range(count):
        for each in range(cell + move * n // count, cell + move * (n + 1) // count + 1):
            if marks[min(first + n + 1, last), each] & mask:
                return False
    return True


@lean_kernel
def _sweep(marks: Annotated[NDArray[np.uint8], 2], mask: int, lattice: _Lattice) -> None:
    costs, moves, cells = lattice.costs, lattice.moves, lattice.costs.shape[1]
    for step in range(len(costs) - 1):
        for cell in range(cells):
            if costs[step, cell] == math.inf:
                continue
            last = moves[step, cell]
            here = (
                costs[step, cell]
                + lattice.cell_costs[cell]
                + DRIFT_COST * abs(cell - lattice.usual[step]) * lattice.speed * STEP**2
            )
            for move in range(
                max(last - lattice.surge, 0),
                min(last + lattice.surge + 1, len(lattice.move_costs), cells - cell),
            ):
                cost = here + lattice.move_costs[move] + SURGE_COST * ((move - last) * lattice.speed) ** 2
                if cost >= costs[step + 1, cell + move] or move > lattice.longest[cell + move]:
                    continue
                if _is_free(marks, mask, lattice.frames[step], lattice.frames[step + 1], cell, move):
                    costs[step + 1, cell + move], moves[step + 1, cell + move] = cost, move


def hurry_costs(speeds: Floats, pace: float) -> Floats:
    """In metres of walkway a second."""
    return np.asarray(HURRY_COST * np.maximum(speeds - BRISK * pace, 0.0) ** 2)


def _searched(leg: Leg, graph: Graph, mask: int, usual: Timing) -> tuple[Floats, Floats] | None:
    """Times and stations that keep off the cells with some marks."""
    end = (
        min(usual.times[-1] + MAX_DELAY, graph.start + graph.interval * len(graph.marks))
        if leg.end is None
        else leg.end
    )
    times = np.linspace(leg.start, end, max(math.ceil((end - leg.start) / STEP), 2) + 1)
    step, stations = times[1] - times[0], cell_stations(leg)
    speed, pace = graph.cell / step, max(leg.pace, leg.last_speed * leg.is_speed_given)
    speeds = np.arange(int(leg.top_speed / speed) + 1) * speed
    move_costs = np.where(speeds > 0, PACE_COST * (speeds - pace) ** 2 + hurry_costs(speeds, pace), WAIT_COST)
    limits = np.interp(stations, leg.line.stations, leg.limits(ACCELERATIONS[-1]))
    lattice = _Lattice(
        np.full((len(times), len(stations)), math.inf, np.float32),
        np.zeros((len(times), len(stations)), np.int16),
        graph.frames(times),
        usual.at(times)[0] / graph.cell,
        step * move_costs,
        step * ROAD_COST * np.interp(stations, leg.line.stations, leg.on_road),
        np.ceil(np.maximum(limits, pace) / speed).astype(np.int64),
        speed,
        math.ceil(ACCELERATIONS[1] * step / speed),
    )
    lattice.costs[0, 0], lattice.moves[0, 0] = 0.0, round(leg.first_speed / speed)
    _sweep(graph.marks, mask, lattice)
    last = (
        len(times) - 1 if leg.end is not None else int((lattice.costs[:, -1] + DELAY_COST * times).argmin())
    )
    if lattice.costs[last, -1] == math.inf:
        return None
    cells = [len(stations) - 1]
    for each in range(last, 0, -1):
        cells.append(cells[-1] - int(lattice.moves[each, cells[-1]]))
    times, found = times[: last + 1], stations[cells[::-1]]
    return (
        (times, found)
        if leg.end is not None
        else (np.append(times, times[-1] + STEP), np.append(found, leg.length))
    )


def _corridor(graph: Graph, mask: int, times: Floats, stations: Floats) -> tuple[Floats, Floats]:
    """The free stations round each of some, at its time."""
    blocked, own = (graph.marks[graph.frames(times)] & mask) > 0, graph.cells(stations)[:, None]
    cells = np.arange(blocked.shape[1], dtype=np.int16)
    low = np.where(blocked & (cells < own), cells, -1).max(axis=1) + 1
    high = np.where(blocked & (cells > own), cells, len(cells)).min(axis=1) - 1
    return low * graph.cell, high * graph.cell


def _bend_limits(leg: Leg) -> Floats:
    """The highest speed at each point, from which every bend can be slowed for."""
    gain, limits = 2 * ACCELERATIONS[1] * leg.line.stations, leg.limits(ACCELERATIONS[1]).clip(TURNING_SPEED)
    return np.sqrt(within_reach(limits**2, gain))


def _smoothed(leg: Leg, graph: Graph, mask: int, times: Floats, stations: Floats) -> Timing | None:
    """The unknowns are the control points of a quadratic spline, and one more that fills the band."""
    knots = np.linspace(times[0], times[-1], max(math.ceil((times[-1] - times[0]) / KNOT), 3) + 1)
    step, first, wanted = knots[1] - knots[0], np.arange(len(knots)), np.interp(knots, times, stations)

    def each(*weights: float, count: int = len(knots)) -> tuple[Ints, Floats]:
        start = np.minimum(first[:count], len(knots) - 2)
        rows = np.tile([*weights, 0.0, 0.0][:4], (count, 1))
        return start, np.where((start < first[:count])[:, None], np.roll(rows, 1, axis=1), rows)

    place, speed = each(0.5, 0.5), each(-1 / step, 1 / step)
    acceleration = each(1 / step**2, -2 / step**2, 1 / step**2, count=len(knots) - 1)
    speeds, is_exact = np.gradient(wanted, knots), leg.is_speed_given or leg.end is None
    last_place, last_speed = ((rows[0][-1:], rows[1][-1:]) for rows in (place, speed))
    costs = [
        qp.rows(place[0], TRACKING * place[1], TRACKING * wanted),
        qp.rows(*speed, speeds),
        qp.rows(acceleration[0], SMOOTHING_TIME * acceleration[1], 0.0),
        qp.rows(last_speed[0], np.array([[0.0, 0.0, -1.0, 1.0]]), 0.0),
    ]
    low, high = _corridor(graph, mask, knots, wanted)

    bounds = [
        *qp.between(*place, low, high, SOFT**2),
        *qp.between(*speed, 0.0, max(leg.top_speed, leg.first_speed), FIRM),
        *qp.between(*acceleration, -ACCELERATIONS[-1], ACCELERATIONS[-1], FIRM),
        *qp.between(*last_place, leg.length, leg.length, FIRM),
        *qp.between(*last_speed, leg.last_speed, leg.last_speed, FIRM if is_exact else SOFT),
    ]
    guess = np.concatenate([np.array([-0.5, 0.5]) * step * leg.first_speed, wanted[1:], wanted[-1:]])
    found, limits, bends = wanted, np.where(speeds > CREEP, leg.top_speed, 0.0), _bend_limits(leg)
    for _ in range(MAX_QP_ROUNDS):
        limits = np.minimum(limits, np.interp(found, leg.line.stations, bends))
        slow = qp.rows(*speed, limits, SOFT / 5)
        points = qp.minimise(qp.join(costs), qp.join([*bounds, slow]), guess, 2)[:-1]
        found, speeds = (points[1:] + points[:-1]) / 2, np.diff(points) / step
        if (speeds < np.interp(found, leg.line.stations, bends) + TURNING_SPEED).all():
            break
    if abs(found[-1] - leg.length) > TOLERANCE or (is_exact and abs(speeds[-1] - leg.last_speed) > TOLERANCE):
        return None
    if np.maximum(low - found, found - high).max() > CELL:
        return None
    found[-1] = leg.length
    return Timing(knots, found.clip(0.0, leg.length), np.where(speeds > TOLERANCE, speeds, 0.0))


def through_gaps(leg: Leg, graph: Graph, mask: int, usual: Timing) -> Timing | None:
    """A timing that keeps off the cells with some marks: the `usual` one, if that does."""
    if not leg.length or not (graph.met_by(usual) & mask).any():
        return usual
    found = _searched(leg, graph, mask, usual)
    return None if found is None else _smoothed(leg, graph, mask, *found)
