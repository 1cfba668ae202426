import numpy as np
import pytest
from msgspec.structs import replace

from simserver import InputError, Session
from simserver.errors import NothingToUndoError, OffRoadError, UnknownEditError, UnknownVehicleError
from simserver.session.files.scenario import read_scenario
from simserver.wire import messages as m
from tests.support.scenarios import FORMAT_1, HEAD, HERO, scenario_file


@pytest.fixture
def session(tmp_path):
    with Session.open(scenario_file(tmp_path, HEAD + HERO)) as session:
        yield session


def test_every_field_of_format_1_takes_effect():
    session = Session.open(FORMAT_1 / "every-field.toml")
    assert session.seek(6.0).signals == {"crosswalk": "GGGr"}
    assert "late" in session.seek(8.9)
    assert "late" not in session.seek(9.1)
    assert session.frame().vehicle("early").speed == pytest.approx(6.0, abs=0.5)
    hero = session.seek(17.5).vehicle("hero")
    assert (hero.kind, hero.length, hero.width) == ("van", 5.4, 2.0)
    assert (hero.x, hero.y, hero.speed) == pytest.approx((100.0, -1.6, 0.0), abs=0.05)


def test_undo_and_redo_bring_back_the_same_frames_and_ids(session):
    before = session.seek(9.0)
    session.seek(1.0)
    key = session.add_keyframe("hero", 9.0, (60.0, -4.8))
    after = session.seek(9.0)
    assert (key.status, after.vehicle("hero").x) == ("met", pytest.approx(60.0, abs=0.05))
    session.undo()
    assert (session.frame(), session.status().unsaved) == (before, False)
    assert session.redo().edits[-1].id == key.id
    assert (session.frame(), session.status().unsaved) == (after, True)
    with pytest.raises(NothingToUndoError):
        session.redo()


def test_a_keyframe_between_ticks_is_met_in_the_frame_at_its_time(session):
    key = session.add_keyframe("hero", 200 / 30 + 0.0075, (70.0, -4.8))
    assert abs(session.seek(key.time).vehicle("hero").x - 70.0) == pytest.approx(key.error, abs=1e-3)
    assert key.status == "met"


def test_reach_gives_times_that_a_keyframe_meets(session):
    window = session.reach("hero", (70.0, -4.8))
    assert 3.0 < window.earliest < 7.0
    assert session.add_keyframe("hero", window.earliest, (70.0, -4.8)).status == "met"


def test_the_moves_of_a_drag_are_one_undo(session):
    (id,) = session.set_speed("hero", 5.0).ids
    for speed in (6.0, 7.0):
        session.apply(replace={id: m.Speed("hero", 0.0, speed)}, amend=True)
    assert len(session.undo(forget=True).edits) == 1
    assert not session.status().can_undo
    assert not session.status().can_redo


def test_an_edit_made_while_playing_leaves_the_past_alone(session):
    session.seek(3.0)
    session.play(rate=0.01)
    seen = session.frame()
    session.add_keyframe("hero", 10.0, (70.0, -4.8))
    assert session.status().playing
    assert session.edits()[-1].edit.start >= seen.time
    session.pause()
    assert session.seek(seen.time) == seen


def test_a_keyframe_that_is_not_in_the_future_may_change_the_whole_trajectory(session):
    session.seek(9.0)
    assert session.add_keyframe("hero", 9.0, (60.0, -4.8)).status == "met"
    assert session.edits()[-1].edit.start is None


@pytest.mark.parametrize(
    ("bad", "error"),
    [
        (m.Speed("nobody", 1.0, 3.0), UnknownVehicleError),
        (m.Keyframe("hero", 5.0, (50.0, 90.0)), OffRoadError),
        (m.Vehicle("hero", (50.0, -1.6)), InputError),
        (m.SignalOverride("crosswak", 0.0, 5.0, "G"), InputError),
        (m.SignalOverride("crosswalk", 0.0, 5.0, "GG"), InputError),
        (m.SignalOverride("crosswalk", 0.0, 5.0, "x"), InputError),
        (m.SignalOverride("crosswalk", 5.0, 5.0, "G"), InputError),
    ],
)
def test_a_batch_with_one_bad_edit_changes_nothing(session, bad, error):
    before = session.status(), session.edits()
    with pytest.raises(error):
        session.apply([m.Speed("hero", 1.0, 3.0), bad])
    with pytest.raises(UnknownEditError):
        session.apply(remove=[1, 99])
    assert (session.status(), session.edits()) == before


def test_removing_a_placed_vehicle_removes_its_other_edits(session):
    session.apply([m.Speed("hero", 1.0, 3.0), kept := m.Speed("early", 3.0, 3.0)])
    applied = session.apply(remove=[1])
    assert [entry.edit for entry in applied.edits] == [kept]
    assert "1 more edit" in applied.warnings[0]


def test_a_later_edit_that_breaks_a_keyframe_says_so(session):
    key = session.add_keyframe("hero", 9.0, (60.0, -4.8))
    assert session.remove_vehicle("hero", time=5.0).broken == (key.id,)


def test_a_vehicle_keeps_its_handle_until_its_body_changes(session):
    def handles():
        frame = session.seek(5.0)
        return dict(zip(frame.ids, frame.handles.tolist(), strict=True))

    before = handles()
    session.add_vehicle("aaa", (200.0, -1.6), depart=0.0)
    assert before.items() < handles().items()
    session.apply(replace={1: replace(session.edits()[0].edit, type="bus")})
    assert handles()["hero"] not in before.values()


def test_trajectories_are_the_frames_edited_and_original(session):
    original = session.trajectory("hero", 0.0, 8.0)
    session.set_speed("hero", 3.0)
    edited = session.trajectory("hero", 0.0, 8.0, fps=24)
    assert np.array_equal(session.trajectory("hero", 0.0, 8.0, original=True).x, original.x)
    assert (len(edited), session.status().time) == (193, 0.0)
    assert edited.x[100] == session.seek(100 / 24).vehicle("hero").x
    assert edited.distance[-1] == pytest.approx(edited.x[-1] - 5.0, abs=0.05)
    assert edited.distance[-1] < original.distance[-1] - 20
    assert session.trajectory("late", 0.0, 8.0).time[0] == 4.0
    assert len(session.trajectory("late", 0.0, 3.0)) == 0


def test_obstacles_are_the_red_light_and_what_is_in_the_same_lane(tmp_path):
    session = Session.open(scenario_file(tmp_path))
    found = {obstacle.name: obstacle for obstacle in session.obstacles("early", 2.0, 25.0)}
    start = session.seek(2.0).vehicle("early").x
    light = found["crosswalk"]
    assert (light.kind, light.time[0], light.time[-1]) == ("signal", 2.0, 19.9)
    assert light.near[0] == pytest.approx(118.0 - start, abs=0.3)
    late, at = session.seek(12.0).vehicle("late"), found["late"].time.index(12.0)
    assert found["late"].near[at] == pytest.approx(late.x - late.length / 2 - start, abs=0.3)
    assert found["late"].far[at] == pytest.approx(late.x + late.length / 2 - start, abs=0.3)


def test_a_failed_load_keeps_the_old_scenario(session):
    session.seek(4.0)
    with pytest.raises(InputError):
        session.load("absent.toml")
    assert session.frame().time == 4.0
    assert session.load(FORMAT_1 / "road.sumocfg").name == "road"
    assert (session.frame().time, session.edits()) == (2.0, ())


def test_the_guard_sees_every_file_but_the_bundled_ones(tmp_path):
    seen = set()
    session = Session(read_scenario("curvy"), guard=lambda path: seen.add(path.name))
    assert not seen
    session.load(FORMAT_1 / "from-sumocfg.toml")
    session.save(tmp_path / "a.toml")
    session.export(tmp_path / "a.csv", end=3.0)
    inputs = {"from-sumocfg.toml", "road.sumocfg", "road.net.xml", "road.rou.xml", "types.add.xml"}
    assert seen == inputs | {"a.toml", "a.csv"}


def test_a_closed_session_says_so(session):
    session.close()
    with pytest.raises(InputError, match="closed"):
        session.frame()


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda session: session.apply(m.Speed("hero", 1.0, 3.0)), "takes lists"),
        (lambda session: session.apply(remove=1), "takes lists"),
        (lambda session: session.apply(replace=[m.Speed("hero", 1.0, 3.0)]), "under its id"),
        (lambda session: session.step(-1), "step.seconds: expected a finite number of at least 0"),
        (lambda session: session.play(loop=5), "play.loop: expected a list, got int"),
        (lambda session: Session("curvy"), r"Session.open\('curvy'\)"),
        (lambda session: Session.open("curvy", memory="1 GB"), "number of bytes"),
    ],
)
def test_a_mistake_in_a_call_is_told_how_to_fix_it(session, slip, words):
    with pytest.raises(InputError, match=words):
        slip(session)


def test_frames_go_on_to_a_keyframe_past_the_end_as_playback_does(session):
    end = session.info().end
    session.add_keyframe("hero", end + 2.0, (90.0, -4.8), hold=1.0)
    assert [frame.time for frame in session.frames(1.0)][-1] == end + 3.0
