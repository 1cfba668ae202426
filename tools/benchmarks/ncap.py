"""Run every variant of the bundled Euro NCAP and UN R157 car tests, and check it against the tolerances.

    python -m tools.benchmarks ncap [SWEEP...] [--every 1]

The frames are compared with the motion that the test prescribes, worked out here from the variant's numbers,
up to the impact. Prints the worst errors of each grid, and exits with 1 if any is out of tolerance.
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simserver.session.files.scenario import Scenario
from simserver.session.loaded_scenario import LoadedScenario
from simserver.sweep.plan import bundled_sweeps, read_plan
from simserver.wire import messages as m

SWEEPS = [name for name in bundled_sweeps() if name.startswith(("ncap-cc", "r157-"))]
STEP = 0.05  # s between the frames
LANE = 3.5  # m
CHECKED_TIME = 4.0  # s before the impact of a turning test
TURNS = {10: (9.0, 20.62), 15: (11.75, 20.93), 20: (14.75, 21.79)}  # by km/h: radius (m), clothoid (degrees)
FINAL_SPEED = 2 / 3.6  # m/s below which a braking target's speed is not checked
SPEED_ROUNDING = 1e-3  # km/h
TOLERANCES = {
    "ego faster (km/h)": 1.0,
    "ego slower (km/h)": SPEED_ROUNDING,
    "ego path (m)": 0.05,
    "ego turning path (m)": 0.10,
    "ego yaw rate (°/s)": 1.0,
    "target speed (km/h)": 1.0,
    "target path (m)": 0.10,
    "lane change path (m)": 0.15,  # UN R157 gives none
    "trigger gap (m)": 0.10,
    "impact point (m)": 0.10,
    "missed": 0,
    "no impact": 0,
}


def turning_path(kph: int) -> np.ndarray:
    """Points a centimetre apart, as x + iy, from the eastbound lane into the northbound one."""
    radius, angle = TURNS[kph][0], math.radians(TURNS[kph][1])
    clothoid, arc = 2 * angle * radius, (math.pi / 2 - 2 * angle) * radius
    s = np.arange(-100, 2 * clothoid + arc + 30, 0.01)
    curvature = np.interp(
        s, [0, clothoid, clothoid + arc, 2 * clothoid + arc], [0, 1 / radius, 1 / radius, 0]
    )
    points = (np.exp(0.01j * curvature.cumsum()) * 0.01).cumsum()
    return points + complex(LANE / 2 - points[-1].real, -LANE / 2 - points[0].imag)


def speed_errors(ego: m.Vehicle, speed: np.ndarray) -> dict[str, float]:
    return {
        "ego faster (km/h)": 3.6 * (speed - ego.speed).max(),
        "ego slower (km/h)": 3.6 * (ego.speed - speed).max(),
    }


def straight_errors(ego: m.Vehicle, y: np.ndarray, heading: np.ndarray) -> dict[str, float]:
    """Of an ego that is to drive due east."""
    return {
        "ego path (m)": np.abs(y - ego.position[1]).max(),
        "ego yaw rate (°/s)": math.degrees(np.abs(np.diff(heading)).max() / STEP),
    }


def errors_of(loaded: LoadedScenario, scenario: Scenario) -> dict[str, float]:
    solved = loaded.solver.solve(scenario.edits, suggest=False)
    end, edits = loaded.default_end(solved), scenario.edits
    contacts = loaded.timeline.advance_to(solved.event_log, loaded.sim.tick_of(end)).watched.contacts
    times = np.arange(0, contacts[0].time - STEP if contacts else end, STEP)
    cars = {edit.id: edit for edit in edits.values() if isinstance(edit, m.Vehicle)}
    actions = {
        edit.do: (edit, solved.verdicts[id]) for id, edit in edits.items() if isinstance(edit, m.Action)
    }
    names = ["ego", "lead" if "lead" in cars else "target"]
    columns = np.array([(f.x, f.y, f.speed, f.heading) for f in loaded.frames.over(solved, times, names)])
    order = next(loaded.frames.over(solved, [0.0], names)).ids
    (x, y, speed, heading), (its_x, its_y, its_speed, _) = (
        columns[:, :, order.index(name)].T for name in names
    )
    ego, target = (cars[name] for name in names)
    checked = times > (times[-1] - CHECKED_TIME if "meet" in actions else -1)
    wanted_y, wanted_speed = np.full(len(times), target.position[1]), np.full(len(times), target.speed)
    errors = speed_errors(ego, speed)
    if "meet" in actions:
        path = turning_path(round(3.6 * ego.speed))
        errors["ego turning path (m)"] = np.abs((x + 1j * y)[checked, None] - path).min(axis=1).max()
        wanted_speed[:] = actions["meet"][0].speed
        nose = path[1:] + ego.length / 2 * np.diff(path) / 0.01
        at = int(np.argmax(nose.imag >= LANE / 2))
        left = (at - np.abs(path - complex(x[-1], y[-1])).argmin()) * 0.01 / ego.speed
        late = (its_x[-1] - target.length / 2 - nose[at].real) / its_speed[-1] - left
        errors["impact point (m)"] = abs(late) * ego.speed
    else:
        errors |= straight_errors(ego, y, heading)
    if "speed" in actions:
        action, verdict = actions["speed"]
        wanted_speed, is_ramp = _speed_change(times, its_speed, target.speed, action, verdict)
        checked &= ~is_ramp
    if "lane_change" in actions:
        action, verdict = actions["lane_change"]
        share = np.clip((times - verdict.time) / action.duration, 0, 1)
        wanted_y += LANE * action.lanes * (1 - np.cos(math.pi * share)) / 2
        other = cars[action.when.other]
        apart = abs(target.position[0] - other.position[0] + (target.speed - other.speed) * verdict.time)
        errors["trigger gap (m)"] = abs(apart - (target.length + other.length) / 2 - action.when.gap)
    else:
        errors["no impact"] = not contacts
    errors["target speed (km/h)"] = 3.6 * np.abs(its_speed - wanted_speed)[checked].max()
    errors["lane change path (m)" if "lane_change" in actions else "target path (m)"] = np.abs(
        its_y - wanted_y
    )[checked].max()
    errors["missed"] = any(verdict.status != "met" for verdict in solved.verdicts.values())
    return {name: float(error) for name, error in errors.items()}


def _speed_change(
    times: np.ndarray, speeds: np.ndarray, before: float, action: m.Action, verdict: m.Verdict
) -> tuple[np.ndarray, np.ndarray]:
    """The speeds at an exact rate, and the times of the ramps: the first second, and the last of a stop."""
    change = action.speed - before
    settled = min(int(np.searchsorted(times, verdict.time + 1.0)), len(times) - 1)
    line = speeds[settled] + math.copysign(action.rate, change) * (times - times[settled])
    wanted = np.where(times < verdict.time, before, np.clip(line, *sorted((before, action.speed))))
    return wanted, (times >= verdict.time) & ((times < times[settled]) | (wanted < FINAL_SPEED))


def check(
    name: str,
    every: int = 1,
    measure: Callable[[LoadedScenario, Scenario], dict[str, float]] = errors_of,
    tolerances: Mapping[str, float] = TOLERANCES,
) -> tuple[int, dict[str, float], list[int]]:
    """The number of variants run, the worst of each error, and the variants that are out of tolerance."""
    plan = read_plan(Path(name))
    loaded, worst, failed = LoadedScenario(replace(plan.scenario, edits={})), defaultdict(float), []
    numbers = sorted({*range(1, plan.count + 1, every), plan.count})
    for number in numbers:
        errors = measure(loaded, plan.variant(number))
        worst |= {key: max(worst[key], error) for key, error in errors.items()}
        if any(error > tolerances[key] for key, error in errors.items()):
            failed.append(number)
    return len(numbers), worst, failed


def run(
    description: str, sweeps: Sequence[str], check: Callable[..., tuple[int, dict[str, float], list[int]]]
) -> int:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sweeps", nargs="*", default=sweeps)
    parser.add_argument("--every", type=int, default=1, help="run only each nth variant")
    arguments, failures = parser.parse_args(), 0
    for name in arguments.sweeps:
        count, worst, failed = check(name, arguments.every)
        errors = ", ".join(f"{key} {error:.3f}" for key, error in worst.items() if error >= 5e-4)
        print(
            f"{name}: {count - len(failed)} of {count} within tolerance. {errors}", *failed[:12], flush=True
        )
        failures += len(failed)
    return int(failures > 0)


def main() -> int:
    return run(__doc__, SWEEPS, check)
