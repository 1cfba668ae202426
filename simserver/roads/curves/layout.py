"""Builds a network's tracks: a smooth curve for each lane and link, and their attributes."""

import math

import numpy as np

from simserver.roads.bodies import CAR, SIZES, Body
from simserver.roads.curves import smoothing
from simserver.roads.curves.bends import fill_caps, mark_pivots
from simserver.roads.curves.exact import MAX_BLEND_SPEED, Spline, joined
from simserver.roads.curves.lane_lines import STUB_LENGTH, gap_between, lane_lines, turn_between
from simserver.roads.curves.links import Link, exact_trims, lane_trims, network_links
from simserver.roads.curves.widening import RoadSurface, keep_on_road, widen
from simserver.roads.network import Network
from simserver.roads.polylines import Floats, arc_lengths, keeps_to_line, shorten
from simserver.roads.ragged import starts_of
from simserver.roads.tracks import CLASS_SPEED_UNIT, SAMPLE, TRACK, Table

CONTEXT_LENGTH = 25.0  # m of the road before and after a lane that its smoothing sees
MAX_CONTEXT_TURN = math.radians(50)  # beyond this, the next lane is another road
STRAIGHT_TOLERANCE = 0.03  # m off a line that is only the file's rounding
GENTLE_CURVATURE = 0.03  # 1/m: a link that bends less cuts no corner
LANE_SHIFT_LENGTH = 11.0  # m that an added link takes to move over by one lane
MAX_CURVATURE_STEP = 0.005  # 1/m between samples, beyond which a vehicle that changes lane would jolt
FINE_SPACING = 0.25  # m between the samples of such a lane
STRAIGHT_CURVATURE = 1e-9  # 1/m
BATCH = 4096  # samples copied at a time, so that they stay in the processor's cache
NO_SHAPE = np.empty((0, 3))


class _Layout:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.links = network_links(network)
        self.surface = RoadSurface(network)
        self.lines = lane_lines(network)
        self.trims = (exact_trims if network.exact else lane_trims)(network, self.links, self.lines)
        self.track_of = {lane: track for track, lane in enumerate(self.lines)}
        self.before: dict[int, int] = {}
        self.after: dict[int, int] = {}
        """By lane: the index in `links` of its straightest way in and out."""
        for index in sorted(range(len(self.links)), key=self._continuation_cost, reverse=True):
            self.before[self.links[index].end] = self.after[self.links[index].start] = index

    def _turn(self, link: Link) -> float:
        return abs(turn_between(self.lines[link.start].heading_out, self.lines[link.end].heading_in))

    def _continuation_cost(self, index: int) -> float:
        link = self.links[index]
        start, end = self.lines[link.start], self.lines[link.end]
        dx, dy = gap_between(start, end)
        shift = abs(dy * math.cos(start.heading_out) - dx * math.sin(start.heading_out))
        return self._turn(link) + 0.01 * min(shift, 10.0) + 10 * link.added

    def _context(self, lane: int, forwards: bool) -> Floats:
        """The road that runs on from one end of a lane, as points leading away from it."""
        order = 1 if forwards else -1
        parts, covered = [self.lines[lane].points[::order][-1:]], 0.0
        while covered < CONTEXT_LENGTH and len(parts) < 12:
            index = (self.after if forwards else self.before).get(lane)
            if index is None or self._turn(self.links[index]) > MAX_CONTEXT_TURN or self.links[index].added:
                break
            link = self.links[index]
            lane = link.end if forwards else link.start
            parts += [
                self.network.connections[link.connection].shape[::order],
                self.lines[lane].points[::order],
            ]
            covered += self.lines[lane].length
        if len(parts) == 1:
            return parts[0]
        points = np.concatenate(parts)
        return points[: shorten(points, CONTEXT_LENGTH)]

    def lane_curve(self, lane: int) -> tuple[Floats, float]:
        line, (cut_start, cut_end) = self.lines[lane], self.trims[lane]
        before, after = self._context(lane, False), self._context(lane, True)
        points = np.concatenate([before[::-1], line.points, after])
        length = line.length
        if length > 1:
            slope = (line.points[-1] - line.points[0]) / length
            if keeps_to_line(points, line.points[0], slope, STRAIGHT_TOLERANCE):
                norm = math.hypot(slope[0], slope[1])
                curve = np.zeros((2, 6))
                curve[:, :3] = line.points[0] + slope * [[cut_start], [length - cut_end]]
                curve[:, 3:5] = slope[:2] / norm
                return curve, (length - cut_start - cut_end) * norm
        start = arc_lengths(before)[-1] if len(before) > 1 else 0.0
        speed = self.network.lanes[lane].speed
        return widen(
            *smoothing.lane_curve(points, start + cut_start, start + length - cut_end, speed), self.surface
        )

    def link_curve(self, link: Link, start: Floats, end: Floats) -> tuple[Floats, float]:
        via = self.network.connections[link.connection].shape
        if len(via) and arc_lengths(via)[-1] < 3.0:
            via = NO_SHAPE  # a shape this short is only a joint
        curve, length, sharpest = smoothing.link_curve(
            start, NO_SHAPE if link.added else np.ascontiguousarray(via), end
        )
        if sharpest < GENTLE_CURVATURE and not link.added:
            return curve, length
        if link.added and len(via) and self.surface.strays(curve, length):
            curve, length, _ = smoothing.link_curve(start, self._shared_part(link, via), end)
        return widen(*keep_on_road(curve, length, self.surface), self.surface)

    def _shared_part(self, link: Link, via: Floats) -> Floats:
        """What an added link can keep of the shape of the connection that it copies."""
        connection, s = self.network.connections[link.connection], arc_lengths(via)
        first = min(LANE_SHIFT_LENGTH * abs(link.start - connection.start), 0.4 * s[-1])
        last = s[-1] - min(LANE_SHIFT_LENGTH * abs(link.end - connection.end), 0.4 * s[-1])
        return np.column_stack(
            [np.interp(np.linspace(first, last, 12), s, via[:, axis]) for axis in range(3)]
        )

    def lane_fields(self, lengths: list[float]) -> dict[str, object]:
        lanes, count = [self.network.lanes[lane] for lane in self.lines], len(self.lines)
        edge = np.array([lane.edge for lane in lanes])
        index, track = np.array(list(self.lines)), np.arange(count)
        beside = (edge[1:] == edge[:-1]) & (np.diff(index) == 1)
        outer = np.where(np.r_[beside, False], track + 1, -1)
        inner = np.where(np.r_[False, beside], track - 1, -1)
        starts = np.array([link.start for link in self.links])
        first_link = np.searchsorted(starts, index)
        return {
            "speed": [lane.speed for lane in lanes],
            "width": [lane.width for lane in lanes],
            "access": [int(lane.access) for lane in lanes],
            "edge": edge,
            "rank": track - np.searchsorted(edge, edge),
            "left": inner if self.network.lefthand else outer,
            "right": outer if self.network.lefthand else inner,
            "first_link": count + first_link,
            "links": np.searchsorted(starts, index, side="right") - first_link,
            "before": [count + self.before.get(lane, -1 - count) for lane in self.lines],
            "after": [count + self.after.get(lane, -1 - count) for lane in self.lines],
            "trimmed": self.trims[index, 0],
            "scale": (lengths + self.trims[index].sum(axis=1)) / [max(lane.length, 1e-3) for lane in lanes],
            "lane": index,
            "signal": -1,
            "no_left": [int(lane.no_left) for lane in lanes],
            "no_right": [int(lane.no_right) for lane in lanes],
        }

    def link_fields(self) -> dict[str, object]:
        network = self.network
        connections = [network.connections[link.connection] for link in self.links]
        first_light = np.cumsum([0, *(len(signal.phases[0].state) for signal in network.signals)])
        lines = [self.trims[link.start, 1] for link in self.links]
        turns = {"l": 1, "L": 1, "r": -1, "R": -1, "t": -1 if network.lefthand else 1}
        return {
            "is_link": True,
            "speed": [c.speed for c in connections],
            "width": [network.lanes[link.end].width for link in self.links],
            "access": [link.access for link in self.links],
            "edge": -1,
            "left": -1,
            "right": -1,
            "before": [self.track_of[link.start] for link in self.links],
            "after": [self.track_of[link.end] for link in self.links],
            "lane": [link.connection for link in self.links],
            "line": lines,
            "wait": [
                -1 if c.wait is None else line + c.wait for c, line in zip(connections, lines, strict=True)
            ],
            "signal": [c.signal if c.signal_link >= 0 else -1 for c in connections],
            "light": [first_light[c.signal] + c.signal_link for c in connections],
            "rule": [ord(c.state[:1] or "M") for c in connections],
            "turn": [turns.get(c.direction, 0) for c in connections],
            "keep_clear": [c.keep_clear for c in connections],
            "penalty": [link.added for link in self.links],
            "stop_offset": [network.lanes[link.start].stop_offset for link in self.links],
            "offset_access": [int(network.lanes[link.start].offset_access) for link in self.links],
        }


class _ExactLayout(_Layout):
    """Keeps to the file's centre lines, unless one folds. Links follow their lanes' trimmed ends too."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.splines = {lane: Spline(line.points) for lane, line in self.lines.items()}
        for lane, line in self.lines.items():
            if line.length > STUB_LENGTH and self.splines[lane].is_folded():
                curve, length = smoothing.lane_curve(line.points, 0.0, line.length, 0.0)
                self.splines[lane] = Spline(np.ascontiguousarray(curve[:, :3]))
                self.trims[lane] *= length / line.length

    def lane_curve(self, lane: int) -> tuple[Floats, float]:
        spline, (cut_start, cut_end) = self.splines[lane], self.trims[lane]
        curve = spline.curve(cut_start, spline.length - cut_end, smoothing.LANE_SPACING)
        has_neighbour = len(self.network.edges[self.network.lanes[lane].edge].lanes) > 1
        if has_neighbour and np.abs(np.diff(curve[:, 5])).max() > MAX_CURVATURE_STEP:
            curve = spline.curve(cut_start, spline.length - cut_end, FINE_SPACING)
        elif np.abs(curve[:, 5]).max() < STRAIGHT_CURVATURE and np.ptp(curve[:, 2]) == 0:
            curve = curve[[0, -1]]  # which the step moves along most quickly
        return widen(curve, spline.length - cut_start - cut_end, self.surface)

    def link_curve(self, link: Link, start: Floats, end: Floats) -> tuple[Floats, float]:
        connection, spacing = self.network.connections[link.connection], smoothing.LINK_SPACING
        before, after = self.splines[link.start], self.splines[link.end]
        tail = before.line(before.length - self.trims[link.start, 1], before.length, spacing)
        head = after.line(0.0, self.trims[link.end, 0], spacing)
        # Outside a junction a step is the start of a taper, and the move across takes all of that.
        speed = connection.speed if connection.keep_clear else MAX_BLEND_SPEED
        spline = Spline(joined([tail, connection.shape, head], speed), (start[3:5], end[3:5]))
        if spline.is_folded():
            return super().link_curve(link, start, end)
        return widen(spline.curve(0.0, spline.length, spacing), spline.length, self.surface)


def _fill_class_speeds(network: Network, tracks: Table) -> None:
    """Give lanes their classes' own limits. A link between two such lanes gets their mean."""
    links = np.flatnonzero(tracks["is_link"])
    for track, lane in enumerate(tracks["lane"][: len(tracks) - len(links)].tolist()):
        for access, speed in network.lanes[lane].class_speeds:
            tracks["restricted"][track] |= int(access)
            tracks["class_speeds"][track, access.bit_length() - 1] = round(speed / CLASS_SPEED_UNIT)
    before, after = tracks[tracks["before"][links]], tracks[tracks["after"][links]]
    tracks["restricted"][links] = before["restricted"] & after["restricted"]
    mean = before["class_speeds"] / 2 + after["class_speeds"] / 2
    slowed = tracks["speed"][links] < np.minimum(before["speed"], after["speed"])  # for its turn
    most = np.where(slowed, tracks["speed"][links] / CLASS_SPEED_UNIT, np.inf)
    tracks["class_speeds"][links] = np.minimum(mean, most[:, None])


def build_tracks(network: Network) -> tuple[Table, Table]:
    """The tracks (lanes first, in the network's order, then links) and their samples."""
    layout = (_ExactLayout if network.exact else _Layout)(network)
    lanes = [layout.lane_curve(lane) for lane in layout.lines]
    links = [
        layout.link_curve(
            link, lanes[layout.track_of[link.start]][0][-1], lanes[layout.track_of[link.end]][0][0]
        )
        for link in layout.links
    ]
    tracks = np.zeros(len(lanes) + len(links), TRACK)
    for name, values in layout.lane_fields([length for _, length in lanes]).items():
        tracks[name][: len(lanes)] = values
    for name, values in layout.link_fields().items():
        tracks[name][len(lanes) :] = values
    if any(lane.class_speeds for lane in network.lanes):
        _fill_class_speeds(network, tracks)
    curves = [fit[0] for fit in (*lanes, *links)]
    tracks["length"] = [fit[1] for fit in (*lanes, *links)]
    tracks["pieces"] = [len(curve) - 1 for curve in curves]
    tracks["first"] = starts_of(tracks["pieces"] + 1)
    tracks["spacing"] = tracks["length"] / tracks["pieces"]
    rows = np.concatenate(curves)
    samples = np.zeros(len(rows), SAMPLE)
    for start in range(0, len(rows), BATCH):
        for column, name in enumerate(("x", "y", "z", "tx", "ty", "curvature")):
            samples[name][start : start + BATCH] = rows[start : start + BATCH, column]
    bend = np.maximum.reduceat(np.abs(rows[:, 5]), tracks["first"])
    tracks["penalty"] *= 2 + 20 * bend
    first, last = rows[tracks["first"]], rows[tracks["first"] + tracks["pieces"]]
    miss = first[:, :2] + first[:, 3:5] * tracks["length"][:, None] - last[:, :2]
    tracks["straight"] = (bend < 1e-7) & (np.abs(miss).max(axis=1) < 1e-6)
    fill_caps(tracks, samples)
    for size in range(CAR + 1, len(SIZES)):
        mark_pivots(tracks, samples, Body.of_length(SIZES[size][0]), size)
    return tracks, samples
