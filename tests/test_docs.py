"""The manual's examples run, and its links and paths lead somewhere."""

import re
import shlex
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from core.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The others take minutes or need a lab's files, so only their options are checked here.
QUICK_COMMANDS = ("simulate", "classify")


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_command(arguments):
    files = [word for word in arguments[1:] if re.fullmatch(r"[\w-]+\.[a-z]+", word)]
    has_input = arguments[0] == "simulate" or all(Path(file).exists() for file in files)
    if arguments[0] in QUICK_COMMANDS and has_input:
        result = CliRunner().invoke(main, arguments)
        assert result.exit_code == 0, result.output
    else:
        command = main.get_command(click.Context(main), arguments[0])
        known = {flag for option in command.params for flag in option.opts}
        assert {word for word in arguments if word.startswith("--")} <= known


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples_run_in_order(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for language, code in blocks(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), {})
            printed = capsys.readouterr().out
            assert printed.startswith("single") if "verdict" in code else printed
        for line in code.splitlines():
            if line.startswith("g2screen "):
                run_command(shlex.split(line, comments=True)[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    for path in re.findall(r"`((?:core|components|pages|tests|benchmarks)/[\w/.]+)`", text):
        assert (ROOT / path).exists()


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
