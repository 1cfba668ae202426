"""The constraints that a plan may relax to meet its goals, and the order in which that is tried."""

from collections.abc import Sequence
from typing import NamedTuple

from simserver.planning.paths.routing import Goal


class Relaxation(NamedTuple):
    move_others: bool = False
    exceed_speed_limit: bool = False
    ignore_right_of_way: bool = False
    """Run a red light, take priority, or swing out of the lanes to a goal."""
    overtake: bool = False
    """Use the oncoming lane too. It is tried only where a goal lies beyond the vehicle ahead."""
    cross_lanes: bool = False
    """Drive to the first goal by a free-space path, in place of the lanes."""

    @property
    def breaks_rules(self) -> bool:
        return self.exceed_speed_limit or self.ignore_right_of_way or self.overtake or self.cross_lanes


RELAXATIONS = (
    Relaxation(),
    Relaxation(overtake=True),
    Relaxation(overtake=True, exceed_speed_limit=True),
    Relaxation(move_others=True),
    Relaxation(exceed_speed_limit=True),
    Relaxation(ignore_right_of_way=True),
    Relaxation(move_others=True, exceed_speed_limit=True),
    Relaxation(move_others=True, ignore_right_of_way=True),
    Relaxation(exceed_speed_limit=True, ignore_right_of_way=True),
    Relaxation(move_others=True, exceed_speed_limit=True, ignore_right_of_way=True),
    Relaxation(cross_lanes=True, ignore_right_of_way=True),
    Relaxation(cross_lanes=True, exceed_speed_limit=True, ignore_right_of_way=True),
    Relaxation(cross_lanes=True, move_others=True, exceed_speed_limit=True, ignore_right_of_way=True),
)


def allowed_relaxations(goals: Sequence[Goal]) -> list[Relaxation]:
    """Those that some goal allows, the mildest first."""
    move, rules = any(goal.move_others for goal in goals), any(goal.break_rules for goal in goals)
    return [
        relaxation
        for relaxation in RELAXATIONS
        if (move or not relaxation.move_others) and (rules or not relaxation.breaks_rules)
    ]
