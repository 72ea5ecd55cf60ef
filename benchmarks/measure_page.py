"""How quickly the Measure page answers, as seen in Chromium with the server warm.

Targets: 2 s from choosing a file to its verdicts, and 100 ms for a move of the slider.
"""

import statistics
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, ViewportSize, sync_playwright

from benchmarks.dashboard import FILE_INPUT, launch_chromium, running_server, write_lab_series

WINDOW: ViewportSize = {"width": 1366, "height": 768}
UPLOADS = 7
MOVES = 60

# Both clocks run in the page, from the user's event to the first frame after the last change.
_TIME_UPLOAD = """name => {
  window.timed = new Promise(resolve => document.addEventListener("change", ({timeStamp}) => {
    const look = () => {
      const shown = document.querySelector("#measure-title")?.textContent === name
        && [".verdict-word", "#measure-vote .badge", "#measure-curve .errorbar"]
          .every(part => document.querySelector(part));
      requestAnimationFrame(shown ? () => resolve(performance.now() - timeStamp) : look);
    };
    look();
  }, {capture: true, once: true}));
}"""
_TIME_MOVE = """() => {
  window.timed = new Promise(resolve => document.addEventListener("keydown", ({timeStamp}) => {
    document.querySelector("#measure-curve .js-plotly-plot").once("plotly_afterplot", () =>
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp))));
  }, {capture: true, once: true}));
}"""


def time_upload_ms(page: Page, path: Path) -> float:
    chooser = page.locator(FILE_INPUT).first
    chooser.wait_for(state="attached")
    page.evaluate(_TIME_UPLOAD, path.name)
    chooser.set_input_files(path)
    return float(page.evaluate("window.timed"))


def time_moves_ms(page: Page, moves: int) -> list[float]:
    """Walk the slider back and forth over its last six steps."""
    page.get_by_role("slider").focus()
    times_ms = []
    for move in range(moves):
        page.wait_for_timeout(100)
        page.evaluate(_TIME_MOVE)
        page.keyboard.press("ArrowRight" if move // 5 % 2 else "ArrowLeft")
        times_ms.append(float(page.evaluate("window.timed")))
    return times_ms


def report(name: str, times_ms: list[float], target_ms: int) -> None:
    print(
        f"{name}: median {statistics.median(times_ms):.0f} ms, 95th percentile "
        f"{np.percentile(times_ms, 95):.0f} ms, worst {max(times_ms):.0f} ms "
        f"({len(times_ms)} times; target {target_ms} ms)"
    )


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        page = launch_chromium(playwright).new_page(viewport=WINDOW)
        page.goto(server.url)
        files = [
            write_lab_series(Path(folder) / f"emitter-{seed}.csv", seed)
            for seed in range(UPLOADS + 1)
        ]
        uploads_ms = [time_upload_ms(page, path) for path in files][1:]  # the first warms up
        print("A lab series of 9 steps and 2,501 bins, in a window of 1366 x 768")
        report("Upload to verdicts", uploads_ms, 2000)
        report("Slider move", time_moves_ms(page, MOVES), 100)


if __name__ == "__main__":
    main()
