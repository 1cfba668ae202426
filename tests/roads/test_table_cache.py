import numpy as np
import pytest

from simserver.roads import model, table_cache
from simserver.roads.bodies import CAR
from simserver.roads.model import Roads
from simserver.sumo import Config, load
from tests.support.traffic import crossroads


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.setattr(table_cache, "MIN_LANES", 0)
    monkeypatch.setattr(table_cache, "cache_folder", lambda: tmp_path)
    return load(Config(crossroads(tmp_path, "traffic_light")), 0, None).network


def tables(network):
    roads = Roads(network)
    found = roads.tracks, roads.samples, *roads.conflicts([CAR], np.full(len(roads.tracks), CAR, np.int8))
    columns = [
        [table[name] for name in table.dtype.names] if table.dtype.names else [table] for table in found
    ]
    return [
        (table.dtype, table.dtype.isalignedstruct, [column.tolist() for column in own])
        for table, own in zip(found, columns, strict=True)
    ]


def test_a_second_opening_reads_the_same_tables(network, monkeypatch):
    expected = tables(network)
    monkeypatch.setattr(model, "build_tracks", lambda network: pytest.fail("built again"))
    monkeypatch.setattr(model, "overlaps", lambda a, b: pytest.fail("swept again"))
    assert tables(network) == expected


def test_a_changed_network_is_not_mistaken_for_the_old(network, tmp_path):
    before = tables(network)
    network.lanes[0].shape[0, 0] += 0.01
    assert tables(network) != before
    network.lanes[0].speed += 1
    tables(network)
    assert len(list((tmp_path / "roads").glob("*-tracks.npz"))) == 3


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:900], lambda data: data.replace(b"\0" * 8, b"\1" * 8, 30)]
)
def test_a_damaged_entry_is_made_again(network, tmp_path, damage):
    expected = tables(network)
    for path in (tmp_path / "roads").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert tables(network) == expected


def test_a_cache_that_cannot_be_written_does_no_harm(network, tmp_path):
    (tmp_path / "roads").write_text("in the way")
    assert len(Roads(network).tracks) == 8 + 20  # lanes and links


def test_the_cache_keeps_to_its_size(network, tmp_path, monkeypatch):
    Roads(network)
    (old,) = (tmp_path / "roads").iterdir()
    monkeypatch.setattr(table_cache, "MAX_BYTES", 1.5 * old.stat().st_size)
    network.lanes[0].speed += 1
    Roads(network)
    assert len(list((tmp_path / "roads").iterdir())) == 1 and not old.exists()
