"""Bounded Levenberg–Marquardt fits of many g2 curves in one compiled call.

The model is plateau − dip·exp(−|τ|/τ1) + bunching·exp(−|τ|/τ2). Equal limits hold a parameter
fixed, which gives the paper's Eq. 1 (no bunching) and its authors' model (a plateau of 1).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from core.support.arrays import FloatArray

_PARAMETERS = 5
_LIFETIMES = [2, 4]  # fitted as logarithms
_MAX_ITERATIONS = 60
_CONVERGED_CHI2 = 1e-5
_MAX_DAMPING = 1e6

# The kernels reorder sums and let 1/0 pass, so that the compiler can use vector instructions.
_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
# A part that is called has two compiled forms, fresh and cached, which round differently.
_inlined = njit(inline="always")


@dataclass(frozen=True, eq=False)
class Points:
    """Curves to fit: each field is (curves, cells), or (cells,) if they all share it."""

    delay_ns: FloatArray  # the mean of |τ| in a cell
    spread_ns2: FloatArray  # and its variance
    g2: FloatArray
    weight: FloatArray  # 1/σ², or 0 to leave a cell out


@dataclass(frozen=True)
class FitLimits:
    """The least and the most that each parameter may be."""

    plateau: tuple[float, float]
    dip: tuple[float, float]
    tau1_ns: tuple[float, float]
    bunching: tuple[float, float] = (0.0, 0.0)
    tau2_ns: tuple[float, float] = (1.0, 1.0)


@dataclass(frozen=True, eq=False)
class Fits:
    """Each field is (curves,)."""

    plateau: FloatArray
    dip: FloatArray
    tau1_ns: FloatArray
    bunching: FloatArray
    tau2_ns: FloatArray
    chi2: FloatArray

    @property
    def g2_zero(self) -> FloatArray:
        return self.plateau - self.dip + self.bunching

    def envelope(self, delay_ns: FloatArray, spread_ns2: FloatArray | float = 0.0) -> FloatArray:
        """(curves, cells): the fitted curves without their dips."""
        slow = cell_decay(delay_ns, spread_ns2, self.tau2_ns)
        return self.plateau[:, None] + self.bunching[:, None] * slow

    def curves(self, delay_ns: FloatArray, spread_ns2: FloatArray | float = 0.0) -> FloatArray:
        """(curves, cells)."""
        fast = cell_decay(delay_ns, spread_ns2, self.tau1_ns)
        return self.envelope(delay_ns, spread_ns2) - self.dip[:, None] * fast


def cell_decay(
    delay_ns: FloatArray, spread_ns2: FloatArray | float, lifetime_ns: FloatArray
) -> FloatArray:
    """(lifetimes, cells): the mean of exp(−|τ|/lifetime) in each cell, to second order.

    The compiled fit uses this form, since a cell may have gaps. `models.binned_decays` is exact.
    """
    rate = 1 / lifetime_ns[:, None]
    return np.exp(-delay_ns * rate) * (1 + spread_ns2 * rate**2 / 2)


def dip_amplitude(deficit: FloatArray, weight: FloatArray, shape: FloatArray) -> FloatArray:
    """The weighted regression of `deficit` on a dip of fixed `shape`, along the last axis."""
    return np.vecdot(weight * deficit, shape) / np.maximum(np.vecdot(weight, shape**2), 1e-300)


def fit_curves(points: Points, limits: FitLimits, starts: Sequence[tuple[float, float]]) -> Fits:
    """The best of one descent from each start.

    Sparse counts leave several minima in the lifetimes. A start places τ1 and τ2 between their
    limits, from 0 to 1 on a logarithmic scale.
    """
    bounds = np.array(list(vars(limits).values()), dtype=np.float64)
    bounds[_LIFETIMES] = np.log(bounds[_LIFETIMES])
    lower, upper = np.ascontiguousarray(bounds.T)
    guesses = np.tile(np.clip([1.0, 0.5, 0.0, 0.0, 0.0], lower, upper), (len(starts), 1))
    guesses[:, _LIFETIMES] = lower[_LIFETIMES] + np.array(starts) * (upper - lower)[_LIFETIMES]

    columns = np.broadcast_arrays(points.delay_ns, points.spread_ns2, points.g2, points.weight)
    table = np.ascontiguousarray(np.stack(columns, axis=1), dtype=np.float64)
    fitted = np.zeros((len(table), _PARAMETERS + 1))
    _fit_all(table, guesses, lower, upper, fitted)
    fitted[:, _LIFETIMES] = np.exp(fitted[:, _LIFETIMES])
    return Fits(*fitted.T)


@_kernel
def _fit_all(
    table: FloatArray, guesses: FloatArray, lower: FloatArray, upper: FloatArray, fitted: FloatArray
) -> None:
    now, trial, step = np.zeros(_PARAMETERS), np.zeros(_PARAMETERS), np.zeros(_PARAMETERS)
    # The normal equations: the lower triangle of JᵀWJ, and JᵀWr in a last column.
    normal = np.zeros((_PARAMETERS, _PARAMETERS + 1))
    normal_trial = np.zeros((_PARAMETERS, _PARAMETERS + 1))
    factor = np.zeros((_PARAMETERS, _PARAMETERS + 1))
    for curve in range(len(table)):
        for start in range(len(guesses)):
            for i in range(_PARAMETERS):
                now[i] = guesses[start, i]
            chi2 = _evaluate(table[curve], now, normal)
            damping = 1e-4
            for iteration in range(_MAX_ITERATIONS):
                # The amplitudes go first, so that a poor guess of them cannot throw the lifetimes.
                _solve(normal, now, lower, upper, damping, iteration == 0, factor, step)
                for i in range(_PARAMETERS):
                    trial[i] = min(max(now[i] + step[i], lower[i]), upper[i])
                gain = chi2 - _evaluate(table[curve], trial, normal_trial)
                if gain > 0:
                    now, trial, normal, normal_trial = trial, now, normal_trial, normal
                    chi2 -= gain
                    damping /= 5
                elif iteration > 0:
                    damping = max(8 * damping, 1e-2)
                if iteration > 0 and (abs(gain) < _CONVERGED_CHI2 or damping > _MAX_DAMPING):
                    break
            if start == 0 or chi2 < fitted[curve, _PARAMETERS]:
                for i in range(_PARAMETERS):
                    fitted[curve, i] = now[i]
                fitted[curve, _PARAMETERS] = chi2


@_inlined
def _exp_minus(x: float) -> float:
    """exp(−x) for x ≥ 0, to 1e-12. Unlike a library call, it can be vectorised."""
    y = min(x, 50.0) / 256
    value = 1 - y * (1 - y / 2 * (1 - y / 3 * (1 - y / 4 * (1 - y / 5))))
    for _ in range(8):
        value *= value
    return value


@_inlined
def _evaluate(cells: FloatArray, parameters: FloatArray, normal: FloatArray) -> float:
    """Fill in the normal equations and return χ². Scalar sums stay in vector registers."""
    plateau, dip, bunching = parameters[0], parameters[1], parameters[3]
    rate1, rate2 = np.exp(-parameters[2]), np.exp(-parameters[4])
    h00 = h10 = h11 = h20 = h21 = h22 = h30 = h31 = h32 = h33 = h40 = h41 = h42 = h43 = h44 = 0.0
    g0 = g1 = g2 = g3 = g4 = chi2 = 0.0
    for cell in range(cells.shape[1]):
        delay, half_spread, w = cells[0, cell], cells[1, cell] / 2, cells[3, cell]
        fast, slow = _exp_minus(delay * rate1), _exp_minus(delay * rate2)
        curvature1, curvature2 = half_spread * rate1 * rate1, half_spread * rate2 * rate2
        j1, j3 = -fast * (1 + curvature1), slow * (1 + curvature2)
        j2 = dip * (j1 * delay * rate1 + 2 * fast * curvature1)
        j4 = bunching * (j3 * delay * rate2 - 2 * slow * curvature2)
        r = cells[2, cell] - plateau - dip * j1 - bunching * j3
        w1, w2, w3, w4 = w * j1, w * j2, w * j3, w * j4
        h00, h10, h20, h30, h40 = h00 + w, h10 + w1, h20 + w2, h30 + w3, h40 + w4
        h11, h21, h31, h41 = h11 + w1 * j1, h21 + w2 * j1, h31 + w3 * j1, h41 + w4 * j1
        h22, h32, h42 = h22 + w2 * j2, h32 + w3 * j2, h42 + w4 * j2
        h33, h43, h44 = h33 + w3 * j3, h43 + w4 * j3, h44 + w4 * j4
        g0, g1, g2, g3, g4 = g0 + w * r, g1 + w1 * r, g2 + w2 * r, g3 + w3 * r, g4 + w4 * r
        chi2 += w * r * r
    normal[0, 0], normal[1, 0], normal[2, 0], normal[3, 0], normal[4, 0] = h00, h10, h20, h30, h40
    normal[1, 1], normal[2, 1], normal[3, 1], normal[4, 1] = h11, h21, h31, h41
    normal[2, 2], normal[3, 2], normal[4, 2] = h22, h32, h42
    normal[3, 3], normal[4, 3], normal[4, 4] = h33, h43, h44
    normal[0, 5], normal[1, 5], normal[2, 5], normal[3, 5], normal[4, 5] = g0, g1, g2, g3, g4
    return chi2


@_inlined
def _solve(
    normal: FloatArray,
    now: FloatArray,
    lower: FloatArray,
    upper: FloatArray,
    damping: float,
    amplitudes_only: bool,
    factor: FloatArray,
    step: FloatArray,
) -> None:
    """The damped step by Cholesky's method, for the parameters that their limits leave free."""
    held = 0b10100 if amplitudes_only else 0  # one bit a parameter
    for i in range(_PARAMETERS):
        if normal[i, i] < 1e-30 or _is_blocked(now[i], normal[i, _PARAMETERS], lower[i], upper[i]):
            held |= 1 << i
    while True:
        for i in range(_PARAMETERS):
            free = 0.0 if held >> i & 1 else 1.0
            pivot, rest = normal[i, i] * (1 + damping), normal[i, _PARAMETERS]
            for j in range(i):
                entry = normal[i, j]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = entry * factor[j, j]
                pivot -= factor[i, j] ** 2
                rest -= factor[i, j] * factor[j, _PARAMETERS]
            # The diagonal holds reciprocals, so that a zero takes a parameter out of the system.
            factor[i, i] = free / np.sqrt(max(pivot, 1e-12 * normal[i, i], 1e-30))
            factor[i, _PARAMETERS] = rest * factor[i, i]
        was_held = held
        for i in range(_PARAMETERS - 1, -1, -1):
            rest = factor[i, _PARAMETERS]
            for j in range(i + 1, _PARAMETERS):
                rest -= factor[j, i] * step[j]
            step[i] = rest * factor[i, i]
            if step[i] != 0 and _is_blocked(now[i], step[i], lower[i], upper[i]):
                held |= 1 << i
        if held == was_held:
            return


@_inlined
def _is_blocked(value: float, direction: float, lower: float, upper: float) -> bool:
    return (value <= lower and direction <= 0) or (value >= upper and direction >= 0)
