"""Random draws for the vehicles of one element. A flow's n-th draw is independent of its length."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from statistics import NormalDist
from typing import Generic, TypeVar

import numpy as np

from simserver.sumo.files.xmlfile import Element, parse_number
from simserver.traffic.demand import rng

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Draws:
    seed: int
    name: str

    def uniform(self, purpose: str, count: int) -> list[float]:
        """Numbers in [0, 1)."""
        if count == 0:
            return []
        first = rng.uniform(self.seed, self.name, purpose)
        if count == 1:
            return [first]
        # NumPy promises the same raw bits in every release, which it does not for its distributions.
        bits = np.random.PCG64(rng.key(self.seed, self.name, purpose)).random_raw(count - 1)
        return [first, *((bits >> np.uint64(11)) / 2.0**53).tolist()]


class Choice(Generic[T]):
    """A weighted choice. A single vType or route is a choice of one."""

    __slots__ = ("_bounds", "options", "weights")

    def __init__(self, options: Sequence[T], weights: Sequence[float]) -> None:
        self.options = options
        self.weights = weights
        self._bounds = list(accumulate(weights))

    def at(self, share: float) -> T:
        return self.options[bisect_right(self._bounds, share * self._bounds[-1], hi=len(self.options) - 1)]

    def draw(self, draws: Draws, purpose: str, count: int) -> list[T]:
        if len(self.options) == 1:
            return [self.options[0]] * count
        return [self.at(share) for share in draws.uniform(purpose, count)]


def mix(element: Element, members: list[Choice[T]], weights: list[float]) -> Choice[T]:
    """The distribution that `element` defines over `members`, which may be distributions themselves."""
    if sum(weights) <= 0:
        raise element.error("is empty. Give it a member with a probability above 0.")
    shares: dict[T, float] = {}
    for member, weight in zip(members, weights, strict=True):
        total = sum(member.weights)
        for option, part in zip(member.options, member.weights, strict=True):
            if weight > 0:
                shares[option] = shares.get(option, 0.0) + weight * part / total
    return Choice(list(shares), list(shares.values()))


def listed_weights(element: Element, defaults: list[float]) -> list[float]:
    """A distribution's `probabilities`, one for each member that it lists by name."""
    if "probabilities" not in element:
        return defaults
    try:
        weights = [parse_number(word) for word in element.get("probabilities").split()]
    except ValueError:
        weights = [-1.0]
    if len(weights) != len(defaults) or min(weights) < 0:
        raise element.invalid("probabilities", f"{len(defaults)} numbers of 0 or more, with spaces between")
    return weights


class TruncatedNormal:
    """A normal distribution, truncated to [`low`, `high`]."""

    def __init__(self, mean: float, deviation: float, low: float, high: float) -> None:
        self.mean, self.deviation, self.low, self.high = mean, deviation, low, high
        if deviation > 0:
            self._normal = NormalDist(mean, deviation)
            self._from = max(self._normal.cdf(low), 1e-12)
            self._span = min(self._normal.cdf(high), 1 - 1e-12) - self._from

    def at(self, share: float) -> float:
        if self.deviation <= 0:
            return self.mean
        if self._span <= 0:
            return min(max(self.mean, self.low), self.high)
        return self._normal.inv_cdf(self._from + share * self._span)
