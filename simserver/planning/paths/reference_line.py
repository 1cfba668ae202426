"""A strand: points along lanes and links, with smooth lane changes, through the places that are pinned."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.roads.tracks import Table
from simserver.traffic.dynamics.forces import SHIFT_CURVATURE_FACTOR
from simserver.traffic.placement import straight_on
from simserver.traffic.scripted.trajectory import LANE_MATCH

SPACING = 0.5  # m
LANE_MARGIN = 1.0  # m at either end of a lane that a change keeps out of
STRAIGHTENING = 6.0  # m after a lane change in which the body lines up
TIGHTEST_CHANGE = 7.0  # m for one lane
SHARES = np.linspace(0.0, 1.0, 101)
NO_WAY = math.inf


class Anchor(NamedTuple):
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
            self.speed * math.sqrt(SHIFT_CURVATURE_FACTOR * abs(move) / self.sideways),
            7.0 * math.sqrt(abs(move)),
            4.0,
        )


class ReferenceLine(NamedTuple):
    points: Floats
    """(n, 3), about SPACING apart."""
    lane_matches: Table
    route: tuple[int, ...]
    lane_changes: int

    @property
    def length(self) -> float:
        return float(np.hypot(*np.diff(self.points[:, :2], axis=0).T).sum())


def ease(u: Floats) -> Floats:
    """From 0 to 1 with the least jerk."""
    return u * u * u * (10 + u * (6 * u - 15))


def settling_limit(slope: float) -> float:
    """The longest ease out of a slope that swings no more than a metre wide."""
    return max(5.0 / max(abs(slope), 1e-9), 10.0)


def order_of(context: PlanningContext, anchor: Anchor) -> tuple[int, bool, float]:
    """Sorts pins along a route."""
    return anchor.leg, context.is_link[anchor.track], anchor.s / context.length[anchor.track]


class ReferenceLineBuilder:
    """Lays a strand piece by piece."""

    def __init__(
        self, context: PlanningContext, ego: EgoState, route: Sequence[int], start: Anchor, style: Style
    ) -> None:
        self._context, self._ego, self._style = context, ego, style
        self.route, self.at, self.lane_changes = list(route), start, 0
        self._points: list[Floats] = []
        self._lane_matches: list[Table] = []

    def _add(self, points: Floats, track: object, s: Floats, settled: bool) -> Table:
        lane_matches = np.zeros(len(points), LANE_MATCH)
        lane_matches["track"], lane_matches["s"], lane_matches["leg"] = track, s, self.at.leg
        lane_matches["beside"], lane_matches["settled"] = -1, settled
        self._points.append(points)
        self._lane_matches.append(lane_matches)
        return lane_matches

    def _run_to(self, end: float) -> None:
        at = self.at
        if end > at.s:
            count = max(round((end - at.s) / SPACING), 1)
            s = at.s + (end - at.s) / count * np.arange(count)
            self._add(self._context.roads.frames(at.track, s)[:, :3], at.track, s, True)
            self.at = Anchor(at.leg, at.track, end)

    def _beside(self, track: int, s: float, other: int) -> tuple[float, float]:
        """The s on another lane that is abreast of a place, and how far to the left that lane is."""
        place = self._context.roads.to_frenet(other, *self._context.roads.to_cartesian(track, s)[:2])
        return place.s, -place.d

    def _change_to(self, anchor: Anchor) -> bool:
        """Change to a pin's lane by then; or through its mark, if that lies short of the lane's centre."""
        roads, own, lane, fills = self._context.roads, self.at.track, anchor.track, anchor.fills
        last, move = self._beside(lane, anchor.s, own)
        first = max(self.at.s, min(LANE_MARGIN, last))
        lanes, side = abs(lane - own), -int(math.copysign(1, move))
        longest, straightening = self._style.shift_length(move), STRAIGHTENING
        if 0.01 < anchor.d / move < 0.6 and self._style.lateness == 1:
            at_mark = float(np.interp(1 - anchor.d / move, ease(SHARES), SHARES))
            after = (1 - at_mark) * min(longest, (last - first) / at_mark)
            last, straightening = min(last + after, self._context.length[own] - LANE_MARGIN), 0.0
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
        lane_matches = self._add(
            points, own + step * nearest, s_own + nearest / lanes * (s_new - s_own), False
        )
        leaving = (across - nearest < -0.15) & (nearest > 0)
        entering = (across >= nearest) & (nearest < lanes) & (u > 0.1)
        lane_matches["beside"] = np.where(
            leaving | entering, lane_matches["track"] + step * (2 * entering - 1), -1
        )
        lane_matches["indicator"] = side * (u < 0.7)
        self.at, self.lane_changes = Anchor(self.at.leg, lane, end), self.lane_changes + lanes
        return True

    def _enter(self, link: int) -> bool:
        lane = self._context.before[link]
        end = self._context.length[lane]
        if self.at.track != lane and not self._change_to(Anchor(self.at.leg, lane, end - LANE_MARGIN)):
            return False
        self._run_to(end)
        self.at = Anchor(self.at.leg, link, max(self.at.s - end, 0.0))
        return True

    def _leave_link(self) -> None:
        link = self.at.track
        self._run_to(self._context.length[link])
        self.at = Anchor(self.at.leg + 1, self._context.after[link], self.at.s - self._context.length[link])

    def _change_cost(self, start: int, end: int, room: float, leg: int) -> float:
        if start == end:
            return 0.0
        lanes = abs(end - start)
        if room - 2 * LANE_MARGIN < TIGHTEST_CHANGE * math.sqrt(lanes):
            return NO_WAY
        squeeze = max(self._style.shift_length(3.2 * lanes) / room, 1.0)
        return lanes + squeeze**2 + 0.01 * leg * (0.6 - self._style.lateness)

    def _links_to(self, anchor: Anchor) -> list[int] | None:
        """The links to a pin's leg with the fewest and roomiest lane changes."""
        context, access = self._context, self._ego.access
        best: dict[int, tuple[float, list[int]]] = {self.at.track: (0.0, [])}
        for leg in range(self.at.leg, anchor.leg):
            reached: dict[int, tuple[float, list[int]]] = {}
            for lane in context.lanes_of(self.route[leg]):
                room = context.length[lane] - (self.at.s if leg == self.at.leg else 0.0)
                cost, links = min(
                    (c + self._change_cost(own, lane, room, leg), way) for own, (c, way) in best.items()
                )
                for link in context.links_of(lane, access):
                    after = context.after[link]
                    total = cost + context.penalty[link]
                    if (
                        context.edge[after] == self.route[leg + 1]
                        and total < reached.get(after, (NO_WAY,))[0]
                    ):
                        reached[after] = total, [*links, link]
            if not (best := reached):
                return None
        lane = context.before[anchor.track] if context.is_link[anchor.track] else anchor.track
        room = context.length[lane] if context.is_link[anchor.track] else anchor.s
        room -= self.at.s if anchor.leg == self.at.leg else 0.0
        cost, links = min(
            (c + self._change_cost(own, lane, room, anchor.leg), way) for own, (c, way) in best.items()
        )
        return links if cost < NO_WAY else None

    def go_to(self, anchor: Anchor) -> bool:
        """Lay the strand on to a pin. False if it lies behind, or a lane change has no room."""
        is_link = self._context.is_link
        if (anchor.leg, anchor.track) != self.at[:2]:
            if is_link[self.at.track]:
                self._leave_link()
            links = self._links_to(anchor) if anchor.leg >= self.at.leg else None
            if links is None:
                return False
            for link in links:
                if not self._enter(link):
                    return False
                self._leave_link()
            if anchor.track != self.at.track and not is_link[anchor.track]:
                if not self._change_to(anchor):
                    return False
                self._run_to(anchor.s)
                return True
            if anchor.track != self.at.track and not self._enter(anchor.track):
                return False
        self._run_to(anchor.s)
        return self.at.s < anchor.s + 0.3

    def _divert(self) -> int | None:
        """Change the route to go on from this lane, and return the link that it takes."""
        context, access = self._context, self._ego.access
        router, found = context.roads.router(access), []
        for link in context.links_of(self.at.track, access):
            edge = context.edge[context.after[link]]
            way = router.quickest(edge, self.route[-1])
            onward = (edge, *way[0]) if way else straight_on(context.roads, context.after[link], access)
            found.append((way[1] if way else 1e9, link, onward))
        if not found:
            return None
        _, link, onward = min(found)
        self.route[self.at.leg + 1 :] = onward
        return link

    def run_out(self, distance: float) -> None:
        """Go on for a distance without changing lane, and then to where a vehicle could stand."""
        context, car = self._context, self._ego.car
        lane_end = self._ego.lane_end
        left = distance
        while True:
            if context.is_link[self.at.track]:
                left -= context.length[self.at.track] - self.at.s
                self._leave_link()
            lane, end = self.at.track, float(lane_end[car["size"], self.at.track])
            wanted = max(self.at.s + left, float(car["rear"] + car["trail"]) + 2.0)
            if wanted <= end or self.at.leg == len(self.route) - 1:
                return self._run_to(wanted + SPACING)
            leg = context.sim.route_tables.legs(self.route, car, lane_end) + self.at.leg
            routed = context.sim.route_tables.routed
            option = routed.options[routed.legs["options"][leg] + context.roads.tracks["rank"][lane]]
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
            left -= context.length[lane] - self.at.s
            self._enter(link)

    def reference(self) -> ReferenceLine:
        lane_matches = np.concatenate([part.view(np.uint8) for part in self._lane_matches]).view(LANE_MATCH)
        return ReferenceLine(np.concatenate(self._points), lane_matches, tuple(self.route), self.lane_changes)


def build_reference_line(
    context: PlanningContext,
    ego: EgoState,
    route: Sequence[int],
    anchors: Sequence[Anchor],
    style: Style,
    run_out: float,
) -> ReferenceLine | None:
    """The strand from the first pin through the others, and on for `run_out` metres."""
    builder = ReferenceLineBuilder(context, ego, route, anchors[0], style)
    if not all(builder.go_to(anchor) for anchor in anchors[1:]):
        return None
    builder.run_out(run_out)
    return builder.reference()
