"""A real server and a real browser, for the benchmarks and the browser tests."""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Playwright

APP = Path(__file__).resolve().parents[1] / "app.py"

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


@contextmanager
def running_server(folder: Path) -> Iterator[Server]:
    """Start the app on a free loopback port, with its home and its --data-dir in `folder`."""
    home, data_dir = folder / "home", folder / "data"
    data_dir.mkdir(parents=True, exist_ok=True)
    with subprocess.Popen(
        [sys.executable, str(APP), "--port", "0", "--no-browser", "--data-dir", str(data_dir)],
        env=os.environ | {"G2SCREEN_HOME": str(home)},
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            greeting = process.stdout.readline() if process.stdout else ""
            if "http://" not in greeting:
                raise RuntimeError("The server did not start: see its standard error.")
            yield Server(greeting.split()[-1].rstrip("/"), home, data_dir, process)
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
