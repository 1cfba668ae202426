"""Generate the Unity package's messages and codec from protocol/schema.json, and its missing .meta files.

With --check, fail if any of them has drifted.
"""

import argparse
import hashlib
import json
import sys
import textwrap
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "unity_client"
SCHEMA = json.loads((ROOT / "protocol" / "schema.json").read_text(encoding="utf-8"))
DEFINITIONS = SCHEMA["$defs"]

HEADER = "// Generated from protocol/schema.json by tools/generate_csharp.py: edit those, not this."
EDITS = {edit["$ref"].rpartition("/")[2] for edit in DEFINITIONS["Edit"]["oneOf"]}
WRITABLE = {*EDITS, "Replacement", "Trigger"}
PUBLIC = {
    *WRITABLE,
    *("Edit", "VehicleKind", "Verdict", "EditEntry", "Applied", "SceneInfo", "SignalInfo", "Status"),
    *("PackedTrajectory", "PackedPreview", "Reach", "Obstacle", "ScenarioList", "Progress"),
    *("PersonKind", "Contact", "View"),
}
INTERNAL_FIELDS = {"ScenarioList.models", "ScenarioList.tracks", "Track.recording"}
# Users import UnityEngine and System.IO beside this package, and those have a Keyframe and a Path.
NAMES = {name: f"{name}Edit" for name in EDITS} | {
    "PackedTrajectory": "Trajectory",
    "PackedPreview": "Preview",
    "Progress": "RequestProgress",
    "Trigger": "ActionTrigger",
    "Contact": "ContactEvent",
    "View": "CameraView",
}
# Their columns are slices of the receive buffer, and they can be read into an old object: no garbage.
BORROWING = {
    "Reply",
    "PackedFrame",
    "PackedPersons",
    "Spawned",
    "Arrived",
    "PersonsSpawned",
    "PersonsArrived",
}
ENUMS = {"VehicleKind", "PersonKind"}
SCALARS = {"number": ("double", "Double"), "boolean": ("bool", "Boolean"), "string": ("string", "String")}
COLUMNS = {"uint8": ("byte", 1), "uint32": ("uint", 4), "float32": ("float", 4), "float64": ("double", 8)}
IMPORTERS = {".cs": "MonoImporter", ".asmdef": "AssemblyDefinitionImporter", ".md": "TextScriptImporter"}

Schema = dict[str, Any]


class Shape(NamedTuple):
    """A C# type, the expression that reads one from `r`, and the one that writes `{}` to `w`."""

    type: str
    read: str
    write: str


def pascal(name: str) -> str:
    return name.title().replace("_", "")


def class_name(name: str) -> str:
    return NAMES.get(name, name)


def target(reference: Schema) -> str:
    return str(reference["$ref"].rpartition("/")[2])


def is_declared(name: str) -> bool:
    return name in ENUMS or bool({"properties", "oneOf"} & DEFINITIONS[name].keys())


def shape(spec: Schema, borrow: bool = False) -> Shape:
    if "$ref" in spec:
        if not is_declared(target(spec)):
            return shape(DEFINITIONS[target(spec)], borrow)
        name = class_name(target(spec))
        return Shape(name, f"Read{name}(r)", "Write(w, {})")
    if "anyOf" in spec:
        inner = shape(spec["anyOf"][0])
        nullable = f"{inner.type}?" if inner.type in ("double", "long", "int", "bool") else inner.type
        return Shape(nullable, f"r.TryNil() ? default({nullable}) : {inner.read}", inner.write)
    if "x-dtype" in spec:
        element, size = COLUMNS[spec["x-dtype"]]
        if borrow:
            return Shape("ArraySegment<byte>", f"r.Binary({size})", "w.Binary({})")
        return Shape(f"{element}[]", f"r.Column<{element}>({size})", "w.Column({})")
    if spec["type"] == "array":
        item = shape(spec["items"])
        suffix = item.type.count("[]")  # nested lambdas need names of their own
        read = item.read.replace("r.", f"r{suffix}.").replace("(r)", f"(r{suffix})")
        write = item.write.format(f"x{suffix}").replace("w.", f"w{suffix}.").replace("(w,", f"(w{suffix},")
        return Shape(
            f"{item.type}[]",
            f"r.Array({spec.get('minItems', 0)}, r{suffix} => {read})",
            f"w.Array({{}}, (w{suffix}, x{suffix}) => {write})",
        )
    if spec["type"] == "object":
        return Shape("ArraySegment<byte>", "r.Raw()", "w.Raw({})")
    if spec["type"] == "integer":
        wide = spec.get("maximum", 0) >= 2**31
        return Shape("long" if wide else "int", f"r.Int{64 if wide else 32}()", "w.Integer({})")
    type_, method = SCALARS[spec["type"]]
    return Shape(type_, f"r.{method}()", f"w.{method}({{}})")


def indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def block(head: str, lines: Iterable[str]) -> list[str]:
    return [head, "{", *indented(lines), "}"]


def spaced(groups: Iterable[list[str]]) -> list[str]:
    return [line for group in groups for line in ("", *group)][1:]


def summary(spec: Schema) -> list[str]:
    notes = [spec["description"]] if "description" in spec else []
    inner = spec.get("items") or spec.get("anyOf", [spec])[0]
    if "$ref" in inner and not is_declared(target(inner)):
        inner = DEFINITIONS[target(inner)]
        notes.append(inner["description"])
    if "enum" in inner and all(spec is not DEFINITIONS[name] for name in ENUMS):
        notes.append(f"One of: {', '.join(inner['enum'])}.")
    text = escape(" ".join(notes).replace("Nil", "Null").replace(" nil", " null"), quote=False)
    return [f"/// {line}" for line in textwrap.wrap(f"<summary>{text}</summary>", 98)] if notes else []


def fields(spec: Schema) -> dict[str, Schema]:
    return {key: field for key, field in spec["properties"].items() if "const" not in field}


def union_of(name: str) -> str | None:
    unions = (union for union, spec in DEFINITIONS.items() if name in map(target, spec.get("oneOf", ())))
    return next(unions, None)


def initialiser(spec: Schema, type_: str) -> str:
    default = spec.get("default")
    if default == []:
        return f" = Array.Empty<{type_[:-2]}>();"
    if type_ in ENUMS:
        return f" = {type_}.{pascal(default)};" if default else ""
    return f" = {json.dumps(default)};" if default or default == "" else ""


def declaration(name: str) -> list[str]:
    spec, own = DEFINITIONS[name], class_name(name)
    access = "public" if name in PUBLIC else "internal"
    if "enum" in spec:
        return summary(spec) + block(f"{access} enum {own}", (f"{pascal(value)}," for value in spec["enum"]))
    if "oneOf" in spec:
        return summary(spec) + block(f"{access} abstract partial class {own}", [f"internal {own}() {{ }}"])
    base = union_of(name) if union_of(name) != "ServerMessage" else None
    members = [[f"internal {own}() {{ }}"]] if name in PUBLIC - WRITABLE else []
    setter = "internal set" if name in PUBLIC - WRITABLE else "set"
    for key, field in fields(spec).items():
        if (base, key) != ("Request", "id"):
            type_ = shape(field, name in BORROWING).type
            scope, write = ("internal", "set") if f"{name}.{key}" in INTERNAL_FIELDS else ("public", setter)
            line = f"{scope} {type_} {pascal(key)} {{ get; {write}; }}{initialiser(field, type_)}"
            members.append([*summary(field), line])
    if spec.get("x-once"):
        members.append(["public override bool ChangesState => true;"])
    if "x-result" in spec:
        result = class_name(spec["x-result"])
        base = f"Request<{result}>"
        members.append([f"public override {result} ReadResult(PackReader r) => Codec.Read{result}(r);"])
    head = f"{access} sealed partial class {own}" + (f" : {base}" if base else "")
    return summary(spec) + block(head, spaced(members))


def struct_codec(name: str) -> Iterator[list[str]]:
    spec, own = DEFINITIONS[name], class_name(name)
    shapes = {key: shape(field, name in BORROWING) for key, field in fields(spec).items()}
    required = [key for key in shapes if key in spec["required"]]
    cases: list[str] = []
    for key, field in shapes.items():
        read = (
            field.read.replace("(r)", f"(r, v.{pascal(key)})")
            if field.type in BORROWING and name in BORROWING
            else field.read
        )
        action = f"v.{pascal(key)} = {read};"
        action = f"{{ {action} seen |= 1 << {required.index(key)}; }}" if key in required else action
        cases.append(f'{"else " if cases else ""}if (r.Is("{key}")) {action}')
    reuse = name in BORROWING
    yield block(
        f"public static {own} Read{own}(PackReader r{f', {own} reused = null' if reuse else ''})",
        [
            f"var v = {'reused ?? ' if reuse else ''}new {own}();",
            *(["int seen = 0;"] if required else []),
            *block(
                "for (int n = r.Map(); n > 0; n--)",
                ["r.Word();", *cases, f"{'else ' if cases else ''}r.Skip();"],
            ),
            *([f'Require(seen, {len(required)}, "{name}", "{" ".join(required)}");'] if required else []),
            "return v;",
        ],
    )
    writes, count = [], str(len(spec["properties"]))
    for key, field in spec["properties"].items():
        value = f"v.{pascal(key)}"
        if "const" in field:
            writes.append(f'w.Key("{key}").String("{field["const"]}");')
        elif spec.get("x-omit-defaults") and field.get("default", ...) is None:
            writes.append(f'if ({value} != null) {{ w.Key("{key}"); {shapes[key].write.format(value)}; }}')
            count += f" - ({value} == null ? 1 : 0)"
        else:
            writes.append(f'w.Key("{key}"); {shapes[key].write.format(value)};')
    yield block(
        f"public static void Write(PackWriter w, {own} v)",
        ["if (v == null) { w.Nil(); return; }", f"w.Map({count});", *writes],
    )


def union_codec(name: str) -> Iterator[list[str]]:
    tag = DEFINITIONS[name]["x-tag"]
    members = {
        class_name(member): DEFINITIONS[member]["properties"][tag]["const"]
        for member in map(target, DEFINITIONS[name]["oneOf"])
    }
    yield block(
        f"public static {name} Read{name}(PackReader r)",
        [
            f'r.PeekTag("{tag}");',
            *(f'if (r.Is("{value}")) return Read{member}(r);' for member, value in members.items()),
            f'throw new ProtocolException("unknown {tag} of {name}");',
        ],
    )
    cases = [f"if (v is {member}) Write(w, ({member})v);" for member in members]
    yield block(
        f"public static void Write(PackWriter w, {name} v)",
        [cases[0], *(f"else {case}" for case in cases[1:]), "else w.Nil();"],
    )


def enum_codec(name: str) -> Iterator[list[str]]:
    values = DEFINITIONS[name]["enum"]
    reads = [f'if (r.Is("{value}")) return {name}.{pascal(value)};' for value in values[1:]]
    fallback = f"return {name}.{pascal(values[0])};"
    yield block(f"public static {name} Read{name}(PackReader r)", ["r.Word();", *reads, fallback])
    writes = [f'case {name}.{pascal(value)}: w.String("{value}"); break;' for value in values]
    yield block(
        f"public static void Write(PackWriter w, {name} v)",
        block("switch (v)", [*writes, "default: w.Nil(); break;"]),
    )


def codec(name: str) -> Iterator[list[str]]:
    spec = DEFINITIONS[name]
    return (enum_codec if "enum" in spec else union_codec if "oneOf" in spec else struct_codec)(name)


def source(namespace: str, groups: Iterable[list[str]]) -> str:
    return "\n".join([HEADER, "using System;", "", *block(f"namespace {namespace}", spaced(groups)), ""])


def sources() -> dict[Path, str]:
    # The client tells the server's messages apart itself, so as to skip those it has no use for.
    names = [name for name in DEFINITIONS if is_declared(name) and name != "ServerMessage"]
    major, minor = SCHEMA["x-version"]
    methods = [[f"public const int Major = {major}, Minor = {minor};"]]
    methods += [method for name in names for method in codec(name)]
    folder = PACKAGE / "Core" / "Wire"
    return {
        folder / "PublicMessages.g.cs": source("Simserver", (declaration(n) for n in names if n in PUBLIC)),
        folder / "Messages.g.cs": source(
            "Simserver.Wire", (declaration(n) for n in names if n not in PUBLIC)
        ),
        folder / "Codec.g.cs": source(
            "Simserver.Wire", [block("internal static partial class Codec", spaced(methods))]
        ),
    }


def meta(path: Path) -> str:
    """Made once and then left alone: users' scenes refer to scripts by these GUIDs."""
    name = path.relative_to(PACKAGE).as_posix()
    guid = hashlib.sha256(f"simserver/{name}".encode()).hexdigest()[:32]
    importer = IMPORTERS.get(path.suffix, "DefaultImporter")
    lines = ["fileFormatVersion: 2", f"guid: {guid}", *(["folderAsset: yes"] if path.is_dir() else [])]
    lines += [f"{'PackageManifestImporter' if name == 'package.json' else importer}:"]
    lines += ["  externalObjects: {}"]
    if path.suffix == ".cs":
        lines += ["  serializedVersion: 2", "  defaultReferences: []", "  executionOrder: 0"]
        lines += ["  icon: {instanceID: 0}"]
    return "\n".join([*lines, "  userData:", "  assetBundleName:", "  assetBundleVariant:", ""])


def missing_metas() -> dict[Path, str]:
    assets = (path for path in PACKAGE.rglob("*") if path.suffix != ".meta")
    seen = (path for path in assets if not path.name.endswith("~") and not path.name.startswith("."))
    return {file: meta(path) for path in seen if not (file := Path(f"{path}.meta")).exists()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if a file would change")
    check = parser.parse_args().check
    for files in (sources, missing_metas):
        for path, text in files().items():
            if not path.exists() or path.read_text(encoding="utf-8") != text:
                if check:
                    sys.exit(f"{path.name} is missing or has drifted. Run: python -m tools.generate_csharp")
                path.write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
