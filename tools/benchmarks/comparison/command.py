"""The command line that the comparing benchmarks share."""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from tools.benchmarks.comparison.records import SIDES, Case, Options, Record, read_records
from tools.benchmarks.comparison.tables import Column, print_report
from tools.benchmarks.comparison.worker_process import ROOT, WorkerProcess


def case_numbers(text: str) -> set[int]:
    return {int(number) for number in text.split(",")}


def make_parser(description: str, count: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    corpus = os.environ.get("SIMSERVER_CORPUS")
    add("corpus", type=Path, nargs="?", default=corpus, help="default: SIMSERVER_CORPUS")
    add("--baseline", type=Path, metavar="DIR", help="a checkout of a release, to run in turn with this one")
    add("--side", choices=SIDES, help="run or report only this side")
    add("--only", default="", metavar="NETWORK", help="only networks whose name starts so")
    add("--count", type=int, default=count, help="the first so many cases (default: %(default)s)")
    add("--cases", type=case_numbers, metavar="3,17", help="only these case numbers")
    add("--seed", type=int, default=0)
    add("--limit", type=float, default=30.0, help="seconds before a call is cancelled (default: %(default)g)")
    add("--clock", choices=("wall", "cpu"), default="wall", help="for the limit; use cpu on a busy machine")
    add("--threads", type=int, default=1, help="SIMSERVER_THREADS (default: %(default)s)")
    add("--json", type=Path, metavar="FILE", help="append a line for each case and side, as it ends")
    add("--report", type=Path, nargs="+", metavar="FILE", help="run nothing: print the table of saved files")
    return parser


def run_cases(
    cases: list[Case], checkouts: dict[str, Path], corpus: Path, options: Options
) -> Iterator[Record]:
    """Run each case on each side in turn, so that a slow spell of the machine falls on both."""
    with ExitStack() as stack:
        workers = {}
        for side, checkout in checkouts.items():
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="simserver-benchmark-")))
            workers[side] = WorkerProcess(checkout.resolve(), corpus.resolve(), scratch, options)
            stack.callback(workers[side].stop)
        for case in sorted(cases, key=lambda case: (case.network, case.case)):
            for side, worker in workers.items():
                header = {"side": side, "case": case.case, "network": case.network, **options._asdict()}
                yield header | worker.run(case)


def progress_line(record: Record) -> str:
    times = ", ".join(
        f"{name} {timing[record['clock']]:.2f} s" + " (over the limit)" * timing["over_limit"]
        for name, timing in record["timings"].items()
        if not name.startswith("preview")
    )
    note = record.get("failure") or record.get("skipped") or ""
    return f"{record['side']} {record['case']} {record['network']}: {times} {note}".rstrip()


def run_command(
    name: str,
    description: str,
    count: int,
    list_cases: Callable[[Path, int], list[Case]],
    summarise: Callable[[list[Record]], Column],
    succeeded: Callable[[Record], bool],
) -> int:
    """Run or report a benchmark. `list_cases` takes the corpus and a count. Returns 1 if a case crashed."""
    parser = make_parser(description, count)
    args = parser.parse_args()

    def is_selected(case: int, network: str) -> bool:
        return network.startswith(args.only) and (case in args.cases if args.cases else case < args.count)

    if args.report:
        if missing := [path for path in args.report if not path.is_file()]:
            parser.error(f"no such file: {missing[0]}")
        saved = [r for r in read_records(args.report, name) if is_selected(r["case"], r["network"])]
        print_report([r for r in saved if args.side in (None, r["side"])], summarise, succeeded)
        return 0

    if not (args.corpus and (args.corpus / "sumo-300s.tsv").is_file()):
        parser.error("give the corpus, the folder that holds sumo-300s.tsv")
    if (args.baseline or args.side == "baseline") and not (
        args.baseline and (args.baseline / "simserver").is_dir()
    ):
        parser.error("--baseline must name a checkout of simserver")
    checkouts = {"current": ROOT, "baseline": args.baseline}
    checkouts = {side: path for side, path in checkouts.items() if path and args.side in (None, side)}
    cases = list_cases(args.corpus, max(args.cases) + 1 if args.cases else args.count)
    cases = [case for case in cases if is_selected(case.case, case.network)]
    if not cases:
        parser.error("no case is selected")
    options = Options(name, args.seed, args.limit, args.clock, args.threads)
    records = []
    with open(args.json or os.devnull, "a", encoding="utf-8") as file:
        for record in run_cases(cases, checkouts, args.corpus, options):
            records.append(record)
            print(json.dumps(record), file=file, flush=True)
            print(progress_line(record), file=sys.stderr, flush=True)
    print_report(records, summarise, succeeded)
    return int(any("failure" in record for record in records))
