"""What Windows does to a file that another program has open, played by a refusing rename and open."""

from pathlib import Path

import pytest

from simserver import _atomic
from simserver.errors import FileError


def refuse(*arguments):
    raise PermissionError(13, "Access is denied")


@pytest.fixture
def held(tmp_path):
    (tmp_path / "a.csv").write_text("old")
    return tmp_path / "a.csv"


def test_a_file_that_is_open_elsewhere_is_refused_before_the_work(held, monkeypatch):
    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(FileError, match="another program has it open"):
        _atomic.check_writable(held)


def test_a_file_that_stays_open_elsewhere_is_left_as_it_was(held, monkeypatch):
    monkeypatch.setattr("os.replace", refuse)
    with pytest.raises(FileError, match="another program has it open"):
        _atomic.write(held, b"new")
    assert {file.name: file.read_text() for file in held.parent.iterdir()} == {"a.csv": "old"}
