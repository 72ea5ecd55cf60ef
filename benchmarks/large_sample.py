"""How soon the Map and Screening pages answer when a sample has 2,000 measurements.

To be quick, all share one histogram and so one cached analysis. Each has its own entry, row and
spot. The times are the server's, for the requests that a browser makes on opening each page.
"""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from dash import Dash

from components.server.factory import create_app
from core.scans.atlas import Atlas
from core.scans.finding import ScanPeak
from core.scans.scan import ConfocalScan
from core.screening.workspace import Workspace
from core.settings import Settings
from core.simulation.measurements import simulate_measurement

MEASUREMENTS = 2000
_SIDE, _PITCH_PX, _REPEATS = 45, 13, 5


def fill(space: Workspace) -> str:
    """Returns the scan's id."""
    library, store = space.library, Atlas(space).store
    places = [(_PITCH_PX * (k % _SIDE), _PITCH_PX * (k // _SIDE)) for k in range(MEASUREMENTS)]
    counts = np.random.default_rng(0).poisson(20, (_SIDE * _PITCH_PX,) * 2).astype(float)
    stored = store.add(ConfocalScan(counts, "noise", (0, 0), (1, 1), 200.0), "scan", "wafer")
    peak = ScanPeak(0, 0, 400, 20, 1.5, 1)
    peaks = {k: replace(peak, x_px=x, y_px=y) for k, (x, y) in enumerate(places, 1)}
    store.change(stored.id, lambda _: {"peaks": peaks, "last_number": len(peaks)})
    library.set_learning("wafer", False)
    settings = Settings(background_hz=(2e3, 2e3))
    with library.stage_measurement("g2", simulate_measurement(durations_s=[60])) as staged:
        for number, place in enumerate(places):
            entry = library.create(staged, f"wafer/{number}", settings)
            library.describe(entry.id, position_um=place)
            if not number:
                space.table.finished_rows()
    space.table.finished_rows()
    return stored.id


def request(app: Dash, first_input: str, values: dict[str, Any]) -> Callable[[], int]:
    """A call of the callback with this first input, which returns the size of its answer."""
    client = app.server.test_client()
    known = client.get("/_dash-dependencies").json
    callback = next(each for each in known if each["inputs"][0]["id"] == first_input)
    outputs = [
        dict(zip(("id", "property"), output.rsplit(".", 1), strict=True))
        for output in callback["output"].strip(".").split("...")
    ]
    body = {"output": callback["output"], "outputs": outputs, "changedPropIds": []} | {
        kind: [
            part | {"value": values.get(part["id"], values.get(part["property"]))}
            for part in callback[kind]
        ]
        for kind in ("inputs", "state")
    }

    def call() -> int:
        answer = client.post("/_dash-update-component", json=body)
        if answer.status_code != 200 or b"notice-error" in answer.data:
            raise RuntimeError(f"{first_input} failed: {answer.text[:500]}")
        return len(answer.data)

    return call


def main() -> None:
    with tempfile.TemporaryDirectory() as home:
        os.environ["G2SCREEN_HOME"] = home
        with closing(Workspace(Path(home), watching=False)) as space:
            scan_id, ask = fill(space), partial(request, create_app(space))
            calls = {
                "Map, the page": ask("_pages_location", {"pathname": "/map", "search": ""}),
                "Map, a full update": ask("map-tick", {"map-id": scan_id, "map-chosen": {}}),
                "Screening, all rows": ask("screening-tick", {}),
            }
            print(f"{sum(row.state == 'done' for row in space.table.rows()):,} measurements")
            for name, call in calls.items():
                times_s = []
                for _ in range(_REPEATS):
                    started_s, size = time.perf_counter(), call()
                    times_s.append(time.perf_counter() - started_s)
                median_s = statistics.median(times_s)
                print(f"{name}: {median_s:.2f} s (target: 1 s), {size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
