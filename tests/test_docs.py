"""The manual's links lead somewhere, and it names every option, key and example that the product has."""

import re
from functools import cache
from importlib import import_module

import pytest
import typer
from markdown_it import MarkdownIt  # comes with rich

import swarmlqg
from support import ROOT
from swarmlqg.launch.cli import PANELS
from swarmlqg.launch.examples import EXAMPLES
from swarmlqg.launch.scenario import schema

README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.glob("*.md"))]


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def links(page):
    inline = (child for token in tokens(page) for child in token.children or ())
    return [target for child in inline if (target := child.attrGet("href") or child.attrGet("src"))]


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, and a number on a repeat."""
    found, seen = set(), []
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            text = "".join(child.content for child in heading.children)
            name = re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-")
            found.add(f"{name}-{seen.count(name)}" if name in seen else name)
            seen.append(name)
    return found


def broken_links(page):
    for link in links(page):
        if "://" not in link:
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                yield link


def code(*pages):
    """Their code blocks and code spans, each on a line of its own, with continued lines joined."""
    every = (each for page in pages for token in tokens(page) for each in (token, *(token.children or ())))
    kinds = ("fence", "code_block", "code_inline")
    return "\n".join(token.content for token in every if token.type in kinds).replace("\\\n", "")


@pytest.fixture(scope="module")
def options():
    """By command."""
    app = typer.Typer(add_completion=False)
    for module in (module for modules in PANELS.values() for module in modules):
        for command in import_module(f"swarmlqg.launch.commands.{module}").COMMANDS:
            app.command()(command)
    return {
        name: {flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")}
        for name, command in typer.main.get_command(app).commands.items()
    }


def flags(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def words(*pages):
    return set(re.findall(r"\w+", code(*pages)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_lead_somewhere(page):
    assert not list(broken_links(page))


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `b`: c\n\n```\n# comment\n[x](in-code.md)\n```\n\n"
        "| [a](#a-b-c) | [b](page.md#comment) |\n|---|---|\n\n[c](gone.md) ![d](gone.png) [e](#a-b-c-1)\n"
    )
    assert list(broken_links(page)) == ["page.md#comment", "gone.md", "gone.png", "#a-b-c-1"]


def test_the_readme_leads_to_every_page_and_every_image_is_shown():
    assert set(PAGES[1:]) <= {ROOT / link for link in links(README)}
    assert set((DOCS / "images").iterdir()) <= {page.parent / link for page in PAGES for link in links(page)}


def test_every_command_and_option_is_named(options):
    assert set(options) <= set(re.findall(r"\blaunch (\w+)", code(*PAGES)))
    assert set().union(*options.values()) <= flags(code(*PAGES))
    assert options["swarm"] <= flags(code(DOCS / "running.md"))


def test_the_commands_shown_have_the_options_shown(options):
    shown = re.findall(r"(?m)^ *launch (\w+)([^#&|\n]*)", code(*PAGES))
    assert len(shown) > len(options)
    for command, arguments in shown:
        assert flags(arguments) <= options[command] | {"--help"}, f"launch {command}{arguments}"


def test_every_scenario_key_is_named():
    kinds = [
        each for each in vars(schema).values() if isinstance(each, type) and issubclass(each, schema.Keys)
    ]
    keys = {field.alias or name for kind in kinds for name, field in kind.model_fields.items()}
    assert {"dt", "from", "bias_time"} <= keys <= words(DOCS / "scenario.md", DOCS / "files.md")


def test_every_example_and_public_name_is_named():
    assert set(EXAMPLES) <= words(DOCS / "examples.md")
    assert set(swarmlqg.__all__) <= words(DOCS / "python.md")
