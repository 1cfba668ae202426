"""Checks decoded msgpack against protocol/schema.json."""

import json
import math
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import numpy as np

_PACKAGE = Path(__file__).resolve().parents[2]
_DTYPES = {"uint8": "u1", "uint32": "<u4", "float32": "<f4", "float64": "<f8"}
_Plain = jsonschema.Draft202012Validator

Schema = dict[str, Any]


@cache
def definitions() -> dict[str, Schema]:
    installed, in_a_clone = _PACKAGE / "wire" / "schema.json", _PACKAGE.parent / "protocol" / "schema.json"
    return dict(json.loads((installed if installed.exists() else in_a_clone).read_bytes())["$defs"])


@cache
def members(union: str) -> dict[str, str]:
    """The name of each member's definition, by its tag."""
    names = (member["$ref"].rpartition("/")[2] for member in definitions()[union]["oneOf"])
    return {definitions()[name]["properties"]["type"]["const"]: name for name in names}


def result_of(request_type: str) -> str | None:
    name = members("Request").get(request_type)
    return None if name is None else definitions()[name].get("x-result")


def columns(name: str, message: dict[str, Any]) -> dict[str, Any]:
    """A message's bins as arrays."""
    fields = definitions()[name]["properties"].items()
    return {
        key: np.frombuffer(message[key], _DTYPES[spec["x-dtype"]])
        for key, spec in fields
        if "x-dtype" in spec
    }


def _type(validator: Any, kind: str, value: Any, schema: Schema) -> Iterator[jsonschema.ValidationError]:
    """The `type` keyword for msgpack, which unlike JSON has bin and NaN, and tells 1.0 from 1."""
    if "x-dtype" in schema:
        dtype = np.dtype(_DTYPES[schema["x-dtype"]])
        if not isinstance(value, bytes) or len(value) % dtype.itemsize:
            yield jsonschema.ValidationError(f"not a bin of {schema['x-dtype']}")
        elif not np.isfinite(np.frombuffer(value, dtype)).all():
            yield jsonschema.ValidationError("holds NaN or infinity")
    elif isinstance(value, float) and (kind == "integer" or not math.isfinite(value)):
        yield jsonschema.ValidationError(f"{value} is not a finite {kind}")
    else:
        yield from _Plain.VALIDATORS["type"](validator, kind, value, schema)


def _inlined(schema: Any) -> Any:
    """Resolve references in advance, which makes validating a large scene several times faster."""
    if isinstance(schema, list):
        return [_inlined(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        return _inlined(definitions()[schema["$ref"].rpartition("/")[2]])
    return {key: _inlined(value) for key, value in schema.items()}


@cache
def _validator(name: str) -> Any:
    extended = jsonschema.validators.extend(_Plain, {"type": _type})  # type: ignore[no-untyped-call]
    return extended(_inlined(definitions()[name]))


def violation(name: str, value: object) -> str | None:
    """The first way in which the value breaks the definition of that name."""
    if (error := next(_validator(name).iter_errors(value), None)) is None:
        return None
    error = jsonschema.exceptions.best_match([error])
    text = error.message if len(error.message) < 160 else f"{error.message[:70]} … {error.message[-70:]}"
    return f"{name}{error.json_path[1:]}: {text}"
