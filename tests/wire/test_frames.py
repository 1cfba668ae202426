import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver.errors import UnknownVehicleError
from simserver.wire import Frame, Roster, pack_points, unpack_points
from simserver.wire import messages as m
from simserver.wire.frame import LIGHTS, MOTION
from simserver.wire.messages import Spawned
from simserver.wire.packing import pack_frame, pack_newcomers, unpack_frame, unpack_spawned
from tests.support.server import ROOT

UTM = (644_000.0, 5_496_000.0, 280.0)
SIGNALS = (m.SignalInfo("a", 0, 1), m.SignalInfo("b", 1, 3))


def random_frame(count, seed):
    rng, roster = np.random.default_rng(seed), Roster(SIGNALS)
    handles = [roster.add(f"car{n}", "van", 4.3, 1.8, 1.5, (n % 256, 2, 3)) for n in range(2 * count)]
    columns = {name: rng.uniform(-3, 3, count) for name in MOTION}
    for axis, origin in zip("xyz", UTM, strict=True):
        columns[axis] = origin + rng.uniform(-8000, 8000, count)
    columns |= {name: rng.random(count) < 0.5 for name in LIGHTS}
    columns["indicator"] = rng.integers(-1, 2, count)
    chosen = rng.permutation(handles)[:count].astype(np.uint32)
    return Frame(1.5, chosen, columns, np.frombuffer(b"rGgy", np.uint8), roster)


@given(st.integers(0, 200), st.integers(0, 1000))
def test_a_frame_crosses_the_wire_to_a_millimetre_in_utm(count, seed):
    frame, roster = random_frame(count, seed), Roster(SIGNALS)
    unpack_spawned(pack_newcomers(Spawned, frame.time, frame.handles, frame.roster), roster)
    received = unpack_frame(pack_frame(frame, UTM), UTM, roster)
    assert (received.ids, received.kinds, received.signals) == (
        frame.ids,
        frame.kinds,
        {"a": "r", "b": "Ggy"},
    )
    for name in MOTION:
        np.testing.assert_allclose(getattr(received, name), getattr(frame, name), atol=1e-3, rtol=0)
    for name in (*LIGHTS, "length", "width", "height", "color"):
        np.testing.assert_array_equal(getattr(received, name), getattr(frame, name))


def test_a_client_of_protocol_1_0_gets_only_the_flags_that_it_knows():
    frame = random_frame(100, 1)
    new, old = (np.frombuffer(pack_frame(frame, UTM, later).flags, np.uint8) for later in (True, False))
    assert new.max() >= 128 and (old == new & 15).all()


def test_the_golden_frame_reads_as_specified():
    def read(name):
        data = (ROOT / "protocol" / "golden" / f"event.{name}.msgpack").read_bytes()
        return msgspec.msgpack.decode(data, type=m.ServerMessage)

    info = read("loaded").info
    roster = Roster(info.signals)
    unpack_spawned(read("spawned"), roster)
    frame = unpack_frame(read("frame"), info.origin, roster)
    west = frame.vehicle("west")
    assert (west.x, west.y, west.z, west.kind) == (643_990.0, 5_496_000.0, 280.5, "lorry")
    assert (west.brake, west.indicator, west.parking) == (True, 1, False)
    assert frame.vehicle("north").parking
    assert frame.vehicle("Straße.1").indicator == -1
    assert frame.signals == {"J1": "Ggyr"}


def test_a_misspelt_name_gets_a_suggestion():
    frame = random_frame(1, 0)
    with pytest.raises(UnknownVehicleError, match=f"Did you mean '{frame.ids[0]}'"):
        frame.vehicle(frame.ids[0].replace("c", "k"))


def test_a_region_keeps_whole_rows():
    frame = random_frame(100, 1)
    east = frame.within((UTM[0], -np.inf, np.inf, np.inf))
    assert 0 < len(east) == (frame.x >= UTM[0]).sum() < 100
    assert all(east.vehicle(name) == frame.vehicle(name) for name in east.ids)
    assert east != frame == random_frame(100, 1)


def test_a_changed_body_gets_a_new_handle():
    roster = Roster()
    handles = [roster.add("a", "car", length, 1.8, 1.5) for length in (5.0, 4.0, 5.0)]
    assert handles == [0, 1, 0]


def test_points_are_relative_to_the_origin():
    points = np.add(UTM, [[0.001, 0, 0], [100, 200, 3]])
    np.testing.assert_allclose(unpack_points(pack_points(points, UTM), UTM), points, atol=1e-5, rtol=0)
