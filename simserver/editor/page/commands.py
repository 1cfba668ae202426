"""The commands that the page sends: JSON objects tagged by `do`."""

from typing import Any, Literal

from msgspec import Struct

from simserver.wire import messages as m

ToolName = Literal["keyframe", "path", "vehicle", "person"]
Wanted = Literal["other", "when.other", "relative_to", "contact", "position", "other_position"]
CameraMode = Literal["orbit", "top", "follow", "shot"]


class _Command(Struct, tag_field="do", tag=str.lower):
    pass


class Play(_Command):
    rate: float


class Replay(_Command):
    """Play the seconds that lead up to a keyframe or an action."""

    id: int
    rate: float


class Pause(_Command):
    pass


class Seek(_Command):
    time: m.Time


class Window(_Command):
    """Show this much of the timeline."""

    start: m.Time
    end: m.Time


class Select(_Command):
    """An actor by name, or nothing. A draft that waits for a name takes it instead."""

    actor: m.Name | None = None


class Show(_Command):
    """Select an edit and its vehicle, and go to its time."""

    id: int


class Tool(_Command):
    """What a click on the street does."""

    name: ToolName
    kind: m.VehicleKind = "car"
    person_kind: m.PersonKind = "adult"
    reacts: bool = True
    relative_to: m.Name | None = None


class Place(_Command):
    """Use the tool at a position off the road."""

    position: m.Position


class Draft(_Command):
    """Change an edit, or with no `id` add one for the selected actor, once clicks have given the rest."""

    fields: dict[str, Any]
    id: int | None = None
    wanted: tuple[Wanted, ...] = ()


class Camera(_Command):
    mode: CameraMode


class Shoot(_Command):
    """Make a camera of a page's view, whose points are relative to the origin. With an `id`, aim that one."""

    eye: tuple[m.Coordinate, m.Coordinate, m.Coordinate]
    target: tuple[m.Coordinate, m.Coordinate, m.Coordinate]
    type: Literal["fixed", "tracking", "chase", "driver", "move"] | None = None
    id: int | None = None


class LoadModel(_Command):
    """Draw the selected vehicle, or else every car, as a .glb."""

    file: m.FileName


class Centre(_Command):
    """Bring the selected vehicle, or else all the roads, into view."""


class Complete(_Command):
    """Also fetch the original trajectory and the obstacles."""


class Change(_Command):
    id: int
    fields: dict[str, Any]


class Retime(_Command):
    """One move of a drag along the timeline."""

    id: int
    time: m.Time
    last: bool
    end: bool = False
    """The edit's end is dragged, and its start stays."""


class Suggest(_Command):
    """Cancel the search for a missed keyframe's suggested time, or take it up again."""

    id: int
    wanted: bool


class Delete(_Command):
    id: int


class Drive(_Command):
    """Begin to drive the selected vehicle with the keys, or finish."""

    on: bool


class Steer(_Command):
    """The keys that are held: 1 is faster, or to the left."""

    pedal: Literal[-1, 0, 1]
    wheel: Literal[-1, 0, 1]


class LoadTrack(_Command):
    """Add a CSV file's motion: the selected vehicle's, or else that of every id in it."""

    file: m.FileName
    shift: float = 0.0


class Undo(_Command):
    pass


class Redo(_Command):
    pass


class Browse(_Command):
    """Ask what can be opened."""


class Open(_Command):
    scenario: str


class Save(_Command):
    path: str | None = None


class Export(_Command):
    path: str
    fps: float
    start: float
    end: float
    vehicles: tuple[str, ...] | None = None


class Cancel(_Command):
    pass


Command = (
    Play | Replay | Pause | Seek | Window | Select | Show | Tool | Camera | Centre | Change | Retime
    | Complete | Delete | Drive | Steer | Draft | Undo | Redo | Browse | Open | Save | Export | Cancel
    | Suggest | Place | LoadTrack | Shoot | LoadModel
)  # fmt: skip
