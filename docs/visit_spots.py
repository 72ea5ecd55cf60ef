"""Measure each spot of a list until g2screen says to move on. Usage: visit_spots.py [ADDRESS]"""

import json
import math
import os
import random
import sys
import time
import urllib.error
import urllib.request
from typing import Any

ADDRESS = sys.argv[1] if sys.argv[1:] else "http://127.0.0.1:8050"
TOKEN = os.environ.get("G2SCREEN_TOKEN", "")  # needed only if the server was given --host
SPOTS_UM = [(1.0, 2.0), (4.5, 2.5), (7.0, 6.0)]
TAU_NS = [0.5 * n for n in range(-200, 201)]
STEP_S, MOST_STEPS = 1.0, 120


def move_to(x_um: float, y_um: float) -> None:
    """Yours: move the stage, and clear the correlator."""


def count(spot: int, duration_s: float) -> tuple[list[int], list[float]]:
    """Yours: the coincidences since the last call, and both count rates. These are made up."""
    rate_hz, g2_zero = 80_000.0, (0.1, 0.8, 0.2)[spot]
    level = rate_hz**2 * 0.5e-9 * duration_s
    means = [level * (1 - (1 - g2_zero) * math.exp(-abs(tau) / 3)) for tau in TAU_NS]
    counts = [sum(random.random() < mean / 200 for _ in range(200)) for mean in means]
    return counts, [rate_hz, rate_hz]


def post(path: str, **body: Any) -> Any:
    url = f"{ADDRESS.rstrip('/')}/api/v1/measurements{path}"
    request = urllib.request.Request(url, json.dumps(body).encode())
    request.add_header("Authorization", f"Bearer {TOKEN}")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(60):  # a step that is sent twice counts once
        try:
            with direct.open(request, timeout=120) as answer:
                return json.load(answer)
        except urllib.error.HTTPError as refusal:
            if refusal.code not in (429, 503):
                sys.exit(refusal.read().decode())
        except OSError as error:
            print(f"Trying again: {error}", file=sys.stderr)
        time.sleep(1)
    sys.exit(f"g2screen does not answer at {ADDRESS}.")


for spot, position_um in enumerate(SPOTS_UM):
    move_to(*position_um)
    name = f"spot {spot + 1}"
    begun = post("", name=name, tau_ns=TAU_NS, sample="made-up flake", position_um=position_um)
    for index in range(MOST_STEPS):
        counts, rates_hz = count(spot, STEP_S)
        path = f"/{begun['id']}/steps"
        step = post(path, index=index, counts=counts, duration_s=STEP_S, rates_hz=rates_hz)
        if step["action"] != "measure":
            break
    print(f"{name}: {step['action']} after {step['time_s']:g} s")
