"""The results of `simserver run`: the data of `--report`, and the console summary."""

from pathlib import Path
from typing import Any

import msgspec

from simserver.cli.console import say
from simserver.session.files.journal import journals_of
from simserver.session.loaded_scenario import LoadedScenario
from simserver.session.playback.timeline import tick_before
from simserver.session.solving import SolvedEdits
from simserver.traffic.contacts import run_with_contacts
from simserver.traffic.posed.trajectory import Contact
from simserver.wire import messages as m
from simserver.wire.persons import person_id

_MAX_MET_VERDICTS_SHOWN = 20  # that were met; every miss is shown
_MAX_CONTACTS_SHOWN = 5


def report_of(loaded: LoadedScenario, solved: SolvedEdits, end: float, with_contacts: bool) -> dict[str, Any]:
    """Looking for contacts takes a pass over the whole run. Without it, the report has no list of them."""
    tick, contacts = tick_before(loaded.sim, end), {}
    if with_contacts:
        state, found = run_with_contacts(loaded.sim, solved.event_log, tick, loaded.progress)
        contacts["contacts"] = [_contact(loaded, solved, contact) for contact in found]
    else:
        state = loaded.timeline.advance_to(solved.event_log, tick)
    warnings = [*loaded.info.warnings, *loaded.sim.warnings, *solved.warnings]
    warnings += [
        f"{name} was stuck, and was removed at {time:.10g} s."
        for name, time in loaded.sim.removals(state, solved.event_log)
    ]
    if names := loaded.sim.dropped_stops(state):
        warnings.append(
            f"{len(names):,} stop(s) were dropped, as the vehicle found no bay or could not reach the stop, "
            f"such as one of {names[0]!r}."
        )
    if names := loaded.sim.shut_in(state):
        warnings.append(f"{len(names):,} vehicle(s) could not get out of their bay, such as {names[0]!r}.")
    asked = {
        frozenset(map(person_id, (edit.vehicle, edit.contact)))
        for edit in solved.edits.values()
        if isinstance(edit, m.Keyframe | m.Action) and edit.contact
    }
    if touches := [
        c for c in contacts.get("contacts", ()) if frozenset(map(person_id, c["ids"])) not in asked
    ]:
        (a, b), time = touches[0]["ids"], touches[0]["time"]
        warnings.append(f"Bodies touched {len(touches):,} time(s), first {a!r} and {b!r} at {time:.10g} s.")
    if journals_of(loaded.scenario.source):
        warnings.append("A server has or had unsaved edits to this scenario. They are not part of this run.")
    return {
        "scenario": loaded.info.name,
        "seed": loaded.scenario.settings.seed,
        "begin": loaded.info.begin,
        "end": end,
        "vehicles": {name: int(getattr(state, name)) for name in ("inserted", "arrived", "removed")},
        "warnings": warnings,
        **({"credit": loaded.info.credit} if loaded.info.credit else {}),
        "keyframes": [
            _verdict_data(verdict, id in solved.on_foot)
            for id, verdict in solved.verdicts.items()
            if isinstance(solved.edits[id], m.Keyframe)
        ],
        "actions": [
            {"do": action.do, **_verdict_data(verdict, id in solved.on_foot)}
            for id, verdict in solved.verdicts.items()
            if isinstance(action := solved.edits[id], m.Action)
        ],
        **contacts,
    }


def _verdict_data(verdict: m.Verdict, is_on_foot: bool) -> dict[str, Any]:
    data: dict[str, Any] = msgspec.to_builtins(verdict)
    return {"person": person_id(verdict.vehicle), **data} if is_on_foot else data


def _contact(loaded: LoadedScenario, solved: SolvedEdits, contact: Contact) -> dict[str, Any]:
    return {
        "time": round(contact.time, 3),
        "ids": [loaded.sim.vehicle(vehicle, solved.event_log)[0] for vehicle in contact.vehicles],
        "closing_speed": round(contact.closing_speed, 3),
    }


def summarise(report: dict[str, Any], written: list[Path]) -> None:
    for warning in report["warnings"]:
        say(f"warning: {warning}")
    counts = ", ".join(f"{count:,} {name}" for name, count in report["vehicles"].items())
    span = f"{report['begin']:.10g} s to {round(report['end'], 3):.10g} s"
    lines = [f"{report['scenario']}, {span}. Vehicles: {counts}."]
    for kind in ("keyframes", "actions"):
        verdicts = report[kind]
        is_long = len(verdicts) > _MAX_MET_VERDICTS_SHOWN
        lines += [_verdict(v) for v in verdicts if not is_long or v["status"] == "missed"]
        if is_long:
            lines.append(f"{sum(v['status'] == 'met' for v in verdicts)} of {len(verdicts)} {kind} met.")
    contacts = report.get("contacts", [])
    lines += [
        f"Contact of {' and '.join(each['ids'])} at {each['time']:.2f} s, "
        f"closing at {each['closing_speed']:.1f} m/s."
        for each in contacts[:_MAX_CONTACTS_SHOWN]
    ]
    if len(contacts) > _MAX_CONTACTS_SHOWN:
        lines.append(f"There were {len(contacts):,} contacts in all. --report lists them.")
    say("\n".join([*lines, *(f"Wrote {path}" for path in written)]), result=True)


def _verdict(verdict: dict[str, Any]) -> str:
    what = f"Action {verdict['do']}" if "do" in verdict else "Keyframe"
    until = f" to {round(verdict['end'], 2):.10g} s" if verdict["end"] not in (None, verdict["time"]) else ""
    time = round(verdict["time"], 2) if "do" in verdict else verdict["time"]
    text = f"{what} for {verdict['vehicle']} at {time:.10g} s{until}: {verdict['status']}"
    if verdict["error"] is not None:
        text += f", {verdict['error']:.3f} m off"
    text += f". {verdict['message']}" if verdict["message"] else "."
    if verdict["suggested_time"] is not None:
        text += f" Try time = {verdict['suggested_time']}."
    if verdict["rules_broken"]:
        text += f" Rules broken: {', '.join(verdict['rules_broken'])}."
    if verdict["moved"]:
        text += f" Made way: {', '.join(verdict['moved'])}."
    return text
