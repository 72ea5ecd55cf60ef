"""Makes the pictures of the manual's walk-through anew, in docs/pictures.

The file is seeded. The bench draws a new sample each time, so its pictures vary.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, expect, sync_playwright

from benchmarks.dashboard import APP, FILE_INPUT, launch_chromium, running_server
from core.simulation.measurements import Setup, Source, simulate_measurement

PICTURES = APP.parent / "docs" / "pictures"
_PATIENCE_MS = 300_000
_SETTLE_MS = 1500  # for plots to be drawn and notices to fade in


def _save(page: Page, name: str) -> None:
    page.mouse.move(0, 0)
    page.wait_for_timeout(_SETTLE_MS)
    page.screenshot(path=PICTURES / f"{name}.png")


def _press(page: Page, name: str) -> None:
    page.get_by_role("button", name=name).click()


def _file(page: Page, folder: Path) -> None:
    setup = Setup((50e3, 50e3), offset_ns=18.1)
    made = simulate_measurement(Source(0.2, 2.8, 1.3), setup, [300], seed=1)
    table = np.column_stack((np.rint(made.tau_ns * 1000), np.asarray(made.increments)[0]))
    header = "Time differences (ps)\tCounts per bin"
    np.savetxt(path := folder / "spot 7.txt", table, "%d", "\t", header=header, comments="")
    page.goto("/")
    page.locator(FILE_INPUT).first.set_input_files(path)
    ask = page.get_by_role("group", name="What would settle it")
    expect(ask).to_be_visible()
    _save(page, "file")
    typed = {"Count rate A": "50 kcps", "Count rate B": "50 kcps", "Duration": "5 min"}
    for label, text in typed.items():
        ask.get_by_label(label).fill(text)
    page.keyboard.press("Enter")
    expect(page).to_have_title(re.compile("✓ Single"))
    _save(page, "confirmed")


def _live(page: Page, _folder: Path) -> None:
    page.goto("/")
    _press(page, "Simulated bench")
    expect(page.locator("#bench-hint")).to_contain_text("Stopped")
    _save(page, "live")
    page.request.post("/_g2/bench/disconnect")


def _sample(page: Page, _folder: Path) -> None:
    page.goto("/map?scan=none")
    _press(page, "Watch a simulated sample")
    expect(page.locator("#map-plot .legend")).to_contain_text(re.compile(r"Not measured \(\d\)"))
    _save(page, "map")
    page.request.post("/_g2/bench/disconnect")
    page.goto("/screening")
    page.get_by_placeholder("All samples").click()
    page.get_by_role("option").last.click()
    expect(page.locator("#screening-sample-line")).to_contain_text("Yield")
    _save(page, "screening")


def _study(page: Page, _folder: Path) -> None:
    page.goto("/benchmark")
    _press(page, "Quick preset")
    expect(page.locator(".confusion")).to_be_visible()
    _save(page, "study")


_SCENES: tuple[Callable[[Page, Path], None], ...] = (_file, _live, _sample, _study)


def main() -> None:
    PICTURES.mkdir(exist_ok=True)
    expect.set_options(timeout=_PATIENCE_MS)
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder), with_data_dir=False) as server,
        sync_playwright() as playwright,
    ):
        browser = launch_chromium(playwright)
        page = browser.new_page(base_url=server.url, viewport={"width": 1366, "height": 768})
        page.goto(server.owner_url)
        for scene in _SCENES:
            scene(page, Path(folder))


if __name__ == "__main__":
    main()
