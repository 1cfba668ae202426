"""Turns samples that may be sparse and noisy, and lack heading or speed, into dense poses."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.linalg import solveh_banded

from simserver.errors import InputError
from simserver.session.tracks.reading import Floats, Samples
from simserver.traffic.posed.recorded import Motion

LONGEST_GAP = 0.101  # s between poses; a longer one is filled along a curve
NOISE_ORDER = 4  # of the differences that measure noise, which a steady jerk does not reach
MIN_NOISE_SAMPLES = 10
NEGLIGIBLE_NOISE = 0.01  # m
MEDIAN_OF_NORMAL = 0.6745  # of its absolute value, in standard deviations
ACCELERATION_DENSITY = 1.0  # m²/s³: how much real speeds vary, against which noise is weighed
MAX_TANGENT = 3.0  # times the slower of its two chords, so that the curve does not overshoot a stop
MIN_BANDWIDTH = 0.2  # s over which noise is averaged, so that the heading does not tremble
SLOPE_VARIANCE = 0.088  # ∫K'² of a smoothing spline's equivalent kernel
MOVING_SPEED, MAX_MOVING_SPEED = 0.05, 2.0  # m/s: bounds on the speed from which the course is trusted
MOVING_DEVIATIONS = 5.0  # of the velocity's noise, which set that speed
CUSP_ANGLE = math.radians(120)  # by which the course turns at once where a vehicle changes gear
CUSP_SPEED = 3.0  # m/s above which it does not
MIN_STAND = 1.0  # s of slow motion that noise is taken to have made of a standstill
ALIGNED, MISALIGNED = 0.1, 0.4  # median sine of the angle between heading and course
DEGREES = 2 * math.tau  # a heading beyond which is unlikely to be in radians

Complex = NDArray[np.complex128]


def as_recorded(samples: Samples) -> Motion:
    """Of samples that have every heading and speed."""
    speed = samples["speed"]
    if "reverse" in samples:
        speed = np.where(samples["reverse"] > 0, -np.abs(speed), speed)
    z = samples.get("z", np.full(len(speed), np.nan))
    return Motion(
        samples["time"], np.column_stack([samples["x"], samples["y"], z, samples["heading"], speed])
    )


def is_complete(samples: Samples) -> bool:
    return all(key in samples and not np.isnan(samples[key]).any() for key in ("heading", "speed"))


def estimate_noise(samples: Samples) -> float:
    """The standard deviation (m) of the error of x and of y; 0 if that is negligible or cannot be told."""
    if len(samples["time"]) < MIN_NOISE_SAMPLES:
        return 0.0
    times, x, y = (
        np.lib.stride_tricks.sliding_window_view(samples[key] - samples[key][0], NOISE_ORDER + 1)
        for key in ("time", "x", "y")
    )
    apart = times[:, :, None] - times[:, None, :] + np.eye(NOISE_ORDER + 1)
    weights = 1 / apart.prod(axis=2)  # of a divided difference
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    noise = float(np.median(np.abs([(weights * axis).sum(axis=1) for axis in (x, y)]))) / MEDIAN_OF_NORMAL
    return noise if noise > NEGLIGIBLE_NOISE else 0.0


def _smoothing(times: Floats, noise: float) -> tuple[float, float]:
    """The weight (s³) of bending for some noise (m), and the noise (m/s) that is left in the velocity."""
    if not noise:
        return 0.0, 0.0
    gap = float(np.median(np.diff(times)))
    weight = max(noise**2 / ACCELERATION_DENSITY, MIN_BANDWIDTH**4 / gap)
    return weight, noise * math.sqrt(SLOPE_VARIANCE * gap / (weight * gap) ** 0.75)


def _smoothed(times: Floats, points: Complex, weight: float) -> Complex:
    """The values of a cubic smoothing spline, by Reinsch's algorithm. `weight` (s³) is that of bending."""
    if not weight or len(times) < 5:
        return points
    gaps = np.diff(times)
    left, right = 1 / gaps[:-1], 1 / gaps[1:]
    middle = -left - right
    bands = np.zeros((3, len(left)))
    bands[0] = (gaps[:-1] + gaps[1:]) / 3 + weight * (left**2 + middle**2 + right**2)
    bands[1, :-1] = gaps[1:-1] / 6 + weight * (middle[:-1] * left[1:] + right[:-1] * middle[1:])
    bands[2, :-2] = weight * right[:-2] * left[2:]
    bends = solveh_banded(bands, np.diff(np.diff(points) / gaps), lower=True)
    smoothed: Complex = points - weight * np.diff(np.diff(np.pad(bends, 1)) / gaps, prepend=0, append=0)
    return smoothed


def _curve(times: Floats, points: Complex) -> "CubicHermiteSpline[np.complex128]":
    tangents, chords = CubicSpline(times, points)(times, 1), np.abs(np.diff(points)) / np.diff(times)
    most = MAX_TANGENT * np.minimum(np.r_[chords[0], chords], np.r_[chords, chords[-1]])
    return CubicHermiteSpline(times, points, tangents * np.minimum(most / (np.abs(tangents) + 1e-12), 1.0))


def _dense(times: Floats) -> Floats:
    knots = np.r_[0.0, np.ceil(np.diff(times) / LONGEST_GAP).cumsum()]
    return np.interp(np.arange(knots[-1] + 1), knots, times)


def _filled(times: Floats, known_times: Floats, values: Floats, *, is_angle: bool = False) -> Floats:
    known = ~np.isnan(values)
    return np.interp(times, known_times[known], np.unwrap(values[known]) if is_angle else values[known])


def _heading_from_course(times: Floats, velocity: Complex, moving: NDArray[np.bool_]) -> Floats:
    """It is held while standing. Between two cusps the vehicle backs up, unless that is most of its way."""
    if not moving.any():
        return np.zeros(len(times))
    own = velocity[moving]
    cusps = (np.abs(np.angle(own[1:] / own[:-1])) > CUSP_ANGLE) & (np.abs(own[1:]) < CUSP_SPEED)
    gear = np.r_[1, np.where(cusps, -1, 1)].cumprod()
    gear *= 1 if (gear * np.abs(own)).sum() > -1e-3 * np.abs(own).sum() else -1
    return _filled(times, times[moving], np.angle(own * gear), is_angle=True)


def _check_heading(heading: Floats, velocity: Complex, name: str) -> None:
    """Refuse a heading that fits the course only in other units."""
    known = ~np.isnan(heading) & (np.abs(velocity) > MAX_MOVING_SPEED)
    if not known.any():
        return
    heading, course = heading[known], np.angle(velocity[known])

    def misfit(angles: Floats) -> float:
        return float(np.median(np.abs(np.sin(angles - course))))

    readings = {
        "degrees anticlockwise from +x. Name the column `heading (deg)`": np.radians(heading),
        "degrees clockwise from north. Name the column `bearing`": np.radians(90 - heading),
    }
    is_suspect = misfit(heading) > (ALIGNED if np.abs(heading).max() > DEGREES else MISALIGNED)
    for text, angles in readings.items():
        if is_suspect and misfit(angles) < ALIGNED:
            raise InputError(f"{name}: `heading` is read in radians, but fits the motion as {text}.")


def _held_still(times: Floats, points: Complex, moving: NDArray[np.bool_]) -> Complex:
    """Without the wandering that noise leaves in a standstill."""
    kept = np.ones(len(times), np.bool_)
    for first, end in np.flatnonzero(np.diff(np.r_[False, ~moving, False])).reshape(-1, 2).tolist():
        if times[end - 1] - times[first] >= MIN_STAND:
            kept[first + 1 : end - 1] = False
    held: Complex = np.interp(times, times[kept], points[kept])
    return held


def fit(samples: Samples, noise: float, name: str) -> Motion:
    """`noise` (m) is smoothed away; with none, the motion passes through every sample."""
    given, origin = samples["time"], complex(samples["x"][0], samples["y"][0])
    if len(given) == 1:
        return as_recorded({"heading": np.zeros(1), "speed": np.zeros(1)} | samples)
    weight, jitter = _smoothing(given, noise)
    curve = _curve(given, _smoothed(given, samples["x"] + 1j * samples["y"] - origin, weight))
    times = _dense(given)
    points, velocity = curve(times), curve(times, 1)
    moving = np.abs(velocity) > min(MOVING_SPEED + MOVING_DEVIATIONS * jitter, MAX_MOVING_SPEED)
    if noise:
        points = _held_still(times, points, moving)
        velocity = np.where(moving, velocity, np.gradient(points, times))
    if "heading" in samples:
        _check_heading(samples["heading"], curve(given, 1), name)
    if "heading" in samples and not (noise and "lon" in samples):  # A receiver's bearing is its noisy course.
        heading = _filled(times, given, samples["heading"], is_angle=True)
    else:
        heading = _heading_from_course(times, velocity, moving)
    speed = np.abs(_filled(times, given, samples["speed"]) if "speed" in samples else velocity)
    backwards = (velocity * np.exp(-1j * heading)).real < -MOVING_SPEED
    if "reverse" in samples:
        backwards = _filled(times, given, samples["reverse"]) > 0.5
    z = _filled(times, given, samples["z"]) if "z" in samples else np.full(len(times), np.nan)
    points += origin
    return Motion(
        times, np.column_stack([points.real, points.imag, z, heading, np.where(backwards, -speed, speed)])
    )
