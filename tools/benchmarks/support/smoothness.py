"""How a directed drive looks, from differenced poses as in the audit."""

import numpy as np

from simserver import Session

FPS = 10
SETTLING_TIME = 6.0  # s after the mark that are measured


def motion_peaks(session: Session, vehicle: str, start: float, mark_time: float) -> dict[str, float]:
    """Peak accelerations (m/s²), jerk (m/s³) and yaw rate (°/s) from `start` until after a mark."""
    drive = session.trajectory(vehicle, start, mark_time + SETTLING_TIME, fps=FPS)
    ax, ay = np.diff(drive.x, 2) * FPS**2, np.diff(drive.y, 2) * FPS**2
    cos, sin = np.cos(drive.heading[1:-1]), np.sin(drive.heading[1:-1])
    forward, lateral = ax * cos + ay * sin, ay * cos - ax * sin
    is_after = drive.time[1:-1] > mark_time + 0.5 / FPS
    series = {
        "acceleration": forward,
        "braking_before": -forward[~is_after],
        "braking_after": -forward[is_after],
        "lateral": np.abs(lateral),
        "jerk": np.abs(np.diff(forward)) * FPS,
        "yaw_rate": np.degrees(np.abs(np.diff(np.unwrap(drive.heading)))) * FPS,
    }
    return {name: round(float(values.max(initial=0.0)), 2) for name, values in series.items()}
