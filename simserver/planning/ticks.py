"""Times (s) as ticks, and ticks as *decisions*: the ticks at which drivers decide, and plans may begin."""

import math

from simserver.traffic.simulation import TICK_TOLERANCE, Simulation

ROUNDING = 1e-6  # of a tick


def tick_from(sim: Simulation, time: float | None) -> int:
    """The first tick at or after a time, and not before the beginning."""
    return 0 if time is None else max(math.ceil((time - sim.begin) / sim.step - ROUNDING), 0)


def ticks_around(sim: Simulation, time: float) -> tuple[int, int, float]:
    """The ticks between which a frame at some time is interpolated, and the share of the second."""
    exact = (time - sim.begin) / sim.step
    if abs(exact - round(exact)) * sim.step < TICK_TOLERANCE:
        return round(exact), round(exact), 0.0
    return math.floor(exact), math.floor(exact) + 1, exact % 1


def decision_from(sim: Simulation, tick: int) -> int:
    """The first decision at or after a tick."""
    return -(-tick // sim.decide_every) * sim.decide_every


def decision_until(sim: Simulation, tick: int) -> int:
    """The last decision at or before a tick."""
    return tick // sim.decide_every * sim.decide_every


def decision_at(sim: Simulation, time: float) -> int:
    """The first decision from the tick that is nearest to a time."""
    return decision_from(sim, sim.tick_of(time))


def decision_interval(sim: Simulation) -> float:
    """The seconds from one decision to the next."""
    return sim.decide_every * sim.step
