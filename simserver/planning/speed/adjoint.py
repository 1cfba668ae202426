"""The adjoint method for the paper's speed model: a rollout from desired speeds, and its gradient.

The self-motivated force is `strength · tanh((desired − speed) / 2)`, where `strength` is ω_o · â in m/s².
"""

import math

import numpy as np

from simserver.jit.decorators import lean_kernel
from simserver.jit.signatures import Matrix
from simserver.planning.numerics.types import Floats
from simserver.planning.speed.problem import InitialState


def roll_out(desired: Floats, start: InitialState, strength: float, step: float) -> Floats:
    """(3, n + 1): position, speed and acceleration every `step` seconds, from n desired speeds."""
    states = np.zeros((3, len(desired) + 1))
    states[:2, 0] = start.s, start.speed
    _forwards(desired, float(strength), float(step), states)
    return states


def gradient(states: Floats, partials: Floats, strength: float, step: float) -> Floats:
    """A loss's gradient in the desired speeds, from its partial derivatives in each entry of `states`."""
    result = np.empty(states.shape[1] - 1)
    _backwards(states, partials, float(strength), float(step), result)
    return result


@lean_kernel
def _forwards(desired: Floats, strength: float, step: float, states: Matrix) -> None:
    s, speed, acceleration = states[0], states[1], states[2]
    for t in range(len(desired)):
        acceleration[t] = strength * math.tanh((desired[t] - speed[t]) / 2)
        speed[t + 1] = speed[t] + acceleration[t] * step
        s[t + 1] = s[t] + speed[t + 1] * step


@lean_kernel
def _backwards(states: Matrix, partials: Matrix, strength: float, step: float, result: Floats) -> None:
    by_s, by_speed = 0.0, 0.0  # the adjoint state
    for t in range(len(result) - 1, -1, -1):
        by_s += partials[0, t + 1]
        by_speed += partials[1, t + 1] + by_s * step
        slope = (strength - states[2, t] ** 2 / strength) / 2
        result[t] = (by_speed * step + partials[2, t]) * slope
        by_speed -= result[t]
