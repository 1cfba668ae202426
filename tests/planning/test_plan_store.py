"""Solved plans are kept on disk, and never outlive what they were solved for."""

import shutil

import numpy as np
import pytest

from simserver import Session
from simserver.planning import plan_store
from tests.planning.test_shots import SHOTS


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    monkeypatch.setenv("SIMSERVER_PLAN_CACHE", str(tmp_path / "plans"))
    monkeypatch.setattr(plan_store, "MIN_STORED_WORK", 0)
    path = shutil.copytree(SHOTS / "cut-in-and-stop", tmp_path / "shot") / "shot.toml"
    with path.open("a", encoding="utf-8") as file:
        file.write('\n[[keyframes]]\nvehicle = "ego"\ntime = 9.0\nposition = [700.0, -1.6]\n')
    return path


def opened(path):
    """Whether anything had to be solved, the verdicts, and every pose of the run."""
    steps = []
    with Session.open(path, on_progress=lambda fraction, text: steps.append(text)) as session:
        verdicts = [entry.verdict for entry in session.edits()]
        poses = np.concatenate([np.r_[frame.x, frame.y] for frame in map(session.seek, range(20))])
    return "Solving keyframes" in steps, verdicts, poses.tobytes()


def test_a_second_opening_solves_nothing_and_gives_the_same(scenario):
    (solved, *first), (solved_again, *second) = opened(scenario), opened(scenario)
    assert solved and not solved_again
    assert first == second


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("n.net.xml", 'speed="3', 'speed="2'),
        ("shot.toml", "262.0", "263.0"),
        ("shot.toml", "end = ", "seed = 3\nend = "),
    ],
)
def test_a_changed_file_is_solved_again(scenario, file, old, new):
    opened(scenario)
    text = (path := scenario.with_name(file)).read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")
    assert opened(scenario)[0]


def test_a_damaged_entry_is_solved_again(scenario):
    first = opened(scenario)
    for path in (scenario.parent.parent / "plans").iterdir():
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    assert opened(scenario) == first


def test_a_cache_that_cannot_be_written_is_done_without(scenario, monkeypatch):
    monkeypatch.setenv("SIMSERVER_PLAN_CACHE", str(scenario / "below-a-file"))
    assert opened(scenario) == opened(scenario)
