"""People who wait for a vehicle, board it at a stop, and get off at another."""

from collections.abc import Callable

import numpy as np

from simserver.roads.network import Network
from simserver.roads.tracks import Record
from simserver.traffic.demand.persons import PersonTrip, Point, Ride
from simserver.traffic.demand.trips import Demand
from simserver.traffic.people.itineraries import Itineraries
from simserver.traffic.people.state import People, Rider
from simserver.traffic.people.tables import GONE, STANDING
from simserver.traffic.tables import FAR, STANDING_SPEED, Traffic

LOOK_EVERY = 5  # decisions between looks at vehicles that were at their stops already
BOARDING_RANGE = 35.0  # m from its door within which a person goes to a vehicle
MAX_BOARDING_TIME = 40.0  # s for which it waits for them; they are then aboard, wherever they have got to
HOLD_TIME, ALIGHTING_TIME = 1.5, 4.0  # s that it stays after the last has boarded, and after one has got off
ENTRANCE, EXIT = 0.35, -0.1  # of its length, from the centre forwards to each door
DOORSTEP = 0.75  # m from its side


class Rides:
    def __init__(self, network: Network, demand: Demand, itineraries: Itineraries) -> None:
        self._network, self._trips, self._itineraries = network, demand.trips, itineraries

    def serve(
        self,
        people: People,
        traffic: Traffic,
        trip_of: Callable[[int], PersonTrip],
        decision: int,
        time: float,
    ) -> None:
        """Move each rider on who can be."""
        cars, slots = traffic.cars, traffic.order[: traffic.counts["live"][0]]
        at_stops = slots[cars["leaves_at"][slots] < FAR]
        at_stops = at_stops[cars["speed"][at_stops] < STANDING_SPEED]
        halted = dict(zip(cars["vehicle"][at_stops].tolist(), at_stops.tolist(), strict=True))
        if decision % LOOK_EVERY and halted.keys() <= people.halted:
            return
        people.halted = frozenset(halted)
        to_come = traffic.waiting[: traffic.counts["waiting"][0]].tolist()
        on_road, next_trip = {*cars["vehicle"][slots].tolist(), *to_come}, int(traffic.counts["next_trip"][0])
        for number, rider in list(people.riders.items()):
            trip = trip_of(number)
            ride = people.stages.get(number, trip.stages)[rider.stage]
            assert isinstance(ride, Ride)
            car = cars[halted[rider.vehicle]] if rider.vehicle in halted else None
            if rider.phase == "waiting":
                for vehicle in sorted(ride.vehicles.intersection(halted)):
                    if self._go_to_door(people, number, trip, ride, cars[halted[vehicle]], time):
                        break
            elif rider.phase == "boarding":
                self._hold_for(people, number, trip, car, time)
            elif rider.phase == "aboard":
                if car is not None and self._edges_to_come(car)[0] == ride.to.edge:
                    car["leaves_at"] = max(car["leaves_at"], time + ALIGHTING_TIME)
                    self._alight(people, number, trip, ride, self._door(car, EXIT))
                elif rider.vehicle < next_trip and rider.vehicle not in on_road:
                    self._alight(people, number, trip, ride, self._itineraries.router.point(ride.to))

    @staticmethod
    def board(people: People, person: Record) -> None:
        number = int(person["number"])
        person["state"], person["is_done"] = GONE, False
        people.riders[number] = people.riders[number]._replace(phase="aboard")

    def _edges_to_come(self, car: Record) -> list[int]:
        """The edges of the stop that a vehicle is at and of its later ones, and that on which it arrives."""
        trip = self._trips[car["vehicle"]]
        stops = trip.stops[max(len(trip.stops) - int(car["stops_end"] - car["stop"]), 0) :]
        return [*(self._network.lanes[stop.lane].edge for stop in stops), trip.edges[-1]]

    def _door(self, car: Record, share: float) -> Point:
        ahead = share * float(car["front"] + car["rear"]) - float(car["lead"])
        left = (float(car["width"]) / 2 + DOORSTEP) * (1 if self._network.lefthand else -1)
        door = complex(car["x"], car["y"]) + complex(ahead, left) * complex(car["hx"], car["hy"])
        return door.real, door.imag, float(car["z"])

    def _go_to_door(
        self, people: People, number: int, trip: PersonTrip, ride: Ride, car: Record, time: float
    ) -> bool:
        """Send a waiting person to a halted vehicle, if it is near and is still to go their way."""
        if ride.to.edge not in self._edges_to_come(car)[1:] or (row := people.row_of(number)) is None:
            return False
        person, door = people.table[row], self._door(car, ENTRANCE)
        here = float(person["x"]), float(person["y"]), float(person["z"])
        if person["state"] != STANDING or np.linalg.norm(np.subtract(door, here)) > BOARDING_RANGE:
            return False
        self._itineraries.walk(person, self._itineraries.router.straight(here, door), trip.speed, False)
        people.riders[number] = Rider("boarding", int(person["stage"]), int(car["vehicle"]), time)
        car["leaves_at"] = max(car["leaves_at"], time + HOLD_TIME)
        return True

    def _hold_for(
        self, people: People, number: int, trip: PersonTrip, car: Record | None, time: float
    ) -> None:
        rider, row = people.riders[number], people.row_of(number)
        if row is None:
            del people.riders[number]
        elif car is None:
            self._itineraries.begin(people, people.table[row], trip, rider.stage, time)
        elif time > rider.since + MAX_BOARDING_TIME:
            self.board(people, people.table[row])
        else:
            car["leaves_at"] = max(car["leaves_at"], time + HOLD_TIME)

    def _alight(self, people: People, number: int, trip: PersonTrip, ride: Ride, door: Point) -> None:
        itineraries, stage = self._itineraries, people.riders[number].stage
        person = itineraries.enter(people, number, trip, door)
        route = itineraries.router.straight(door, itineraries.router.point(ride.to))
        itineraries.walk(person, route, trip.speed, False)
        person["stage"], people.riders[number] = stage, Rider("alighting", stage)
