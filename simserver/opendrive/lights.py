"""Signal programs. OpenDRIVE says which lights switch together, but gives no timing."""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from simserver.opendrive.edges import Movement, Streets
from simserver.opendrive.file.document import Document, Sign, SignKind
from simserver.opendrive.right_of_way import ABREAST_ANGLE, ONCOMING_ANGLE
from simserver.roads.curves.lane_lines import turn_between
from simserver.roads.network import Crossing, Phase, Signal
from simserver.sumo.files.warning_log import WarningLog

GREEN_PER_CYCLE = 50.0  # s, shared among the stages
MIN_GREEN, MAX_GREEN = 10.0, 30.0  # s
WALK_TIME = 12.0  # s of a stage in which every vehicle waits
MIN_AMBER = 3.0  # s
AMBER_PER_SPEED = 0.22  # s for each m/s of the limit
ALL_RED = 2.0  # s
CROSSING_REACH = 30  # points of a lane, about 15 m, along which a crossing belongs to its junction

Stage = list[int]
"""The movements that have green together, as indices into `Streets.movements`."""


def signal_programs(
    document: Document, streets: Streets, crossings: list[Crossing], warning_log: WarningLog
) -> list[Signal]:
    """One for each junction with lights, or for several that share a controller.

    It also gives the connections and the crossings their lights.
    """
    listed = [id for junction in document.junctions.values() for id in junction.controllers]
    order = [id for id in dict.fromkeys([*listed, *document.controllers]) if id in document.controllers]
    controller_of = {signal: place for place, id in enumerate(order) for signal in document.controllers[id]}
    lights = {i: light for i, movement in enumerate(streets.movements) if (light := _light(movement))}
    controllers = {i: controller_of[light.id] for i, light in lights.items() if light.id in controller_of}
    together: DisjointSet[Hashable] = DisjointSet(
        [*(streets.movements[i].node for i in lights), *controllers.values()]
    )
    for index, controller in controllers.items():
        together.merge(streets.movements[index].node, controller)
    programs = defaultdict(list)
    for index in lights:
        programs[together[streets.movements[index].node]].append(index)
    tree = shapely.STRtree([shapely.LineString(crossing.shape[:, :2]) for crossing in crossings])
    signals: list[Signal] = []
    for members in programs.values():
        for link, index in enumerate(members):
            connection = streets.movements[index].connection
            connection.signal, connection.signal_link = len(signals), link
            connection.state = "o" if connection.yields_to else "O"
        blockers = {k: v for k, v in _blockers(streets, members, tree).items() if crossings[k].signal < 0}
        for link, crossing in enumerate(blockers, len(members)):
            crossings[crossing].signal, crossings[crossing].signal_link = len(signals), link
        stages = _stages(streets, members, controllers)
        name = streets.movements[members[0]].node
        signals.append(Signal(name, _phases(streets, members, stages, list(blockers.values()))))
        warning_log.add(
            "Made up the timing of {} traffic light(s), which OpenDRIVE does not give.", f"junction {name}"
        )
    return signals


def _light(movement: Movement) -> Sign | None:
    """An arrow for its direction, or else a round light, or else any."""
    lights = [sign for sign in movement.signs if sign.kind is SignKind.LIGHT]
    direction = movement.connection.direction
    return min(lights, key=lambda sign: (direction not in sign.arrows, bool(sign.arrows)), default=None)


def _stages(streets: Streets, members: list[int], controllers: dict[int, int]) -> list[Stage]:
    """One for each controller, unless it is for streets that cross. Those, and the rest, go by approach."""
    controlled = defaultdict(list)
    for index in members:
        controlled[controllers.get(index, math.inf)].append(index)
    stages = []
    for controller, group in sorted(controlled.items()):
        together = controller != math.inf and not _has_cross_traffic(streets, group)
        stages += [group] if together else _by_approach(streets, group)
    return stages


def _angle(streets: Streets, one: int, other: int) -> float:
    return abs(turn_between(streets.movements[one].heading, streets.movements[other].heading))


def _has_cross_traffic(streets: Streets, group: list[int]) -> bool:
    foes = ((index, foe) for index in group for foe in streets.movements[index].connection.yields_to)
    return any(
        foe in group and ABREAST_ANGLE < _angle(streets, index, foe) < ONCOMING_ANGLE for index, foe in foes
    )


def _by_approach(streets: Streets, group: list[int]) -> list[Stage]:
    """Each approach joins the first stage that is in line with it, and has no cross traffic."""
    approaches = defaultdict(list)
    for index in group:
        approaches[streets.lanes[streets.movements[index].connection.start].edge].append(index)
    stages: list[Stage] = []
    for approach in approaches.values():
        for stage in stages:
            in_line = not ABREAST_ANGLE < _angle(streets, stage[0], approach[0]) < ONCOMING_ANGLE
            if in_line and not _has_cross_traffic(streets, stage + approach):
                stage += approach
                break
        else:
            stages.append(approach)
    return stages


def _blockers(streets: Streets, members: list[int], crossings: shapely.STRtree) -> dict[int, set[int]]:
    """For each crossing on the way of some movements, those that must wait while people walk.

    A vehicle that meets the crossing after a turn may go, and gives way there.
    """
    found: defaultdict[int, set[int]] = defaultdict(set)
    for index in members:
        movement = streets.movements[index]
        before, after = (streets.lanes[i].shape for i in (movement.connection.start, movement.connection.end))
        way = shapely.LineString(np.vstack([before[-CROSSING_REACH:], movement.path, after[:CROSSING_REACH]]))
        for crossing in sorted(crossings.query(way, "intersects").tolist()):
            line = crossings.geometries[crossing]
            to_entry, to_exit = shapely.distance(line, shapely.points([before[-1], after[0]]))
            has_turned = movement.connection.direction != "s" and to_exit < to_entry
            found[crossing] |= set() if has_turned else {index}
    return found


def _phases(
    streets: Streets, members: list[int], stages: list[Stage], blockers: list[set[int]]
) -> tuple[Phase, ...]:
    """Green, amber and all red for each stage. `blockers` is by crossing, in the order of the links."""
    green = min(max(round(GREEN_PER_CYCLE / len(stages)), MIN_GREEN), MAX_GREEN)
    if len(stages) == 1 or any(all(own.intersection(stage) for stage in stages) for own in blockers):
        stages = [*stages, []]
    red = "r" * (len(members) + len(blockers))
    timed: list[tuple[str, float]] = []
    for stage in stages:
        stopped = set(members) - set(stage)
        connections = [streets.movements[index].connection for index in members]
        letters = "".join(
            "r" if index in stopped else "G" if stopped.issuperset(connection.yields_to) else "g"
            for index, connection in zip(members, connections, strict=True)
        )
        walking = "".join("r" if own.intersection(stage) else "G" for own in blockers)
        timed.append((letters + walking, green if stage else WALK_TIME))
        if stage:
            speed = max(streets.lanes[streets.movements[index].connection.start].speed for index in stage)
            amber = letters.replace("G", "y").replace("g", "y") + "r" * len(blockers)
            timed.append((amber, max(round(AMBER_PER_SPEED * speed), MIN_AMBER)))
        timed.append((red, ALL_RED if stage else ALL_RED + MIN_AMBER))
    return tuple(Phase(state, float(seconds), float(seconds), float(seconds)) for state, seconds in timed)
