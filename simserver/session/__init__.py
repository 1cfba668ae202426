"""Internal: the simulation in this process: a scenario, its edits and a timeline."""

from simserver._collector import importing as _importing

with _importing():
    from simserver.session.files.scenario import bundled_names
    from simserver.session.session import Session

__all__ = ["Session", "bundled_names"]
