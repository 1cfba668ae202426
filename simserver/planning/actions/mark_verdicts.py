"""The verdicts on keyframes and meetings among actions, measured against where their marks really are."""

import math
from collections.abc import Mapping

from msgspec.structs import replace

from simserver.planning.actions.drives.running import label
from simserver.planning.actions.goals import Pin, Solved, has_moved
from simserver.planning.actions.marks import Directive, other_of
from simserver.planning.stages.verdicts import (
    ERROR_DECIMALS,
    HEADING_TOLERANCE,
    POSITION_TOLERANCE,
    SPEED_TOLERANCE,
)
from simserver.wire import messages as m

OUT_OF_REACH = ("too_far", "too_sharp", "too_soon_to_stop", "no_route", "needs_reverse", "not_converged")
"""The reasons for a miss that an earlier action of the same vehicle can be the cause of."""


def _measured(solved: Solved, vehicle: int, key: m.Keyframe, with_hold: bool) -> tuple[float | None, bool]:
    """The error (m) of a plain keyframe, or None off the road; and whether it is met."""
    error, is_met, wanted = 0.0, True, 0.0 if key.hold else key.speed
    for time in {key.time, key.time + key.hold * with_hold}:
        if (pose := solved.marks.whereabouts.pose(vehicle, time)) is None:
            return None, False
        error = max(error, math.dist(pose[:2], key.position[:2]))
        is_met &= wanted is None or abs(pose.speed - wanted) <= SPEED_TOLERANCE
        is_met &= (
            key.heading is None
            or abs(math.remainder(pose.heading - key.heading, math.tau)) <= HEADING_TOLERANCE
        )
    return round(error, ERROR_DECIMALS), is_met and error <= POSITION_TOLERANCE


class MarkJudge:
    def __init__(
        self, solved: Solved, indices: Mapping[str, int], meetings: Mapping[m.Action, float]
    ) -> None:
        self._solved, self._indices, self._meetings = solved, indices, meetings

    def _label(self, directive: Directive) -> str:
        if isinstance(directive, m.Action):
            return label(directive, self._meetings[directive])
        return f"keyframe at {directive.time:g} s"

    def conflict(self, directive: Directive, action: str) -> str:
        text = f"The {self._label(directive)} of {directive.vehicle!r} conflicts with its {action}."
        return f"{text} Change one of the two."

    def _dressed(self, directive: Directive, verdict: m.Verdict, mark: m.Keyframe | None) -> m.Verdict:
        """A verdict on a plain keyframe, as one on the edit that it stands for."""
        if isinstance(directive, m.Action):
            return replace(verdict, time=self._meetings[directive], end=mark and mark.time)
        return replace(verdict, position=mark and mark.position) if directive.relative_to else verdict

    def _missed(
        self, directive: Directive, reason: m.Reason, message: str, error: float | None = None
    ) -> m.Verdict:
        return m.Verdict(directive.vehicle, directive.time or 0.0, "missed", error, reason, message)

    def pending(self, directive: Directive, action: str) -> m.Verdict:
        """For a keyframe that waits until an action is over."""
        return self._dressed(
            directive, self._missed(directive, "conflict", self.conflict(directive, action)), None
        )

    def unplanned(self, directive: Directive, action: str | None) -> m.Verdict:
        """For one that the solver was not given, as an action has its vehicle or the mark is of no use."""
        mark, failure = self._solved.marks.of(directive)
        if mark is None or failure:
            assert failure is not None
            return self._dressed(directive, self._missed(directive, *failure), mark)
        error, is_met = _measured(self._solved, self._indices[directive.vehicle], mark, True)
        name = repr(directive.vehicle)
        if is_met:
            verdict = m.Verdict(directive.vehicle, mark.time, "met", error)
        elif error is None:
            verdict = self._missed(
                directive,
                "not_on_road",
                f"{name} is not on the road at {mark.time:g} s. Give a time at which it is.",
            )
        elif action:
            verdict = self._missed(directive, "conflict", self.conflict(directive, action), error)
        else:
            verdict = self._missed(
                directive,
                "too_far",
                f"{name} has no time to get to its mark by {mark.time:g} s. Give an earlier start.",
                error,
            )
        return self._dressed(directive, verdict, mark)

    def planned(self, directive: Directive, held_up_by: str | None) -> m.Verdict:
        """For one whose goal the solver has judged."""
        solved, goal = self._solved, self._solved.goals[directive]
        verdict, (mark, failure) = solved.result.verdicts[goal], solved.marks.of(directive)
        if mark is None or failure:
            return self.unplanned(directive, None)
        if mark != goal:
            error, is_met = _measured(solved, self._indices[directive.vehicle], mark, False)
            if has_moved(goal, mark) or (error or 0.0) <= POSITION_TOLERANCE:
                verdict = replace(verdict, error=error)
            if verdict.status == "met" and has_moved(goal, mark) and not is_met:
                other = repr(other_of(directive))
                text = (
                    f"{other} reacts to {directive.vehicle!r}, and the mark moves with it. "
                    f"Give {other} a keyframe, or reacts = false."
                )
                verdict = replace(verdict, status="missed", reason="not_converged", message=text)
        if Pin(directive) in solved.goals and not any(
            each.vehicle == other_of(directive) for each in solved.goals if not isinstance(each, Pin)
        ):
            verdict = replace(verdict, moved=tuple(sorted({*verdict.moved, other_of(directive) or ""})))
        message = verdict.message or ""
        for each, key in solved.goals.items():
            if isinstance(each, m.Action) and each.vehicle == directive.vehicle:
                message = message.replace(f"its keyframe at {key.time:g} s", f"its {self._label(each)}")
        if isinstance(directive, m.Action):
            message = message.replace("The keyframe of", "The meeting of")
            message = message.replace("before the keyframe", "before the meeting")
        if held_up_by and verdict.reason in OUT_OF_REACH:
            verdict, message = (
                replace(verdict, reason="conflict"),
                f"{self.conflict(directive, held_up_by)} {message}",
            )
        return self._dressed(directive, replace(verdict, message=message or None), mark)
