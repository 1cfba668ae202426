"""A damaged file of any kind gives a scene that works, or an error that names it."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Session
from tests.support.damage import damaged_bytes
from tests.support.damaged_scenes import KINDS, PERSONS, damaged_scene, is_usable
from tests.support.driving import drive, shot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("kind", KINDS)
def test_the_undamaged_file_is_usable(tmp_path, kind):
    assert is_usable(damaged_scene(tmp_path, kind), kind)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_a_damaged_file_is_usable_or_refused_by_name(tmp_path_factory, kind, seed):
    is_usable(damaged_scene(tmp_path_factory.mktemp("damaged"), kind, random.Random(seed)), kind)


@pytest.mark.parametrize("place", ["1e308,0", "0," + "9" * 400, "10,-11 12,-11"])
def test_a_person_s_place_is_one_point_on_the_map(tmp_path, place):
    path = damaged_scene(tmp_path, "persons")
    (tmp_path / "a.add.xml").write_text(PERSONS.replace("10,-11", place))
    with Session.open(path) as sim:
        assert "one point on the map" in " ".join(sim.info().warnings)
        assert "c" not in sim.seek(1.0).persons.ids


def crashed_drive(folder):
    """The scenario, and the two files of its journal."""
    sim = Session.open(path := shot(folder), journal=True)
    drive(sim, 0.5)
    journal = sim._history.journal
    journal.release()
    return path, journal.file, next(journal.file.parent.glob(f"{journal.file.stem}.*.poses"))


@pytest.mark.parametrize("tail", [0.0, np.nan, 1e300, 0.1])
def test_a_drive_is_recovered_up_to_what_a_power_cut_left(tmp_path, tail):
    path, _, poses = crashed_drive(tmp_path)
    poses.write_bytes(poses.read_bytes() + np.full(40, tail).tobytes())
    with Session.open(path, journal=True) as sim:
        assert sim.edits()[-1].span == (0.0, 0.5)


@settings(max_examples=10)
@given(seed=st.integers(0, 2**32))
def test_a_damaged_journal_never_keeps_its_scenario_from_opening(tmp_path_factory, seed):
    rng, (path, record, poses) = random.Random(seed), crashed_drive(tmp_path_factory.mktemp("crashed"))
    file = rng.choice([record, poses, poses])
    file.write_bytes(damaged_bytes(rng, file.read_bytes()))
    with Session.open(path, journal=True) as sim:
        assert sim.info().warnings
        assert np.isfinite([sim.seek(time).x for time in (0.1, 0.3, 0.6)]).all()
