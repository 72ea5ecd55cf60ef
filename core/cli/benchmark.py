"""`g2screen benchmark`: the paper's study, or a sweep of it."""

import json
from collections.abc import Callable
from typing import Any

import click

from core.classifiers.registry import STUDY_METHODS
from core.cli.columns import aligned
from core.cli.options import Pair, progress_bar
from core.errors import InputError
from core.storage.profiles import load_profile
from core.study.cells import Cell
from core.study.config import CHOICES, StudyConfig
from core.study.finished import Result
from core.study.parameters import configure, describe
from core.study.record import study_record
from core.study.sweeps import run_sweep, sweep
from core.study.tables import study_tables

# By the `StudyConfig` field that each sets. A switch's positions come from CHOICES.
_OPTIONS: dict[str, tuple[str, Any, str]] = {
    "protocol": ("protocol", None, "Data as instruments give them, or the authors' procedure"),
    "datasets": ("datasets", int, "How many datasets to simulate"),
    "seed": ("seed", int, "The same seed gives the same datasets"),
    "control": ("control", None, "no-dip removes the antibunching and keeps the labels"),
    "max_emitters": ("max-emitters", int, "N is drawn evenly from 1 to this"),
    "tau1_range_ns": ("tau1-ns", Pair(), "Range of the antibunching lifetime"),
    "tau2_range_ns": ("tau2-ns", Pair(), "Range of the bunching time"),
    "background": ("background-fraction", float, "One f_bg for all, instead of the profile's"),
    "jitter_ns": ("jitter-ns", float, "Timing jitter of each photon"),
    "count_level": ("count-level", float, "Uncorrelated pairs a bin at the last iteration"),
    "simulator": ("simulator", None, "gillespie follows every photon, and is far slower"),
    "threshold": ("threshold", None, "Ablation: LM's threshold"),
    "smoothing": ("smoothing", None, "Ablation: what is smoothed over the iterations"),
    "likelihood": ("likelihood", None, "Ablation: the Bayes likelihood"),
    "features": ("features", None, "Ablation: the MLP's input"),
}


def _study_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, (flag, kind, explanation) in reversed(_OPTIONS.items()):
        default = getattr(StudyConfig, name)
        shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
        text = f"{explanation}." if default is None else f"{explanation} [default: {shown}]."
        option = click.option(
            f"--{flag}", name, type=kind or click.Choice(CHOICES[name]), help=text
        )
        command = option(command)
    return command


@click.command("benchmark")
@_study_options
@click.option("--profile", default="paper", show_default=True, help="Whose emitters to simulate.")
@click.option("--sweep", "swept", metavar="OPTION=A,B,...", help="One study for each value.")
@click.option("--no-cache", is_flag=True, help="Neither read nor write cached results.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object for each study.")
def command(
    profile: str,
    swept: str | None,
    no_cache: bool,
    scheduler: str | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Compare the classifiers on simulated emitters, as the paper does."""
    load_profile(profile)  # a missing profile is an error, but not wrong usage
    try:
        base = configure(profile, **{k: value for k, value in given.items() if value is not None})
        configs = [base] if swept is None else _points(base, swept)
    except InputError as error:
        raise click.UsageError(str(error)) from error
    with progress_bar() as progress:
        for result in run_sweep(configs, progress, scheduler, use_cache=not no_cache):
            click.echo(
                json.dumps(study_record(result), allow_nan=False) if as_json else _text(result)
            )


def _points(base: StudyConfig, swept: str) -> list[StudyConfig]:
    option, _, values = swept.partition("=")
    fields = {flag: name for name, (flag, _, _) in _OPTIONS.items()}
    if option not in fields:
        raise InputError(f"{option!r} cannot be swept. Give one of {', '.join(fields)}.")
    return sweep(base, fields[option], values)


def _text(result: Result) -> str:
    parts = [f"{describe(result.config)}\nThe paper's values are in [brackets]."]
    for table in study_tables(result).values():
        rows = [[_cell_text(cell) for cell in row] for row in table.rows]
        parts.append(f"{table.title}\n{table.note}\n{aligned([table.columns, *rows])}")
    return "\n\n".join(parts) + "\n"


def _cell_text(cell: Cell) -> str:
    text = cell.text(cell.value)
    if text in STUDY_METHODS:
        return STUDY_METHODS[text].label
    if cell.interval:
        text += f" ({cell.text(cell.interval[0])}-{cell.text(cell.interval[1])})"
    return text if cell.paper is None else f"{text} [{cell.text(cell.paper)}]"
