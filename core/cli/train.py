"""`g2screen train`: regenerate the shipped models."""

from pathlib import Path

import click

from core.classifiers.training import train
from core.cli.options import progress_bar
from core.profile import GENERAL
from core.storage.atomic import atomic_write


@click.command("train")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    default=GENERAL.models_file,
    help="Where to write them [default: over the shipped file].",
)
def command(out: Path) -> None:
    """Regenerate the shipped models of every classifier.

    This takes a few minutes, and is needed only after a change to the code. To train for your own
    emitters, use `g2screen calibrate`.
    """
    with progress_bar() as progress:
        models = train(GENERAL, progress)
    with atomic_write(out) as stream:
        stream.write(models)
    click.echo(out)
