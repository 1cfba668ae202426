"""Traffic signals: fixed and actuated programs, and a driver's decision to stop or go."""

import math
from collections.abc import Sequence

import numpy as np

from simserver.jit.decorators import inlined, inner
from simserver.roads.conflicts.zones import LINE_MARGIN
from simserver.roads.network import Phase, Signal
from simserver.roads.tracks import Record, Table
from simserver.traffic.dynamics.forces import EMERGENCY_BRAKING, travel_time
from simserver.traffic.tables import ASPECT, FAR, PHASE, PROGRAM, SIGNAL, Model, Traffic

RED, RED_AMBER, AMBER, MAJOR_AMBER, GREEN, STOP_THEN_GO = b"ruyYGs"  # SUMO's letters for a light's state
MS_PER_SECOND = 1000

# Stop or go
AMBER_BRAKING = 3.2  # m/s² that a driver will brake for amber
AMBER_BRAKE_DELAY = 0.35  # s lost while the brakes come on
RED_EXTRA_BRAKING = 1.5  # m/s² above EMERGENCY_BRAKING that a driver will attempt for red
RED_MARGIN = 0.3  # s before red by which a driver wants to be over the line
LATE_BRAKING = 3.6  # m/s² needed to stop at the line, from which LATE_RED_MARGIN will do
LATE_RED_MARGIN = 0.1  # s
GREEN_END_LEAD_TIME = 1.3  # s before it would have to brake that a driver reacts to the end of a green
RED_RUNNING_SPEED = 8.0  # m/s that a slow driver who may pass a fresh red expects to reach
MIN_LINE_DISTANCE = 0.01  # m; keeps the needed braking finite

# Actuation: an approaching vehicle places a call, which extends the green
CALL_HOLD = 1.0  # s for which a call lasts
CALL_HEADWAY = 2.5  # s from the line, plus CALL_DISTANCE, within which a vehicle calls
CALL_DISTANCE = 8.0  # m
CALL_MIN_SPEED = 1.5  # m/s below which it calls only if it expects to get over the line


def _next_phase(phases: Sequence[Phase], index: int) -> int:
    jump = phases[index].next
    return (index + 1) % len(phases) if jump is None else jump


def _milliseconds(seconds: float) -> int:
    return round(seconds * MS_PER_SECOND)


def signal_tables(signals: Sequence[Signal], begin: float) -> tuple[Table, Table, Table, Table]:
    """The `Model`'s program, phase and aspect tables, and each signal's state at the time `begin` (s)."""
    programs, states = np.zeros(len(signals), PROGRAM), np.zeros(len(signals), SIGNAL)
    phases: list[tuple[int, int, int, int]] = []
    aspects: list[tuple[int, float]] = []
    first_light = 0
    for index, signal in enumerate(signals):
        lights, first = len(signal.phases[0].state), len(phases)
        programs[index] = first_light, lights
        first_light += lights
        spans = [
            (p.min_duration, p.max_duration) if signal.actuated else (p.duration,) * 2 for p in signal.phases
        ]
        for at, phase in enumerate(signal.phases):
            shortest, longest = (max(_milliseconds(span), 1) for span in spans[at])
            phases.append((shortest, longest, first + _next_phase(signal.phases, at), len(aspects)))
            for light in range(lights):
                time_to_red, later = 0.0, _next_phase(signal.phases, at)
                for _ in signal.phases:
                    if signal.phases[later].state[light] in "rRu":
                        break
                    time_to_red, later = time_to_red + spans[later][0], _next_phase(signal.phases, later)
                else:
                    time_to_red = FAR
                aspects.append((ord(phase.state[light].replace("R", "r")), time_to_red))
        durations = [max(_milliseconds(phase.duration), 1) for phase in signal.phases]
        into, at = _milliseconds(begin - signal.offset) % sum(durations), 0
        while into >= durations[at]:
            into, at = into - durations[at], at + 1
        states[index] = _milliseconds(begin) - into, -FAR, first + at, True
    return programs, np.array(phases, PHASE), np.array(aspects, ASPECT), states


@inner
def switch_signals(model: Model, traffic: Traffic, time: float) -> None:
    """Move each signal to its phase at `time`. An actuated green lasts while vehicles keep calling for it."""
    now = round(time * MS_PER_SECOND)
    for index in range(len(traffic.signals)):
        signal = traffic.signals[index]
        phase = model.phases[signal.phase]
        while now - signal.since >= (phase.longest if time < signal.called_until else phase.shortest):
            signal.since = now if phase.longest > phase.shortest else signal.since + phase.shortest
            signal.phase, signal.called_until, signal.stale = phase.next, -FAR, True
            phase = model.phases[signal.phase]
        if signal.stale:
            signal.stale = False
            program = model.programs[index]
            for i in range(program.lights):
                light, aspect = traffic.lights[program.first_light + i], model.aspects[phase.aspects + i]
                was_red = is_red(light.letter)
                light.letter = light.override if light.override else aspect.letter
                light.ending = model.aspects[model.phases[phase.next].aspects + i].letter != aspect.letter
                # A driver who is too near to stop calls for an actuated green, so that lasts to its longest.
                span = phase.shortest if light.letter == AMBER else phase.longest
                if not is_red(light.letter):
                    ends = (signal.since + span) / MS_PER_SECOND
                    light.red_at = FAR if light.override else ends + aspect.time_to_red
                elif not was_red:
                    light.red_at = time if light.override else signal.since / MS_PER_SECOND


@inner
def is_red(letter: int) -> bool:
    return letter in (RED, RED_AMBER)


@inner
def _stops_for(car: Record, light: Record, distance: float, bend_speed: float, time: float) -> bool:
    """Whether a driver stops at a line `distance` m from its front bumper, with a bend (m/s) beyond it."""
    needed = car.speed * car.speed / (2 * max(distance, MIN_LINE_DISTANCE))
    if car.drives_after_red > 0:
        is_stopping = car.at_signal and is_red(light.letter)
        arrives = time + travel_time(distance, car.speed, car.accel, max(car.speed, RED_RUNNING_SPEED))
        if arrives < light.red_at + car.drives_after_red and not is_stopping:
            return False
    if is_red(light.letter):
        return bool(needed < EMERGENCY_BRAKING + RED_EXTRA_BRAKING)
    left = light.red_at - time - RED_MARGIN
    if light.letter == AMBER or light.letter == MAJOR_AMBER:
        lag = AMBER_BRAKE_DELAY * max(1 + car.acceleration / AMBER_BRAKING, 0.0)
        room = distance - LINE_MARGIN - car.speed * lag
        is_stopping = car.at_signal and car.free_until < car.odo + distance
        if is_stopping or car.speed**2 <= 2 * AMBER_BRAKING * room:
            return bool(needed < EMERGENCY_BRAKING)
    elif left > GREEN_END_LEAD_TIME + car.speed / (2 * AMBER_BRAKING):
        return False  # too early to decide: a comfortable stop will still be possible
    at_line = math.sqrt(max(car.speed**2 + 2 * min(car.acceleration, 0.0) * distance, 0.0))
    if needed > LATE_BRAKING:  # it is committed, and goes if it can be over the line at all
        left += RED_MARGIN - LATE_RED_MARGIN
    else:
        at_line = min(at_line, bend_speed)
    is_in_time = at_line > 0 and left * (car.speed + at_line) / 2 >= distance
    return bool(not is_in_time and needed < EMERGENCY_BRAKING)


@inner
def _stops_for_closure(car: Record, distance: float) -> bool:
    """Whether a driver `distance` m from a closed road stops. One that closes too late is entered."""
    is_stopping = car.speed == 0 or (car.at_signal and car.free_until < car.odo + distance)
    room = distance - LINE_MARGIN - car.speed * AMBER_BRAKE_DELAY
    return bool(distance > 0 and (is_stopping or car.speed**2 <= 2 * AMBER_BRAKING * room))


@inner
def _waiting_place(car: Record, link: Record, line: float) -> float:
    """Where a driver waits for a stop `line`: back by the link's stop offset, as far as it still can be."""
    if not link.offset_access & car.access:
        return float(line - LINE_MARGIN)
    soonest = car.odo + car.speed**2 / (2 * AMBER_BRAKING)
    return float(min(line - LINE_MARGIN, max(line - link.stop_offset, soonest)))


@inlined
def signal_stop(tracks: Table, traffic: Traffic, car: Record, horizon: Table, time: float) -> float:
    """The odometer reading at which a vehicle stops for a light or a closure, or FAR.

    Also calls for actuated greens.
    """
    for k in range(car.here, car.horizon_count):
        link = tracks[horizon[k].track]
        is_closed = link.is_link and link.closed & car.access
        if link.signal < 0 and not is_closed:
            continue
        line = horizon[k].start + link.line - car.front
        if is_closed and _stops_for_closure(car, line - car.odo):
            return float(line - LINE_MARGIN)
        if line < car.odo or link.signal < 0:
            continue
        if _stops_for(car, traffic.lights[link.light], line - car.odo, link.entry_cap, time):
            return _waiting_place(car, link, line)
        near = line - car.odo < CALL_HEADWAY * car.speed + CALL_DISTANCE
        if (
            near
            and traffic.lights[link.light].ending
            and (car.speed > CALL_MIN_SPEED or car.expected_stop > line)
        ):
            traffic.signals[link.signal].called_until = time + CALL_HOLD
    return FAR
