"""Checks of edits, retries, queries and files."""

import math
import secrets

from simserver.client.conformance import schema
from simserver.client.conformance.fixture import HORIZON, Fixture
from simserver.client.conformance.probe import Skip, expect
from simserver.client.mock import Message

UNKNOWN_VEHICLE = "no such vehicle ☃"
TOLERANCE = 0.05  # m: within this a keyframe is met
LANDMARK_DISTANCE = 500.0  # m from a mark at which the vehicle that it refers to stands
ROUNDING = 0.005  # m: float32, far from the origin


def entry_of(applied: Message, id: int) -> Message:
    entries = [entry for entry in applied["edits"] if entry["id"] == id]
    expect(len(entries) == 1, f"edit {id} is listed {len(entries)} times")
    return dict(entries[0])


def keyframe(fixture: Fixture) -> None:
    """A keyframe's verdict agrees with the frames, and other clients see the edit."""
    fixture.needs("edit")
    sample_vehicle, probe, watcher = fixture.sample_vehicle, fixture.client(), fixture.client()
    probe.call("seek", time=sample_vehicle.time)
    applied = probe.call("apply", add=[sample_vehicle.keyframe()])
    expect(len(applied.get("ids", ())) == 1, "one added edit should get one id")
    entry = entry_of(applied, applied["ids"][0])
    expect(
        entry["edit"].get("start") == sample_vehicle.time,
        "the keyframe did not get the current time as its start",
    )
    expect(probe.take_events("edited"), "no edited event came before the reply")
    told = watcher.event("edited", watcher.timeout)
    expect(told and told["edits"] == applied["edits"], "another client did not hear of the edit")
    expect(told and told["by"] == "conformance", "the edited event does not name who edited")
    expect(watcher.call("get_edits")["edits"] == applied["edits"], "another client lists other edits")

    verdict = entry.get("verdict") or {}
    expect(verdict.get("status") == "met", "a keyframe where the vehicle already is was not met")
    position = probe.positions(probe.call("seek", time=sample_vehicle.time + HORIZON)).get(
        sample_vehicle.name, math.inf
    )
    error = abs(position - sample_vehicle.later)
    expect(error <= TOLERANCE + ROUNDING, f"a met keyframe is {error:.3f} m off in the frame")
    expect(
        abs(error - verdict["error"]) <= ROUNDING,
        f"the verdict says {verdict['error']} m, the frame {error:.3f}",
    )


def history(fixture: Fixture) -> None:
    """Replace, remove, amend, undo and redo."""
    fixture.needs("edit")
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    probe.expect_error("nothing_to_undo", "redo")
    added = probe.call("apply", add=[sample_vehicle.speed_edit()])
    (id,) = added["ids"]
    faster = sample_vehicle.speed_edit() | {"speed": 2.0}
    replaced = probe.call("apply", replace=[{"id": id, "edit": faster}], amend=True)
    expect(entry_of(replaced, id)["edit"] == faster, "replace did not put the new edit under the old id")
    expect(replaced["revision"] > added["revision"], "the revision did not grow")
    expect(probe.call("apply", remove=[id])["edits"] == fixture.edits, "remove left the edit in force")
    expect(probe.call("undo")["edits"] == replaced["edits"], "undo did not bring the removed edit back")
    expect(probe.call("redo")["edits"] == fixture.edits, "redo did not remove the edit again")
    probe.call("undo", forget=True)
    expect(probe.call("undo", forget=True)["edits"] == fixture.edits, "an amended edit took two undo steps")
    expect(not probe.call("get_status")["can_redo"], "a forgotten step can be redone")
    later = probe.positions(probe.call("seek", time=sample_vehicle.time + HORIZON)).get(sample_vehicle.name)
    expect(later == sample_vehicle.later, "undo did not bring the old motion back")


def edit_kinds(fixture: Fixture) -> None:
    """Paths, removals, new vehicles and signal overrides are taken, and show in the frames."""
    fixture.needs("edit")
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    name, then = f"conformance-{secrets.token_hex(4)}", sample_vehicle.time + HORIZON
    position = sample_vehicle.keyframe()["position"]
    path = {
        "kind": "path",
        "vehicle": sample_vehicle.name,
        "points": [position],
        "start": sample_vehicle.time,
    }
    probe.call("apply", add=[path])
    probe.call("undo", forget=True)
    edits: list[Message] = [
        {"kind": "removal", "vehicle": sample_vehicle.name, "time": sample_vehicle.time + HORIZON / 2},
        {"kind": "vehicle", "id": name, "position": position, "depart": then, "type": "bicycle"},
    ]
    signals = fixture.welcome["info"].get("signals", ())[:1]
    edits += [
        {"kind": "signal", "signal": s["id"], "start": then, "end": then + 1, "state": "r"} for s in signals
    ]
    expect(len(probe.call("apply", add=edits)["ids"]) == len(edits), "a batch did not get an id an edit")
    frame = probe.call("seek", time=then + 0.5)
    names = probe.positions(frame)
    expect(sample_vehicle.name not in names, "a removed vehicle is still on the road")
    expect(name in names, "an added vehicle is not on the road")
    for signal in signals:
        letters = frame["signals"][signal["first"] : signal["first"] + signal["count"]]
        expect(set(letters) == set(b"r"), f"a signal held at red shows {letters!r}")
    expect(probe.call("undo", forget=True)["edits"] == fixture.edits, "a batch took more than one undo")


def actions(fixture: Fixture) -> None:
    """An action and a relative keyframe get verdicts that the frames bear out, and 1.0 is sent neither."""
    fixture.needs("edit")
    fixture.needs_minor(1)
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    probe.call("seek", time=sample_vehicle.time)
    name, then = f"conformance-{secrets.token_hex(4)}", sample_vehicle.time + HORIZON
    lights = {"kind": "action", "vehicle": sample_vehicle.name, "do": "lights", "hazard": True}
    probe.expect_error("bad_input", "apply", add=[lights | {"rate": 1.0}])
    probe.expect_error("bad_input", "apply", add=[sample_vehicle.keyframe(relative_to=sample_vehicle.name)])
    unknown = {"other": UNKNOWN_VEHICLE, "gap": 1.0}
    probe.expect_error("unknown_vehicle", "apply", add=[lights | {"when": unknown}])
    far = sample_vehicle.later + LANDMARK_DISTANCE * 1j
    landmark = {"kind": "vehicle", "id": name, "position": [far.real, far.imag], "depart": then - HORIZON / 2}
    edits = [
        lights,
        landmark | {"heading": 0.0, "off_road": True},
        sample_vehicle.keyframe(position=[0.0, -LANDMARK_DISTANCE], relative_to=name),
    ]
    applied = probe.call("apply", add=edits)
    action, _, mark = (entry_of(applied, id) for id in applied["ids"])
    expect(action["edit"].get("time") == sample_vehicle.time, "the action did not get the current time")
    expect((action.get("verdict") or {}).get("status") == "met", "a lights action was not met")
    verdict = mark.get("verdict") or {}
    expect(verdict.get("status") == "met", "a relative keyframe where the vehicle already is was not met")
    position = probe.positions(probe.call("seek", time=then)).get(sample_vehicle.name, math.inf)
    error = abs(position - complex(*verdict["position"][:2]))
    expect(error <= TOLERANCE + ROUNDING, f"a met relative keyframe is {error:.3f} m off in the frame")
    old = [entry["edit"] for entry in fixture.client(protocol=[1, 0]).call("get_edits")["edits"]]
    is_new = any(edit["kind"] == "action" or edit.get("relative_to") for edit in old)
    expect(not is_new, "a client of 1.0 was sent an action or a relative position")
    probe.call("undo", forget=True)


def bad_edits(fixture: Fixture) -> None:
    """A bad edit gets its own code, and spoils its whole batch."""
    fixture.needs("edit")
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    here, (_, _, east, north) = sample_vehicle.keyframe()["position"], fixture.welcome["info"]["bounds"]
    too_long = {
        "kind": "path",
        "vehicle": sample_vehicle.name,
        "points": [here] * (fixture.limits["way_points"] + 1),
    }
    for code, edit in (
        ("unknown_vehicle", sample_vehicle.keyframe(vehicle=UNKNOWN_VEHICLE)),
        ("off_road", sample_vehicle.keyframe(position=[east + 1000, north + 1000])),
        ("bad_input", sample_vehicle.keyframe(position=[math.nan, 0])),
        ("bad_input", sample_vehicle.keyframe(kind="not_yet_invented")),
        ("limit", too_long),
    ):
        probe.expect_error(code, "apply", add=[sample_vehicle.speed_edit(), edit])
    probe.expect_error("unknown_edit", "apply", remove=[2**40])
    probe.expect_error("limit", "apply", add=[sample_vehicle.speed_edit()] * (fixture.limits["edits"] + 1))
    expect(probe.call("get_edits")["edits"] == fixture.edits, "a refused batch changed the edits")


def retries(fixture: Fixture) -> None:
    """A request sent again after a reconnection is applied once."""
    fixture.needs("edit")
    sample_vehicle, name = fixture.sample_vehicle, secrets.token_hex(8)
    fixture.client().call("seek", time=sample_vehicle.time)
    answers = []
    for _ in range(2):
        probe = fixture.client(client=name)
        applied = probe.call("apply", id=1000, add=[sample_vehicle.speed_edit()])
        answers.append((applied["ids"], applied["edits"], probe.call("step", id=1001, seconds=1)["time"]))
        probe.close()
    expect(answers[0][:2] == answers[1][:2], "a retried apply was applied again")
    expect(answers[0][2] == answers[1][2], "a retried step was applied again")


def queries(fixture: Fixture) -> None:
    """Trajectories agree with the frames, and queries change nothing."""
    fixture.needs("query")
    sample_vehicle, probe = fixture.sample_vehicle, fixture.client()
    before = probe.call("get_status")
    span = {
        "vehicle": sample_vehicle.name,
        "start": sample_vehicle.time,
        "end": sample_vehicle.time + HORIZON,
    }
    rows = schema.columns("PackedTrajectory", probe.call("get_trajectory", **span, fps=2))
    expect({len(column) for column in rows.values()} == {2 * HORIZON + 1}, "the trajectory lacks rows")
    end = complex(rows["x"][-1], rows["y"][-1]) + complex(*probe.info["origin"][:2])
    expect(
        abs(end - sample_vehicle.later) <= ROUNDING,
        "the trajectory ends elsewhere than the frame has the vehicle",
    )
    probe.call("get_trajectory", **span, original=True)
    for obstacle in probe.call("get_obstacles", **span)["obstacles"]:
        expect(
            len({len(obstacle[key]) for key in ("time", "near", "far")}) == 1, "an obstacle's lists differ"
        )
    reach = probe.call(
        "get_reach",
        vehicle=sample_vehicle.name,
        position=sample_vehicle.keyframe()["position"],
        start=sample_vehicle.time,
    )
    expect(reach.get("earliest") is not None, "the vehicle is said never to reach a point that it does reach")
    probe.expect_error("unknown_vehicle", "get_trajectory", **span | {"vehicle": UNKNOWN_VEHICLE})
    too_long = sample_vehicle.time + fixture.limits["samples"] / 1000 + 1
    probe.expect_error("limit", "get_trajectory", **span | {"end": too_long}, fps=1000)
    expect(probe.call("get_status") == before, "a query changed the status")


def root_folder(fixture: Fixture) -> None:
    """Files outside the root folder are refused."""
    fixture.needs("files")
    probe = fixture.client()
    probe.call("list_scenarios")
    # The folder does not exist, so a server that fails this check has still written nothing.
    missing = f"conformance-{secrets.token_hex(8)}"
    probe.expect_error("outside_root", "load", scenario=f"../{missing}/a.toml")
    probe.expect_error("outside_root", "save", path=f"../{missing}/a.toml")
    probe.expect_error("outside_root", "export", path=f"a/../../{missing}/a.csv")
    probe.expect_error("bad_input", "load", scenario=f"{missing}.toml")
    probe.expect_error("file_error", "save", path=".")
    expect(not probe.take_events("loaded"), "a refused load was announced")


def files(fixture: Fixture) -> None:
    """Save, export and load. This replaces the open scenario with its saved copy, so it comes last."""
    fixture.needs("files", "edit")
    if not fixture.files:
        raise Skip("writes files and clears the undo history; allow it with --files")
    sample_vehicle, probe, watcher = fixture.sample_vehicle, fixture.client(), fixture.client()
    name = f"conformance-{secrets.token_hex(4)}"
    probe.call("export", path=f"{name}.csv", start=sample_vehicle.time, end=sample_vehicle.time + 1, fps=2)
    fixture.loaded = True
    probe.call("save", path=f"{name}.toml")
    expect(not probe.call("get_status")["unsaved"], "the status says unsaved after save")
    expect(f"{name}.toml" in probe.call("list_scenarios")["files"], "the saved file is not listed")
    probe.call("load", scenario=f"{name}.toml")
    expect(probe.take_events("loaded"), "no loaded event came before the reply")
    expect(watcher.event("loaded", watcher.timeout), "another client heard nothing of the load")
    later = probe.positions(probe.call("seek", time=sample_vehicle.time + HORIZON)).get(sample_vehicle.name)
    expect(later == sample_vehicle.later, "the saved scenario drives differently")


CHECKS = (keyframe, history, edit_kinds, actions, bad_edits, retries, queries, root_folder, files)
