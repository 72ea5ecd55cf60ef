"""How long a script waits for each answer when it sends steps over HTTP as fast as it can."""

import json
import statistics
import tempfile
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.dashboard import running_server
from core.simulation.measurements import Setup, Source, simulate_measurement

_STEPS, _BLOCK = 400, 100


def main() -> None:
    setup = Setup(rates_hz=(30_000.0, 35_000.0))
    made = simulate_measurement(Source(g2_zero=0.4), setup, [0.5] * _STEPS, 1)
    with (
        tempfile.TemporaryDirectory() as scratch,
        running_server(Path(scratch)) as server,
        closing(HTTPConnection(server.url.removeprefix("http://"))) as connection,
    ):

        def post(path: str, **body: Any) -> Any:
            connection.request("POST", f"/api/v1/measurements{path}", json.dumps(body))
            answer = json.load(connection.getresponse())
            if "error" in answer:
                raise RuntimeError(answer["error"])
            return answer

        path = f"/{post('', name='spot', tau_ns=made.tau_ns.tolist())['id']}/steps"
        waits_ms = []
        for index, counts in enumerate(np.asarray(made.increments).tolist()):
            started_s = time.perf_counter()
            post(path, index=index, counts=counts, duration_s=0.5, rates_hz=setup.rates_hz)
            waits_ms.append(1e3 * (time.perf_counter() - started_s))
    print(f"{made.tau_ns.size:,} bins")
    for start in range(0, _STEPS, _BLOCK):
        block = waits_ms[start : start + _BLOCK]
        print(
            f"Steps {start} to {start + _BLOCK - 1}: median {statistics.median(block):.0f} ms, "
            f"mean {statistics.mean(block):.0f} ms, longest {max(block):.0f} ms"
        )


if __name__ == "__main__":
    main()
