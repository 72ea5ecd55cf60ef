"""The live bench: photons to painted verdict, the link's tags a second, and a simulated day.

The Time Tagger is the stand-in, so neither USB nor the vendor's library is in these figures.
"""

import itertools
import os
import re
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

import click
import numpy as np
import psutil
from playwright.sync_api import sync_playwright

from benchmarks import standin_tagger as standin
from benchmarks.dashboard import launch_chromium, running_server
from core.library.store import Library
from core.live.bench import TICK_S
from core.live.simulated import SimulatedMicroscope
from core.live.tagger.link import BIN_NS, WINDOW_NS, TaggerLink
from core.live.tagger.stream import StreamCorrelator
from core.live.tagger.worker import BUFFER_TAGS
from core.physics.correlation import Binning
from core.screening.workspace import Workspace
from core.simulation.specimen import specimen

_WATCHED_S, _STREAMED_S, _DAY_S = 20, 5, 86_400
# The clock comes with the verdict. A task set in an animation frame runs once that is painted.
_NOTE_PAINTS = """() => {
    window.paints = [];
    const clock = document.getElementById("measure-clock");
    new MutationObserver(() => {
        const text = clock.textContent;
        requestAnimationFrame(() => setTimeout(() => paints.push([Date.now() / 1000, text])));
    }).observe(clock, { characterData: true, childList: true, subtree: true });
}"""


def latency(scratch: Path, throttle: float) -> None:
    with running_server(scratch) as server, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.set_default_timeout(120_000)
        page.goto(f"{server.owner_url}&connect=1")
        page.get_by_role("button", name="Connect", exact=True).click()
        page.get_by_role("dialog").get_by_role("button", name="Start").click()
        page.get_by_role("button", name="Measure on").wait_for()  # all is compiled by now
        page.get_by_role("button", name="Stop by itself").click()
        session = page.context.new_cdp_session(page)
        session.send("Emulation.setCPUThrottlingRate", {"rate": throttle})
        page.keyboard.press("n")
        page.get_by_role("heading", name="Spot 2").wait_for()
        page.evaluate(_NOTE_PAINTS)
        page.wait_for_timeout(1000 * _WATCHED_S)
        paints = page.evaluate("paints")
        with closing(Library(server.home / "library")) as library:
            steps = library.saves.steps(library.entries()[-1].id)
    # A step is stamped just after its last photon.
    ends_s = np.cumsum([step.duration_s or 0 for step in steps])
    began_at = min(step.saved_at - end_s for step, end_s in zip(steps, ends_s, strict=True))
    first_paints = {float(re.split(r"\s", text)[0]): at for at, text in reversed(paints)}
    shown_s, painted_at = np.array(sorted(first_paints.items())).T
    photons_at = began_at + np.arange(shown_s[0], shown_s[-1], 0.01)
    waits_s = painted_at[np.searchsorted(began_at + shown_s, photons_at)] - photons_at
    print(
        f"From a photon to the first painted verdict that has it: median {np.median(waits_s):.2f} "
        f"s, 95% within {np.percentile(waits_s, 95):.2f} s, longest {waits_s.max():.2f} s, over "
        f"{shown_s.size} verdicts (target: 0.5 s)"
    )


def throughput() -> None:
    bench, channels = standin.BENCHES["fast"], list(standin.DETECTORS)
    binning = Binning(round(BIN_NS * 1e6), round(WINDOW_NS / BIN_NS))
    correlator, rates = StreamCorrelator(channels[1], binning, BUFFER_TAGS), []
    for span_ps in itertools.pairwise(range(0, 100 * standin.SLAB_PS, standin.SLAB_PS)):
        buffer = standin.TimeTagStreamBuffer(standin.events(bench, channels, *span_ps), *span_ps)
        began_s = time.perf_counter()
        correlator.add(buffer)
        rates.append(buffer.size / (time.perf_counter() - began_s))
    print(f"Correlating polls of 20 ms: {statistics.median(rates) / 1e6:.0f} million tags a second")
    with closing(TaggerLink("fast")) as link:
        link.choose()
        total, began_s = link.read(), time.perf_counter()
        first = sum(total.photons)
        while time.perf_counter() - began_s < _STREAMED_S:
            time.sleep(TICK_S)
            total += link.read()
        rate = (sum(total.photons) - first) / (time.perf_counter() - began_s)
    print(
        f"The whole link, fed 5 million a second: {rate / 1e6:.2f} million taken, "
        f"{total.lost_s:.2f} s lost (target: none)"
    )


def day(home: Path, step_s: float) -> None:
    """Half of it spot after spot, and the other half on a single one."""
    steps, ticks = round(_DAY_S / step_s), itertools.count()
    spots = specimen(np.random.default_rng(1), steps)
    steady = [spot for spot in spots if spot.bleaches_at_s == spot.drift_s]
    microscope = SimulatedMicroscope(1, step_s / 2, steady, clock=lambda: next(ticks))
    with closing(Workspace(home, watching=False)) as space:
        bench, lap_s = space.bench, time.perf_counter()
        bench.connect(lambda: microscope, "a day")
        print("hour  spots  memory (MB)  ms a step")
        for step in range(1, steps + 1):
            bench.stops_by_itself = step < steps / 2
            bench.tick()
            if not bench.measuring:
                bench.next_spot()
                bench.tick()
            bench.tick()
            if bench.fault:
                raise RuntimeError(bench.fault)
            space.analysis(str(bench.newest()))
            if step % (steps // 12) == 0:
                memory_mb = psutil.Process().memory_info().rss / 1e6
                each_ms = 1e3 * (time.perf_counter() - lap_s) / (steps // 12)
                count, lap_s = len(space.library.entries()), time.perf_counter()
                print(f"{24 * step / steps:4.0f} {count:6} {memory_mb:12.1f} {each_ms:10.0f}")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("parts", nargs=-1, type=click.Choice(["latency", "link", "day"]))
@click.option("--throttle", default=1.0, help="How many times slower the browser's processor is.")
@click.option("--step-s", default=120.0, type=click.FloatRange(0.25, 3600), help="Of the day.")
def main(parts: tuple[str, ...], throttle: float, step_s: float) -> None:
    standin.use_stand_in()
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch, "day")
        os.environ["G2SCREEN_HOME"] = str(home)
        if not parts or "latency" in parts:
            latency(Path(scratch), throttle)
        if not parts or "link" in parts:
            throughput()
        if not parts or "day" in parts:
            day(home, step_s)


if __name__ == "__main__":
    main()
