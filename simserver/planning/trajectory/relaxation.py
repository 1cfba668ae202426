"""What a drive may do to meet its marks, and in which order that is tried."""

from collections.abc import Sequence
from typing import NamedTuple

from simserver.planning.paths.routing import Goal


class Relaxation(NamedTuple):
    move_others: bool = False
    exceed_speed_limit: bool = False
    """Exceed the limit."""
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
    """The gentlest first."""
    move, rules = any(t.move_others for t in goals), any(t.break_rules for t in goals)
    return [
        relaxation
        for relaxation in RELAXATIONS
        if (move or not relaxation.move_others) and (rules or not relaxation.breaks_rules)
    ]
