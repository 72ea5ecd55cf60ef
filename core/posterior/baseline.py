"""From heights in counts to g2(0): what stands for g2 = 1, and how sure that is.

The level far from the dip is the true baseline times L, the bunching too slow to decay in the
window. A stated baseline is the true one times e^ε. Together they weigh every value of ε.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numba import njit, uint64

from core.measurement import RatesOrigin
from core.posterior import kernels as k
from core.posterior import population
from core.posterior.belief import CLEAR_DEPTH, SLIGHT_DEPTH, Belief
from core.posterior.integral import WeightedPoints
from core.posterior.prior import normal
from core.support.arrays import FloatArray, IntArray

# L is 1, or else ln L is exponential with this mean, as for 15 hBN emitters measured with rates.
_P_NO_SLOW_BUNCHING, _LOG_SLOW_MEAN = 0.25, 0.5
_P_VOUCHED = 0.999
MOST_HIDDEN_BUNCHING = 10.0
# r1·r2·Δτ·T gives the baseline to about this fraction, with dead time and afterpulses.
_EXACT_SD = 0.02
# g2 does not settle below 1. A level below this share of the baseline disproves it.
LOWEST_LEVEL = 0.85
HIGHEST_LEVEL = 20.0  # thrice the most seen, and a third of what minutes for seconds give
# The shares of baselines that are simply too low or too high, and by how much. A count trace is a
# ring buffer, so it is often shorter than the run.
_P_WRONG = {"counts": (0.0, 0.0), "typed": (0.005, 0.005), "trace": (0.3, 0.06)}
_WRONG_SD = 1.0
# That the counts had already been falling since the start of a start-stop window.
_P_FALLEN = 0.75

_HIDING_LEVEL, _UNFIT_DISPERSION = 0.85, 3.0
_HIGHEST_G2 = 1e9

_STEP = 0.01  # of ln g2(0), ln L and ε
_EDGES = np.append(0, np.exp(np.arange(-7, 9, _STEP)))
_ERRORS = np.linspace(-3.5, 3.5, 701, dtype=np.float64)


@dataclass(frozen=True)
class Baseline:
    """The counts a bin that are said to stand for g2 = 1, if any, and how far to trust that."""

    counts: float | None = None
    origin: RatesOrigin = "counts"
    sd: float = 0.0  # of its logarithm
    plateau_is_one: bool = False  # the user vouches for it


@dataclass(frozen=True, eq=False)
class Normalised:
    stated: Belief
    overall: Belief | None  # None where the baseline is in no doubt
    weights: FloatArray  # the posterior of the points, with the baseline as stated
    g2_zero: FloatArray  # of the points
    unit: float  # the counts a bin that stand for g2 = 1
    uses_rates: bool
    level: float | None  # over the stated baseline
    p_impostor: float


def normalise(points: WeightedPoints, baseline: Baseline) -> Normalised:
    weights, unit, level = points.weights, points.level, None
    stated, uses_rates = points.level, False
    if baseline.counts:
        stated = baseline.counts * _fallen(points)
        log_level = np.log(points.level / stated)
        plain = weights / np.where(points.has_dip, points.top, 1)
        plain /= plain.sum()
        uses_rates = bool(plain @ (log_level > np.log(LOWEST_LEVEL)) > 1e-3)
        if uses_rates:
            density = _level_density(log_level)
            plain *= density
        level = float(np.exp(plain @ log_level / plain.sum()))
        uses_rates &= level < HIGHEST_LEVEL
        if uses_rates:
            weights, unit = weights * density, np.minimum(stated, points.level)
    g2_zero = np.minimum(points.bottom / unit, _HIGHEST_G2)
    own = _own_ratios(points, g2_zero)
    weights = (
        weights * own * np.where(points.has_dip, population.general_g2_density(g2_zero) / unit, 1)
    )
    weights /= weights.sum()

    is_impostor = np.append(
        points.modes.is_impostor[points.model], np.zeros(points.hosts.size, bool)
    )
    # One that is no lower than the level hides nothing, and is just no dip, if it fits.
    depth = (1 - points.bottom / points.top) * ~is_impostor
    is_unfit = points.modes.site.dispersion > _UNFIT_DISPERSION
    is_impostor &= points.bottom < _HIDING_LEVEL * (points.top if is_unfit else points.level)
    p_impostor = float(weights @ is_impostor)
    # Behind an impostor the light may be anything, as before any counts.
    prior = Belief.prior()
    belief = Belief.from_points(
        np.concatenate((g2_zero, _UNKNOWN_G2)),
        np.concatenate((weights * ~is_impostor, p_impostor * _UNKNOWN_WEIGHTS)),
        float(weights @ (depth > SLIGHT_DEPTH)) + p_impostor * prior.p_dip,
        float(weights @ ((depth > CLEAR_DEPTH) & (g2_zero < 1 - CLEAR_DEPTH)))
        + p_impostor * prior.p_clear_dip,
    )

    overall = None
    if is_in_doubt(baseline, uses_rates):
        if not baseline.counts or (baseline.origin != "typed" and not uses_rates):
            stated, baseline = points.level, Baseline(plateau_is_one=baseline.plateau_is_one)
        mass = _with_doubt(points, points.weights * own * ~is_impostor, stated, baseline)
        unknown = np.bincount(np.searchsorted(_EDGES, _UNKNOWN_G2) - 1, _UNKNOWN_WEIGHTS, mass.size)
        mass *= (1 - p_impostor) / max(mass.sum(), 1e-300)
        overall = belief.with_mass(_EDGES, mass + (p_impostor + 1e-12) * unknown)
    mean_unit = float(weights @ (stated if uses_rates else points.level))
    return Normalised(belief, overall, weights, g2_zero, mean_unit, uses_rates, level, p_impostor)


_UNKNOWN_G2 = np.append((np.arange(100) + 0.5) / 100, 1.0005)
_UNKNOWN_WEIGHTS = np.append(np.full(100, (1 - population.P_NO_DIP) / 100), population.P_NO_DIP)


def is_in_doubt(baseline: Baseline, uses_rates: bool) -> bool:
    if uses_rates:
        return baseline.sd > _EXACT_SD / 2
    return not baseline.plateau_is_one


def certifiable_share(baseline: Baseline, uses_rates: bool, sigmas: float) -> float:
    """About the share of the line below which endless counts would confirm a single."""
    if not is_in_doubt(baseline, uses_rates) or baseline.plateau_is_one:
        return 1.0
    return float(np.exp(-sigmas * baseline.sd)) if uses_rates else 1.05 / MOST_HIDDEN_BUNCHING


def _fallen(points: WeightedPoints) -> FloatArray:
    """For each point, the share of first stops that are left by zero delay."""
    slope, offset_ns = points.values[k.SLOPE], points.values[k.OFFSET]
    start_ns, stop_ns = points.modes.site.groups.edges_ns[[0, -1]]
    fall = (
        slope * (offset_ns - np.where(slope < 0, start_ns, stop_ns)) * (points.values[k.DECAY] == 0)
    )
    draw = np.arange(fall.size) // k.DRAWS % 4
    from_kink_ns = offset_ns - points.values[k.KINK]
    decay = (points.values[k.DECAY] * np.abs(from_kink_ns) - slope * from_kink_ns) * (
        points.values[k.DECAY] > 0
    )
    left = np.exp(fall * (draw < 4 * _P_FALLEN) - decay)
    return np.append(left, left[points.hosts])


def _level_density(log_level: FloatArray) -> FloatArray:
    """Of ln(level/baseline), for an exact baseline."""
    spike = 0.97 * normal(log_level, _EXACT_SD) + 0.03 * normal(log_level, 5 * _EXACT_SD)
    slab = (log_level > 0) * np.exp(-np.abs(log_level) / _LOG_SLOW_MEAN) / _LOG_SLOW_MEAN
    return np.asarray(_P_NO_SLOW_BUNCHING * spike + (1 - _P_NO_SLOW_BUNCHING) * slab + 1e-5)


def _own_ratios(points: WeightedPoints, g2_zero: FloatArray) -> FloatArray:
    """The prior odds of a dip, and what the profile knows of g2(0)."""
    ratios = population.g2_ratios(points.modes.site.prior.profile)
    below_one = np.interp(g2_zero, population.G2_ZEROS, ratios[:-2])
    of_dip = (1 - population.P_NO_DIP) * np.where(g2_zero < 1, below_one, ratios[-2])
    return np.where(points.has_dip, of_dip, population.P_NO_DIP * ratios[-1])


def _with_doubt(
    points: WeightedPoints, weights: FloatArray, stated: FloatArray, baseline: Baseline
) -> FloatArray:
    """The mass in each of `_EDGES`' cells of the true g2(0)."""
    cells = np.floor(np.log(points.bottom / stated + 1e-30) / _STEP + 701).astype(np.int64)
    levels = np.rint(np.log(points.level / stated) / _STEP).astype(np.int64)
    weights = weights / np.where(points.has_dip, stated, 1)
    laws = _laws(baseline.counts is not None, baseline.origin, baseline.sd, baseline.plateau_is_one)
    masses = _spread(cells, levels, weights, points.has_dip, *laws)
    return np.asarray(masses[0] + masses[1] * population.general_g2_density(_EDGES[1:] / 1.005))


@lru_cache(maxsize=16)
def _laws(
    is_stated: bool, origin: RatesOrigin, sd: float, plateau_is_one: bool
) -> tuple[FloatArray, FloatArray]:
    """The weights of ε without and with a dip, whose bottom's prior scales; and those of ln L."""
    errors = np.ones(_ERRORS.size)
    if is_stated:
        wrong = _P_WRONG[origin]
        errors = (1 - sum(wrong)) * normal(_ERRORS, np.hypot(sd, _EXACT_SD)) + 1e-12
        errors += 2 * np.where(_ERRORS < 0, *wrong) * normal(_ERRORS, _WRONG_SD)
    highest = HIGHEST_LEVEL if is_stated else MOST_HIDDEN_BUNCHING
    slow = np.exp(-np.arange(0, np.log(highest), _STEP) / _LOG_SLOW_MEAN)
    p_none = _P_VOUCHED if plateau_is_one else _P_NO_SLOW_BUNCHING
    slow *= (1 - p_none) / slow.sum()
    slow[0] += p_none
    return np.array([errors, errors * np.exp(_ERRORS)]), slow


@njit(cache=True, nogil=True, fastmath=True)
def _spread(
    cells: IntArray,
    levels: IntArray,
    weights: FloatArray,
    has_dip: np.ndarray,
    errors: FloatArray,
    slow: FloatArray,
) -> FloatArray:
    """For each point and ln L, add its weight at ε = ln L − ln(level/stated)."""
    middle, size = errors.shape[1] // 2, _EDGES.size - 1
    masses, least = np.zeros((2, size + slow.size)), 1e-9 * weights.max()
    for point in range(cells.size):
        if weights[point] > least:
            kind = int(has_dip[point])
            error = min(max(middle - levels[point], 0), errors.shape[1] - slow.size)
            cell = min(max(cells[point] - levels[point], 0), size - 1)
            mass, law, weight = masses[kind, cell:], errors[kind, error:], weights[point]
            for i in range(slow.size):
                mass[uint64(i)] += weight * law[uint64(i)] * slow[i]
    return masses[:, :size]
