"""The links that join lanes across junctions, and how far each lane is trimmed to make room for them."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from simserver.roads.curves.exact import Joint
from simserver.roads.curves.lane_lines import LaneLine, gap_between, turn_between
from simserver.roads.network import Network
from simserver.roads.polylines import Floats, arc_lengths

ENTRY_ROOM = 14.0  # m of an edge that entering and leaving it take
CHANGE_ROOM = 18.0  # m that a lane change takes
ROUNDS = 3
TURN_RADIUS = 5.5  # m: the preferred radius of a turning link
CORNER_CUT = 1.2  # m that it may cut off a shallow corner for a wider one
DEAD_END_ROOM = 5.0  # m that a U-turn at a dead end takes of each lane
U_TURN_ANGLE = math.radians(150)
MAX_TRIM = 9.0  # m
MIN_LINK_LENGTH = 3.0  # m
MIN_EXACT_TRIM = 0.5  # m, from which a link takes the heading of an exact lane
TIGHT_U_TURN = 5.2  # m across, under which a U-turn must be widened
MAX_JOINT_TRIM = 4.0  # m, where the connection's own shape has room for the rest of a blend
MAX_STEP_TRIM = 20.0  # m, where it has none


class Link(NamedTuple):
    start: int
    end: int
    """Indices into `Network.lanes`."""
    connection: int
    """The connection whose signal and right of way it has."""
    access: int
    added: bool = False
    """Not in the file: it stands in for a lane change."""


def network_links(network: Network) -> list[Link]:
    """The file's connections, and links that save lane changes on an edge with no room for them.

    SUMO changes lanes in an instant, so its routes may enter a tiny edge on one lane and leave it on
    another. Here the vehicle changes lane across the longer of the two junctions instead. A link added for
    one edge may start on a lane of another that is hard to reach in its turn, hence the rounds.
    """
    links = [Link(c.start, c.end, i, int(c.access)) for i, c in enumerate(network.connections) if c.access]
    entering, leaving = defaultdict(list), defaultdict(list)
    added: dict[tuple[int, int], Link] = {}
    new = links
    for _ in range(ROUNDS):
        for link in new:
            entering[network.lanes[link.end].edge].append(link)
            leaving[network.lanes[link.start].edge].append(link)
        edges, new = sorted({network.lanes[link.start].edge for link in new}), []
        for index in edges:
            lanes = network.edges[index].lanes
            if not _has_room(network, lanes[0], lanes[-1]):
                new += _shortcuts(network, entering[index], leaving[index])
        for link in new:
            known = added.get((link.start, link.end))
            added[link.start, link.end] = link._replace(access=link.access | (known.access if known else 0))
    return sorted([*links, *added.values()])


def _has_room(network: Network, start: int, end: int) -> bool:
    """Whether an edge is long enough to be sure of getting from one of its lanes to another."""
    shape = network.lanes[start].shape
    needed = ENTRY_ROOM + CHANGE_ROOM * abs(end - start)
    return start == end or math.dist(shape[0], shape[-1]) >= needed or arc_lengths(shape)[-1] >= needed


def _shortcuts(network: Network, entering: list[Link], leaving: list[Link]) -> list[Link]:
    """The links that it takes to reach every lane after an edge from every edge before it."""

    def span(link: Link) -> float:
        return math.dist(network.lanes[link.start].shape[-1], network.lanes[link.end].shape[0])

    pairs = defaultdict(list)
    for into in entering:
        for out in leaving:
            pairs[network.lanes[into.start].edge, out.end].append((into, out))
    shortcuts = []
    for options in pairs.values():
        served = 0
        for into, out in sorted(options, key=lambda pair: abs(pair[0].end - pair[1].start)):
            wanted = into.access & out.access & ~served
            served |= wanted
            if wanted and not _has_room(network, into.end, out.start):
                if span(into) >= span(out):
                    shortcuts.append(Link(into.start, out.start, into.connection, wanted, True))
                else:
                    shortcuts.append(Link(into.end, out.end, out.connection, wanted, True))
    return shortcuts


def lane_trims(network: Network, links: list[Link], lines: dict[int, LaneLine]) -> Floats:
    """Metres to cut from the start and end of each lane, so that every link has room to bend gently."""
    heads, tails = [0.0] * len(network.lanes), [0.0] * len(network.lanes)
    turns = [turn_between(lines[link.start].heading_out, lines[link.end].heading_in) for link in links]
    through = {
        network.lanes[link.start].edge
        for link, turn in zip(links, turns, strict=True)
        if abs(turn) <= U_TURN_ANGLE
    }
    for link, turn in zip(links, turns, strict=True):
        start, end = lines[link.start], lines[link.end]
        if abs(turn) > U_TURN_ANGLE:
            if network.lanes[link.start].edge not in through:
                tails[link.start] = max(tails[link.start], DEAD_END_ROOM)
                heads[link.end] = max(heads[link.end], DEAD_END_ROOM)
            continue
        dx, dy = gap_between(start, end)
        mean = start.heading_out + turn / 2
        along, across = dx * math.cos(mean) + dy * math.sin(mean), dy * math.cos(mean) - dx * math.sin(mean)
        if abs(turn) < math.radians(35):
            radius = min(network.lanes[link.start].speed, network.lanes[link.end].speed, 30.0) ** 2 / 3.5
            needed = max(math.sqrt(6 * abs(across) * radius), min(abs(turn) * radius, 12.0))
        else:
            width = min(network.lanes[link.start].width, network.lanes[link.end].width, 3.2)
            radius = max(TURN_RADIUS, CORNER_CUT / (1 - math.cos(turn / 2))) * width / 3.2
            needed = 2 * radius * math.sin(abs(turn) / 2) + abs(across)
        trim = min((max(needed, MIN_LINK_LENGTH) - along) / (2 * math.cos(turn / 2)), MAX_TRIM)
        tails[link.start] = max(tails[link.start], trim)
        heads[link.end] = max(heads[link.end], trim)
    return _possible_trims(network, lines, heads, tails)


def exact_trims(network: Network, links: list[Link], lines: dict[int, LaneLine]) -> Floats:
    """The same for an exact network, whose links need room only where the file has a kink or a step."""
    heads, tails = [0.0] * len(network.lanes), [0.0] * len(network.lanes)
    through = {network.lanes[c.start].edge for c in network.connections if c.direction != "t"}
    for link in links:
        start, end = lines[link.start].points[-3:], lines[link.end].points[:3]
        via, speed = network.connections[link.connection].shape, network.connections[link.connection].speed
        if len(via) and (spare := MIN_LINK_LENGTH - arc_lengths(via)[-1]) < 0:
            joints = Joint.between(start, via[:3]), Joint.between(via[-3:], end)
            tail, head = (min(joint.blend_length(speed), MAX_JOINT_TRIM) for joint in joints)
        else:
            blend = min(Joint.between(start, end).blend_length(speed), MAX_STEP_TRIM)
            tail = head = max(blend, (spare if len(via) else MIN_LINK_LENGTH) / 2)
        if (
            network.connections[link.connection].direction == "t"
            and math.dist(start[-1], end[0]) < TIGHT_U_TURN
        ):
            tail = head = DEAD_END_ROOM * (network.lanes[link.start].edge not in through)
        tails[link.start] = max(tails[link.start], tail, MIN_EXACT_TRIM)
        heads[link.end] = max(heads[link.end], head, MIN_EXACT_TRIM)
    return _possible_trims(network, lines, heads, tails)


def _possible_trims(
    network: Network, lines: dict[int, LaneLine], heads: list[float], tails: list[float]
) -> Floats:
    """As much of the wanted trims (m) as each lane can spare."""
    trims = np.zeros((len(network.lanes), 2))
    for lane, line in lines.items():
        abreast = network.edges[network.lanes[lane].edge].lanes  # lane changes expect them to stay so
        head, tail = max(heads[abreast.start : abreast.stop]), max(tails[abreast.start : abreast.stop])
        changes = len(abreast) > 1 and line.length >= ENTRY_ROOM + CHANGE_ROOM
        spare = line.length - (ENTRY_ROOM + CHANGE_ROOM - 6 if changes else min(0.2 * line.length, 5.0))
        share = min(1.0, spare / max(head + tail, 1e-9))
        trims[lane] = share * head, share * tail
    return trims
