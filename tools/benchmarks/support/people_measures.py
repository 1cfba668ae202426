"""Running a scenario with people, and measuring it from its frames alone."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from simserver import Session
from tools import audit

FPS = 10
_VEHICLE_COLUMNS = (*audit.COLUMNS[1:], "parking")


def _table(times: list[float], frames: list, columns: tuple[str, ...]) -> tuple[audit.Table, list[str]]:
    """The audit's table of some frames, or of their people."""
    handles, ids = np.unique(np.concatenate([frame.handles for frame in frames]), return_inverse=True)
    order = np.argsort(ids, kind="stable")
    table = {
        c: np.concatenate([getattr(f, c) for f in frames]).astype(float)[order].round(5) for c in columns
    }
    table["time"], table["id"] = (
        np.repeat(times, [len(frame) for frame in frames])[order],
        ids[order].astype(float),
    )
    return table, list(frames[-1].roster.bodies["name"][handles])


@dataclass
class Scene:
    vehicles: audit.Table
    vehicle_names: list[str]
    people: audit.Table
    names: list[str]
    """Of the people."""

    @classmethod
    def record(cls, session: Session, seconds: float) -> "Scene":
        """From the session's present time on. Times are counted from there."""
        frames = [session.frame(), *(session.step(1 / FPS) for _ in range(round(seconds * FPS)))]
        times = [n / FPS for n in range(len(frames))]
        people = _table(times, [frame.persons for frame in frames], audit.PERSON_COLUMNS[1:])
        return cls(*_table(times, frames, _VEHICLE_COLUMNS), *people)

    def person(self, name: str) -> audit.Table:
        return _rows(self.people, self.names.index(name))

    def vehicle(self, name: str) -> audit.Table:
        return _rows(self.vehicles, self.vehicle_names.index(name))

    def figures(self, network: Path) -> dict:
        """The audit's, with the names of those `past_limits`."""
        figures = audit.measure(self.vehicles, self.vehicle_names, network) if self.vehicle_names else {}
        figures |= audit.measure_people(self.people, self.names, self.vehicles, self.vehicle_names)
        limits = audit.LIMITS | audit.PERSON_LIMITS
        return {
            **figures,
            "past_limits": [name for name, most in limits.items() if figures.get(name, 0) > most],
        }


def _rows(table: audit.Table, number: int) -> audit.Table:
    return {column: values[table["id"] == number] for column, values in table.items()}
