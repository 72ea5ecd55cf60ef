"""`g2screen acquire`: screen spots with a Time Tagger, or a simulated one, from a terminal."""

import sys
import threading
import time
from contextlib import closing
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

import click

from core.cli.options import settings_from, settings_options
from core.errors import InputError
from core.library.details import sample_name
from core.live.bench import TICK_S, Bench, Visit
from core.live.instrument import Instrument
from core.live.simulated import SimulatedMicroscope, fresh_sample_name
from core.live.tagger.link import TaggerLink, todays_sample_name
from core.results import Step
from core.screening.classes import class_of, name_of
from core.screening.workspace import Workspace
from core.storage.home import data_home

_KEYS = "Enter: next spot.  s Enter: stop, or measure on.  q Enter or Ctrl-C: quit."


@click.command()
@click.option("--usb", is_flag=True, help="Open the first free Time Tagger.")
@click.option("--serial", help="Open the Time Tagger with this serial number.")
@click.option("--server", metavar="HOST[:PORT]", help="Connect to Time Tagger Lab's server.")
@click.option("--simulate", is_flag=True, help="Use the simulated bench, which moves on by itself.")
@click.option("--speed", default=1.0, type=click.FloatRange(0.1, 1000), help="Of the simulation.")
@click.option("--seed", type=click.IntRange(0), help="Simulate the same sample every time.")
@click.option("--list", "only_list", is_flag=True, help="List the channels' rates, and end.")
@click.option("--sample", help="The sample that the spots belong to. [default: named by the date]")
@click.option("--spots", type=click.IntRange(1), help="End after so many spots.")
@click.option("--longest-s", type=click.FloatRange(0, min_open=True), help="Stop a spot by then.")
@click.option("--keep-measuring", is_flag=True, help="Do not stop on accept or leave.")
@settings_options(
    "channels",
    "bin_ns",
    "window_ns",
    "offset_ns",
    "confidence",
    "single_below",
    "recall",
    "profile",
)
def command(
    usb: bool,
    serial: str | None,
    server: str | None,
    simulate: bool,
    speed: float,
    seed: int | None,
    only_list: bool,
    sample: str | None,
    spots: int | None,
    longest_s: float | None,
    keep_measuring: bool,
    **options: Any,
) -> None:
    """Measure spot after spot into the library, and print a line for each.

    Counting begins at once. Each spot stops when it can be accepted or left; move to the next and
    press Enter.
    """
    if [usb or serial is not None, server is not None, simulate].count(True) != 1:
        raise click.UsageError("Give one of --usb, --serial, --server and --simulate.")
    given = settings_from(options)
    link_options = given.channels, given.bin_ns, given.window_ns
    if simulate and (only_list or options["channels"] or given.bin_ns or given.window_ns):
        raise click.UsageError("The simulated bench has no channels or bins to list or choose.")
    sample = sample_name(sample) or (fresh_sample_name() if simulate else todays_sample_name())

    def opened() -> Instrument:
        return SimulatedMicroscope(seed, speed) if simulate else TaggerLink(serial or "", server)

    with closing(Workspace(data_home(), watching=False)) as space:
        bench = space.bench
        bench.connect(opened, sample)
        if isinstance(link := bench.instrument, TaggerLink):
            for each in link.inputs:
                click.echo(f"channel {each}", err=not only_list)
            if only_list:
                return
            click.echo("A is channel {} and B is {}.".format(*link.choose(*link_options)), err=True)
        bench.settings = replace(given, channels=None, bin_ns=None, window_ns=None)
        bench.stops_by_itself = not keep_measuring
        click.echo(f"Storing into the sample {sample!r}.\n{_KEYS}", err=True)
        _screen(space, spots, longest_s, moves_on=simulate)


def _screen(space: Workspace, spots: int | None, longest_s: float | None, moves_on: bool) -> None:
    bench, keys, begun = space.bench, _typed_lines(), 0
    key: str | None = ""
    while key != "q":
        if key == "s":
            bench.measure()
        elif begun == spots:
            return
        else:
            bench.next_spot()
            begun += 1
        visit = bench.visit
        assert visit
        key = _until_stopped(space, visit, keys, longest_s)
        if visit.entry:
            click.echo(_line(visit, space.analysis(visit.entry.id).final))
        if bench.fault:
            raise InputError(bench.fault)
        if key == "s" or (key is None and not moves_on and begun != spots):
            key = _key_while_idle(bench, keys)


def _until_stopped(
    space: Workspace, visit: Visit, keys: SimpleQueue[str | None], longest_s: float | None
) -> str | None:
    """The key that ended the counting, if one did."""
    bench, key, said = space.bench, None, ""
    until_s = visit.time_s + (longest_s or float("inf"))
    try:
        while bench.measuring and key is None and visit.time_s < until_s:
            time.sleep(TICK_S)
            bench.tick()
            if visit.entry and space.request(visit.entry.id).error:
                break  # no verdict will come, and the caller meets the reason
            if (warning := bench.rates.notice or visit.loss) and warning != said:
                click.echo(f"\r{(said := warning)}", err=True)
            if visit.step and sys.stderr.isatty():
                click.echo(f"\r{_line(visit, visit.step):79}\r", nl=False, err=True)
            if not keys.empty() and (key := keys.get()) is None:
                keys.put(None)  # the input has ended, which matters only once a key is awaited
    except KeyboardInterrupt:
        key = "q"
    bench.stop()
    return key


def _key_while_idle(bench: Bench, keys: SimpleQueue[str | None]) -> str:
    while True:
        try:
            return "q" if (key := keys.get(timeout=TICK_S)) is None else key
        except Empty:
            bench.tick()
        except KeyboardInterrupt:
            return "q"


def _typed_lines() -> SimpleQueue[str | None]:
    """Each line of standard input, and then None."""
    lines: SimpleQueue[str | None] = SimpleQueue()
    # A thread that waits on the buffered stream holds its lock, and Python then aborts at exit.
    stream = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)

    def read() -> None:
        for line in stream:
            lines.put(line.decode(errors="replace").strip().lower())
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    return lines


def _line(visit: Visit, step: Step) -> str:
    verdict = name_of(class_of(step), step.p_single_overall)
    parts = [visit.name, f"{step.time_s:.1f} s", verdict, step.action]
    if step.g2_zero_interval and not step.withheld:
        low, high = step.g2_zero_interval
        parts.append(f"g2(0) = {step.g2_zero:.2f} ({low:.2f} to {high:.2f})")
    if visit.lost_s:
        parts.append(f"{visit.lost_s:.2g} s lost")
    return "  ".join(parts)
