"""The public surface of whichever g2screen is imported: frozen once, and compared ever after."""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import click
from click.testing import CliRunner

import app
import core
from core.cli import main
from core.screening.exports import COLUMNS

MANUAL_NAMES = (
    "core.analysis.analyse",
    "core.classifiers.protocol.Classifier",
    "core.errors.AmbiguousFileError",
    "core.errors.IncompleteFileError",
    "core.readers.read",
    "core.readers.native.save",
    "core.settings.Settings",
    "core.simulation.measurements.Setup",
    "core.simulation.measurements.Source",
    "core.simulation.measurements.simulate_measurement",
)


def run(*arguments):
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.stdout


def flags():
    context = click.Context(main)
    commands = {name: main.get_command(context, name) for name in main.list_commands(context)}
    return {
        name: {flag: option.is_flag for option in options for flag in option.opts}
        for name, command in (commands | {"app": app.main}).items()
        if (options := [p for p in command.params if isinstance(p, click.Option)])
    }


def signatures():
    """The parameters of each name in order, with their defaults. A dataclass's are its fields."""
    named = {f"core.{name}": getattr(core, name) for name in core.__all__}
    named["core.Monitor.add"] = core.Monitor.add
    for name in MANUAL_NAMES:
        module, _, attribute = name.rpartition(".")
        named[name] = getattr(importlib.import_module(module), attribute)
    classifier = named.pop("core.classifiers.protocol.Classifier")
    named |= {"Classifier.fit": classifier.fit, "Classifier.predict": classifier.predict}
    return {name: _parameters(value) for name, value in named.items()}


def _parameters(value):
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return []  # an error that takes only its message
    parameters = inspect.signature(value).parameters.values()
    return [[parameter.name, _default(parameter.default)] for parameter in parameters]


def _default(value):
    if value is inspect.Parameter.empty:
        return "required"
    return "optional" if callable(value) or dataclasses.is_dataclass(value) else repr(value)


def json_fields(path: Path):
    """Every key of `classify --json`, as a path, with the type of its value."""

    def walk(value, prefix):
        yield prefix, type(value).__name__
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from walk(inner, f"{prefix}/{key}")
        elif isinstance(value, list) and value:
            yield from walk(value[-1], f"{prefix}/-1")

    flags = ("--json", "--background", "2000,2000", "--jitter-ns", "0.2")
    return dict(walk(json.loads(run("classify", path, *flags)), ""))


def surface(npz: Path):
    return {
        "flags": flags(),
        "signatures": signatures(),
        "json": json_fields(npz),
        "export_columns": list(COLUMNS),
    }
