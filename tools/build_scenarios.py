"""Rebuild each bundled scenario's .net.xml from the netconvert sources beside it.

    python -m tools.build_scenarios [--check] [NAME...]

With --check, nothing is written and the exit status is 1 if a network is out of date. Needs `eclipse-sumo`.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import sumo

SCENARIOS = Path(__file__).resolve().parents[1] / "scenarios"
SOURCES = {
    "nod": "--node-files",
    "edg": "--edge-files",
    "con": "--connection-files",
    "tll": "--tllogic-files",
}
# Keeping the sources' own coordinates lets positions in scenario.toml be read off them.
OPTIONS = ("--offset.disable-normalization", "--no-turnarounds", "--xml-validation", "never")


def build(target: Path) -> str:
    """The network's text, without the header comment that holds the date and this machine's paths."""
    command = [str(Path(sumo.SUMO_HOME, "bin", "netconvert")), *OPTIONS]
    for kind, option in SOURCES.items():
        if (source := target.with_name(target.name.replace(".net.", f".{kind}."))).exists():
            command += [option, str(source)]
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "out.net.xml")
        environment = {**os.environ, "SUMO_HOME": sumo.SUMO_HOME}
        subprocess.run([*command, "-o", str(output)], check=True, stdout=subprocess.DEVNULL, env=environment)
        note = "<!-- Built from the files beside it by tools/build_scenarios.py. -->"
        return re.sub(r"<!--.*?-->", note, output.read_text(encoding="utf-8"), count=1, flags=re.DOTALL)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("names", nargs="*")
    arguments = parser.parse_args()
    known = sorted({path.parent.name for path in SCENARIOS.glob("*/*.nod.xml")})
    if unknown := set(arguments.names) - set(known):
        parser.error(f"no scenario called {', '.join(sorted(unknown))}. Choose from {', '.join(known)}.")
    stale = False
    for nodes in (
        path for name in arguments.names or known for path in sorted(SCENARIOS.glob(f"{name}/*.nod.xml"))
    ):
        target = nodes.with_name(nodes.name.replace(".nod.", ".net."))
        text = build(target)
        if target.exists() and target.read_text(encoding="utf-8") == text:
            continue
        if arguments.check:
            stale = True
            print(f"{target.name} is out of date")
        else:
            target.write_text(text, encoding="utf-8", newline="\n")
            print(f"rebuilt {target.name}")
    return int(stale)


if __name__ == "__main__":
    sys.exit(main())
