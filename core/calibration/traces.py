"""A real trace beside a simulated one with the same counts (the paper's Figure 2)."""

from dataclasses import dataclass

import numpy as np

from core.analysis.curves import curve_at
from core.calibration.lab import PAIRS_PER_NS_ITERATION
from core.physics.models import G2Curve
from core.results import Analysis
from core.support.arrays import FloatArray

# Sparse, about where a verdict comes, and the end of the study.
SHOWN_ITERATIONS = (10, 50, 300)
_REACH_LIFETIMES = 8
_SLOW_BUNCHING_NS = 1e9


@dataclass(frozen=True, eq=False)
class TracePair:
    iteration: float
    time_s: float | None
    tau_ns: FloatArray  # from zero delay
    real: FloatArray
    simulated: FloatArray
    model: FloatArray


def matched_traces(analysis: Analysis, rng: np.random.Generator) -> list[TracePair]:
    """The file as it was at each of SHOWN_ITERATIONS that it reaches, and Eq. 1 sampled alike.

    The first step with enough counts is thinned to them, which is as if it had been cut short.
    """
    final, bin_ns = analysis.final, analysis.measurement.bin_ns
    if final.g2_zero is None or final.tau1_ns is None or analysis.offset_ns is None:
        return []
    tau_ns = analysis.measurement.tau_ns - analysis.offset_ns
    shown = np.abs(tau_ns) <= max(_REACH_LIFETIMES * final.tau1_ns, 10 * bin_ns)
    shape = G2Curve.from_shape(
        max(final.g2_zero, 0.0), final.tau1_ns, analysis.plateau or 1.0, _SLOW_BUNCHING_NS
    )
    model = np.maximum(shape.binned(tau_ns[shown], bin_ns), 0.0)
    per_iteration = PAIRS_PER_NS_ITERATION * bin_ns
    gathered = np.array([step.baseline_counts for step in analysis.steps])
    pairs = []
    for baseline in np.unique(np.minimum(np.array(SHOWN_ITERATIONS) * per_iteration, gathered[-1])):
        step = int(np.argmax(gathered >= baseline))
        counts, time_s = curve_at(analysis, step).counts, analysis.steps[step].time_s
        if counts is None:
            return []
        kept = baseline / gathered[step]
        pairs.append(
            TracePair(
                iteration=baseline / per_iteration,
                time_s=None if time_s is None else time_s * kept,
                tau_ns=tau_ns[shown],
                real=rng.binomial(counts[shown].astype(np.int64), kept) / baseline,
                simulated=rng.poisson(model * baseline) / baseline,
                model=model,
            )
        )
    return pairs
