"""Option types and the progress bar that the subcommands share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click
from tqdm import tqdm

from core.errors import InputError
from core.settings import SETTINGS, Settings
from core.storage.set_ups import starting_settings
from core.support.progress import Progress
from core.support.setting import Setting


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


class _Typed(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A setting's value, read as the forms read it."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self.name = "A,B" if setting.pair else "name" if setting.kind is str else "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        texts = value.split(",") if self._setting.pair else [value]
        if self._setting.pair and len(texts) != 2:
            self.fail(f"{value!r} is not two numbers with a comma between them.", param, ctx)
        try:
            return self._setting.read(texts)
        except InputError as error:
            self.fail(str(error), param, ctx)


def settings_options(*names: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the options for these `Settings` fields, or for all of them, to a command."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for name in reversed(names or tuple(SETTINGS)):
            setting, default = SETTINGS[name], getattr(Settings(), name)
            choices = setting.kind if isinstance(setting.kind, Mapping) else None
            kind = click.Choice(tuple(choices)) if choices else _Typed(setting)
            explanation = f"{setting.label}. {setting.explanation}".replace("± ", "")
            explanation += "" if default is None else f" [default: {default}]"
            command = click.option(setting.flag, name, type=kind, help=explanation)(command)
            if name == "profile":
                explanation = "Use the profile that is the dashboard's default, with its settings."
                command = click.option("--default-profile", is_flag=True, help=explanation)(command)
        return command

    return decorate


def settings_from(options: dict[str, Any]) -> Settings:
    """The settings given by `settings_options`, over those that their profile holds.

    An impossible value is wrong usage.
    """
    given = {name: value for name, value in options.items() if value is not None}
    if not given.pop("default_profile", False):
        given.setdefault("profile", Settings().profile)
    elif "profile" in given:
        raise click.UsageError("Give --profile or --default-profile, and not both.")
    try:
        return starting_settings(**given)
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
