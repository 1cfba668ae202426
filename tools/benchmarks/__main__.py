"""Run one benchmark. `NAME --help` gives its arguments.

python -m tools.benchmarks NAME [ARGUMENTS]
"""

import ast
import importlib
import os
import sys
from pathlib import Path


def summaries() -> dict[str, str]:
    """The first docstring line of each benchmark, read without importing its dependencies."""
    return {
        path.stem: (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
        for path in sorted(Path(__file__).parent.glob("[!_]*.py"))
    }


def main() -> int | None:
    benchmarks = summaries()
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in ("-h", "--help"):
        print(__doc__)
        for benchmark, summary in benchmarks.items():
            print(f"  {benchmark:<16}{summary}")
        return 0
    if name not in benchmarks:
        sys.exit(f"No benchmark is called {name!r}. Choose from: {', '.join(benchmarks)}")
    os.environ["SIMSERVER_PLAN_CACHE"] = "off"  # a benchmark that times the cache names a folder of its own
    sys.argv = [f"python -m tools.benchmarks {name}", *arguments]
    return importlib.import_module(f"{__package__}.{name}").main()


if __name__ == "__main__":
    sys.exit(main())
