import shutil
from functools import partial

import pytest

from tests.support.mono import ROOT, build, checks, require, run_check
from tests.support.server import ServerProcess

ROAD = """
format = 1
network = "curvy.net.xml"
end = 30.0

[[vehicles]]
id = "hero"
position = [5.0, -8.0]
speed = 12.0
desired_speed = 13.5
"""


@pytest.fixture(scope="session")
def mono():
    require()


@pytest.fixture(scope="session")
def program():
    return checks()


@pytest.fixture(scope="session")
def check(program):
    """Runs a C# check."""
    return partial(run_check, program)


@pytest.fixture(scope="session")
def check_in_unity_6(mono, tmp_path_factory):
    """Runs a C# check as in Unity 6, with only the new Input System."""
    defines = ["UNITY_2023_1_OR_NEWER", "ENABLE_INPUT_SYSTEM"]
    return partial(run_check, build(tmp_path_factory.mktemp("unity-6"), defines, True))


@pytest.fixture(scope="module")
def scenarios(tmp_path_factory):
    """A server's root folder, with a road that has one car, and two bare networks."""
    folder = tmp_path_factory.mktemp("scenarios")
    for file in ("curvy/curvy.net.xml", "crosswalk/crosswalk.net.xml", "intersection/intersection.net.xml"):
        shutil.copy(ROOT / "scenarios" / file, folder)
    (folder / "road.toml").write_text(ROAD)
    return folder


@pytest.fixture(scope="module")
def endpoint(mono, scenarios):
    with ServerProcess("road.toml", cwd=scenarios) as server:
        yield server.endpoint
        assert "Traceback" not in server.log
