"""The protocol's messages.

Generated from protocol/schema.json by tools/generate_messages.py: edit those, not this.
"""

from typing import Annotated, Literal

from msgspec import Meta, Raw, Struct

VERSION = (1, 1)

Time = Annotated[float, Meta(ge=-10000000, le=10000000)]
"""Seconds, on SUMO's absolute clock."""

Coordinate = Annotated[float, Meta(ge=-100000000, le=100000000)]
"""Metres in the network's own coordinates."""

Position = Annotated[tuple[Coordinate, ...], Meta(min_length=2, max_length=3)]
"""x and y, and z to choose between a bridge and the road below."""


class _LonLatKeywords(Struct, frozen=True, kw_only=True):
    z: Coordinate | None = None
    """As in a Position: it is not converted."""


class LonLat(_LonLatKeywords, frozen=True):
    """A place on the Earth, in degrees of WGS 84. `locate` turns it into a Position. Since 1.1."""

    lon: Annotated[float, Meta(ge=-180, le=180)]
    lat: Annotated[float, Meta(ge=-90, le=90)]


Velocity = Annotated[float, Meta(ge=0, le=150)]
"""Metres a second."""

Heading = Annotated[float, Meta(ge=-6.3, le=6.3)]
"""Radians anticlockwise from +x."""

Name = Annotated[str, Meta(min_length=1, max_length=256)]
"""The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID or person:ID."""

FileName = Annotated[str, Meta(min_length=1, max_length=1024)]
"""A path on the server, relative to its root folder or absolute within it."""

Id = Annotated[int, Meta(ge=0, le=9007199254740991)]
"""Names a request or an edit."""

FrameRate = Annotated[float, Meta(ge=0.01, le=1000)]
"""Frames a second."""

VehicleKind = Literal["car", "van", "lorry", "bus", "motorcycle", "bicycle"]
"""What a vehicle looks like. Draw an unknown kind as a car."""

PersonKind = Literal["adult", "child"]
"""What a person looks like. Draw an unknown kind as an adult."""

Reason = Literal[
    "too_far",
    "too_sharp",
    "too_soon_to_stop",
    "blocked",
    "no_route",
    "not_on_road",
    "conflict",
    "forbidden",
    "not_converged",
    "over_budget",
    "needs_reverse",
    "needs_off_road",
    "not_triggered",
]
"""Why a keyframe or an action was missed."""

Rule = Literal["speed_limit", "red_light", "priority"]
"""A traffic rule that a keyframe may break."""

ErrorCode = Literal[
    "bad_message",
    "unknown_request",
    "no_handshake",
    "wrong_version",
    "unauthorized",
    "bad_input",
    "unknown_vehicle",
    "unknown_edit",
    "off_road",
    "limit",
    "outside_root",
    "file_error",
    "nothing_to_undo",
    "busy",
    "cancelled",
    "control",
    "stale_pose",
    "internal",
]
"""Stable. Treat an unknown code as internal."""


class _VehicleKeywords(Struct, frozen=True, kw_only=True):
    reacts: bool = True
    """If false, it keeps its route and speed whatever is ahead. Since 1.1."""
    heading: Heading | None = None
    """With none it lies along its lane. Since 1.1."""
    off_road: bool = False
    """It may stand anywhere. Since 1.1."""


class Vehicle(_VehicleKeywords, frozen=True, tag_field="kind", tag="vehicle"):
    """A vehicle placed by hand, exactly there."""

    id: Name
    position: Position
    """The centre of the body."""
    depart: Time = 0.0
    speed: Velocity = 0.0
    desired_speed: Velocity | None = None
    length: Annotated[float, Meta(ge=0.5, le=26)] | None = None
    width: Annotated[float, Meta(ge=0.2, le=3)] | None = None
    route: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=10000)] | None = None
    """Edge ids."""
    type: VehicleKind = "car"


class _PersonKeywords(Struct, frozen=True, kw_only=True):
    depart: Time = 0.0
    type: PersonKind = "adult"
    speed: Annotated[float, Meta(ge=0, le=7)] | None = None
    """Metres a second at which they like to walk. At 0, a path waits for a speed."""
    heading: Heading | None = None
    """With none they face the nearest road."""


class Person(_PersonKeywords, frozen=True, tag_field="kind", tag="person"):
    """A person placed by hand, who stands exactly there until directed. Since 1.1."""

    id: Name
    position: Position
    """On the roads or off them."""


class Removal(Struct, frozen=True, tag_field="kind", tag="removal"):
    """Takes a vehicle off the road, or a person out of the scene."""

    vehicle: Name
    time: Time


class Path(Struct, frozen=True, tag_field="kind", tag="path"):
    """Way-points for a vehicle to drive through."""

    vehicle: Name
    points: Annotated[tuple[Position, ...], Meta(min_length=1, max_length=1000)]
    start: Time | None = None
    """Nothing changes before this time."""


class _KeyframeKeywords(Struct, frozen=True, kw_only=True):
    relative_to: Name | None = None
    """position is then [ahead, left] of that one then, and heading is relative too. Since 1.1."""
    heading: Heading | None = None
    """Met within 2 degrees. Since 1.1."""
    reverse: bool = False
    """It may back up on the way. Since 1.1."""
    off_road: bool = False
    """It may leave the lanes. Since 1.1."""
    contact: Name | None = None
    """It may touch that one. Since 1.1."""


class Keyframe(_KeyframeKeywords, frozen=True, tag_field="kind", tag="keyframe"):
    """This vehicle, at this spot, at this time."""

    vehicle: Name
    time: Time
    position: Position
    """The centre of the body."""
    speed: Velocity | None = None
    hold: Annotated[float, Meta(ge=0, le=86400)] = 0.0
    """Seconds to stand there."""
    start: Time | None = None
    """Nothing changes before this time."""
    break_rules: bool = True
    """May break a traffic rule when no lawful drive meets it."""
    move_others: bool = True
    """May have other vehicles make way."""
    method: Literal["default", "paper"] = "default"


class Speed(Struct, frozen=True, tag_field="kind", tag="speed"):
    """A vehicle's desired speed from a time on."""

    vehicle: Name
    time: Time
    speed: Velocity


class SignalOverride(Struct, frozen=True, tag_field="kind", tag="signal"):
    """Holds a traffic light in one state for a period."""

    signal: Name
    start: Time
    end: Time
    state: Annotated[str, Meta(min_length=1, max_length=1024)]
    """SUMO's letters: one for all links, or one a link."""


class _TriggerKeywords(Struct, frozen=True, kw_only=True):
    gap: Annotated[float, Meta(ge=0, le=10000)] | None = None
    """Metres between the two bodies."""
    time_to_collision: Annotated[float, Meta(ge=0, le=600)] | None = None
    """Seconds."""


class Trigger(_TriggerKeywords, frozen=True):
    """The first moment at which a vehicle is this near another. Give gap or time_to_collision. Since 1.1."""

    other: Name


class _ActionKeywords(Struct, frozen=True, kw_only=True):
    time: Time | None = None
    """When it starts; with `when`, the earliest that it may."""
    when: Trigger | None = None
    """It starts when this holds."""
    speed: Velocity | None = None
    """Of speed: the one to reach and hold. Of meet: the one at the point."""
    rate: Annotated[float, Meta(ge=0.01, le=12)] | None = None
    """Of speed: m/s², up or down."""
    lanes: Annotated[int, Meta(ge=-16, le=16)] | None = None
    """Of lane_change: 1 is one to the left."""
    duration: Annotated[float, Meta(ge=0.3, le=120)] | None = None
    """Of lane_change: seconds."""
    other: Name | None = None
    """Of follow, overtake and meet."""
    gap: Annotated[float, Meta(ge=0, le=1000)] | None = None
    """Of follow: metres between bumpers, along the way driven."""
    until: Time | None = None
    """Of follow: when it ends."""
    position: Position | None = None
    """Of meet: where the centre of the vehicle is to be."""
    other_position: Position | None = None
    """Of meet: where the other is then."""
    contact: Name | None = None
    """It may touch that one."""
    hazard: bool | None = None
    """Of lights, as are the next three. Nil leaves one as it is."""
    indicators: Literal["left", "right", "off", "auto"] | None = None
    """auto leaves them to the driver."""
    headlights: bool | None = None
    """On or off."""
    beacon: bool | None = None
    """On or off."""


class Action(_ActionKeywords, frozen=True, tag_field="kind", tag="action"):
    """Something that a vehicle does, at a time or on a trigger. Since 1.1."""

    vehicle: Name
    do: Literal["speed", "lane_change", "follow", "overtake", "meet", "lights"]


class _TrackKeywords(Struct, frozen=True, kw_only=True):
    file: FileName | None = None
    """Columns time, x, y; optional id, z, heading, speed."""
    id: Name | None = None
    """The id to take from a file of several, if it is not the vehicle's."""
    start: Time | None = None
    """Motion before this time is left out."""
    end: Time | None = None
    """Motion after this time is left out."""
    shift: Annotated[float, Meta(ge=-10000000000, le=10000000000)] = 0.0
    """Seconds added to the file's times."""
    ending: Literal["release", "stay", "remove"] | None = None
    """Nil is release, but remove for an id whose rows end before the file's."""
    smoothing: Annotated[float, Meta(ge=0, le=100)] | None = None
    """Metres of noise in the file's positions. Nil is estimated."""
    live: bool = False
    """No plan knows its future, as none knew the driver's."""
    type: VehicleKind = "car"
    """Of a vehicle that it adds."""
    recording: Name | None = None
    """Internal. In place of file: motion that the server holds, such as a live drive."""
    text: Annotated[str, Meta(min_length=1, max_length=1000000)] | None = None
    """In place of file: a CSV file's contents. The server stores a recording for each id."""


class Track(_TrackKeywords, frozen=True, tag_field="kind", tag="track"):
    """Recorded motion, followed exactly: a CSV file, or a live drive. Since 1.1."""

    vehicle: Name | None = None
    """One that the scenario lacks is added. Nil is every id of the file."""


class _CameraKeywords(Struct, frozen=True, kw_only=True):
    time: Time = 0.0
    subject: Name | None = None
    """The vehicle or person that it follows. A fixed camera has none."""
    position: Position | None = None
    """Of fixed and tracking: x, y, z. Of the others: ahead, left and up from the subject, or nil."""
    target: Position | None = None
    """What it looks at. Of fixed: x, y, z. Of the others: ahead, left and up from the subject, or nil."""
    lens: Annotated[float, Meta(ge=8, le=1200)] = 35.0
    """Millimetres of focal length, for a picture 36 mm wide."""
    cut: bool = True
    """If false, the camera moves here from its keyframe before."""


class Camera(_CameraKeywords, frozen=True, tag_field="kind", tag="camera"):
    """A keyframe of the shot's camera. It changes no motion. Since 1.1."""

    type: Literal["fixed", "tracking", "chase", "driver"]


class _ModelKeywords(Struct, frozen=True, kw_only=True):
    vehicle: Name | None = None
    """One vehicle."""
    vtype: Name | None = None
    """The id of a vType or vTypeDistribution in SUMO's files."""
    type: Literal["car", "van", "lorry", "bus", "motorcycle", "bicycle"] | None = None
    """A VehicleKind."""
    forward: Literal["+z", "-z", "+x", "-x"] | None = None
    """The file's axis that the nose points along. Nil is +z, or +x if the model is longer that way."""
    stretch: bool = True
    """It fills the vehicle's length, width and height. If false it keeps its shape, and has the length."""
    sway: Annotated[float, Meta(ge=0, le=5)] | None = None
    """How far the body pitches and rolls in 3D exports: 1 is as a saloon car's."""


class Model(_ModelKeywords, frozen=True, tag_field="kind", tag="model"):
    """The look of one vehicle, a vtype, a type, or else all vehicles. It changes no motion. Since 1.1."""

    file: FileName | None = None
    """A .glb. Nil leaves the model as it is."""


Edit = Vehicle | Removal | Path | Keyframe | Speed | SignalOverride | Camera | Model | Track | Action | Person
"""One change to the scenario."""


class Pose(Struct, frozen=True):
    """Where a driven vehicle is. Since 1.1."""

    name: Name
    x: Coordinate
    """The centre of the body."""
    y: Coordinate
    heading: Annotated[float, Meta(ge=-1000000, le=1000000)]
    """Radians anticlockwise from +x; any number of turns."""
    speed: Annotated[float, Meta(ge=-150, le=150)]
    """Metres a second; negative backwards."""
    z: Coordinate | None = None
    """Nil is the height of the road."""


class Control(Struct, frozen=True):
    """The answer to take_control. Since 1.1."""

    time: float
    pose: Pose
    """Where the vehicle is then: drive on from here."""


class Verdict(Struct, frozen=True):
    """What became of a keyframe or an action in the live simulation."""

    vehicle: str
    time: float
    """Of an action: when it started, or else the earliest that it might have."""
    status: Literal["met", "missed"]
    """Met is within 0.05 m, and 0.1 m/s where a speed is given."""
    error: float | None = None
    """Metres; nil if the vehicle is not on the road then."""
    reason: Reason | None = None
    message: str | None = None
    """The reason as a sentence."""
    suggested_time: float | None = None
    """The nearest time that would work."""
    rules_broken: tuple[Rule, ...] = ()
    moved: tuple[str, ...] = ()
    """The vehicles that made way."""
    end: float | None = None
    """Of an action that started: when it was done, or the two met. Since 1.1."""
    position: Position | None = None
    """Of a relative keyframe: where its mark came to lie. Since 1.1."""


class EditEntry(Struct, frozen=True):
    """An edit in force."""

    id: Id
    """Kept through replace, undo and redo, until the scenario is loaded again."""
    edit: Edit
    verdict: Verdict | None = None
    """Only a keyframe or an action has one."""
    suggestion_pending: bool = False
    """A miss whose suggested time has not been looked for yet. Since 1.1."""
    span: Annotated[tuple[float, ...], Meta(min_length=2, max_length=2)] | None = None
    """Of a track: its first and last time. Since 1.1."""
    person: bool = False
    """It places or directs a person. Since 1.1."""


class Replacement(Struct, frozen=True):
    """Puts a new edit in the place of an old one."""

    id: Id
    edit: Edit


class EditList(Struct, frozen=True):
    """The edits in force."""

    revision: int
    """Grows with every apply, undo and redo."""
    edits: tuple[EditEntry, ...]


class Applied(Struct, frozen=True):
    """The outcome of apply, undo or redo."""

    revision: int
    edits: tuple[EditEntry, ...]
    """All the edits now in force."""
    ids: tuple[Id, ...] = ()
    """Of the added edits, in the order given."""
    broken: tuple[Id, ...] = ()
    """Keyframes and actions that were met before and are missed now."""
    warnings: tuple[str, ...] = ()


class SignalInfo(Struct, frozen=True):
    """A traffic light's share of a frame's signal letters."""

    id: str
    first: int
    """The index of its first letter."""
    count: int


class SceneInfo(Struct, frozen=True):
    """What is constant about the loaded scenario."""

    name: str
    origin: Annotated[tuple[float, ...], Meta(min_length=3, max_length=3)]
    """Add this to every position that travels in a binary column."""
    bounds: Annotated[tuple[float, ...], Meta(min_length=4, max_length=4)]
    """Least x and y, then greatest x and y, in network coordinates."""
    step: float
    """Seconds a tick."""
    begin: float
    end: float | None = None
    """Nil if the scenario states no end."""
    lefthand: bool = False
    signals: tuple[SignalInfo, ...] = ()
    warnings: tuple[str, ...] = ()
    """What was skipped in the files, and edits recovered after a crash."""
    credit: str | None = None
    """The notice that the map's licence asks you to show with it. Since 1.1."""


Points = bytes
"""x, y, z triples relative to the scene origin."""


class LaneSurface(Struct, frozen=True):
    """A strip: the nth points of left and right face each other, in driving order."""

    id: str
    edge: str
    kind: Literal["road", "bus", "bicycle", "footway", "rail", "other"]
    speed: float
    """The limit, in m/s."""
    left: Points
    right: Points


class JunctionSurface(Struct, frozen=True):
    """The paved area of a junction."""

    id: str
    outline: Points
    """The first point is not repeated."""
    triangles: bytes
    """uint32: Index triples into outline, anticlockwise from above."""


class Marking(Struct, frozen=True):
    """A painted line."""

    points: Points
    width: float
    style: Literal["solid", "dashed"]
    """The client cuts the dashes: 3 m on and 6 m off look right."""


class Crossing(Struct, frozen=True):
    """A pedestrian crossing."""

    points: Points
    """Its centre line, from kerb to kerb."""
    width: float


class StopLine(Struct, frozen=True):
    """A line across the end of a lane."""

    points: Points
    """Its left end, then its right."""
    width: float
    kind: Literal["signal", "stop", "yield"]


class SignalHead(Struct, frozen=True):
    """One light, for one movement."""

    signal: str
    index: int
    """Into a frame's signal letters."""
    position: Annotated[tuple[float, ...], Meta(min_length=3, max_length=3)]
    """On the stop line at road height, in network coordinates."""
    heading: float
    """Of the traffic that it controls; the lamps face the other way."""
    direction: str
    """SUMO's: s, l, r, L, R, or t for a U-turn."""


class Surrounding(Struct, frozen=True):
    """A level surface beside the roads, with walls that go down from its edges. Since 1.1."""

    id: str
    """The pieces of a building that a road has cut share one."""
    kind: Literal["building", "park", "water", "ground"]
    """ground raises the land to the streets, where some roads run below them."""
    outline: Points
    """At the top: the outer ring, anticlockwise, then each hole, clockwise."""
    rings: bytes
    """uint32: The index after each ring's last point. No first point is repeated."""
    triangles: bytes
    """uint32: Index triples into outline, anticlockwise from above."""
    height: float
    """Metres from the top down to the ground; 0 for a park or water."""


class Scene(Struct, frozen=True):
    """The roads, ready to draw."""

    info: SceneInfo
    lanes: tuple[LaneSurface, ...]
    junctions: tuple[JunctionSurface, ...]
    markings: tuple[Marking, ...]
    crossings: tuple[Crossing, ...]
    stop_lines: tuple[StopLine, ...]
    signal_heads: tuple[SignalHead, ...]
    surroundings: tuple[Surrounding, ...] = ()
    """Since 1.1."""
    walking_areas: tuple[JunctionSurface, ...] = ()
    """Street corners: footway, to be drawn over the junctions. Since 1.1."""


class Status(Struct, frozen=True):
    """Where the timeline stands."""

    time: float
    playing: bool
    rate: float
    """Simulated seconds a second."""
    revision: int
    can_undo: bool
    can_redo: bool
    unsaved: bool
    """The edits differ from the scenario file's."""
    loop: Annotated[tuple[float, ...], Meta(min_length=2, max_length=2)] | None = None
    """Start and end."""
    path: str | None = None
    """The file that save writes when given none."""
    driven: tuple[str, ...] = ()
    """The vehicles that clients have taken control of. Since 1.1."""


class PackedTrajectory(Struct, frozen=True):
    """One vehicle's motion: a row for each sampled time at which it is on the road."""

    vehicle: str
    time: bytes
    """float64"""
    x: bytes
    """float32: Relative to the scene origin, as are y and z."""
    y: bytes
    """float32"""
    z: bytes
    """float32"""
    heading: bytes
    """float32"""
    speed: bytes
    """float32"""
    distance: bytes
    """float32: Metres driven since the first row."""


class Reach(Struct, frozen=True):
    """The times at which a vehicle can be at a point. Both are nil if it never can."""

    earliest: float | None = None
    latest: float | None = None
    """Nil beside an earliest time means no limit."""


class PackedPreview(Struct, frozen=True):
    """The drive to a keyframe on an empty road. It is no verdict: traffic may still prevent it."""

    trajectory: PackedTrajectory
    """Out of reach, it has the steady speed that would be needed. It has no rows if no lane leads there."""
    reachable: bool
    """Whether the keyframe is within reach on an empty road."""
    earliest: float | None = None
    """A bound on the keyframe's time, on this way there. Nil if no time would do."""
    latest: float | None = None
    """Nil beside an earliest time means no limit."""


class Suggestion(Struct, frozen=True):
    """The outcome of suggest_time."""

    time: float | None = None
    """The nearest time that would work. Nil if none was found, or the keyframe is met."""


class Located(Struct, frozen=True):
    """The outcome of locate."""

    positions: tuple[Position, ...]
    """One for each place, in the order given."""


class Obstacle(Struct, frozen=True):
    """A stretch of a vehicle's way that is taken for one unbroken period."""

    name: str
    kind: Literal["vehicle", "signal"]
    time: tuple[float, ...]
    near: tuple[float, ...]
    """One a time, on the distance axis of the trajectory with the same start."""
    far: tuple[float, ...]


class ObstacleList(Struct, frozen=True):
    """What stands in a vehicle's way, for a plot of distance against time."""

    obstacles: tuple[Obstacle, ...]


class Contact(Struct, frozen=True, tag_field="type", tag="contact"):
    """Two bodies began to touch as time ran on. Since 1.1."""

    time: float
    ids: Annotated[tuple[str, ...], Meta(min_length=2, max_length=2)]
    closing_speed: float
    """Metres a second."""


class ContactList(Struct, frozen=True):
    """The answer to get_contacts. Since 1.1."""

    contacts: tuple[Contact, ...]


class View(Struct, frozen=True):
    """The shot's camera at one time. It never rolls. Since 1.1."""

    time: float
    position: Position
    target: Position
    """The point in the middle of the picture."""
    lens: float
    """As a Camera's."""
    shot: int
    """The number of cuts so far. Interpolate only between views that share it."""


class ViewList(Struct, frozen=True):
    """The answer to get_views. Since 1.1."""

    views: tuple[View, ...]


class ModelFile(Struct, frozen=True):
    """The answer to get_model. Since 1.1."""

    data: bytes
    """uint8: The .glb, or nothing if the edit has no file."""
    vehicles: tuple[str, ...]
    """Those of its vtype, if it has one."""


class Written(Struct, frozen=True):
    """A file that the server wrote."""

    path: str


class ScenarioList(Struct, frozen=True):
    """What load can open."""

    bundled: tuple[str, ...]
    files: tuple[str, ...]
    """Relative to the root folder."""
    tracks: tuple[str, ...] = ()
    """Internal. The CSV files there, for a Track. Since 1.1."""
    models: tuple[str, ...] = ()
    """Internal. The .glb files there, for a Model. Since 1.1."""


class Limits(Struct, frozen=True):
    """What the server refuses to go beyond."""

    message_bytes: int
    nesting: int
    clients: int
    pending: int
    """Unanswered requests a client."""
    credit: int
    way_points: int
    """A path."""
    edits: int
    """A scenario, keyframes included."""
    seek_seconds: float
    """How long after the scenario's begin any time in a request may be."""
    samples: int
    """Rows a trajectory."""


class Welcome(Struct, frozen=True):
    """The answer to hello."""

    protocol: Annotated[tuple[int, ...], Meta(min_length=2, max_length=2)]
    """Major and minor version."""
    server: str
    """Differs after every restart."""
    software: str
    capabilities: tuple[str, ...]
    heartbeat: float
    """Seconds between heartbeats."""
    limits: Limits
    info: SceneInfo
    status: Status


class Pong(Struct, frozen=True):
    """The answer to ping."""

    server: str
    busy: bool
    """A request is being worked on."""


class Done(Struct, frozen=True):
    """An answer with nothing to tell."""


class CancelResult(Struct, frozen=True):
    """The answer to cancel."""

    found: bool
    """The request was waiting or running. Its own answer says whether it stopped in time."""


class Hello(Struct, frozen=True, tag_field="type", tag="hello"):
    """Opens the conversation, or starts it afresh."""

    protocol: Annotated[tuple[Annotated[int, Meta(ge=0, le=65535)], ...], Meta(min_length=2, max_length=2)]
    """Major and minor version."""
    client: Annotated[str, Meta(min_length=1, max_length=64)] | None = None
    """Random, and kept across reconnections, so that a retried request is applied once."""
    name: Annotated[str, Meta(min_length=0, max_length=64)] = ""
    """Shown to other clients."""
    token: Annotated[str, Meta(min_length=0, max_length=256)] | None = None
    capabilities: Annotated[
        tuple[Annotated[str, Meta(min_length=1, max_length=64)], ...], Meta(max_length=64)
    ] = ()
    id: Id = 0


class Ping(Struct, frozen=True, tag_field="type", tag="ping"):
    """Answered at once, even during a long request."""

    id: Id = 0


class Goodbye(Struct, frozen=True, tag_field="type", tag="goodbye"):
    """Frees this client's place."""

    id: Id = 0


class Cancel(Struct, frozen=True, tag_field="type", tag="cancel"):
    """Stops one of this client's requests."""

    request: Id
    id: Id = 0


class GetScene(Struct, frozen=True, tag_field="type", tag="get_scene"):
    """Asks for the roads."""

    id: Id = 0


class GetStatus(Struct, frozen=True, tag_field="type", tag="get_status"):
    """Asks where the timeline stands."""

    id: Id = 0


class GetFrame(Struct, frozen=True, tag_field="type", tag="get_frame"):
    """Asks for the frame at the current time."""

    id: Id = 0


class Step(Struct, frozen=True, tag_field="type", tag="step"):
    """Pauses, and moves on."""

    seconds: Annotated[float, Meta(ge=0, le=10000000)] | None = None
    """Nil goes to the next tick."""
    poses: Annotated[tuple[Pose, ...], Meta(max_length=1000)] = ()
    """Of the vehicles that this client drives, at the end of the step. Since 1.1."""
    radius: Annotated[float, Meta(gt=0, le=100000000)] | None = None
    """The reply holds only the vehicles within these metres of a pose. Since 1.1."""
    id: Id = 0


class TakeControl(Struct, frozen=True, tag_field="type", tag="take_control"):
    """Claims a vehicle that is on the road, to send its poses. Since 1.1."""

    name: Name
    timeout: Annotated[float, Meta(ge=0.05, le=3600)] = 1.0
    """Seconds with no pose after which it is released."""
    id: Id = 0


class Drive(Struct, frozen=True, tag_field="type", tag="drive"):
    """Gives poses while time runs, and asks for the frame. Since 1.1."""

    poses: Annotated[tuple[Pose, ...], Meta(min_length=1, max_length=1000)]
    time: Time | None = None
    """Of the poses. Nil is the moment at which they arrive."""
    radius: Annotated[float, Meta(gt=0, le=100000000)] | None = None
    """The reply holds only the vehicles within these metres of a pose. Since 1.1."""
    id: Id = 0


class ReleaseControl(Struct, frozen=True, tag_field="type", tag="release_control"):
    """Ends a drive, which becomes one track edit. Since 1.1."""

    name: Name | None = None
    """Nil is all that this client drives."""
    id: Id = 0


class Seek(Struct, frozen=True, tag_field="type", tag="seek"):
    """Goes to a time, forwards or back. Between ticks, the frame is interpolated."""

    time: Time
    id: Id = 0


class Play(Struct, frozen=True, tag_field="type", tag="play"):
    """Lets time run."""

    rate: Annotated[float, Meta(gt=0, le=1000)] = 1.0
    """Simulated seconds a second."""
    loop: Annotated[tuple[Time, ...], Meta(min_length=2, max_length=2)] | None = None
    """Start and end."""
    id: Id = 0


class Pause(Struct, frozen=True, tag_field="type", tag="pause"):
    """Stops time."""

    id: Id = 0


class Subscribe(Struct, frozen=True, tag_field="type", tag="subscribe"):
    """Starts this client's stream of frames, or changes it."""

    fps: FrameRate = 60.0
    """At most, by the wall clock."""
    region: Annotated[tuple[Coordinate, ...], Meta(min_length=4, max_length=4)] | None = None
    """Least x and y, then greatest x and y. Streamed frames hold only the vehicles inside."""
    credit: Annotated[int, Meta(ge=0, le=64)] = 2
    """Replaces the credit left."""
    id: Id = 0


class Unsubscribe(Struct, frozen=True, tag_field="type", tag="unsubscribe"):
    """Ends the stream."""

    id: Id = 0


class Credit(Struct, frozen=True, tag_field="type", tag="credit"):
    """Allows more frames. Answered only if it is at fault."""

    frames: Annotated[int, Meta(ge=1, le=64)] = 1
    id: Id = 0


class Apply(Struct, frozen=True, tag_field="type", tag="apply"):
    """Changes the edits: all or nothing, one solve, one undo."""

    add: Annotated[tuple[Edit, ...], Meta(max_length=1000)] = ()
    replace: Annotated[tuple[Replacement, ...], Meta(max_length=1000)] = ()
    remove: Annotated[tuple[Id, ...], Meta(max_length=1000)] = ()
    amend: bool = False
    """Joins the last undo step, as the moves of one drag do."""
    suggest: bool = True
    """Finds the suggested time of every miss before replying. Since 1.1."""
    id: Id = 0


class GetEdits(Struct, frozen=True, tag_field="type", tag="get_edits"):
    """Asks for the edits and their verdicts."""

    suggest: bool = True
    """Finds the suggested time of every miss before replying. Since 1.1."""
    id: Id = 0


class Undo(Struct, frozen=True, tag_field="type", tag="undo"):
    """Takes back the last apply, whoever made it."""

    forget: bool = False
    """Leaves nothing to redo."""
    suggest: bool = True
    """Finds the suggested time of every miss before replying. Since 1.1."""
    id: Id = 0


class Redo(Struct, frozen=True, tag_field="type", tag="redo"):
    """Takes back the last undo."""

    suggest: bool = True
    """Finds the suggested time of every miss before replying. Since 1.1."""
    id: Id = 0


class GetTrajectory(Struct, frozen=True, tag_field="type", tag="get_trajectory"):
    """Asks for one vehicle's motion."""

    vehicle: Name
    start: Time
    end: Time
    fps: FrameRate = 10.0
    original: bool = False
    """As it drives with no edit but the vehicles placed by hand."""
    id: Id = 0


class GetReach(Struct, frozen=True, tag_field="type", tag="get_reach"):
    """Asks when a vehicle can be at a point."""

    vehicle: Name
    position: Position
    start: Time | None = None
    """Nothing changes before this time."""
    id: Id = 0


class GetPreview(Struct, frozen=True, tag_field="type", tag="get_preview"):
    """Asks for the drive to a keyframe on an empty road. Since 1.1."""

    keyframe: Keyframe
    replace: Id | None = None
    """The keyframe whose place it would take."""
    id: Id = 0


class SuggestTime(Struct, frozen=True, tag_field="type", tag="suggest_time"):
    """Asks for a missed keyframe's suggested time. Since 1.1."""

    edit: Id
    """The keyframe."""
    id: Id = 0


class Locate(Struct, frozen=True, tag_field="type", tag="locate"):
    """Asks where places on the Earth lie in the network's coordinates. Since 1.1."""

    places: Annotated[tuple[LonLat, ...], Meta(min_length=1, max_length=1000)]
    id: Id = 0


class GetObstacles(Struct, frozen=True, tag_field="type", tag="get_obstacles"):
    """Asks what stands in a vehicle's way."""

    vehicle: Name
    start: Time
    end: Time
    id: Id = 0


class GetContacts(Struct, frozen=True, tag_field="type", tag="get_contacts"):
    """Asks for the touches of vehicles that are driven, recorded or told to crash. Since 1.1."""

    end: Time | None = None
    """Nil is the end of a run."""
    id: Id = 0


class GetViews(Struct, frozen=True, tag_field="type", tag="get_views"):
    """Asks where the shot's camera is, as an export of that range has it. Since 1.1."""

    start: Time
    end: Time
    fps: FrameRate = 30.0
    id: Id = 0


class GetModel(Struct, frozen=True, tag_field="type", tag="get_model"):
    """Asks for what a client needs to draw a Model edit. Since 1.1."""

    edit: Id
    id: Id = 0


class Save(Struct, frozen=True, tag_field="type", tag="save"):
    """Writes the scenario file."""

    path: FileName | None = None
    """Nil is the status's path."""
    id: Id = 0


class Load(Struct, frozen=True, tag_field="type", tag="load"):
    """Opens another scenario for every client, paused at its beginning."""

    scenario: FileName
    """A bundled name, or a .toml, .sumocfg, .net.xml, .xodr or .osm file."""
    id: Id = 0


class Export(Struct, frozen=True, tag_field="type", tag="export"):
    """Writes the motion in the format of the file's extension."""

    path: FileName
    fps: FrameRate = 30.0
    start: Time | None = None
    end: Time | None = None
    vehicles: Annotated[tuple[Name, ...], Meta(min_length=1, max_length=10000)] | None = None
    """Nil is all."""
    id: Id = 0


class ListScenarios(Struct, frozen=True, tag_field="type", tag="list_scenarios"):
    """Asks what load can open."""

    id: Id = 0


Request = (
    Hello
    | Ping
    | Goodbye
    | Cancel
    | GetScene
    | GetStatus
    | GetFrame
    | Step
    | TakeControl
    | Drive
    | ReleaseControl
    | Seek
    | Play
    | Pause
    | Subscribe
    | Unsubscribe
    | Credit
    | Apply
    | GetEdits
    | Undo
    | Redo
    | GetTrajectory
    | GetReach
    | GetPreview
    | SuggestTime
    | Locate
    | GetObstacles
    | GetContacts
    | GetViews
    | GetModel
    | Save
    | Load
    | Export
    | ListScenarios
)
"""Every message from a client."""


class Reply(Struct, frozen=True, tag_field="type", tag="reply"):
    """A request succeeded."""

    id: Id
    result: Raw
    """Of the type that the request's x-result names."""


class Error(Struct, frozen=True, tag_field="type", tag="error"):
    """A request failed, and changed nothing."""

    id: Id
    """0 if the request's could not be read."""
    code: ErrorCode
    message: str
    """For people; not stable."""


class PackedPersons(Struct, frozen=True):
    """The people on foot at one time, a row each in every column."""

    count: int
    handle: bytes
    """uint32: Introduced by an earlier persons_spawned event."""
    x: bytes
    """float32: On the ground between the feet, relative to the scene origin, as are y and z."""
    y: bytes
    """float32"""
    z: bytes
    """float32"""
    heading: bytes
    """float32: Where the body faces: radians anticlockwise from +x."""
    speed: bytes
    """float32"""
    gait_phase: bytes
    """float32: From 0 to 1 over one stride: the left heel strikes at 0 and the right at 0.5."""
    stride: bytes
    """float32: Metres that one cycle of the gait now covers."""


class PackedFrame(Struct, frozen=True, omit_defaults=True, tag_field="type", tag="frame"):
    """The vehicles at one time, a row each in every column."""

    time: float
    count: int
    handle: bytes
    """uint32: Introduced by an earlier spawned event."""
    x: bytes
    """float32: The centre of the body at road height, relative to the scene origin, as are y and z."""
    y: bytes
    """float32"""
    z: bytes
    """float32"""
    heading: bytes
    """float32: Radians anticlockwise from +x."""
    pitch: bytes
    """float32: Radians, nose up."""
    speed: bytes
    """float32"""
    acceleration: bytes
    """float32"""
    steering: bytes
    """float32: Radians of the front wheels, to the left."""
    flags: bytes
    """uint8: 1 brake, 2 left, 4 right, 8 parked. 1.1: 16 reverse, 32 hazard, 64 headlights, 128 beacon."""
    signals: bytes
    """uint8: SUMO's state letters in ASCII, one a link; not one a vehicle."""
    persons: PackedPersons | None = None
    """Since 1.1. Left out when nobody is on foot."""


class Spawned(Struct, frozen=True, tag_field="type", tag="spawned"):
    """Vehicles on the road in the next frame that were not in the last, a row each."""

    time: float
    handle: bytes
    """uint32: Stands for the same name and body until the next loaded event or hello."""
    name: tuple[str, ...]
    kind: tuple[VehicleKind, ...]
    length: bytes
    """float32"""
    width: bytes
    """float32"""
    height: bytes
    """float32"""
    color: bytes
    """uint32: 0xAARRGGBB, or 0 where the scenario gives none."""


class Arrived(Struct, frozen=True, tag_field="type", tag="arrived"):
    """Vehicles on the road in the last frame that are not in the next."""

    time: float
    handle: bytes
    """uint32"""


class PersonsSpawned(Struct, frozen=True, tag_field="type", tag="persons_spawned"):
    """Since 1.1. People on foot in the next frame who were not in the last, a row each."""

    time: float
    handle: bytes
    """uint32: As a vehicle's, and never that of a vehicle."""
    name: tuple[str, ...]
    kind: tuple[PersonKind, ...]
    length: bytes
    """float32: From chest to back."""
    width: bytes
    """float32"""
    height: bytes
    """float32"""
    color: bytes
    """uint32: 0xAARRGGBB, or 0 where the scenario gives none."""


class PersonsArrived(Struct, frozen=True, tag_field="type", tag="persons_arrived"):
    """Since 1.1. People in the last frame who are not in the next: they have arrived, or boarded."""

    time: float
    handle: bytes
    """uint32"""


class Edited(Struct, frozen=True, tag_field="type", tag="edited"):
    """Some client changed the edits."""

    revision: int
    by: str
    """That client's name."""
    edits: tuple[EditEntry, ...]


class Jumped(Struct, frozen=True, tag_field="type", tag="jumped"):
    """The next frame does not follow from the last: do not interpolate between them."""

    time: float
    cause: Literal["seek", "loop", "edit"]


class Released(Struct, frozen=True, tag_field="type", tag="released"):
    """Nobody drives a vehicle any longer. Since 1.1."""

    time: float
    name: str
    cause: Literal["asked", "silent", "disconnected", "gone"]


class StatusChanged(Struct, frozen=True, tag_field="type", tag="status"):
    """Something in the status changed, other than the time."""

    status: Status


class Loaded(Struct, frozen=True, tag_field="type", tag="loaded"):
    """Another scenario is open: forget the scene, the edits and every handle."""

    info: SceneInfo


class Progress(Struct, frozen=True, tag_field="type", tag="progress"):
    """A long request is under way."""

    id: Id
    fraction: float
    text: str


class Heartbeat(Struct, frozen=True, tag_field="type", tag="heartbeat"):
    """The server is alive."""

    server: str
    busy: bool


ServerMessage = (
    Reply
    | Error
    | PackedFrame
    | Spawned
    | Arrived
    | PersonsSpawned
    | PersonsArrived
    | Edited
    | Jumped
    | Contact
    | Released
    | StatusChanged
    | Loaded
    | Progress
    | Heartbeat
)
"""Every message from the server."""

ONCE = (
    Step,
    ReleaseControl,
    Seek,
    Play,
    Pause,
    Apply,
    Undo,
    Redo,
    Save,
    Load,
    Export,
)
"""The requests that change something, and so are never applied twice."""

SINCE = {
    "LonLat": (1, 1),
    "Vehicle.reacts": (1, 1),
    "Vehicle.heading": (1, 1),
    "Vehicle.off_road": (1, 1),
    "Person": (1, 1),
    "Keyframe.relative_to": (1, 1),
    "Keyframe.heading": (1, 1),
    "Keyframe.reverse": (1, 1),
    "Keyframe.off_road": (1, 1),
    "Keyframe.contact": (1, 1),
    "Trigger": (1, 1),
    "Action": (1, 1),
    "Track": (1, 1),
    "Camera": (1, 1),
    "Model": (1, 1),
    "Pose": (1, 1),
    "Control": (1, 1),
    "Verdict.end": (1, 1),
    "Verdict.position": (1, 1),
    "EditEntry.suggestion_pending": (1, 1),
    "EditEntry.span": (1, 1),
    "EditEntry.person": (1, 1),
    "SceneInfo.credit": (1, 1),
    "Surrounding": (1, 1),
    "Scene.surroundings": (1, 1),
    "Scene.walking_areas": (1, 1),
    "Status.driven": (1, 1),
    "Contact": (1, 1),
    "ContactList": (1, 1),
    "View": (1, 1),
    "ViewList": (1, 1),
    "ModelFile": (1, 1),
    "ScenarioList.tracks": (1, 1),
    "ScenarioList.models": (1, 1),
    "Step.poses": (1, 1),
    "Step.radius": (1, 1),
    "TakeControl": (1, 1),
    "Drive": (1, 1),
    "Drive.radius": (1, 1),
    "ReleaseControl": (1, 1),
    "Apply.suggest": (1, 1),
    "GetEdits.suggest": (1, 1),
    "Undo.suggest": (1, 1),
    "Redo.suggest": (1, 1),
    "GetPreview": (1, 1),
    "SuggestTime": (1, 1),
    "Locate": (1, 1),
    "GetContacts": (1, 1),
    "GetViews": (1, 1),
    "GetModel": (1, 1),
    "PackedFrame.persons": (1, 1),
    "PersonsSpawned": (1, 1),
    "PersonsArrived": (1, 1),
    "Released": (1, 1),
}
"""The version that added each message or field, if not 1.0."""
