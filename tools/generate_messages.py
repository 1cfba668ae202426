"""Generate simserver/wire/messages.py from protocol/schema.json, and the golden messages from their index.

With --check, fail if any of them has drifted.
"""

import argparse
import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SCHEMA = ROOT / "protocol" / "schema.json"
GOLDEN = ROOT / "protocol" / "golden"
TARGET = ROOT / "simserver" / "wire" / "messages.py"

HEADER = '''"""The protocol's messages.

Generated from protocol/schema.json by tools/generate_messages.py: edit those, not this.
"""

from typing import Annotated, Literal

from msgspec import Meta, Raw, Struct
'''
SCALARS = {"number": "float", "integer": "int", "boolean": "bool", "string": "str", "object": "Raw"}
CONSTRAINTS = {
    "minimum": "ge",
    "exclusiveMinimum": "gt",
    "maximum": "le",
    "minLength": "min_length",
    "maxLength": "max_length",
    "minItems": "min_length",
    "maxItems": "max_length",
}
DTYPES = {"uint8": "u1", "uint32": "<u4", "float32": "<f4", "float64": "<f8"}

POSITIONAL = {
    **{"Action": 2, "Camera": 1, "Keyframe": 9, "LonLat": 2, "Model": 1},
    **{"Person": 2, "Track": 1, "Trigger": 1, "Vehicle": 9},
}
"""How many fields Python's users may give by position. The order of the rest is no promise."""
INTERNAL = {"ScenarioList.models", "ScenarioList.tracks", "Track.recording"}
"""Fields of the protocol that are not offered to Python's users."""

Schema = dict[str, Any]


def annotation(schema: Schema) -> str:
    if "$ref" in schema:
        return str(schema["$ref"].rpartition("/")[2])
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(map(annotation, choices))
    if "enum" in schema:
        return f"Literal{schema['enum']}"
    if "x-dtype" in schema:
        return "bytes"
    if schema["type"] == "null":
        return "None"
    is_array = schema["type"] == "array"
    plain = f"tuple[{annotation(schema['items'])}, ...]" if is_array else SCALARS[schema["type"]]
    limits = ", ".join(f"{ours}={schema[key]}" for key, ours in CONSTRAINTS.items() if key in schema)
    return f"Annotated[{plain}, Meta({limits})]" if limits else plain


def field_source(name: str, field: str, spec: Schema) -> str:
    line = f"    {field}: {annotation(spec)}"
    if "default" in spec:
        line += f" = {() if spec['default'] == [] else spec['default']!r}"
    notes = ["Internal."] * (f"{name}.{field}" in INTERNAL)
    notes += [f"{spec['x-dtype']}{':' * ('description' in spec)}"] if "x-dtype" in spec else []
    notes += [spec["description"]] if "description" in spec else []
    return f'{line}\n    """{" ".join(notes)}"""' if notes else line


def struct(name: str, schema: Schema) -> str:
    options, fields = "frozen=True" + ", omit_defaults=True" * schema.get("x-omit-defaults", False), []
    for field, spec in schema["properties"].items():
        if "const" in spec:
            options += f", tag_field={field!r}, tag={spec['const']!r}"
        else:
            fields.append(field_source(name, field, spec))
    base, lines, count = "Struct", [], POSITIONAL.get(name, len(fields))
    if fields[count:]:  # msgspec puts the keyword-only fields of a base last.
        base = f"_{name}Keywords"
        lines = [f"class {base}(Struct, frozen=True, kw_only=True):", *fields[count:]]
    lines += [f"class {name}({base}, {options}):", f'    """{schema["description"]}"""', *fields[:count]]
    return "\n".join(lines)


def additions(definitions: Schema) -> dict[str, tuple[int, ...]]:
    """The version of each message and field whose description says "Since 1.1." or the like."""
    found = {}
    for name, definition in definitions.items():
        if "properties" in definition:
            fields = {f"{name}.{field}": spec for field, spec in definition["properties"].items()}
            for label, spec in {name: definition, **fields}.items():
                if since := re.search(r"Since (\d+)\.(\d+)\.", spec.get("description", "")):
                    found[label] = tuple(map(int, since.groups()))
    return found


def generate() -> str:
    schema = json.loads(SCHEMA.read_text(encoding="utf-8"))
    definitions = schema["$defs"]
    parts = [HEADER.rstrip(), f"VERSION = {tuple(schema['x-version'])}"]
    for name, spec in definitions.items():
        is_struct = "properties" in spec
        parts.append(
            struct(name, spec) if is_struct else f'{name} = {annotation(spec)}\n"""{spec["description"]}"""'
        )
    once = "".join(f"{name}," for name, spec in definitions.items() if spec.get("x-once"))
    parts.append(
        f'ONCE = ({once})\n"""The requests that change something, and so are never applied twice."""'
    )
    parts.append(
        f'SINCE = {additions(definitions)}\n"""The version that added each message or field, if not 1.0."""'
    )
    formatter = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(TARGET)]
    source = "\n\n".join(parts)
    return subprocess.run(
        formatter, input=source, stdout=subprocess.PIPE, encoding="utf-8", check=True
    ).stdout


def column(value: dict[str, Any]) -> Any:
    """In the index, {"float32": [...]} stands for a bin."""
    if len(value) == 1 and (dtype := next(iter(value))) in DTYPES:
        return np.array(value[dtype], DTYPES[dtype]).tobytes()
    return value


def golden_files() -> dict[Path, bytes]:
    index = json.loads((GOLDEN / "index.json").read_text(encoding="utf-8"), object_hook=column)
    return {GOLDEN / entry["file"]: msgpack.packb(entry["message"]) for entry in index}


def has_drifted(path: Path, content: bytes) -> bool:
    if not path.exists():
        return True
    # Git may have given the source file Windows line endings.
    return (path.read_text(encoding="utf-8").encode() if path == TARGET else path.read_bytes()) != content


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if a file would change")
    check = parser.parse_args().check
    for path, content in {TARGET: generate().encode(), **golden_files()}.items():
        if has_drifted(path, content):
            if check:
                sys.exit(f"{path.name} has drifted from protocol/. Run: python -m tools.generate_messages")
            path.write_bytes(content)


if __name__ == "__main__":
    main()
