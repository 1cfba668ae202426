"""The `follow` action: driving along another vehicle's trail, at a gap behind it."""

import math
from dataclasses import replace

import numpy as np

from simserver.planning.actions.drives import courses, profiles
from simserver.planning.actions.drives.action_planner import LOOK_AHEAD, WINDOW, ActionPlanner, drive_along
from simserver.planning.actions.drives.running import Failure, Running
from simserver.planning.actions.drives.trails import approach, forwards, guide_points, on_route, trail_of
from simserver.planning.collision import Collision
from simserver.planning.context import EgoState, PlanningContext
from simserver.planning.numerics.polylines import stations_of
from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import (
    NOMINAL_LANE_WIDTH,
    POINT_SPACING,
    ReferenceLine,
)
from simserver.planning.rollout import Rollout
from simserver.planning.ticks import decision_from, tick_from
from simserver.planning.whereabouts import Whereabouts
from simserver.roads.bodies import Body
from simserver.roads.tracks import Table
from simserver.traffic.events import EventLog

GAP_TOLERANCE = 0.5  # m
SETTLED_GAP, SETTLED_SPEED = 0.1, 0.5  # m off the gap, and m/s off the other's speed, from which it is held
DEVIATION = 0.1  # m from where the other was expected, at which the follower is planned again
DEVIATION_SHARE = 0.1  # of the distance that it is still off its gap, which adds to that
DEVIATION_TIME = 0.3  # s for which an error in its speed counts towards that
MIN_REVIEW_FRAMES = 3
SHORT_WINDOW = 4.0  # s for which a plan is made while the other keeps straying
RETRY_TIME = 1.5  # s after which a follower that found no way round somebody tries again
MAX_REFINEMENTS = 2  # plans in one stage that start from how the other reacts to the last
MAX_STRAYS = 12  # plans on end, after which a follower that is still off its gap gives up
MAX_DURATION = 300.0  # s of a follow with no `until`
JOIN_DISTANCES = (0.0, 15.0, 30.0, 60.0, 120.0, 240.0)  # m along the trail at which joining it is tried
DETOUR_FACTOR, DETOUR_MARGIN = 1.5, 30.0  # times the straight line, plus m, above which a way is a detour
SQUEEZE = 0.7  # of its usual length, to which a lane change on the way to the trail may be shortened
ON_COURSE = 0.5  # m from the last plan's line within which the other is on it
SIDEWAYS, BEND_BRAKING, BRAKING = 3.5, 2.5, 9.5  # m/s²: in a bend and before it while closing up; and at most
GRIP = 8.0  # m/s² sideways above which the verdict says that holding the gap is not realistic


class Following(ActionPlanner):
    def __init__(
        self, context: PlanningContext, event_log: EventLog, ego: EgoState, running: Running
    ) -> None:
        super().__init__(context, event_log, ego, [running])
        sim, action = context.sim, running.action
        self._until = action.until or running.since + MAX_DURATION
        self._end = decision_from(sim, tick_from(sim, self._until))
        self._window = SHORT_WINDOW if running.strays > 1 else WINDOW
        last = max(min(self._end, ego.tick + self.ticks(self._window + LOOK_AHEAD)), ego.tick)
        self._rows = rows = Whereabouts(context, event_log).trail(running.other, ego.tick, last)
        self._other_leaves = len(rows) <= (last - ego.tick) // sim.decide_every
        self._course: ReferenceLine | None = None
        self._refinements, self._has_closed_up = 0, False
        self._driven: Floats = np.zeros(1)
        """The station (m) in each frame of the last try."""
        off_gap = np.abs(running.errors[self.frames_before(running) :][:1]) > GAP_TOLERANCE
        self._gives_up = running.strays >= MAX_STRAYS and bool(off_gap.any())
        if len(rows) > 1 and not self._gives_up:
            rear = Body.of_length(2 * float(rows["half_length"][0])).rear
            self._spacing = rear + (action.gap or 0.0) + float(ego.car["front"])
            """The metres between the two guide points."""
            self._lay_out(forwards(rows))
        if self._course:
            self._plan(self._course)

    def _last_course(self, rows: Table) -> ReferenceLine | None:
        """The last plan's line, from the ego to where the other is now."""
        each, past = self.running[0], self.frames_before(self.running[0])
        if each.course is None or not 0 < past < len(each.errors):
            return None
        if (
            rest := courses.rest_of(each.course, self.ego, float(self.ego.car["odo"]) - each.odometer)
        ) is None:
            return None
        s, aside = courses.project(
            rest.points, guide_points(rows[:1]), each.errors[past : past + 1] + self._spacing
        )
        line = courses.part_of(rest, 0.0, float(s[0]) - POINT_SPACING)
        is_on = abs(aside[0]) < ON_COURSE and s[0] < rest.length and len(line.points) >= courses.MIN_POINTS
        return line if is_on else None

    def _join(self, rows: Table) -> tuple[ReferenceLine, int] | None:
        """The line from the ego to the trail, and the row at which it gets there."""
        if line := self._last_course(rows):
            return line, 0
        arcs, car, found = stations_of(guide_points(rows)), self.ego.car, []
        for row in np.unique(arcs.searchsorted(np.minimum(JOIN_DISTANCES, arcs[-1]))).tolist():
            if line := approach(self.context, self.ego, rows[row : row + 1]):
                needed = courses.style_at(float(car["speed"])).shift_length(
                    NOMINAL_LANE_WIDTH * line.lane_changes
                )
                direct = math.hypot(rows["x"][row] - car["x"], rows["y"][row] - car["y"])
                is_squeezed = line.lane_changes > 0 and line.length < SQUEEZE * needed
                if not is_squeezed and line.length < DETOUR_FACTOR * direct + DETOUR_MARGIN:
                    return line, row
                found.append((is_squeezed, line.length - arcs[row], row, line))
        best = min(found, key=lambda each: each[:3], default=None)
        return best and (best[3], best[2])

    def _lay_out(self, rows: Table) -> None:
        context, ego = self.context, self.ego
        if (found := self._join(rows)) is None:
            return
        line, row = found
        arcs = stations_of(guide_points(rows))
        self._joins_at, self._first_station = float(arcs[row]), line.length + POINT_SPACING - float(arcs[row])
        if trail := trail_of(context, ego, rows[row:]):
            line = courses.joined(ego, line, trail)
        line.lane_matches["leg"] = -1
        course = courses.course_ahead(
            context, ego, line, line.length + courses.run_out(float(rows["speed"][-1]))
        )
        self._course = on_route(context, ego.access, course)
        self._path = courses.fitted(context, ego, self._course)
        self._speeds, self._wanted = (
            rows["speed"].astype(float),
            self._stations(self._course, rows) - self._spacing,
        )

    def _stations(self, course: ReferenceLine, rows: Table) -> Floats:
        """How far along the course (m) the other is in each of its rows."""
        points = guide_points(rows)
        arcs = stations_of(points)
        guess = self._first_station + arcs
        return np.where(arcs >= self._joins_at, courses.project(course.points, points, guess)[0], guess)

    def _plan(self, course: ReferenceLine) -> None:
        if self._path is None:
            return
        car, sim, stations = self.ego.car, self.context.sim, stations_of(course.points)
        caps = profiles.with_braking(stations, courses.bend_caps(course.points, SIDEWAYS), BEND_BRAKING)
        # It could never close on a leader that takes the bends faster than it may.
        passed = np.maximum.accumulate(self._wanted + self._spacing)
        caps = np.maximum(caps, np.interp(stations, passed, self._speeds, left=0.0, right=0.0))
        ceiling = self._ceiling(self._path, self._driven)
        limits = profiles.Limits(float(car["accel"]), BRAKING, stations, caps, ceiling, self.cruising_speed())
        start = float(car["speed"]), float(car["acceleration"])
        speeds = profiles.driven(start, self._speeds, limits, self.interval, self._wanted)
        profile = profiles.at_ticks(speeds, sim.decide_every, sim.step)
        self._driven = profile[:: sim.decide_every, 0]
        self.drive = drive_along(self.context, self.ego, course, self._path, profile)

    def give_way(self, collision: Collision, trial: Rollout) -> None:
        self.drive = None
        if self._avoid(collision, trial) and self._course:
            self._plan(self._course)

    def refine(self, trial: Rollout) -> bool:
        if self._avoided and self._course and not self._has_closed_up:
            # In the tries with a contact they braked for it. Now it is known how they drive when left alone.
            avoided = dict.fromkeys(int(rows["vehicle"][0]) for rows in self._avoided)
            if all(len(trial.of(vehicle)) for vehicle in avoided):
                self._avoided, self._has_closed_up = [trial.of(vehicle) for vehicle in avoided], True
                self._plan(self._course)
                return True
        real = trial.of(self.running[0].other)[: len(self._rows)]
        strays = self.checked_frames(trial) < min(len(real), self._window / self.interval)
        if not strays or len(real) < len(self._rows) or self._refinements >= MAX_REFINEMENTS:
            return False
        self._rows, self._refinements = real, self._refinements + 1
        self._lay_out(forwards(real))
        if self._course:
            self._plan(self._course)
        return True

    def checked_frames(self, trial: Rollout) -> float:
        """Up to the frame in which the other is not where it was expected, or else to the window's end."""
        real = trial.of(self.running[0].other)[: len(self._rows)]
        expected = self._rows[: len(real)]
        allowed = np.full(len(real), DEVIATION)
        if self.drive:
            planned = self.drive.trajectory.profile[:: trial.every, 0][: len(real)]
            allowed[: len(planned)] += DEVIATION_SHARE * np.abs(self._wanted[: len(planned)] - planned)
        apart = np.hypot(real["x"] - expected["x"], real["y"] - expected["y"])
        strays = np.flatnonzero(apart + DEVIATION_TIME * np.abs(real["speed"] - expected["speed"]) > allowed)
        if len(strays) or len(real) < len(self._rows):
            return max(int(strays.min(initial=len(real))), MIN_REVIEW_FRAMES)
        planned_for = self.ticks(self._window + LOOK_AHEAD)
        goes_on = not self._other_leaves and self._end > self.ego.tick + planned_for
        return planned_for // trial.every if goes_on else math.inf

    def outcomes(self, trial: Rollout) -> list[Running]:
        each, tick = self.with_violations(self.running[0], trial), self.ego.tick
        name, other = self.name_of(each.vehicle), self.name_of(each.other)
        gone = Failure(
            "not_on_road",
            f"{other} is not on the road for {name} to follow until {self._until:g} s. Give an earlier time.",
        )
        if self.drive is None or self._course is None:
            failure: Failure | None = Failure("no_route", f"No road leads from where {name} is to {other}.")
            if self._gives_up and each.verdict and each.verdict.reason == "blocked":
                failure = Failure("blocked", each.verdict.message or "")
            elif self._gives_up:
                text = f"{other} keeps reacting to {name}, which cannot get behind it."
                failure = Failure("not_converged", f"{text} Start it behind, or give {other} a keyframe.")
            elif len(self._rows) <= 1:
                failure = gone if each.action.until or not len(each.errors) else self._failure(each)[1]
            elif self.blocker >= 0:
                return [self._postponed(each)]
            return [replace(each, end=tick).judged(self.now if len(each.errors) else None, None, failure)]
        checked, crash = self.checked_frames(trial), self.touches(trial)[1]
        real, own = forwards(trial.of(each.other)[: len(self._rows)]), trial.of(each.vehicle)
        count = int(min(len(real), len(own), checked + 1, crash))
        guides = guide_points(own[:count])
        stations = courses.project(self._course.points, guides, stations_of(guides))[0]
        errors = self._stations(self._course, real[:count]) - stations - self._spacing
        end = tick + (min(len(self._rows), count if crash < math.inf else len(self._rows)) - 1) * trial.every
        window = self.ticks(self._window)
        review = tick + min(checked * trial.every, window) if checked < math.inf else math.inf
        each = replace(
            each,
            end=self._end if review < end and crash == math.inf else end,
            review=review if review < end else math.inf,
            strays=each.strays + 1 if review < tick + window else 0,
            course=self._course,
            odometer=float(self.ego.car["odo"]),
            errors=np.r_[each.errors[: self.frames_before(each)], errors],
        )
        error, failure = self._failure(each)
        if self._other_leaves and each.action.until and not failure:
            failure = gone
        each = each.judged(min(self.context.sim.time_of(int(each.end)), self._until), error, failure)
        return [self._with_remark(each, count)]

    def _postponed(self, each: Running) -> Running:
        """Left to its driver for a moment, as no drive from here keeps clear of somebody."""
        review, past = self.ego.tick + self.ticks(RETRY_TIME), each.errors[: self.frames_before(each)]
        errors = np.r_[past, np.full(round(RETRY_TIME / self.interval) + 1, self._wanted[0])]
        each = replace(each, end=self._end, review=review, course=None, errors=errors, strays=each.strays + 1)
        return each.judged(None, None, self.blocked(f"following {self.name_of(each.other)}"))

    def _failure(self, each: Running) -> tuple[float, Failure | None]:
        """The largest error (m) since the gap was first held, and why that is too large, if it is."""
        errors, name, other = each.errors, self.name_of(each.vehicle), self.name_of(each.other)
        closing = np.abs(np.diff(errors, append=errors[-1])) / self.interval
        held = np.flatnonzero((np.abs(errors) < SETTLED_GAP) & (closing < SETTLED_SPEED))
        error = float(np.abs(errors[held.min(initial=len(errors) - 1) :]).max())
        if error <= GAP_TOLERANCE:
            return error, None
        if each.verdict and each.verdict.reason == "blocked":
            return error, Failure("blocked", each.verdict.message or "")
        if self.blocker >= 0:
            return error, self.blocked(f"keeping its gap to {other}")
        if len(held):
            return error, Failure(
                "not_converged", f"{name} cannot brake or speed up as {other} does, and loses its gap."
            )
        return error, Failure(
            "too_far",
            f"{name} cannot get to its gap behind {other} in time. Start it nearer, or give a later `until`.",
        )

    def _with_remark(self, each: Running, frames: int) -> Running:
        """The gap comes first, so a verdict that is met says where a real car would skid."""
        assert self.drive is not None
        line = self.drive.path.line
        s, speed, _ = self.drive.trajectory.profile[: frames * self.context.sim.decide_every].T
        sideways = speed**2 * np.abs(np.interp(s, line.stations, line.samples["curvature"]))
        if sideways.max(initial=0.0) <= GRIP:
            return each.with_remark(self.running[0].remark)
        time = self.now + self.context.sim.step * float(sideways.argmax())
        return each.with_remark(
            f"To hold the gap it takes a bend at {sideways.max():.0f} m/s² sideways, at {time:.1f} s. "
            f"Shorten the gap, or keep {self.name_of(each.other)} slow for longer after the bend."
        )
