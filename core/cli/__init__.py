"""The `g2screen` command. Each subcommand is the `command` of the module of its name."""

import atexit
import gc
import importlib
from typing import Any

import click

from core.cli.encoding import spell_out_what_cannot_be_printed
from core.errors import InputError
from core.version import __version__

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_COMMANDS = (
    "classify",
    "correlate",
    "acquire",
    "spots",
    "simulate",
    "calibrate",
    "benchmark",
    "train",
    "demo",
)


class _Commands(click.Group):
    """Imports a subcommand only when it runs, since some need seconds of imports."""

    def main(self, *args: Any, **options: Any) -> Any:
        spell_out_what_cannot_be_printed()
        return super().main(*args, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"core.cli.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # Importing SciPy and numba makes objects by the hundred thousand, and no garbage. Searching
        # them for it, on the way and once more at the exit, is much of a short command's time.
        thresholds = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        try:
            return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(
                f"{error}. Check the path, its permissions and the free disk space."
            ) from error
        finally:
            gc.set_threshold(*thresholds)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="g2screen")
def main() -> None:
    """Screen single-photon emitters from HBT measurements."""
