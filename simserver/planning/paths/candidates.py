"""The courses that a vehicle might take to its marks, the most natural first."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import tee

import numpy as np

from simserver.planning.context import Actor, Studio
from simserver.planning.paths import off_lane
from simserver.planning.paths.fitting import Course, course_through
from simserver.planning.paths.reference_line import Pin, Strand, Style, order_of, weave
from simserver.planning.paths.routing import (
    Routed,
    Target,
    natural_changes,
    natural_route,
    routes_to,
    start_pin,
)
from simserver.roads.tracks import Table

HURRIED = 2.2  # m/s² sideways in a lane change that has to be over soon
ON_PATH = 3.6  # m from a way-point path within which a mark is taken to be on it
FARTHEST_ACROSS = 200.0  # m to a mark that is worth a search of the grid
WEAVES = 30
TIMINGS = ((0.5, None), (0.0, HURRIED), (1.0, HURRIED), (0.3, HURRIED), (0.7, HURRIED))
"""Other styles for the lane changes that the marks call for."""
OVERTAKES = ((0.2, 0.8), (0.35, 0.82), (0.45, 0.55), (0.15, 0.5), (0.6, 0.85))
"""Shares of the way to the last mark between which the vehicle keeps to the lane beside its own."""


class Courses:
    """Builds each course when it is first asked for."""

    def __init__(
        self,
        studio: Studio,
        actor: Actor,
        targets: Sequence[Target],
        rows: Table,
        lead_in: Strand | None = None,
    ) -> None:
        """`rows` log the vehicle from the actor's tick on. `lead_in` is a path that it must take first."""
        self._studio, self._actor, self._targets, self._lead_in = studio, actor, targets, lead_in
        self._rows = rows
        self._route, self._start = natural_route(studio, actor, rows), start_pin(studio, actor)
        self._changes = [] if lead_in else natural_changes(studio, self._route, rows)
        self._on_lead_in = self._marks_on(lead_in) if lead_in else []
        self._first: tuple[Routed, Course] | None = None
        self._regulars, self._woven = tee(self._regular(), 1)[0], tee(self._weaves(), 1)[0]

    def regular(self) -> Iterator[Course]:
        """Those that keep to the lanes, or to the user's path."""
        return copy(self._regulars)

    def woven(self) -> Iterator[Course]:
        """Many more of them, for threading between vehicles that have plans of their own."""
        return copy(self._woven)

    @cached_property
    def irregular(self) -> list[Course]:
        """Those that use the wrong side of the road, or turn where no lane does."""
        studio, actor, found = self._studio, self._actor, []
        if self._lead_in or not self._targets:
            return []
        for routed in routes_to(studio, actor, self._route, self._start, self._targets, aside=True)[:1]:
            found.append(self._build(routed, self._style(routed, 1.0, HURRIED)))
        first = self._targets[0]
        if math.hypot(first.x - actor.car["x"], first.y - actor.car["y"]) < FARTHEST_ACROSS:
            place = first.places[0]
            tx, ty = studio.roads.frames(place.track, [place.s])[0, 3:5]
            heading = None if studio.is_link[place.track] else math.atan2(ty, tx)
            if studio.access[place.track] & actor.access:
                across = off_lane.through_points(studio, actor, [(first.x, first.y, place.z)], heading)
                across = None if across is None or off_lane.goes_round(across) else across
                found += (
                    [next(Courses(studio, actor, self._targets, self._rows, across).regular(), None)]
                    if across
                    else []
                )
        return [replace(course, irregular=True) for course in found if course]

    def _marks_on(self, strand: Strand) -> list[int]:
        """The nearest point of a strand for each of the first targets that lie on it, in order."""
        found, first = [], 0
        for target in self._targets:
            distance = np.hypot(*(strand.points[first:, :2] - (target.x, target.y)).T)
            near = np.flatnonzero(distance < min(ON_PATH, distance.min() + 0.5))
            if not len(near):
                break
            first += int(near[0] + distance[near[0] : near[0] + 16].argmin())
            found.append(first)
        return found

    def _style(self, routed: Routed, lateness: float, sideways: float | None = None) -> Style:
        studio, actor, last = self._studio, self._actor, routed.pins[-1]
        sideways = sideways or float(studio.sim.world().model["lateral_acceleration"][0])
        speed = max(float(actor.car["speed"]), 0.7 * float(studio.roads.tracks["speed"][last.track]))
        if self._targets:
            lanes = (
                studio.lanes_of(edge)[0] for edge in routed.route[: last.leg + studio.is_link[last.track]]
            )
            distance = sum(studio.length[lane] + 10.0 for lane in lanes) + last.s - routed.pins[0].s
            moving = (
                self._targets[-1].time
                - studio.sim.time_of(actor.tick)
                - sum(t.hold for t in self._targets[:-1])
            )
            mean = min(distance / max(moving, 0.1), 45.0)
            speed = max(1.15 * mean, 0.5 * (mean + float(actor.car["speed"])), self._targets[-1].speed or 0.0)
        halts = all(
            target.hold or (target.speed is not None and target.speed < 3) for target in self._targets[-1:]
        )
        return Style(max(speed, 3.0), sideways, lateness, halts and bool(self._targets))

    def _build(
        self, routed: Routed, style: Style, extra: Iterable[Pin] = (), loose: Iterable[Pin] = ()
    ) -> Course | None:
        """The course through a way's pins and some `extra` ones. `loose` pins only say where to look."""
        studio, actor = self._studio, self._actor
        studio.pulse()
        kept = [pin for pin in routed.pins[1:] if pin not in loose]
        pins = [
            routed.pins[0],
            *(sorted([*kept, *extra], key=lambda pin: order_of(studio, pin)) if extra else kept),
        ]
        fastest = max(1.3 * style.speed, float(actor.car["speed"]))
        strand = weave(studio, actor, routed.route, pins, style, 35.0 + 2 * fastest + fastest**2 / 5)
        if strand is None:
            return None
        near, hosts, first = [], strand.hosts, 0
        for pin, target in zip(routed.pins[1:], self._targets[len(self._on_lead_in) :], strict=True):
            around = np.flatnonzero(np.abs(hosts["leg"][first:] - pin.leg) <= 1) + first
            distance = np.hypot(*(strand.points[around, :2] - (target.x, target.y)).T)
            distance += 2.0 * (hosts["leg"][around] != pin.leg)
            near.append(first := int(around[distance.argmin()]) if len(around) else first)
        free_from = 0
        if self._lead_in:
            free_from = len(self._lead_in.points) - 1
            gap = math.dist(self._lead_in.points[-1], strand.points[0])
            strand = off_lane.joined(self._lead_in, strand, style.shift_length(gap + 1.0))
        near = [*self._on_lead_in, *(index + free_from for index in near)]
        marks = [(target.x, target.y, index) for target, index in zip(self._targets, near, strict=True)]
        return course_through(studio, actor, strand, marks, style, free_from)

    def _as_driven(self, routed: Routed) -> Course | None:
        """The course with the lane changes that the vehicle would have made anyway, where it would have."""
        studio, extra, loose = self._studio, [], []
        for start, end in self._changes:
            if routed.route[: start.leg + 1] != self._route[: start.leg + 1]:
                break
            if order_of(studio, start) > order_of(studio, routed.pins[-1]):
                break
            within = [
                p
                for p in routed.pins[1:]
                if order_of(studio, start) <= order_of(studio, p) <= order_of(studio, end)
            ]
            if all(pin.track in (start.track, end.track) for pin in within):
                extra += [start, end]
                loose += within
        return self._build(routed, self._style(routed, 1.0), extra, loose) if extra else None

    def _via(self, shares: Sequence[float], across: Sequence[int], lateness: float) -> Course | None:
        """The first course, but some lanes to its offside at some shares of the way to the last mark."""
        if self._first is None or not self._targets:
            return None
        studio, (routed, plain), pins = self._studio, self._first, []
        hosts = plain.line.hosts[plain.line.stations.searchsorted(np.array(shares) * plain.marks[-1])]
        for host, step in zip(hosts, across, strict=True):
            own, lane = int(host["track"]), int(host["track"]) + step
            if host["leg"] < 0 or studio.is_link[own] or lane not in studio.lanes_of(studio.edge[own]):
                return None
            if not studio.access[lane] & self._actor.access:
                return None
            pins.append(Pin(int(host["leg"]), lane, float(host["s"])))
        return self._build(routed, self._style(routed, lateness, HURRIED), pins)

    def _weaves(self) -> Iterator[Course]:
        """Lane changes spread evenly over all the times and lanes that there are."""
        found = 0
        for n in range(1, 8 * WEAVES):
            first, second, lane, other, lateness = (n * np.sqrt([2, 3, 5, 7, 11])) % 1
            shares = sorted((0.12 + 0.76 * first, 0.12 + 0.76 * second))[: 1 + n % 2]
            across = [round(4.4 * lane - 2.2), round(4.4 * other - 2.2)][: len(shares)]
            if found < WEAVES and (course := self._via(shares, across, float(lateness))):
                found += 1
                yield course

    def _regular(self) -> Iterator[Course]:
        studio, actor, route, start = self._studio, self._actor, self._route, self._start
        if self._lead_in:
            if (found := off_lane.rejoining(studio, actor.access, self._lead_in, route)) is None:
                return
            start, route = found
        ways = routes_to(studio, actor, route, start, self._targets[len(self._on_lead_in) :])
        for routed in ways:
            if self._first and _aside(routed) > _aside(self._first[0]) + 1.0:
                continue  # it would only swerve to where the first way already goes
            driven, late = self._as_driven(routed), self._build(routed, self._style(routed, 1.0))
            for course in sorted((c for c in (driven, late) if c), key=_weaving):
                self._first = self._first or (routed, course)
                yield course
            if late and late.changes and self._first and self._first[0] is routed:
                styles = (self._style(routed, lateness, sideways) for lateness, sideways in TIMINGS)
                yield from filter(None, (self._build(routed, style) for style in styles))
        yield from filter(
            None, (self._via(shares, (side, side), 1.0) for shares in OVERTAKES for side in (1, -1))
        )


def _aside(routed: Routed) -> float:
    return sum(abs(pin.d) for pin in routed.pins)


def _weaving(course: Course) -> int:
    """How often a course changes the side that it moves to. The lane changes as driven win a tie."""
    sides = course.line.hosts["indicator"]
    sides = sides[sides != 0]
    return int(np.count_nonzero(sides[1:] != sides[:-1]))
