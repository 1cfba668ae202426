"""Groups of uneven size, laid end to end in one array."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]


def starts_of(counts: Ints) -> Ints:
    """Where each group starts."""
    return np.cumsum(counts) - counts


def members_of(counts: Ints) -> tuple[Ints, Ints]:
    """For each member, its group and its place in that group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - starts_of(counts)[group]
