"""Where a lane change is not allowed, or not possible."""

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table, locate
from simserver.traffic.dynamics.lane_horizon import is_banned

BAN_TIMEOUT = 30.0  # s of standing after which a driver who needs the next lane crosses a solid line
MAX_OFFSET_PER_RADIUS = 0.4  # of a bend, at which an offset path still runs smoothly beside its track
BEND_CHECK_STEP = 0.5  # m


@inner
def may_change(tracks: Table, car: Record, lane: int, beside: int) -> bool:
    """Whether a driver may change from a lane to the one beside it now."""
    if not is_banned(tracks, car.access, lane, beside):
        return True
    is_stuck = car.stood_for > BAN_TIMEOUT and car.must_stop_at - car.odo < car.front + car.rear
    return bool((is_stuck or car.blue_light) and not tracks[beside].closed & car.access)


@inner
def is_smooth_shift(track: Record, samples: Table, s: float, d: float, length: float) -> bool:
    """Whether a shift over `length` m from (s, d) on to a track keeps well clear of its bends' centres."""
    for step in range(0 if track.straight else int(length / BEND_CHECK_STEP)):
        offset = d * min(2 * (1 - step * BEND_CHECK_STEP / length), 1.0)  # no less than the shift's
        if abs(locate(track, samples, s + step * BEND_CHECK_STEP)[5] * offset) > MAX_OFFSET_PER_RADIUS:
            return False
    return True
