"""Which drafts to try for one vehicle, from one opening."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from simserver.planning.paths.candidates import Courses
from simserver.planning.paths.fitting import Course
from simserver.planning.paths.routing import Target
from simserver.planning.trajectory.relaxation import Means
from simserver.planning.trajectory.speed_planner import (
    BRISK,
    CALM,
    CHANGE_COST,
    SHARP,
    Draft,
    Planner,
    Temper,
    directed,
)
from simserver.planning.trajectory.start_states import Opening
from simserver.planning.trajectory.validation import Shot, rehearse
from simserver.traffic.recorder import ROW

MOVE_COST = 100.0  # of each vehicle that makes way
EASY = 6.0  # more than on an empty road, below which no other course is looked at
REHEARSALS = 3  # drafts tried for each means and start, while they take fewer than
FILMS = 7
PULLING_OUT = 8.0  # m


def _is_easy(draft: Draft, means: Means) -> bool:
    return not draft.crossed and draft.result.cost < 1.5 * draft.planner.alone(means)[1].cost + EASY


def _price(draft: Draft) -> float:
    return draft.result.cost + CHANGE_COST * draft.planner.course.changes + MOVE_COST * len(draft.crossed)


class Attempt:
    """The search for a shot from one opening."""

    def __init__(self, opening: Opening, targets: Sequence[Target]) -> None:
        self.opening, self.targets = opening, targets
        self._planners: dict[Course, Planner] = {}

    @cached_property
    def _courses(self) -> Courses:
        opening = self.opening
        rows = opening.footage.of(opening.actor.vehicle)
        return Courses(opening.setting.studio, opening.actor, self.targets, rows, opening.lead_in)

    def _planner(self, course: Course) -> Planner:
        if course not in self._planners:
            self._planners[course] = Planner(
                self.opening.setting.studio, self.opening.actor, course, self.targets
            )
        return self._planners[course]

    def planners(self, means: Means) -> Iterator[Planner]:
        yield from map(self._planner, self._courses.regular())
        if means.barge and all(target.break_rules for target in self.targets):
            yield from map(self._planner, self._courses.irregular)

    def _draft(self, planner: Planner, means: Means, at_least: Temper = CALM) -> Draft | None:
        """None where the course cannot be driven in time, or weaker means would have given the same."""
        setting, footage = self.opening.setting, self.opening.footage
        if means.barge and not (planner.course.irregular or planner.lines):
            return None
        if not planner.meets_alone(means):
            return None
        stays = planner.stays(footage)
        if means.move_others and all(stay.plan_ends is not None for stay in stays):
            return None
        return planner.draft(means, footage, stays, setting.firm, setting.unsettled, at_least)

    def _is_mark_taken(self, first: Planner, means: Means) -> bool:
        setting = self.opening.setting
        if not first.meets_alone(means):
            return False
        occupants = first.occupants(means, self.opening.footage, setting.firm, setting.unsettled)
        setting.blockers = occupants or setting.blockers
        return bool(occupants)

    def _first_draft(self, first: Planner, means: Means) -> Draft | None:
        """The likeliest course is worth driving harder for, and its blockers are the ones to name."""
        setting, draft = self.opening.setting, self._draft(first, means)
        if draft and not draft.result.feasible:
            draft = self._draft(first, means, SHARP if means.barge else BRISK)
            setting.blockers = list(draft.blockers if draft else ()) or setting.blockers
        return draft

    def _drafts(self, means: Means) -> Iterator[Draft]:
        """Those that meet the marks, the best first. Other courses wait while the first is good enough."""
        setting, held, blockers = self.opening.setting, list[Draft](), set[int]()
        for number, planner in enumerate(self.planners(means)):
            if number == 0 and self._is_mark_taken(planner, means):
                return
            draft = self._draft(planner, means) if number else self._first_draft(planner, means)
            if draft is None:
                continue
            blockers.update(draft.blockers)
            if draft.result.feasible and not held and _is_easy(draft, means):
                yield draft
            elif draft.result.feasible:
                held.append(draft)
        if blockers & {*setting.directed, *setting.immovable} and not setting.hasty:
            woven = (self._draft(self._planner(course), means) for course in self._courses.woven())
            feasible = (draft for draft in woven if draft and draft.result.feasible)
            held += islice(feasible, max(REHEARSALS - len(held), 0))
        yield from sorted(held, key=_price)

    def best_drafts(self, means: Means) -> Iterator[Draft]:
        """The few that are worth a rehearsal, for as long as their rehearsals have taken few films."""
        setting = self.opening.setting
        enough = setting.films + (1 if setting.hasty else FILMS)
        for draft in islice(self._drafts(means), REHEARSALS):
            yield draft
            if setting.films >= enough:
                break

    def closest(self) -> Shot | None:
        """The lawful drive that comes nearest to the marks."""
        setting, footage, means = self.opening.setting, self.opening.footage, Means()
        if (planner := next(self.planners(means), None)) is None:
            return None
        # It gains nothing by tailgating, and must be left room to pull out round one that stands.
        stays = [
            stay.widened(
                PULLING_OUT if stay.vehicle in setting.immovable else 0.8 + 0.3 * float(stay.speed[-1])
            )
            if stay.along
            else stay
            for stay in planner.stays(footage)
        ]
        draft = planner.draft(means, footage, stays, setting.firm, setting.unsettled, closest=True)
        return rehearse(setting, draft, means, footage, closest=True) if draft.result.safe else None

    def by_paper(self) -> Shot | None:
        planner = next(self.planners(Means()), None)
        if planner is None:
            return None
        setting, footage = self.opening.setting, self.opening.footage
        return rehearse(setting, planner.by_paper(footage), Means(False, True, True), footage, rounds=1)

    def sketch(self, means: Means) -> Shot | None:
        """The drive on an empty road, not rehearsed."""
        opening = self.opening
        courses = Courses(opening.setting.studio, opening.actor, self.targets, np.zeros(0, ROW))
        if (course := next(courses.regular(), None)) is None:
            return None
        planner = Planner(opening.setting.studio, opening.actor, course, self.targets)
        alone = planner.alone(means)[1]
        return Shot((Draft(planner, alone).directed,)) if alone.feasible else None

    def unplanned(self) -> Shot | None:
        """A path with no keyframe: the vehicle drives it as it sees fit."""
        course = next(self._courses.regular(), None)
        return None if course is None else Shot((directed(self.opening.actor, course, np.empty((0, 3))),))
