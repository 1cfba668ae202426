"""Send a server of its own 100,000 malformed or invalid messages; report crashes, hangs and memory growth.

Every message is one that must be refused. With --lucky, the few that random damage leaves valid are sent too.
Their seeks and solves fill the checkpoint and solver caches, as they should, so memory is then not judged.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import psutil

from simserver import Client
from tests.support.fuzzing import fuzzed_message, invalid_message, send_fuzzed
from tests.support.server import ServerProcess

ROUNDS = 10
MAX_GROWTH = 10.0  # MB from the first round's end to the last's


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--lucky", action="store_true")
    options = parser.parse_args()
    make = fuzzed_message if options.lucky else invalid_message

    with tempfile.TemporaryDirectory() as folder:
        (root := Path(folder, "root")).mkdir()
        with ServerProcess("curvy", cwd=root, env={"SIMSERVER_STATE": folder}) as server:
            with Client(server.endpoint) as sim:
                before = sim.seek(10.0)
            process, answers, memory = psutil.Process(server.process.pid), Counter[str](), []
            started = time.perf_counter()
            for turn in range(ROUNDS):
                answers += send_fuzzed(
                    server.endpoint, options.count // ROUNDS, options.seed * ROUNDS + turn, make
                )
                memory.append(process.memory_info().rss / 1e6)
                print(
                    f"{(turn + 1) * (options.count // ROUNDS):>8} messages  {memory[-1]:7.1f} MB", flush=True
                )
            seconds = time.perf_counter() - started
            with Client(server.endpoint) as sim:
                unharmed = sim.seek(10.0) == before
            log = server.log

    print(
        f"\n{seconds:.0f} s. Answers:", ", ".join(f"{count} {code}" for code, count in answers.most_common())
    )
    print(f"memory growth {memory[-1] - memory[0]:+.1f} MB; scene {'the same' if unharmed else 'CHANGED'}")
    grown = memory[-1] - memory[0] > MAX_GROWTH
    broken = answers["internal"] or "Traceback" in log or not unharmed
    if broken or (not options.lucky and (grown or answers["accepted"])):
        sys.exit(f"FAILED\n{log}")
