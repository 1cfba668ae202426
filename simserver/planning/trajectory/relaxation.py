"""The constraints that a plan may relax to meet its goals, and the order in which that is tried."""

from collections.abc import Sequence
from typing import NamedTuple

from simserver.planning.paths.routing import Goal


class Relaxation(NamedTuple):
    move_others: bool = False
    exceed_speed_limit: bool = False
    ignore_right_of_way: bool = False
    """Run a red light, take priority, or use the wrong side of the road."""

    @property
    def breaks_rules(self) -> bool:
        return self.exceed_speed_limit or self.ignore_right_of_way


RELAXATIONS = (
    Relaxation(),
    Relaxation(move_others=True),
    Relaxation(exceed_speed_limit=True),
    Relaxation(ignore_right_of_way=True),
    Relaxation(move_others=True, exceed_speed_limit=True),
    Relaxation(move_others=True, ignore_right_of_way=True),
    Relaxation(exceed_speed_limit=True, ignore_right_of_way=True),
    Relaxation(move_others=True, exceed_speed_limit=True, ignore_right_of_way=True),
)


def allowed_relaxations(goals: Sequence[Goal]) -> list[Relaxation]:
    """Those that some goal allows, the mildest first."""
    move, rules = any(t.move_others for t in goals), any(t.break_rules for t in goals)
    return [
        relaxation
        for relaxation in RELAXATIONS
        if (move or not relaxation.move_others) and (rules or not relaxation.breaks_rules)
    ]
