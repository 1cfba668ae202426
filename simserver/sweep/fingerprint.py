"""Tells whether a results folder is that of a sweep. Folders keep these hashes, so neither may change."""

import hashlib
from typing import Any

import msgspec
from msgspec.structs import replace

from simserver.session.files.schema import Settings
from simserver.sweep.variant import Job
from simserver.wire import messages as m
from simserver.wire.additions import newer_fields


def fingerprint(job: Job) -> str:
    """Of every input but file locations, comments and defaults: a later release may have more of those."""
    plan = job.plan
    edits = [
        replace(edit, file=job.bundle.tracks[edit.file])
        if isinstance(edit, m.Track | m.Model) and edit.file
        else edit
        for edit in plan.scenario.edits.values()
    ]
    axes = [(axis.name, axis.values) for axis in plan.axes]
    inputs = job.bundle.digest, _settings(job), edits, replace(plan.options, scenario=""), axes, plan.leaders
    return _hash(_without_defaults(inputs))


def fingerprint_of_0_1(job: Job) -> str | None:
    """As release 0.1.0 made it, of its version and all its fields. None if it had no such sweep."""
    plan, settings = job.plan, _settings(job)
    if len(set(plan.leaders)) < len(plan.axes):
        return None
    if settings.walkers == "auto":  # as a bare network has it
        settings = replace(settings, walkers=0.0)
    edits = [_without(edit, newer_fields(type(edit), (1, 0))) for edit in plan.scenario.edits.values()]
    axes = [{key: getattr(axis, key) for key in ("name", "field", "edits", "values")} for axis in plan.axes]
    added = {"walkers": 0.0, "people": True, "osm": Settings(format=1).osm}
    options = replace(plan.options, scenario="")
    return _hash(("0.1.0", job.bundle.digest, _without(settings, added), edits, options, axes))


def _settings(job: Job) -> Settings:
    return replace(job.plan.scenario.settings, network=None, sumocfg=None, routes=(), additionals=())


def _without(struct: msgspec.Struct, defaults: dict[str, object]) -> dict[str, Any]:
    """As it is encoded, but for those of some fields that are at their default."""
    unused = {name for name, default in defaults.items() if getattr(struct, name) == default}
    return {key: value for key, value in msgspec.to_builtins(struct).items() if key not in unused}


def _without_defaults(value: object) -> object:
    if isinstance(value, msgspec.Struct):
        given = ((field, getattr(value, field.name)) for field in msgspec.structs.fields(value))
        changed = {field.name: _without_defaults(item) for field, item in given if item != field.default}
        return value.__struct_config__.tag, sorted(changed.items())
    return list(map(_without_defaults, value)) if isinstance(value, list | tuple) else value


def _hash(inputs: object) -> str:
    return hashlib.sha256(msgspec.json.encode(inputs)).hexdigest()
