import math

import numpy as np
import pytest

from simserver.traffic.contacts import ContactFinder, run_with_contacts
from simserver.traffic.events import EventLog
from simserver.traffic.recorder import BODY_LOG
from tests.support.traffic import convert, drive, edge, flow, node, simulation, trip


def contacts_of(*motions, batch=7):
    """Each motion is a car's x, y, z, heading and speed at time 0; it keeps that velocity for 4 s."""
    finder = ContactFinder(0.0, 0.1)
    for first in range(0, 42, batch):
        rows = np.zeros((batch, len(motions)), BODY_LOG)
        time = 0.1 * (first + np.arange(batch))
        for vehicle, (x, y, z, heading, speed) in enumerate(motions):
            own, hx, hy = rows[:, vehicle], math.cos(heading), math.sin(heading)
            own["x"], own["y"], own["z"] = x + speed * time * hx, y + speed * time * hy, z
            own["hx"], own["hy"], own["speed"], own["half_length"], own["half_width"] = (
                hx,
                hy,
                speed,
                2.5,
                0.9,
            )
            own["vehicle"], own["frame"] = vehicle, np.arange(batch)
        finder.add(rows.ravel(), batch)
    return finder.contacts


def test_a_lasting_overlap_is_one_contact_with_its_first_time_and_closing_speed():
    ((time, vehicles, closing_speed),) = contacts_of((0, 0, 0, 0, 12), (0, 50, 0, 0, 5), (10.05, 0, 0, 0, 8))
    assert (time, vehicles, closing_speed) == (pytest.approx(1.27), (0, 2), pytest.approx(4))


def test_a_graze_between_two_frames_is_found():
    ((time, _, closing_speed),) = contacts_of((-28.2, 0, 0, 0, 30), (0, -34.2, 0, math.pi / 2, 30))
    assert 1.0 < time < 1.1 and closing_speed == pytest.approx(30 * math.sqrt(2))


def test_a_near_miss_and_a_bridge_are_no_contacts():
    assert not contacts_of((0, 0, 0, 0, 12), (30, 1.85, 0, math.pi, 12), (12, -12, 6, math.pi / 2, 12))


def unjoined_ends(folder, stub):
    """`in` ends where the short `stub` starts, with no connection. The stub gives way to a busy road."""
    x = 100.1 + stub
    nodes = node("a", 0, 0) + node("b", 100, 0) + node("b2", 100.1, 0) + node("c", x, 0, 'type="priority"')
    nodes += node("n", x, 100) + node("s", x, -100)
    edges = edge("in", "a", "b") + edge("stub", "b2", "c", more='priority="1"')
    return convert(
        folder,
        nodes,
        edges + edge("nc", "n", "c", more='priority="5"') + edge("cs", "c", "s", more='priority="5"'),
    )


@pytest.mark.parametrize("stub", [7.5, 10, 14, 20])
def test_nobody_drives_into_one_who_departs_where_another_road_ends(tmp_path, stub):
    routes = (
        flow("main", "nc", "cs", 2.2, 40) + flow("ends", "in", "in", 8, 40) + trip("waits", "stub", "cs", 10)
    )
    run = drive(unjoined_ends(tmp_path, stub), routes, 100)
    assert run.state.arrived == len(run.names)


def test_looking_for_contacts_ends_in_the_same_state_as_a_plain_run(tmp_path):
    sim = simulation(unjoined_ends(tmp_path, 14), flow("main", "nc", "cs", 2.2, 40), 40)
    plain = sim.start()
    sim.advance(plain, 777)
    state, contacts = run_with_contacts(sim, EventLog(), 777, lambda *_: None)
    assert sim.poses(state).tolist() == sim.poses(plain).tolist() and len(state.slots) > 3 and not contacts
