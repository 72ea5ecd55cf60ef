"""The study's figures: three seeds of the published protocol, the physical one, and the controls.

These are six full studies, so it takes several minutes. `--gillespie` adds a published study that
follows every photon, which takes as long again.
"""

import sys

import numpy as np

from core.classifiers.registry import STUDY_METHODS
from core.study import published
from core.study.config import StudyConfig
from core.study.metrics import METRICS, confusion, first_at_target, reversals, stop_at
from core.study.run import run_study
from core.study.scores import StudyScores

# How far a reproduction may lie from the paper's Tables 1 and 2.
TOLERANCES = {10: (0.06, 0.06, 0.03), 300: (0.03, 0.02, 0.005)}
FIRST_AT_TARGET = {"bayes": range(50, 91), "mlp": range(50, 121)}

STUDIES = (
    *(StudyConfig(protocol="published", seed=seed) for seed in range(3)),
    StudyConfig(protocol="physical"),
    StudyConfig(protocol="published", control="no-dip"),
    StudyConfig(protocol="physical", control="no-dip"),
)


def print_rates(study: StudyScores) -> None:
    shown = np.searchsorted(study.iterations, (10, 60, 300))
    print("recall / precision / leakage (error rate) at iterations", *study.iterations[shown])
    for method in study.scores:
        outcome = confusion(study.single, study.called_single(method))
        cells = (
            f"{outcome.recall.value[at]:.3f} / {outcome.precision.value[at]:.3f} / "
            f"{outcome.leakage.value[at]:.4f} ({outcome.error.value[at]:.4f})"
            for at in shown
        )
        first = first_at_target(outcome.precision.value, study.iterations)
        jagged = reversals(outcome.precision.value)
        print(
            f"{STUDY_METHODS[method].label:>11}",
            *cells,
            f"0.99 at {first}, {jagged} reversals",
            sep="   ",
        )


def departures(study: StudyScores) -> list[str]:
    """The figures that lie outside their tolerance."""
    found = []
    for method in ("lm", "bayes", "mlp"):
        outcome = confusion(study.single, study.called_single(method))
        for iteration, tolerances in TOLERANCES.items():
            for metric, tolerance in zip(METRICS, tolerances, strict=True):
                ours = outcome.rate(metric).value[study.iterations == iteration].item()
                if abs(ours - published.RATES[method, iteration][metric]) > tolerance:
                    found.append(f"{method} {metric} at {iteration} is {ours:.4f}")
        first = first_at_target(outcome.precision.value, study.iterations)
        if method in FIRST_AT_TARGET and first not in FIRST_AT_TARGET[method]:
            found.append(f"{method} reaches 0.99 at {first}")
    return found


def print_stopping(study: StudyScores) -> None:
    p_single = study.scores["posterior"].astype(np.float64)
    stopped = stop_at(0.99, study.single, p_single, study.iterations)
    rates = (f"{metric} {stopped.outcome.rate(metric).value:.4f}" for metric in METRICS)
    print(f"Bayes limit stopped at 99%: {stopped.mean_iteration:.1f} iterations", *rates, sep=", ")


def main() -> None:
    slow = [StudyConfig(protocol="published", simulator="gillespie")]
    for config in [*STUDIES, *(slow if "--gillespie" in sys.argv else [])]:
        study = run_study(config)
        print(f"\n{config.protocol}, seed {config.seed}, {config.simulator},", end=" ")
        print(f"control: {config.control}, {config.datasets:,} datasets")
        print_rates(study)
        if config.control != "none":
            continue
        if config.protocol == "published":
            print("Outside the tolerances:", "; ".join(departures(study)) or "nothing")
        else:
            print_stopping(study)
        error = (study.refit_backgrounds - study.backgrounds)[study.single]
        print(f"Refitted less injected f_bg, singles: {error.mean():+.3f} +- {error.std():.3f}")
        sys.stdout.flush()


if __name__ == "__main__":
    main()
