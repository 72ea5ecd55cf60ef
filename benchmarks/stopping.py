"""Whether the posterior's calls, intervals and estimates of time can be trusted, and its speed.

    python -m benchmarks.stopping [EMITTERS] [SEED]

The emitters are not drawn from the posterior's prior, and their curves come from the simulator's
own closed form. The real ones are read from the folder in G2SCREEN_REFERENCE_DATA, if set.
"""

import subprocess
import sys
import time
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

from benchmarks.references import hbn_emitters
from core import Measurement, Monitor, Step
from core.simulation.measurements import Setup, Source, simulate_measurement


def draw_emitter(rng: np.random.Generator) -> tuple[Source, Setup]:
    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    source = Source(
        g2_zero=rng.uniform(0.05, 0.85),
        tau1_ns=log_uniform(1.5, 25),
        plateau=1 + rng.uniform(0, 1.2),
        tau2_ns=log_uniform(200, 10_000),
    )
    rate_hz = log_uniform(15_000, 100_000)
    return source, Setup((rate_hz, rate_hz), offset_ns=rng.uniform(-60, 60))


def play(measurement: Measurement, monitor: Monitor | None = None) -> list[Step]:
    monitor = monitor or Monitor(measurement.tau_ns)
    durations_s, rates_hz = measurement.durations_s, measurement.rates_hz
    return [
        monitor.add(
            counts,
            None if durations_s is None else durations_s[index],
            None if rates_hz is None else tuple(rates_hz[index]),
        )
        for index, counts in enumerate(np.asarray(measurement.increments))
    ]


def first_call(steps: Sequence[Step]) -> Step | None:
    return next((step for step in steps if step.verdict != "undecided"), None)


def covers(step: Step, g2_zero: float) -> bool:
    low, high = step.g2_zero_interval or (np.nan, np.nan)
    return low <= g2_zero <= high


def simulated(emitters: int, rng: np.random.Generator) -> None:
    rows = []
    for _ in range(emitters):
        source, setup = draw_emitter(rng)
        steps = play(simulate_measurement(source, setup, seed=rng))
        call, truth = first_call(steps), "single" if source.g2_zero < 0.5 else "multi"
        rows.append(
            {
                "called": call is not None,
                "wrong": call is not None and call.verdict != truth,
                "leaked": call is not None and call.verdict == "single" != truth,
                "far": abs(source.g2_zero - 0.5) > 0.15,
                "any step": np.mean([covers(step, source.g2_zero) for step in steps]),
                "first call": float(covers(call, source.g2_zero)) if call else np.nan,
                "last step": covers(steps[-1], source.g2_zero),
            }
        )
    table = pd.DataFrame(rows)
    calls, wrong = table["called"].sum(), table["wrong"].sum()
    print(f"{emitters} simulated emitters, the 1-2-5 series, zero delay unknown")
    print(f"  first calls wrong: {wrong} of {calls} ({wrong / calls:.1%})")
    print(f"  of which multi called single: {table['leaked'].sum()}")
    print(f"  called, if over 0.15 from the line: {table['called'][table['far']].mean():.1%}")
    for moment in ("any step", "first call", "last step"):
        print(f"  95% interval covers at {moment}: {table[moment].mean():.1%}")


def time_estimates(emitters: int, rng: np.random.Generator) -> None:
    """In steps that grow by a fifth, so that the moment of the call is known closely."""
    durations_s = np.diff(0.05 * 1.2 ** np.arange(60), prepend=0)
    ratios = []
    for _ in range(emitters):
        source, setup = draw_emitter(rng)
        measurement = simulate_measurement(source, setup, durations_s.tolist(), rng)
        monitor, steps = Monitor(measurement.tau_ns), []
        for counts, duration_s in zip(np.asarray(measurement.increments), durations_s, strict=True):
            steps.append(monitor.add(counts, duration_s, setup.rates_hz))
            if steps[-1].verdict != "undecided":
                end_s = steps[-1].time_s or 0.0
                ratios += [
                    step.time_needed_s / (end_s - step.time_s)
                    for step in steps[:-1]
                    if step.time_needed_s and step.time_s and step.time_s > end_s / 30
                ]
                break
    low, median, high = np.quantile(ratios, (0.25, 0.5, 0.75))
    print(f"Time still needed, estimated over actual, {emitters} emitters")
    print(f"  median {median:.2f}, quartiles {low:.2f} and {high:.2f}")


def real() -> None:
    emitters, times_s, errors, wrong = hbn_emitters(), [], [], 0
    for _, measurement, reference in emitters:
        steps = play(measurement)
        call, final = first_call(steps), steps[-1]
        if abs(reference - 0.5) > 0.1:
            times_s.append(call.time_s if call and call.time_s else np.inf)
        bottom = _bottom(measurement, final)
        wrong += any(s.verdict == ("multi" if bottom < 0.5 else "single") for s in steps)
        errors.append(np.subtract((final.g2_zero or 0, reference), bottom))
    if emitters:
        ours, cusp = np.sqrt(np.mean(np.square(errors), axis=0))
        print("hBN emitters, zero delay unknown")
        print(f"  over 0.1 from the line, called after {sorted(times_s)} s")
        print(f"  ever called against the three bins at zero delay: {wrong} of {len(emitters)}")
        print(f"  rms distance from those bins: {ours:.3f}; of the reference fits: {cusp:.3f}")


def _bottom(measurement: Measurement, final: Step) -> float:
    nearest = np.abs(measurement.tau_ns - getattr(final.fit, "offset_ns", 0)).argsort()[:3]
    counts = np.asarray(measurement.increments).sum(axis=0)[nearest]
    return float(counts.mean() / final.baseline_counts)


def speed(rng: np.random.Generator) -> float:
    """The median update, in ms."""

    def equation_1(
        tau_ns: np.ndarray, level: float, depth: float, tau1_ns: float, offset_ns: float
    ) -> np.ndarray:
        return np.asarray(level * (1 - depth * np.exp(-np.abs((tau_ns - offset_ns) / tau1_ns))))

    ours_s, peer_s = [], []
    for _ in range(30):
        source, setup = draw_emitter(rng)
        measurement = simulate_measurement(source, setup, seed=rng)
        monitor = Monitor(measurement.tau_ns)
        increments = np.asarray(measurement.increments)
        for counts, duration_s in zip(increments, np.asarray(measurement.durations_s), strict=True):
            start = time.perf_counter()
            monitor.add(counts, duration_s, setup.rates_hz)
            ours_s.append(time.perf_counter() - start)
        total = increments.sum(axis=0)
        guess = (total.mean(), 0.5, source.tau1_ns, setup.offset_ns)
        start = time.perf_counter()
        curve_fit(equation_1, measurement.tau_ns, total, guess, np.sqrt(total + 1))
        peer_s.append(time.perf_counter() - start)
    median_ms, slow_ms, worst_ms = 1000 * np.quantile(ours_s, (0.5, 0.99, 1))
    ratio = float(np.median(ours_s) / np.median(peer_s))
    print(f"  median {median_ms:.1f} ms, 99th percentile {slow_ms:.1f} ms, worst {worst_ms:.1f} ms")
    print(f"  {ratio:.1f} times one curve_fit started at the truth")
    return float(median_ms)


def speeds() -> None:
    print("One update of 2,501 bins, zero delay unknown; to warm up, alone, and beside a busy core")
    speed(np.random.default_rng(1))
    alone_ms = speed(np.random.default_rng(0))
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            print(f"  {speed(np.random.default_rng(0)) / alone_ms:.2f} times as long as alone")
        finally:
            busy.kill()
    source, setup = Source(g2_zero=0.3), Setup()
    measurement = simulate_measurement(source, setup, [5.0] * 1000, np.random.default_rng(0))
    monitor, costs_s = Monitor(measurement.tau_ns), []
    for counts in np.asarray(measurement.increments):
        start = time.process_time()
        monitor.add(counts, 5.0, setup.rates_hz)
        costs_s.append(time.process_time() - start)
    print(f"1,000 steps cost {sum(costs_s) / sum(costs_s[:100]):.1f} times the first 100")


def main(emitters: int = 600, seed: int = 0) -> None:
    rng = np.random.default_rng(seed)
    speeds()
    real()
    simulated(emitters, rng)
    time_estimates(emitters // 6, rng)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
