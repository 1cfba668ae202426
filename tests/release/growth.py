"""Compares a pinned surface with a release's. Each function yields what would break that release's users."""

import ast
import json
import re

BOUNDS = {
    "maximum": max,
    "maxItems": max,
    "maxLength": max,
    "minimum": min,
    "minItems": min,
    "minLength": min,
}
"""Which of two values is the looser."""


def parameters(signature):
    """The positional names in order, and by name the source of each default or else None."""
    found = ast.parse(f"def f{signature}: pass").body[0].args
    positional = [each.arg for each in found.args]
    defaults = [*[None] * (len(positional) - len(found.defaults)), *found.defaults, *found.kw_defaults]
    names = [*positional, *(each.arg for each in found.kwonlyargs)]
    given = {name: default and ast.unparse(default) for name, default in zip(names, defaults, strict=True)}
    return positional, given | ({"**": "{}"} if found.kwarg else {})


def call_has_grown(old, new):
    (old_order, old_defaults), (order, defaults) = parameters(old), parameters(new)
    return (
        order == old_order  # So a new parameter is keyword-only.
        and all(name in defaults and was in (None, defaults[name]) for name, was in old_defaults.items())
        and all(default for name, default in defaults.items() if name not in old_defaults)
    )


def python(old, new):
    calls = dict(re.findall(r"^([\w.]+)(\(.*)$", "\n".join(new), re.MULTILINE))
    for line in sorted(set(old) - set(new)):
        name, bracket, rest = line.partition("(")
        if not (bracket and name in calls and call_has_grown(bracket + rest, calls[name])):
            yield line


def command_line(old, new):
    yield from sorted(set(old) - set(new))
    commands = {line.split()[1] for line in old}
    yield from (
        line for line in new if line not in old and line.split()[1] in commands and ": required" in line
    )


def files(old, new):
    """A line is a table, a key, and any default. A required key may gain one."""
    keys = {line.partition(" = ")[0] for line in new}
    yield from (line for line in old if line not in new and line not in keys)
    tables = {line.partition(" = ")[0].rpartition(" ")[0] for line in old}
    yield from (
        line for line in new if " = " not in line and line not in old and line.rpartition(" ")[0] in tables
    )


def shape_has_grown(old, new):
    """The same, but for looser bounds and notes for the generators."""
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(shape_has_grown, old, new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old == new
    return all(key in old or key == "x-omit-defaults" for key in new) and all(
        key not in new or BOUNDS[key](was, new[key]) == new[key]
        if key in BOUNDS
        else key in new and shape_has_grown(was, new[key])
        for key, was in old.items()
    )


def protocol(old, new):
    shapes = dict(line.split(" ", 1) for line in new if " may be " not in line)
    for line in sorted(set(old) - set(new)):
        name, text = line.split(" ", 1)
        if " may be " in line or name not in shapes:
            yield line
        elif name == "version":
            then, now = json.loads(text), json.loads(shapes[name])
            yield from [line] * (now[0] != then[0] or now < then)
        elif not shape_has_grown(json.loads(text), json.loads(shapes[name])):
            yield line


def breaks(old, new):
    """Of two texts like public_surface.txt."""
    for part in (python, command_line, files, protocol):
        lines = (re.findall(rf"^{part.__name__}: (.*)", text, re.MULTILINE) for text in (old, new))
        yield from part(*lines)


def csharp_breaks(old, new):
    """Of two texts like public_api.txt. Compiled callers need each signature as it was."""
    before, after = ({head: set(body.splitlines()) for head, body in _types(text)} for text in (old, new))
    for head, members in before.items():
        yield from [head] * (head not in after)
        yield from sorted(members - after.get(head, members))
        yield from sorted(line for line in after.get(head, members) - members if "abstract " in line)


def _types(text):
    return re.findall(r"^(\S.*)\n((?: .*\n)*)", text, re.MULTILINE)
