"""The models of the counts around one zero delay: every likely shape on every likely envelope."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from core.physics.histogram import Groups
from core.posterior import kernels as k
from core.posterior.prior import STEEPEST_FALL, Prior
from core.posterior.scan import Candidate
from core.posterior.templates import NO_DIP_ROW
from core.support.arrays import BoolArray, FloatArray, true_runs

# No group counts as surer than this share of its height, since no model is exact.
_TOLERANCE = 0.004
# Each further term of the envelope is tried if the simpler ones gain this much log-likelihood.
_GAIN = 2.0
# An envelope with less of the evidence than this is tried under the likeliest shape only.
_MINOR_SHARE = 0.04
_WALL_NATS = 25.0
_GAP_COUNTS = 5.0  # that an empty stretch must lack to be worth a start
_KINK_PLACES = np.arange(2, 17) / 18
_HIGHEST = 1e6  # of an amplitude, in units of the mean


@dataclass(frozen=True, eq=False)
class Site:
    """The counts around one candidate for zero delay, and the limits of the models there."""

    groups: Groups
    prior: Prior
    start: Candidate
    expected: bool  # whether this is the prior's expected zero delay
    shift_ns: float  # how far the dip may move from `start`
    width_bounds_ns: tuple[float, float]
    dispersion: float = 1.0
    lift: float = 1.0  # how much taller than the mean peak an uncorrelated one is at zero delay

    @cached_property
    def unit(self) -> float:
        """The mean counts a bin, in which amplitudes are measured."""
        return float(self.groups.counts.sum() / self.groups.bins.sum())

    @cached_property
    def data(self) -> FloatArray:
        groups = self.groups.tempered(self.dispersion + self.groups.counts * _TOLERANCE**2)
        data = np.zeros((3, groups.edges_ns.size))
        data[k.DELAY] = groups.edges_ns
        data[k.EXPOSURE, :-1], data[k.COUNTS, :-1] = groups.bins * self.unit, groups.counts
        return data

    @cached_property
    def limits(self) -> FloatArray:
        """The model in which everything is free."""
        prior, start = self.prior, self.start
        widths = np.log(self.width_bounds_ns)
        tau2 = np.log(prior.tau2_bounds_ns(start.offset_ns, start.width_ns))
        tau2[0] = tau2.min()
        hill = (0, 0, _HIGHEST * (tau2[1] > tau2[0]), 0, 2)
        time = (tau2.mean(), *tau2, tau2.mean(), (tau2[1] - tau2[0]) / 3 + 1e-9)
        width = np.clip(np.log(start.width_ns), *widths)
        offset_ns, steepest = start.offset_ns, STEEPEST_FALL / prior.span_ns
        low_ns, high_ns = offset_ns - self.shift_ns, offset_ns + self.shift_ns
        sd_ns = prior.zero.sd_ns if self.expected and prior.zero else self.shift_ns / 2
        columns = {
            k.LEVEL: (1, 1e-6, _HIGHEST, 1, 5),
            k.BOTTOM: (1 - start.depth, 0, _HIGHEST, 0.5, 5),
            k.BUNCHING: hill,
            k.SLOW_BUNCHING: hill,
            k.LOG_WIDTH: (width, *widths, *prior.usual_log_width(width, start.sigmas)),
            k.OFFSET: (offset_ns, low_ns, high_ns, offset_ns, sd_ns + 1e-9),
            k.SLOPE: (0, -steepest, steepest, 0, steepest / 4),
            k.KINK: (self._summit_ns, *prior.window_ns, self._summit_ns, prior.span_ns / 3),
            k.DECAY: (0, 0, 2 * steepest, 0, steepest / 2),
            k.LOG_TAU3: time,
            k.LOG_TAU2: time,
            k.ROW: (1, 1, 1, 1, 1),
        }
        return np.array([columns[index] for index in range(k.PARAMETERS)], dtype=np.float64).T

    def around(self, offset_ns: float, reach_ns: float) -> Self:
        """The same site without the counts further away."""
        whole = self.groups
        near = np.flatnonzero(np.abs(whole.middles_ns - offset_ns) < reach_ns)
        first, stop = near[0], near[-1] + 1
        groups = Groups(
            whole.edges_ns[first : stop + 1], whole.bins[first:stop], whole.counts[first:stop]
        )
        window_ns = (float(groups.edges_ns[0]), float(groups.edges_ns[-1]))
        return replace(
            self, groups=groups, prior=replace(self.prior, window_ns=window_ns, is_local=True)
        )

    @cached_property
    def _summit_ns(self) -> float:
        """Where counts that fall away on both sides would have their kink."""
        groups, ends_ns = self.groups, self.prior.window_ns
        kinks_ns = ends_ns[0] + (ends_ns[1] - ends_ns[0]) * _KINK_PLACES
        excess = groups.counts - self.unit * groups.bins
        tents = np.abs(groups.middles_ns - kinks_ns[:, None])
        tents -= (tents * groups.bins).sum(axis=1, keepdims=True) / groups.bins.sum()
        scores = (tents * excess).sum(axis=1) / np.sqrt(
            (tents**2 * groups.bins).sum(axis=1) + 1e-30
        )
        return float(kinks_ns[scores.argmin()])

    def model(self, shape: int | None, *terms: int, like: FloatArray | None = None) -> FloatArray:
        """A shape, or no dip, under these terms of the envelope, starting from `like`."""
        model = self.limits.copy()
        if like is not None:
            model[k.VALUE] = like
        held = [_COMPANIONS[term] for term in _COMPANIONS if term not in terms]
        for term in _TERMS:
            if term not in terms:
                model[: k.SCALE, term] = 0
        if shape is None:
            model[: k.SCALE, k.ROW] = NO_DIP_ROW
            held += [k.BOTTOM, k.LOG_WIDTH]
            if k.BUNCHING not in terms:
                held.append(k.OFFSET)
            elif not (self.expected or self.prior.period_ns):
                model[k.LOWER : k.CENTRE, k.OFFSET] = self.prior.window_ns
                model[k.SCALE, k.OFFSET] = self.prior.span_ns / 3
        else:
            model[:, k.ROW] = self.prior.templates.row_limits[shape]
        for index in held:
            model[k.LOWER, index] = model[k.UPPER, index] = model[k.VALUE, index]
        return model

    def fit(self, models: list[FloatArray]) -> "Modes":
        stack = np.array(models)
        stack[:, k.VALUE] = np.clip(stack[:, k.VALUE], stack[:, k.LOWER], stack[:, k.UPPER])
        heights, factors = (
            np.empty(len(stack)),
            np.zeros((len(stack), k.PARAMETERS + 1, k.PARAMETERS)),
        )
        k.climb(stack, self.data, self.prior.templates.table, heights, factors)
        return Modes(self, stack, heights - self.log_flat, factors)

    @cached_property
    def log_flat(self) -> float:
        """The log-likelihood of a constant, to which all evidence is relative."""
        _, exposure, counts = self.data
        total = counts.sum()
        return float(counts @ np.log(exposure * (total / exposure.sum()) + 1e-30) - total)


_TERMS = (k.BUNCHING, k.SLOW_BUNCHING, k.SLOPE, k.DECAY)
_COMPANIONS = {k.BUNCHING: k.LOG_TAU2, k.SLOW_BUNCHING: k.LOG_TAU3, k.DECAY: k.KINK}


@dataclass(frozen=True, eq=False)
class Modes:
    """Models at their maxima."""

    site: Site
    models: FloatArray  # (models, rows, parameters), as the kernels have them
    log_ratios: FloatArray  # of the likelihood to that of a constant
    factors: FloatArray

    @cached_property
    def free(self) -> BoolArray:
        """(parameters, models)."""
        return np.asarray(self.models[:, k.UPPER] > self.models[:, k.LOWER]).T

    @property
    def values(self) -> FloatArray:
        """(parameters, models)."""
        return self.models[:, k.VALUE].T

    @cached_property
    def log_evidence(self) -> FloatArray:
        """By Laplace's method, which is good enough to say where samples should go."""
        site, values = self.site, self.values
        widths = np.sqrt(2 * np.pi) / np.diagonal(self.factors, axis1=1, axis2=2).T
        widths[k.BOTTOM] = np.minimum(widths[k.BOTTOM] / np.maximum(values[k.LEVEL], 0.3), 1)
        log_prior = site.prior.log_density(values, self.free, site.limits, site.expected)
        return np.asarray(
            self.log_ratios + log_prior + np.log(widths * self.free + ~self.free).sum(0)
        )

    @cached_property
    def is_impostor(self) -> BoolArray:
        templates = self.site.prior.templates
        kinds = np.array([*(bool(shape.impostor) for shape in templates.shapes), False])
        return np.asarray(kinds[templates.shape_index(self.values[k.ROW])])

    @property
    def dip_gain(self) -> float:
        """The log-likelihood that the best dip gains over the best curve without one."""
        has_dip = self.values[k.ROW] > 0
        return max(float(self.log_ratios[has_dip].max() - self.log_ratios[~has_dip].max()), 0.0)

    def terms(self, index: int) -> list[int]:
        return [term for term in _TERMS if self.free[term, index]]

    def joined(self, other: Self) -> Self:
        arrays: dict[str, Any] = {
            name: np.concatenate((getattr(self, name), getattr(other, name)))
            for name in ("models", "log_ratios", "factors")
        }
        return replace(self, **arrays)

    def taken(self, indices: list[int]) -> Self:
        return replace(
            self,
            models=self.models[indices],
            log_ratios=self.log_ratios[indices],
            factors=self.factors[indices],
        )


def fit_envelopes(site: Site) -> Modes:
    """The likeliest shape under each envelope that the counts give reason to try."""
    starts = [site.model(0), site.model(0, k.SLOPE), site.model(0, k.DECAY, k.SLOPE)]
    low, high = site.limits[k.LOWER : k.CENTRE, k.LOG_TAU2]
    if high <= low:
        return site.fit(starts[: 2 + site.prior.is_local])
    # The likelihood can have several maxima in τ2.
    for place in (0.15, 0.75):
        starts.append(site.model(0, k.BUNCHING))
        starts[-1][k.VALUE, k.LOG_TAU2] = low + place * (high - low)
    modes = site.fit(starts)
    modes = modes.taken([0, 1, 2, 3 + int(modes.log_ratios[3:].argmax())])
    _, sloped, decays, bunched = modes.log_ratios - modes.log_ratios[0] > _GAIN
    hill, further = modes.values[:, 3], []
    if sloped or bunched:
        further.append(site.model(0, k.BUNCHING, k.SLOPE, like=hill))
    if decays:
        further.append(site.model(0, k.BUNCHING, k.DECAY, k.SLOPE, like=modes.values[:, 2]))
    if bunched:
        like = hill.copy()
        like[k.LOG_TAU2] = (low + hill[k.LOG_TAU2]) / 2
        like[k.LOG_TAU3] = (high + hill[k.LOG_TAU2]) / 2
        further.append(site.model(0, k.BUNCHING, k.SLOW_BUNCHING, like=like))
    return modes.joined(site.fit(further)) if further else modes


def fit_shapes(envelopes: Modes) -> tuple[Modes, FloatArray]:
    """Add the other shapes and no dip. Also gives how many times its prior each stands for."""
    site, templates = envelopes.site, envelopes.site.prior.templates
    shares = np.exp(envelopes.log_evidence - envelopes.log_evidence.max())
    is_major = shares > _MINOR_SHARE
    # An overshoot passes for bunching, so the other shapes are always tried without it too.
    is_major[
        int(np.where(envelopes.free[k.BUNCHING], -np.inf, envelopes.log_evidence).argmax())
    ] = True
    starts = []
    for index in range(shares.size):
        terms, like = envelopes.terms(index), envelopes.values[:, index]
        if is_major[index]:
            start = like if shares[index] > _MINOR_SHARE else None
            others = np.repeat(
                [site.model(0, *terms, like=start)], len(templates.shapes) - 1, axis=0
            )
            others[:, :, k.ROW] = templates.row_limits[1:]
            starts += list(others)
        if is_major[index] or len(terms) < 2 or terms == [k.SLOPE, k.DECAY]:
            starts.append(site.model(None, *terms, like=like))
    _start_in_the_gap(site, starts)
    shapes = site.fit(starts)
    # Walls are hard to move once they stand on counts, so impostors get a narrower start too.
    in_reach = shapes.log_ratios > shapes.log_ratios.max() - _WALL_NATS
    again = np.flatnonzero(shapes.is_impostor & in_reach & (shapes.values[k.BOTTOM] < 0.3))
    narrower = np.array(starts)[again]
    narrower[:, k.VALUE, k.LOG_WIDTH] -= 0.5
    shapes = shapes.joined(site.fit(list(narrower))) if again.size else shapes
    best = np.arange(len(starts))
    is_better = shapes.log_ratios[len(starts) :] > shapes.log_ratios[again]
    best[again[is_better]] = len(starts) + np.flatnonzero(is_better)
    stands_for = np.where(is_major, 1, 1 / templates.shares[0])
    return envelopes.joined(shapes.taken(best.tolist())), np.append(
        stands_for, np.ones(len(starts))
    )


def _start_in_the_gap(site: Site, starts: list[FloatArray]) -> None:
    """Put the walls of an empty shape at the longest empty stretch, which no climb would find."""
    groups, templates = site.groups, site.prior.templates
    first_ns, stop_ns = groups.edges_ns[true_runs((groups.counts == 0) & (groups.bins > 0))].T
    middles_ns = (first_ns + stop_ns) / 2
    lengths_ns = (stop_ns - first_ns) * (np.abs(middles_ns - site.start.offset_ns) < site.shift_ns)
    per_ns = groups.counts.sum() / (groups.edges_ns[-1] - groups.edges_ns[0])
    if lengths_ns.max(initial=0) * per_ns < _GAP_COUNTS:
        return
    gap = lengths_ns.argmax()
    for model in starts:
        shape = templates.shape_index(model[k.VALUE, [k.ROW]])[0]
        if shape >= 0 and templates.shapes[shape].p_empty:
            gap_start = (0, np.log(0.95 * lengths_ns[gap] / 2), middles_ns[gap])
            model[k.VALUE, [k.BOTTOM, k.LOG_WIDTH, k.OFFSET]] = gap_start
