"""Checks of cameras and models."""

import secrets

from simserver.client.conformance.edit_checks import UNKNOWN_VEHICLE
from simserver.client.conformance.fixture import HORIZON, Fixture
from simserver.client.conformance.probe import expect

_ON_SUBJECT = 3.0  # m from its centre, within which a tracking camera's smoothed target lies


def cameras(fixture: Fixture) -> None:
    """Views follow the cameras and their cut, nobody moves because of them, and 1.0 is sent none."""
    fixture.needs("edit", "query")
    fixture.needs_minor(1)
    vehicle, probe = fixture.sample_vehicle, fixture.client()
    cut, then = vehicle.time + 0.4567 * HORIZON, vehicle.time + HORIZON
    eye = [vehicle.later.real, vehicle.later.imag - 30.0, 20.0]
    tracking = {"kind": "camera", "type": "tracking", "time": cut, "subject": vehicle.name, "position": eye}
    probe.expect_error("unknown_vehicle", "apply", add=[tracking | {"subject": UNKNOWN_VEHICLE}])
    probe.expect_error("bad_input", "apply", add=[tracking | {"type": "fixed"}])
    edits = probe.call("get_edits")["edits"]
    own = [entry["id"] for entry in edits if entry["edit"]["kind"] == "camera"]
    chase = {"kind": "camera", "type": "chase", "time": vehicle.time, "subject": vehicle.name}
    probe.call("apply", add=[chase, tracking], remove=own)
    views = probe.call("get_views", start=vehicle.time, end=then, fps=10 / HORIZON)["views"]
    expect(all(view["shot"] == (view["time"] > cut) for view in views[::10]), "a view is in the wrong shot")
    expect(views[-1]["position"] == eye, "a tracking camera has left its position")
    aim = complex(*views[-1]["target"][:2])
    expect(abs(aim - vehicle.later) < _ON_SUBJECT, "a tracking camera does not look at its subject")
    later = probe.positions(probe.call("seek", time=then)).get(vehicle.name)
    expect(later == vehicle.later, "a camera changed the motion")
    old = fixture.client(protocol=[1, 0]).call("get_edits")["edits"]
    expect(all(entry["edit"]["kind"] != "camera" for entry in old), "a client of 1.0 was sent a camera")
    probe.call("undo", forget=True)


def models(fixture: Fixture) -> None:
    """A model's file must be in the root folder, and one with none still has its sway."""
    fixture.needs("edit", "query")
    fixture.needs_minor(1)
    probe, missing = fixture.client(), f"conformance-{secrets.token_hex(8)}.glb"
    model = {"kind": "model", "vehicle": fixture.sample_vehicle.name}
    own = [entry["id"] for entry in probe.call("get_edits")["edits"] if entry["edit"]["kind"] == "model"]
    probe.expect_error("outside_root", "apply", add=[model | {"file": f"../{missing}"}], remove=own)
    probe.expect_error("bad_input", "apply", add=[model | {"file": missing}], remove=own)
    (id,) = probe.call("apply", add=[model | {"sway": 1.0}], remove=own)["ids"]
    expect(not probe.call("get_model", edit=id)["data"], "a model with no file has data")
    old = fixture.client(protocol=[1, 0]).call("get_edits")["edits"]
    expect(all(entry["edit"]["kind"] != "model" for entry in old), "a client of 1.0 was sent a model")
    probe.call("undo", forget=True)


CHECKS = (cameras, models)
