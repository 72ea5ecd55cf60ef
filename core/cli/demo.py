"""`g2screen demo`: a stand-in for acquisition software, to try a watched folder."""

import itertools
import time
from pathlib import Path

import click

from core.live.demo import demo_saves
from core.simulation.examples import EXAMPLES

_TOUR = ("single", "multi", "borderline", "nv", "laser")


@click.command(context_settings={"show_default": True})
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--emitter",
    "emitters",
    type=click.Choice(list(EXAMPLES)),
    multiple=True,
    default=_TOUR,
    help="What to play. Repeat it for several, one after another.",
)
@click.option("--saves", default=30, type=click.IntRange(1), help="Saves of each emitter.")
@click.option("--interval", default=1.0, type=click.FloatRange(0, 3600), help="Seconds a save.")
@click.option("--seed", type=click.IntRange(0), help="Play the same counts every time.")
def command(
    folder: Path, emitters: tuple[str, ...], saves: int, interval: float, seed: int | None
) -> None:
    """Play simulated emitters into FOLDER, as acquisition software would save them.

    Each save holds one more second of counts. The file is cleared between emitters.
    """
    folder.mkdir(parents=True, exist_ok=True)
    numbered = (folder / f"demo-{number}.txt" for number in itertools.count(1))
    path = next(each for each in numbered if not each.exists())  # never over a user's file
    click.echo(f"Saving to {path}. Watch that folder on the Screening page.", err=True)
    for index, name in enumerate(emitters):
        click.echo(EXAMPLES[name].description, err=True)
        for text in demo_saves(EXAMPLES[name], saves, None if seed is None else seed + index):
            time.sleep(interval)
            path.write_bytes(text)
