"""Checks of placing and directing a person."""

from simserver.client.conformance.edit_checks import entry_of
from simserver.client.conformance.fixture import Fixture
from simserver.client.conformance.probe import expect

NAME = "conformance person"
ASIDE = 30.0  # m from the sample vehicle


def directed_person(fixture: Fixture) -> None:
    """A person's name serves for a vehicle's. Their edits are marked, and no 1.0 client is sent them."""
    fixture.needs("edit")
    fixture.needs_minor(1)
    probe, old, vehicle = fixture.client(), fixture.client(protocol=[1, 0]), fixture.sample_vehicle
    key = vehicle.keyframe(vehicle=f"person:{NAME}")
    probe.expect_error("unknown_vehicle", "apply", add=[key])
    key["position"] = [key["position"][0], key["position"][1] + ASIDE]
    applied = probe.call("apply", add=[{"kind": "person", "id": NAME, "position": key["position"]}, key])
    person, keyframe = (entry_of(applied, id) for id in applied["ids"])
    expect(person["person"] and keyframe["person"], "a person's edits are not marked as such")
    expect(keyframe["edit"]["vehicle"] == NAME, "a prefix that is not needed was kept")
    expect(keyframe["verdict"]["status"] == "met", "a person who stands on their mark misses it")
    listed = {entry["id"] for entry in old.call("get_edits")["edits"]}
    expect(listed.isdisjoint(applied["ids"]), "a 1.0 client was sent a person's edits")


CHECKS = (directed_person,)
