from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageSequence

from simserver import Session
from simserver.export.pictures.comparison import EDITED, ORIGINAL
from tests.support import exports
from tests.support.scenarios import FORMAT_1, HEAD, HERO, scenario_file


def nose(picture, colour):
    """The row and column of the rightmost patch of a colour that is too thick to be a line or a letter."""
    same = (np.abs(np.asarray(picture.convert("RGB"), int) - ImageColor.getrgb(colour)) < 12).all(axis=2)
    rows, columns = np.nonzero(same[:-3] & same[1:-2] & same[2:-1] & same[3:])
    return rows[columns.argmax()], columns.max()


@pytest.fixture
def slowed(tmp_path):
    """The name would be an error as matplotlib's mathematics."""
    name = r"$\nosuch{$ 車"
    session = Session.open(scenario_file(tmp_path, HEAD + HERO.replace('"hero"', f"'{name}'"), "$_$.toml"))
    session.add_keyframe(name, 7.0, (45.0, -4.8))
    return session


def test_the_animation_shows_the_edited_car_behind_the_original_in_real_time(slowed, tmp_path):
    with Image.open(slowed.export(tmp_path / "a.gif", fps=30, start=6.0, end=7.0)) as animation:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(animation)]
        assert (len(durations), sum(durations)) == (31, 1030)
        (original_row, original), (edited_row, edited) = nose(animation, ORIGINAL), nose(animation, EDITED)
    assert original_row < edited_row
    assert original > edited + 100


def test_a_view_that_follows_keeps_the_car_and_its_tag_while_the_lane_marks_go_by(tmp_path):
    car = '[[vehicles]]\nid = "hero"\nposition = [0.0, -5.25]\nspeed = 30.0\n'
    session = Session.open(scenario_file(tmp_path, 'format = 1\nnetwork = "cut-in"\n' + car))
    with Image.open(session.export(tmp_path / "a.gif", fps=1, end=10.0)) as animation:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(animation)]
    (row, column), *others = (nose(frame.crop((0, 30, *frame.size)), EDITED) for frame in frames)
    assert len(others) == 10 and np.abs(np.subtract(others, (row, column))).max() <= 3
    first, second = (np.asarray(frame, int)[30:].min(axis=2) > 150 for frame in frames[1:3])
    assert first[row - 25 : row - 8, column - 30 : column - 5].mean() > 0.3
    lane_line = slice(row + 12, row + 26)
    assert (first[lane_line] != second[lane_line]).any(axis=0).mean() > 0.3


def test_the_picture_has_both_motions(slowed, tmp_path):
    with Image.open(slowed.export(tmp_path / "a.png", end=9.0)) as picture:
        maps = picture.crop((0, 0, picture.width, picture.height - 300))
        assert nose(maps, ORIGINAL)[1] > nose(maps, EDITED)[1] + 100


@pytest.mark.parametrize("ending", ["png", "gif"])
def test_a_single_frame_of_an_empty_road_can_be_drawn(tmp_path, ending):
    session = Session.open(FORMAT_1 / "road.net.xml", traffic=0)
    with Image.open(session.export(tmp_path / f"a.{ending}", end=0.0)) as picture:
        assert picture.format == ending.upper()
        assert len(picture.convert("RGB").getcolors(1 << 16)) > 5


def test_a_directed_person_is_followed_and_is_at_a_mark_between_frames(tmp_path):
    with Session.open(scenario_file(tmp_path, HEAD + HERO)) as session:
        session.add_person("walker", (60.0, -14.0))
        entry = session.add_keyframe("walker", 4.3, (64.0, -11.0))
        assert entry.status == "met"
        picture = Image.open(session.export(tmp_path / "a.png", end=6)).convert("RGB")
        (moment,) = exports.read_xosc(Path(session.export(tmp_path / "a.xosc", fps=0.5, end=6)), [4.3])
    assert moment["walker"].centre[:2] == pytest.approx((64, -11), abs=0.05)
    plot = np.array(picture, int)[-250:-80]
    assert (np.abs(plot - ImageColor.getrgb(EDITED)).max(axis=2) < 12).any(axis=1).sum() > 60


def test_a_view_that_follows_keeps_the_driver_in_sight_on_a_road_to_the_north(tmp_path):
    with Session.open(scenario_file(tmp_path, 'format = 1\nnetwork = "intersection"\n')) as session:
        session.add_vehicle("hero", (4.8, -150.0), speed=13.0)
        session.add_person("child", (12.0, -100.0))
        session.add_action("child", "speed", when={"other": "hero", "gap": 30.0}, speed=0.2, rate=3.0)
        session.take_control("hero")
        for step in range(1, 21):
            session.step(0.5, poses={"hero": (4.8, -150.0 + 6.5 * step, np.pi / 2, 13.0)})
        session.release_control()
        path = session.export(tmp_path / "a.gif", fps=1, end=10.0)
    with Image.open(path) as animation:
        for frame in ImageSequence.Iterator(animation):
            panel = np.asarray(frame.convert("RGB"), int)[30:, frame.width // 2 :]
            is_edited = (np.abs(panel - ImageColor.getrgb(EDITED)) < 12).all(axis=2)
            assert (is_edited.sum(axis=1) > 0).sum() > 20  # rows of pixels: a car, and not only a child
