"""The first promise: programs written against the release keep working."""

import re
import shlex
import shutil
import subprocess
import sys
import threading
from typing import get_args

import click
import pytest
from werkzeug.serving import make_server
from werkzeug.wrappers import Response

import core
from core.cli import main
from core.errors import AmbiguousFileError, IncompleteFileError
from core.results import Verdict
from core.screening.exports import COLUMNS
from tests.released import surface
from tests.released.conftest import HERE, RELEASE

ROOT = HERE.parents[1]
MANUAL = dict(
    re.findall(
        r"^## (.*?)\n(.*?)(?=^## |\Z)", (HERE / "manual.txt").read_text("utf-8"), re.M | re.S
    )
)
# The others take minutes, so their arguments are only parsed.
QUICK_COMMANDS = ("simulate", "classify")


@pytest.mark.parametrize("command", RELEASE["flags"])
def test_every_flag_is_there_and_takes_a_value_as_it_did(command):
    assert surface.flags()[command].items() >= RELEASE["flags"][command].items()


@pytest.mark.parametrize("name", RELEASE["signatures"])
def test_parameters_and_fields_keep_their_order_and_new_ones_have_defaults(name):
    then, now = RELEASE["signatures"][name], surface.signatures()[name]
    for (old, old_default), (new, new_default) in zip(then, now[: len(then)], strict=True):
        assert new == old
        assert old_default in (new_default, "required")
    assert "required" not in [default for _, default in now[len(then) :]]


def test_errors_verdicts_and_properties():
    assert issubclass(AmbiguousFileError, core.InputError)
    assert issubclass(IncompleteFileError, core.InputError)
    assert issubclass(core.InputError, ValueError)
    assert set(get_args(Verdict)) == {"single", "multi", "undecided", "no_dip"}
    assert {"final", "decided_at_s", "decided_step"} <= set(dir(core.Analysis))
    assert {"bin_ns", "step_count"} <= set(dir(core.Measurement))


def test_json_fields_keep_their_names_and_types(stored):
    now = surface.json_fields(stored / "spot.npz")
    assert {path: now.get(path) for path in RELEASE["json"]} == RELEASE["json"]


def test_new_export_columns_go_last():
    assert list(COLUMNS[: len(RELEASE["export_columns"])]) == RELEASE["export_columns"]


def test_the_pages_keep_their_addresses(home):
    # In a process of its own, since Dash keeps its pages in a global.
    script = (
        "import sys, dash\n"
        "from components.server.factory import create_app\n"
        "from core.screening.workspace import Workspace\n"
        "create_app(Workspace(sys.argv[1]), None)\n"
        "print(*(page['path'] for page in dash.page_registry.values()))"
    )
    paths = subprocess.check_output([sys.executable, "-c", script, home], cwd=ROOT, text=True)
    assert set(paths.split()) >= {"/", "/screening", "/calibration", "/benchmark"}


@pytest.mark.parametrize(("status", "exit_code"), [(200, 0), (503, 1)])
def test_the_health_check_runs_as_a_module(status, exit_code):
    server = make_server("127.0.0.1", 0, Response(status=status))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    try:
        command = [sys.executable, "-m", "components.server.health", str(server.port)]
        assert subprocess.call(command, cwd=ROOT) == exit_code
    finally:
        server.shutdown()


@pytest.mark.parametrize("page", MANUAL)
def test_the_examples_of_the_released_manual(page, stored, monkeypatch, capsys):
    monkeypatch.chdir(stored)
    (stored / "long-runs").mkdir()
    shutil.copy("spot.npz", "new-spot.csv")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", MANUAL[page], re.M | re.S):
        if language == "python":
            exec(compile(code, page, "exec"), {})
            printed = capsys.readouterr().out
            assert printed.startswith("single") if "verdict" in code else "0.004" in printed
            continue
        for line in code.replace("hBN 532", "Old lab").splitlines():
            _, name, *arguments = shlex.split(line, comments=True)
            if name in QUICK_COMMANDS:
                surface.run(name, *arguments)
            else:
                main.get_command(click.Context(main), name).make_context(name, arguments)
