"""ST boundaries: the intervals of a path that other vehicles and red lights block over time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from simserver.planning.collision import SAME_DIRECTION, hits_on
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.fitting import CandidatePath
from simserver.planning.rollout import Rollout
from simserver.planning.speed.problem import Obstacle, SpeedProfile
from simserver.traffic.behavior.signals import RED_MARGIN

FOLLOWER_BRAKING = 1.5  # m/s² that whoever comes up behind can be asked for
FOLLOWER_HEADWAY = 0.5  # s
RED = np.frombuffer(b"ru", np.uint8)
FIRST_LIGHT = -2  # the owner of a light is this minus its index
WIDENING_TIME = 2.0  # s over which a margin grows from nothing
ADVANCE_TIME, ADVANCE_SHARE = 4.0, 0.8  # s (and one more a metre) to gain a distance, and the share used
FIRST_FRAME, BEHIND_EGO = 0.05, 0.5  # s and m within which a boundary starts with the plan, behind the ego
LINE_BEFORE, LINE_AFTER = 0.2, 0.8  # m on either side of a stop line that a red light blocks
PASS_GAP, PASS_HEADWAY = 2.0, 0.5  # m, and s of the closing speed, kept behind and ahead of one being passed
WIDE_PASS = 0.25  # of its length, added at each end of a second, longer pass
TAKEOVER_DELAY, TAKEOVER_BRAKING = 0.3, 4.0  # s and m/s² with which a follower whose plan has ended can slow
PASS_ENDS = (0.9, 0.78, 0.66, 0.54, 0.42, 0.3)  # fractions of a plan's time at which other passes are over
PASS_CLOSING_SPEED = 5.0  # m/s that those are sized for


@dataclass(frozen=True, eq=False)
class STBoundary:
    """The interval of a path, `low` to `high` (m), that one vehicle blocks at each of `times` (s)."""

    vehicle: int
    times: Floats
    low: Floats
    high: Floats
    along: bool
    """It drives the same way as the ego."""
    speed: Floats
    """Its speed along the path, m/s."""
    plan_ends: float | None
    """If it follows a plan, and so reacts to nothing, the time until which it does."""
    has_priority: bool

    def obstacle(self, cost: float) -> Obstacle:
        return Obstacle(self.vehicle, self.times, self.low, self.high, cost)

    def fixed_ends(self, seconds: float, cost: float) -> list[Obstacle]:
        """The parts within some seconds of the start, and of the end of the vehicle's plan."""
        parts = [self.times < seconds, np.abs(self.times - (self.plan_ends or -seconds)) < seconds / 2]
        return [
            Obstacle(self.vehicle, self.times[p], self.low[p], self.high[p], cost) for p in parts if p.any()
        ]

    def widened(self, margin: float) -> "STBoundary":
        grow = margin * np.minimum(
            self.times / WIDENING_TIME, 1.0
        )  # not around the start, which cannot be moved
        return replace(self, low=self.low - grow, high=self.high + grow)

    def advanced(self, distance: float, by: float) -> Obstacle:
        """Where the vehicle would be, were it to gain a distance in the last seconds before a time."""
        lead = min(by, ADVANCE_TIME + distance)
        gain = distance * np.clip((self.times - by + lead) / (ADVANCE_SHARE * lead), 0.0, 1.0)
        return Obstacle(self.vehicle, self.times, self.low + gain, self.high + gain)

    def leads(self, profile: SpeedProfile) -> bool:
        """Whether it enters the path ahead of a profile, and drives the same way."""
        return self.along and bool(self.low[0] > profile.state_at(self.times[0])[0])

    def braking_after_plan(self) -> "STBoundary":
        """As it would be if its driver braked on taking over from its plan."""
        assert self.plan_ends is not None
        speed, s = (
            max(float(np.interp(self.plan_ends, self.times, v)), 0.0) for v in (self.speed, self.high)
        )
        elapsed = np.clip(self.times - self.plan_ends, 0.0, TAKEOVER_DELAY + speed / TAKEOVER_BRAKING)
        run = speed * elapsed - TAKEOVER_BRAKING / 2 * np.maximum(elapsed - TAKEOVER_DELAY, 0.0) ** 2
        lost = np.where(elapsed > 0, np.maximum(self.high - s - run, 0.0), 0.0)
        return replace(self, low=self.low - lost, high=self.high - lost)

    def follows(self, profile: SpeedProfile) -> bool:
        """Whether it enters the path far enough behind a profile to follow it by the driver model."""
        if self.plan_ends is not None or not self.along:
            return False
        if self.low[0] < 0 and (self.times[0] > FIRST_FRAME or self.high[0] < BEHIND_EGO):
            return True
        s, speed = profile.state_at(self.times[0])
        closing = max(self.speed[0] - speed, 0.0)
        return bool(s - self.high[0] > closing**2 / (2 * FOLLOWER_BRAKING) + FOLLOWER_HEADWAY * self.speed[0])


class StopLine(NamedTuple):
    s: float
    """Of the guide, when the front bumper is at the line."""
    link: int
    light: int
    """Or -1."""
    minor: bool
    must_halt: bool


def stop_lines(context: PlanningContext, ego: EgoState, path: CandidatePath) -> list[StopLine]:
    lane_matches, tracks, found = path.line.lane_matches, context.roads.tracks, []
    for first in np.unique(lane_matches["first"]).tolist():
        if context.is_link[index := int(lane_matches["track"][first])]:
            link = tracks[index]
            s = path.line.stations[first] - lane_matches["s"][first] + link["line"] - ego.car["front"]
            light, rule = int(link["light"]) if link["signal"] >= 0 else -1, chr(link["rule"])
            found.append(StopLine(float(s), index, light, rule not in "MZ", light < 0 and rule in "sw"))
    return found


def st_boundaries(
    context: PlanningContext, ego: EgoState, path: CandidatePath, lines: list[StopLine], rollout: Rollout
) -> list[STBoundary]:
    start = rollout.frame_of(ego.tick)
    rows = rollout.rows[rollout.first_row(start) :]
    hits = hits_on(path.bodies, rows, ego.vehicle)
    times = (rows["frame"][hits["row"]] - start) * rollout.interval
    vehicles, tracks, planned = (rows[field][hits["row"]] for field in ("vehicle", "track", "planned"))
    speed, low, high = rows["speed"][hits["row"]] * hits["along"], hits["low"].copy(), hits["high"].copy()
    on_plan = rows.take(np.flatnonzero(rows["planned"]) if planned.any() else [])
    plan_ends = dict(
        zip(
            on_plan["vehicle"].tolist(), ((on_plan["frame"] - start) * rollout.interval).tolist(), strict=True
        )
    )
    bounds = np.flatnonzero(np.diff(hits["boundary"], prepend=-1, append=-1)).tolist()
    connections, table, boundaries = context.roads.network.connections, context.roads.tracks, []
    for first, end in pairwise(bounds):
        span, has_priority = slice(first, end), False
        if (foe := int(tracks[first])) >= 0 and context.is_link[foe] and times[first] > 0:
            line = next((line for line in reversed(lines) if line.s < high[first]), None)
            if line and line.minor:
                green = line.light >= 0 and rollout.signal_states[
                    rows["frame"][hits["row"][first]], line.light
                ] == ord("G")
                has_priority = (
                    not green and table["lane"][foe] in connections[table["lane"][line.link]].yields_to
                )
        along = bool(hits["along"][span].mean() > SAME_DIRECTION)
        boundaries.append(
            STBoundary(
                int(vehicles[first]),
                times[span],
                low[span],
                high[span],
                along,
                speed[span],
                plan_ends.get(int(vehicles[first])) if planned[span].any() else None,
                has_priority,
            )
        )
    return boundaries


def _span_ending_at(leaders: Sequence[STBoundary], time: float) -> tuple[float, float]:
    """The span of a path (s in m) that a pass of some leaders takes, if it is over at a time (s)."""

    def back(at: float) -> float:
        return min(float(np.interp(at, each.times, each.low)) for each in leaders)

    gap = PASS_GAP + PASS_HEADWAY * PASS_CLOSING_SPEED
    front = max(float(np.interp(time, each.times, each.high)) for each in leaders) + gap
    return back(time - (front - back(time) + gap) / PASS_CLOSING_SPEED) - gap, front


def passing_spans(boundaries: Sequence[STBoundary], profile: SpeedProfile) -> list[tuple[float, float]]:
    """Spans of a path (s in m) over which a profile would be alongside the leaders that it gets ahead of.

    Then come those of earlier and later passes, which may fit a gap in the oncoming traffic.
    """
    alongside: list[float] = []
    passed: list[STBoundary] = []
    for boundary in boundaries:
        within = boundary.times <= profile.times[-1]
        if not (within.any() and boundary.leads(profile)):
            continue
        s, speed, _ = profile.at(boundary.times[within])
        gap = PASS_GAP + PASS_HEADWAY * np.maximum(speed - boundary.speed[within], 0.0)
        low, high = boundary.low[within], boundary.high[within]
        if (s > high).any():
            alongside += s[(s > low - gap) & (s < high + gap)].tolist()
            passed.append(boundary)
    if not alongside:
        return []
    first, last = min(alongside), max(alongside)
    wide = first - WIDE_PASS * (last - first), last + WIDE_PASS * (last - first)
    return [(first, last), wide, *(_span_ending_at(passed, end * profile.times[-1]) for end in PASS_ENDS)]


def red_intervals(ego: EgoState, line: StopLine, rollout: Rollout) -> Iterator[tuple[float, float]]:
    """From when to when a light is red, in seconds from the ego's tick."""
    red = np.isin(rollout.signal_states[rollout.frame_of(ego.tick) :, line.light], RED)
    changes = np.flatnonzero(np.diff(red, prepend=False, append=False)) * rollout.interval
    yield from zip(changes[::2].tolist(), changes[1::2].tolist(), strict=True)


def red_lights(ego: EgoState, lines: list[StopLine], rollout: Rollout) -> list[Obstacle]:
    """A vehicle may wait with its bumper at the line, but not cross it."""
    return [
        Obstacle.stationary(
            FIRST_LIGHT - line.light,
            start - RED_MARGIN,
            end,
            max(line.s - LINE_BEFORE, 0.5 * line.s),
            line.s + LINE_AFTER,
        )
        for line in lines
        if line.light >= 0 and line.s > 0
        for start, end in red_intervals(ego, line, rollout)
    ]
