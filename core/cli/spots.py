"""`g2screen spots`: the spots of a confocal scan, best first."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from core.cli.columns import aligned
from core.scans.finding import find_peaks
from core.scans.prospects import Prospect, numbered, prospects
from core.scans.reading import read_scan

_TITLES = (
    *("spot", "x (um)", "y (um)", "rate (1/s)", "background (1/s)", "sigma (um)"),
    *("best g2(0)", "to a call (s)", ""),
)


@click.command("spots")
@click.argument("file", metavar="SCAN", type=click.Path(path_type=Path))
@click.option("--pixel-um", type=float, help="The distance between pixels, if the file lacks it.")
@click.option(
    "--dwell-ms",
    type=float,
    help="The values are counts in this time; 1 for kcounts/s. Without it, counts per second.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(file: Path, pixel_um: float | None, dwell_ms: float | None, as_json: bool) -> None:
    """Find the spots in a confocal SCAN, and rank them by the likely time to a call.

    In a bare matrix, x runs along a row, and the first pixel's centre is at (0, 0).
    """
    scan = read_scan(file).scaled(pixel_um, dwell_ms)
    spots = prospects(scan, numbered(scan, find_peaks(scan)))
    if as_json:
        record = {"spots": list(map(asdict, spots)), "source": scan.source}
        click.echo(json.dumps(record | {"assumptions": scan.remarks}, indent=2))
        return
    click.echo(aligned([_TITLES, *map(_cells, spots)]) if spots else "No spot was found.")
    for remark in scan.remarks:
        click.echo(remark, err=True)


def _cells(spot: Prospect) -> tuple[str, ...]:
    return (
        str(spot.number),
        *(f"{position_um:.3f}" for position_um in (spot.x_um, spot.y_um)),
        *(f"{rate_hz:.0f}" for rate_hz in (spot.rate_hz, spot.background_hz)),
        f"{spot.width_um:.3f}",
        f"{spot.best_g2_zero:.2f}",
        "-" if spot.time_to_call_s is None else f"{spot.time_to_call_s:.3g}",
        f"hopeless: {spot.remark}" if spot.hopeless else spot.remark,
    )
