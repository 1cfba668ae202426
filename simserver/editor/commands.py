"""The commands that the page sends: JSON objects tagged by `do`."""

from typing import Any, Literal

from msgspec import Struct

from simserver.wire import messages as m

ToolName = Literal["keyframe", "path", "vehicle"]
CameraMode = Literal["orbit", "top", "follow"]


class _Command(Struct, tag_field="do", tag=str.lower):
    pass


class Play(_Command):
    rate: float


class Replay(_Command):
    """Play the seconds that lead up to a keyframe."""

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
    """A vehicle by name, or nothing."""

    vehicle: m.Name | None = None


class Show(_Command):
    """Select an edit and its vehicle, and go to its time."""

    id: int


class Tool(_Command):
    name: ToolName
    kind: m.VehicleKind = "car"


class Camera(_Command):
    mode: CameraMode


class Centre(_Command):
    """Bring the selected vehicle, or else all the roads, into view."""


class Complete(_Command):
    """Also fetch the original trajectory and the obstacles."""


class Change(_Command):
    id: int
    fields: dict[str, Any]


class Retime(_Command):
    """One move of a keyframe's drag along the timeline."""

    id: int
    time: m.Time
    last: bool


class Suggest(_Command):
    """Cancel the search for a missed keyframe's suggested time, or take it up again."""

    id: int
    wanted: bool


class Delete(_Command):
    id: int


class Remove(_Command):
    """Take the selected vehicle off the road."""


class Pace(_Command):
    """Set the selected vehicle's desired speed from now on."""

    speed: float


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
    | Complete | Delete | Remove | Pace | Undo | Redo | Browse | Open | Save | Export | Cancel | Suggest
)  # fmt: skip
