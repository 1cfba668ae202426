"""The README and the manual: their examples run, and their links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import sumo
import typer

from simserver.cli.app import app
from tests.support.server import ROOT, ServerProcess, command

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("[pu]*/README.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|<!--) ([\w.]+\.(?:toml|xml))")
ENDPOINT = "tcp://127.0.0.1:5570"


def text_of(page):
    return page.read_text(encoding="utf-8")


def label(page):
    return page.relative_to(ROOT).as_posix()


def program(line):
    """What to run for a line of shell. None for one that installs, tests, or runs until it is stopped."""
    match shlex.split(line, comments=True):
        case ["simserver", "run" | "sweep" as name, *arguments]:
            return command(name, *arguments)
        case ["simserver", name, *arguments]:
            typer.main.get_command(app).commands[name].make_context(name, arguments)
        case ["netconvert", *arguments]:
            return [Path(sumo.SUMO_HOME, "bin", "netconvert"), *arguments]
    return None


def has_examples(page):
    return any(
        language == "python"
        or (language == "sh" and re.search(r"^(simserver|netconvert)", code, re.MULTILINE))
        for language, code in BLOCK.findall(text_of(page))
    )


def output_of(arguments, folder):
    done = subprocess.run(arguments, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{arguments}\n{done.stdout}{done.stderr}"
    return done.stdout


@pytest.mark.parametrize("page", [page for page in PAGES if has_examples(page)], ids=label)
def test_the_examples_of_a_page_run_in_order(page, tmp_path):
    """A block that starts with a file's name is that file, and a `text` block is what was just printed."""
    if page.name == "scenario.md":
        for kind in ("net", "rou"):
            shutil.copy(ROOT / "scenarios" / "curvy" / f"curvy.{kind}.xml", tmp_path / f"road.{kind}.xml")
    printed = ""
    with ExitStack() as stack:
        for language, code in BLOCK.findall(text_of(page)):
            if name := FILE_NAME.match(code):
                (tmp_path / name[1]).write_text(code, encoding="utf-8")
            elif language == "python":
                if ENDPOINT in code:
                    server = stack.enter_context(ServerProcess("curvy", cwd=tmp_path))
                    code = code.replace(ENDPOINT, server.endpoint)
                printed = output_of([sys.executable, "-c", code], tmp_path)
            elif language == "sh":
                for arguments in filter(None, map(program, code.splitlines())):
                    printed = output_of(arguments, tmp_path)
            elif language == "text":
                assert printed == code


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_and_tools_exist(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", BLOCK.sub("", text_of(page))):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    for tool in re.findall(r"\btools[./]([a-z_]+)", text_of(page)):
        assert (ROOT / "tools" / tool).is_dir() or list(ROOT.glob(f"tools/{tool}.*")), tool
    for name in re.findall(r"\btools\.benchmarks ([a-z_]+)", text_of(page)):
        assert (ROOT / "tools" / "benchmarks" / f"{name}.py").exists(), name


def test_the_readme_lists_every_page():
    readme = text_of(ROOT / "README.md")
    assert [name for name in os.listdir(ROOT / "docs") if name.endswith(".md") and name not in readme] == []
