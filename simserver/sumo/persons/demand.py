"""When the people of the route files depart."""

from collections.abc import Mapping, Sequence
from operator import attrgetter

from simserver.errors import LimitError
from simserver.sumo import limits
from simserver.sumo.config import Config
from simserver.sumo.files.ignored import count_ignored
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element
from simserver.sumo.persons.reader import Persons
from simserver.sumo.trips.draws import Draws
from simserver.sumo.trips.flows import DAY, Schedule, read_schedule
from simserver.traffic.demand import rng
from simserver.traffic.demand.persons import PersonTrip
from simserver.traffic.demand.trips import Trip

_ENDLESS_DURATION = 7200.0  # s for which a flow with no end runs, in a scenario with none


class PersonDemand:
    """Keeps the elements until all the vehicles and stops that they may name are known."""

    def __init__(
        self, persons: Persons, config: Config, seed: int, end: float | None, log: WarningLog
    ) -> None:
        self._persons, self._config, self._seed, self._end, self._warning_log = (
            persons,
            config,
            seed,
            end,
            log,
        )
        self._elements: list[tuple[Element, Element | None]] = []

    def add(self, element: Element, interval: Element | None) -> None:
        self._elements.append((element, interval))

    def finish(self, trips: Sequence[Trip], lines: Mapping[str, set[str]]) -> list[PersonTrip]:
        """Everybody, in order of departure. `lines` has the ids of the vehicles on each line."""
        self._persons.ride_on(trips, lines)
        begin, expected, stages, due = self._config.begin, 0.0, 0.0, []
        for element, interval in self._elements:
            count_ignored(element, self._warning_log)
            with self._warning_log.skipping_faulty(f"<{element.tag}> element(s)"):
                schedule = self._schedule(element, interval)
                count = schedule.expected(begin, end := self._end_of(schedule))
                own_stages = count * len(element.children())
                if expected + count > limits.MAX_PERSONS or stages + own_stages > limits.MAX_STAGES:
                    raise LimitError(
                        f"{element.place} takes the scenario past the limit of {limits.MAX_PERSONS:,} "
                        f"people, with {limits.MAX_STAGES:,} stages in all. "
                        "Set an earlier end, lower the demand, or turn people off."
                    )
                expected, stages = expected + count, stages + own_stages
                due.append((element, schedule, end))
        people: dict[str, PersonTrip] = {}
        for element, schedule, end in due:
            with self._warning_log.skipping_faulty(f"<{element.tag}> element(s)"):
                for person in self._expand(element, schedule, end):
                    if people.setdefault(person.id, person) is not person:
                        raise element.error(f"makes a second person called {person.id!r}. Rename one.")
        return sorted(people.values(), key=attrgetter("depart"))

    def _schedule(self, element: Element, interval: Element | None) -> Schedule:
        begin, end, scale = self._config.begin, self._config.end, self._config.scale
        if element.tag == "personFlow":
            if interval is not None:
                begin = interval.time("begin", begin)
                end = interval.time("end") if "end" in interval else end
            return read_schedule(element, begin, end).scaled(scale)
        time = begin if element.text("depart") in ("now", "begin", "triggered") else element.time("depart")
        if time < 0:
            raise element.invalid("depart", "a time of 0 or later")
        if time < begin:
            self._warning_log.add("Skipped {} person(s) due to depart before the scenario begins.")
        whole, part = divmod(scale, 1)
        copies = whole + (part > 0 and rng.uniform(self._seed, element.text("id"), "person scale") < part)
        return Schedule(time, time, copies, 0.0)

    def _end_of(self, schedule: Schedule) -> float:
        begin = self._config.begin
        if self._end is not None or schedule.last < schedule.begin + DAY:
            return begin + limits.MAX_DURATION if self._end is None else self._end
        end = max(begin, schedule.begin) + _ENDLESS_DURATION
        self._warning_log.add(f"Stopped {{}} flow(s) of people at {end:.0f} s. Set an end to run longer.")
        return end

    def _expand(self, element: Element, schedule: Schedule, end: float) -> list[PersonTrip]:
        draws = Draws(self._seed, element.text("id"))
        times = schedule.departures(draws, self._config.begin, end)
        return self._persons.trips(element, draws, schedule.begin, times) if times else []
