"""Lists all that is promised to users, a fact a line. Run as a module, it rewrites public_surface.txt."""

import ast
import dataclasses
import inspect
import itertools
import json
import re
import sys
import typing
from functools import cache
from pathlib import Path

import msgspec
import typer

import simserver
from simserver import errors, events, export
from simserver.cli.app import app
from simserver.osm.options import Options as MapOptions
from simserver.session.files.schema import EDIT_TABLES, Settings
from simserver.sweep.axes import SETTINGS
from simserver.sweep.plan import Options
from simserver.traffic.parameters import Parameters
from simserver.wire.messages import LonLat, Model, Trigger
from tests.support.server import ROOT

PINNED = Path(__file__).with_name("public_surface.txt")
NOT_IN_FILES = {"recording", "text"}
"""Fields of a track that a scenario file may not have."""
NOT_CONSTRUCTED = {"Session", "Frame", "Trajectory"}


def signature(function):
    """Without the annotations, whose spelling differs between versions of Python."""
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in bare if p.name != "self"]))


@cache
def classes_of(module):
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}


def notes(kind):
    """Each attribute's docstring, and each method's, from the source of a class and of its bases."""
    for base in kind.__mro__:
        if not base.__module__.startswith("simserver."):
            continue
        for node in ast.walk(classes_of(base.__module__)[base.__name__]):
            if isinstance(node, ast.FunctionDef):
                yield node.name, ast.get_docstring(node) or ""
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                for statement, after in itertools.pairwise(node.body):
                    match statement, after:
                        case (
                            ast.Assign(targets=[target]) | ast.AnnAssign(target=target),
                            ast.Expr(ast.Constant(str(text))),
                        ):
                            yield ast.unparse(target).removeprefix("self."), text


def members(kind):
    """Those that are public: with no underscore, and no docstring that starts with "Internal"."""
    assigned = "".join(inspect.getsource(kind)) if "__init__" in vars(kind) else ""
    names = {*dir(kind), *re.findall(r"self\.(\w+)(?:: [^=\n]+)? = ", assigned)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    names -= {name for name, note in notes(kind) if note.startswith("Internal")}
    special = {"__enter__", "__len__", "__contains__"}
    return sorted(name for name in names if not name.startswith("_") or name in special)


def classes_in(hint):
    if inspect.isclass(hint) and hint.__module__.startswith("simserver."):
        yield hint
    for argument in typing.get_args(hint):
        yield from classes_in(argument)


def python():
    """The exported names, and every class that their calls and fields lead to."""
    pending = []
    for module in (simserver, errors, events):
        for name in module.__all__:
            value = getattr(module, name)
            if inspect.isclass(value) and issubclass(value, Exception):
                bases = ", ".join(base.__name__ for base in value.__bases__)
                yield f"{module.__name__}.{name}: {bases}, code {value.code}"
                continue
            called = module is simserver and name not in NOT_CONSTRUCTED
            yield f"{module.__name__}.{name}{signature(value) if called else ''}"
            pending += classes_in(value)
    seen = set()
    while pending:
        if (kind := pending.pop()) in seen:
            continue
        seen.add(kind)
        hints = typing.get_type_hints(kind)
        for name in members(kind):
            label = f"{kind.__name__}.{name}"
            if inspect.isroutine(value := getattr(kind, name, None)) and not hasattr(value, "attrname"):
                label += signature(value)
                pending += classes_in(typing.get_type_hints(value).get("return"))
            pending += classes_in(hints.get(name))
            yield label


def command_line():
    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        for parameter in command.params:
            spelling = " ".join(sorted(parameter.opts)) if parameter.opts[0][0] == "-" else parameter.metavar
            facts = ["required" if parameter.required else f"default {parameter.default!r}"]
            facts += ["repeatable"] * parameter.multiple + [f"{parameter.nargs} values"] * (
                parameter.nargs > 1
            )
            facts += [f"or {parameter.envvar}"] * bool(parameter.envvar)
            for each in (spelling, *parameter.secondary_opts):
                yield " ".join(filter(None, ["simserver", name, f"{each}: {', '.join(facts)}"]))
    yield from (f"simserver run -o *{ending}" for ending in export.FORMATS)


def files():
    tables = {"scenario": Settings, "scenario [parameters]": Parameters, "scenario [osm]": MapOptions}
    tables |= {f"scenario [[{name}]]": kind for name, kind in EDIT_TABLES.items()}
    tables |= {"scenario [[actions]] when": Trigger, "scenario position": LonLat, "sweep": Options}
    for table, kind in tables.items():
        for field in msgspec.structs.fields(kind):
            shown = isinstance(field.default, str | float | int | tuple | None)
            default = "" if field.required else f" = {field.default!r}" if shown else " = {}"
            if field.name not in NOT_IN_FILES:
                yield f"{table} {field.name}{default}"
            if field.name == "vehicle" and kind is not Model:
                yield f"{table} person = None"
    yield from (f"sweep [vary] {name} = None" for name in SETTINGS)
    yield "sweep together = ()"


def without_prose(value):
    if isinstance(value, dict):
        return {key: without_prose(item) for key, item in value.items() if key != "description"}
    return [without_prose(item) for item in value] if isinstance(value, list) else value


def protocol():
    schema = json.loads((ROOT / "protocol" / "schema.json").read_text(encoding="utf-8"))
    yield f"version {schema['x-version']}"
    for name, definition in without_prose(schema["$defs"]).items():
        for field, shape in definition.pop("properties", {}).items():
            yield f"{name}.{field} {json.dumps(shape, sort_keys=True)}".replace("#/$defs/", "")
        for choice in (*definition.pop("enum", ()), *definition.pop("oneOf", ())):
            yield f"{name} may be {json.dumps(choice)}".replace("#/$defs/", "")
        yield f"{name} {json.dumps(definition, sort_keys=True)}".replace("#/$defs/", "")


def surface():
    parts = python, command_line, files, protocol
    return [f"{part.__name__}: {line}" for part in parts for line in sorted(part())]


if __name__ == "__main__":
    PINNED.write_text("\n".join([*surface(), ""]), encoding="utf-8", newline="\n")
