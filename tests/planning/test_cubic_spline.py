import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline

from simserver.planning.numerics.cubic_spline import cubic_through


@given(st.lists(st.floats(0.05, 20), min_size=1, max_size=12), st.integers(0, 1000))
def test_the_spline_is_scipys(spans, seed):
    knots, chance = np.r_[0, np.cumsum(spans)], np.random.default_rng(seed)
    points, slope = chance.normal(size=(len(knots), 3)), chance.normal(size=3)
    at, spline = np.linspace(0, knots[-1], 40), CubicSpline(knots, points, bc_type=((1, slope), "natural"))
    for order, values in enumerate(cubic_through(knots, points, slope, at)):
        np.testing.assert_allclose(values, spline(at, order), atol=1e-7)
