"""What each event does to a state."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from simserver.roads.tracks import Table
from simserver.traffic.events import Despawn, Event, EventLog, LampChange, LightChange, Placement, SpeedChange
from simserver.traffic.placement import (
    admit_posed,
    first_poses,
    place,
    straight_route,
    unlist_abreast,
    would_collide,
)
from simserver.traffic.posed.control import PosedControl
from simserver.traffic.posed.recorded import RecordedTrajectory, Withheld, place_under
from simserver.traffic.posed.trajectory import Pacing, PoseTrajectory
from simserver.traffic.scripted.handover import speed_up, take_over
from simserver.traffic.state import State
from simserver.traffic.tables import Model

if TYPE_CHECKING:
    from simserver.traffic.simulation import Simulation


class EventHandler:
    def __init__(self, sim: "Simulation", posed: PosedControl, programs: Table) -> None:
        """`programs` is as in `Model`."""
        self._sim, self._posed, self._programs = sim, posed, programs

    def apply(self, state: State, event_log: EventLog) -> None:
        """Carry out the events that change the state at its own tick."""
        tick, model, placements = state.tick, self._sim.model(event_log), event_log.placements
        state.trajectories = event_log.packed_trajectories
        for event in event_log.events:
            if isinstance(event, Withheld) and event.tick == tick:
                state.add_pending_edit(event.vehicle, -1.0, True)
        state.unplaced += [n for n, placement in enumerate(placements) if placement.tick == tick]
        state.unplaced = [n for n in state.unplaced if not self._place(state, model, n, placements[n])]
        for event in event_log.events:
            if event.tick == tick and not self._sim.crowd.apply(state.people, event, event_log):
                self._apply(state, event)
        for each in event_log.recorded:
            if (
                each.tick == tick
                and each.vehicle < self._sim.crowd.first
                and state.slot_of(each.vehicle) is None
            ):
                self._enter(state, model, event_log, each)

    def begin_trajectories(self, state: State, event_log: EventLog) -> None:
        """Carry out those that change the move on from it."""
        if not event_log.happens_at(state.tick):
            return
        for event in event_log.speed_ups:
            if event.tick == state.tick:
                speed_up(state.traffic, state.slots, event)
        for index, trajectory in enumerate(event_log.trajectories):
            if trajectory.tick == state.tick and (slot := state.slot_of(trajectory.vehicle)) is not None:
                current = state.watched.trajectories.get(trajectory.vehicle)
                if isinstance(current, RecordedTrajectory) and current.reaches(state.tick + 1):
                    continue
                take_over(
                    self._sim.route_tables, self._sim.model(event_log), state.traffic, slot, index, trajectory
                )
                if trajectory.vehicle in state.watched.trajectories and not state.traffic.cars["posed"][slot]:
                    state.watched = state.watched.without({trajectory.vehicle})
        for (tick, vehicle), poses in event_log.pose_trajectories.items():
            if tick == state.tick and vehicle >= self._sim.crowd.first:
                self._sim.crowd.begin_poses(state.people, poses)
            elif tick == state.tick and (slot := state.slot_of(vehicle)) is not None:
                state.watched = self._posed.begin(state.watched, state.traffic, slot, poses)
        for pacing in event_log.events:
            if isinstance(pacing, Pacing) and pacing.tick == state.tick:
                state.watched = state.watched.with_pacing(
                    state.traffic, state.slot_of(pacing.vehicle), pacing
                )
        if allowed := [each for each in event_log.allowed_contacts if each.tick == state.tick]:
            state.watched = replace(state.watched, allowed=(*state.watched.allowed, *allowed))

    def _enter(self, state: State, model: Model, event_log: EventLog, recorded: RecordedTrajectory) -> None:
        """Put a vehicle on the road where its recorded motion is, unless an edit has removed it."""
        vehicle, tick, time = recorded.vehicle, state.tick, self._sim.time_of(state.tick)
        if event_log.despawns(vehicle, tick):
            return
        (name, body), pose = self._sim.vehicle(vehicle, event_log), recorded.motion.at(time)
        under = place_under(self._sim.roads, pose)
        route = straight_route(self._sim.roads, under.track, int(body.access))
        where = Placement(tick, name, body, under.track, under.s, under.d, 0.0, None, route)
        state.add_pending_edit(vehicle, -1.0, True)  # It departs no second time.
        state.make_room(model, 1)
        car = self._sim.car_factory.make(name, body, 1.0)[0]
        car["vehicle"], car["speed"] = vehicle, abs(pose[-1])
        link = under.track if self._sim.roads.tracks["is_link"][under.track] else -1
        leg = self._sim.route_tables.legs(route, car, model.lane_end, first_link=link, tick=tick)
        state.traffic.cars[state.traffic.first_slots[-1]] = car
        slot = admit_posed(state.traffic, where, leg, under.z)
        first = PoseTrajectory(-1, vehicle, np.array([max(time, recorded.motion.start)]), pose[None], False)
        state.watched = self._posed.appear(model, state.watched, state.traffic, slot, first)

    def _place(self, state: State, model: Model, number: int, placement: Placement) -> bool:
        vehicle = len(self._sim.demand.trips) + number
        if (
            state.traffic.pending_edits["cancelled"] & (state.traffic.pending_edits["vehicle"] == vehicle)
        ).any():
            return True
        if state.tick < placement.tick + placement.wait:
            return False
        state.make_room(model, 1)
        car = self._sim.car_factory.make(placement.name, placement.type, 1.0)[0]
        car["vehicle"], car["speed"] = vehicle, placement.speed
        if placement.desired_speed is not None:
            car["desired_speed"] = placement.desired_speed
        if not placement.reacts:
            car["ignores_traffic"] = True
            car["desired_speed"] = (
                placement.speed if placement.desired_speed is None else placement.desired_speed
            )
        link = placement.track if self._sim.roads.tracks["is_link"][placement.track] else -1
        leg = self._sim.route_tables.legs(
            placement.route, car, model.lane_end, first_link=link, tick=state.tick
        )
        state.traffic.cars[state.traffic.first_slots[-1]] = car
        routed, occupancy = self._sim.route_tables.routed, state.occupancy_buffers(model)
        if would_collide(self._sim.roads, state.traffic, placement):
            return False
        if placement.pose:
            z = self._sim.roads.to_cartesian(placement.track, placement.s)[2]
            slot, poses = (
                admit_posed(state.traffic, placement, leg, z),
                first_poses(placement, vehicle, self._sim.time_of(state.tick)),
            )
            state.watched = self._posed.appear(model, state.watched, state.traffic, slot, poses)
        else:
            where = placement.track, leg, placement.s, placement.d
            is_abreast = unlist_abreast(self._sim.roads, state.traffic, placement)
            if not place(model, routed, state.traffic, occupancy, *where, is_abreast):
                return False
        if not placement.reacts:
            state.watched = replace(state.watched, ignoring=state.watched.ignoring | {vehicle})
        return True

    def _apply(self, state: State, event: Event) -> None:
        traffic = state.traffic
        if isinstance(event, LightChange):
            first, count = self._programs[event.signal].tolist()
            traffic.lights["override"][first : first + count] = list(event.signal_states.encode()) or 0
            traffic.signals["stale"][event.signal] = True
        elif isinstance(event, LampChange):
            state.lamps[event.vehicle] = event.after(state.lamps.get(event.vehicle))
        elif isinstance(event, SpeedChange | Despawn):
            slot, speed = (
                state.slot_of(event.vehicle),
                event.speed if isinstance(event, SpeedChange) else -1.0,
            )
            if slot is None:
                state.add_pending_edit(event.vehicle, speed, isinstance(event, Despawn))
            elif isinstance(event, SpeedChange):
                traffic.cars["desired_speed"][slot], traffic.cars["skip_decisions"][slot] = speed, 0
            else:
                state.remove(slot)
