"""Keyframes that can be met, through the public API."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Keyframe, Session, Vehicle
from simserver.planning.trajectory import scene
from tests.support.keyframes import (
    assert_audit_passes,
    assert_met,
    distance,
    empty,
    keyframes,
    network_of,
    track,
    without_keyframes,
)
from tests.support.sumo_files import sumo_tool
from tools.benchmarks.support.motorway import thirty_cars

RIGHT, CENTRE, LEFT = -8.0, -4.8, -1.6


def straight_road(speed=0.0, **options):
    session = empty("congestion")
    session.add_vehicle("hero", (0.0, CENTRE), speed=speed, **options)
    return session


def test_on_an_empty_road_the_drive_is_nearly_the_smoothest():
    session = straight_road()
    assert session.add_keyframe("hero", time=10.0, position=(100.0, CENTRE), speed=10.0).status == "met"
    _, _, y, _, speed = track(session, "hero", 0, 10)
    least = 40.0  # ∫a² of the cubic with these ends
    assert (np.diff(speed) ** 2).sum() / 0.1 < 1.2 * least
    assert np.ptp(y) < 1e-3


def test_a_distant_mark_is_no_reason_to_wait_and_then_rush():
    session = straight_road(10.0)
    session.add_keyframe("hero", time=80.0, position=(400.0, CENTRE))
    speed = track(session, "hero", 0, 80)[4]
    assert speed.min() > 2 and np.diff(speed).max() < 0.01
    assert_met(session)


@settings(max_examples=25, deadline=None)
@given(
    time=st.floats(6, 14),
    pace=st.floats(4, 12),
    y=st.floats(RIGHT - 0.6, LEFT + 0.6),
    kind=st.sampled_from(["car", "bus", "motorcycle"]),
)
def test_any_point_of_the_road_at_any_time(time, pace, y, kind):
    session = straight_road(8.0, type=kind)
    session.add_keyframe("hero", time=time, position=(pace * time + 15, y))
    assert_met(session)
    _, _, ys, _, _ = track(session, "hero", 0, time + 14)
    assert np.abs(np.diff(ys[: int(time * 10)])).sum() < abs(y - CENTRE) + 0.5, "it weaves"
    assert min(abs(ys[-1] - lane) for lane in (RIGHT, CENTRE, LEFT)) < 0.01, "it does not return to a lane"


def test_several_marks_with_speeds_and_a_hold(tmp_path):
    session = straight_road(5.0)
    session.apply(
        [
            Keyframe("hero", 6.0, (50.0, LEFT), speed=9.0),
            Keyframe("hero", 13.0, (90.0, LEFT), hold=3.0),
            Keyframe("hero", 27.0, (170.0, RIGHT), speed=12.0),
        ]
    )
    assert_met(session)
    assert session.seek(6.0).vehicle("hero").speed == pytest.approx(9.0, abs=0.02)
    _, x, _, _, speed = track(session, "hero", 13, 16)
    assert np.ptp(x) < 1e-3 and speed.max() < 1e-3
    assert_audit_passes(session, network_of("congestion"), tmp_path, 35)


def test_a_mark_one_second_ahead():
    session = straight_road(10.0)
    session.add_keyframe("hero", time=1.0, position=(10.4, CENTRE))
    assert_met(session)


@pytest.mark.parametrize("kind", ["car", "bus"])
@pytest.mark.parametrize("position", [(-3.5, 1.5), (1.6, 60.0), (-4.8, -50.0), (-6.0, -6.5)])
def test_inside_a_junction_and_down_another_street(kind, position, tmp_path):
    session = empty("intersection")
    session.add_vehicle("hero", (-120.0, -1.6), speed=8.0, type=kind, route=["from_west", "to_east"])
    assert session.add_keyframe("hero", time=22.0, position=position).rules_broken == ()
    assert_met(session)
    assert_audit_passes(session, network_of("intersection"), tmp_path, 40)


def test_a_drive_may_start_inside_a_junction():
    session = empty("u-turn")
    session.add_vehicle("hero", (-40.0, -6.6), speed=10.0, desired_speed=10.0, route=["from_west", "to_east"])
    assert session.add_keyframe("hero", time=12.0, position=(70.0, -6.6), start=4.0).rules_broken == ()
    assert_met(session)


def test_a_mark_just_before_a_bend_is_reached_slowly_enough_for_it(tmp_path):
    session = empty("near-miss")
    session.add_vehicle("hero", (-130.0, -1.6), speed=10.0, route=["from_west", "to_south"])
    session.add_keyframe("hero", time=10.0, position=(-11.0, -1.6))
    assert_met(session)
    assert_audit_passes(session, network_of("near-miss"), tmp_path)


def test_a_mark_where_two_links_part_is_on_the_one_that_leads_to_the_next():
    session = empty("near-miss")
    session.add_vehicle("hero", (-120.0, -1.6), speed=10.0, route=["from_west", "to_east"])
    session.apply([Keyframe("hero", 13.0, (-5.5, -0.6), hold=2.0), Keyframe("hero", 25.0, (1.6, 40.0))])
    assert_met(session)
    assert [entry.verdict.rules_broken for entry in keyframes(session)] == [(), ()]


def test_a_tight_platoon_opens_up_gently_after_its_marks(tmp_path):
    session, names = empty("congestion"), [f"car{n}" for n in range(5)]
    cars = [Vehicle(name, (100.0 - 12 * n, CENTRE), speed=10.0) for n, name in enumerate(names)]
    session.apply(
        [*cars, *(Keyframe(name, 15.0, (260.0 - 7 * n, CENTRE), 10.0) for n, name in enumerate(names))]
    )
    assert_met(session)
    assert min(track(session, name, 15, 25)[4].min() for name in names) > 7
    assert_audit_passes(session, network_of("congestion"), tmp_path)


@pytest.mark.parametrize(("speed", "gap"), [(25.0, 2.0), (13.0, 0.8)])
def test_from_a_mark_on_another_cars_bumper_it_drops_back_gently_and_can_still_stop(speed, gap):
    session = empty("cut-in")
    session.apply(
        [Vehicle(name, (x, -5.25), 0.0, speed, speed) for name, x in (("hero", 0.0), ("lead", 40.0))]
    )
    lead = session.seek(12.0).vehicle("lead")
    session.add_keyframe("hero", time=12.0, position=(lead.x - lead.length - gap, -5.25), start=0.0)
    assert_met(session)
    assert session.seek(12.0).vehicle("lead").x == pytest.approx(lead.x, abs=0.01)
    assert np.diff(track(session, "hero", 12, 20)[4]).min() / 0.1 > -2.5
    session.set_speed("lead", 0.0, time=12.3)
    (_, x, y, *_), (_, lead_x, lead_y, *_) = (track(session, name, 12, 20) for name in ("hero", "lead"))
    assert (lead_x - x)[np.abs(y - lead_y) < 2].min() > lead.length + 0.5


def test_after_its_mark_it_neither_surges_nor_brakes():
    for x in (70.0, 220.0):
        session = straight_road(12.0)
        session.add_keyframe("hero", time=10.0, position=(x, CENTRE))
        assert np.abs(np.diff(track(session, "hero", 10, 11.5)[4])).max() / 0.1 < 1.2


def test_nothing_changes_before_start():
    session = without_keyframes("curvy")
    before = session.seek(6.0)
    session.add_keyframe("hero", time=16.0, position=(170.0, 3.0 - 2.5), start=6.0)
    after = session.seek(6.0)
    assert np.array_equal(before.x, after.x) and np.array_equal(before.speed, after.speed)
    assert_met(session)


def test_a_later_keyframe_leaves_the_drive_so_far_alone():
    session = straight_road(8.0)
    session.add_keyframe("hero", time=12.0, position=(100.0, CENTRE))
    so_far = track(session, "hero", 0, 5)[1]
    session.add_keyframe("hero", time=16.0, position=(150.0, LEFT), start=5.0)
    assert np.array_equal(track(session, "hero", 0, 5)[1], so_far)
    assert_met(session)


def test_it_overtakes_before_it_moves_anybody():
    session = straight_road(10.0)
    session.add_vehicle("slow", (40.0, CENTRE), speed=4.0, desired_speed=4.0)
    key = session.add_keyframe("hero", time=15.0, position=(160.0, CENTRE))
    assert (key.status, key.moved, key.rules_broken) == ("met", (), ())
    assert np.ptp(track(session, "hero", 0, 15)[2]) == pytest.approx(3.2, abs=0.05)


def wall_of_three(session):
    for name, y in (("right", RIGHT), ("ahead", CENTRE), ("left", LEFT)):
        session.add_vehicle(name, (25.0, y), speed=6.0, desired_speed=6.0)


def test_it_moves_as_few_as_will_do(tmp_path):
    session = straight_road(6.0)
    wall_of_three(session)
    key = session.add_keyframe("hero", time=12.0, position=(105.0, CENTRE))
    assert (key.status, len(key.moved), key.rules_broken) == ("met", 1, ())
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_one_that_makes_way_does_not_run_into_what_a_later_edit_puts_there(tmp_path):
    session = straight_road(6.0)
    wall_of_three(session)
    key = session.add_keyframe("hero", time=16.0, position=(140.0, CENTRE))
    assert key.moved == ("ahead",)
    later = session.seek(10.0).vehicle("ahead")
    session.add_vehicle("parked", (later.x, later.y), depart=3.0, desired_speed=0.0)
    assert keyframes(session)[0].verdict.reason in (None, "blocked")
    assert_audit_passes(session, network_of("congestion"), tmp_path)


@pytest.mark.parametrize(("z", "street"), [(0.0, 0), (7.0, 1)])
def test_a_third_number_picks_between_a_bridge_and_the_road_below(z, street, tmp_path):
    nodes = {"a": (-80, 0, 0), "b": (70, 0, 0), "c": (70, 70, 4), "d": (0, 70, 7), "e": (0, -90, 7)}
    (tmp_path / "n.nod.xml").write_text(
        "<nodes>"
        + "".join(f'<node id="{n}" x="{x}" y="{y}" z="{h}"/>' for n, (x, y, h) in nodes.items())
        + "</nodes>"
    )
    edges = "".join(
        f'<edge id="{e}" from="{e[0]}" to="{e[1]}" spreadType="center"/>' for e in ("ab", "bc", "cd", "de")
    )
    (tmp_path / "n.edg.xml").write_text(f"<edges>{edges}</edges>")
    sources = "-n", tmp_path / "n.nod.xml", "-e", tmp_path / "n.edg.xml", "--offset.disable-normalization"
    sumo_tool("netconvert", *sources, "-o", tmp_path / "n.net.xml")
    session = Session.open(tmp_path / "n.net.xml", traffic=0.0)
    session.add_vehicle("hero", (-70.0, 0.0), speed=5.0)
    session.add_keyframe("hero", time=40.0, position=(0.0, 0.0, z))
    assert_met(session)
    car = session.seek(40.0).vehicle("hero")
    assert (car.z, car.heading) == pytest.approx((z, -street * math.pi / 2), abs=0.05)


def test_a_queue_that_makes_way_is_rehearsed_to_the_end_of_its_last_plan(corpus, tmp_path):
    session = Session.open(corpus / "grid-loop" / "4x4loop.sumocfg")
    later = session.seek(150.0).vehicle("0.113")
    key = session.add_keyframe("0.113", time=147.9, position=(later.x, later.y), start=116.0)
    assert key.status == "met"
    assert_audit_passes(session, corpus / "grid-loop" / "4x4loop.net.xml", tmp_path, 165, 140)


def test_a_queue_that_cannot_move_up_closes_up(corpus):
    session = Session.open(corpus / "bologna-acosta" / "run.sumocfg")
    key = session.add_keyframe("Pepoli_11_54", time=136.7, position=(1584.602, 507.656))
    assert (key.status, key.rules_broken) == ("met", ()) and len(key.moved) <= 2
    assert_met(session)


def test_one_that_makes_way_ends_fast_enough_for_the_one_behind(corpus):
    session = Session.open(corpus / "merge-nointernal" / "generated.sumocfg")
    key = session.add_keyframe("6", time=28.1, position=(1014.375, 966.015))
    assert (key.status, key.moved) == ("met", ("4",))
    assert np.diff(track(session, "6", 28, 29)[4]).min() / 0.1 > -2.5


def test_it_speeds_only_when_it_must():
    session = straight_road(10.0)
    assert session.add_keyframe("hero", time=10.0, position=(130.0, CENTRE)).rules_broken == ()
    session.undo()
    assert session.add_keyframe("hero", time=10.0, position=(220.0, CENTRE)).rules_broken == ("speed_limit",)
    assert_met(session)


def test_it_waits_for_green_when_there_is_time():
    session = empty("crosswalk")
    session.add_vehicle("hero", (40.0, CENTRE), speed=10.0)
    assert session.add_keyframe("hero", time=28.0, position=(170.0, CENTRE)).rules_broken == ()
    time, x, *_ = track(session, "hero", 0, 28)
    assert "r" not in session.seek(time[np.argmax(x > 116)]).signals["crosswalk"][:3]


def test_it_swings_into_the_oncoming_lane_only_as_a_broken_rule():
    session = empty("near-miss")
    session.add_vehicle("hero", (-150.0, -1.6), speed=10.0)
    key = session.add_keyframe("hero", time=6.0, position=(-90.0, 1.6))
    assert (key.status, key.rules_broken) == ("met", ("priority",))
    assert session.seek(14.0).vehicle("hero").y == pytest.approx(-1.6, abs=0.01)


def test_a_new_obstacle_is_planned_round_from_when_it_appears(tmp_path):
    session = straight_road(10.0)
    session.add_keyframe("hero", time=15.0, position=(160.0, CENTRE))
    so_far = track(session, "hero", 0, 3)[1]
    assert not session.add_vehicle("parked", (100.0, CENTRE), depart=3.0, desired_speed=0.0).broken
    assert np.array_equal(track(session, "hero", 0, 3)[1], so_far)
    assert_met(session)
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_an_edit_that_breaks_a_keyframe_says_so(tmp_path):
    session = straight_road(10.0)
    key = session.add_keyframe("hero", time=15.0, position=(160.0, CENTRE))
    assert session.add_vehicle("parked", (160.0, CENTRE), depart=3.0, desired_speed=0.0).broken == (key.id,)
    assert "parked" in keyframes(session)[0].verdict.message
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_a_vehicle_placed_on_another_waits_and_says_so(tmp_path):
    session = straight_road(5.0)
    (warning,) = session.add_vehicle("late", (1.0, CENTRE + 1.7), type="bus").warnings
    assert "'late' departs late" in warning
    assert "late" not in session.seek(0.0).ids and "late" in session.seek(5.0).ids
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_leaving_far_traffic_out_of_the_aftermath_changes_no_drive(corpus, monkeypatch):
    def drive(crowd):
        monkeypatch.setattr(scene, "LARGE_SCENE", crowd)
        session = Session.open(corpus / "grid-loop" / "4x4loop.sumocfg")
        name = sorted(session.seek(30.0).ids)[0]
        car = session.seek(39.0).vehicle(name)
        session.add_keyframe(name, time=40.0, position=(car.x, car.y), start=30.0)
        assert_met(session)
        return session.seek(44.0).x

    assert np.array_equal(drive(crowd=0), drive(crowd=10**6))


def test_the_order_of_edits_does_not_matter():
    edits = [
        Vehicle("a", (0.0, CENTRE), speed=10.0),
        Vehicle("b", (10.0, LEFT), speed=10.0),
        Keyframe("a", 10.0, (115.0, LEFT), start=0.0),
        Keyframe("b", 10.0, (100.0, CENTRE), start=0.0),
    ]
    first, second = empty("congestion"), empty("congestion")
    first.apply(edits)
    for index in (1, 3, 0, 2):
        second.apply([edits[index]])
    assert_met(first)
    assert np.array_equal(first.seek(14.0).x, second.seek(14.0).x)


def test_thirty_cars_each_meet_their_mark(tmp_path):
    session = empty("cut-in")
    session.apply(thirty_cars(seed=2))
    assert len(keyframes(session)) == 30
    assert_met(session)
    assert_audit_passes(session, network_of("cut-in"), tmp_path)


def test_the_papers_method_comes_near_but_falls_short():
    session = straight_road()
    key = session.add_keyframe("hero", time=10.0, position=(100.0, CENTRE), method="paper")
    assert key.reason == "not_converged" and 0.05 < key.error < 10
    assert distance(session, "hero", 10.0, (100.0, CENTRE)) == pytest.approx(key.error, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["single-tls/single-intersection.sumocfg", "swindon-magic/generated.sumocfg"]
)
def test_vehicles_of_the_demand_arrive_later_on_real_networks(corpus, name):
    session = Session.open(corpus / name)
    for vehicle in sorted(set(session.seek(40.0).ids) & set(session.seek(48.0).ids))[:4]:
        car = session.seek(48.0).vehicle(vehicle)
        key = session.add_keyframe(vehicle, time=50.0, position=(car.x, car.y), start=0.0)
        assert key.status == "met", key
        assert math.isclose(distance(session, vehicle, 50.0, (car.x, car.y)), 0, abs_tol=0.01)
        session.undo()
