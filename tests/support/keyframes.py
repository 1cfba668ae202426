"""Helpers for tests of keyframes and paths."""

import math
from pathlib import Path

import numpy as np

from simserver import Session
from simserver.session.files.scenario import read_scenario
from tools import audit


def network_of(name):
    return Path(read_scenario(name).settings.network)


def empty(name):
    """A bundled scenario's roads with nobody on them."""
    return Session.open(network_of(name), traffic=0.0)


def without_keyframes(name):
    session = Session.open(name)
    session.apply(remove=[entry.id for entry in session.edits() if entry.verdict])
    return session


def keyframes(session):
    return [entry for entry in session.edits() if entry.verdict]


def distance(session, vehicle, time, position):
    """From the frame that a client would get."""
    car = session.seek(time).vehicle(vehicle)
    return math.dist((car.x, car.y), position[:2])


def assert_met(session):
    assert keyframes(session)
    for entry in keyframes(session):
        assert entry.verdict.status == "met", entry.verdict
        assert distance(session, entry.edit.vehicle, entry.edit.time, entry.edit.position) < 0.01


def assert_audit_passes(session, network, folder, end=30.0, start=None):
    session.export(folder / "run.csv", fps=10, start=start, end=end)
    figures = audit.audit(folder / "run.csv", network)
    assert {name: figures[name] for name, most in audit.LIMITS.items() if figures[name] > most} == {}, figures


def track(session, vehicle, start, end, original=False):
    """Arrays of time, x, y, heading and speed, ten a second."""
    found = session.trajectory(vehicle, start, end, fps=10.0, original=original)
    return tuple(np.asarray(getattr(found, name), float) for name in ("time", "x", "y", "heading", "speed"))
