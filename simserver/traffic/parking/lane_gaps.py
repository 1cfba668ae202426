"""The gap on its lane that a parking manoeuvre needs, and asking a driver to leave one."""

from simserver.traffic.behavior.emergency import NO_REFUGE
from simserver.traffic.behavior.merging import COURTESY_BRAKING
from simserver.traffic.tables import APPROACHING, CLAIMED, ON_TRACK, PARKING, Occupancy, Traffic

LANE_GAP = 0.5  # m before and after a manoeuvre
FOLLOWER_HEADWAY = 0.7  # s that one who comes from behind needs, on top of braking
FOLLOWER_BRAKING = 2.5  # m/s²
COURTESY_HOLD = 1.0  # s for which it waits after it was last asked


def _entries(occupancy: Occupancy, track: int) -> list[tuple[float, int, int]]:
    first, count = occupancy.track_lists["first"][track], occupancy.track_lists["count"][track]
    return list(occupancy.entries[first : first + count].tolist())


def blocker(
    traffic: Traffic,
    occupancy: Occupancy,
    slot: int,
    track: int,
    first: float,
    last: float,
    looks_back: bool = False,
) -> int:
    """The slot of a vehicle in the way of one whose guide point takes up s from `first` to `last`, or -1.

    If it `looks_back`, as it must to take lane behind itself, those who follow must have room to brake.
    """
    car = traffic.cars[slot]
    for s, other_slot, kind in reversed(_entries(occupancy, track)):
        other = traffic.cars[other_slot]
        if other_slot == slot or kind == PARKING or s - other["rear"] > last + car["front"] + LANE_GAP:
            continue
        gap, speed, needed = first - car["rear"] - s - other["front"], other["speed"], LANE_GAP
        halts_short = kind == APPROACHING and other["free_until"] - other["odo"] < gap - other["min_gap"]
        if speed > 0 and not halts_short:
            needed = other["min_gap"] + speed * (FOLLOWER_HEADWAY + speed / (2 * FOLLOWER_BRAKING))
        if s > first or kind == CLAIMED or (looks_back and gap < needed):
            return other_slot
    return -1


def hold_back_follower(traffic: Traffic, occupancy: Occupancy, track: int, s: float, time: float) -> None:
    """Have the first driver who can do so in comfort halt before `s` (m) on a track."""
    for its_s, slot, kind in reversed(_entries(occupancy, track)):
        other = traffic.cars[slot]
        is_busy = (
            max(other["manoeuvre"], other["trajectory"]) >= 0 or other["blue_light"] or other["pulled_over"]
        )
        if kind not in (ON_TRACK, APPROACHING) or is_busy:
            continue
        room, speed = s - its_s - other["front"] - other["min_gap"] - LANE_GAP, other["speed"]
        if other["makes_way"] and other["halt_at"] - other["odo"] < room + LANE_GAP:
            if other["halt_at"] - other["odo"] > room - LANE_GAP:
                other["makes_way_until"] = time + COURTESY_HOLD
            return
        reacted = speed + FOLLOWER_HEADWAY * max(other["acceleration"], 0.0)
        needed = (
            reacted * (FOLLOWER_HEADWAY + reacted / (2 * COURTESY_BRAKING)) if speed else -other["min_gap"]
        )
        if room > needed:
            other["makes_way"], other["halt_at"], other["refuge_lane"] = True, other["odo"] + room, NO_REFUGE
            other["makes_way_until"], other["skip_decisions"] = time + COURTESY_HOLD, 0
            return
