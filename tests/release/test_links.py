"""Every link, anchor and tool that the manual or the source names exists."""

import re
from functools import cache

import pytest

from tests.support.server import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("[pu]*/README.md"))]
SOURCE_FOLDERS = "simserver", "tools", "examples", "scenarios", "protocol", "unity_client"
SOURCE_ENDINGS = ".py", ".cs", ".js", ".html", ".json", ".toml", ".md"
BLOCK = re.compile(r"^```.*?^```", re.DOTALL | re.MULTILINE)
LINK = re.compile(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)")
CITATION = re.compile(r"\b((?:docs|protocol)/[\w/-]+\.md)#?([\w-]*)")


@cache
def text_of(path):
    return path.read_text(encoding="utf-8")


def prose(page):
    return BLOCK.sub("", text_of(page))


def label(path):
    return path.relative_to(ROOT).as_posix()


def leads_somewhere(target, anchor):
    if not target.exists() or not anchor:
        return target.exists()
    headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
    return anchor in {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_the_links_and_tools_of_a_page_exist(page):
    dead = [
        f"{path}#{anchor}"
        for path, anchor in LINK.findall(prose(page))
        if not leads_somewhere(page.parent / path if path else page, anchor)
    ]
    tools = re.findall(r"\btools[./]([a-z_]+)", text_of(page))
    tools += [f"benchmarks/{name}" for name in re.findall(r"\btools\.benchmarks ([a-z_]+)", text_of(page))]
    dead += [
        tool for tool in tools if not any((ROOT / "tools" / (tool + end)).exists() for end in ("", ".py"))
    ]
    assert dead == []


def test_the_pages_that_the_source_cites_exist():
    files = [file for name in SOURCE_FOLDERS for file in (ROOT / name).rglob("*")]
    cited = [
        (label(file), path, anchor)
        for file in files
        if file.suffix in SOURCE_ENDINGS
        for path, anchor in CITATION.findall(text_of(file))
    ]
    assert cited
    assert [each for each in cited if not leads_somewhere(ROOT / each[1], each[2])] == []


def test_the_readme_links_every_page():
    linked = {(ROOT / path).resolve() for path, _ in LINK.findall(prose(ROOT / "README.md"))}
    assert [label(page) for page in sorted(ROOT.glob("docs/**/*.md")) if page.resolve() not in linked] == []
