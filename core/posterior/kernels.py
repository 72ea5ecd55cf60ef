"""The compiled likelihood of a dip on an envelope: its maximum, and samples of it.

With D the dip's profile and t the delay from zero, the counts are Poisson about

    [(1 − D)·(level + Σ bunching·e^(−|t|/τ)) + bottom·D] · fall(t)

averaged over each group of bins. The fall, of a start-stop histogram, is e^(slope·t) or
e^(−decay·|τ − kink|), and is 1 at zero delay. That is linear in the first four parameters.
A parameter whose limits are equal is held, so the limits say which model is meant.

All that these kernels call is in this file, since numba's cache notices no change in another.
"""

from typing import Any

import numpy as np
from numba import int64, njit, types, uint64
from numba.extending import intrinsic

from core.support.arrays import FloatArray, IntArray

LEVEL, BOTTOM, BUNCHING, SLOW_BUNCHING = range(4)
LOG_WIDTH, OFFSET, SLOPE, KINK, DECAY, LOG_TAU3, LOG_TAU2, ROW = range(4, 12)
AMPLITUDES, PARAMETERS = 4, 12
# The rows of a model. A Gaussian of `SCALE` about `CENTRE` stands in for the prior in the search.
VALUE, LOWER, UPPER, CENTRE, SCALE = range(5)
# The rows of the data. `EXPOSURE` is the counts expected at a height of 1, and `DELAY` the left
# edge of each group; the last column only closes the last group.
DELAY, EXPOSURE, COUNTS = range(3)
POINTS_PER_WIDTH = 32
DRAWS = 4  # of the amplitudes, for each draw of the other parameters

_DIP, _FAST, _SLOW, _TILT, _SCRATCH = range(5)
_MAX_ITERATIONS = 25
# Multiples of these, modulo 1, fill a cube more evenly than random numbers, and need no seed.
_STRIDES = np.sqrt(np.array([13.0, 2, 11, 29, 3, 5, 19, 37, 23, 31, 7, 17])) % 1

_kernel = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_inlined = njit(inline="always")


def _cast(source: Any, target: Any) -> Any:
    def define(context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), emit

    return intrinsic(define)


_bits_of, _float_of = _cast(types.float64, types.int64), _cast(types.int64, types.float64)


@_inlined
def _log(x: float) -> float:
    """To 1e-12. Unlike a library call, it can be vectorised, as can `_exp`."""
    power = (_bits_of(x) - 0x3FE6A09E667F3BCD) >> 52  # the bits of √½
    mantissa = _float_of(_bits_of(x) - (power << 52))
    s = (mantissa - 1) / (mantissa + 1)
    q = s * s
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q / 13)))))
    return float(2 * s * series + 0.6931471805599453 * power)


@_inlined
def _exp(x: float) -> float:
    y = max(min(x, 50.0), -50.0) / 256
    value = 1 + y * (1 + y / 2 * (1 + y / 3 * (1 + y / 4 * (1 + y / 5))))
    for _ in range(8):
        value *= value
    return value


@_kernel
def _fill_dip(x: FloatArray, data: FloatArray, table: FloatArray, parts: FloatArray) -> None:
    row, width, offset = uint64(x[ROW]), np.exp(x[LOG_WIDTH]), x[OFFSET]
    mix, last, area = x[ROW] - row, table.shape[1] - 2.0, parts[_SCRATCH]
    one, other = table[row], table[row + uint64(1)]
    for i in range(data.shape[1]):
        place = min(abs(data[DELAY, i] - offset) * (POINTS_PER_WIDTH / width), last)
        at = uint64(place)
        after, rest = at + uint64(1), place - at
        left = one[at, 0] + mix * (other[at, 0] - one[at, 0])
        right = one[after, 0] + mix * (other[after, 0] - one[after, 0])
        before = one[at, 1] + mix * (other[at, 1] - one[at, 1])
        within = rest * (left + rest * (right - left) / 2) / POINTS_PER_WIDTH
        area[i] = (before + within) * (width if data[DELAY, i] > offset else -width)
    for i in range(data.shape[1] - 1):
        parts[_DIP, i] = (area[i + 1] - area[i]) / (data[DELAY, i + 1] - data[DELAY, i])


@_kernel
def _fill_hill(offset: float, log_tau: float, data: FloatArray, parts: FloatArray, to: int) -> None:
    tau, area, delay, hill = np.exp(log_tau), parts[_SCRATCH], data[DELAY], parts[to]
    for i in range(delay.size):
        area[i] = (1 - _exp(-abs(delay[i] - offset) / tau)) * (tau if delay[i] > offset else -tau)
    for i in range(delay.size - 1):
        hill[i] = (area[i + 1] - area[i]) / (delay[i + 1] - delay[i])


@_kernel
def _fill(
    x: FloatArray, upper: FloatArray, data: FloatArray, table: FloatArray, parts: FloatArray
) -> None:
    """The parts of the curve that the amplitudes multiply."""
    _fill_dip(x, data, table, parts)
    for hill in range(2):
        if upper[BUNCHING + hill] > 0:
            _fill_hill(x[OFFSET], x[LOG_TAU2 - hill], data, parts, _FAST + hill)
    offset, slope, decay, kink = x[OFFSET], x[SLOPE], x[DECAY], x[KINK] - x[OFFSET]
    for i in range(data.shape[1] - 1):
        t = (data[DELAY, i] + data[DELAY, i + 1]) / 2 - offset
        parts[_TILT, i] = data[EXPOSURE, i] * _exp(slope * t - decay * (abs(t - kink) - abs(kink)))


@_kernel
def _log_likelihood(x: FloatArray, data: FloatArray, parts: FloatArray, mean: FloatArray) -> float:
    """Also fills in `mean`, the expected counts."""
    level, bottom, fast, slow, total = x[LEVEL], x[BOTTOM], x[BUNCHING], x[SLOW_BUNCHING], 0.0
    for i in range(mean.size):
        top = level + fast * parts[_FAST, i] + slow * parts[_SLOW, i]
        expected = max(top + (bottom - top) * parts[_DIP, i], 1e-7) * parts[_TILT, i] + 1e-30
        mean[i] = expected
        total += data[COUNTS, i] * _log(expected) - expected
    return total


@_kernel
def _amplitude_slopes(parts: FloatArray, slopes: FloatArray) -> None:
    for i in range(slopes.shape[1]):
        outside = parts[_TILT, i] * (1 - parts[_DIP, i])
        slopes[LEVEL, i], slopes[BOTTOM, i] = outside, parts[_TILT, i] - outside
        slopes[BUNCHING, i] = outside * parts[_FAST, i]
        slopes[SLOW_BUNCHING, i] = outside * parts[_SLOW, i]


@_kernel
def _normal_equations(
    slopes: FloatArray,
    weights: FloatArray,
    targets: FloatArray,
    model: FloatArray,
    normal: FloatArray,
) -> None:
    """The lower triangle of JᵀWJ with the prior's curvature, and JᵀW·targets in a last row."""
    size = normal.shape[1]
    for j in range(size):
        for k in range(j + 1):
            total = 0.0
            if model[UPPER, j] > model[LOWER, j] and model[UPPER, k] > model[LOWER, k]:
                for i in range(weights.size):
                    total += slopes[j, i] * slopes[k, i] * weights[i]
            normal[j, k] = total
        normal[j, j] += model[SCALE, j] ** -2
        total = 0.0
        if model[UPPER, j] > model[LOWER, j]:
            for i in range(weights.size):
                total += slopes[j, i] * targets[i] * weights[i]
        normal[size, j] = total


@_kernel
def _solve(
    normal: FloatArray, damping: float, held: Any, factor: FloatArray, step: FloatArray
) -> None:
    """Cholesky's method. `held` has a bit for each parameter that is to stay where it is."""
    size = normal.shape[1]
    for j in range(size + 1):
        for k in range(min(j + 1, size)):
            total = 0.0 if (held >> j | held >> k) & 1 else normal[j, k] * (1 + damping * (j == k))
            for i in range(k):
                total -= factor[j, i] * factor[k, i]
            if j == k:
                factor[j, j] = np.sqrt(max(total, 1e-13 * normal[j, j]))
            else:
                factor[j, k] = total / factor[k, k]
    for j in range(size - 1, -1, -1):
        total = factor[size, j]
        for i in range(j + 1, size):
            total -= factor[i, j] * step[i]
        step[j] = total / factor[j, j]


@_kernel
def _fisher_weights(
    x: FloatArray, parts: FloatArray, mean: FloatArray, weights: FloatArray
) -> None:
    """1/variance. An empty bottom is less sure than its mean says, so two counts are added."""
    exposure = 1e-30
    for i in range(mean.size):
        exposure += parts[_TILT, i] * parts[_DIP, i] ** 2
    lift = min(2 / exposure, x[LEVEL] + x[BUNCHING])
    for i in range(mean.size):
        weights[i] = 1 / (mean[i] + parts[_TILT, i] * (lift * abs(parts[_DIP, i]) + 1e-4))


@_kernel
def _penalty(x: FloatArray, model: FloatArray) -> float:
    total = 0.0
    for j in range(PARAMETERS):
        total += ((x[j] - model[CENTRE, j]) / model[SCALE, j]) ** 2 / 2
    return total


@_kernel
def _fit_amplitudes(
    slopes: FloatArray,
    weights: FloatArray,
    data: FloatArray,
    model: FloatArray,
    normal: FloatArray,
    factor: FloatArray,
    fitted: FloatArray,
) -> None:
    """By weighted least squares, heedless of the limits."""
    _normal_equations(slopes, weights, data[COUNTS], model, normal)
    for j in range(AMPLITUDES):
        normal[AMPLITUDES, j] += model[CENTRE, j] / model[SCALE, j] ** 2
    _solve(normal, 0.0, int64(0), factor, fitted)


@_kernel
def _is_blocked(x: FloatArray, j: int, direction: float, model: FloatArray) -> int:
    upper = model[UPPER, j]
    if j == BOTTOM:
        upper = min(upper, x[LEVEL] + x[BUNCHING] + x[SLOW_BUNCHING])
    return int((x[j] <= model[LOWER, j] and direction <= 0) or (x[j] >= upper and direction >= 0))


@_kernel
def _move(x: FloatArray, step: FloatArray, model: FloatArray, to: FloatArray) -> None:
    """As far as the limits allow. A dip may not turn into a peak."""
    for j in range(PARAMETERS):
        to[j] = min(max(x[j] + step[j], model[LOWER, j]), model[UPPER, j])
    to[BOTTOM] = max(
        min(to[BOTTOM], to[LEVEL] + to[BUNCHING] + to[SLOW_BUNCHING]), model[LOWER, BOTTOM]
    )


@_kernel
def climb(
    models: FloatArray,
    data: FloatArray,
    table: FloatArray,
    heights: FloatArray,
    factors: FloatArray,
) -> None:
    """Move each model's `VALUE` to its maximum, by damped Fisher scoring within its limits.

    Gives the log-likelihoods there, and the Cholesky factors of the information.
    """
    groups = data.shape[1] - 1
    parts, slopes = np.zeros((5, groups + 1)), np.zeros((PARAMETERS, groups))
    mean, moved, weights = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    normal = np.zeros((PARAMETERS + 1, PARAMETERS))
    inner, inner_factor = np.zeros((2, AMPLITUDES + 1, AMPLITUDES))
    trial, step = np.zeros(PARAMETERS), np.zeros(PARAMETERS)
    for index in range(len(models)):
        model, factor = models[index], factors[index]
        x, lower, upper = model[VALUE], model[LOWER], model[UPPER]
        _fill(x, upper, data, table, parts)
        height = _log_likelihood(x, data, parts, mean) - _penalty(x, model)
        damping, gain = 1e-6, 1.0
        for iteration in range(_MAX_ITERATIONS):
            _amplitude_slopes(parts, slopes)
            _fisher_weights(x, parts, mean, weights)
            held = int64(0)
            for j in range(PARAMETERS):
                trial[j] = x[j]
            for j in range(AMPLITUDES, PARAMETERS):
                if upper[j] > lower[j] and iteration:  # the amplitudes go first
                    nudge = 1e-4 * min(model[SCALE, j], upper[j] - lower[j])
                    if j == OFFSET:
                        nudge = min(nudge, 0.01 * np.exp(x[LOG_WIDTH]))
                    nudge *= 1 if x[j] + nudge < upper[j] else -1
                    trial[j] = x[j] + nudge
                    _fill(trial, upper, data, table, parts)
                    _log_likelihood(trial, data, parts, moved)
                    trial[j] = x[j]
                    for i in range(groups):
                        slopes[j, i] = (moved[i] - mean[i]) / nudge
                else:
                    held |= 1 << j
            for i in range(groups):
                moved[i] = (data[COUNTS, i] / mean[i] - 1) / weights[i]
            _normal_equations(slopes, weights, moved, model, normal)
            if iteration > 1 and gain < 0.03:
                break
            for j in range(PARAMETERS):
                normal[PARAMETERS, j] -= (x[j] - model[CENTRE, j]) / model[SCALE, j] ** 2
                held |= _is_blocked(x, j, normal[PARAMETERS, j], model) << j
            for _ in range(10):
                _solve(normal, damping, held, factor, step)
                blocked = held
                for j in range(PARAMETERS):
                    blocked |= _is_blocked(x, j, step[j], model) << j
                if blocked != held:
                    _solve(normal, damping, blocked, factor, step)
                _move(x, step, model, trial)
                _fill(trial, upper, data, table, parts)
                gain = _log_likelihood(trial, data, parts, mean) - _penalty(trial, model) - height
                if gain < 0:  # the step may have left a curved ridge, which the amplitudes regain
                    _amplitude_slopes(parts, slopes)
                    _fit_amplitudes(slopes, weights, data, model, inner, inner_factor, trial)
                    _move(trial, 0 * step, model, trial)
                    gain = (
                        _log_likelihood(trial, data, parts, mean) - _penalty(trial, model) - height
                    )
                if gain > -1e-9:
                    break
                damping = max(8 * damping, 1e-3)
            if gain > 0:
                height += gain
                _move(trial, 0 * step, model, x)
                damping /= 10
            else:
                _fill(x, upper, data, table, parts)
                _log_likelihood(x, data, parts, mean)
            damping = damping if iteration else 1e-6
        heights[index] = height + _penalty(x, model)
        _solve(normal, 0.0, int64(0), factor, step)


@_kernel
def _draw(
    x: FloatArray,
    centre: FloatArray,
    factor: FloatArray,
    model: FloatArray,
    spread: FloatArray,
    uniforms: FloatArray,
    first: Any,
) -> float:
    """Draw parameters from `first` on, last first, each given the later ones. Returns ln density.

    The law is logistic, cut at the limits: nearly Gaussian, with tails that are safely heavier.
    """
    density, size = 1.0, factor.shape[1]
    for j in range(size - 1, first - 1, -1):
        lower, upper = model[LOWER, j], model[UPPER, j]
        x[j] = lower
        if upper > lower:
            pull = 0.0
            for i in range(j + 1, size):
                pull += factor[i, j] * (x[i] - centre[i])
            mean = centre[j] - pull / factor[j, j]
            scale = 0.57 * min(spread[j] / factor[j, j], 1.2 * model[SCALE, j])
            inside = min(max(mean, lower - 2 * scale), upper + 2 * scale)
            if inside != mean:  # far beyond a limit, the likelihood falls steeply from it
                scale /= 1 + abs(mean - inside) / (4 * scale)
                mean = min(max(mean, lower - 2 * scale), upper + 2 * scale)
            low = 1 / (1 + _exp((mean - lower) / scale))
            span = 1 / (1 + _exp((mean - upper) / scale)) - low + 1e-300
            share = min(max(low + span * uniforms[j], 1e-12), 1 - 1e-12)
            x[j] = min(max(mean + scale * _log(share / (1 - share)), lower), upper)
            density *= share * (1 - share) / (scale * span)
    return _log(density)


@_kernel
def sample(
    models: FloatArray,
    factors: FloatArray,
    sizes: IntArray,
    spread: FloatArray,
    data: FloatArray,
    table: FloatArray,
    points: FloatArray,
    log_weights: FloatArray,
) -> None:
    """Importance samples of each model's likelihood: `DRAWS` points for each of its `sizes`.

    The amplitudes are fitted anew for each draw of the rest, which follows curved ridges.
    """
    groups = data.shape[1] - 1
    parts, slopes = np.zeros((5, groups + 1)), np.zeros((AMPLITUDES, groups))
    mean, weights = np.zeros(groups), np.zeros(groups)
    normal, factor = np.zeros((AMPLITUDES + 1, AMPLITUDES)), np.zeros((AMPLITUDES + 1, AMPLITUDES))
    x, fitted, uniforms = np.zeros(PARAMETERS), np.zeros(AMPLITUDES), np.zeros(PARAMETERS)
    point = 0
    for index in range(len(models)):
        model = models[index]
        _fill(model[VALUE], model[UPPER], data, table, parts)
        _log_likelihood(model[VALUE], data, parts, mean)
        _fisher_weights(model[VALUE], parts, mean, weights)
        log_size = np.log(sizes[index] * DRAWS)
        for draw in range(sizes[index]):
            for j in range(AMPLITUDES, PARAMETERS):
                uniforms[j] = (0.5 + draw * _STRIDES[j]) % 1
            log_density = _draw(
                x, model[VALUE], factors[index], model, spread, uniforms, int64(AMPLITUDES)
            )
            _fill(x, model[UPPER], data, table, parts)
            _amplitude_slopes(parts, slopes)
            _fit_amplitudes(slopes, weights, data, model, normal, factor, fitted)
            for repeat in range(DRAWS):
                for j in range(AMPLITUDES):
                    uniforms[j] = (0.37 + (draw * DRAWS + repeat) * _STRIDES[j]) % 1
                uniforms[BOTTOM] = (repeat + (0.5 + draw * _STRIDES[BOTTOM]) % 1) / DRAWS
                inner = _draw(x, fitted, factor, model, spread, uniforms, int64(0))
                log_likelihood = _log_likelihood(x, data, parts, mean)
                log_weights[point] = log_likelihood - log_density - inner - log_size
                for j in range(PARAMETERS):
                    points[j, point] = x[j]
                point += 1


@_kernel
def expected_counts(x: FloatArray, data: FloatArray, table: FloatArray) -> FloatArray:
    parts, mean = np.zeros((5, data.shape[1])), np.zeros(data.shape[1] - 1)
    _fill(x, x, data, table, parts)
    _log_likelihood(x, data, parts, mean)
    return mean
