"""An OpenDRIVE file as it is written. Every s is in metres from the start of its road."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from simserver.opendrive.file.curves import Cubics, ReferenceLine
from simserver.roads.access import Access
from simserver.roads.network import Projection


class RoadMark(NamedTuple):
    s: float
    lines: tuple[str, ...]
    """The `type` in words, from the inside out: `solid` or `broken` for paint."""
    width: float
    forbids_change: bool


@dataclass(eq=False)
class LaneRecord:
    id: int
    type: str
    """In lower case."""
    access: Access
    direction: str
    """`standard` or `reversed` by the traffic rule, `forward` or `backward` along s, or `both`."""
    level: bool
    width: Cubics
    border: Cubics
    inner_height: Cubics
    outer_height: Cubics
    speeds: list[tuple[float, float | None]]
    """Each s, and the limit (m/s) from there on."""
    marks: list[RoadMark]
    predecessors: list[int]
    successors: list[int]


@dataclass(eq=False)
class Section:
    start: float
    end: float
    lanes: dict[int, LaneRecord]
    """By id, from right to left. The centre lane is not among them."""
    centre_marks: list[RoadMark]


class RoadLink(NamedTuple):
    id: str
    to_junction: bool
    contact: str
    """`start`, `end`, or empty where the file does not say."""
    s: float | None
    """Where it meets the middle of a road, as at a virtual junction."""


class SignKind(Enum):
    LIGHT = auto()
    STOP = auto()
    GIVE_WAY = auto()
    PRIORITY = auto()
    STOP_LINE = auto()
    SPEED = auto()


class Placement(NamedTuple):
    """Where a signal, or a reference to it, applies."""

    s: float
    orientation: str
    lanes: tuple[tuple[int, int], ...]
    """The lowest and highest id of each range. With none, it is for every lane."""


class Sign(NamedTuple):
    id: str
    kind: SignKind
    placement: Placement
    speed: float = 0.0
    """m/s; 0 where a limit ends."""
    arrows: str = ""
    """The `Connection.direction`s that a light is for. Empty for a round one."""


class Crosswalk(NamedTuple):
    s: float
    t: float
    heading: float
    """Radians from the reference line."""
    local_corners: list[tuple[float, float]]
    """(u, v) in the frame of the three above."""
    road_corners: list[tuple[float, float]]
    """(s, t)."""


class RoadType(NamedTuple):
    s: float
    name: str
    speed: float | None


@dataclass(eq=False)
class Road:
    id: str
    place: str
    """Its file and line, to begin a message."""
    length: float
    junction: str | None
    lefthand: bool
    predecessor: RoadLink | None
    successor: RoadLink | None
    types: list[RoadType]
    line: ReferenceLine
    elevation: Cubics
    superelevation: Cubics
    crossfall: dict[int, Cubics]
    """By side: 1 left and -1 right."""
    shapes: list[tuple[float, Cubics]]
    """Each s, and the height there as a function of t."""
    lane_offset: Cubics
    sections: list[Section]
    signs: list[Sign] = field(default_factory=list)
    crosswalks: list[Crosswalk] = field(default_factory=list)


class JunctionConnection(NamedTuple):
    place: str
    incoming: str
    onward: str
    """The connecting road, or in a direct junction the linked one."""
    contact: str
    lanes: list[tuple[int, int]]


class CrossPath(NamedTuple):
    road: str
    """The id of the road that people cross on."""
    crossed: str | None
    """In a virtual junction, the id of the road that gives it its heights."""
    s: float
    """Along that road."""


class JunctionRecord(NamedTuple):
    id: str
    connections: list[JunctionConnection]
    priorities: list[tuple[str, str]]
    """The ids of a connecting road, and of one that gives way to it."""
    controllers: list[str]
    """In their sequence."""
    cross_paths: list[CrossPath]


@dataclass(eq=False)
class Document:
    roads: dict[str, Road] = field(default_factory=dict)
    junctions: dict[str, JunctionRecord] = field(default_factory=dict)
    controllers: dict[str, list[str]] = field(default_factory=dict)
    """The ids of each one's signals, in the controllers' sequence."""
    projection: Projection | None = None
