"""Reads the inputs, times and defaults of a .sumocfg. Its outputs and ports are never acted on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import unquote

from simserver.errors import InputError
from simserver.sumo import limits
from simserver.sumo.departures import LANE_VALUES, SPEED_VALUES, parse_lane, parse_speed
from simserver.sumo.files.ignored import changes_motion
from simserver.sumo.files.xmlfile import Element, Files, Guard, beside, parse_flag, parse_number, parse_time
from simserver.traffic.demand.trips import DepartLane, DepartSpeed

T = TypeVar("T")

_SYNONYMS = {
    "n": "net-file",
    "net": "net-file",
    "r": "route-files",
    "routes": "route-files",
    "a": "additional-files",
    "additional": "additional-files",
    "b": "begin",
    "e": "end",
}
_UNSUPPORTED = {
    "load-state": "",
    "max-depart-delay": "-1",
    "max-num-vehicles": "-1",
    "random-depart-offset": "0",
    "scale-suffix": ".",
    "lateral-resolution": "-1",
    "time-to-teleport": "-1",
    "time-to-teleport.highways": "0",
    "time-to-teleport.disconnected": "-1",
    "time-to-impatience": "180",
    "ignore-junction-blocker": "-1",
    "carfollow.model": "Krauss",
    "default.carfollowmodel": "Krauss",
    "default.action-step-length": "0",
    "default.emergencydecel": "default",
    "lanechange.duration": "0",
    "weights.random-factor": "1",
    "weights.priority-factor": "0",
    "weight-files": "",
    **dict.fromkeys(
        ("mesosim", "no-internal-links", "ignore-accidents", "lanechange.overtake-right"), "false"
    ),
    **dict.fromkeys(("sloppy-insert", "eager-insert", "emergency-insert", "extrapolate-departpos"), "false"),
    **dict.fromkeys(("use-stop-ended", "use-stop-started"), "false"),
}
"""The options that would change the motion, each with the value that changes nothing."""


@dataclass(frozen=True, slots=True)
class Config:
    network: Path
    routes: tuple[Path, ...] = ()
    additionals: tuple[Path, ...] = ()
    begin: float = 0.0
    end: float | None = None
    ignore_route_errors: bool = False
    scale: float = 1.0
    """Multiplies the demand."""
    depart_lane: int | DepartLane = "best"
    depart_speed: float | DepartSpeed = "avg"
    speed_deviation: float | None = None
    """These three are for vehicles and types that give none. None leaves it to the vehicle class."""
    signals_off: bool = False
    unsupported: tuple[str, ...] = ()
    """The options to warn of."""


def read_config(path: Path, guard: Guard | None = None) -> Config:
    path = Path(path)
    _, sections = Files(guard).read(path)
    options = {_SYNONYMS.get(option.tag, option.tag): option for option in _options(sections)}
    networks = _paths(options.get("net-file"))
    if len(networks) != 1:
        raise InputError(
            f'{path}: a SUMO configuration needs one network, as in <net-file value="a.net.xml"/>.'
        )
    times = "seconds such as 12.5, or hours:minutes:seconds"
    begin = _parsed(options.get("begin"), parse_time, 0.0, times)
    end = _parsed(options.get("end"), parse_time, -1.0, times)
    if begin < 0:
        raise options["begin"].error("is negative. Begin at 0 or later.")
    if 0 <= end < begin:
        raise options["end"].error(f"is before the begin, {begin:g} s. Give a later end.")
    scale = _parsed(options.get("scale"), parse_number, 1.0, "a number such as 1.5")
    if not 0 <= scale <= limits.MAX_VEHICLES:
        raise options["scale"].error(f"is out of range. Write a number from 0 to {limits.MAX_VEHICLES}.")
    deviation = _parsed(options.get("default.speeddev"), parse_number, -1.0, "a number such as 0.1")
    return Config(
        network=networks[0],
        routes=_paths(options.get("route-files")),
        additionals=_paths(options.get("additional-files")),
        begin=begin,
        end=end if end >= 0 else None,
        ignore_route_errors=_parsed(options.get("ignore-route-errors"), parse_flag, False, "true or false"),
        scale=scale,
        depart_lane=_parsed(options.get("default.departlane"), parse_lane, "best", LANE_VALUES),
        depart_speed=_parsed(options.get("default.departspeed"), parse_speed, "avg", SPEED_VALUES),
        speed_deviation=deviation if deviation >= 0 else None,
        signals_off=_parsed(options.get("tls.all-off"), parse_flag, False, "true or false"),
        unsupported=tuple(
            name
            for name, option in options.items()
            if (name in _UNSUPPORTED or changes_motion(name))
            and _value(option) != _UNSUPPORTED.get(name, "false")
        ),
    )


def _options(elements: Iterable[Element]) -> Iterator[Element]:
    for element in elements:
        if _value(element):
            yield element
        yield from _options(element.children())


def _value(option: Element) -> str:
    return option.get("value") or option.get("v") or option.content


def _parsed(option: Element | None, parse: Callable[[str], T], default: T, expected: str) -> T:
    if option is None:
        return default
    try:
        return parse(_value(option))
    except ValueError:
        raise option.error(f"has the value {_value(option)[:80]!r}. Write {expected}.") from None


def _paths(option: Element | None) -> tuple[Path, ...]:
    """Commas separate the names. Old files use spaces or semicolons, and SUMO saves a space as %20."""
    if option is None:
        return ()
    paths = []
    for name in filter(None, map(str.strip, _value(option).replace(";", ",").split(","))):
        words = name.split()
        several = all(word.lower().endswith((".xml", ".gz")) for word in words)
        paths += [
            beside(option.path, unquote(word).replace("\0", "")) for word in (words if several else [name])
        ]
    return tuple(paths)
