"""The likeliest shape, and its parameters with their intervals."""

import numpy as np

from core.posterior import kernels as k
from core.posterior.finding import Finding
from core.results import Estimate
from core.support.arrays import FloatArray

# Bunching is reported if it is this likely, and makes at least this much of a hill.
_LIKELY, _NOTICEABLE = 0.9, 0.02


def model_and_parameters(finding: Finding) -> tuple[str | None, dict[str, Estimate]]:
    if not finding.working:
        return None, {}
    points, size = finding.working.points, finding.working.points.model.size
    weights, shapes = finding.working.normalised.weights[:size], points.shape[:size]
    templates, values = points.modes.site.prior.templates, points.values
    by_shape = np.bincount(shapes + 1, weights)
    if finding.offset_ns is None or by_shape[1:].sum() < 0.5:
        return "no dip", {}
    shape = templates.shapes[index := int(by_shape[1:].argmax())]
    weights = weights * (shapes == index)
    values, weights = values[:, weights > 0], weights[weights > 0]
    rows = values[k.ROW]
    tau1_ns = templates.tau1_ns(rows, np.exp(values[k.LOG_WIDTH]))
    named = {"offset_ns": values[k.OFFSET], **shape.parameters(tau1_ns, templates.forms(rows))}
    found = {name: _estimate(draws, weights) for name, draws in named.items()}
    if finding.period_ns:
        del found["offset_ns"]  # that of the train's fit, which has no doubt worth stating
    for height, time, names in (
        (k.BUNCHING, k.LOG_TAU2, ("bunching", "tau2_ns")),
        (k.SLOW_BUNCHING, k.LOG_TAU3, ("slow_bunching", "tau3_ns")),
    ):
        bunching = values[height] / values[k.LEVEL]
        there = weights * (bunching > _NOTICEABLE)
        if there.sum() > _LIKELY * weights.sum():
            found[names[0]] = _estimate(bunching, there)
            found[names[1]] = _estimate(np.exp(values[time]), there)
    return shape.name, found | dict(finding.pulse_parameters)


def _estimate(draws: FloatArray, weights: FloatArray) -> Estimate:
    low, value, high = np.quantile(
        draws, (0.025, 0.5, 0.975), weights=weights, method="inverted_cdf"
    )
    return Estimate(float(value), (float(low), float(high)))
