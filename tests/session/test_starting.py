import subprocess
import sys

PROGRAM = """
import gc, sys
import simserver.session, simserver.planning.planner
slow = {"scipy.interpolate", "scipy.ndimage", "scipy.optimize", "matplotlib"}
print(sorted(slow & sys.modules.keys()), gc.isenabled())
"""


def test_importing_the_session_and_the_planner_leaves_slow_modules_out_and_the_collector_on():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).strip() == "[] True"
