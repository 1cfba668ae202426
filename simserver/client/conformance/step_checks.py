"""Checks of the answers that come in steps: a preview, a verdict, and then a suggested time."""

from simserver.client.conformance import schema
from simserver.client.conformance.edit_checks import ROUNDING, TOLERANCE, UNKNOWN_VEHICLE, entry_of
from simserver.client.conformance.fixture import HORIZON, Fixture
from simserver.client.conformance.probe import expect

_REASONS_SINCE_1_1 = ("over_budget", "needs_reverse", "needs_off_road")


def preview(fixture: Fixture) -> None:
    """A preview ends at its keyframe, and changes nothing."""
    fixture.needs("query")
    fixture.needs_minor(1)
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    before, keyframe = probe.call("get_status"), sample_vehicle.keyframe(start=sample_vehicle.time)
    found = probe.call("get_preview", keyframe=keyframe)
    rows = schema.columns("PackedTrajectory", found["trajectory"])
    expect(len({len(column) for column in rows.values()}) == 1, "the preview's columns differ in length")
    if found["reachable"]:
        row = abs(rows["time"] - keyframe["time"]).argmin()
        there = complex(rows["x"][row], rows["y"][row]) + complex(*probe.info["origin"][:2])
        expect(
            abs(there - sample_vehicle.later) <= TOLERANCE + ROUNDING, "the preview is not at its keyframe"
        )
    _, _, east, north = fixture.welcome["info"]["bounds"]
    off_road = probe.call("get_preview", keyframe=keyframe | {"position": [east + 1000, north + 1000]})
    expect(not off_road["reachable"], "a point off the road is said to be within reach")
    probe.expect_error("unknown_vehicle", "get_preview", keyframe=keyframe | {"vehicle": UNKNOWN_VEHICLE})
    probe.expect_error("unknown_edit", "get_preview", keyframe=keyframe, replace=2**40)
    expect(probe.call("get_status") == before, "a preview changed the status")


def suggestions(fixture: Fixture) -> None:
    """A suggested time can be asked for after the verdict, and a 1.0 client gets it unasked."""
    fixture.needs("edit")
    fixture.needs_minor(1)
    sample_vehicle, probe, old = fixture.sample_vehicle, fixture.client(), fixture.client(protocol=[1, 0])
    hasty = sample_vehicle.keyframe(start=sample_vehicle.time, time=sample_vehicle.time + HORIZON / 10)
    applied = probe.call("apply", add=[hasty], suggest=False)
    (id,), before = applied["ids"], probe.call("get_status")
    entry = entry_of(applied, id)
    expect(
        entry["verdict"]["status"] == "missed" or not entry.get("suggestion_pending"),
        "a met keyframe awaits a suggested time",
    )
    time = probe.call("suggest_time", edit=id).get("time")
    expect(probe.call("get_status") == before, "suggest_time changed the status")
    entry, as_old = entry_of(probe.call("get_edits", suggest=False), id), entry_of(old.call("get_edits"), id)
    expect(not entry.get("suggestion_pending"), "a suggestion is pending after suggest_time")
    for verdict in (entry["verdict"], as_old["verdict"]):
        expect(verdict.get("suggested_time") == time, "the verdict lacks the time that was suggested")
    expect(as_old["verdict"].get("reason") not in _REASONS_SINCE_1_1, "a 1.0 client got a reason of 1.1")
    if time is not None:
        moved = probe.call("apply", replace=[{"id": id, "edit": hasty | {"time": time}}], amend=True)
        expect(entry_of(moved, id)["verdict"]["status"] == "met", "the suggested time is missed")
    probe.expect_error("unknown_edit", "suggest_time", edit=2**40)


CHECKS = (preview, suggestions)
