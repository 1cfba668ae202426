import numpy as np
import pytest

from simserver.roads.conflicts.overlaps import overlaps
from simserver.roads.conflicts.swept_paths import swept_paths
from simserver.roads.model import Roads
from simserver.sumo import Config, load
from tests.support.traffic import crossroads


def overlapping_poses(a, b):
    """Every pose of a against every pose of b, in complex numbers."""
    a = a[:, None]
    apart = b["x"] - a["x"] + 1j * (b["y"] - a["y"])
    found = True
    for own, other in (a, b), (b, a):
        frame = own["hx"] - 1j * own["hy"]
        offset, turn = apart * frame, (other["hx"] + 1j * other["hy"]) * frame
        cos, sin, length, width = abs(turn.real), abs(turn.imag), other["half_length"], other["half_width"]
        found &= abs(offset.real) < own["half_length"] + length * cos + width * sin
        found &= abs(offset.imag) < own["half_width"] + length * sin + width * cos
    return found


def test_overlaps_span_just_the_poses_of_a_car_and_a_bus_that_overlap(tmp_path):
    roads = Roads(load(Config(crossroads(tmp_path, "priority")), 0, 1).network)
    car, bus = (swept_paths(roads.tracks, roads.samples, size) for size in (1, 5))
    found = overlaps(car, bus)
    i, j = np.nonzero(overlapping_poses(car.poses, bus.poses))
    a, b = car.poses[i], bus.poses[j]
    pairs = {
        pair for pair in zip(a["track"].tolist(), b["track"].tolist(), strict=True) if pair[0] != pair[1]
    }
    assert len(pairs) > 100
    assert pairs == {pair for pair in found[["a", "b"]].tolist() if pair[0] != pair[1]}
    for one, other in pairs:
        overlap = found[(found["a"] == one) & (found["b"] == other)]
        these = (a["track"] == one) & (b["track"] == other)
        for side, poses in ("a", a[these]), ("b", b[these]):
            assert overlap[f"{side}_start"].min() == pytest.approx((poses["s"] - poses["slack"]).min())
            assert overlap[f"{side}_end"].max() == pytest.approx((poses["s"] + poses["slack"]).max())
