"""The bundled Euro NCAP and UN R157 car tests keep their tolerances. The benchmark runs their whole grids."""

import csv
import subprocess
import sys

import pytest

from tools.benchmarks import ncap


@pytest.mark.parametrize("name", ncap.SWEEPS)
def test_a_sample_of_the_grid_is_within_tolerance(name):
    count, worst, failed = ncap.check(name, every=97 if name.startswith("r157") else 11)
    assert count > 1 and not failed, worst


def test_a_bundled_sweep_runs_by_name_and_gives_each_impact_speed(tmp_path):
    command = ["sweep", "ncap-ccrm-2026", "-o", tmp_path, "--workers", "1"]
    subprocess.run([sys.executable, "-m", "simserver", *command], check=True)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert len(rows) == 55
    for row in rows:
        ego, target = float(row["vehicles.ego.speed"]), float(row["vehicles.target.speed"])
        assert 3.6 * target == pytest.approx(max(20, 3.6 * ego - 60), abs=0.01)
        assert float(row["closing_speed"]) == pytest.approx(ego - target, abs=0.01)
