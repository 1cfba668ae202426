"""Checks of a map's place on the Earth, and of its surroundings."""

import numpy as np

from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.probe import expect


def locate(fixture: Fixture) -> None:
    """Places that no map holds together are refused."""
    fixture.needs("query")
    fixture.needs_minor(1)
    probe = fixture.client()
    probe.expect_error("bad_input", "locate", places=[{"lon": 0.0, "lat": 91.0}])
    answer = probe.answer(probe.send("locate", places=[{"lon": 0.0, "lat": 0.0}, {"lon": 0.0, "lat": 60.0}]))
    expect(answer.get("code") in ("bad_input", "off_road"), "places 6,000 km apart are both on the map")


def surroundings(fixture: Fixture) -> None:
    """The rings and triangles of each surrounding fit its outline."""
    fixture.needs_minor(1)
    for solid in fixture.client().call("get_scene").get("surroundings", ()):
        count = len(solid["outline"]) // 12
        rings, corners = (np.frombuffer(solid[key], "<u4").astype(int) for key in ("rings", "triangles"))
        whole = rings[-1:].tolist() == [count] and bool((np.diff(rings, prepend=0) >= 3).all())
        expect(whole, f"the rings of {solid['id']!r} do not divide its outline")
        expect(len(corners) % 3 == 0 and bool((corners < count).all()), f"{solid['id']!r} has a bad triangle")


CHECKS = (locate, surroundings)
