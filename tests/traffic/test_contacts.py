import json
import math

import numpy as np
import pytest

from simserver.cli import main
from simserver.roads import model
from simserver.roads.conflicts.overlaps import overlaps
from simserver.traffic.contacts import ContactFinder, run_with_contacts
from simserver.traffic.events import EventLog
from simserver.traffic.recorder import BODY_LOG
from tests.support.sumo_files import write_routes
from tests.support.traffic import TYPES, convert, drive, edge, flow, node, simulation, trip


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


def test_links_that_leave_one_lane_and_cross_again_are_taken_in_turn(tmp_path):
    nodes = node("a", -100, 0) + node("b", 0, 0, 'shape="-30,-25 30,-25 30,25 -30,25"')
    nodes += node("c", 130, 0) + node("d", 0, 125)
    (links := tmp_path / "test.con.xml").write_text(
        """<connections><connection from="in" to="on" fromLane="0" toLane="0"/>
        <connection from="in" to="left" fromLane="0" toLane="0"
            shape="-30,-1.6 -24,-3 -16,-10 -8,-12 0,-8 1.6,0 1.6,25"/></connections>"""
    )
    edges = edge("in", "a", "b") + edge("on", "b", "c") + edge("left", "b", "d")
    routes = flow("on", "in", "on", 4.7, 90) + flow("left", "in", "left", 4, 90)
    run = drive(convert(tmp_path, nodes, edges, "-x", links), routes, 200)
    assert run.state.arrived == len(run.names)


def test_the_report_lists_a_contact_and_warns_of_it(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(model, "overlaps", lambda a, b: overlaps(a, b)[:0])  # drivers see no conflict
    nodes = node("a", -100, 0) + node("b", 100, 0) + node("c", 0, -100) + node("d", 0, 100)
    network = convert(tmp_path, nodes, edge("east", "a", "b") + edge("north", "c", "d"))
    routes = write_routes(tmp_path, TYPES + trip("one", "east", "east") + trip("two", "north", "north"))
    scenario, report = tmp_path / "s.toml", tmp_path / "report.json"
    scenario.write_text(f'format = 1\nnetwork = "{network.name}"\nroutes = ["{routes.name}"]\n')
    monkeypatch.setattr(
        "sys.argv", ["simserver", "run", str(scenario), "--until", "12", "--report", str(report)]
    )
    with pytest.raises(SystemExit, match="0"):
        main()
    (contact,) = json.loads(report.read_text())["contacts"]
    assert contact == {
        "time": pytest.approx((100 + 1.6 - 0.9 - 5.1) / 13.89, abs=0.02),
        "ids": ["one", "two"],
        "closing_speed": pytest.approx(13.89 * math.sqrt(2), abs=0.01),
    }
    assert "Bodies touched 1 time(s), first 'one' and 'two'" in capsys.readouterr().err
