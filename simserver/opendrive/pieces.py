"""Cuts each road wherever something changes for a driver, into stretches of lanes that run side by side."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from simserver.errors import LimitError
from simserver.opendrive.cross_sections import SAMPLE_STEP, Band, bands, lane_limits, sample_positions
from simserver.opendrive.file.document import LaneRecord, Road, Section, Sign, SignKind
from simserver.opendrive.stop_lines import StopLines, applies, lane_directions, stop_lines
from simserver.roads.access import Access
from simserver.roads.polylines import Floats

TAPER_WIDTH = 1.5  # m: a lane that gets narrower than this tapers
USABLE_WIDTH = 2.2  # m from which a car keeps to the centre of a lane that tapers
BICYCLE_SHARE = 0.35  # of those widths, for a bicycle lane
MAX_OPENING_LENGTH = 40.0  # m of a taper along which vehicles move into the new lane
MAX_SEPARATION = 1.0  # m between two lanes across which vehicles may change
MAX_LANE_WIDTH = 1000.0  # m
SAME_PLACE = 0.05  # m within which two cuts are one


@dataclass(eq=False)
class Slice:
    """A road between two cuts, sampled."""

    road: Road
    section: Section
    start: float
    end: float
    spans: list[Floats]
    """The s of the samples; empty if it has no length."""
    bands: dict[int, Band]

    def split(self, rows: Floats) -> list[Floats]:
        """A row for each sample, divided among the spans."""
        return np.split(rows, np.cumsum([len(span) for span in self.spans[:-1]], dtype=np.int64))


@dataclass(eq=False)
class Piece:
    """One lane of a slice, in one direction of travel."""

    slice: Slice
    lane: LaneRecord
    forward: bool
    """It is driven in the direction of s."""
    speed: float | None
    """The limit (m/s), if the file gives one."""
    narrow: bool
    """It is the part of a taper that is too narrow for a vehicle."""
    signs: list[Sign] = field(default_factory=list)
    stretch: "Stretch" = field(init=False)
    before: list["Piece"] = field(default_factory=list)
    after: list["Piece"] = field(default_factory=list)

    @property
    def length(self) -> float:
        """Metres along the reference line."""
        return self.slice.end - self.slice.start

    @property
    def band(self) -> Band:
        """With its rows in the order of travel, and its sides as a driver sees them."""
        band = self.slice.bands[self.lane.id]
        return band if self.forward else Band(band.left[::-1], band.right[::-1], band.widths[::-1])

    @property
    def lines(self) -> list[Floats]:
        """Its centre line, as smooth parts in the order of travel."""
        parts = self.slice.split(self.slice.bands[self.lane.id].centre) if self.slice.spans else []
        return parts if self.forward else [np.ascontiguousarray(part[::-1]) for part in parts[::-1]]


@dataclass(eq=False)
class Stretch:
    """Pieces between which vehicles may change lane, from the kerb outwards."""

    slice: Slice
    forward: bool
    pieces: list[Piece]
    internal: bool
    """Its pieces are parts of connections and not of an edge, as in a junction."""
    halts: bool
    """It ends at a light or a stop sign."""


def cut_road(road: Road, extra_cuts: Iterable[float], lefthand: bool) -> tuple[list[Slice], list[Stretch]]:
    """`lefthand` is the network's rule, which says on which side the kerb is."""
    stops = {forward: stop_lines(road, forward) for forward in (True, False)}
    cuts = [*extra_cuts, *(type.s for type in road.types), *stops[True].cuts, *stops[False].cuts]
    cuts += [sign.placement.s for sign in road.signs if sign.kind is SignKind.SPEED]
    slices: list[Slice] = []
    stretches: list[Stretch] = []
    for section in road.sections:
        tapers = _tapers(road, section)
        own = [s for lane in section.lanes.values() for s, _ in lane.speeds]
        own += [s for crossings in tapers.values() for s in crossings]
        for start, end in pairwise(_distinct([*cuts, *own], section.start, section.end)):
            spans = sample_positions(road, section, start, end)
            s = np.concatenate(spans) if spans else np.array([start, end])
            slices.append(Slice(road, section, start, end, spans, bands(road, section, s)))
            for forward in (True, False):
                stretches += _stretches(slices[-1], forward, set(tapers), stops[forward], lefthand)
    return slices, stretches


def _distinct(cuts: list[float], start: float, end: float) -> list[float]:
    kept = [start]
    for s in sorted(cuts):
        if kept[-1] + SAME_PLACE < s < end - SAME_PLACE:
            kept.append(s)
    return [*kept, end]


def _width_share(lane: LaneRecord) -> float:
    return BICYCLE_SHARE if lane.access == Access.BICYCLE | Access.IGNORING else 1.0


def _tapers(road: Road, section: Section) -> dict[int, list[float]]:
    """For each driven lane that tapers, the s at which it becomes usable, and at which it starts to open."""
    s = np.linspace(section.start, section.end, math.ceil((section.end - section.start) / SAMPLE_STEP) + 1)
    tapers: dict[int, list[float]] = {}
    for id, (inner, outer) in lane_limits(road, section, s).items():
        lane, widths = section.lanes[id], np.abs(outer - inner)
        if widths.max() > MAX_LANE_WIDTH:
            raise LimitError(
                f"{road.place} has lane {id} at {widths.max():,.0f} m wide, past the limit of "
                f"{MAX_LANE_WIDTH:,.0f} m. Check its <width> or <border>."
            )
        if lane.access and road.junction is None and widths.min() < TAPER_WIDTH * _width_share(lane):
            spare = widths - USABLE_WIDTH * _width_share(lane)
            tapers[id] = []
            for i in np.flatnonzero((spare[1:] < 0) != (spare[:-1] < 0)).tolist():
                at = s[i] + (s[i + 1] - s[i]) * spare[i] / (spare[i] - spare[i + 1])
                tapers[id] += [at, at + math.copysign(MAX_OPENING_LENGTH, spare[i])]
    return tapers


def _stretches(
    slice: Slice, forward: bool, tapering: set[int], stops: StopLines, lefthand: bool
) -> Iterator[Stretch]:
    lanes = list(slice.section.lanes.values())[:: 1 if forward != lefthand else -1]
    groups: list[list[Piece]] = []
    separation = math.inf
    signs = stops.signs_within(slice.start, slice.end)
    for lane in lanes:
        widths = slice.bands[lane.id].widths
        if forward not in lane_directions(slice.road, slice.section, lane):
            separation += float(widths.max())
            continue
        if separation > MAX_SEPARATION:
            groups.append([])
        separation = 0.0
        narrow = lane.id in tapering and float(np.median(widths)) < USABLE_WIDTH * _width_share(lane)
        piece = Piece(slice, lane, forward, _speed(slice, lane, forward), narrow)
        piece.signs = [sign for sign in signs if applies(sign, slice.road, lane.id, forward)]
        groups[-1].append(piece)
    for pieces in groups:
        internal = slice.road.junction is not None or stops.is_beyond_last((slice.start + slice.end) / 2)
        halts = any(sign.kind in (SignKind.LIGHT, SignKind.STOP) for piece in pieces for sign in piece.signs)
        stretch = Stretch(slice, forward, pieces, internal, halts)
        for piece in pieces:
            piece.stretch = stretch
        yield stretch


def _speed(slice: Slice, lane: LaneRecord, forward: bool) -> float | None:
    """That of the last sign passed on this road, or else the lane's, or else the road's."""
    road, middle = slice.road, (slice.start + slice.end) / 2
    passed = [
        (abs(middle - sign.placement.s), sign.speed)
        for sign in road.signs
        if sign.kind is SignKind.SPEED
        and (sign.placement.s < middle) == forward
        and applies(sign, road, lane.id, forward)
    ]
    if passed and (signed := min(passed)[1]):
        return signed
    of_lane = next((speed for s, speed in reversed(lane.speeds) if s <= middle), None)
    return of_lane or next((type.speed for type in reversed(road.types) if type.s <= middle), None)
