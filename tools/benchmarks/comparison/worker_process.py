"""Starts a worker on a checkout, sends it cases, and kills it if a call ignores its cancellation."""

import json
import os
import queue
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO

import psutil

from tools.benchmarks.comparison.records import Case, Options, Record

ROOT = Path(__file__).resolve().parents[3]
# simserver comes from the checkout under test, and the benchmarks from this one.
BOOTSTRAP = (
    f"import sys, simserver; sys.path.insert(0, {str(ROOT)!r}); "
    "from tools.benchmarks.comparison.worker import main; main()"
)
GRACE = 15.0  # s past the limit after which a call that has not stopped is killed
POLL = 0.5  # s


def _forward(stream: IO[str], messages: queue.Queue) -> None:
    with stream:
        for line in stream:
            messages.put(json.loads(line))
    messages.put(None)


class WorkerProcess:
    def __init__(self, checkout: Path, corpus: Path, scratch: Path, options: Options) -> None:
        self._checkout, self._options = checkout, options
        self._arguments = [str(checkout), str(corpus), str(scratch), json.dumps(options)]
        self._process: subprocess.Popen | None = None

    def run(self, case: Case) -> Record:
        record: Record = {"timings": {}}
        for number, step in enumerate(case.steps):
            if number:
                self.stop()
            if self._process is None:
                self._start()
            print(json.dumps([step, case]), file=self._process.stdin, flush=True)
            if not self._collect(record) or "failure" in record:
                self.stop()
                break
        return record

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process.stdin.close()
            self._process = None

    def _start(self) -> None:
        environment = {"PYTHONPATH": str(self._checkout), "SIMSERVER_THREADS": str(self._options.threads)}
        self._process = subprocess.Popen(
            [sys.executable, "-c", BOOTSTRAP, *self._arguments],
            cwd=self._checkout,
            env=os.environ | environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
        self._messages: queue.Queue = queue.Queue()
        threading.Thread(target=_forward, args=(self._process.stdout, self._messages), daemon=True).start()
        if not self._collect({}):
            sys.exit(f"The worker for {self._checkout} did not start.")

    def _clocks(self) -> dict[str, float]:
        return {"wall": time.perf_counter(), "cpu": sum(psutil.Process(self._process.pid).cpu_times()[:2])}

    def _collect(self, record: Record) -> bool:
        """Merge the worker's messages into `record` until its step is done. False if it died or hangs."""
        running, starts = None, {}
        while True:
            try:
                message = self._messages.get(timeout=POLL)
            except queue.Empty:
                if running:
                    seconds = {clock: round(now - starts[clock], 5) for clock, now in self._clocks().items()}
                    if seconds[self._options.clock] > self._options.limit + GRACE:
                        record["timings"][running] = seconds | {"jit": 0, "over_limit": True, "killed": True}
                        return False
                continue
            if message is None:
                record["failure"] = f"the worker exited with code {self._process.wait()}"
                return False
            if "done" in message:
                return True
            if running := message.get("started"):
                starts = self._clocks()
            record.update(message.get("fields", {}))
            record["timings"].update(message.get("timings", {}))
