"""Traffic-light programs, from the network and from additional files."""

from dataclasses import replace

from simserver.roads.network import Network, Phase, Signal
from simserver.sumo.files.warning_log import WarningLog
from simserver.sumo.files.xmlfile import Element

_LETTERS = frozenset("GgyYrusoO")
_UNBOUNDED = 2_147_483.0  # s: SUMO's maxDur for a phase that gives only minDur


def read_program(element: Element, begin: float, warning_log: WarningLog) -> Signal:
    """One <tlLogic>. It has no phases if it only changes an offset or turns the light off."""
    kind = element.get("type", "static")
    actuated = kind in ("actuated", "delay_based")
    if kind != "static" and not actuated and kind != "off":
        warning_log.add(
            "{} signal program(s) of a type that is not simulated run on fixed times.", element.place
        )
    rows = element.children("phase")
    phases: list[Phase] = []
    for row in rows:
        phase = _phase(row, actuated, len(rows))
        if phases and len(phase.state) != len(phases[0].state):
            raise row.invalid("state", f"{len(phases[0].state)} letters, as in the first phase")
        phases += _ring_phases(row, phase.state) if kind == "NEMA" else [phase]
    offset = begin if element.get("offset") == "begin" else element.time("offset", 0.0)
    return Signal(element.text("id"), tuple(phases), offset, actuated, element.get("programID"))


def _phase(row: Element, actuated: bool, count: int) -> Phase:
    state = row.text("state").replace("R", "r")
    if not _LETTERS.issuperset(state):
        raise row.invalid("state", "only the letters G, g, y, r, u, s, o and O")
    duration = shortest = longest = row.time("duration")
    if duration <= 0:
        raise row.invalid("duration", "a time above 0")
    if actuated:
        shortest = row.time("minDur", -1.0)
        longest = row.time("maxDur", -1.0)
        if longest < 0:
            longest = duration if shortest < 0 else _UNBOUNDED
        if shortest < 0:
            shortest = duration
    following = None
    if "next" in row:
        first = row.get("next").split()[0]
        if first not in map(str, range(-1, count)):
            raise row.invalid("next", f"a phase number from 0 to {count - 1}")
        following = None if first == "-1" else int(first)
    return Phase(state.replace("Y", "y"), duration, shortest, max(shortest, longest), following)


def _ring_phases(row: Element, state: str) -> list[Phase]:
    """A NEMA phase holds its own amber and red times; served alone, it is three ordinary phases."""
    amber = state.replace("G", "y").replace("g", "y")
    steps = (
        (state, max(row.time("maxDur", 30.0), 1.0)),
        (amber, row.time("yellow", 3.0)),
        (amber.replace("y", "r"), row.time("red", 0.0)),
    )
    return [Phase(letters, seconds, seconds, seconds) for letters, seconds in steps if seconds > 0]


class Programs:
    """Applies the <tlLogic> elements of additional files to a network: the last one loaded is active."""

    def __init__(self, network: Network, begin: float, warning_log: WarningLog) -> None:
        self._network = network
        self._begin = begin
        self._warning_log = warning_log
        self._index = {signal.id: index for index, signal in enumerate(network.signals)}
        self._links = [0] * len(network.signals)
        self._minor: list[set[int]] = [set() for _ in network.signals]  # links that yield at a dark light
        for connection in network.connections:
            if connection.signal >= 0:
                self._links[connection.signal] = max(
                    self._links[connection.signal], connection.signal_link + 1
                )
                if connection.state == "o":
                    self._minor[connection.signal].add(connection.signal_link)

    def load(self, element: Element) -> None:
        if element.get("type") in ("rail_signal", "rail_crossing"):
            self._warning_log.skip("tlLogic")
            return
        index = element.find(element.text("id"), self._index, "traffic light")
        program = read_program(element, self._begin, self._warning_log)
        if "off" in (element.get("programID"), element.get("type")):
            program = self._switched_off(index)
        elif not program.phases:
            active = self._network.signals[index]
            meant = program.program in ("", active.program)
            program = replace(active, offset=program.offset) if meant else active
        elif len(program.phases[0].state) < self._links[index]:
            raise element.error(
                f"has too short a state. Give a letter for each of {self._links[index]} links."
            )
        self._network.signals[index] = program

    def switch_all_off(self) -> None:
        self._network.signals[:] = [self._switched_off(index) for index in self._index.values()]

    def _switched_off(self, index: int) -> Signal:
        signal = self._network.signals[index]
        links = range(len(signal.phases[0].state))
        state = "".join("o" if link in self._minor[index] else "O" for link in links)
        return Signal(signal.id, (Phase(state, 120.0, 120.0, 120.0),), program="off")
