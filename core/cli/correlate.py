"""`g2screen correlate`: time tags to a histogram."""

from pathlib import Path
from typing import Any

import click

from core.cli.options import progress_bar, settings_from, settings_options
from core.readers.timetags import siblings
from core.readers.timetags.channels import describe
from core.readers.timetags.correlating import histogram


@click.command("correlate")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--out",
    required=True,
    metavar="CSV",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    help="Where to write the histogram; - for standard output.",
)
@settings_options("channels", "bin_ns", "window_ns", "unit")
def command(file: Path, out: Path, **options: Any) -> None:
    """Correlate a time-tag FILE (such as PTU, ttbin or quTAG) into tau_ns,counts.

    All pairs count, at the delay t(B) - t(A): the mirror image of Swabian's Correlation(A, B).
    One bin is centred on zero, and each is closed on the left. The channels, the duration and
    the rates go to standard error.
    """
    settings = settings_from(options)
    paths = siblings(file)
    if out.exists() and any(out.samefile(path) for path in paths):
        raise click.UsageError("--out is the recording itself. Give another name.")
    with progress_bar() as progress:
        found = histogram(paths, settings, progress)

    rows = zip(found.tau_ns.tolist(), found.counts.tolist(), strict=True)
    table = "tau_ns,counts\n" + "".join(f"{tau_ns},{count}\n" for tau_ns, count in rows)
    if out == Path("-"):
        click.echo(table, nl=False)
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(table.encode("ascii"))

    (a, b), (rate_a, rate_b) = found.detectors, found.rates_hz
    for line in (
        *describe(found.channels),
        f"{found.counts.sum():,} pairs between channels {a} and {b}. To normalise them, give "
        f"classify --duration {found.duration_s:.9g} --rates {rate_a:.9g},{rate_b:.9g}",
        *(f"Warning: {warning}" for warning in found.warnings),
    ):
        click.echo(line, err=True)
