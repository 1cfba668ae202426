"""Where a vehicle can pass another whose future it does not know. It asks again at each decision."""

import math
from typing import NamedTuple

import numpy as np

from simserver.roads.model import Roads
from simserver.roads.tracks import Record
from simserver.traffic.posed.pursuit.ways import Around, Floats, Way
from simserver.traffic.tables import Model, Traffic

CLOSING_SPEED, MIN_CLOSING_SPEED = 5.0, 1.5  # m/s faster than the other: as a rule, and at least
MIN_PASSING_SPEED = 8.0  # m/s
ACCELERATION_SHARE = 0.8  # of its everyday acceleration that it counts on
MAX_PASS_TIME, RETURN_TIME = 20.0, 2.5  # s of a pass, and of the move back in that
PULL_OUT_GAP, PULL_OUT_TIME = 9.0, 0.4  # m and s behind the other at which it waits for a chance
PULL_OUT_MARGIN, PULL_OUT_LEAD = 4.0, 3.0  # m and s of closing beyond that, from which it pulls out
GAP, HEADWAY = 2.0, 0.5  # m and s by which it keeps clear of those along a lane
ONCOMING_TIME = 1.5  # s before an oncoming vehicle arrives by which it is back
SIDE_GAP = 0.35  # m
POINT_SPACING, BEHIND, BEYOND = (
    3.0,
    60.0,
    300.0,
)  # m between a road's points, and that it is drawn straight on
MAX_MEDIAN_WIDTH = 0.6  # m between a lane and the oncoming one


class Road(NamedTuple):
    """The centre of a lane, straight on through the junctions at which it has the right of way."""

    way: Way
    beside: Floats
    """At each point, the offset (m) of the lane to pass by; NaN where there is none."""
    is_two_way: bool
    """That lane is the oncoming one."""


class Pass(NamedTuple):
    offset: float
    """Of the lane that it uses, m to the left of the road. NaN if there is no chance."""
    blocker: int = -1


def waiting_gap(speed: float) -> float:
    return PULL_OUT_GAP + PULL_OUT_TIME * max(speed, 0.0)


def passing_speed(car: Record, others_speed: float) -> float:
    top = max(float(car["max_speed"]), float(car["desired_speed"]))
    return min(max(others_speed + CLOSING_SPEED, MIN_PASSING_SPEED), top)


def _passing_lane(model: Model, roads: Roads, car: Record, lane: int) -> tuple[float, bool]:
    """The offset (m) of the next lane away from the kerb, else the oncoming one, else that on the kerb side.

    With it, whether it is the oncoming one.
    """
    tracks, offside = model.tracks, -int(model.params["kerb"][0])
    outer, inner = (int(tracks[side][lane]) for side in ("left", "right")[::offside])
    for other, side, is_oncoming in (
        (outer, offside, False),
        (int(model.oncoming[lane]), offside, True),
        (inner, -offside, False),
    ):
        if other >= 0 and tracks["access"][other] & car["access"]:
            offset = float(tracks["width"][lane] + tracks["width"][other]) / 2
            x, y, _ = roads.to_cartesian(lane, float(tracks["length"][lane]) / 2, side * offset)
            if roads.to_frenet(other, x, y).distance < MAX_MEDIAN_WIDTH:
                return side * offset, is_oncoming
    return math.nan, False


def _may_cross(traffic: Traffic, link: Record) -> bool:
    letter = traffic.lights["letter"][link["light"]] if link["signal"] >= 0 else link["rule"]
    return bool(link["turn"] == 0 and letter in b"MG")


def road_ahead(model: Model, roads: Roads, traffic: Traffic, slot: int, speed: float) -> Road | None:
    """For a pass at a speed (m/s) by the vehicle in a slot. None if that is not driving along a lane."""
    car, tracks = traffic.cars[slot], model.tracks
    here = traffic.horizons[slot, car["here"]]
    track, s, left = int(here["track"]), float(car["odo"] - here["start"]), speed * MAX_PASS_TIME
    if car["horizon_count"] == 0 or tracks["is_link"][track] or not 0 <= s < tracks["length"][track]:
        return None
    offset, is_two_way = first = _passing_lane(model, roads, car, track)
    parts, beside = list[Floats](), list[float]()
    while track >= 0 and left > 0 and (not tracks["is_link"][track] or _may_cross(traffic, tracks[track])):
        if not tracks["is_link"][track] and parts:
            offset, is_oncoming = _passing_lane(model, roads, car, track)
            offset = offset if is_oncoming == is_two_way and offset * first[0] > 0 else math.nan
        stations = np.arange(s, min(float(tracks["length"][track]), s + left), POINT_SPACING)
        parts.append(roads.frames(track, stations))
        beside += [offset] * len(stations)
        run = POINT_SPACING * len(stations)
        track, s, left = int(tracks["after"][track]), s + run - float(tracks["length"][track]), left - run
    frames = np.concatenate(parts)
    points, tangents = frames[:, 0] + 1j * frames[:, 1], frames[:, 3] + 1j * frames[:, 4]
    if (tangents[0] / complex(car["hx"], car["hy"])).real <= 0:
        return None
    points = np.r_[points[0] - BEHIND * tangents[0], points, points[-1] + BEYOND * tangents[-1]]
    return Road(Way(points), np.array([beside[0], *beside, math.nan]), is_two_way)


def lead_over(car: Record, around: Around, row: int) -> float:
    """The metres by which a vehicle is further ahead of one of those around it than it needs to be."""
    needed = GAP + HEADWAY * max(around.speeds[row], 0.0)
    return float(-around.ahead[row] - around.half_lengths[row] - car["rear"] - needed)


def first_in_the_way(
    car: Record, around: Around, offset: float, run: float, seconds: float, but: int, is_under_way: bool
) -> int:
    """The nearest in a lane that a vehicle would come too close to, over a run (m) in some seconds; or -1.

    Once it is under way it leaves less room, and does not mind those behind it.
    """
    closing = np.minimum(around.speeds, 0.0) * (0.0 if is_under_way else ONCOMING_TIME)
    later = around.ahead + around.speeds * seconds + closing - run
    room = around.half_lengths + GAP + HEADWAY * np.maximum(around.speeds, 0.0) * (not is_under_way)
    meets = np.minimum(around.ahead, later) < car["front"] + room
    meets &= np.maximum(around.ahead, later) > -car["rear"] - room
    meets &= around.in_strip(offset, float(car["width"]) / 2 + SIDE_GAP) & (around.numbers != but)
    meets &= around.ahead > -float(car["rear"]) if is_under_way else True
    rows = np.flatnonzero(meets)
    return int(around.numbers[rows[np.abs(around.ahead[rows]).argmin()]]) if len(rows) else -1


def chance(
    car: Record, speed: float, road: Road, station: float, around: Around, row: int, offset: float
) -> Pass:
    """How a vehicle at a speed and a station can pass the body in a row, if everybody keeps their speed.

    `offset` is that of the pass under way, or NaN. It passes in its own lane if the other is not in that.
    """
    its_speed, is_under_way = max(float(around.speeds[row]), 0.0), not math.isnan(offset)
    top, other = passing_speed(car, its_speed), int(around.numbers[row])
    if top < its_speed + MIN_CLOSING_SPEED or around.speeds[row] < -MIN_CLOSING_SPEED:
        return Pass(math.nan)
    run_up = max(top - speed, 0.0) ** 2 / (2 * ACCELERATION_SHARE * float(car["accel"]))
    seconds = (max(-lead_over(car, around, row), 0.0) + run_up) / (top - its_speed) + RETURN_TIME
    run = top * seconds - run_up
    first, last = road.way.stations.searchsorted((station, station + run)).tolist()
    gap = float(around.ahead[row] - around.half_lengths[row] - car["front"])
    half_width, beside = float(car["width"]) / 2 + SIDE_GAP, road.beside[max(first - 1, 0) : last + 1]
    wanted = float(beside[0]) if around.in_strip(0.0, half_width)[row] else 0.0
    if is_under_way and not around.in_strip(offset, half_width)[row]:
        wanted = float(beside[0]) if offset else 0.0
    elif is_under_way and gap < PULL_OUT_GAP:
        return Pass(math.nan)
    is_early = gap > waiting_gap(its_speed) + PULL_OUT_MARGIN + PULL_OUT_LEAD * max(speed - its_speed, 0.0)
    if seconds > MAX_PASS_TIME or last >= len(road.beside) - 1 or around.in_strip(wanted, half_width)[row]:
        return Pass(math.nan)
    if wanted and (np.isnan(beside).any() or (is_early and not is_under_way)):
        return Pass(math.nan)
    if not is_under_way and road.way.bend_speed(station, run) < top:
        return Pass(math.nan)
    blocker = first_in_the_way(car, around, wanted, run, seconds, other, is_under_way)
    if blocker < 0 and wanted and road.is_two_way:  # It must have room to come back.
        blocker = first_in_the_way(car, around, 0.0, run, seconds, other, True)
    return Pass(wanted if blocker < 0 else math.nan, blocker)
