"""One loaded scenario in the 3D view."""

import numpy as np
import viser

from simserver.editor.state import State, vehicle_of
from simserver.editor.view.cameras import Cameras
from simserver.editor.view.drawing import WORLD
from simserver.editor.view.overlays import OnDrag, Overlays
from simserver.editor.view.picking import Ray, body_hit
from simserver.editor.view.roads import Layout, RoadView
from simserver.editor.view.vehicles import Bodies, VehicleView
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m

_CLOSE_UP = 130.0  # m
_MIN_VEHICLES_FOR_CLOSE_UP = 10  # vehicles


class SceneView:
    def __init__(self, server: viser.ViserServer, cameras: Cameras, layout: Layout, on_drag: OnDrag) -> None:
        for name in ("/fleet", f"{WORLD}/street", f"{WORLD}/edits", f"{WORLD}/trajectories"):
            server.scene.remove_by_name(name)
        self.surface = layout.surface
        self.overlays = Overlays(server.scene, cameras, layout.surface, on_drag)
        self._cameras = cameras
        self._road_view = RoadView(server.scene, layout)
        self._vehicle_view = VehicleView(server.scene, cameras)

    def show_frame(self, state: State) -> None:
        if self._cameras.mode == "follow" and state.vehicle and state.vehicle in state.frame:
            vehicle = state.frame.vehicle(state.vehicle)
            self._cameras.follow(
                state.local((vehicle.x, vehicle.y, vehicle.z)), vehicle.heading, state.frame.time
            )
        self._road_view.map.visible = self._cameras.zoomed_out
        self._vehicle_view.show(state)
        self.overlays.fade_occupied(state)
        self._road_view.show_signals(state.frame.signal_letters, self._cameras.focus)

    def vehicle_hit(self, state: State, ray: Ray) -> str | None:
        """The vehicle that the ray hits. The tolerance is tighter while a vehicle is selected."""
        slack = 0.012 if state.vehicle is None else 0.001
        row = body_hit(ray, *Bodies.of(state.frame, state.info.origin), slack)
        return None if row is None else state.frame.ids[row]

    def points_of(self, state: State, names: set[str]) -> Floats:
        """Where these vehicles are, and where their edits put them."""
        points = list(
            Bodies.of(state.frame, state.info.origin).positions[np.isin(state.frame.ids, list(names))]
        )
        for edit in state.edits().values():
            if isinstance(edit, m.Keyframe | m.Vehicle) and vehicle_of(edit) in names:
                points.append(self.on_ground(state.local(edit.position)))
        return np.array(points).reshape(-1, 3)

    def on_ground(self, point: Floats) -> Floats:
        spot = self.surface.under(point, snap=False)
        return np.array([*point, 0.0][:3]) if spot is None else spot.position

    def first_view(self, state: State) -> Floats:
        """The points to frame at first: the edited vehicles, else the densest traffic, else the network."""
        edited_vehicles = self.points_of(state, state.edited_vehicles())
        if len(edited_vehicles):
            return (
                edited_vehicles
                if np.ptp(edited_vehicles, axis=0).max() < 4 * _CLOSE_UP
                else edited_vehicles[:1]
            )
        whole, traffic = self.whole(state), Bodies.of(state.frame, state.info.origin).positions
        if len(traffic) < _MIN_VEHICLES_FOR_CLOSE_UP or np.ptp(whole, axis=0).max() < 2 * _CLOSE_UP:
            return whole
        sample = traffic[:: len(traffic) // 500 + 1]
        apart = np.linalg.norm(sample[:, None] - sample, axis=2)
        return sample.take([np.exp(-apart / _CLOSE_UP).sum(axis=1).argmax()], axis=0)

    def whole(self, state: State) -> Floats:
        west, south, east, north = np.subtract(state.info.bounds, state.info.origin[:2] * 2)
        z = np.median(self.surface.starts[:, 2])
        return np.array([(west, south, z), (east, south, z), (east, north, z), (west, north, z)])
