"""Run every variant of the bundled Euro NCAP pedestrian and bicycle tests, and check its tolerances.

    python -m tools.benchmarks ncap_people [SWEEP...] [--every 1]

The frames are compared with the motion that the test prescribes, up to the impact. Prints the worst errors of
each grid, and exits with 1 if any is out of tolerance.
"""

import numpy as np

from simserver.session.files.scenario import Scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.sweep.plan import bundled_sweeps
from simserver.wire import messages as m
from simserver.wire.frame import named
from tools.benchmarks import ncap

SWEEPS = [name for name in bundled_sweeps() if name.startswith(("ncap-cp", "ncap-cb"))]
WALKING, RIDING = 5.0, 15.0  # km/h
RUN_UP, STEADY_RIDE = 1.0, 17.0  # m in which a pedestrian is up to speed, and for which a bicycle is
IMPACT_POINTS = np.array([0.25, 0.5, 0.75])  # of the ego's width, from its near side
TOLERANCES = ncap.TOLERANCES | {
    "pedestrian speed (km/h)": 0.2,
    "bicycle speed (km/h)": 0.5,
    "crossing path (m)": 0.05,
    "crossing impact point (m)": 0.05,
    "steady ride short (m)": 0.0,
}


def errors_of(loaded: LoadedScenario, scenario: Scenario) -> dict[str, float]:
    solved = loaded.solver.solve(scenario.edits, suggest=False)
    end = loaded.sim.tick_of(loaded.default_end(solved))
    contacts = loaded.timeline.advance_to(solved.event_log, end).watched.contacts
    placed = {edit.id: edit for edit in scenario.edits.values() if isinstance(edit, m.Vehicle | m.Person)}
    ego, target = placed["ego"], next(each for each in placed.values() if each.type != "car")
    if [[loaded.sim.vehicle(n, solved.event_log)[0] for n in each.vehicles] for each in contacts[:1]] not in (
        [["ego", target.id]],
        [[target.id, "ego"]],
    ):
        return {"no impact": 1.0}
    times = np.arange(contacts[0].time - ncap.STEP / 2, 0.0, -ncap.STEP)[::-1]
    frames = list(loaded.frames.over(solved, times, ["ego", target.id]))
    (_, y, speed, heading), (its_x, its_y, its_speed, _) = (
        np.array([(s.x, s.y, s.speed, s.heading) for s in (named(frame, name) for frame in frames)]).T
        for name in ("ego", target.id)
    )
    across = its_y[-1] + its_speed[-1] * ncap.STEP / 2 - (ego.position[1] - ego.width / 2)
    errors = {
        **ncap.speed_errors(ego, speed),
        **ncap.straight_errors(ego, y, heading),
        "crossing path (m)": np.abs(its_x - target.position[0]).max(),
        "crossing impact point (m)": np.abs(across - ego.width * IMPACT_POINTS).min(),
        "missed": any(verdict.status != "met" for verdict in solved.verdicts.values()),
    }
    if isinstance(target, m.Person):
        is_steady = its_y >= target.position[1] + RUN_UP
        errors["pedestrian speed (km/h)"] = np.abs(3.6 * its_speed[is_steady] - WALKING).max()
    else:
        errors["bicycle speed (km/h)"] = np.abs(3.6 * its_speed - RIDING).max()
        errors["steady ride short (m)"] = max(STEADY_RIDE - np.ptp(its_y), 0.0)
    return {name: float(error) for name, error in errors.items()}


def check(name: str, every: int = 1) -> tuple[int, dict[str, float], list[int]]:
    """As `ncap.check`."""
    return ncap.check(name, every, errors_of, TOLERANCES)


def main() -> int:
    return ncap.run(__doc__, SWEEPS, check)
