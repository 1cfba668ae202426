"""Shots round a driver, picked from a run of a scene with none; and their errors in the frames of a drive."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from simserver import Action, Frame, Keyframe, Trigger
from tools.benchmarks.support.participant import stations, track

FPS, SPAN = 5, 60.0  # of the run that they are picked from, and its seconds
MIN_RUN = 250.0  # m that the driver's car goes in it
LEADER_RANGE, SAME_LANE, SAME_ROAD = (8.0, 60.0), 2.0, 5.0  # m ahead, and aside
CROSSING_ANGLE = math.radians(35)
SETTLED = 0.1  # m off its gap within which a follower has it


class Shot(NamedTuple):
    driver: str
    edit: Action | Keyframe
    seconds: float
    """For which to drive."""


def _behind(frame: Frame, name: str, aside: float) -> str | None:
    """The nearest car that comes after one, within some metres to either side."""
    car = frame.vehicle(name)
    local = (car.x - frame.x + 1j * (car.y - frame.y)) * np.exp(-1j * frame.heading)
    found = (LEADER_RANGE[0] < local.real) & (local.real < LEADER_RANGE[1]) & (np.abs(local.imag) < aside)
    found &= (np.cos(frame.heading - car.heading) > 0.9) & (np.array(frame.kinds) == "car")
    return frame.ids[int(np.where(found, local.real, np.inf).argmin())] if found.any() else None


def _meet(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    """A car whose way crosses the driver's does so just ahead of them. It would be there before them."""
    way, due = track(run, driver), round(random.uniform(12, 20) * FPS)
    s, early = stations(way), run[4 * FPS : round(0.7 * due)]
    places, headings = (
        np.concatenate([f.x + 1j * f.y for f in early]),
        np.concatenate([f.heading for f in early]),
    )
    starts = np.cumsum([0, *(len(frame.x) for frame in early)])
    for at in range(due, due + 12 * FPS):
        facing = way[at + 1] - way[at - 1]
        rows = np.flatnonzero(np.abs(places - way[at]) < 1.5 * (abs(facing) > 1))
        for row in rows[np.abs(np.sin(headings[rows] - np.angle(facing))) > math.sin(CROSSING_ANGLE)]:
            n = int(starts.searchsorted(row, side="right")) - 1
            car = early[n].vehicle(early[n].ids[row - starts[n]])
            if car.id != driver and car.kind == "car":
                point = np.interp(s[at] - random.uniform(12, 20), s[: at + 1], way[: at + 1])
                ends = {"position": (car.x, car.y), "other_position": (float(point.real), float(point.imag))}
                return Shot(
                    driver, Action(car.id, "meet", time=run[0].time, other=driver, **ends), 1.5 * at / FPS
                )
    return None


def _relative(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    """The car behind, in the driver's lane or the next, is close on their tail at a set time."""
    seconds, behind = round(random.uniform(8, 16), 1), round(random.uniform(9, 20))
    if not (name := _behind(run[0], driver, SAME_ROAD)):
        return None
    key = Keyframe(name, run[0].time + seconds, (-behind, 0.0), start=run[0].time, relative_to=driver)
    return Shot(driver, key, seconds + 1)


def _follow(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    start, gap = run[0].time, round(random.uniform(3, 15))
    if not (name := _behind(run[0], driver, SAME_ROAD)):
        return None
    return Shot(driver, Action(name, "follow", time=start, other=driver, gap=gap, until=start + 30), 31)


def _overtake(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    name = _behind(run[0], driver, SAME_ROAD)
    return Shot(driver, Action(name, "overtake", time=run[0].time, other=driver), 45) if name else None


def _trigger(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    """The car ahead brakes when the driver is a little closer than now."""
    frame = run[0]
    for name in (each for each in frame.near(driver, LEADER_RANGE[1]).ids if each != driver):
        if _behind(frame, name, SAME_LANE) == driver:
            gap = round(0.8 * abs(track([frame], name) - track([frame], driver))[0] - 4)
            when = Trigger(driver, gap=max(gap, 4))
            return Shot(
                driver, Action(name, "speed", time=frame.time + 2, when=when, speed=1.0, rate=4.0), 20
            )
    return None


def _later_keyframe(run: list[Frame], driver: str, random: np.random.Generator) -> Shot | None:
    """Another car has a mark whose plan starts during the drive."""
    start, end = run[3 * FPS], run[11 * FPS]
    names = [name for name in start.ids if name in end.ids and name != driver and end.vehicle(name).speed > 3]
    if not names:
        return None
    car = end.vehicle(names[random.integers(len(names))])
    return Shot(driver, Keyframe(car.id, end.time + 1, (car.x, car.y), start=start.time), 5)


KINDS: dict[str, Callable[[list[Frame], str, np.random.Generator], Shot | None]] = {
    "meet": _meet,
    "relative": _relative,
    "follow": _follow,
    "overtake": _overtake,
    "trigger": _trigger,
    "keyframe": _later_keyframe,
}


def drivers(run: list[Frame]) -> list[str]:
    """The moving cars of a run's first frame that go some way in it."""
    first = run[0]
    cars = (
        n for n, kind, v in zip(first.ids, first.kinds, first.speed, strict=True) if kind == "car" and v > 3
    )
    return [name for name in cars if np.nansum(np.abs(np.diff(track(run[::FPS], name)))) > MIN_RUN]


def _local(car: Any, point: complex) -> complex:
    return complex((point - complex(car.x, car.y)) * np.exp(-1j * car.heading))


def gap_errors(frames: list[Frame], follow: Action) -> np.ndarray:
    """In each frame, the metres by which a follower is too far back along the other's trail; NaN off that."""
    assert follow.other is not None and follow.gap is not None
    trail, own = track(frames, follow.other), track(frames, follow.vehicle)
    s, errors = stations(trail), np.full(len(frames), math.nan)
    spacing = (
        follow.gap + (frames[0].vehicle(follow.other).length + frames[0].vehicle(follow.vehicle).length) / 2
    )
    for n in np.flatnonzero(~np.isnan(own))[1:]:
        near = int(np.abs(trail[: n + 1] - own[n]).argmin())
        local = _local(frames[near].vehicle(follow.other), own[n])
        errors[n] = s[n] - s[near] - local.real - spacing if near and abs(local) < SAME_LANE else math.nan
    return errors


def error_of(frames: list[Frame], edit: Action | Keyframe) -> float | None:
    """In metres; for an overtake, 0 if it ends ahead. None if the drive ended before that was decided."""
    own = track(frames, edit.vehicle)
    if isinstance(edit, Keyframe):
        n = int(np.searchsorted([frame.time for frame in frames], edit.time - 1e-6))
        if n == len(frames) or edit.relative_to is None:
            return None
        return abs(_local(frames[n].vehicle(edit.relative_to), own[n]) - complex(*edit.position))
    others = [frame.vehicle(edit.other) for frame in frames] if edit.other else []
    if edit.do == "meet" and edit.position and edit.other_position:
        local = np.array([_local(car, complex(*edit.other_position)) for car in others])
        for n in np.flatnonzero((local.real[:-1] > 0) & (local.real[1:] <= 0) & (abs(local[1:]) < 7))[:1]:
            share = local.real[n] / (local.real[n] - local.real[n + 1])
            return float(abs(own[n] + share * (own[n + 1] - own[n]) - complex(*edit.position)))
    elif edit.do == "follow":
        errors = np.abs(gap_errors([each for each in frames if each.time <= (edit.until or math.inf)], edit))
        held = np.flatnonzero((errors[:-FPS] < SETTLED) & (errors[FPS:] < SETTLED))
        return float(np.nanmax(errors[held[0] :])) if len(held) else math.inf
    elif edit.do == "overtake":
        local = np.array([_local(car, place) for car, place in zip(others, own, strict=True)])
        return 0.0 if ((local.real > LEADER_RANGE[0]) & (abs(local.imag) < SAME_ROAD)).any() else math.inf
    return None
