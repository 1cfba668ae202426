"""People on the wire."""

import numpy as np

from simserver import Session
from simserver.client.mock import MockClient


def test_people_go_to_a_client_of_1_1_and_not_to_one_of_1_0(server, sim):
    expected = Session.open("crosswalk").seek(4.0).persons
    sim.load("crosswalk")
    persons = sim.seek(4.0).persons
    with MockClient(server.endpoint) as old:
        old.hello(protocol=[1, 0])
        frame = old.call("step", seconds=0.1)
    assert persons.ids == expected.ids and "child" in persons.kinds
    for column in ("x", "y", "heading", "speed", "gait_phase", "stride"):
        assert np.allclose(getattr(persons, column), getattr(expected, column), atol=1e-4)
    assert "persons" not in frame and frame["count"] == len(old.vehicles) > 0
    assert not any(message["type"].startswith("persons") for message in old.inbox)
