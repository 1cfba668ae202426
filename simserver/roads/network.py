"""A road network as its file describes it, before any smoothing."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simserver.roads.access import NOBODY, Access

Shape = NDArray[np.float64]
"""(n, 3): x east, y north and z up, in metres."""


@dataclass(slots=True, eq=False)
class Lane:
    id: str
    edge: int
    """Index into `Network.edges`."""
    shape: Shape
    """At least two points, which may coincide."""
    length: float
    """The file's `length`, in which its positions are given. The shape may be longer or shorter."""
    width: float
    speed: float
    access: Access
    no_left: Access = NOBODY
    no_right: Access = NOBODY
    """The classes that may not change lane to that side."""
    stop_offset: float = 0.0
    """Metres before its end at which the classes in `offset_access` wait."""
    offset_access: Access = NOBODY
    class_speeds: tuple[tuple[Access, float], ...] = ()
    """The limits (m/s) that take the place of `speed` for single classes."""
    walkable: bool = False
    """Whether it admits people. A walkable lane with no `access` is a footway: a sidewalk or a path.

    People walk a lane both ways, and one lane of an edge: the first footway, or else the first walkable lane.
    """


@dataclass(slots=True, eq=False)
class Edge:
    """One direction of a street between two junctions. Internal edges are part of `Connection`."""

    id: str
    lanes: range
    """Indices into `Network.lanes`, from the kerb outwards."""
    start: str
    end: str
    """Junction ids."""


@dataclass(slots=True, eq=False)
class Connection:
    """A movement across a junction that some road vehicle may make."""

    start: int
    end: int
    """Indices into `Network.lanes`."""
    shape: Shape
    """Its internal lanes, joined. Empty where the network has none."""
    speed: float
    access: Access
    """What both lanes and the internal lanes all admit."""
    direction: str
    """SUMO's `dir`: s, l, r, L, R, or t for a U-turn."""
    state: str
    """SUMO's `state`: M major, m minor, = right before left, s stop, w all-way stop, Z zip, O or o signal."""
    wait: float | None = None
    """Metres along `shape` to the internal junction where a turning car waits."""
    signal: int = -1
    """Index into `Network.signals`, or -1."""
    signal_link: int = -1
    """Index into each phase's `state`."""
    yields_to: tuple[int, ...] = ()
    """Indices into `Network.connections`, from the junction's `response`."""
    keep_clear: bool = True


@dataclass(frozen=True, slots=True)
class Phase:
    state: str
    duration: float
    min_duration: float
    max_duration: float
    """Both equal `duration` unless the phase is actuated."""
    next: int | None = None
    """The phase that follows, where it is not simply the next in the list."""


@dataclass(frozen=True, slots=True)
class Signal:
    """The active program of a traffic light."""

    id: str
    phases: tuple[Phase, ...]
    offset: float = 0.0
    actuated: bool = False
    program: str = ""
    """SUMO's `programID`."""


@dataclass(slots=True, eq=False)
class Junction:
    id: str
    kind: str
    """SUMO's `type`."""
    shape: Shape
    """Its outline; may be empty."""


@dataclass(slots=True, eq=False)
class Crossing:
    """A pedestrian crossing. An end that no `WalkingArea` lists joins the nearest footway."""

    shape: Shape
    """Its centre line, from kerb to kerb."""
    width: float
    priority: bool = True
    """Whether vehicles give way while no light controls it, as at a zebra. If not, people wait for a gap."""
    signal: int = -1
    """Index into `Network.signals`, or -1."""
    signal_link: int = -1
    """Index into each phase's `state`: the light for those who walk it from its start to its end."""
    back_link: int = -1
    """The same for the other way, where that differs."""


@dataclass(slots=True, eq=False)
class Footway:
    """A sidewalk or path that is no lane of an edge. Each end joins any footway that passes close by."""

    shape: Shape
    """Its centre line."""
    width: float


@dataclass(slots=True, eq=False)
class WalkingArea:
    """Where footways and crossings meet, off the road: a street corner.

    Lane ends that no area lists are joined through their edge's junction, across the road if need be.
    """

    shape: Shape
    """Its outline, which need not be a valid polygon. It may be empty: people then walk straight across."""
    lanes: list[tuple[int, bool]] = field(default_factory=list)
    """Each lane that it touches, as an index into `Network.lanes`, and whether at the lane's end or start."""
    crossings: list[tuple[int, bool]] = field(default_factory=list)
    """Likewise, into `Network.crossings`."""


@dataclass(slots=True, eq=False)
class Paving:
    """A strip of road as it is drawn. The nth points of its borders face each other, in driving order."""

    id: str
    edge: str
    mode: str
    """What it is for, if not for road vehicles: pedestrian, rail or none."""
    access: Access
    speed: float
    left: Shape
    right: Shape


@dataclass(slots=True, eq=False)
class Marking:
    """A painted line."""

    shape: Shape
    width: float
    dashed: bool


@dataclass(frozen=True, slots=True)
class Projection:
    """Where the network lies on the Earth: a projected point, moved by `offset` and then turned."""

    definition: str
    """As the file gives it: a PROJ string, an EPSG code or WKT. It is checked when it is first used."""
    offset: tuple[float, float] = (0.0, 0.0)
    """Metres to add to the projected x and y: SUMO's `netOffset`."""
    rotation: float = 0.0
    """Radians anticlockwise about the network's (0, 0), after the offset."""


@dataclass(eq=False)
class Network:
    edges: list[Edge]
    lanes: list[Lane]
    """Every lane of every ordinary edge, footways and railways included."""
    connections: list[Connection]
    signals: list[Signal]
    junctions: list[Junction]
    crossings: list[Crossing]
    lefthand: bool = False
    projection: Projection | None = field(default=None, kw_only=True)
    walking_areas: list[WalkingArea] = field(default_factory=list, kw_only=True)
    footways: list[Footway] = field(default_factory=list, kw_only=True)
    exact: bool = field(default=False, kw_only=True)
    """Its lanes and connections are dense lines on the true curves, which smoothing must not move."""
    pavings: list[Paving] = field(default_factory=list, kw_only=True)
    markings: list[Marking] = field(default_factory=list, kw_only=True)
    """Where the file gives them. With none of either, it is drawn from the lanes."""
    edge_index: dict[str, int] = field(init=False)
    lane_index: dict[str, int] = field(init=False)

    def __post_init__(self) -> None:
        self.edge_index = {edge.id: index for index, edge in enumerate(self.edges)}
        self.lane_index = {lane.id: index for index, lane in enumerate(self.lanes)}
