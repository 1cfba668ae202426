"""Single keyframes picked by eye on the corpus: how many are met, how soon, and how they look.

    python -m tools.benchmarks clicks CORPUS [--baseline DIR]

A click is a moving car, a lane point ahead of it and a time 3 to 15 s on. One that runs over the limit counts
as missed. The verdict alone is timed in a second session, where the version can leave out the suggestion.
"""

import numpy as np

from tools import audit
from tools.benchmarks.comparison.command import run_command
from tools.benchmarks.comparison.context import CAN_SKIP_SUGGESTIONS, Context, verdict_fields, verdicts
from tools.benchmarks.comparison.corpus_cases import draw_corpus_case, spread_over_corpus
from tools.benchmarks.comparison.records import Case, Record
from tools.benchmarks.comparison.tables import Column, counts, share, time_rows, timings_named
from tools.benchmarks.support.smoothness import motion_peaks
from tools.benchmarks.support.user_marks import draw_click

COUNT = 500
GENTLE_BRAKING = 4.5  # m/s², the most with which a car should settle after its mark
PEAKS = {
    "acceleration": ("acceleration, m/s²", audit.LIMITS["accel_max"]),
    "braking_before": ("braking before the mark, m/s²", audit.LIMITS["brake_max"]),
    "braking_after": ("braking after the mark, m/s²", audit.LIMITS["brake_max"]),
    "lateral": ("sideways acceleration, m/s²", audit.LIMITS["lateral_p999"]),
    "jerk": ("jerk, m/s³", audit.LIMITS["jerk_p99"]),
    "yaw_rate": ("yaw rate, °/s", audit.LIMITS["yaw_rate_max"]),
}
"""The title and limit of each peak. The audit sets two of them for percentiles, so these are stricter."""


def run_case(context: Context, case: Case) -> None:
    if not (click := draw_corpus_case(context, case, draw_click)):
        return
    context.record(click=click._asdict())
    session = context.session(case.network)
    verdict = context.timed("click", lambda: session.add_keyframe(click.vehicle, click.time, click.position))
    if verdict:
        context.record(verdict=verdict_fields(verdict))
        if verdict.status == "met":
            context.record(peaks=motion_peaks(session, click.vehicle, click.start, click.time))
        session.undo()
    if verdict and (time := verdict.suggested_time) is not None:
        retry = context.timed("retry", lambda: session.add_keyframe(click.vehicle, time, click.position))
        context.record(retry=retry and verdict_fields(retry))
    if CAN_SKIP_SUGGESTIONS:
        second = context.session(case.network, "verdict alone")
        second.seek(click.start)
        if context.timed("verdict_alone", lambda: second.apply([click.keyframe()], suggest=False)):
            context.record(verdict_alone=verdicts(second)[0])


def is_met(record: Record, field: str = "verdict") -> bool:
    return (record.get(field) or {}).get("status") == "met"


def miss_reason(record: Record) -> str:
    if "verdict" in record:
        return record["verdict"]["reason"]
    return "crashed" if "failure" in record else "over the limit"


def smoothness_rows(peaks: list[dict[str, float]]) -> Column:
    rows = {}
    for name, (title, limit) in PEAKS.items():
        values = np.array([peak[name] for peak in peaks])
        cell = ", ".join(f"{value:.1f}" for value in np.percentile(values, [50, 95, 100])) if peaks else ""
        rows[f"Peak {title}: median, 95th, worst; number over {limit:g}"] = (
            cell and f"{cell}; {sum(values > limit)}"
        )
    past = sum(any(peak[name] > limit for name, (_, limit) in PEAKS.items()) for peak in peaks)
    harsh = sum(peak["braking_after"] > GENTLE_BRAKING for peak in peaks)
    return rows | {
        "Met, with a peak past a limit of the audit": share(past, len(peaks)),
        f"Met, braking over {GENTLE_BRAKING:g} m/s² after the mark": share(harsh, len(peaks)),
    }


def summarise(records: list[Record]) -> Column:
    met = [record["verdict"] for record in records if is_met(record)]
    missed = [record for record in records if not is_met(record)]
    suggested = [record for record in missed if record.get("verdict", {}).get("suggested_time") is not None]
    both = [record for record in records if "verdict" in record and "verdict_alone" in record]
    return {
        "Met": share(len(met), len(records)),
        "Misses by reason": counts(map(miss_reason, missed)),
        "Misses with a suggested time": share(len(suggested), len(missed)),
        "Suggested times then met": share(sum(is_met(r, "retry") for r in suggested), len(suggested)),
        "Met by breaking a rule": share(sum(bool(verdict["rules_broken"]) for verdict in met), len(met)),
        "Met by moving others": share(sum(bool(verdict["moved"]) for verdict in met), len(met)),
        **time_rows("Wait with the suggestion", timings_named(records, "click")),
        **time_rows("Wait for the verdict alone", timings_named(records, "verdict_alone")),
        "Verdict alone has the same status": share(
            sum(is_met(r) == is_met(r, "verdict_alone") for r in both), len(both)
        ),
        **smoothness_rows([record["peaks"] for record in records if "peaks" in record]),
    }


def main() -> int:
    return run_command("clicks", __doc__, COUNT, spread_over_corpus, summarise, is_met)
