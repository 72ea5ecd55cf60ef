"""How long a save in a watched folder takes to show its verdict in a real browser.

One histogram of 2,501 bins is saved 60 times, which passes a merging of its steps, and is then
cleared. The first half of the saves are timed on the Screening page and the rest on Measure.
"""

import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from benchmarks.dashboard import launch_chromium, running_server
from core.live.demo import demo_saves
from core.simulation.examples import EXAMPLES

_SAVES = 60
_INTERVAL_S = 1.0
_TEXT = "selector => document.querySelector(selector)?.textContent"
_CHANGED = """([selector, old]) => {
    const text = document.querySelector(selector)?.textContent;
    return text && text !== old && text.includes("g²(0)");
}"""


def _latency_s(page: Page, selector: str, path: Path, content: bytes) -> float:
    old = page.evaluate(_TEXT, selector)
    started_s = time.perf_counter()
    path.write_bytes(content)
    page.wait_for_function(_CHANGED, arg=[selector, old], polling=20, timeout=120_000)
    latency_s = time.perf_counter() - started_s
    time.sleep(max(_INTERVAL_S - latency_s, 0))
    return latency_s


def _report(what: str, latencies_s: list[float]) -> None:
    print(
        f"{what}: median {statistics.median(latencies_s):.2f} s, longest {max(latencies_s):.2f} s "
        f"of {len(latencies_s)} (target: 2 s)"
    )


def main() -> None:
    saves = list(demo_saves(EXAMPLES["single"], _SAVES, seed=1))
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_server(Path(scratch)) as server,
        sync_playwright() as playwright,
    ):
        page = launch_chromium(playwright).new_page()
        page.goto(f"{server.url}/screening")
        page.get_by_role("button", name="Watch a folder").click()
        page.get_by_role("dialog").get_by_role("textbox").fill("/")
        page.get_by_role("button", name="Watch", exact=True).click()

        def timed(selector: str, name: str, content: bytes) -> float:
            return _latency_s(page, selector, server.data_dir / name, content)

        panel, half = "#screening-live-verdict", _SAVES // 2
        others = [list(demo_saves(EXAMPLES["multi"], 20, seed))[-1] for seed in range(6)]
        timed(panel, "warm-up.txt", others[0])
        _report("A new file", [timed(panel, f"{n}.txt", others[n]) for n in range(1, 6)])
        _report("A save, on Screening", [timed(panel, "g2.txt", save) for save in saves[:half]])
        page.get_by_role("link", name="Follow on Measure").click()
        page.locator(".verdict-word").wait_for()
        _report("A save, on Measure", [timed(".headline", "g2.txt", s) for s in saves[half:]])
        _report("A cleared histogram, on Measure", [timed(".headline", "g2.txt", saves[4])])


if __name__ == "__main__":
    main()
