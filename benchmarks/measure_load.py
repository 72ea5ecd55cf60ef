"""How quickly the Measure page answers with five browsers open and a sweep running (target 1 s).

The browsers run on the same machine as the server and the sweep, and compete for its cores.
"""

import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.dashboard import launch_chromium, running_server, start_long_sweep, write_lab_series
from benchmarks.measure_page import WINDOW, report, time_moves_ms, time_upload_ms

BROWSERS = 5


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder)) as server,
        sync_playwright() as playwright,
    ):
        chromium = launch_chromium(playwright)
        files = (write_lab_series(Path(folder) / f"{seed}.csv", seed) for seed in range(100))
        pages = [chromium.new_page(viewport=WINDOW) for _ in range(BROWSERS)]
        for page in pages:
            page.goto(server.url)
            time_upload_ms(page, next(files))
        watching = chromium.new_page(viewport=WINDOW)
        start_long_sweep(watching, server)
        watching.wait_for_timeout(10_000)  # its workers take a while to reach full load

        moves_ms = [time_ms for page in pages for time_ms in time_moves_ms(page, 10)]
        uploads_ms = [time_upload_ms(page, next(files)) for page in pages]
        if not watching.locator("#study-job-cancel").is_visible():
            raise RuntimeError("The sweep ended before the timing did.")
        print(f"{BROWSERS} browsers on Measure, and one more on a running sweep")
        report("Slider move", moves_ms, 1000)
        report("Upload to verdicts", uploads_ms, 2000)


if __name__ == "__main__":
    main()
