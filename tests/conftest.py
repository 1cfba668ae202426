"""Fixtures and settings that all tests share."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

# Processes that the tests start run this checkout, whatever their working folder.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def corpus():
    """The folder of public SUMO scenarios."""
    folder = os.environ.get("SIMSERVER_CORPUS")
    if folder and Path(folder).is_dir():
        return Path(folder).resolve()
    (pytest.fail if os.environ.get("CI") else pytest.skip)("SIMSERVER_CORPUS does not name a folder")


def _own_journals(tmp_path_factory):
    """Keep recovery journals apart from the user's and from other tests'."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SIMSERVER_PLAN_CACHE", "off")  # or a second solve would only read the first
        patch.setenv("SIMSERVER_STATE", str(tmp_path_factory.mktemp("state")))
        yield


session_journals = pytest.fixture(_own_journals, scope="session", autouse=True)
module_journals = pytest.fixture(_own_journals, scope="module", autouse=True)
function_journals = pytest.fixture(_own_journals, autouse=True)
