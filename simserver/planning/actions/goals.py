"""The plain keyframes that the solver is given in one stage, and the search for those that settle each mark.

A mark moves when the vehicle that it refers to reacts to the drive towards it. So the solver is run until
each mark stays where it was planned for: a fixed point, which a secant step speeds up. Failing that, the
other is pinned by a keyframe of its own.
"""

import math
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from simserver.planning.actions.marks import Directive, Marks, is_plannable, other_of
from simserver.planning.context import PlanningContext
from simserver.planning.numerics.types import Floats
from simserver.planning.stages.results import StageResult
from simserver.wire import messages as m

SETTLED_DISTANCE, SETTLED_ANGLE = 0.03, math.radians(0.5)  # by which a mark may move and be left as it is
FREE_TRIES, PINNED_TRIES = 4, 2  # solves for one mark before its other is pinned, and after
MIN_CONTRACTION = 0.5  # of its last move, that a mark may move again without its other being pinned
MAX_MISSES = 2  # solves that miss a mark, after which it is left
MAX_ROUNDS = 12  # solves in all; a chain of marks takes one for each link
MAX_STEP = 3.0  # times its last move, that a secant step may take a mark further
NOMINAL_SPEED = 15.0  # m/s, which turns the time of a meeting into metres
EPSILON = 1e-12
MIN_PIN_SPACING = 0.5  # s from a keyframe of its own within which a vehicle is not pinned


@dataclass(frozen=True)
class Pin:
    """Stands for the keyframe that keeps the other of a mark where it is."""

    directive: Directive


Goals = Mapping[Directive | Pin, m.Keyframe]


def goals_without(goals: Goals, directives: Container[Directive]) -> Goals:
    """Without those that stand for some directives, and their pins."""
    return {
        e: key for e, key in goals.items() if (e.directive if isinstance(e, Pin) else e) not in directives
    }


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


def _status(solved: Solved, goal: m.Keyframe) -> str:
    return solved.result.verdicts[goal].status if goal in solved.result.verdicts else "missed"


def _unmet(solved: Solved, directives: Sequence[Directive]) -> int:
    """How many marks and plain keyframes are missed."""

    def is_met(directive: Directive) -> bool:
        goal, mark = solved.goals.get(directive), solved.marks.of(directive).keyframe
        return bool(goal and mark and not has_moved(goal, mark) and _status(solved, goal) == "met")

    plain = (key for each, key in solved.goals.items() if each == key)
    return sum(not is_met(each) for each in directives) + sum(_status(solved, key) != "met" for key in plain)


def _are_mutual(a: Directive, b: Directive) -> bool:
    return a.vehicle == other_of(b) and b.vehicle == other_of(a)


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
        self._undisturbed: dict[Directive, Solved] = {}
        """The solve before each was first planned for."""

    def settle(self, solved: Solved, directives: Sequence[Directive]) -> Solved:
        """The solve in which the most is met; of equals, the last with nobody pinned."""
        best: tuple[tuple[int, int], Solved] | None = None
        for _ in range(MAX_ROUNDS):
            if (goals := self._next_goals(solved, directives)) == solved.goals:
                break
            solved = self._solve(solved, goals)
            cost = _unmet(solved, directives), sum(isinstance(each, Pin) for each in goals)
            best = (cost, solved) if best is None or cost <= best[0] else best
        return best[1] if best else solved

    def _next_goals(self, solved: Solved, directives: Sequence[Directive]) -> Goals:
        goals, moving = dict(solved.goals), {}
        for each in directives:
            mark, failure = solved.marks.of(each)
            is_spent = self._tries[each] >= FREE_TRIES + PINNED_TRIES or self._misses[each] >= MAX_MISSES
            if failure and not self._tries[each]:
                goals.pop(each, None)
            elif mark and not (failure or is_spent) and (each not in goals or has_moved(goals[each], mark)):
                moving[each] = mark
        new = [each for each in moving if each not in goals]
        ready = [
            each
            for each in moving
            if not any(
                first.vehicle == other_of(each) and moving[first].time <= moving[each].time for first in new
            )
        ]
        for each in ready or moving:  # The vehicle that a mark refers to goes first, up to that moment.
            goals |= self._retry(solved, each, moving[each], any(_are_mutual(each, d) for d in directives))
        return goals

    def _retry(self, solved: Solved, each: Directive, mark: m.Keyframe, is_mutual: bool) -> Goals:
        """The next goal for a mark, with any pin.

        Two vehicles that refer to each other would chase each other's plans, so they are pinned at once.
        """
        undisturbed = self._undisturbed.setdefault(each, solved)
        self._tries[each] += 1
        if self._tries[each] == 1 or (goal := solved.goals.get(each)) is None:
            return {each: mark}
        self._misses[each] += _status(solved, goal) == "missed"
        if Pin(each) in solved.goals:
            return {each: mark}
        last = math.dist(*self._last[each]) if each in self._last else math.inf
        is_slow = math.dist(_vector(goal), _vector(mark)) > MIN_CONTRACTION * last
        is_stuck = is_mutual or is_slow or self._misses[each] or self._tries[each] > FREE_TRIES
        if is_stuck and (pinned := self._pinned(solved if is_mutual else undisturbed, each, is_mutual)):
            return pinned
        return {each: self._extrapolated(each, goal, mark)}

    def _pinned(self, solved: Solved, each: Directive, is_mutual: bool) -> Goals:
        """A mark as it is in a solve, and a keyframe that keeps its other so. Empty if that may not be."""
        other, mark = other_of(each) or "", solved.marks.of(each).keyframe
        pose = mark and solved.marks.whereabouts.pose(self._indices[other], mark.time)
        if not (mark and pose and self._may_pin(other) and (is_mutual or mark.move_others)):
            return {}
        own = (key for key in solved.goals.values() if key.vehicle == other)
        if any(-MIN_PIN_SPACING < mark.time - key.time < key.hold + MIN_PIN_SPACING for key in own):
            return {}
        options = {"move_others": mark.move_others, "break_rules": mark.break_rules, "heading": pose.heading}
        pin = replace(m.Keyframe(other, mark.time, pose[:3], None if is_mutual else pose.speed), **options)
        return {each: mark, Pin(each): pin} if is_plannable(self._context, pin) else {}

    def _extrapolated(self, each: Directive, goal: m.Keyframe, mark: m.Keyframe) -> m.Keyframe:
        """The secant estimate of the goal that would leave a mark where it is."""
        now, before = (_vector(goal), _vector(mark)), self._last.get(each)
        self._last[each] = now
        if before is None:
            return mark
        move = now[1] - now[0]
        change = move - (before[1] - before[0])
        step = -float(move @ change) / max(float(change @ change), EPSILON) * (now[1] - before[1])
        step *= min(1.0, MAX_STEP * float(np.linalg.norm(move)) / max(float(np.linalg.norm(step)), EPSILON))
        x, y, scaled = (now[1] + step).tolist()
        if isinstance(each, m.Action):
            return replace(mark, time=scaled / NOMINAL_SPEED)
        guess = replace(mark, position=(x, y, *mark.position[2:]))
        return guess if is_plannable(self._context, guess) else mark
