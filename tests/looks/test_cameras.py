"""Where the camera is, and that cameras are edits like any other."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simserver import Camera, Session
from simserver.errors import InputError, UnknownVehicleError
from simserver.session.looks.filming import film
from simserver.wire.looks import FILM_HEIGHT, FILM_WIDTH
from tests.support.scenarios import HEAD, HERO, scenario_file

EMPTY = HEAD.replace('routes = ["road.rou.xml"]\n', "")
STILL = {"position": (40.0, -30.0, 10.0), "target": (40.0, -5.0, 0.0)}


@pytest.fixture
def sim(tmp_path):
    with Session.open(scenario_file(tmp_path, EMPTY + HERO)) as session:
        yield session


def columns(views):
    return (np.array([getattr(view, key) for view in views]) for key in ("time", "position", "target"))


def in_picture(view, point):
    forward = np.subtract(view.target, view.position)
    forward /= np.linalg.norm(forward)
    right = np.cross(forward, (0, 0, 1)) / math.hypot(*forward[:2])
    across, up, ahead = np.array([right, np.cross(right, forward), forward]) @ np.subtract(
        point, view.position
    )
    return ahead > 0 and max(abs(across) / FILM_WIDTH, abs(up) / FILM_HEIGHT) < ahead / view.lens / 2


def drive(sim, folder, x, y):
    """Have the hero follow two functions of time."""
    rows = "".join(f"{t},{x(t)},{y(t)}\n" for t in np.arange(0, 12, 0.02).round(2))
    (folder / "drive.csv").write_text(f"time,x,y\n{rows}")
    sim.add_track(folder / "drive.csv", "hero", smoothing=0.0)


def test_a_chase_camera_does_not_share_the_weaving_that_a_driver_does(sim, tmp_path):
    drive(sim, tmp_path, lambda t: 5 + 8 * t, lambda t: -4.8 + 0.3 * math.sin(math.tau * t / 1.2))
    (id,) = sim.add_camera("chase", "hero", position=(-9, 0, 3)).ids
    time, position, _ = columns(sim.views(0, 8))
    assert position[:, 0] == pytest.approx(5 + 8 * time - 9, abs=0.1)
    assert np.ptp(position[time > 2, 1]) < 0.15
    sim.apply(replace={id: Camera("driver", subject="hero", position=(0, 0, 1.2))})
    car, (_, position, _) = sim.trajectory("hero", 0, 8, fps=30), columns(sim.views(0, 8))
    assert position == pytest.approx(np.column_stack([car.x, car.y, car.z + 1.2]), abs=0.005)


def test_a_view_does_not_depend_on_the_range_or_the_frame_rate(sim):
    sim.add_action("hero", "lane_change", time=3.0, lanes=1, duration=3.0)
    sim.apply(
        [
            Camera("chase", time=0, subject="hero"),
            Camera("tracking", time=8, subject="hero", position=STILL["position"], cut=False),
        ]
    )
    whole = {view.time: view for view in sim.views(0, 10, fps=10)}
    for view in sim.views(4, 6, fps=2):
        assert view.position + view.target == pytest.approx(
            whole[view.time].position + whole[view.time].target, abs=1e-4
        )


def test_a_cut_is_sharp_and_has_a_view_on_each_side(sim):
    sim.apply([Camera("fixed", time=2.03, **STILL), Camera("chase", time=0, subject="hero")])
    *_, before, after, frame = sim.views(0, 2.1, fps=10)
    assert (before.shot, after.shot, frame.time) == (0, 1, 2.1)
    assert 2.027 < before.time < after.time < 2.03
    assert before.position[1] == pytest.approx(-4.8, abs=0.01) and after.position == STILL["position"]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.floats(0.5, 5), st.sampled_from([0.0, 3.0, -20.0, 50.0])), min_size=2, max_size=6)
)
def test_a_move_meets_its_keyframes_smoothly_and_never_overshoots(steps):
    class Info:
        begin = 0.0

    knots, xs = np.cumsum([gap for gap, _ in steps]), [x for _, x in steps]
    keys = [
        Camera("fixed", time=t, subject=None, position=(x, 0, 5), target=(0, 9, 0), cut=False)
        for t, x in zip(knots, xs, strict=True)
    ]
    around = np.add.outer(knots, [-1e-5, 0, 1e-5]).ravel()
    before, at, after = film(keys, None, None, Info, around, 1e-3).position[:, 0].reshape(-1, 3).T
    assert at == pytest.approx(xs) and (after - at) / 1e-5 == pytest.approx((at - before) / 1e-5, abs=0.05)
    for n in range(len(xs) - 1):
        x = film(keys, None, None, Info, np.linspace(knots[n], knots[n + 1], 20), 1e-3).position[:, 0]
        assert min(xs[n : n + 2]) - 1e-9 <= x.min() and x.max() <= max(xs[n : n + 2]) + 1e-9


def test_a_chase_swings_round_its_subject(sim):
    sim.apply(
        [
            Camera("chase", time=0, subject="hero", position=(-8, 0, 1)),
            Camera("chase", time=4, subject="hero", position=(8, -0.1, 1), cut=False),
        ]
    )
    _, position, target = columns(sim.views(0, 4))
    assert np.linalg.norm(position - target, axis=1) == pytest.approx(8, abs=0.01)
    assert position[60, 1] == pytest.approx(-12.8, abs=0.1)


def test_a_camera_follows_a_person(sim):
    sim.add_person("child", (60, -14), type="child")
    sim.add_keyframe("child", 9.0, (70, -14))
    sim.add_camera("chase", "child")
    view, child = sim.views(7, 7)[0], sim.seek(7).persons.person("child")
    assert in_picture(view, (child.x, child.y, 0)) and in_picture(view, (child.x, child.y, child.height))
    assert 2 < child.x - view.position[0] < 6


def test_a_camera_waits_for_its_subject_and_stays_where_it_left(sim):
    sim.add_vehicle("late", (150, -1.6), depart=12, speed=5)
    sim.remove_vehicle("late", time=14.0)
    sim.add_camera("tracking", "late", position=STILL["position"])
    end = sim.trajectory("late", 13.9, 13.9).x[0]
    assert [sim.views(t, t)[0].target[0] for t in (0, 25)] == pytest.approx([150, end], abs=0.6)


@pytest.mark.parametrize("name", ["cut-in", "intersection", "t-bone"])
def test_with_no_camera_the_first_directed_vehicle_stays_in_the_picture(name):
    with Session.open(name) as sim:
        _, hero = min((entry.edit.time or 0.0, entry.edit.vehicle) for entry in sim.edits() if entry.verdict)
        car = sim.trajectory(hero, 0, 15, fps=2)
        views = {view.time: view for view in sim.views(0, 15, fps=2)}
        assert all(
            in_picture(views[t], point) for t, *point in zip(car.time, car.x, car.y, car.z, strict=True)
        )


def test_with_no_cast_the_traffic_is_in_the_picture(tmp_path):
    with Session.open(scenario_file(tmp_path)) as sim:
        view, frame = sim.views(0, 20)[0], sim.seek(20)
        assert any(in_picture(view, point) for point in zip(frame.x, frame.y, frame.z, strict=True))


def test_a_camera_edit_neither_solves_nor_simulates(sim, monkeypatch):
    sim.add_keyframe("hero", 8.0, (70, -1.6))
    before = sim.seek(10).x.tolist()
    monkeypatch.setattr(sim._loaded.planner, "solve", None)
    monkeypatch.setattr(sim._loaded.sim, "advance", None)
    (id,) = sim.add_camera("chase", "hero").ids
    sim.apply(replace={id: Camera("fixed", **STILL)})
    sim.add_model(sway=1.0)
    assert [entry.verdict.status for entry in sim.undo().edits if entry.verdict] == ["met"]
    assert sim.frame().x.tolist() == before


def test_cameras_are_saved_and_go_with_their_subject(sim):
    sim.apply([Camera("fixed", **STILL), Camera("chase", time=4.0, subject="hero", lens=50.0, cut=False)])
    with Session.open(sim.save()) as again:
        assert again.edits() == sim.edits() and again.views(0, 5) == sim.views(0, 5)
    assert [entry.edit.type for entry in sim.apply(remove=[1]).edits] == ["fixed"]


@pytest.mark.parametrize(
    ("table", "line", "words"),
    [
        ('type = "chase"', 2, "needs a `subject`"),
        ('type = "chase"\nsubject = "her0"', 3, "Did you mean 'hero'"),
        ('type = "fixed"\nposition = [0.0, 1.0]\ntarget = [1.0, 1.0, 0.0]', 3, "has a height too"),
        ('type = "fixed"\nposition = [0.0, 1.0, 5.0]', 2, "needs a `target`"),
        ('type = "dolly"', 2, '"fixed", "tracking"'),
        ('type = "driver"\nsubject = "hero"\nlens = 0', 4, "at least 8"),
        (
            'type = "chase"\nsubject = "hero"\n[[cameras]]\ntime = 0.0\ntype = "driver"\nsubject = "hero"',
            5,
            "already",
        ),
    ],
)
def test_a_bad_camera_is_refused_with_its_line(tmp_path, table, line, words):
    text = f"{EMPTY}{HERO}[[cameras]]\n{table}\n"
    with pytest.raises(InputError, match=f"line {(EMPTY + HERO).count(chr(10)) + line}: .*{words}"):
        Session.open(scenario_file(tmp_path, text))


def test_a_bad_call_changes_nothing(sim):
    with pytest.raises(UnknownVehicleError):
        sim.add_camera("chase", "nobody")
    with pytest.raises(InputError, match="use one of fixed, tracking"):
        sim.add_camera("dolly", "hero")
    assert not sim.status().can_undo
