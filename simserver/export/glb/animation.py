"""The one animation of a glTF file, and its axes."""

import numpy as np

from simserver.meshes.mesh import Floats
from simserver.meshes.models.gltf import Gltf, Json

# Rows are where a source's x, y and z axes go.
WORLD_AXES = np.array([(1.0, 0, 0), (0, 0, -1), (0, 1, 0)])  # east, north, up
MODEL_AXES = np.array([(0.0, 0, 1), (1, 0, 0), (0, 1, 0)])  # forward, left, up


class Animation:
    def __init__(self, gltf: Gltf) -> None:
        self._gltf = gltf
        self._channels: list[Json] = []
        self._samplers: list[Json] = []
        self._last_times = np.empty(0, np.float32), -1
        """With their accessor, which the next channel may share."""

    def add(self, nodes: list[int], time: Floats, motion: dict[str, Floats], interpolation: str) -> None:
        for path, values in motion.items():
            self._add([{"node": node, "path": path} for node in nodes], time, values, interpolation)

    def add_property(self, pointer: str, time: Floats, values: Floats) -> None:
        """Of something that is no node. A player without the extension keeps the value in the file."""
        self._gltf.extensions.add("KHR_animation_pointer")
        target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
        self._add([target], time, values, "LINEAR")

    def _add(self, targets: list[Json], time: Floats, values: Floats, interpolation: str) -> None:
        rounded = time.astype(np.float32)
        distinct = np.diff(rounded, append=np.inf) > 0
        if not np.array_equal(rounded, self._last_times[0]):
            self._last_times = rounded, self._gltf.accessor(rounded[distinct])
        self._channels += [{"sampler": len(self._samplers), "target": target} for target in targets]
        output = self._gltf.accessor(values[distinct])
        self._samplers.append(
            {"input": self._last_times[1], "output": output, "interpolation": interpolation}
        )

    def finish(self, name: str) -> None:
        if self._channels:
            self._gltf.add(
                "animations", {"name": name, "channels": self._channels, "samplers": self._samplers}
            )


def quaternions(yaw: Floats, nose_down: Floats, roll: Floats | None = None) -> Floats:
    """x, y, z, w. A model rolls about its forward z, dips about its leftward x, then turns about y."""
    turn, dip = yaw / 2, nose_down / 2
    cos, sin = np.cos(turn), np.sin(turn)
    x, y, z, w = cos * np.sin(dip), sin * np.cos(dip), -sin * np.sin(dip), cos * np.cos(dip)
    if roll is not None:
        cos, sin = np.cos(roll / 2), np.sin(roll / 2)
        x, y, z, w = x * cos + y * sin, y * cos - x * sin, z * cos + w * sin, w * cos - z * sin
    return np.column_stack([x, y, z, w])
