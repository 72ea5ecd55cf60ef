"""A real server and a real browser, for the benchmarks and the browser tests."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, Playwright

from benchmarks.standin_tagger import use_stand_in
from core.simulation.measurements import LAB_SERIES_S, Setup, Source, simulate_measurement

APP = Path(__file__).resolve().parents[1] / "app.py"
FILE_INPUT = "input[type=file]:not([webkitdirectory])"

_BROWSERS = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)


@dataclass(frozen=True)
class Server:
    url: str  # without a final slash
    home: Path
    data_dir: Path
    process: subprocess.Popen[str]
    owner_url: str  # a browser that has been here counts as the one that started the server


@contextmanager
def running_server(folder: Path, with_data_dir: bool = True) -> Iterator[Server]:
    """Start the app on a free loopback port, with its home and its --data-dir in `folder`."""
    use_stand_in()
    home, data_dir = folder / "home", folder / "data"
    data_dir.mkdir(parents=True, exist_ok=True)
    options = ["--data-dir", str(data_dir)] if with_data_dir else []
    with subprocess.Popen(
        [sys.executable, str(APP), "--port", "0", "--no-browser", *options],
        env=os.environ | {"G2SCREEN_HOME": str(home)},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            assert process.stdout
            url, owner_url = (
                process.stdout.readline().rpartition(" ")[2].strip() for _ in range(2)
            )
            if "key=" not in owner_url:
                raise RuntimeError("The server did not start: see its standard error.")
            yield Server(url.rstrip("/"), home, data_dir, process, owner_url)
        finally:
            _stop(process)


def _stop(process: subprocess.Popen[str]) -> None:
    if process.poll() is not None:
        return
    # On Windows `terminate` gives the app no chance to end its own workers.
    workers = psutil.Process(process.pid).children(recursive=True)
    process.terminate()
    try:
        process.wait(30)
    finally:
        process.kill()
        for worker in workers:
            with suppress(psutil.NoSuchProcess):
                worker.kill()


def find_chromium() -> str | None:
    """The browser that `G2SCREEN_CHROMIUM` names, or else an installed one."""
    names = [chosen] if (chosen := os.environ.get("G2SCREEN_CHROMIUM")) else _BROWSERS
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(
        executable_path=find_chromium(), args=["--disable-gpu", "--disable-quic"]
    )


def write_lab_series(path: Path, seed: int, g2_zero: float = 0.2) -> Path:
    """A simulated emitter as the paper's lab saves it: two rows of rates, then nine columns."""
    setup = Setup(rates_hz=(30_000.0, 35_000.0), offset_ns=18.1)
    source = Source(g2_zero=g2_zero, tau1_ns=2.8, plateau=1.3)
    made = simulate_measurement(source, setup, LAB_SERIES_S, seed)
    steps = range(1, len(LAB_SERIES_S) + 1)
    header = [f"APD{n}" + f",{rate:.0f}" * len(steps) for n, rate in enumerate(setup.rates_hz, 1)]
    header.append("tau" + "".join(f",iter_{step}" for step in steps))
    table = np.column_stack([made.tau_ns.round(6), np.asarray(made.increments).T])
    np.savetxt(path, table, "%.10g", ",", header="\n".join(header), comments="")
    return path


def start_long_sweep(page: Page, server: Server) -> None:
    """Start, on the Benchmark page, a sweep that keeps every core busy for many minutes."""
    page.goto(f"{server.url}/benchmark")
    page.locator("#study-field-datasets").fill("50000")
    page.locator("#study-field-sweep").click()
    page.get_by_role("option", name="Seed").click()
    page.locator("#study-field-values").fill("1, 2, 3")
    page.get_by_role("button", name="Run", exact=True).click()
    page.locator("#study-job-stage", has_text="Point 1").wait_for(timeout=120_000)
