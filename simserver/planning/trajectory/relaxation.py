"""What a drive may do to meet its marks, and in which order that is tried."""

from collections.abc import Sequence
from typing import NamedTuple

from simserver.planning.paths.routing import Target


class Means(NamedTuple):
    move_others: bool = False
    speed: bool = False
    """Exceed the limit."""
    barge: bool = False
    """Run a red light, take priority, or use the wrong side of the road."""

    @property
    def breaks_rules(self) -> bool:
        return self.speed or self.barge


LADDER = (
    Means(),
    Means(move_others=True),
    Means(speed=True),
    Means(barge=True),
    Means(move_others=True, speed=True),
    Means(move_others=True, barge=True),
    Means(speed=True, barge=True),
    Means(move_others=True, speed=True, barge=True),
)


def allowed_means(targets: Sequence[Target]) -> list[Means]:
    """The gentlest first."""
    move, rules = any(t.move_others for t in targets), any(t.break_rules for t in targets)
    return [
        means for means in LADDER if (move or not means.move_others) and (rules or not means.breaks_rules)
    ]
