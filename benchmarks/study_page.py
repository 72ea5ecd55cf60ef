"""How long the Benchmark page keeps one waiting: for the quick preset, and for a cached study.

Each time runs from the click, or the request for the page, until the study's curves are drawn.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.dashboard import launch_chromium, running_server
from core.study.config import QUICK_DATASETS, StudyConfig

_REPEATS = 7
# The figure's `uirevision` ends with its number of datasets, and Plotly takes it on as it draws.
_DRAWN = """datasets => [...document.querySelectorAll(".js-plotly-plot")].some(plot =>
    plot._fullLayout?.uirevision?.endsWith(")" + datasets) && plot.querySelector(".js-line"))"""


def seconds_until_drawn(page: Page, action: Callable[[], object], datasets: int) -> float:
    start = time.perf_counter()
    action()
    page.wait_for_function(_DRAWN, arg=datasets, timeout=900_000)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=StudyConfig.datasets)
    datasets = parser.parse_args().datasets
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        page = launch_chromium(playwright).new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"{server.url}/benchmark")
        page.locator("#study-field-datasets").fill(str(datasets))

        def quick() -> float:
            return seconds_until_drawn(page, page.locator("#study-quick").click, QUICK_DATASETS)

        def full() -> float:
            return seconds_until_drawn(page, page.locator("#study-run").click, datasets)

        print(f"Quick preset, {QUICK_DATASETS} datasets, uncached: {quick():.1f} s")
        page.locator("#study-job-cancel").wait_for(state="hidden")
        print(f"{datasets:,} datasets, uncached: {full():.1f} s")
        opened, loaded = [], []
        for _ in range(_REPEATS):
            quick()
            opened.append(full())
        for _ in range(_REPEATS):
            loaded.append(seconds_until_drawn(page, page.reload, datasets))
        for label, times in (("cached, from Run", opened), ("cached, with the whole page", loaded)):
            median, slowest = statistics.median(times), max(times)
            print(f"{datasets:,} datasets, {label}: median {median:.2f} s, slowest {slowest:.2f} s")


if __name__ == "__main__":
    main()
