"""The table of settings, and all that follows from it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from components.measure import form
from core import Measurement, read
from core.cli.options import settings_from, settings_options
from core.errors import InputError
from core.settings import SETTINGS, Settings, with_labels

ROOT = Path(__file__).parents[1]


def from_flags(*arguments):
    @click.command()
    @settings_options()
    def command(**options):
        return settings_from(options)

    return CliRunner().invoke(command, arguments, standalone_mode=False)


@pytest.mark.parametrize(
    ("name", "texts", "value"),
    [
        ("rates_hz", ["125 kcps", "1.2 MHz"], (125_000, 1_200_000)),
        ("rates_hz", ["45k", "5e4"], (45_000, 50_000)),
        ("rates_hz", ["80 kHz", "900 counts/s"], (80_000, 900)),
        ("background_hz", ["0", "2kcps"], (0, 2000)),
        ("duration_s", ["5 min"], 300),
        ("duration_s", ["300 s"], 300),
        ("duration_s", ["1.5 h"], 5400),
        ("step_s", ["500 ms"], 0.5),
        ("jitter_ns", ["350 ps"], 0.35),
        ("window_ns", ["2 µs"], 2000),
        ("offset_ns", ["-18.1"], -18.1),
        ("channels", ["1", "-2"], (1, -2)),
        ("slow_bunching", ["none"], "none"),
        ("rates_error", ["0"], 0),
        ("rates_error", ["5%"], 0.05),
        ("single_below", ["0.3"], 0.3),
        ("recall", ["0.9"], 0.9),
    ],
)
def test_flags_and_forms_read_a_value_alike(name, texts, value):
    flagged = from_flags(SETTINGS[name].flag, ",".join(texts)).return_value
    assert flagged == Settings(**{name: value})
    assert form.changes({name: texts}, form.texts_of(Settings())) == {name: value}


@pytest.mark.parametrize(
    ("flag", "text", "cause"),
    [
        ("--duration", "5 m", "5 min"),
        ("--duration", "nan", "not understood"),
        ("--duration", "1e999", "above zero"),
        ("--duration", "1.2.3", "not understood"),
        ("--rates", "5 min,5 min", "125 kcps"),
        ("--rates", "125,130 kcps", "only one of the two has a unit"),
        ("--rates", "125k", "two numbers"),
        ("--confidence", "99", "between 0.5 and 1"),
        ("--slow-bunching", "some", "unknown"),
        ("--rates-error", "1", "from 0 to below 1"),
        ("--single-below", "0.51", "at most 0.5"),
        ("--single-below", "0", "above 0"),
        ("--recall", "0.5", "between 0.5 and 1"),
    ],
)
def test_a_doubtful_flag_is_wrong_usage(flag, text, cause):
    error = from_flags(flag, text).exception
    assert isinstance(error, click.UsageError)
    assert cause in error.format_message()


@pytest.mark.parametrize(
    "given",
    [{"recall": None}, {"slow_bunching": ["none"]}, {"rates_hz": "45"}, {"duration_s": "5"}],
)
def test_a_script_gets_the_same_checks(given):
    with pytest.raises(InputError, match=SETTINGS[next(iter(given))].title):
        Settings(**given)


def test_every_setting_that_a_reader_looks_at_is_in_the_key_of_what_was_read():
    sources = (path.read_text("utf-8") for path in (ROOT / "core" / "readers").rglob("*.py"))
    used = {name for source in sources for name in re.findall(r"\bsettings\.(\w+)", source)}
    assert {"unit", "channels"} <= used
    assert not [name for name in used & SETTINGS.keys() if not SETTINGS[name].reading]


TOY_ENTRY = """
    dead_ns: float | None = Setting(
        "--dead-ns", "Dead time (ns)", "A toy.", "Correlation", DELAY_NS, POSITIVE, reading=True
    ).field()

    def __post_init__"""
WITH_TOY = """
import json, sys
from dataclasses import replace
from pathlib import Path

sys.path.append(sys.argv[1])
from components.measure import form
from core.cli.classify import command
from core import Measurement, read
from core.cli.options import settings_from
from core.library.loader import Loader
from core.library.store import Library
from core.measurement import Measurement
from core.screening.basis import Basis, cache_key
from core.settings import SETTINGS, Settings

given = command.make_context("classify", ["file", "--dead-ns", "2 us"]).params
toy = settings_from({name: given[name] for name in SETTINGS})
library = Library(Path("library"))
measurement = Measurement(range(8), [1] * 8)
entry = library.add_measurement("spot", measurement)
changed = replace(entry, settings=toy)
loader = Loader(library, None)
loader.remember(entry, measurement)
try:
    Settings(dead_ns=-1)
except ValueError as error:
    refusal = str(error)
print(json.dumps({
    "flag": toy.dead_ns,
    "field": "Dead time (ns)" in str(form.form(toy, None)),
    "typed": form.changes({"dead_ns": ["50 ps"]}, form.texts_of(toy)),
    "refusal": refusal,
    "read again": [loader.remembered(each) is None for each in (entry, changed)],
    "judged again": cache_key(entry, Basis("")) != cache_key(changed, Basis("")),
}))
"""


def test_a_new_setting_is_one_entry(tmp_path):
    shutil.copytree(ROOT / "core", tmp_path / "core", ignore=shutil.ignore_patterns("__pycache__"))
    table = tmp_path / "core" / "settings.py"
    table.write_text(
        table.read_text("utf-8").replace("\n    def __post_init__", TOY_ENTRY), "utf-8"
    )
    command = [sys.executable, "-c", WITH_TOY, str(ROOT)]
    assert json.loads(subprocess.check_output(command, cwd=tmp_path)) == {
        "flag": 2000,
        "field": True,
        "typed": {"dead_ns": 0.05},
        "refusal": "Dead time cannot be -1. Give a number above zero.",
        "read again": [False, True],
        "judged again": True,
    }


def test_a_number_beyond_any_float_is_refused_like_any_other():
    with pytest.raises(InputError, match="Duration cannot be"):
        Settings(duration_s=10**400)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Narrow the window (--window-ns).", "Narrow the window (“Window” in Settings)."),
        ("Use --bin-ns 0.25.", "Use “Bin width (ns)” = 0.25."),
        ("Try --rates-error.", "Try “Error of typed rates” in Settings."),
        ("Start with --data-dir, for a--step or --step.txt.",) * 2,
    ],
)
def test_pages_name_fields_and_not_flags(message, shown):
    assert with_labels(message) == shown


def test_a_setting_that_the_reader_guessed_is_offered(tmp_path, rng):
    path = tmp_path / "delays.txt"
    path.write_text("delay (ns)\n" + "\n".join(f"{x:.3f}" for x in rng.uniform(-50, 50, 2000)))
    assert SETTINGS["bin_ns"].applies_to(read(path))
    assert not SETTINGS["bin_ns"].applies_to(Measurement([0.0, *range(1, 20)], [5] * 20))
