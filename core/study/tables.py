"""The paper's tables, made from our scores, with the paper's own values beside ours."""

import math
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from core.classifiers.registry import CLASSIFIERS, VOTERS
from core.study import metrics, published
from core.study.cells import Cell, StudyTable
from core.study.conclusions import ablation_table, summary_table
from core.study.finished import Result
from core.study.hourly import hourly_table
from core.study.metrics import METRICS, Confusion
from core.study.parameters import describe
from core.study.scores import StudyScores

PAPER_METHODS = ("lm", "bayes", "mlp")
CONFIDENCES = (0.8, 0.9, 0.95, 0.99, 0.999, 0.9999)

_PERFORMANCE_COLUMNS = ("Method", "Iteration", "Recall", "Precision", "Leakage", "Error rate")


def confusions(scores: StudyScores) -> dict[str, Confusion]:
    """Each method's outcome at every iteration, at its own threshold."""
    return {m: metrics.confusion(scores.single, scores.called_single(m)) for m in scores.scores}


def missed_singles(scores: StudyScores) -> dict[tuple[str, ...], int]:
    """Figure S1: the overlap of the singles that the paper's methods miss at the last iteration."""
    return metrics.overlap({m: ~scores.called_single(m)[scores.single, -1] for m in PAPER_METHODS})


def stopping(scores: StudyScores, confidence: float) -> metrics.Stopping:
    p_single = scores.scores["posterior"].astype(np.float64)
    return metrics.stop_at(confidence, scores.single, p_single, scores.iterations)


def study_tables(result: Result) -> dict[str, StudyTable]:
    scores = result.scores
    outcomes = confusions(scores)
    tables = {
        "performance": _performance(scores, (0, -1)),
        "convergence": _convergence(scores, outcomes),
        "overlap": _overlap(scores),
        "vote": _vote(scores, outcomes),
        "summary": summary_table(result, outcomes),
        "ablations": ablation_table(result, outcomes),
        "differences": _differences(scores, outcomes),
        "refit": _refit(scores),
    }
    if "posterior" in scores.scores:
        tables["stopping"] = _stopping(scores)
    if scores.spots:
        tables["hourly"] = hourly_table(result)
    return tables


def all_points(results: Iterable[Result]) -> StudyTable:
    """Every point of the curves of these studies."""
    rows = [
        (Cell(describe(result.config)), *row)
        for result in results
        for row in _performance(result.scores, range(result.scores.iterations.size)).rows
    ]
    return StudyTable("Curves", "", ("Study", *_PERFORMANCE_COLUMNS), rows)


def _rates(outcome: Confusion, point: int | tuple[()], paper: dict[str, float]) -> list[Cell]:
    return [Cell.of_rate(outcome.rate(metric), point, paper.get(metric)) for metric in METRICS]


def _performance(scores: StudyScores, points: Iterable[int]) -> StudyTable:
    outcomes, rows = confusions(scores), []
    for point in points:
        iteration = int(scores.iterations[point])
        for method, outcome in outcomes.items():
            rates = _rates(outcome, point, published.RATES.get((method, iteration), {}))
            error = Cell(float(outcome.error.value[point]), 4)
            rows.append((Cell(method), Cell(iteration), *rates, error))
    return StudyTable(
        "Table 1. Performance at the fewest and the most counts",
        "Every dataset is judged by a model that never saw it. Intervals are 95% Wilson.",
        _PERFORMANCE_COLUMNS,
        rows,
    )


def _convergence(scores: StudyScores, outcomes: dict[str, Confusion]) -> StudyTable:
    rows: list[tuple[Cell, ...]] = []
    for method, outcome in outcomes.items():
        precision = outcome.precision.value
        first = metrics.first_at_target(precision, scores.iterations)
        reported = (
            (published.FIRST_AT_TARGET[method] or "never") if method in PAPER_METHODS else None
        )
        turns = Cell(metrics.reversals(precision), paper=published.REVERSALS.get(method))
        rows.append((Cell(method), Cell(first or "never", paper=reported), turns))
    return StudyTable(
        "Table 2. Convergence",
        f"A reversal is a change of direction among the {scores.iterations.size - 1} steps of "
        "precision. A step that leaves it level is passed over.",
        ("Method", "First iteration at precision 0.99", "Reversals"),
        rows,
    )


def _overlap(scores: StudyScores) -> StudyTable:
    groups = missed_singles(scores)
    rows: list[tuple[Cell, ...]] = []
    for method in PAPER_METHODS:
        total = sum(count for group, count in groups.items() if method in group)
        alone = groups[method,]
        their_total, their_alone = published.MISSED[method], published.MISSED_ALONE[method]
        rows.append(
            (
                Cell(method),
                Cell(total, paper=their_total),
                Cell(alone, paper=their_alone),
                Cell(total - alone, paper=their_total - their_alone),
            )
        )
    return StudyTable(
        "Table 3. Singles missed at the last iteration",
        f"Out of {scores.single.sum():,} singles; the paper has {published.SINGLES:,}.",
        ("Method", "Missed", "By this method alone", "By another too"),
        rows,
    )


def _vote(scores: StudyScores, outcomes: dict[str, Confusion]) -> StudyTable:
    last = int(scores.iterations[-1])
    return StudyTable(
        "Table 4. The vote beside its members",
        "At the last iteration. The vote follows the majority of its members.",
        ("Method", "Recall", "Precision", "Leakage", "Singles missed"),
        [
            (
                Cell(method),
                *_rates(outcomes[method], -1, published.RATES.get((method, last), {})),
                Cell(int(outcomes[method].missed[-1]), paper=published.MISSED.get(method)),
            )
            for method in (*VOTERS, "vote")
        ],
    )


def _differences(scores: StudyScores, outcomes: dict[str, Confusion]) -> StudyTable:
    columns = [(m, p, int(scores.iterations[p])) for p in (0, -1) for m in ("recall", "leakage")]
    pairs = [*combinations(CLASSIFIERS, 2)]
    pairs += [("posterior", method) for method in CLASSIFIERS if "posterior" in outcomes]
    rows: list[tuple[Cell, ...]] = []
    for first, second in pairs:
        cells = [Cell(first), Cell(second)]
        for metric, point, iteration in columns:
            rates = outcomes[first].rate(metric), outcomes[second].rate(metric)
            difference = float(metrics.difference_in_standard_errors(*rates)[point])
            reported = published.DIFFERENCES.get((metric, iteration, first, second))
            cells.append(Cell(difference, 2, paper=reported and f"{reported:g}"))
        rows.append(tuple(cells))
    return StudyTable(
        "Differences in standard errors",
        "The first method's rate less the second's. Within ±2, chance can explain it.",
        ("Method", "Against", *(f"{m.capitalize()} at {at}" for m, _, at in columns)),
        rows,
    )


def _refit(scores: StudyScores) -> StudyTable:
    rows: list[tuple[Cell, ...]] = []
    for count in np.unique(scores.emitters):
        chosen = scores.emitters == count
        cells = [Cell(int(count)), Cell(int(chosen.sum()))]
        for values in (
            scores.g2_zero,
            scores.refit_g2_zero,
            scores.backgrounds,
            scores.refit_backgrounds,
        ):
            known = values[chosen & np.isfinite(values)]
            cells.append(Cell(float(np.median(known)) if known.size else math.nan, 3))
        rows.append(tuple(cells))
    return StudyTable(
        "Self-consistency refit",
        "Medians of what was simulated, and of a five-parameter fit to each last histogram.",
        ("N", "Datasets", "g²(0)", "g²(0) refitted", "Background", "Background refitted"),
        rows,
    )


def _stopping(scores: StudyScores) -> StudyTable:
    return StudyTable(
        "The Bayes limit, stopped as soon as it is sure",
        "A dataset that never reaches the confidence is made to choose at the last iteration.",
        ("Confidence", "Mean iteration", "Share made to choose", "Recall", "Precision", "Leakage"),
        [
            (
                Cell(f"{100 * stop.confidence:g}%"),
                Cell(stop.mean_iteration, 1),
                Cell(stop.forced_share, 3),
                *_rates(stop.outcome, (), {}),
            )
            for stop in (stopping(scores, confidence) for confidence in CONFIDENCES)
        ],
    )
