"""Requests for every message, edit and field of protocol/schema.json, so that none can be left out.

The good ones fit a road that starts along the x axis with lanes at y = -8, -4.8 and -1.6, and has a `hero`.
"""

import math
from functools import cache

from simserver.client.conformance import schema

CAST = [
    {"kind": "vehicle", "id": "lead", "position": [30.0, -4.8], "speed": 6.0},
    {"kind": "person", "id": "child", "position": [50.0, -11.0]},
]
KEYFRAME = {"kind": "keyframe", "vehicle": "hero", "time": 5.0, "position": [55.0, -8.0]}
_ACTION = {"kind": "action", "vehicle": "hero", "time": 1.0}
EDITS = [
    {"kind": "vehicle", "id": "new", "position": [60.0, -1.6]},
    {"kind": "vehicle", "id": "new", "position": [60.0, -20.0], "off_road": True, "heading": 1.0},
    {"kind": "person", "id": "new", "position": [60.0, -11.0]},
    {"kind": "removal", "vehicle": "hero", "time": 2.0},
    {"kind": "path", "vehicle": "hero", "points": [[40.0, -8.0], [70.0, -4.8]]},
    {"kind": "speed", "vehicle": "hero", "time": 1.0, "speed": 5.0},
    {"kind": "signal", "signal": "crosswalk", "start": 0.0, "end": 1.0, "state": "r"},
    KEYFRAME,
    {**KEYFRAME, "relative_to": "lead", "position": [-10.0, 0.0]},
    {**KEYFRAME, "relative_to": "lead", "position": [-4.4, 0.0], "contact": "lead"},
    {**KEYFRAME, "time": 12.0, "position": [10.0, -8.0], "reverse": True, "hold": 1.0},
    {**KEYFRAME, "time": 9.0, "position": [45.0, -16.0], "off_road": True},
    {**KEYFRAME, "vehicle": "child", "position": [54.0, -11.0]},
    {**_ACTION, "do": "speed", "speed": 2.0, "rate": 3.0},
    {**_ACTION, "do": "speed", "speed": 2.0, "rate": 3.0, "when": {"other": "lead", "gap": 20.0}},
    {**_ACTION, "do": "lane_change", "lanes": 1, "duration": 3.0},
    {**_ACTION, "do": "follow", "other": "lead", "gap": 8.0, "until": 9.0},
    {**_ACTION, "do": "overtake", "other": "lead"},
    {**_ACTION, "do": "meet", "other": "lead", "position": [60.0, -8.0], "other_position": [70.0, -4.8]},
    {**_ACTION, "do": "lights", "hazard": True},
    {**_ACTION, "vehicle": "child", "do": "follow", "other": "lead", "gap": 3.0, "until": 5.0},
    {"kind": "track", "vehicle": "hero", "text": "time,x,y\n0,5,-8\n1,15,-8\n2,25,-8\n"},
    {"kind": "camera", "type": "fixed", "position": [0.0, -30.0, 5.0], "target": [40.0, -5.0, 0.0]},
    {"kind": "camera", "type": "chase", "subject": "hero"},
    {"kind": "model", "sway": 1.0},
]
"""Each needs the `CAST`."""

_OTHER_TYPES = {
    "number": ["1", True, [1.0], math.nan, math.inf, -math.inf],
    "integer": ["1", True, 1.5],
    "boolean": [1, "true"],
    "string": [1, b"x", ["x"]],
    "array": [1.0, "x", {"x": 1.0}],
    "object": [1.0, "x", []],
}
_GOOD = {"Name": "hero", "Position": [55.0, -8.0], "FileName": "a.csv"}


def _name(spec):
    return spec.get("$ref", "").rpartition("/")[2]


def _plain(spec):
    """Without its null and its reference, and with the name that it refers to."""
    spec = spec.get("anyOf", [spec])[0]
    return schema.definitions().get(_name(spec), spec), _name(spec)


def _example(spec):
    """A value that fits the schema, with no optional field."""
    spec, name = _plain(spec)
    if name in _GOOD or "const" in spec:
        return _GOOD.get(name, spec.get("const"))
    if "oneOf" in spec:
        return _example(spec["oneOf"][0])
    if spec["type"] == "object":
        return {key: _example(spec["properties"][key]) for key in spec["required"]}
    if spec["type"] == "array":
        return [_example(spec["items"])] * max(spec.get("minItems", 0), 1)
    return spec.get("enum", [{"number": 1.0, "integer": 1, "boolean": True, "string": "r"}[spec["type"]]])[0]


def replaced(spec, value, values_for, field=""):
    """Each way to set one part of a value, at any depth, to one of `values_for(spec, name)`; with its field.

    A `value` of None stands for an example. A field may also be one that the value has left out.
    """
    plain, name = _plain(spec)
    if "oneOf" in plain:
        for member in plain["oneOf"]:
            tag = plain["x-tag"]
            if value is None or value[tag] == _example(member)[tag]:
                yield from replaced(member, value, values_for, field)
        return
    yield from ((field, each) for each in values_for(plain, name))
    value = _example(spec) if value is None else value
    if plain.get("type") == "array":
        found = replaced(plain["items"], value[-1], values_for, field)
        yield from ((inner, [*value[:-1], each]) for inner, each in found)
    for key, part in plain.get("properties", {}).items():
        found = replaced(part, value.get(key), values_for, key)
        yield from ((inner, {**value, key: each}) for inner, each in found)


def _violations(spec, name):
    if "const" in spec:
        return [1, "none such"]
    found = [*_OTHER_TYPES[spec["type"]], *["none such"] * ("enum" in spec)]
    found += [spec[key] + by for key, by in (("minimum", -1), ("maximum", 1)) if key in spec]
    found += [spec["exclusiveMinimum"]] if "exclusiveMinimum" in spec else []
    for unit, item in (("Length", "x"), ("Items", "items" in spec and [_example(spec["items"])])):
        counts = spec.get(f"min{unit}", 0) - 1, spec.get(f"max{unit}", -2) + 1
        found += [item * count for count in counts if count >= 0]
    whole = _example(spec) if spec["type"] == "object" else {}
    return found + [{key: whole[key] for key in whole if key != gone} for gone in whole if gone != "kind"]


def extremes(spec, name):
    """Values that fit the schema, at its ends and near zero."""
    if name == "Name":
        return ["hero", "lead", "child", "person:child", "person:", "nobody", "\0", "x" * 256]
    if spec.get("type") in ("number", "integer"):
        low, high = spec.get("minimum", 5e-324), spec["maximum"]
        near = (0, 5e-324, 1e-9, -1e-9, 0.004, -3.0, 500.0) if spec["type"] == "number" else (0, -1)
        return [low, high, *(value for value in near if low < value < high)]
    return [True, False] if spec.get("type") == "boolean" else spec.get("enum", [])


@cache
def good_requests():
    """One of each type, and an `apply` of each of the `EDITS`. All fit the schema."""
    plain = [_example({"$ref": name}) for name in schema.members("Request").values()]
    return plain + [{"type": "apply", "add": [*CAST, edit]} for edit in EDITS]


@cache
def malformed_requests():
    """Each way in which one field of one request can break the schema, with the field's name."""
    return list(replaced({"$ref": "Request"}, None, _violations))
