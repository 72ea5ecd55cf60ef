"""Singles certified an hour, when each spot is measured until its action says to stop.

    python -m benchmarks.throughput [--spots N] [--seed S] [--jobs J] [--sample NAME...]
                                    [--method NAME...] [--recall R]

`campaign` starts cold and learns from spot to spot, `cold` gives each spot a new monitor, and
`fixed` measures each for 100 s. All meet the same spots. A single is one with g2(0) below 0.5.
"""

import argparse
from collections import Counter
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

import core
from benchmarks.light.spots import SPOT_SAMPLES, SampleSpot
from benchmarks.references import hbn_emitters
from benchmarks.trust import LINE, certifies, is_wrong

MOVE_S = 5.0
FIXED_S = 100.0
GROWING_STEPS_S = 1.15 ** np.arange(41)  # 2,047 s in all, after which a spot is left
METHODS = ("campaign", "cold", "fixed")
HEADER = (
    f"{'sample':10}{'method':10}{'an hour':>12}{'recall':>8}{'false':>14}"
    f"{'s a single':>12}{'s a multi':>11}  last actions"
)


@dataclass(frozen=True)
class Visit:
    single: bool
    accepted: bool
    time_s: float
    action: str


def spot(sample: str, index: int, spots: int, seed: int) -> tuple[SampleSpot, np.random.Generator]:
    """One spot of a run, and the generator of its counts."""
    rng = np.random.default_rng([seed, index])
    return SPOT_SAMPLES[sample](rng, index / spots), rng


def screen(sample: str, method: str, spots: int, seed: int, settings: core.Settings) -> list[Visit]:
    tau_ns = spot(sample, 0, spots, seed)[0].scene.window.tau_ns
    campaign = core.Campaign(tau_ns, settings, move_s=MOVE_S) if method == "campaign" else None
    visits = []
    for index in range(spots):
        light, rng = spot(sample, index, spots, seed)
        monitor = core.Monitor(tau_ns, settings) if campaign is None else campaign.next_spot()
        time_s = 0.0
        for duration_s in [FIXED_S] if method == "fixed" else GROWING_STEPS_S.tolist():
            step = monitor.add(light.count(rng, duration_s), duration_s, (light.rate_hz,) * 2)
            time_s += duration_s
            if step.action != "measure":
                break
        single = light.scene.g2_zero < LINE
        visits.append(Visit(single, step.action == "accept", time_s, step.action))
    return visits


def row(sample: str, method: str, visits: list[Visit]) -> str:
    """The rate counts true singles only. Its standard error treats the spots as independent."""
    single = np.array([visit.single for visit in visits])
    accepted = np.array([visit.accepted for visit in visits])
    time_s = np.array([visit.time_s for visit in visits])
    found, hours = single & accepted, (time_s + MOVE_S) / 3600
    an_hour = found.sum() / hours.sum()
    error = np.linalg.norm(found - an_hour * hours) / hours.sum()
    false, total = (accepted & ~single).sum(), accepted.sum()
    single_s, multi_s = (
        time_s[kind].mean() if kind.any() else np.nan for kind in (single, ~single)
    )
    actions = Counter(visit.action for visit in visits)
    return (
        f"{sample:10}{method:10}{f'{an_hour:.1f} ± {error:.1f}':>12}"
        f"{found.sum() / max(single.sum(), 1):>8.2f}"
        f"{f'{false}/{total} {false / max(total, 1):.1%}':>14}{single_s:>12.1f}{multi_s:>11.1f}  "
        + ", ".join(f"{action} {count}" for action, count in sorted(actions.items()))
    )


def first_confirmed(monitor: core.Monitor, measurement: core.Measurement) -> core.Step | None:
    """Go on past a `leave`, since this is about the time to a call."""
    columns = (measurement.increments, measurement.durations_s, measurement.rates_hz)
    for counts, duration_s, rates_hz in zip(*map(np.asarray, columns), strict=True):
        if (step := monitor.add(counts, duration_s, tuple(rates_hz))).confirmed:
            return step
    return None


def report_hbn(methods: list[str], settings: core.Settings) -> None:
    if not (emitters := hbn_emitters()):
        return
    tau_ns = emitters[0][1].tau_ns
    for method in (method for method in methods if method != "fixed"):
        campaign = core.Campaign(tau_ns, settings, move_s=MOVE_S) if method == "campaign" else None
        times_s, wrong, certified = [], [], 0
        for name, measurement, reference in emitters:
            monitor = core.Monitor(tau_ns, settings) if campaign is None else campaign.next_spot()
            call = first_confirmed(monitor, measurement)
            if abs(reference - LINE) > 0.1:
                times_s.append(float(call.time_s) if call and call.time_s else np.inf)
            if call and is_wrong(call.verdict, reference):
                wrong.append(f"{name} ({reference}) as {call.verdict}")
            certified += call is not None and certifies(call)
        print(f"\nThe {len(emitters)} hBN emitters, {method}: {certified} certified")
        print(f"  over 0.1 from the line, called after {times_s} s: median {np.median(times_s):g}")
        print(f"  wrong calls, among all of them: {', '.join(wrong) or 'none'}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    samples = [*SPOT_SAMPLES, "hbn"]
    parser.add_argument("--spots", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--sample", nargs="+", choices=samples, default=samples)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--recall", type=float, default=core.Settings().recall)
    options = parser.parse_args()
    if options.spots < 1:
        parser.error("Give at least one spot.")
    settings = core.Settings(recall=options.recall)

    runs = [(name, method) for name in options.sample if name != "hbn" for method in options.method]
    results = Parallel(options.jobs, return_as="generator")(
        delayed(screen)(*run, options.spots, options.seed, settings) for run in runs
    )
    print(HEADER)
    for (sample, method), visits in zip(runs, results, strict=True):
        print(row(sample, method, visits), flush=True)
        if sample == "changed":
            print(row(" 2nd half", method, visits[len(visits) // 2 :]), flush=True)
    if "hbn" in options.sample:
        report_hbn(options.method, settings)


if __name__ == "__main__":
    main()
