"""The threads of one step. They divide the network's partitions among them, a stage at a time.

The lead posts a stage and takes partitions like any other thread. It waits only for those under way, so a
thread that is late or never gets a core holds nothing up. A stage lasts too short a time to sleep and wake
for, hence the spinning.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Annotated, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from simserver.jit.decorators import inner
from simserver.jit.intrinsics import CACHE_LINE, atomic_raise, atomic_read, relax, yield_processor
from simserver.traffic.tables import MAX_PARTITIONS

Result = TypeVar("Result")

MIN_VEHICLES_PER_THREAD = 400  # at least; fewer are not worth the waiting between stages
MIN_UPDATES_PER_THREAD = (
    8000  # at least, in one call; a virtual machine may take a millisecond to wake a core
)
SPINS = 1000  # before a waiting thread offers its core to others

# The rows of ThreadTeam.board, each a cache line. A stage's number counts up from 1.
POSTED, TAKEN, DONE = 0, 1, 1 + MAX_PARTITIONS
DISMISSED = 1 << 62  # as the number posted
# The columns of the row POSTED after the first
STAGE, TICKS = 1, 2


class ThreadTeam(NamedTuple):
    board: Annotated[NDArray[np.int64], 2]
    """The last stage posted, and for each partition the last that was taken and the last that was done."""
    member: int
    """This thread's number. The lead is 0."""
    size: int


@cache
def _helpers(process: int) -> ThreadPoolExecutor:
    """By process, since threads do not outlive a fork."""
    return ThreadPoolExecutor(MAX_PARTITIONS - 1, "simserver step")


def with_team(threads: int, work: Callable[[ThreadTeam], Result]) -> Result:
    """Call a kernel as the lead, and on the other threads too until the lead is through."""
    board = np.zeros((DONE + MAX_PARTITIONS, CACHE_LINE // 8), np.int64)
    try:
        for member in range(1, threads):
            try:
                _helpers(os.getpid()).submit(work, ThreadTeam(board, member, threads))
            except RuntimeError:  # Python is exiting, or has no thread to give
                break
        return work(ThreadTeam(board, 0, threads))
    finally:
        board[POSTED, 0] = DISMISSED


@inner
def _await(team: ThreadTeam, row: int, least: int) -> int:
    """Wait until a row of the board has reached a number, and return what it holds."""
    spins = 0
    while True:
        number = atomic_read(team.board, row)
        if number >= least:
            return int(number)
        spins += 1
        relax()
        if spins > SPINS:
            yield_processor()


@inner
def post(team: ThreadTeam, stage: int, ticks: int) -> int:
    """Put up a stage, and return its number."""
    notice = team.board[POSTED]
    notice[STAGE], notice[TICKS], number = stage, ticks, notice[0] + 1
    atomic_raise(team.board, POSTED, number)
    return int(number)


@inner
def await_stage(team: ThreadTeam, last: int) -> int:
    """The number of a stage later than the last, or DISMISSED."""
    return _await(team, POSTED, last + 1)


@inner
def posted(team: ThreadTeam) -> tuple[int, int]:
    """The stage and its ticks. They hold still while the caller has a partition."""
    return team.board[POSTED, STAGE], team.board[POSTED, TICKS]


@inner
def take_partition(team: ThreadTeam, number: int, partitions: int) -> int:
    """A partition that nobody has taken in a stage, or -1. A thread starts with those in its cache."""
    own = team.member * partitions // team.size
    owned = (team.member + 1) * partitions // team.size - own
    for n in range(partitions):
        partition = own + n if n < owned else (own + partitions - 1 - (n - owned)) % partitions
        if atomic_raise(team.board, TAKEN + partition, number):
            return partition
    return -1


@inner
def finish_partition(team: ThreadTeam, number: int, partition: int) -> None:
    atomic_raise(team.board, DONE + partition, number)


@inner
def await_partitions(team: ThreadTeam, number: int, partitions: int) -> None:
    """As the lead, wait until a stage is done."""
    for partition in range(0 if team.member else partitions):
        _await(team, DONE + partition, number)
