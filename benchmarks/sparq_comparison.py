"""Accuracy against integration time beside sparq-triage, on the same histograms.

    pip install sparq-triage    # no dependency of g2screen
    python -m benchmarks.sparq_comparison [EMITTERS] [SEED]

Single means g2(0) < 0.5. Every method is told the zero delay. sparq is also told each emitter's
true τ1, and of several central windows in proportion to it, the best at each time is reported.
g2screen has the count rates, which sparq does not use, and runs cold and as one campaign.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sparq
from sparq import physics as sparq_physics

from benchmarks.stopping import draw_emitter, play
from core import Campaign, Measurement, Monitor, Settings
from core.simulation import protocols
from core.simulation.measurements import simulate_measurement
from core.study.config import StudyConfig
from core.study.datasets import draw_dataset

WINDOWS_TAU1 = (0.1, 0.25, 0.5, 1.0)  # the central window's full width
SPRT_HYPOTHESES = (0.4, 0.6)
ERROR_RATE = 0.01
# The peers err more often than they claim, so ours is also stopped where it may err as they do.
LOWER_CONFIDENCES = (0.97, 0.9)
SETTINGS = Settings(offset_ns=0.0, confidence=1 - ERROR_RATE)


@dataclass(frozen=True)
class Case:
    measurement: Measurement
    tau1_ns: float
    is_single: bool


def study_emitter(index: int, rng: np.random.Generator) -> Case:
    """The paper's population under the physical protocol, at 0.26 s an iteration."""
    config = StudyConfig(seed=int(rng.integers(2**31)))
    dataset = draw_dataset(config, index)
    iterations = np.array([10, 20, 50, 100, 200, 300])
    durations_s = 0.26 * np.diff(iterations, prepend=0)
    rate_hz = np.sqrt(config.count_level / (0.1e-9 * durations_s.sum()))
    measurement = Measurement(
        protocols.TAU_NS,
        np.diff(dataset.snapshots[iterations // 10 - 1], axis=0, prepend=0),
        durations_s,
        np.full((iterations.size, 2), rate_hz),
    )
    tau1_ns = float(np.mean([emitter.tau1_ns for emitter in dataset.spot.emitters]))
    return Case(measurement, tau1_ns, is_single=len(dataset.spot.emitters) == 1)


def bunched_emitter(index: int, rng: np.random.Generator) -> Case:
    source, setup = draw_emitter(rng)
    measurement = simulate_measurement(source, replace(setup, offset_ns=0.0), seed=rng)
    return Case(measurement, source.tau1_ns, source.g2_zero < 0.5)


def nv_emitter(index: int, rng: np.random.Generator) -> Case:
    """From sparq's own simulator, on its default grid."""
    site, grid = sparq_physics.sample_site(rng, "NV"), sparq.HBTConfig()
    durations_s = np.diff([0.1, 0.3, 1, 3, 10, 30, 100], prepend=0)
    measurement = Measurement(
        grid.bin_centers,
        np.array([sparq_physics.sample_histogram(site, span, grid, rng) for span in durations_s]),
        durations_s,
        np.full((durations_s.size, 2), sparq_physics.mean_detected_rate_cps(site) / 2),
    )
    return Case(measurement, site.params["tau1"], site.g2_0 < 0.5)


@dataclass(frozen=True)
class Run:
    """One method on one emitter. `call` is the step and the verdict of its first call."""

    p_single: list[float]
    call: tuple[int, bool] | None


def posterior(case: Case, campaign: Campaign | None) -> Run:
    """A call is a confirmed verdict, or a single ruled out, which is all that the peers' are."""
    monitor = campaign.next_spot() if campaign else Monitor(case.measurement.tau_ns, SETTINGS)
    steps = play(case.measurement, monitor)
    call = next((s for s in steps if s.confirmed or (s.p_single_overall or 0) <= ERROR_RATE), None)
    chances = [step.p_single or 0.0 for step in steps]
    return Run(chances, (steps.index(call), call.verdict == "single") if call else None)


def at_confidence(run: Run, confidence: float) -> Run:
    sure = ((k, p > 0.5) for k, p in enumerate(run.p_single) if max(p, 1 - p) >= confidence)
    return Run(run.p_single, next(sure, None))


def peers(case: Case, window_tau1: float) -> tuple[Run, Run]:
    measurement = case.measurement
    grid = sparq.HBTConfig(measurement.tau_ns[-1] + measurement.bin_ns / 2, measurement.tau_ns.size)
    centre_bins = 2 * int(window_tau1 * case.tau1_ns / measurement.bin_ns / 2) + 1
    increments = np.asarray(measurement.increments)
    chances = [
        sparq.bayesian_g2(total, grid, n_center_bins=centre_bins).prob_below(0.5)
        for total in increments.cumsum(axis=0)
    ]
    sure = [(k, p > 0.5) for k, p in enumerate(chances) if min(p, 1 - p) <= ERROR_RATE]
    test = sparq.WindowSPRT(*SPRT_HYPOTHESES, grid, ERROR_RATE, ERROR_RATE, centre_bins)
    leanings, calls = [], []
    for step, counts in enumerate(increments):
        if (decision := test.update(counts)) != "continue":
            calls.append((step, decision == "accept"))
        leanings.append(float(test.llr > 0))
    return Run(chances, next(iter(sure), None)), Run(leanings, next(iter(calls), None))


def accuracy(runs: list[Run], truth: np.ndarray) -> np.ndarray:
    return np.asarray(((np.array([run.p_single for run in runs]) > 0.5) == truth[:, None]).mean(0))


def stopping(runs: list[Run], truth: np.ndarray, times_s: np.ndarray) -> str:
    calls = [(*run.call, single) for run, single in zip(runs, truth, strict=True) if run.call]
    steps, said, were = np.array(calls, dtype=int).reshape(-1, 3).T
    waits_s = [times_s[run.call[0]] if run.call else np.inf for run in runs]
    return (
        f"called {steps.size / truth.size:4.0%}, median {np.median(waits_s):5.3g} s, "
        f"wrong {np.mean(said != were):5.1%}, multis called single "
        f"{np.sum(said > were) / np.sum(~truth):5.1%}"
    )


def compare(draw: Callable[[int, np.random.Generator], Case], count: int, seed: int) -> None:
    rng = np.random.default_rng(seed)
    cases = [draw(index, rng) for index in range(count)]
    truth = np.array([case.is_single for case in cases])
    times_s = np.cumsum(np.asarray(cases[0].measurement.durations_s))
    methods: dict[str, list[list[Run]]] = {}
    start = time.process_time()
    campaign = Campaign(cases[0].measurement.tau_ns, SETTINGS)
    for name, learning in (("g2screen, campaign", campaign), ("g2screen, cold", None)):
        methods[name] = [[posterior(case, learning) for case in cases]]
    ours_s = (time.process_time() - start) / 2
    start = time.process_time()
    both = [[peers(case, window) for case in cases] for window in WINDOWS_TAU1]
    peer_s = (time.process_time() - start) / len(WINDOWS_TAU1)
    for column, name in enumerate(("bayesian_g2", "WindowSPRT")):
        methods[name] = [[pair[column] for pair in runs] for runs in both]

    print(f"\n{draw.__name__}: {count} emitters, {truth.mean():.0%} single")
    print(f"{'accuracy at (s)':20}", *(f"{time_s:6.3g}" for time_s in times_s))
    for name, variants in methods.items():
        best = np.max([accuracy(runs, truth) for runs in variants], axis=0)
        print(f"{name:20}", *(f"{value:6.3f}" for value in best))
    print("stopped at 99%, with the window that is most accurate over all times")
    for name, variants in methods.items():
        runs = max(variants, key=lambda runs: accuracy(runs, truth).mean())
        print(f"{name:20}", stopping(runs, truth, times_s))
    for confidence in LOWER_CONFIDENCES:
        runs = [at_confidence(run, confidence) for run in methods["g2screen, campaign"][0]]
        print(f"{f'  the first at {confidence:.0%}':20}", stopping(runs, truth, times_s))
    print(f"an update costs {ours_s / peer_s:.0f} times as much as both of sparq's together")


def main(count: int = 400, seed: int = 0) -> None:
    for draw in (study_emitter, bunched_emitter, nv_emitter):
        compare(draw, count, seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
