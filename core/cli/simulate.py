"""`g2screen simulate`: write a simulated measurement."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from core.cli.options import Pair
from core.errors import InputError
from core.measurement import Measurement
from core.physics.models import ThreeLevelEmitter
from core.readers import native
from core.simulation.examples import EXAMPLES, Example
from core.simulation.gillespie import gillespie_measurement
from core.simulation.measurements import LAB_SERIES_S, Setup, Source, simulate_measurement
from core.simulation.population import Spot

_Part = TypeVar("_Part", Source, Setup)

_PLAIN = Example("", "", Source(), Setup(), LAB_SERIES_S, seed=0)
_THREE_LEVEL = Source(tau1_ns=1.0, tau2_ns=4.0)  # the middle of the paper's ranges
_CLOSED_FORM_ONLY = ("example", "g2_zero", "plateau", "period_ns")


def _durations(ctx: click.Context, param: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not numbers with commas between them.") from None


@click.command("simulate")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    required=True,
    help="The .npz file to write.",
)
@click.option("--example", type=click.Choice(list(EXAMPLES)), help="Start from this example.")
@click.option("--g2-zero", type=float, help="g2(0) before jitter and binning [default: 0.2].")
@click.option("--tau1-ns", type=float, help="Lifetime [default: 2.5; with --emitters, 1].")
@click.option("--plateau", type=float, help="1 plus the bunching amplitude [default: 1].")
@click.option("--tau2-ns", type=float, help="Bunching time [default: 10000; with --emitters, 4].")
@click.option("--period-ns", type=float, help="Excite with pulses this far apart.")
@click.option(
    "--emitters",
    type=click.IntRange(1, 20),
    help="Follow each photon of this many three-level emitters (Gillespie).",
)
@click.option(
    "--background-fraction",
    type=click.FloatRange(0, 0.95),
    help="With --emitters: the share of uncorrelated light [default: 0].",
)
@click.option("--rates", "rates_hz", type=Pair(), help="Count rates [default: 50000,50000].")
@click.option(
    "--durations",
    metavar="S,...",
    callback=_durations,
    help="Seconds of each step [default: 1,2,5,...,500].",
)
@click.option("--bin-ns", type=float, help="Bin width [default: 0.1].")
@click.option("--window-ns", type=float, help="Largest delay [default: 125].")
@click.option("--offset-ns", type=float, help="Where zero delay lies [default: 0].")
@click.option("--jitter-ns", type=float, help="Standard deviation of the pair's jitter.")
@click.option("--seed", type=click.IntRange(0), help="The same seed gives the same counts.")
def command(out: Path, **options: Any) -> None:
    """Write a simulated measurement that `classify` and the dashboard can read."""
    if out.suffix.lower() != ".npz":
        raise click.UsageError(f"{out.name} would be an npz archive. End its name with .npz.")
    try:
        measurement = _simulate({name: v for name, v in options.items() if v is not None})
    except InputError as error:
        raise click.UsageError(str(error)) from error
    native.save(measurement, out)
    click.echo(out)


def _simulate(given: dict[str, Any]) -> Measurement:
    base = EXAMPLES[given["example"]] if "example" in given else _PLAIN
    setup, durations_s = _changed(base.setup, given), given.get("durations", base.durations_s)
    rng = np.random.default_rng(given.get("seed", base.seed))
    if "emitters" not in given:
        if "background_fraction" in given:
            raise InputError("--background-fraction needs --emitters. Without it, set --g2-zero.")
        return simulate_measurement(_changed(base.source, given), setup, durations_s, rng)
    if clash := next((name for name in _CLOSED_FORM_ONLY if name in given), None):
        raise InputError(f"--emitters and --{clash.replace('_', '-')} clash. Give one of them.")
    source = _changed(_THREE_LEVEL, given)
    emitters = (ThreeLevelEmitter(source.tau1_ns, source.tau2_ns),) * given["emitters"]
    spot = Spot(emitters, given.get("background_fraction", 0.0))
    return gillespie_measurement(spot, setup, durations_s, rng)


def _changed(part: _Part, given: dict[str, Any]) -> _Part:
    return replace(part, **{f.name: given[f.name] for f in fields(part) if f.name in given})
