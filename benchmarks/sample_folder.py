"""How long a dropped folder of 200 histogram files takes until every row has its verdict.

Half are series of nine acquisitions and half are single histograms, all of 2,501 bins. The time
runs from the drop in a real browser, with the server warm and the library empty.
"""

import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.dashboard import launch_chromium, running_server
from core.live.demo import time_tagger_export
from core.measurement import Measurement
from core.screening.classes import CLASSES
from core.simulation.measurements import Setup, Source, simulate_measurement

FILES = 200
_PATIENCE_MS = 600_000


def write_sample(folder: Path, count: int, seed: int) -> Counter[str]:
    """Write the files, and count the emitters of each kind."""
    folder.mkdir()
    generator, truth = np.random.default_rng(seed), Counter[str]()
    for number in range(count):
        g2_zero, tau1_ns, plateau, rate_hz = generator.uniform(
            (0.05, 1.5, 1, 15e3), (0.85, 8, 2, 100e3)
        )
        setup = Setup((rate_hz, rate_hz), offset_ns=18.1)
        made = simulate_measurement(Source(g2_zero, tau1_ns, plateau), setup, seed=generator)
        if number % 2:
            (folder / f"emitter-{number}.csv").write_text(_series_csv(made), encoding="utf-8")
            truth["single" if g2_zero < 0.5 else "multi"] += 1
        else:  # without rates, g2 is relative to the plateau
            content = time_tagger_export(made.tau_ns, np.asarray(made.increments)[-3])
            (folder / f"emitter-{number}.txt").write_bytes(content)
            truth["single" if g2_zero / plateau < 0.5 else "multi"] += 1
    return truth


def _series_csv(measurement: Measurement) -> str:
    counts, rates_hz = np.asarray(measurement.increments), np.asarray(measurement.rates_hz)
    rows = [[f"APD{index + 1}", *rates_hz[:, index].round()] for index in (0, 1)]
    rows.append(["tau", *(f"iter_{step + 1}" for step in range(len(counts)))])
    rows += [[f"{tau:.1f}", *row] for tau, row in zip(measurement.tau_ns, counts.T, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _until_screened(page: Page, total: int) -> None:
    expect(page.locator("#screening-total")).to_have_text(
        f"{total} measurements", timeout=_PATIENCE_MS
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        root, page = Path(scratch), launch_chromium(playwright).new_page()
        write_sample(root / "warm-up", 2, seed=0)
        truth = write_sample(root / "sample", FILES, seed=1)
        with running_server(root) as server:
            page.goto(f"{server.url}/screening")
            chooser = page.locator("input[webkitdirectory]").first
            chooser.set_input_files(root / "warm-up")
            _until_screened(page, 2)
            started_s = time.perf_counter()
            chooser.set_input_files(root / "sample")
            _until_screened(page, FILES + 2)
            print(f"{FILES} files, from the drop to the last verdict: ", end="")
            print(f"{time.perf_counter() - started_s:.1f} s (target: 60 s)")
            page.get_by_label("Search names").fill("sample/")
            expect(page.locator("#screening-total")).to_contain_text(f"{FILES} of")
            for group in (*CLASSES[:-1], "trouble"):  # the withheld count as trouble
                found = page.locator(f"#screening-count-{group}").inner_text()
                print(f"  {group}: {found}" + f" (simulated: {truth[group]})" * (group in truth))
        with running_server(root) as server:
            started_s = time.perf_counter()
            page.goto(f"{server.url}/screening")
            _until_screened(page, FILES + 2)
            print(f"The same table after a restart: {time.perf_counter() - started_s:.1f} s")


if __name__ == "__main__":
    main()
