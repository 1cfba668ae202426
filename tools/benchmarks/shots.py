"""Shots of several cars and marks picked by eye on the corpus: how many are met, and how soon.

    python -m tools.benchmarks shots CORPUS [--baseline DIR]

A shot is two to four neighbouring cars with three to six marks each, added in one `apply`. One mark is then
moved by 5 m. All marks of a shot that runs over the limit count as missed. The verdicts alone are timed in a
second session, where the version can leave out the suggestions.
"""

from simserver import Session
from tools.benchmarks.comparison.command import run_command
from tools.benchmarks.comparison.context import CAN_SKIP_SUGGESTIONS, Context, verdicts
from tools.benchmarks.comparison.corpus_cases import draw_corpus_case, spread_over_corpus
from tools.benchmarks.comparison.records import Case, Record
from tools.benchmarks.comparison.tables import Column, counts, share, time_rows, timings_named
from tools.benchmarks.support.user_marks import Shot, draw_shot

COUNT = 48  # about 40 run: two networks have no neighbouring cars with enough road ahead


def time_shot(context: Context, session: Session, shot: Shot, suffix: str = "", **options: bool) -> None:
    """Add the marks and then move one. `suffix` ends the names of the timings and fields."""
    session.seek(shot.marks[0].start)
    keyframes = [mark.keyframe() for mark in shot.marks]
    if not (applied := context.timed(f"shot{suffix}", lambda: session.apply(keyframes, **options))):
        return
    context.record(**{f"verdicts{suffix}": verdicts(session)})
    move = {applied.ids[shot.moved_index]: shot.moved_mark.keyframe()}
    if context.timed(f"move{suffix}", lambda: session.apply(replace=move, **options), cold=False):
        context.record(**{f"verdicts_after_move{suffix}": verdicts(session)})


def run_case(context: Context, case: Case) -> None:
    if not (shot := draw_corpus_case(context, case, draw_shot)):
        return
    marks = [mark._asdict() for mark in shot.marks]
    context.record(marks=marks, moved_index=shot.moved_index, moved_mark=shot.moved_mark._asdict())
    time_shot(context, context.session(case.network), shot)
    if CAN_SKIP_SUGGESTIONS:
        time_shot(context, context.session(case.network, "verdict alone"), shot, "_alone", suggest=False)


def marks_met(record: Record) -> int:
    return sum(verdict["status"] == "met" for verdict in record.get("verdicts", ()))


def is_wholly_met(record: Record) -> bool:
    return "verdicts" in record and marks_met(record) == len(record["marks"])


def summarise(records: list[Record]) -> Column:
    missed = [v for record in records for v in record.get("verdicts", ()) if v["status"] != "met"]
    suggested = sum(verdict["suggested_time"] is not None for verdict in missed)
    marks = sum(len(record.get("marks", ())) for record in records)
    shots, moves = timings_named(records, "shot"), timings_named(records, "move")
    return {
        "Marks met": share(sum(map(marks_met, records)), marks),
        "Shots wholly met": share(sum(map(is_wholly_met, records)), len(records)),
        "Shots over the limit": share(sum(timing["over_limit"] for timing in shots), len(shots)),
        "Misses by reason, in the other shots": counts(verdict["reason"] for verdict in missed),
        "Those with a suggested time": share(suggested, len(missed)),
        **time_rows("Wait with suggestions", shots),
        **time_rows("Wait for the verdicts alone", timings_named(records, "shot_alone")),
        "Moves over the limit": share(sum(timing["over_limit"] for timing in moves), len(moves)),
        **time_rows("Moving one mark, with suggestions", moves),
        **time_rows("Moving one mark, verdicts alone", timings_named(records, "move_alone")),
    }


def main() -> int:
    return run_command("shots", __doc__, COUNT, spread_over_corpus, summarise, is_wholly_met)
