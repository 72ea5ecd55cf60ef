"""The paper's summary (Table 5) and its ablations (S2 to S4), drawn from our own scores."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from core.classifiers.registry import CLASSIFIERS
from core.study import metrics, published
from core.study.cells import Cell, StudyTable
from core.study.finished import Result
from core.study.metrics import Confusion
from core.study.scores import StudyScores

# The caption and the decimals of each figure, by its name in `published.ABLATIONS`.
_FIGURES = {
    "first_leakage": ("Leakage at the first iteration", 4),
    "first_at_target": ("First iteration at precision 0.99", 0),
    "first_perfect": ("First iteration at precision 1", 0),
    "reversals": ("Reversals", 0),
    "last_recall": ("Recall at the last iteration", 4),
    "last_precision": ("Precision at the last iteration", 4),
    "last_leakage": ("Leakage at the last iteration", 4),
    "mean_precision": ("Mean precision", 4),
    "own_misses": ("Share of its missed singles that no other misses", 2),
    "first_threshold": ("Threshold at the first iteration", 3),
    "last_threshold": ("Threshold at the last iteration", 3),
}
# The measured rows of Table 5, and which end of each is best.
_MERITS: dict[str, Callable[[Iterable[float]], float]] = {
    "first_leakage": min,
    "first_at_target": min,
    "reversals": min,
    "last_recall": max,
    "own_misses": min,
}
_THINNING = " Under this protocol the thinning gives away the label, which flatters Bayes most."


def summary_table(result: Result, outcomes: dict[str, Confusion]) -> StudyTable:
    caveat = _THINNING if result.config.protocol == "published" else ""
    ours = {name: _figures(result.scores, name, outcomes[name]) for name in CLASSIFIERS}
    rows = []
    for figure, choose in _MERITS.items():
        values = {name: figures[figure] for name, figures in ours.items()}
        finite = [value for value in values.values() if math.isfinite(value)]
        best = [CLASSIFIERS[n].label for n in values if finite and values[n] == choose(finite)]
        cells = (_cell(figure, values[name], _reported(name).get(figure)) for name in values)
        rows.append((Cell(_FIGURES[figure][0]), *cells, Cell(", ".join(best) or "–")))
    return StudyTable(
        "Table 5. Strengths and weaknesses",
        "The best is that of this study, and a small lead can be chance. The LM fit and Bayes need "
        "only a calibration, and trace to fitted quantities; the MLP is trained, and does not."
        + caveat,
        ("Figure of merit", *(method.label for method in CLASSIFIERS.values()), "Best"),
        rows,
    )


def ablation_table(result: Result, outcomes: dict[str, Confusion]) -> StudyTable:
    config, scores = result.config, result.scores
    # Each choice as it was run, and the position whose figures say what the supplement looks at.
    choices = (
        ("lm", "threshold", config.threshold, "per-iteration"),
        ("lm", "smoothing", config.smoothing, "margin"),
        ("bayes", "likelihood", config.likelihood, "per-position"),
        ("mlp", "smoothing", "none" if config.smoothing == "none" else "smoothed", "smoothed"),
    )
    rows: list[tuple[Cell, ...]] = []
    for name, switch, position, usual in choices:
        ours = _figures(scores, name, outcomes[name])
        reported = published.ABLATIONS.get((name, position), {})
        rows += [
            (
                Cell(name),
                Cell(f"{switch}: {position}"),
                Cell(_FIGURES[figure][0]),
                _cell(figure, ours[figure], reported.get(figure)),
            )
            for figure in published.ABLATIONS[name, usual]
        ]
    return StudyTable(
        "Design choices (supplement S2 to S4)",
        "The paper's value is that for the choice as it was run here; its figures for Bayes are "
        "from an earlier test set. Run with smoothing none and likelihood pooled for the others.",
        ("Method", "Choice", "Figure", "Value"),
        rows,
    )


def _figures(scores: StudyScores, name: str, outcome: Confusion) -> dict[str, float]:
    """An iteration that is never reached is infinite, and whatever is undefined is NaN."""
    precision, leakage = outcome.precision.value, outcome.leakage.value
    known = precision[~np.isnan(precision)]
    missed = {other: ~scores.called_single(other)[scores.single, -1] for other in CLASSIFIERS}
    alone = int((missed[name] & (sum(missed.values()) == 1)).sum())
    return {
        "first_leakage": leakage[0],
        "first_at_target": metrics.first_at_target(precision, scores.iterations) or math.inf,
        "first_perfect": metrics.first_at_target(precision, scores.iterations, 1.0) or math.inf,
        "reversals": metrics.reversals(precision),
        "last_recall": outcome.recall.value[-1],
        "last_precision": precision[-1],
        "last_leakage": leakage[-1],
        "mean_precision": known.mean() if known.size else math.nan,
        "own_misses": alone / outcome.missed[-1] if outcome.missed[-1] else math.nan,
        "first_threshold": scores.lm_thresholds[:, 0].mean(),
        "last_threshold": scores.lm_thresholds[:, -1].mean(),
    }


def _reported(name: str) -> dict[str, float]:
    if name not in published.REVERSALS:
        return {}
    return {
        "first_leakage": published.RATES[name, 10]["leakage"],
        "first_at_target": published.FIRST_AT_TARGET[name] or math.inf,
        "reversals": published.REVERSALS[name],
        "last_recall": published.RATES[name, 300]["recall"],
        "own_misses": published.MISSED_ALONE[name] / published.MISSED[name],
    }


def _cell(figure: str, ours: float, reported: float | str | None) -> Cell:
    def worded(value: float | str) -> float | str:
        return "never" if value == math.inf else value

    paper = None if reported is None else worded(reported)
    return Cell(worded(ours), _FIGURES[figure][1], paper=paper)
