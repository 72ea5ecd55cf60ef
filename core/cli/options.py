"""Option types and the progress bar that the subcommands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, get_args

import click
from tqdm import tqdm

from core.errors import InputError
from core.measurement import ColumnMode
from core.settings import DelayUnit, Settings
from core.support.progress import Progress


class Pair(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """Two numbers written A,B."""

    name = "A,B"

    def __init__(self, kind: type = float) -> None:
        self._kind = kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, tuple):
            return value
        try:
            first, second = (self._kind(part) for part in value.split(","))
        except ValueError:
            self.fail(f"{value!r} is not two numbers with a comma between them.", param, ctx)
        return first, second


_OPTIONS: dict[str, tuple[str, Any, str]] = {
    "duration_s": ("--duration", float, "Integration time in s, where the file has none."),
    "step_s": ("--step", float, "Seconds per snapshot column, or per slice of time tags."),
    "rates_hz": ("--rates", Pair(), "The detectors' count rates, per second."),
    "background_hz": ("--background", Pair(), "Their background rates, per second."),
    "offset_ns": ("--offset-ns", float, "The known zero delay."),
    "jitter_ns": ("--jitter-ns", float, "Standard deviation of the pair's timing jitter."),
    "confidence": ("--confidence", float, "Probability needed for a verdict [default: 0.99]."),
    "profile": ("--profile", str, "A shipped or calibrated profile [default: general]."),
    "unit": ("--unit", click.Choice(get_args(DelayUnit)), "Unit of the file's delays."),
    "curve": ("--curve", int, "Which of several curves to read, counted from 1."),
    "columns": ("--columns", click.Choice(get_args(ColumnMode)), "How several columns relate."),
    "channels": ("--channels", Pair(int), "The two detectors' channels in a time-tag file."),
    "bin_ns": ("--bin-ns", float, "Bin width of a table with no delays, or of time tags (0.1)."),
    "window_ns": ("--window-ns", float, "Largest delay for time tags [default: 125]."),
}


def settings_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the options for these `Settings` fields, or for all of them, to a command."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for name in reversed(names or tuple(_OPTIONS)):
            flag, kind, explanation = _OPTIONS[name]
            command = click.option(flag, name, type=kind, help=explanation)(command)
        return command

    return decorate


def settings_from(options: dict[str, Any]) -> Settings:
    """The settings given by `settings_options`. An impossible value is wrong usage."""
    try:
        return Settings(**{name: value for name, value in options.items() if value is not None})
    except InputError as error:
        raise click.UsageError(str(error)) from error


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar on standard error, which appears only on a terminal and for work that takes a while."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {remaining} left"
    with tqdm(total=1.0, bar_format=layout, delay=1, leave=False, disable=None) as bar:

        def report(stage: str, fraction: float) -> None:
            bar.set_description_str(stage, refresh=False)
            bar.update(min(fraction, 1.0) - bar.n)

        yield report
