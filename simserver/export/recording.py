"""The input of the export writers, and their interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from simserver._progress import Progress
from simserver.meshes.models.catalogue import Catalogue
from simserver.roads.network import Network
from simserver.wire import Frame
from simserver.wire import messages as m
from simserver.wire.looks import Views
from simserver.wire.roster import Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """A stretch of a scenario, sampled evenly. Frames are simulated as they are read, and not kept."""

    info: m.SceneInfo
    scene: Callable[[], m.Scene]
    network: Network
    network_file: Path
    edits: tuple[m.EditEntry, ...]
    fps: float
    times: Sequence[float]
    """Of the frames, on SUMO's clock; there is at least one."""
    frames: Callable[[Sequence[float]], Iterator[Frame]]
    """The chosen vehicles at any rising times."""
    original_frames: Callable[[Sequence[float]], Iterator[Frame]]
    """The same with no edit but the vehicles placed by hand. A vehicle has the same handle in both."""
    progress: Progress
    """To be called during long work; it may raise to cancel."""
    views: Callable[[Floats, float], Views]
    """The shot's camera at rising times, and at each cut, which comes early by the second argument (s)."""
    models: Callable[[], Catalogue]

    @property
    def start(self) -> float:
        return self.times[0]

    @property
    def end(self) -> float:
        return self.times[-1]


class Writer(ABC):
    """One file in one format. Several writers share a pass over the frames.

    `path` is an empty draft with the wanted ending, which takes the file's place after `finish` and `close`.
    """

    def __init__(self, path: Path, recording: Recording) -> None:
        self.path = path
        self.recording = recording

    @abstractmethod
    def add(self, frame: Frame) -> None:
        """Take the next frame."""

    @abstractmethod
    def finish(self) -> None:
        """Complete the file. Not called after an error."""

    def close(self) -> None:  # noqa: B027
        """Release open files. Always called."""
