"""The verdicts on keyframes and meetings among actions, measured against where their marks really are."""

from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from simserver.planning.actions.drives.running import label
from simserver.planning.actions.goals import Pin, Solved, has_moved
from simserver.planning.actions.marks import Directive, other_of
from simserver.planning.stages.deviation import POSITION_TOLERANCE, Deviation, deviation_from
from simserver.planning.stages.verdicts import absence_message
from simserver.wire import messages as m

OUT_OF_REACH = ("too_far", "too_sharp", "too_soon_to_stop", "no_route", "needs_reverse", "not_converged")
"""The reasons for a miss that an earlier action of the same vehicle can be the cause of."""


class MarkVerdicts:
    def __init__(
        self, solved: Solved, indices: Mapping[str, int], meetings: Mapping[m.Action, float]
    ) -> None:
        self._solved, self._indices, self._meetings = solved, indices, meetings

    def _measured(self, mark: m.Keyframe, *times: float) -> Deviation:
        pose_at = partial(self._solved.marks.whereabouts.pose, self._indices[mark.vehicle])
        return deviation_from(mark, times, pose_at)

    def _label(self, directive: Directive) -> str:
        if isinstance(directive, m.Action):
            return label(directive, self._meetings[directive])
        return f"keyframe at {directive.time:g} s"

    def conflict(self, directive: Directive, action: str) -> str:
        text = f"The {self._label(directive)} of {directive.vehicle!r} conflicts with its {action}."
        return f"{text} Change one of the two."

    def _for_edit(self, directive: Directive, verdict: m.Verdict, mark: m.Keyframe | None) -> m.Verdict:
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
        return self._for_edit(
            directive, self._missed(directive, "conflict", self.conflict(directive, action)), None
        )

    def unplanned(self, directive: Directive, action: str | None) -> m.Verdict:
        """For one that the solver was not given, as an action has its vehicle or the mark is of no use."""
        mark, failure = self._solved.marks.of(directive)
        if mark is None or failure:
            assert failure is not None
            return self._for_edit(directive, self._missed(directive, *failure), mark)
        off, name = self._measured(mark, mark.time, mark.time + mark.hold), repr(directive.vehicle)
        if off.is_met:
            verdict = m.Verdict(directive.vehicle, mark.time, "met", off.error)
        elif off.error is None:
            verdict = self._missed(directive, "not_on_road", absence_message(name, mark.time))
        elif action:
            verdict = self._missed(directive, "conflict", self.conflict(directive, action), off.error)
        else:
            text = f"{name} has no time to get to its mark by {mark.time:g} s. Give an earlier start."
            verdict = self._missed(directive, "too_far", text, off.error)
        return self._for_edit(directive, verdict, mark)

    def planned(self, directive: Directive, held_up_by: str | None) -> m.Verdict:
        """For one whose goal the solver has judged."""
        solved, goal = self._solved, self._solved.goals[directive]
        verdict, (mark, failure) = solved.result.verdicts[goal], solved.marks.of(directive)
        if mark and failure and verdict.reason == "blocked":  # A crash may take the mark off the road.
            return self._for_edit(directive, verdict, goal)
        if mark is None or failure:
            return self.unplanned(directive, None)
        if mark != goal:
            off = self._measured(mark, mark.time)
            if has_moved(goal, mark) or (off.error or 0.0) <= POSITION_TOLERANCE:
                verdict = replace(verdict, error=off.error)
            if verdict.status == "met" and has_moved(goal, mark) and not off.is_met:
                other = repr(other_of(directive))
                text = (
                    f"{other} reacts to {directive.vehicle!r}, and the mark moves with it. "
                    f"Give {other} a keyframe, or reacts = false."
                )
                verdict = replace(verdict, status="missed", reason="not_converged", message=text)
        # One that is to hit this vehicle made way only until it had a plan of its own.
        hitters = {key.vehicle for key in solved.goals.values() if key.contact == directive.vehicle}
        verdict = replace(verdict, moved=tuple(name for name in verdict.moved if name not in hitters))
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
            verdict = replace(verdict, reason="conflict")
            message = f"{self.conflict(directive, held_up_by)} {message}"
        return self._for_edit(directive, replace(verdict, message=message or None), mark)
