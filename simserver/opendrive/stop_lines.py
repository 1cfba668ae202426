"""Which way each lane is driven, which signs apply to it, and where its traffic waits for them."""

from typing import NamedTuple

import numpy as np

from simserver.opendrive.cross_sections import Surface
from simserver.opendrive.file.document import Crosswalk, LaneRecord, Road, Section, Sign, SignKind
from simserver.roads.access import Access
from simserver.roads.polylines import Floats

SIGN_REACH = 30.0  # m within which lights, signs and lines belong to one stop, or to the junction ahead
CROSSWALK_REACH = 15.0  # m before a junction within which traffic waits short of a crosswalk
MIN_APPROACH = 2.0  # m of a road that stay before its first stop line
_CUT_TOLERANCE = 0.06  # m by which a cut may be off the place asked for


def lane_directions(road: Road, section: Section, lane: LaneRecord) -> tuple[bool, ...]:
    """True if it is driven in the direction of s, and False if against.

    A two-way lane serves the directions that have no lane of their own, so a centre turn lane serves none.
    """
    if not lane.access:
        return ()
    if lane.direction in ("forward", "backward"):
        return (lane.direction == "forward",)
    if lane.direction != "both":
        return (((lane.id < 0) != road.lefthand) != (lane.direction == "reversed"),)
    one_way = [other for other in section.lanes.values() if other.direction != "both"]
    rivals = [other for other in one_way if other.access & lane.access & Access.PASSENGER]
    served = {forward for other in rivals for forward in lane_directions(road, section, other)}
    return tuple(forward for forward in (True, False) if forward not in served)


def applies(sign: Sign, road: Road, lane: int | None, forward: bool) -> bool:
    """Whether a sign is for a lane's traffic, or with no lane for any of one direction's.

    Validity that names one side of the road overrides the orientation, which writers often get wrong.
    """
    ranges = [ends for ends in sign.placement.lanes if ends != (0, 0)]
    if ranges and lane is not None and not any(low <= lane <= high for low, high in ranges):
        return False
    left, right = any(high > 0 for _, high in ranges), any(low < 0 for low, _ in ranges)
    if left != right:
        return lane is not None or forward == (right != road.lefthand)
    return sign.placement.orientation != ("-" if forward else "+")


class StopLines(NamedTuple):
    """For one direction of a road. Each place is an s."""

    forward: bool
    signs: list[tuple[float, Sign]]
    """Each sign, with a place just before the line at which it takes effect."""
    cuts: list[float]
    last: float | None
    """Where traffic waits for the junction ahead, if that is short of the road's end."""

    def signs_within(self, start: float, end: float) -> list[Sign]:
        return [sign for s, sign in self.signs if start <= s <= end]

    def is_beyond_last(self, s: float) -> bool:
        return self.last is not None and (s > self.last) == self.forward


def stop_lines(road: Road, forward: bool) -> StopLines:
    def travelled(s: float) -> float:
        """From an s to metres of travel along the road, and back."""
        return min(max(s if forward else road.length - s, 0.0), road.length)

    signs = [(travelled(sign.placement.s), sign) for sign in road.signs if applies(sign, road, None, forward)]
    signs.sort(key=lambda row: row[0])
    halting = [(at, sign) for at, sign in signs if sign.kind in (SignKind.LIGHT, SignKind.STOP)]
    placed = [(at, sign) for at, sign in signs if sign.kind in (SignKind.GIVE_WAY, SignKind.PRIORITY)]
    if road.junction is not None:
        return StopLines(forward, [(travelled(at), sign) for at, sign in placed + halting], [], None)
    lines = [at for at, sign in signs if sign.kind is SignKind.STOP_LINE]
    behind, ahead = (road.predecessor, road.successor)[:: 1 if forward else -1]
    stops: list[float] = []
    last = None
    if ahead and ahead.to_junction:
        near = road.length - SIGN_REACH
        edges = [min(map(travelled, _extent(road, crosswalk))) for crosswalk in road.crosswalks]
        unmarked = [at for at, _ in halting if at > near]
        unmarked += [at for at in edges if at > road.length - CROSSWALK_REACH]
        marked = [at for at in lines if at > max(near, MIN_APPROACH)]
        last = max(marked, default=min((at for at in unmarked if at > MIN_APPROACH), default=road.length))
        placed += [(last, sign) for at, sign in halting if at > near]
        halting = [(at, sign) for at, sign in halting if at <= near]
    if behind and behind.to_junction:  # those on the far side of a junction only repeat its own
        halting = [(at, sign) for at, sign in halting if at > MIN_APPROACH]
    for at, sign in halting:
        if not stops or at > stops[-1] + SIGN_REACH:
            line = max((line for line in lines if at - SIGN_REACH < line < at + MIN_APPROACH), default=at)
            stops.append(min(max(line, MIN_APPROACH), road.length))
        placed.append((stops[-1], sign))
    return StopLines(
        forward,
        [(travelled(at - _CUT_TOLERANCE), sign) for at, sign in placed],
        [travelled(at) for at in (stops if last is None else [*stops, last])],
        None if last is None or last > road.length - _CUT_TOLERANCE else travelled(last),
    )


def crosswalk_corners(road: Road, crosswalk: Crosswalk) -> tuple[Floats, complex]:
    """Its outline as rows of x and y, and the road's direction there."""
    surface = Surface(road, np.array([crosswalk.s]))
    tangent = complex(surface.tangents[0])
    if crosswalk.road_corners:
        s, t = np.array(crosswalk.road_corners).T
        return Surface(road, s).at(t)[:, :2], tangent
    turned = np.array(crosswalk.local_corners) @ (1, 1j) * tangent * np.exp(1j * crosswalk.heading)
    return surface.at(np.array([crosswalk.t]))[:, :2] + np.column_stack([turned.real, turned.imag]), tangent


def _extent(road: Road, crosswalk: Crosswalk) -> list[float]:
    """The s of a crosswalk's corners, as if the road were straight there."""
    corners, tangent = crosswalk_corners(road, crosswalk)
    origin = road.line(np.array([crosswalk.s]))[0][0]
    along: list[float] = (crosswalk.s + ((corners @ (1, 1j) - origin) / tangent).real).tolist()
    return along
