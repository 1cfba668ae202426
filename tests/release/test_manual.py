"""The examples of the README and the manual run, and print what their pages say.

With SIMSERVER_SCREENSHOTS set to docs/recipes, this also remakes the recipes' pictures.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, redirect_stdout
from pathlib import Path

import pytest
import sumo
import typer
from PIL import Image
from typer.testing import CliRunner

from simserver.cli.app import app
from simserver.cli.console import MISSED
from tests.support import mono
from tests.support.examples import run_example
from tests.support.exports import blender
from tests.support.server import ROOT, ServerProcess, command

RECIPES = ROOT / "docs" / "recipes"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("[pu]*/README.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|<!--|//) (add to )?([\w.-]+\.(?:toml|xml|osm|csv|py|cs))\b")
PICTURE = re.compile(r"!\[.*?\]\((.*?)\)", re.DOTALL)
MILLIMETRES_OFF = re.compile(r"(?<=met, )0\.00\d(?= m off)")
ENDPOINT = "tcp://127.0.0.1:5570"
MAX_PICTURE_SIZE = 350_000  # bytes


def text_of(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


def has_examples(page):
    return any(
        language == "python"
        or (language == "sh" and re.search(r"^(simserver|netconvert)", code, re.MULTILINE))
        for language, code in BLOCK.findall(text_of(page))
    )


def output_of(arguments):
    done = subprocess.run(arguments, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{arguments}\n{done.stdout}{done.stderr}"
    return done.stdout


class Reader:
    """Does what a page says, in the working folder. Python and `run` stay in this process, for speed."""

    def __init__(self, stack, with_warnings):
        self.stack, self.with_warnings = stack, with_warnings
        self.printed, self.served = "", None
        self.unexplained_miss = False

    def follow(self, language, code):
        """A block that starts with a file's name is that file, and a `text` block was just printed."""
        if name := FILE_NAME.match(code):
            with open(name[2], "a" if name[1] else "w", encoding="utf-8") as file:
                file.write(code)
            if language == "csharp":
                self.printed = self.drive(Path(name[2]).resolve())
        elif language == "python":
            self.printed = self.python(code)
        elif language == "sh":
            for line in code.splitlines():
                self.shell(shlex.split(line, comments=True))
        elif language == "text":
            assert MILLIMETRES_OFF.sub("", self.printed) == MILLIMETRES_OFF.sub("", code), self.printed
            self.unexplained_miss = False

    def python(self, code):
        if ENDPOINT in code:
            code = code.replace(ENDPOINT, self.serve("curvy"))
        with redirect_stdout(io.StringIO()) as printed:
            run_example(code)
        return printed.getvalue()

    def shell(self, words):
        """A command that installs, tests, or runs until it is stopped has at most its options checked."""
        match words:
            case ["simserver", "run", *arguments]:
                done = CliRunner().invoke(app, ["run", *arguments], catch_exceptions=False)
                assert done.exit_code in (0, MISSED), done.output
                warnings = re.findall(r"^warning: .*\n", done.stderr, re.MULTILINE) * self.with_warnings
                self.printed = "".join(warnings) + done.stdout
                self.unexplained_miss |= done.exit_code == MISSED
            case ["simserver", "sweep", *arguments]:
                self.printed = output_of(command("sweep", *arguments))
            case ["simserver", name, *arguments]:
                typer.main.get_command(app).commands[name].make_context(name, list(arguments))
                self.served = arguments if name == "serve" else self.served
            case ["netconvert", *arguments]:
                self.printed = output_of([Path(sumo.SUMO_HOME, "bin", "netconvert"), *arguments])
            case ["blender", *arguments]:
                blender(*arguments)

    def serve(self, *arguments):
        return self.stack.enter_context(ServerProcess(*arguments, cwd=Path.cwd())).endpoint

    def drive(self, script):
        """Run a Unity script under Mono, against the server that the page started."""
        program = mono.checks()
        library = mono.compile_csharp(script.with_suffix(".dll"), [script], program.parent.glob("*.dll"))
        lines = mono.run_check(program, "Recipe.Drive", self.serve(*self.served), library)
        return "".join(f"{line}\n" for line in lines)


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=label)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    kept = (folder := os.environ.get("SIMSERVER_SCREENSHOTS")) and Path(folder).resolve()
    monkeypatch.chdir(tmp_path)
    if page.name == "scenario.md":
        for kind in ("net", "rou"):
            shutil.copy(ROOT / "scenarios" / "curvy" / f"curvy.{kind}.xml", tmp_path / f"road.{kind}.xml")
    with ExitStack() as stack:
        reader = Reader(stack, with_warnings=page.parent == RECIPES)
        for language, code in BLOCK.findall(text_of(page)):
            reader.follow(language, code)
    assert not reader.unexplained_miss

    if page.parent == RECIPES:
        (name,) = PICTURE.findall(text_of(page))
        if kept:
            shutil.copy(name, kept)
        with Image.open(name) as made, Image.open(RECIPES / name) as shown:
            assert (made.size, getattr(made, "n_frames", 1)) == (shown.size, getattr(shown, "n_frames", 1))
        assert (RECIPES / name).stat().st_size <= MAX_PICTURE_SIZE
