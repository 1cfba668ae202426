"""Spreads a benchmark's cases over the corpus, and draws each from the traffic of the version under test."""

from pathlib import Path
from typing import TypeVar

from tools.benchmarks.comparison.context import Context
from tools.benchmarks.comparison.records import Case
from tools.benchmarks.support.corpus import network_names, scenario_files
from tools.benchmarks.support.lane_graph import lane_graph
from tools.benchmarks.support.user_marks import Draw, draw_case, pause_times

T = TypeVar("T")

_pause_times: dict[str, list[float]] = {}  # by network; a worker runs one benchmark with one seed


def spread_over_corpus(corpus: Path, count: int) -> list[Case]:
    """Cases that take the networks in turn, each run by the benchmark's `run_case`."""
    names = network_names(corpus)
    return [Case(number, names[number % len(names)], ("run_case",)) for number in range(count)]


def draw_corpus_case(context: Context, case: Case, draw: Draw[T]) -> T | None:
    """None, and the case is recorded as skipped, if its network has no traffic to draw it from."""
    session, seed = context.session(case.network), context.options.seed
    graph = lane_graph(scenario_files(context.corpus, case.network).network)
    if case.network not in _pause_times:
        _pause_times[case.network] = pause_times(draw, graph, session, f"{seed} {case.network}")
    drawn = draw_case(draw, graph, session, _pause_times[case.network], f"{seed} {case.case}")
    if drawn is None:
        context.record(skipped="no such case on this network")
    return drawn
