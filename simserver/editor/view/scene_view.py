"""One loaded scenario in the 3D view."""

import numpy as np
import viser

from simserver.editor.edits import actor_of
from simserver.editor.state import State
from simserver.editor.view.bodies import Bodies
from simserver.editor.view.cameras import Cameras, view_at
from simserver.editor.view.drawing import WORLD, Label
from simserver.editor.view.markers import OnDrag
from simserver.editor.view.names import Names
from simserver.editor.view.overlays import Overlays
from simserver.editor.view.people import PeopleView
from simserver.editor.view.picking import Ray, body_hit
from simserver.editor.view.roads import Layout, RoadView, corners
from simserver.editor.view.vehicles import VehicleView
from simserver.meshes.mesh import Floats
from simserver.wire import messages as m

_CLOSE_UP = 130.0  # m
_MIN_VEHICLES_FOR_CLOSE_UP = 10  # vehicles
_MAX_LABELS = 40


class SceneView:
    def __init__(self, server: viser.ViserServer, cameras: Cameras, layout: Layout, on_drag: OnDrag) -> None:
        for name in ("/fleet", f"{WORLD}/street", f"{WORLD}/edits", f"{WORLD}/trajectories"):
            server.scene.remove_by_name(name)
        self._guides = [
            server.scene.add_frame(f"{WORLD}/{name}", show_axes=False) for name in ("edits", "trajectories")
        ]
        """What is no part of the shot."""
        self.surface = layout.surface
        self.overlays = Overlays(server.scene, cameras, layout.surface, on_drag)
        self._cameras = cameras
        self._road_view = RoadView(server.scene, layout)
        self._vehicle_view = VehicleView(server.scene, cameras)
        self._people_view = PeopleView(server.scene, cameras)
        self._names = Names(server.scene, cameras)

    def show_frame(self, state: State) -> None:
        if self._cameras.mode == "follow" and (row := state.row(state.actor)):
            self._cameras.follow(state.local((row.x, row.y, row.z)), row.heading, state.frame.time)
        if state.views:
            view = view_at(state.views, state.frame.time)
            self._cameras.film(view[:3] - state.info.origin, view[3:6] - state.info.origin, view[6])
        for guide in self._guides:
            guide.visible = state.views is None
        self._road_view.fade_buildings(state.actor is not None and self._cameras.mode == "orbit")
        self._road_view.map.visible = self._cameras.zoomed_out
        self._vehicle_view.show(state)
        self._people_view.show(state)
        self._names.show(state)
        self.overlays.fade_occupied(state)
        self._road_view.show_signals(state.frame.signal_letters, self._cameras.focus)

    def actor_hit(self, state: State, ray: Ray) -> str | None:
        """The vehicle or person that the ray hits. The tolerance is tighter while one is selected."""
        ids, bodies = Bodies.of_all(state)
        row = body_hit(ray, *bodies, slack=0.012 if state.actor is None else 0.001)
        return None if row is None else ids[row]

    def points_of(self, state: State, names: set[str]) -> Floats:
        """Where these actors are, and where their edits put them."""
        ids, bodies = Bodies.of_all(state)
        points = list(bodies.positions[np.isin(ids, list(names))])
        for edit in state.edits().values():
            if not isinstance(edit, m.Path) and actor_of(edit) in names:
                points += [self.on_ground(state.local(place)) for place in state.places(edit)]
        return np.array(points).reshape(-1, 3)

    def on_ground(self, point: Floats) -> Floats:
        return self.surface.beside(point).position

    def labels(self, state: State) -> list[Label]:
        """The most important first: the page leaves out those that have no room."""
        labels = [*self._names.labels, *self.overlays.labels(state)]
        return sorted(labels, key=lambda label: label.rank)[:_MAX_LABELS]

    def first_view(self, state: State) -> Floats:
        """The points to frame at first: the edited vehicles, else the densest traffic, else the network."""
        cast = self.points_of(state, state.cast())
        if len(cast):
            return cast if np.ptp(cast, axis=0).max() < 4 * _CLOSE_UP else cast[:1]
        whole, traffic = self.whole(state), Bodies.of(state.frame, state.info.origin).positions
        if len(traffic) < _MIN_VEHICLES_FOR_CLOSE_UP or np.ptp(whole, axis=0).max() < 2 * _CLOSE_UP:
            return whole
        sample = traffic[:: len(traffic) // 500 + 1]
        apart = np.linalg.norm(sample[:, None] - sample, axis=2)
        return sample.take([np.exp(-apart / _CLOSE_UP).sum(axis=1).argmax()], axis=0)

    def whole(self, state: State) -> Floats:
        return corners(state.info, self.surface)
