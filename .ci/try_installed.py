"""Try both commands of the g2screen in a virtual environment, away from the checkout.

With --as-image the server is started and checked by the Dockerfile's own commands, and no kernel
may be left to compile.
"""

import argparse
import json
import os
import random
import re
import struct
import subprocess
import sys
import tempfile
import threading
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

DOCKERFILE = Path(__file__).resolve().parents[1] / "Dockerfile"
PATIENCE_S = 300


def require(holds: object, what: str) -> None:
    if not holds:
        sys.exit(f"FAILED: {what}")
    print(f"ok: {what}", flush=True)


def run(*command: str) -> bytes:
    return subprocess.check_output(command, timeout=PATIENCE_S)


def try_command_line() -> None:
    rng, time_ps = random.Random(1), 0
    with open("emitter.dump", "wb") as dump:
        for _ in range(100_000):
            time_ps += round(rng.expovariate(1 / 300_000) + rng.expovariate(1 / 3_000))
            dump.write(struct.pack("<iiq", 0, rng.choice((1, 2)), time_ps))
    run("g2screen", "correlate", "emitter.dump", "--out", "emitter.csv")
    record = json.loads(run("g2screen", "classify", "--json", "emitter.csv"))
    require(record["verdict"] == "single", "g2screen finds that one emitter is single")
    require(record["methods"]["mlp"]["verdict"] == "single", "the trained models are shipped")


def get(port: int, path: str, token: str = "") -> tuple[int, str]:
    with closing(HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)) as connection:
        connection.request("GET", path, headers={"Authorization": f"Bearer {token}"})
        response = connection.getresponse()
        return response.status, response.read().decode(errors="replace")


def try_server(start: list[str], health: list[str], guarded: bool) -> None:
    with subprocess.Popen([*start, "--port", "0"], stdout=subprocess.PIPE, text=True) as server:
        watchdog = threading.Timer(PATIENCE_S, server.kill)
        watchdog.start()
        try:
            assert server.stdout
            url = urlsplit(server.stdout.readline().strip().rpartition(" ")[2])
            port, token = url.port or 0, parse_qs(url.query).get("token", [""])[0]
            require(port, "g2screen-app prints its address")
            status, page = get(port, "/", token)
            assets = re.findall(r'"(/assets/[^"]+)"', page)
            require(status == 200 and assets, "it serves the page")
            require(all(get(port, a, token)[0] == 200 for a in assets), "it serves its assets")
            require("Screening" in get(port, "/_dash-layout", token)[1], "it has its layout")
            require(get(port, "/")[0] == (401 if guarded else 200), "a token only off loopback")
            require(subprocess.call([*health, str(port)]) == 0, "the health check passes")
            server.terminate()
            require(server.wait() == 0, "it stops cleanly")
        finally:
            watchdog.cancel()
            server.kill()


def docker_command(instruction: str) -> list[str]:
    lines = DOCKERFILE.read_text(encoding="utf-8").splitlines()
    line = next(line for line in lines if line.startswith(instruction))
    return ["." if word == "/data" else word for word in json.loads(line[line.index("[") :])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("venv", type=lambda path: Path(path).resolve())
    parser.add_argument("--as-image", action="store_true")
    options = parser.parse_args()
    kernels = options.venv / "kernels"
    compiled = set(kernels.rglob("*.nbc"))

    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ.pop("PYTHONPATH", None)
        os.environ["PATH"] = f"{options.venv / 'bin'}{os.pathsep}{os.environ['PATH']}"
        os.environ["G2SCREEN_HOME"] = str(Path(folder, "home"))
        os.environ["NUMBA_CACHE_DIR"] = str(kernels)
        try_command_line()
        start = docker_command("CMD") if options.as_image else ["g2screen-app", "--no-browser"]
        try_server(start, docker_command("HEALTHCHECK"), guarded=options.as_image)
    if options.as_image:
        require(set(kernels.rglob("*.nbc")) == compiled, "the kernels were compiled beforehand")


if __name__ == "__main__":
    main()
