import subprocess
import sys
from itertools import pairwise

import pytest

from simserver.errors import InputError, LimitError
from simserver.roads.access import Access
from simserver.sumo import Config, generate_traffic, load
from tests.support.sumo_files import CROSSROADS, SCENARIOS, sumo_tool


def read(path):
    return load(Config(path), 0, None).network


def assert_drivable(network, demand):
    allowed = {}
    for connection in network.connections:
        pair = network.lanes[connection.start].edge, network.lanes[connection.end].edge
        allowed[pair] = allowed.get(pair, Access(0)) | connection.access
    for trip in demand.trips:
        assert any(
            network.lanes[lane].access & trip.type.access for lane in network.edges[trip.edges[0]].lanes
        )
        assert all(allowed[pair] & trip.type.access for pair in pairwise(trip.edges))
    present = sorted((trip.edges[0], trip.position) for trip in demand.trips if trip.position != "base")
    assert present
    assert all(a[0] != b[0] or b[1] - a[1] > 15 for a, b in pairwise(present))


def test_traffic_on_public_networks_is_drivable_and_there_from_the_start(corpus):
    for path in sorted(corpus.glob("*/*.net.xml*")):
        network = read(path)
        assert_drivable(network, generate_traffic(network, 3, 0, 120))


@pytest.mark.parametrize("options", ["--rand --rand.iterations 30", "--grid --default.allow bicycle"])
def test_traffic_on_generated_networks_is_drivable(tmp_path, options):
    sumo_tool("netgenerate", *options.split(), "-o", tmp_path / "a.net.xml")
    network = read(tmp_path / "a.net.xml")
    assert_drivable(network, generate_traffic(network, 0, 0, 60))


def test_a_single_road_gets_traffic():
    network = read(SCENARIOS / "curvy" / "curvy.net.xml")
    assert_drivable(network, generate_traffic(network, 0, 0, 60))


def test_on_cycle_paths_each_rider_has_a_speed_of_their_own(tmp_path):
    sumo_tool("netgenerate", "--grid", "--default.allow", "bicycle", "-o", tmp_path / "paths.net.xml")
    trips = generate_traffic(read(tmp_path / "paths.net.xml"), 0, 0, 60).trips
    assert len({trip.type.max_speed for trip in trips}) > 10
    assert all(trip.type.max_speed == pytest.approx(5.56 * trip.speed_factor, abs=0.01) for trip in trips)


def test_traffic_follows_the_seed_and_not_the_end():
    network = read(CROSSROADS)
    short, long = (generate_traffic(network, 5, 100, end).trips for end in (160, 900))
    assert short == [trip for trip in long if trip.depart <= 160]
    assert short[0].depart == 100
    assert short != generate_traffic(network, 6, 100, 160).trips
    assert len({trip.type.kind for trip in long}) == 5


def test_amount_scales_the_traffic():
    network = read(CROSSROADS)
    none, usual, double = (len(generate_traffic(network, 0, 0, 3600, amount).trips) for amount in (0, 1, 2))
    assert (none, double) == (0, pytest.approx(2 * usual, rel=0.08))
    with pytest.raises(InputError, match="from 0 to 20"):
        generate_traffic(network, 0, 0, 60, float("nan"))
    with pytest.raises(LimitError):
        generate_traffic(network, 0, 0, 600_000, 20)


def test_bundled_networks_match_their_sources():
    tool = SCENARIOS.parent / "tools" / "build_scenarios.py"
    result = subprocess.run([sys.executable, tool, "--check"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")
    assert "Warning" not in result.stderr
