"""The plain keyframes that the solver is given in one stage, and the search for those that settle each mark.

A mark moves when the vehicle that it refers to reacts to the drive towards it. So the solver is run until each
mark stays where it was planned for: a fixed point, which a secant step speeds up. Failing that, the other is
pinned by a keyframe of its own.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from simserver.planning.actions.marks import Directive, Marks, is_plannable, other_of
from simserver.planning.actions.whereabouts import Pose
from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.stages.results import StageResult
from simserver.wire import messages as m

SETTLED_DISTANCE, SETTLED_ANGLE = 0.03, math.radians(0.5)  # by which a mark may move and be left as it is
FREE_TRIES, PINNED_TRIES = 4, 2  # solves for one mark before its other is pinned, and after
MAX_MISSES = 2  # solves that miss a mark, after which it is left
MAX_ROUNDS = 12  # solves in all; a chain of marks takes one for each link
MAX_STEP = 3.0  # times its last move, that a secant step may take a mark further
NOMINAL_SPEED = 15.0  # m/s, which turns the time of a meeting into metres
MIN_PIN_SPACING = 0.5  # s from a keyframe of its own within which a vehicle is not pinned


@dataclass(frozen=True)
class Pin:
    """Stands for the keyframe that keeps the other of a mark where it is."""

    directive: Directive


Goals = Mapping[Directive | Pin, m.Keyframe]


class Solved(NamedTuple):
    """The solver's result, whose verdicts are on the goals."""

    result: StageResult
    goals: Goals
    marks: Marks
    """Under the result's event log."""


def _vector(key: m.Keyframe) -> Floats:
    return np.array([*key.position[:2], NOMINAL_SPEED * key.time])


def has_moved(goal: m.Keyframe, mark: m.Keyframe) -> bool:
    turn = 0.0 if goal.heading is None or mark.heading is None else goal.heading - mark.heading
    far = math.dist(_vector(goal), _vector(mark)) > SETTLED_DISTANCE
    return far or abs(math.remainder(turn, math.tau)) > SETTLED_ANGLE


class MarkSearch:
    def __init__(
        self,
        context: PlanningContext,
        solve: Callable[[Solved, Goals], Solved],
        indices: Mapping[str, int],
        may_pin: Callable[[str], bool],
    ) -> None:
        self._context, self._solve, self._indices, self._may_pin = context, solve, indices, may_pin
        self._tries, self._misses = Counter[Directive](), Counter[Directive]()
        self._last: dict[Directive, tuple[Floats, Floats]] = {}
        """Where each mark was last planned for, and where it then came to lie."""
        self._undisturbed: dict[Directive, tuple[m.Keyframe, Pose | None]] = {}
        """Where it first lay, and its other."""

    def settle(self, solved: Solved, directives: Sequence[Directive]) -> Solved:
        """The solve in which the most marks are met."""
        best: tuple[int, Solved] | None = None
        for _ in range(MAX_ROUNDS):
            goals = self._next_goals(solved, directives)
            if goals == solved.goals:
                break
            solved = self._solve(solved, goals)
            unmet = sum(not self._is_met(solved, each) for each in directives)
            unmet += sum(
                solved.result.verdicts[key].status == "missed"
                for each, key in goals.items()
                if each not in directives and not isinstance(each, Pin) and key in solved.result.verdicts
            )
            if (
                best is None
                or unmet < best[0]
                or (unmet == best[0] and not any(isinstance(each, Pin) for each in goals))
            ):
                best = unmet, solved
        return best[1] if best else solved

    def _is_met(self, solved: Solved, directive: Directive) -> bool:
        goal, mark = solved.goals.get(directive), solved.marks.of(directive).keyframe
        return bool(goal and mark and not has_moved(goal, mark) and _status(solved, goal) == "met")

    def _next_goals(self, solved: Solved, directives: Sequence[Directive]) -> Goals:
        goals, marks = dict(solved.goals), {each: solved.marks.of(each) for each in directives}
        moving = {
            each: mark
            for each, (mark, failure) in marks.items()
            if mark and not failure and (each not in goals or has_moved(goals[each], mark))
        }
        moving = {
            each: mark
            for each, mark in moving.items()
            if self._tries[each] < FREE_TRIES + PINNED_TRIES and self._misses[each] < MAX_MISSES
        }
        for each, mark in moving.items():
            # The vehicle that it refers to goes first, up to that moment.
            if any(
                first.vehicle == other_of(each)
                and first not in goals
                and at.time <= mark.time
                and first != each
                and other_of(first) != each.vehicle
                for first, at in moving.items()
            ):
                continue
            is_mutual = any(
                other.vehicle == other_of(each) and other_of(other) == each.vehicle for other in directives
            )
            self._retry(solved, goals, each, mark, is_mutual)
        for each, (mark, failure) in marks.items():
            if failure and not self._tries[each]:
                goals.pop(each, None)
        return goals

    def _retry(
        self,
        solved: Solved,
        goals: dict[Directive | Pin, m.Keyframe],
        each: Directive,
        mark: m.Keyframe,
        is_mutual: bool,
    ) -> None:
        other, goal, tries = other_of(each) or "", goals.get(each), self._tries[each]
        pose = solved.marks.whereabouts.pose(self._indices[other], mark.time)
        self._undisturbed.setdefault(each, (mark, pose))
        self._tries[each] += 1
        goals[each] = mark
        if goal is None or not tries:
            return
        self._misses[each] += _status(solved, goal) == "missed"
        if Pin(each) not in goals and (is_mutual or tries >= FREE_TRIES or self._misses[each]):
            mark, pose = (mark, pose) if is_mutual else self._undisturbed[each]
            if (pin := self._pin(goals, each, mark, pose, is_mutual)) is not None:
                goals[each], goals[Pin(each)] = mark, pin
                return
        if Pin(each) not in goals:
            goals[each] = self._extrapolated(each, goal, goals[each])

    def _pin(
        self, goals: Goals, each: Directive, mark: m.Keyframe, pose: Pose | None, is_mutual: bool
    ) -> m.Keyframe | None:
        other = other_of(each) or ""
        if pose is None or not self._may_pin(other) or not (is_mutual or mark.move_others):
            return None
        if any(
            key.vehicle == other and -MIN_PIN_SPACING < mark.time - key.time < key.hold + MIN_PIN_SPACING
            for key in goals.values()
        ):
            return None
        pin = m.Keyframe(
            other, mark.time, pose[:3], move_others=mark.move_others, break_rules=mark.break_rules
        )
        return pin if is_plannable(self._context, pin) else None

    def _extrapolated(self, each: Directive, goal: m.Keyframe, mark: m.Keyframe) -> m.Keyframe:
        """The secant estimate of the goal that would leave a mark where it is."""
        now, before = (_vector(goal), _vector(mark)), self._last.get(each)
        self._last[each] = now
        if before is None:
            return mark
        move = now[1] - now[0]
        change = move - (before[1] - before[0])
        step = -float(move @ change) / max(float(change @ change), 1e-12) * (now[1] - before[1])
        step *= min(1.0, MAX_STEP * float(np.linalg.norm(move)) / max(float(np.linalg.norm(step)), 1e-12))
        x, y, scaled = (now[1] + step).tolist()
        if isinstance(each, m.Action):
            return replace(mark, time=scaled / NOMINAL_SPEED)
        guess = replace(mark, position=(x, y, *mark.position[2:]))
        return guess if is_plannable(self._context, guess) else mark


def _status(solved: Solved, goal: m.Keyframe) -> str:
    return solved.result.verdicts[goal].status if goal in solved.result.verdicts else "missed"
