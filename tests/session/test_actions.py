"""Actions and relative keyframes as edits: their rules, and their way through files, sweeps and versions."""

import pytest

from simserver import Action, InputError, Keyframe, Trigger, Vehicle
from simserver.server.versions import for_version
from simserver.session.edits import changed, validation_errors
from simserver.session.files.saving import render
from simserver.session.files.scenario import parse_scenario
from simserver.session.people import PersonNames
from simserver.sweep.axes import read_axes
from simserver.wire import messages as m

CARS = {id: Vehicle(name, (10.0 * id, 0.0)) for id, name in enumerate("abc", 1)}
INFO = m.SceneInfo(name="", origin=(0, 0, 0), bounds=(0, 0, 1, 1), step=0.01, begin=0.0, end=None)
BRAKE = '[[actions]]\nvehicle = "a"\ndo = "speed"  # brake\nspeed = 0.0\nrate = 6.0\n'
SPELLINGS = [
    'when = { other = "b", gap = 30.0 }\n',
    'when.other = "b"\nwhen.gap = 30.0\n',
    '[actions.when]\nother = "b"\ngap = 30.0\n',
]


def errors(*edits):
    edits = CARS | dict(enumerate(edits, 4))
    return [
        (key, str(error)) for _, key, error in validation_errors(edits, {}, PersonNames(edits, {}, {}), INFO)
    ]


def scenario(text, folder):
    return parse_scenario(f'format = 1\nnetwork = "a.net.xml"\n{text}', folder / "shot.toml")


def behind(vehicle, other, time):
    return Keyframe(vehicle, time, (-10.0, 0.0), relative_to=other)


@pytest.mark.parametrize(
    ("edit", "key", "text"),
    [
        (Action("a", "speed", speed=3.0), "do", "`rate` is missing"),
        (Action("a", "speed", speed=3.0, rate=1.0, lanes=1), "lanes", "no meaning here"),
        (Action("a", "lane_change", lanes=0, duration=2.0), "lanes", "`lanes` is 0"),
        (Action("a", "lights"), "do", "no lamp"),
        (Action("a", "overtake", other="bb"), "other", "no vehicle 'bb'"),
        (Action("a", "overtake", other="b", when=Trigger("b")), "when", "exactly one"),
        (Action("a", "overtake", other="b", when=Trigger("x", gap=3.0)), "when", "no vehicle 'x'"),
        (Action("a", "follow", time=5.0, other="b", gap=3.0, until=4.0), "until", "later than"),
        (behind("a", "a", 5.0), "relative_to", "circular"),
    ],
)
def test_a_bad_edit_names_its_key(edit, key, text):
    found_key, message = errors(edit)[0]
    assert found_key == key and text in message


def test_a_circle_is_an_error_only_at_one_moment():
    assert not errors(behind("a", "b", 5.0), behind("b", "a", 10.0))
    follow = Action("c", "follow", time=2.0, other="a", gap=5.0, until=8.0)
    assert not errors(behind("a", "b", 9.0), behind("b", "c", 9.0), follow)
    ((_, message),) = errors(behind("a", "b", 5.0), behind("b", "c", 5.0), follow)
    assert all(part in message for part in ("circular", "'a' at 5 s", "'b' at 5 s", "'c' is to follow 'a'"))


def test_an_edit_goes_with_the_vehicle_that_it_refers_to():
    hazard = Action("a", "lights", hazard=True)
    edits = CARS | {
        4: behind("a", "b", 5.0),
        5: Action("c", "overtake", when=Trigger("b", gap=3.0), other="a"),
    }
    left, warnings = changed(edits, m.Apply((hazard,), remove=(2,)), 6, 1.5)
    assert left == {1: CARS[1], 3: CARS[3], 6: Action("a", "lights", time=1.5, hazard=True)}
    assert "2 more" in warnings[0]


@pytest.mark.parametrize("when", SPELLINGS)
def test_a_trigger_is_saved_however_it_was_written(tmp_path, when):
    read = scenario(BRAKE + when + BRAKE + when, tmp_path)
    brake = Action("a", "speed", when=Trigger("b", gap=30.0), speed=0.0, rate=6.0)
    assert list(read.edits.values()) == [brake, brake]
    changes = [
        Action("a", "speed", time=2.0, when=Trigger("b", gap=30.0), speed=1.0, rate=6.0),
        Action("a", "speed", time=2.0, when=Trigger("c", time_to_collision=2.0), speed=0.0, rate=6.0),
        Action("a", "speed", time=2.0, when=None, speed=0.0, rate=6.0),
    ]
    for edits in ({2: brake, 3: changes[1]}, *({1: new, 2: brake} for new in changes)):
        text = render(read, edits, read.source)
        assert list(parse_scenario(text, read.source).edits.values()) == list(edits.values())
        assert "# brake" in text


def test_a_misspelt_key_of_a_trigger_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"line 8, in `when`: unknown key 'ttc'.*time_to_collision"):
        scenario(BRAKE + 'when = { other = "b", gap = 3.0, ttc = 2.0 }', tmp_path)


@pytest.mark.parametrize("vary", [{"actions": {"a": {"when": {"gap": [5]}}}}, {"actions.1.when.gap": [5]}])
def test_a_sweep_varies_part_of_a_trigger(tmp_path, vary):
    read = scenario(BRAKE + SPELLINGS[0], tmp_path)
    (axis,) = read_axes(vary, read, str)
    assert axis.applied(read, axis.values[0]).edits[1].when == Trigger("b", gap=5.0)
    with pytest.raises(InputError, match="has no `when`"):
        read_axes(vary, scenario(BRAKE, tmp_path), str)


def test_a_client_of_1_0_gets_no_action_and_no_relative_position():
    mark = m.EditEntry(1, behind("a", "b", 5.0), m.Verdict("a", 5.0, "met", position=(70.0, 1.0)))
    action = m.EditEntry(2, Action("a", "overtake", other="b"), m.Verdict("a", 0.0, "missed"))
    sent = for_version(m.Applied(1, (mark, action), broken=(2,)), (1, 0))
    assert [entry.edit for entry in sent.edits] == [Keyframe("a", 5.0, (70.0, 1.0))] and not sent.broken
