"""An action that has started: what one stage leaves of it for the next, and its verdict."""

import math
from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import msgspec
import numpy as np

from simserver.planning.numerics.types import Floats
from simserver.planning.paths.reference_line import ReferenceLine
from simserver.planning.stages.deviation import ERROR_DECIMALS
from simserver.planning.stages.verdicts import RULES
from simserver.wire import messages as m


class Failure(NamedTuple):
    reason: m.Reason
    message: str


@dataclass(frozen=True, eq=False)
class Running:
    """An action that has started, as the last stage left it."""

    action: m.Action
    since: float
    tick: int
    """The time (s) at which it started, and the decision from which it moves its vehicle."""
    vehicle: int
    other: int
    may_touch: int
    """Or -1."""
    end: float = math.inf
    """The decision at which it is over."""
    review: float = math.inf
    """A decision before that, at which it is to be planned again."""
    verdict: m.Verdict | None = None
    course: ReferenceLine | None = None
    odometer: float = 0.0
    """The line that it aims for, and the vehicle's odometer (m) at the start of that."""
    errors: Floats = field(default_factory=lambda: np.empty(0))
    """One for each frame from `tick` on, in the unit of what it holds."""
    violations: tuple[tuple[float, m.Rule], ...] = ()
    began: float = math.inf
    was_behind: bool = False
    """Of an overtake: the decision at which it took its chance, and whether it has been behind the other."""
    strays: int = 0
    """Of a follow: how many plans on end the other has strayed from."""
    remark: str | None = None
    """For the message of a verdict that is met."""

    def with_remark(self, remark: str | None) -> "Running":
        assert self.verdict is not None
        verdict = msgspec.structs.replace(self.verdict, message=self.verdict.message or remark)
        return replace(self, remark=remark, verdict=verdict)

    def judged(self, end: float | None, error: float | None, failure: Failure | None) -> "Running":
        """With its verdict. `end` (s) is when it is done."""
        broken = {rule for time, rule in self.violations if end is None or time <= end}
        return replace(self, verdict=action_verdict(self.action, self.since, end, error, failure, broken))


def action_verdict(
    action: m.Action,
    since: float,
    end: float | None,
    error: float | None,
    failure: Failure | None,
    broken: Container[m.Rule] = (),
) -> m.Verdict:
    """On an action that ran from one time (s) to another. It is met unless there is a failure."""
    return m.Verdict(
        action.vehicle,
        since,
        "missed" if failure else "met",
        None if error is None else round(error, ERROR_DECIMALS),
        failure.reason if failure else None,
        failure.message if failure else None,
        rules_broken=tuple(rule for rule in RULES if rule in broken),
        end=None if end is None else round(end, ERROR_DECIMALS),
    )


def label(action: m.Action, since: float) -> str:
    """What a message calls an action that started at a time (s)."""
    return f"{action.do} action at {round(since, 2):g} s"
