"""Reading a sweep file."""

import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simserver.errors import InputError
from simserver.session.files.scenario import read_scenario
from simserver.sweep.axes import read_axes
from simserver.sweep.plan import read_plan
from tests.support.sweeps import SHOT, sweep_file

TWO_MARKS = SHOT + '[[keyframes]]\nvehicle = "hero"\ntime = 9.0\nposition = [80.0, -4.8]\n'
CUT_IN = read_scenario("cut-in")


def test_every_combination_is_a_variant_with_settings_slowest(tmp_path):
    vary = "keyframes.hero.x = [50, 60.5]\nseed = { from = 3, to = 5 }\nparameters.reaction_time = [0.8]"
    plan = read_plan(sweep_file(tmp_path, vary))
    assert [axis.name for axis in plan.axes] == ["seed", "parameters.reaction_time", "keyframes.hero.x"]
    expected = [[seed, 0.8, x] for seed in (3, 4, 5) for x in (50.0, 60.5)]
    assert [plan.values(number + 1) for number in range(plan.count)] == expected
    variant = plan.variant(4)
    assert (variant.settings.seed, variant.settings.parameters.reaction_time) == (4, 0.8)
    assert variant.edits[2].position == (60.5, -4.8) and variant.edits[1] == plan.scenario.edits[1]


@pytest.mark.parametrize(
    "vary",
    [
        "keyframes.2.time = [7]",
        '"keyframes.2.time" = [7]',
        "keyframes = { 2 = { time = [7] } }",
        "[vary.keyframes.2]\ntime = { from = 7, to = 7 }",
    ],
)
def test_each_spelling_of_a_key_means_the_same(tmp_path, vary):
    edits = read_plan(sweep_file(tmp_path, vary, shot=TWO_MARKS)).variant(1).edits
    assert (edits[2].time, edits[3].time) == (6.0, 7.0)


def test_a_star_moves_all_together_and_a_name_may_hold_dots(tmp_path):
    vary = 'keyframes."*".hold = [0, 2]\nvehicles."a.1".type = ["bus"]\n"vehicles.a.1.z" = [3]'
    edits = read_plan(sweep_file(tmp_path, vary, shot=TWO_MARKS.replace("hero", "a.1"))).variant(2).edits
    assert (edits[1].type, edits[1].position, edits[2].hold, edits[3].hold) == ("bus", (5, -4.8, 3), 2, 2)


def values_of(span):
    return read_axes({"keyframes.1.time": span}, CUT_IN, str)[0].values


@pytest.mark.parametrize(
    ("span", "values"),
    [
        ({"from": 0.1, "to": 0.4, "step": 0.1}, (0.1, 0.2, 0.3, 0.4)),
        ({"from": 3, "to": 2, "step": -0.4}, (3.0, 2.6, 2.2)),
        ({"from": 1, "to": 2, "count": 3}, (1.0, 1.5, 2.0)),
    ],
)
def test_a_range_gives_round_numbers(span, values):
    assert values_of(span) == values


@given(st.integers(0, 10_000), st.integers(1, 999), st.integers(2, 40))
def test_a_range_includes_both_ends(first, step, count):
    ends = {"from": first / 100, "to": (first + step * (count - 1)) / 100}
    expected = tuple((first + step * index) / 100 for index in range(count))
    assert values_of(ends | {"step": step / 100}) == values_of(ends | {"count": count}) == expected


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("seeds = [1]", "Did you mean 'seed'"),
        ("seed = 4", "a [list] of values"),
        ("seed = []", "a [list] of values"),
        ("seed = [1.5]", "a whole number"),
        ("seed = { from = 1, to = 2, count = 3 }", "a whole number"),
        ("seed = { from = 5, to = 1 }", "never gets from 5 to 1"),
        ("seed = { from = 1, to = 5, step = 0 }", "never gets"),
        ("seed = { from = 1, to = 5, count = 1 }", "at least 2"),
        ("seed = { from = 0, to = 9000000000000 }", "limit of 100,000"),
        ("seed = { start = 1, stop = 5 }", "needs numbers `from`, `to`"),
        ("traffic = { from = 0.5, to = 1.5 }", "`step` or `count`"),
        ("traffic = { from = 0, to = inf, step = 1 }", "needs numbers"),
        ("traffic = [\n1,\nnan]", "at most 20"),
        ("reaction_time = [1]", "`parameters.reaction_time`"),
        ("parameters.reaction = [1]", "Did you mean 'reaction_time'"),
        ("parameters.reaction_time = [1, 99]", "at most 5"),
        ("keyframes.time = { from = 1, to = 2 }", "keyframes.WHICH.FIELD"),
        ("keyframes.3.time = [1]", "no number 3"),
        ("keyframes.0.time = [1]", "Count from 1"),
        ("keyframes.heroe.time = [1]", "Did you mean 'hero'"),
        ("keyframes.hero.time = [1]", "number of one: 1, 2"),
        ("keyframes.1.position = [55.0, -4.8]", "[x, y]"),
        ("keyframes.1.tiem = [1]", "Did you mean 'time'"),
        ("paths.1.start = [1]", "no [[paths]]"),
        ("keyframes.1.x = [1]\nkeyframes.1.position = [[1, 2]]", "the same field"),
        ('keyframes."*".time = [1]\nkeyframes.2.time = [1]', "the same field"),
        ("seed = { from = 1, to = 1000 }\nkeyframes.1.x = { from = 0, to = 100 }", "limit of 100,000"),
    ],
)
def test_a_bad_axis_is_named_with_its_line_and_mend(tmp_path, vary, words):
    with pytest.raises(InputError) as caught:
        read_plan(sweep_file(tmp_path, vary, shot=TWO_MARKS))
    line = 6 if "\nkeyframes" in vary else 5
    assert words in str(caught.value) and f"sweep.toml, line {line}:" in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "line 1: this file has format 2"),
        ("format = 1", "", "Make `format = 1` the first line"),
        ("shot.toml", "shoot.toml", "line 2: there is no file"),
        ('scenario = "shot.toml"', 'network = "road.net.xml"', "is a scenario"),
        ("end = 8.0", "until = 8.0", "line 3: unknown key 'until'. Did you mean 'end'"),
        ("end = 8.0", 'export = ["fbx"]', "line 3: 'fbx' is none of: .csv"),
        ("end = 8.0", "end = 8.0\nstart = 9.0", "line 4: `start` is after `end`"),
        ("[vary]", "", "line 5: to vary `seed`, move it under a [vary] header"),
        ("seed = [1]", "", "line 4: nothing varies"),
    ],
)
def test_a_bad_option_is_named_with_its_line_and_mend(tmp_path, old, new, words):
    path = sweep_file(tmp_path, "seed = [1]")
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=re.escape(words)):
        read_plan(path)


def test_the_manuals_example_is_a_sweep(tmp_path):
    manual = (Path(__file__).resolve().parents[2] / "docs" / "sweeps.md").read_text(encoding="utf-8")
    (tmp_path / "sweep.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", manual)[1], encoding="utf-8")
    plan = read_plan(tmp_path / "sweep.toml")
    assert f"{plan.count} variants" in manual
    assert plan.variant(plan.count).edits != plan.scenario.edits


TWO_KEYS = "keyframes.hero.x = [50, 60]\nseed = [1, 2, 3]\nkeyframes.hero.time = [5, 6]"


@pytest.mark.parametrize("form", ["[{}]", "[[{}]]"])
def test_keys_that_are_together_change_in_step(tmp_path, form):
    together = "together = " + form.format('"keyframes.hero.time", "keyframes.hero.x"')
    plan = read_plan(sweep_file(tmp_path, TWO_KEYS, together))
    expected = [[seed, x, time] for seed in (1, 2, 3) for x, time in ((50, 5), (60, 6))]
    assert [plan.values(number + 1) for number in range(plan.count)] == expected


@pytest.mark.parametrize(
    ("together", "message"),
    [
        ('[["seed", "keyframes.hero.x"]]', "`keyframes.hero.x` has 2 values, and `seed` has 3"),
        ('[["sed"]]', "'sed' is no key under [vary]. Did you mean 'seed'?"),
        ('[["seed"], ["seed"]]', "'seed' stands twice"),
        ('"seed"', "write `together` as lists of keys"),
        ("[[{ a = 1 }]]", "\"{'a': 1}\" is no key"),
    ],
)
def test_a_bad_together_is_named_with_its_line(tmp_path, together, message):
    with pytest.raises(InputError, match=re.escape(f"line 3: {message}")):
        read_plan(sweep_file(tmp_path, TWO_KEYS, f"together = {together}"))
