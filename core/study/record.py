"""A study's result as the strict JSON of `g2screen benchmark --json`."""

import math
from typing import Any

from core.study import hourly, metrics, tables
from core.study.finished import Result
from core.study.metrics import METRICS, Confusion, Rate
from core.study.parameters import seconds_per_iteration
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
        "hourly": _hourly(result) if scores.spots else None,
    }


def _hourly(result: Result) -> dict[str, Any]:
    scores = result.scores
    return {
        "spots": scores.spots,
        "singles": int(scores.single[: scores.spots].sum()),
        "move_s": hourly.MOVE_S,
        "iteration_s": seconds_per_iteration(result.config),
        "strategies": [
            {
                **vars(strategy),
                **_rate("singles_per_hour", found.singles_per_hour),
                **_rate("recall", found.recall),
                **_rate("false_share", found.false_share),
                "mean_s": found.mean_s,
            }
            for strategy, found in hourly.harvests(result).items()
        ],
    }


def _rates(outcome: Confusion, point: int | tuple[()]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for metric in (*METRICS, "error"):
        fields |= _rate(metric, outcome.rate(metric), point)
    return fields


def _rate(name: str, rate: Rate, point: int | tuple[()] = ()) -> dict[str, Any]:
    value, low, high = (float(part[point]) for part in (rate.value, rate.low, rate.high))
    known = not math.isnan(value)
    return {name: value if known else None, f"{name}_interval": [low, high] if known else None}
