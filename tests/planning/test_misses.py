"""A miss explains itself, and the time that it suggests is then met."""

import numpy as np
import pytest

from simserver import Keyframe, Session, Vehicle
from simserver.errors import InputError, OffRoadError
from tests.planning.test_keyframes import CENTRE, LEFT, straight_road, wall_of_three
from tests.support.keyframes import assert_audit_passes, assert_met, distance, empty, keyframes, network_of


def missed(session, reason, vehicle="hero", suggests=True, **options):
    key = session.add_keyframe(vehicle, **options)
    assert (key.status, key.reason) == ("missed", reason), key
    assert repr(vehicle) in key.message
    if key.error is not None:
        assert distance(session, vehicle, options["time"], options["position"]) == pytest.approx(
            key.error, abs=1e-4
        )
    assert (key.suggested_time is not None) == suggests
    if suggests:
        session.undo()
        session.seek(0.0)
        session.add_keyframe(vehicle, **options | {"time": key.suggested_time})
        assert_met(session)
    return key


def test_too_far_gives_the_closest_drive_and_the_soonest_time():
    key = missed(straight_road(), "too_far", time=4.0, position=(100.0, CENTRE))
    assert 60 < key.error < 72  # unedited, it is 80 m short
    assert 6.3 < key.suggested_time < 6.9  # 6.32 s at 5 m/s² from the first instant


def test_too_soon_to_stop():
    key = missed(straight_road(15.0), "too_soon_to_stop", time=4.0, position=(10.0, CENTRE))
    assert key.suggested_time < 1


def test_no_time_helps_a_stop_that_is_too_near():
    missed(
        straight_road(15.0), "too_soon_to_stop", suggests=False, time=4.0, position=(10.0, CENTRE), speed=0.0
    )


@pytest.mark.parametrize(
    ("speed", "time", "x", "reason"),
    [
        (14.0, 1.5, 21.0, "too_sharp"),  # the swerve would skid
        (14.0, 0.6, 8.4, "too_sharp"),  # no line can be steered there
        (0.0, 8.0, 4.0, "too_sharp"),
        (14.0, 1.5, 60.0, "too_far"),  # its own lane would be no better
        (14.0, 4.0, 9.0, "too_soon_to_stop"),
    ],
)
def test_a_mark_in_the_next_lane_is_too_sharp_only_if_the_swerve_rules_it_out(speed, time, x, reason):
    key = straight_road(speed).add_keyframe("hero", time=time, position=(x, LEFT))
    assert key.reason == reason
    assert ("steer" in key.message) == (reason == "too_sharp")


def test_no_route_leads_back_up_a_one_way_road():
    session = empty("cut-in")
    session.add_vehicle("hero", (400.0, -5.25), speed=20.0)
    missed(session, "no_route", suggests=False, time=20.0, position=(0.0, -5.25))


def test_not_on_the_road_yet():
    assert (
        missed(
            straight_road(8.0, depart=10.0), "not_on_road", time=5.0, position=(50.0, CENTRE), start=0.0
        ).error
        is None
    )


def test_not_on_the_road_any_more():
    session = straight_road(8.0)
    session.remove_vehicle("hero", time=9.0)
    assert missed(session, "not_on_road", time=9.5, position=(80.0, CENTRE)).suggested_time < 9


def test_blocked_names_the_blocker(tmp_path):
    session = straight_road(8.0)
    session.add_vehicle("parked", (80.0, CENTRE), desired_speed=0.0)
    key = missed(session, "blocked", suggests=False, time=12.0, position=(80.0, CENTRE))
    assert "'parked'" in key.message and key.error < 15
    assert session.seek(30.0).vehicle("hero").x > 100, "it is left stranded behind the parked car"
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_options_forbid_speeding():
    key = missed(straight_road(10.0), "forbidden", time=10.0, position=(220.0, CENTRE), break_rules=False)
    assert "break_rules" in key.message and key.rules_broken == ()


def test_options_forbid_moving_others():
    session = straight_road(6.0)
    wall_of_three(session)
    key = missed(session, "forbidden", time=12.0, position=(105.0, CENTRE), move_others=False)
    assert "move_others" in key.message and key.moved == ()


def test_a_conflict_with_its_own_keyframe_keeps_the_earlier_one():
    session = straight_road(8.0)
    session.add_keyframe("hero", time=10.0, position=(60.0, CENTRE))
    key = missed(session, "conflict", time=11.0, position=(130.0, CENTRE))
    assert "10 s" in key.message and key.broken == ()


def test_two_cars_cannot_share_a_mark(tmp_path):
    session = straight_road(8.0)
    session.add_vehicle("other", (10.0, LEFT), speed=8.0)
    session.apply([Keyframe(name, 10.0, (90.0, CENTRE)) for name in ("hero", "other")])
    met, miss = sorted((entry.verdict for entry in keyframes(session)), key=lambda verdict: verdict.status)
    assert (met.status, miss.reason) == ("met", "conflict") and repr(met.vehicle) in miss.message
    assert miss.suggested_time == pytest.approx(10.0, abs=1.5)
    assert_audit_passes(session, network_of("congestion"), tmp_path)


def test_the_window_of_reach_is_met_at_its_ends_and_not_far_outside():
    session = straight_road(15.0)
    reach = session.reach("hero", (12.0, CENTRE))
    assert 0.6 < reach.earliest <= reach.latest < 1.2
    reach = session.reach("hero", (200.0, LEFT))
    assert reach.latest is None
    assert session.add_keyframe("hero", time=reach.earliest - 0.3, position=(200.0, LEFT)).status == "missed"
    session.undo()
    assert session.add_keyframe("hero", time=reach.earliest, position=(200.0, LEFT)).status == "met"


def test_a_mark_off_the_road_names_the_nearest_lane():
    with pytest.raises(OffRoadError, match=r"nearest lane centre is 5.6 m away, at \(50.00, -1.60\)"):
        straight_road().add_keyframe("hero", time=10.0, position=(50.0, 4.0))


@pytest.mark.parametrize("road, y, way", [("congestion", 200.0, "east"), ("overtake", 30.0, "west")])
def test_a_wild_guess_gets_the_nearest_lane_too_and_the_way_that_it_runs(road, y, way):
    with pytest.raises(OffRoadError, match=rf"at \(50.00, .*\), and runs {way}\."):
        empty(road).add_vehicle("hero", (50.0, y))


def test_a_start_too_fast_for_a_corner_is_blamed_on_the_corner():
    for speed, message in ((16.0, "round a bend on its way to the point. Start it slower."), (6.0, "")):
        session = empty("ncap-ccftap")
        session.add_vehicle("hero", (-20.0, -1.75), speed=speed)
        key = session.add_keyframe("hero", time=8.0, position=(-1.75, -50.0))
        assert key.message.endswith(message) if message else key.status == "met"


def test_a_follower_does_not_stand_in_the_way_of_its_leaders_suggested_time():
    suggested = []
    for is_followed in (False, True):
        session = straight_road(10.0)
        session.add_vehicle("leader", (20.0, CENTRE), speed=10.0)
        if is_followed:
            session.add_action("hero", "follow", other="leader", gap=4.0, until=4.0)
        session.add_keyframe("leader", time=4.0, position=(150.0, CENTRE))
        session.add_keyframe("leader", time=3.0, position=(25.0, CENTRE))
        suggested.append([e.verdict.suggested_time for e in keyframes(session) if e.edit.vehicle == "leader"])
    assert suggested[0] == suggested[1] and None not in suggested[0]


def test_a_hold_at_speed_is_refused():
    with pytest.raises(InputError, match="standstill"):
        straight_road().add_keyframe("hero", time=10.0, position=(50.0, CENTRE), speed=3.0, hold=1.0)


def test_a_mark_just_behind_says_so_and_leaves_the_car_alone():
    session = straight_road(15.0)
    before = session.seek(6.0).vehicle("hero")
    key = missed(session, "needs_reverse", suggests=False, time=6.0, position=(20.0, CENTRE), start=3.0)
    assert "already passed the point" in key.message
    assert session.seek(6.0).vehicle("hero") == before


@pytest.mark.parametrize("speed", [12.0, 40.0])
def test_a_speed_too_high_for_a_bend_is_not_blamed_on_being_too_fast(corpus, speed):
    with Session.open(corpus / "bologna-acosta" / "run.sumocfg") as session:
        car = session.seek(68.0).vehicle(name := "Vittorio_Veneto_1_4")
        key = session.add_keyframe(name, time=68.0, position=(car.x, car.y), speed=speed, start=60.0)
    assert key.reason == "too_far"
    assert "too slow" in key.message


def test_the_closest_drive_is_a_calm_one():
    session = straight_road()
    session.add_keyframe("hero", time=4.0, position=(100.0, CENTRE))
    speeds = session.trajectory("hero", 0.0, 8.0, fps=10).speed
    assert np.abs(np.diff(speeds, 2)).max() * 100 < 4.5  # m/s³


@pytest.mark.parametrize(
    ("x", "y", "is_opposed"), [(200.0, 1.6, True), (20.0, 1.6, True), (200.0, -1.6, False)]
)
def test_a_miss_on_the_other_side_of_the_road_says_so(tmp_path, x, y, is_opposed):
    (tmp_path / "a.toml").write_text('format = 1\nnetwork = "parallel-park"\n')
    with Session.open(tmp_path / "a.toml") as session:
        edits = [Vehicle("hero", (60.0, -1.6), speed=10.0), Keyframe("hero", 3.0, (x, y))]
        verdict = session.apply(edits, suggest=False).edits[-1].verdict
    assert verdict.status == "missed" and ("which side of the road" in verdict.message) == is_opposed
