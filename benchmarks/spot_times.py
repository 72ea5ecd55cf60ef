"""The map's likely time to a call, against the analysis of simulated lone emitters."""

import numpy as np

from core.analysis import analyse
from core.scans.prospects import USUAL_TAU1_NS, time_to_call_s
from core.simulation.measurements import Setup, Source, simulate_measurement

RUNS = 41
_RATE_HZ = 50e3


def main() -> None:
    setup = Setup((_RATE_HZ, _RATE_HZ), bin_ns=0.2, window_ns=100.0, offset_ns=18.1)
    rng = np.random.default_rng(100)
    for g2_zero in (0.05, 0.2, 0.3, 0.4):
        forecast_s = time_to_call_s(2 * _RATE_HZ, g2_zero, USUAL_TAU1_NS) or np.inf
        steps_s = np.diff(forecast_s * np.geomspace(0.2, 8, 14), prepend=0).tolist()
        source = Source(g2_zero, USUAL_TAU1_NS)
        runs = (analyse(simulate_measurement(source, setup, steps_s, rng)) for _ in range(RUNS))
        median_s = np.median([run.confirmed_at_s or np.inf for run in runs])
        print(f"g2(0) = {g2_zero}: forecast {forecast_s:.1f} s, median of {RUNS} {median_s:.1f} s")


if __name__ == "__main__":
    main()
