import cmath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.traffic.posed import impact
from simserver.traffic.posed.impact import RIGID_BODY, slide


def pair(angle, offset, speeds, length=5.0):
    """A car whose nose is about to reach another body, which lies at an angle to it."""
    bodies, facing = np.zeros(2, RIGID_BODY), cmath.rect(1, angle)
    bodies["half_length"], bodies["half_width"], bodies["facing"] = (2.5, length / 2), 0.9, (1, facing)
    bodies["place"][1] = complex(2.5 + abs(facing.real) * length / 2 + abs(facing.imag) * 0.9, offset)
    bodies["velocity"] = bodies["facing"] * speeds
    return bodies


def test_a_square_hit_shares_the_speed_and_turns_neither():
    times, poses = slide(pair(0.0, 0.0, (10.0, 0.0)))
    lost = impact.TYRE_BRAKING * times[1]
    assert poses[:, 1, 4] + lost == pytest.approx(5 + 5 * impact.RESTITUTION * np.array([-1, 1]), abs=0.01)
    assert np.abs(poses[:, :, 3]).max() < 1e-9


def test_a_lorry_is_moved_less_than_a_car():
    car, lorry = (slide(pair(0.0, 0.0, (15.0, 0.0), length))[1][1, 1, 4] for length in (5.0, 12.0))
    assert lorry < car / 2


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(-3.14, 3.14), st.floats(-0.8, 0.8), st.floats(8, 40), st.floats(0, 6))
def test_a_crash_conserves_momentum_gains_no_energy_and_ends_at_rest(angle, offset, speed, other_speed):
    bodies = pair(angle, offset, (speed, other_speed))
    times, poses = slide(bodies)
    velocity = np.diff(poses[..., 0] + 1j * poses[..., 1]) / times[1]
    # Only the tyres change the total, and no faster than they can.
    total = np.r_[bodies["velocity"].sum(), velocity.sum(axis=0)]
    assert np.abs(np.diff(total)).max() <= 2 * impact.TYRE_BRAKING * times[1] + 1e-6
    assert (np.abs(poses[..., 4]) ** 2).sum(axis=0).max() <= speed**2 + other_speed**2 + 1e-9
    assert times[-1] < 10 and np.abs(velocity[:, -1]).max() <= impact.SPRING_BACK
