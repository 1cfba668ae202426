"""Five minutes of whole scenarios, measured from their poses and set beside SUMO's."""

import pytest

from simserver.sumo import read_config
from tools.benchmarks.support.corpus import corpus_references
from tools.benchmarks.support.generated_networks import MIXED, RECIPES, generate
from tools.benchmarks.support.traffic_measures import simulation_of
from tools.benchmarks.traffic import audit_run, run_until_empty, sumo_reference

SCENARIOS = 12


@pytest.mark.parametrize("row", range(SCENARIOS))
def test_the_corpus_passes_the_audit_and_keeps_up_with_sumo(corpus, row):
    reference = corpus_references(corpus)[row]
    figures = audit_run(read_config(corpus / reference["config"]), reference, seed=0, step=0.01)
    assert not figures["past_limits"], (reference["config"], figures)


@pytest.mark.parametrize(
    "name", ["grid-actuated", "grid-small", "spider-left", "random-lanes", "random-mixed"]
)
def test_generated_networks_pass_the_audit_and_keep_up_with_sumo(tmp_path, name):
    path = generate(name, RECIPES[name], 1, tmp_path)
    figures = audit_run(read_config(path), sumo_reference(path), seed=0, step=0.1)
    assert not figures["past_limits"], figures


def test_bologna_drains_with_nobody_removed(corpus):
    assert run_until_empty(corpus, seed=1, step=0.01)


@pytest.mark.parametrize(("name", "seed"), [("grid-plain", 1), ("grid-left", 2), ("grid-left", 3)])
def test_long_vehicles_that_turn_round_or_change_two_lanes_cause_no_deadlock(tmp_path, name, seed):
    config = read_config(generate(f"{name[5:]}-mixed", RECIPES[name]._replace(classes=MIXED), seed, tmp_path))
    simulation = simulation_of(config, 300, seed, step=0.1)
    simulation.advance(state := simulation.start(), simulation.tick_of(700))
    assert simulation.finished(state) and state.removed == 0
