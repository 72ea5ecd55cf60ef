"""A study's result as the strict JSON of `g2screen benchmark --json`."""

import math
from typing import Any

from core.study import metrics, tables
from core.study.finished import Result
from core.study.metrics import METRICS, Confusion
from core.version import __version__

STOPPING_CONFIDENCE = 0.99


def study_record(result: Result) -> dict[str, Any]:
    scores = result.scores
    outcomes = tables.confusions(scores)
    stopped = None
    if "posterior" in outcomes:
        stop = tables.stopping(scores, STOPPING_CONFIDENCE)
        stopped = {"mean_iteration": stop.mean_iteration, **_rates(stop.outcome, ())}
    return {
        "version": __version__,
        "config": result.config.as_dict(),
        "singles": int(scores.single.sum()),
        "metrics": [
            {"method": method, "iteration": int(iteration), **_rates(outcome, point)}
            for method, outcome in outcomes.items()
            for point, iteration in enumerate(scores.iterations)
        ],
        "stopping": stopped,
        "convergence": [
            {
                "method": method,
                "first_iteration": metrics.first_at_target(
                    outcome.precision.value, scores.iterations
                ),
                "reversals": metrics.reversals(outcome.precision.value),
            }
            for method, outcome in outcomes.items()
        ],
        "missed_singles": [
            {"methods": list(group), "count": count}
            for group, count in tables.missed_singles(scores).items()
        ],
    }


def _rates(outcome: Confusion, point: int | tuple[()]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for metric in (*METRICS, "error"):
        rate = outcome.rate(metric)
        value, low, high = (float(part[point]) for part in (rate.value, rate.low, rate.high))
        fields[metric] = None if math.isnan(value) else value
        fields[f"{metric}_interval"] = None if math.isnan(value) else [low, high]
    return fields
