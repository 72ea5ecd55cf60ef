"""The shipped LM, Bayes and MLP models on simulated emitters that they were not trained on.

The emitters are like those of the paper's lab: its 1-2-5 series in 0.1 ns bins, τ1 from 1.2 to
7.5 ns, plateaus from 1 to 7, and g2(0) from 0.1 to 1.3 but more than 0.1 from the line.
"""

import time

import numpy as np

from core.classifiers.panel import judge_steps
from core.classifiers.registry import METHODS
from core.classifiers.series import Series
from core.profile import GENERAL
from core.simulation.measurements import LAB_SERIES_S, Setup, Source, simulate_measurement

EMITTERS = 1000
SHOWN_STEPS = (0, 3, 6, 8)


def draw_emitter(window_ns: float, rng: np.random.Generator) -> tuple[Series, bool]:
    single = rng.random() < 0.5
    source = Source(
        g2_zero=rng.uniform(0.1, 0.4) if single else rng.uniform(0.6, 1.3),
        tau1_ns=rng.uniform(1.2, 7.5),
        plateau=7 ** rng.random(),
        tau2_ns=10 ** rng.uniform(1.7, 4),
    )
    rate_hz = 30_000 * 10 ** rng.random()  # 0.1 to 10 counts a bin in a second
    setup = Setup((rate_hz, rate_hz), window_ns=window_ns, offset_ns=rng.uniform(-0.05, 0.05))
    counts = np.asarray(simulate_measurement(source, setup, seed=rng).increments)
    baselines = setup.baseline_per_s * np.array(LAB_SERIES_S)
    usable = np.ones(counts.shape, dtype=np.bool_)
    return Series(setup.tau_ns - setup.offset_ns, counts, baselines, usable), single


def main() -> None:
    rng = np.random.default_rng(2024)
    judge_steps(draw_emitter(12, rng)[0], GENERAL)  # loads the models and the compiled kernel
    for window_ns in (12, 125):
        emitters = [draw_emitter(window_ns, rng) for _ in range(EMITTERS)]
        start = time.process_time()
        judged = [judge_steps(series, GENERAL) for series, _ in emitters]
        step_ms = 1e3 * (time.process_time() - start) / EMITTERS / len(LAB_SERIES_S)
        single = np.array([is_single for _, is_single in emitters])

        print(f"\nWindow +-{window_ns} ns, {EMITTERS} emitters, {step_ms:.2f} ms of CPU a step")
        times_s = np.cumsum(LAB_SERIES_S)[list(SHOWN_STEPS)]
        print("recall / leakage / no verdict after", *(f"{time_s:g} s" for time_s in times_s))
        for method in METHODS:
            cells = []
            for step in SHOWN_STEPS:
                said = np.array([steps[step][method].verdict or "" for steps in judged])
                recall, leakage = (np.mean(said[kind] == "single") for kind in (single, ~single))
                cells.append(f"{recall:.3f} / {leakage:.3f} / {np.mean(said == ''):.3f}")
            print(f"{method:>6}", *cells, sep="   ")


if __name__ == "__main__":
    main()
