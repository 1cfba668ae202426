"""Walking round vehicles that stand in the way."""

from simserver.jit.decorators import inner
from simserver.roads.tracks import Record, Table
from simserver.traffic.people.behavior.geometry import (
    TINY,
    in_frame,
    line_in_box,
    norm,
)
from simserver.traffic.people.tables import (
    SQUEEZE_AFTER,
)

BERTH, SQUEEZED_BERTH, BERTH_SLACK = 0.62, 0.42, 0.03  # m from a person's centre
BEYOND_AIM, FAR_AIM = 0.4, 8.0  # m: how far past its aim it looks, and where it reckons the detour to end
TRAFFIC_SIDE_COST = 0.8  # m that it walks further so as to pass behind a vehicle, or on its kerb side
STUBBORNNESS = 1.5  # m that the other way round must save, for a person to turn back the first time
DETOUR_MEMORY = 0.8  # s
OTHER_WAY_AFTER = 20.0  # s without headway after which it tries the other way round


@inner
def _corner(
    person: Record, hazard: Record, berth: float, ex: float, ey: float, side: int
) -> tuple[float, float]:
    """The corner of a vehicle's berth that lies furthest to one side, from the person."""
    best_x, best_y = ex, ey
    for corner in range(4):
        ahead = (hazard.half_length + berth) * (1 if corner & 1 else -1)
        left = (hazard.half_width + berth) * (1 if corner & 2 else -1)
        x = hazard.x + ahead * hazard.hx - left * hazard.hy - person.x
        y = hazard.y + ahead * hazard.hy + left * hazard.hx - person.y
        if corner == 0 or side * (best_x * y - best_y * x) > 0:
            best_x, best_y = x, y
    return best_x, best_y


@inner
def _way_round(
    person: Record, hazards: Table, count: int, ex: float, ey: float, reach: float, side: int, kerb: int
) -> tuple[float, float, float]:
    """The direction past one side of the standing vehicles that block `reach` m of another; and its cost (m).

    The cost is 0 if none does.
    """
    far_x, far_y, passed, cost = FAR_AIM * ex, FAR_AIM * ey, 0, 0.0
    for _ in range(count):
        before = passed
        for n in range(count):
            hazard = hazards[n]
            if not hazard.stands or passed >> n & 1:
                continue
            ahead, left = in_frame(hazard, person.x, person.y)
            outside = max(abs(ahead) - hazard.half_length, abs(left) - hazard.half_width)
            berth = min(SQUEEZED_BERTH if person.stalled > SQUEEZE_AFTER else BERTH, outside - BERTH_SLACK)
            length, width = hazard.half_length + berth, hazard.half_width + berth
            enters, leaves = line_in_box(hazard, length, width, person.x, person.y, ex, ey, reach)
            if enters < leaves and berth > 0:
                x, y = _corner(person, hazard, berth + BERTH_SLACK / 2, ex, ey, side)
                reach, passed = max(norm(x, y), TINY), passed | 1 << n
                ex, ey = x / reach, y / reach
                ahead, left = in_frame(hazard, person.x + x, person.y + y)
                exposure = TRAFFIC_SIDE_COST * (int(ahead > 0) + int(left * kerb < 0))
                cost = max(cost, reach + norm(far_x - x, far_y - y) + exposure)
        if passed == before:
            break
    return ex, ey, cost


@inner
def round_vehicles(
    person: Record, hazards: Table, count: int, ex: float, ey: float, reach: float, kerb: int
) -> tuple[float, float]:
    """The direction to take for one that standing vehicles may block. Each change of mind is harder."""
    left_x, left_y, left_cost = _way_round(person, hazards, count, ex, ey, reach, 1, kerb)
    if left_cost == 0:
        return ex, ey
    right_x, right_y, right_cost = _way_round(person, hazards, count, ex, ey, reach, -1, kerb)
    saving = right_cost - left_cost
    if person.detour == 0:
        person.detour = 1 if saving > 0 else -1
    elif -person.detour * saving > STUBBORNNESS * (1 + person.turns_back) ** 2:
        person.detour, person.turns_back = -person.detour, person.turns_back + 1
    person.detour_for = DETOUR_MEMORY
    return (left_x, left_y) if person.detour > 0 else (right_x, right_y)


@inner
def age_detour(person: Record, interval: float) -> None:
    """Forget a detour that is over, and try the other way round if this one leads nowhere."""
    person.detour_for = max(person.detour_for - interval, 0.0)
    person.detour *= person.detour_for > 0
    person.turns_back *= person.stalled > 0
    if person.stalled > OTHER_WAY_AFTER and person.stalled % OTHER_WAY_AFTER < interval:
        person.detour, person.turns_back = -person.detour, person.turns_back + 1
