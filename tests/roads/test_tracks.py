import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver.roads.access import Access
from simserver.roads.model import Roads
from simserver.roads.network import Edge, Lane, Network
from simserver.sumo import Config, load
from tests.support.traffic import crossroads
from tools import audit

CORPUS = ["berlin-doerpfeld", "bologna-acosta", "erlangen-utm", "single-tls", "swindon-magic", "toronto-quay"]


def one_lane(legs, origin=0.0):
    """From pairs of a length and the turn before it."""
    lengths, turns = np.array(legs).T
    points = origin * (1 + 1j) + np.r_[0, np.cumsum(lengths * np.exp(1j * np.cumsum(turns)))]
    lane = Lane(
        "a_0", 0, np.c_[points.real, points.imag, 0 * points.real], lengths.sum(), 3.2, 13.9, Access.PASSENGER
    )
    return Roads(Network([Edge("a", range(1), "p", "q")], [lane], [], [], [], [])), points


def along(roads, track, step=0.1):
    length = roads.tracks["length"][track]
    return roads.frames(track, np.linspace(0, length, math.ceil(length / step) + 1))


LEGS = st.lists(st.tuples(st.floats(8, 60), st.floats(-0.9, 0.9)), min_size=1, max_size=4)


@settings(max_examples=60)
@given(LEGS, st.sampled_from([0.0, 5.5e6]))
def test_a_lane_runs_by_arc_length_near_its_polyline(legs, origin):
    roads, corners = one_lane(legs, origin)
    frames = along(roads, 0)
    points = frames[:, 0] + 1j * frames[:, 1]
    assert np.abs(np.diff(points)) == pytest.approx(roads.tracks["length"][0] / (len(points) - 1), rel=0.02)
    a, step = corners[:-1, None], np.diff(corners)[:, None]
    assert np.abs(a + np.clip(((points - a) / step).real, 0, 1) * step - points).min(axis=0).max() < 0.8
    assert np.abs(frames[:, 5]).max() < 1 / 4


@settings(max_examples=60)
@given(LEGS, st.floats(0, 1), st.floats(-1.6, 1.6))
def test_frenet_coordinates_come_back(legs, share, d):
    roads, _ = one_lane(legs)
    s = share * roads.tracks["length"][0]
    place = roads.to_frenet(0, *roads.to_cartesian(0, s, d)[:2])
    assert (place.s, place.d) == pytest.approx((s, d), abs=1e-4)


@settings(max_examples=40)
@given(st.floats(1.5, 3.0), st.sampled_from([-1, 1]), st.floats(25, 60))
def test_a_hairpin_is_rounded_enough_to_drive(turn, side, length):
    roads, _ = one_lane([(length, 0.0), (40.0, side * turn)])
    assert np.abs(along(roads, 0)[:, 5]).max() < 1 / 1.6


def assert_drivable(network):
    roads = Roads(load(Config(network), 0, 1).network)
    tracks = roads.tracks
    frames = [along(roads, track, 0.5) for track in range(len(tracks))]
    for link in np.flatnonzero(tracks["is_link"]):
        assert frames[link][0, :5] == pytest.approx(frames[tracks["before"][link]][-1, :5], abs=1e-4)
        assert frames[link][-1, :5] == pytest.approx(frames[tracks["after"][link]][0, :5], abs=1e-4)
    assert max(np.hypot(*np.diff(rows[:, :2], axis=0).T).max() for rows in frames) < 0.6
    points, half_widths = audit.road_samples(network)
    distance, nearest = audit.cKDTree(points).query(np.concatenate(frames)[:, :2], k=4)
    assert (distance - half_widths[nearest]).min(axis=1).max() < audit.VERGE
    return roads


@pytest.mark.parametrize("options", [(), ("--lefthand",), ("--no-internal-links",)], ids=str)
def test_the_tracks_of_a_crossroads_join_up_and_turn_no_tighter_than_a_car(tmp_path, options):
    roads = assert_drivable(crossroads(tmp_path, "priority", *options))
    radius = 2.2 if "--no-internal-links" in options else 2.5  # such a junction has less asphalt
    assert np.abs(roads.samples["curvature"]).max() < 1 / radius


@pytest.mark.parametrize("name", CORPUS)
def test_every_track_of_a_real_network_joins_up_and_stays_on_the_road(corpus, name):
    assert_drivable(next((corpus / name).glob("*net.xml*")))


def test_links_conflict_only_where_bodies_can_touch(tmp_path):
    roads = Roads(load(Config(crossroads(tmp_path, "priority")), 0, 1).network)
    tracks, edges = roads.tracks, roads.network.edges
    link = {
        tuple(edges[tracks["edge"][tracks[end][t]]].id for end in ("before", "after")): t
        for t in np.flatnonzero(tracks["is_link"])
    }
    zones = roads.conflicts([1], np.ones(len(tracks), np.int8)).zones
    own = {zone["foe"]: zone for zone in zones[zones["track"] == link["from_south", "to_north"]]}
    assert link["from_north", "to_south"] not in own
    assert own[link["from_west", "to_east"]]["yields"] and not own[link["from_west", "to_east"]]["merges"]
    assert own[link["from_east", "to_north"]]["merges"] and own[link["from_south", "to_east"]]["diverges"]
