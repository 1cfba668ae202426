"""Longitude and latitude, to a network's metres and back."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.errors import InputError
from simserver.geography.projection import to_degrees, to_metres
from simserver.roads.network import Projection

UTM = "+proj=utm +zone=32 +ellps=WGS84 +datum=WGS84 +units=m +no_defs"


@pytest.mark.parametrize("definition", [UTM, "EPSG:32632", f"{UTM} +geoidgrids=egm96_15.gtx +vunits=m"])
def test_a_zones_meridian_is_at_its_false_easting(definition):
    # The meridian's arc to 45° is 4,984,944.378 m, and UTM scales it by 0.9996.
    (point,) = to_metres(Projection(definition, (-500_000, -4_980_000)), [(9, 45)])
    assert point == pytest.approx([0, 4_984_944.378 * 0.9996 - 4_980_000], abs=0.002)


def test_an_origin_alone_is_enough_and_the_rotation_is_anticlockwise():
    points = to_metres(
        Projection("+lat_0=4.9e+1 +lon_0=8.0e+0", rotation=math.pi / 2), [(8, 49), (8, 49.001)]
    )
    assert points.ravel() == pytest.approx([0, 0, -111.21, 0], abs=0.01)


@pytest.mark.parametrize("definition", ["nonsense", "+proj=longlat +datum=WGS84", "+proj=utm +zone=99"])
def test_a_projection_that_gives_no_metres_is_refused(definition):
    with pytest.raises(InputError, match="projection"):
        to_metres(Projection(definition), [(9, 45)])


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.floats(6, 12), st.floats(-70, 70), st.floats(-1e6, 1e6), st.floats(-3, 3))
def test_the_two_directions_undo_each_other(lon, lat, offset, rotation):
    projection = Projection(UTM, (offset, -offset), rotation)
    assert to_degrees(projection, *to_metres(projection, [(lon, lat)])[0]) == pytest.approx(
        (lon, lat), abs=1e-8
    )
