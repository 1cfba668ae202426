"""A strand: points along lanes and links, with smooth lane changes, through the places that are pinned."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import Actor, Studio
from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table
from simserver.traffic.dynamics.forces import SHIFT_PEAK
from simserver.traffic.placement import straight_on
from simserver.traffic.scripted.trajectory import HOST

SPACING = 0.5  # m
LANE_MARGIN = 1.0  # m at either end of a lane that a change keeps out of
STRAIGHTENING = 6.0  # m after a lane change in which the body lines up
TIGHTEST_CHANGE = 7.0  # m for one lane
SHARES = np.linspace(0.0, 1.0, 101)
NO_WAY = math.inf


class Pin(NamedTuple):
    """A place that a strand goes through. A link has the leg of the lane before it."""

    leg: int
    track: int
    s: float
    d: float = 0.0
    """How far to the left of it the mark is."""
    fills: bool = False
    """The lane change to it takes all the way from the pin before."""


class Style(NamedTuple):
    """How lane changes are made."""

    speed: float
    sideways: float
    """The peak acceleration at that speed, m/s²."""
    lateness: float
    """0 is as soon as possible, 1 as late."""
    halts: bool = False
    """The vehicle leaves its marks at a crawl, so it can be back in lane in a few metres."""

    def shift_length(self, move: float) -> float:
        return max(
            self.speed * math.sqrt(SHIFT_PEAK * abs(move) / self.sideways), 7.0 * math.sqrt(abs(move)), 4.0
        )


class Strand(NamedTuple):
    points: Floats
    """(n, 3), about SPACING apart."""
    hosts: Table
    route: tuple[int, ...]
    changes: int

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points[:, :2], axis=0).T).sum())


def ease(u: Floats) -> Floats:
    """From 0 to 1 with the least jerk."""
    return u * u * u * (10 + u * (6 * u - 15))


def settling_limit(slope: float) -> float:
    """The longest ease out of a slope that swings no more than a metre wide."""
    return max(5.0 / max(abs(slope), 1e-9), 10.0)


def order_of(studio: Studio, pin: Pin) -> tuple[int, bool, float]:
    """Sorts pins along a route."""
    return pin.leg, studio.is_link[pin.track], pin.s / studio.length[pin.track]


class Weaver:
    """Lays a strand piece by piece."""

    def __init__(self, studio: Studio, actor: Actor, route: Sequence[int], start: Pin, style: Style) -> None:
        self._studio, self._actor, self._style = studio, actor, style
        self.route, self.at, self.changes = list(route), start, 0
        self._points: list[Floats] = []
        self._hosts: list[Table] = []

    def _add(self, points: Floats, track: object, s: Floats, settled: bool) -> Table:
        hosts = np.zeros(len(points), HOST)
        hosts["track"], hosts["s"], hosts["leg"] = track, s, self.at.leg
        hosts["beside"], hosts["settled"] = -1, settled
        self._points.append(points)
        self._hosts.append(hosts)
        return hosts

    def _run_to(self, end: float) -> None:
        at = self.at
        if end > at.s:
            count = max(round((end - at.s) / SPACING), 1)
            s = at.s + (end - at.s) / count * np.arange(count)
            self._add(self._studio.roads.frames(at.track, s)[:, :3], at.track, s, True)
            self.at = Pin(at.leg, at.track, end)

    def _beside(self, track: int, s: float, other: int) -> tuple[float, float]:
        """The s on another lane that is abreast of a place, and how far to the left that lane is."""
        place = self._studio.roads.to_frenet(other, *self._studio.roads.to_cartesian(track, s)[:2])
        return place.s, -place.d

    def _change_to(self, pin: Pin) -> bool:
        """Change to a pin's lane by then; or through its mark, if that lies short of the lane's centre."""
        roads, own, lane, fills = self._studio.roads, self.at.track, pin.track, pin.fills
        last, move = self._beside(lane, pin.s, own)
        first = max(self.at.s, min(LANE_MARGIN, last))
        lanes, side = abs(lane - own), -int(math.copysign(1, move))
        longest, straightening = self._style.shift_length(move), STRAIGHTENING
        if 0.01 < pin.d / move < 0.6 and self._style.lateness == 1:
            at_mark = float(np.interp(1 - pin.d / move, ease(SHARES), SHARES))
            after = (1 - at_mark) * min(longest, (last - first) / at_mark)
            last, straightening = min(last + after, self._studio.length[own] - LANE_MARGIN), 0.0
        length = last - first if fills else min(longest, last - first)
        if length < TIGHTEST_CHANGE * math.sqrt(lanes):
            return False
        spare = max(last - first - length - straightening, 0.0)
        self._run_to(first + self._style.lateness * spare)
        start, end = (self._beside(own, s, lane)[0] for s in (self.at.s, self.at.s + length))
        u = np.arange(count := round(length / SPACING)) / count
        s_own, s_new, share = self.at.s + u * length, start + u * (end - start), ease(u)
        points = roads.frames(own, s_own)[:, :3]
        points += share[:, None] * (roads.frames(lane, s_new)[:, :3] - points)
        across, step = share * lanes, 1 if lane > own else -1
        nearest = np.rint(across).astype(int)
        hosts = self._add(points, own + step * nearest, s_own + nearest / lanes * (s_new - s_own), False)
        leaving = (across - nearest < -0.15) & (nearest > 0)
        entering = (across >= nearest) & (nearest < lanes) & (u > 0.1)
        hosts["beside"] = np.where(leaving | entering, hosts["track"] + step * (2 * entering - 1), -1)
        hosts["indicator"] = side * (u < 0.7)
        self.at, self.changes = Pin(self.at.leg, lane, end), self.changes + lanes
        return True

    def _enter(self, link: int) -> bool:
        lane = self._studio.before[link]
        end = self._studio.length[lane]
        if self.at.track != lane and not self._change_to(Pin(self.at.leg, lane, end - LANE_MARGIN)):
            return False
        self._run_to(end)
        self.at = Pin(self.at.leg, link, max(self.at.s - end, 0.0))
        return True

    def _leave_link(self) -> None:
        link = self.at.track
        self._run_to(self._studio.length[link])
        self.at = Pin(self.at.leg + 1, self._studio.after[link], self.at.s - self._studio.length[link])

    def _change_cost(self, start: int, end: int, room: float, leg: int) -> float:
        if start == end:
            return 0.0
        lanes = abs(end - start)
        if room - 2 * LANE_MARGIN < TIGHTEST_CHANGE * math.sqrt(lanes):
            return NO_WAY
        squeeze = max(self._style.shift_length(3.2 * lanes) / room, 1.0)
        return lanes + squeeze**2 + 0.01 * leg * (0.6 - self._style.lateness)

    def _links_to(self, pin: Pin) -> list[int] | None:
        """The links to a pin's leg with the fewest and roomiest lane changes."""
        studio, access = self._studio, self._actor.access
        best: dict[int, tuple[float, list[int]]] = {self.at.track: (0.0, [])}
        for leg in range(self.at.leg, pin.leg):
            reached: dict[int, tuple[float, list[int]]] = {}
            for lane in studio.lanes_of(self.route[leg]):
                room = studio.length[lane] - (self.at.s if leg == self.at.leg else 0.0)
                cost, links = min(
                    (c + self._change_cost(own, lane, room, leg), way) for own, (c, way) in best.items()
                )
                for link in studio.links_of(lane, access):
                    after = studio.after[link]
                    total = cost + studio.penalty[link]
                    if studio.edge[after] == self.route[leg + 1] and total < reached.get(after, (NO_WAY,))[0]:
                        reached[after] = total, [*links, link]
            if not (best := reached):
                return None
        lane = studio.before[pin.track] if studio.is_link[pin.track] else pin.track
        room = studio.length[lane] if studio.is_link[pin.track] else pin.s
        room -= self.at.s if pin.leg == self.at.leg else 0.0
        cost, links = min(
            (c + self._change_cost(own, lane, room, pin.leg), way) for own, (c, way) in best.items()
        )
        return links if cost < NO_WAY else None

    def go_to(self, pin: Pin) -> bool:
        """Lay the strand on to a pin. False if it lies behind, or a lane change has no room."""
        is_link = self._studio.is_link
        if (pin.leg, pin.track) != self.at[:2]:
            if is_link[self.at.track]:
                self._leave_link()
            links = self._links_to(pin) if pin.leg >= self.at.leg else None
            if links is None:
                return False
            for link in links:
                if not self._enter(link):
                    return False
                self._leave_link()
            if pin.track != self.at.track and not is_link[pin.track]:
                if not self._change_to(pin):
                    return False
                self._run_to(pin.s)
                return True
            if pin.track != self.at.track and not self._enter(pin.track):
                return False
        self._run_to(pin.s)
        return self.at.s < pin.s + 0.3

    def _divert(self) -> int | None:
        """Change the route to go on from this lane, and return the link that it takes."""
        studio, access = self._studio, self._actor.access
        router, found = studio.roads.router(access), []
        for link in studio.links_of(self.at.track, access):
            edge = studio.edge[studio.after[link]]
            way = router.quickest(edge, self.route[-1])
            onward = (edge, *way[0]) if way else straight_on(studio.roads, studio.after[link], access)
            found.append((way[1] if way else 1e9, link, onward))
        if not found:
            return None
        _, link, onward = min(found)
        self.route[self.at.leg + 1 :] = onward
        return link

    def run_out(self, distance: float) -> None:
        """Go on for a distance without changing lane, and then to where a vehicle could stand."""
        studio, car = self._studio, self._actor.car
        lane_end = self._actor.lane_end
        left = distance
        while True:
            if studio.is_link[self.at.track]:
                left -= studio.length[self.at.track] - self.at.s
                self._leave_link()
            lane, end = self.at.track, float(lane_end[car["size"], self.at.track])
            wanted = max(self.at.s + left, float(car["rear"] + car["trail"]) + 2.0)
            if wanted <= end or self.at.leg == len(self.route) - 1:
                return self._run_to(wanted + SPACING)
            leg = studio.sim.itineraries.legs(self.route, car, lane_end) + self.at.leg
            plans = studio.sim.itineraries.plans
            option = plans.options[plans.legs["options"][leg] + studio.roads.tracks["rank"][lane]]
            link: int | None = int(option["link"])
            if option["link"] < 0:
                last_change = (
                    end - abs(int(option["goal"]) - lane) * (12.0 + float(car["front"] + car["rear"])) - 10.0
                )
                if distance - left + last_change - self.at.s > 0.6 * distance and last_change > max(
                    self.at.s, 8.0
                ):
                    return self._run_to(last_change)
                link = self._divert()
            if link is None:
                return self._run_to(max(end, self.at.s + 2.0))
            left -= studio.length[lane] - self.at.s
            self._enter(link)

    def strand(self) -> Strand:
        hosts = np.concatenate([part.view(np.uint8) for part in self._hosts]).view(HOST)
        return Strand(np.concatenate(self._points), hosts, tuple(self.route), self.changes)


def weave(
    studio: Studio, actor: Actor, route: Sequence[int], pins: Sequence[Pin], style: Style, run_out: float
) -> Strand | None:
    """The strand from the first pin through the others, and on for `run_out` metres."""
    weaver = Weaver(studio, actor, route, pins[0], style)
    if not all(weaver.go_to(pin) for pin in pins[1:]):
        return None
    weaver.run_out(run_out)
    return weaver.strand()
