import os
from pathlib import Path

import pytest

from simserver import Session
from simserver.errors import FileError
from simserver.session.files.journal import Record
from simserver.session.files.scenario import read_scenario
from simserver.wire import messages as m
from tests.support.scenarios import HEAD, HERO, scenario_file

A, B, C, D = (m.Speed("early", 3.0, speed) for speed in (1.0, 2.0, 3.0, 4.0))


@pytest.fixture
def path(tmp_path):
    return scenario_file(tmp_path, HEAD + HERO)


def edits(session):
    return [entry.edit for entry in session.edits()]


def crash(session):
    """What the death of its process does: the lock goes, and the journal stays."""
    session._history.journal.release()


def crashed(path, *add):
    session = Session.open(path, journal=True)
    session.apply(add)
    crash(session)
    return session


def notices(session):
    return " ".join(session.info().warnings)


def kept_copy(session):
    return read_scenario(notices(session).partition("kept in ")[2])


def test_recovery_is_announced_and_is_one_undo_step(path):
    lost = crashed(path, A)
    session = Session.open(path, journal=True)
    assert (edits(session), session.status().unsaved) == (edits(lost), True)
    assert "Recovered 1 unsaved edit" in notices(session)
    session.undo()
    crash(session)
    assert Session.open(path, journal=True).info().warnings == ()
    assert path.read_text() == HEAD + HERO


def test_recovered_edits_survive_a_second_crash_and_take_new_ones(path):
    crashed(path, A)
    crashed(path, m.Removal("late", 9.0))
    assert edits(Session.open(path, journal=True))[1:] == [A, m.Removal("late", 9.0)]


def test_a_bundled_scenario_is_recovered_too():
    lost = crashed("curvy", m.Speed("hero", 20.0, 3.0))
    assert edits(Session.open("curvy", journal=True)) == edits(lost)


def test_a_session_without_a_journal_neither_recovers_nor_disturbs_one(path):
    crashed(path, A)
    with Session.open(path) as plain:
        assert A not in edits(plain)
    assert A in edits(Session.open(path, journal=True))


def test_discarding_is_for_good_but_leaves_a_copy(path):
    crashed(path, A)
    session = Session(read_scenario(path), journal=True, recover=False)
    assert A not in edits(session)
    assert A in kept_copy(session).edits.values()
    assert Session.open(path, journal=True).info().warnings == ()


def test_a_clean_close_leaves_unsaved_edits_in_a_file_that_opens(path):
    with Session.open(path, journal=True) as session:
        session.apply([A])
        frame = session.seek(8.0)
    assert Session.open(session.unsaved_copy).seek(8.0) == frame
    assert A not in edits(Session.open(path, journal=True))


def test_a_save_leaves_nothing_behind_and_later_edits_belong_to_the_new_file(path, tmp_path):
    session = Session.open(path, journal=True)
    session.apply([A])
    session.save(tmp_path / "other.toml")
    assert not list(Path(os.environ["SIMSERVER_STATE"]).glob("journals/*"))
    session.remove_vehicle("late", time=9.0)
    crash(session)
    assert edits(Session.open(tmp_path / "other.toml", journal=True)) == edits(session)
    assert len(edits(Session.open(path, journal=True))) == 1


def test_two_owners_of_one_scenario_keep_their_own_edits(path):
    first = Session.open(path, journal=True)
    first.apply([A])
    second = Session.open(path, journal=True)
    assert A not in edits(second)
    assert "Another running simserver" in notices(second)
    second.apply([B])
    crash(first)
    crash(second)
    third = Session.open(path, journal=True)
    assert {edits(third)[1], kept_copy(third).edits[2]} == {A, B}


def test_edits_that_no_longer_fit_are_set_aside(path):
    crashed(path, m.Speed("hero", 1.0, 3.0))
    path.write_text(HEAD)
    session = Session.open(path, journal=True)
    assert edits(session) == []
    assert list(kept_copy(session).edits.values()) == [m.Speed("hero", 1.0, 3.0)]


@pytest.mark.parametrize("text", ["{", '{"scenario": "", "saved": {}, "edits": {}, "format": 2}'])
def test_an_unreadable_journal_is_reported_and_left(path, text):
    file = crashed(path, A)._history.journal.file
    file.write_text(text)
    assert str(file) in notices(Session.open(path, journal=True))
    assert file.read_text() == text


def test_an_edit_that_cannot_be_journalled_is_not_made(path, monkeypatch):
    monkeypatch.setenv("SIMSERVER_STATE", str(path / "under-a-file"))
    session = Session.open(path, journal=True)
    with pytest.raises(FileError, match="SIMSERVER_STATE"):
        session.apply([A])
    assert (len(edits(session)), session.status().can_undo) == (1, False)


@pytest.mark.parametrize(
    ("saved", "unsaved", "file_now", "expected"),
    [
        ({1: A}, {1: B, 5: C}, {1: A}, [B, C]),
        ({1: A}, {1: B, 5: C}, {1: B, 2: C}, [B, C]),  # died between saving and clearing the journal
        ({1: A, 2: A}, {2: A}, {1: A}, [A]),
        ({1: A, 2: B}, {2: B, 3: C}, {1: D, 2: A, 3: B}, [D, B, C]),  # the user added one since
        ({1: A, 2: B}, {1: A, 2: B, 3: C}, {1: B}, [B, C]),  # or removed one
        ({1: A}, {1: A, 2: A}, {1: A}, [A, A]),
    ],
)
def test_a_journal_is_replayed_on_the_file_as_it_is_now(saved, unsaved, file_now, expected):
    assert list(Record("shot.toml", saved, unsaved).replayed_on(file_now).values()) == expected
