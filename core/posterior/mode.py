"""The most probable curve, and the curvature there, which tell the quadrature where to look."""

from dataclasses import dataclass

import numpy as np

from core.physics.dip import DipCurve, mean_decay
from core.physics.histogram import Groups
from core.posterior.prior import MAX_LOG_BUNCHING, Prior
from core.posterior.scan import Candidate
from core.support.arrays import BoolArray, FloatArray

OFFSET, LOG_TAU1, DEPTH, LOG_BUNCHING, LOG_TAU2, SLOPE = range(6)
_MAX_ITERATIONS = 20
# Tried together on each iteration, which is cheaper in numpy than trying them in turn.
_DAMPINGS = np.array([1e-6, 1e-2, 0.3, 3, 50])
# Bunching must gain this much log-likelihood to be part of the curve shown.
_BUNCHING_GAIN = 3.0


@dataclass(frozen=True, eq=False)
class Mode:
    values: FloatArray
    errors: FloatArray
    lower: FloatArray
    upper: FloatArray
    log_ratio: float  # of the likelihood to that of a constant
    curve: DipCurve  # in counts a bin


def find_mode(
    groups: Groups,
    start: Candidate,
    prior: Prior,
    bin_ns: float,
    sloped: bool,
    jitter_ns: float = 0,
) -> Mode:
    window_ns = prior.window_ns[1] - prior.window_ns[0]
    shift_ns = 0 if prior.known_offset_ns is not None else 3 * max(start.tau1_ns, bin_ns)
    shortest_ns, longest_ns = prior.tau2_bounds_ns(start.offset_ns, start.tau1_ns)
    bunched = longest_ns > shortest_ns
    lower, upper = np.array(
        [
            (start.offset_ns - shift_ns, start.offset_ns + shift_ns),
            np.log(prior.tau1_bounds_ns),
            (0, 1),
            (0, MAX_LOG_BUNCHING * bunched),
            np.log((min(shortest_ns, longest_ns), longest_ns)),
            (-5 / window_ns * sloped, 5 / window_ns * sloped),
        ]
    ).T
    if shift_ns:
        lower[OFFSET], upper[OFFSET] = np.clip((lower[OFFSET], upper[OFFSET]), *prior.window_ns)
    scales = np.array([max(start.tau1_ns, bin_ns), 1.2, 0.5, 0.6, 3, 1 / window_ns])
    problem = _Problem(groups, jitter_ns, scales)

    values = np.array([start.offset_ns, np.log(start.tau1_ns), start.depth, 0, upper[LOG_TAU2], 0])
    plain_upper = upper.copy()
    plain_upper[LOG_BUNCHING] = 0
    values, log_ratio = problem.climb(np.clip(values, lower, upper), lower, plain_upper)
    if bunched:
        # The likelihood can have several maxima in τ2, so climb from the best of a grid.
        trials = np.tile(values, (40, 1))
        trials[:, LOG_BUNCHING] = np.repeat([0.02, 0.08, 0.25, 0.7, 1.6], 8)
        trials[:, LOG_TAU2] = np.tile(np.linspace(lower[LOG_TAU2], upper[LOG_TAU2], 8), 5)
        # Strong bunching misleads the plain fit, so half of the trials keep the scan's dip.
        unfitted = trials.copy()
        unfitted[:, :LOG_BUNCHING] = start.offset_ns, np.log(start.tau1_ns), start.depth
        trials = np.clip(np.vstack((trials, unfitted)), lower, upper)
        best = trials[problem.log_ratios(trials).argmax()]
        hill, hill_ratio = problem.climb(best, lower, upper)
        if hill_ratio > log_ratio + _BUNCHING_GAIN:
            values, log_ratio = hill, hill_ratio

    _, information = problem.slope_and_information(values)
    free = upper > lower
    errors = np.zeros(6)
    covariance = np.linalg.inv(information[np.ix_(free, free)] + np.eye(free.sum()))
    errors[free] = np.sqrt(np.abs(np.diag(covariance))) * scales[free]
    offset_ns, log_tau1, depth, log_bunching, log_tau2, slope = values.tolist()
    level = groups.counts.sum() / float(problem.shapes(values[None])[0] @ groups.bins)
    curve = DipCurve(
        bin_ns,
        offset_ns,
        float(np.exp(log_tau1)),
        depth,
        float(np.expm1(log_bunching)),
        float(np.exp(log_tau2)),
        slope,
        float(level),
        jitter_ns,
    )
    return Mode(values, errors, lower, upper, log_ratio, curve)


def flat_slope(groups: Groups) -> tuple[float, float]:
    """The slope per ns that fits best with no dip, and its log-likelihood ratio to a constant."""
    middle_ns = (groups.start_ns + groups.stop_ns) / 2
    middle_ns = middle_ns - np.average(middle_ns, weights=groups.bins)
    observed_ns = np.average(middle_ns, weights=groups.counts)
    limit = 5 / (groups.stop_ns[-1] - groups.start_ns[0])
    slope = 0.0
    for _ in range(4):
        weights = groups.bins * np.exp(slope * middle_ns)
        mean_ns = weights @ middle_ns / weights.sum()
        variance = weights @ (middle_ns - mean_ns) ** 2 / weights.sum()
        slope = float(
            np.clip(slope + (observed_ns - mean_ns) / max(variance, 1e-30), -limit, limit)
        )
    return slope, float(log_ratios(np.exp(slope * middle_ns), groups))


def log_ratios(shapes: FloatArray, groups: Groups) -> FloatArray:
    """The log-likelihood of each shape against a constant, with the level integrated out.

    Under a prior that is even in the logarithm of the level, Poisson counts become multinomial.
    """
    mean = shapes @ (groups.bins / groups.bins.sum())
    return np.asarray(np.log(shapes) @ groups.counts - groups.counts.sum() * np.log(mean))


@dataclass(frozen=True, eq=False)
class _Problem:
    groups: Groups
    jitter_ns: float
    scales: FloatArray  # how far each parameter may move when the data do not hold it

    def shapes(self, rows: FloatArray) -> FloatArray:
        offset_ns, log_tau1, depth, log_bunching, log_tau2, slope = rows.T[:, :, None]
        start_ns, stop_ns = self.groups.start_ns - offset_ns, self.groups.stop_ns - offset_ns
        dip = 1 - depth * mean_decay(start_ns, stop_ns, np.exp(log_tau1), self.jitter_ns)
        hill = 1 + np.expm1(log_bunching) * mean_decay(start_ns, stop_ns, np.exp(log_tau2))
        return np.asarray(np.maximum(dip, 1e-9) * hill * np.exp(slope * (start_ns + stop_ns) / 2))

    def log_ratios(self, rows: FloatArray) -> FloatArray:
        return log_ratios(self.shapes(rows), self.groups)

    def slope_and_information(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient and Fisher's information, in units of `scales`."""
        nudge = -1e-6  # downwards, since a depth above 1 has no likelihood
        shapes = self.shapes(np.vstack((values, values + np.diag(nudge * self.scales))))
        shares = shapes * self.groups.bins
        shares /= shares.sum(axis=1, keepdims=True)
        scores = (shares[1:] / shares[0] - 1) / nudge
        information = self.groups.counts.sum() * (scores * shares[0]) @ scores.T
        return scores @ self.groups.counts, information

    def climb(
        self, values: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> tuple[FloatArray, float]:
        """Damped Fisher scoring within bounds."""
        height = float(self.log_ratios(values[None])[0])
        for _ in range(_MAX_ITERATIONS):
            gradient, information = self.slope_and_information(values)
            free: BoolArray = ((values > lower) | (gradient > 0)) & (
                (values < upper) | (gradient < 0)
            )
            information = information * np.outer(free, free)
            damping = _DAMPINGS[:, None] * (np.diag(information) + 1) + 1
            moves = np.linalg.solve(information + damping[:, None] * np.eye(6), gradient * free)
            trials = np.clip(values + moves * self.scales, lower, upper)
            heights = self.log_ratios(trials)
            gain = float(heights.max()) - height
            if gain > 0:
                values, height = trials[heights.argmax()], height + gain
            if gain < 0.03:
                break
        return values, height
