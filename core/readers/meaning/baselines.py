"""What a column of normalised values says of g2 = 1, which is often less than its label claims."""

import re

import numpy as np

from core.support.arrays import FloatArray

SETTLES_AT_ONE = (
    "The normalised values settle at 1 within their noise. The file does not tell whether "
    "the instrument measured that or they were scaled to it, so they were not used."
)

# Printing normalised values to two decimals costs this much, and to three digits a little less.
_ROUNDING = 0.0051
# The mean of a g2 curve. Far outside this the values are scaled otherwise, such as per second.
_PLAUSIBLE_MEAN_G2 = (0.3, 50.0)
# Scripts average so many bins, or such a part of all, for the plateau.
_ROUND_LENGTHS = (5, 10, 20, 25, 30, 40, 50, 100, 150, 200, 250, 300, 400, 500, 1000, 2000)
_ROUND_PARTS = (20, 10, 8, 5, 4, 3)
_CHANCE_MATCH = 0.02
_SIGMAS = 3.0
_LOWEST_PLATEAU = 0.85  # of a g2 curve, with room for a window that ends inside the dip
_SAYS_MINUS_ONE = re.compile(r"^g.{0,12}?[-−–] ?1(?![\d.])", re.IGNORECASE)
_FCS_LABEL = re.compile(r"G(?: ?\((?:t|tau|τ)\))?", re.IGNORECASE)


def instrument_baselines(counts: FloatArray, normalised: FloatArray) -> FloatArray | None:
    """The counts a bin that stand for g2 = 1 in each column; None unless one explains each."""
    if counts.shape != normalised.shape or not counts.any(axis=1).all():
        return None
    used = np.flatnonzero(counts.any(axis=0))
    means = normalised[:, used[0] : used[-1] + 1].mean(axis=1)
    low, high = _PLAUSIBLE_MEAN_G2
    # Dividing by the highest bin would lower the whole curve, and with it g2(0).
    by_peak = (normalised.max(axis=1) == 1).all()
    if by_peak or not low < means.mean() < high or (means < 1e-6).any():
        return None
    baselines = counts.sum(axis=1) / (means * (used[-1] + 1 - used[0]))
    errors = np.abs(counts / baselines[:, None] - normalised)
    return baselines if (errors <= _ROUNDING * np.maximum(normalised, 1)).mean() > 0.98 else None


def why_no_baseline(counts: FloatArray, normalised: FloatArray, vouched: bool) -> str | None:
    """Why counts / normalised seems to come from the curve itself, which hides slow bunching.

    A true baseline may well lie within the noise of the plateau, but it does not equal an average
    of the counts to the last digit. One that merely agrees is kept if it is `vouched` for, by the
    format or by count rates: otherwise it may as well be a fitted plateau.
    """
    baseline, tolerance = _divisor(counts, normalised)
    if average := _average_equal_to(counts, baseline, tolerance):
        return (
            f"The normalised values equal the counts divided by {average}, so they were not taken "
            "for an instrument's baseline."
        )
    if not vouched and _agrees_with_plateau(np.trim_zeros(counts), baseline):
        return SETTLES_AT_ONE
    return None


def _divisor(counts: FloatArray, normalised: FloatArray) -> tuple[float, float]:
    """The middle and half the range of the divisors that give these values to their last digit."""
    filled = (counts > 0) & (normalised > 0)
    values = normalised[filled]
    rounding = 1e-14 * values
    for scale in (1.0, 10 ** np.floor(np.log10(values))):  # so many decimals, or so many digits
        for place in 10.0 ** -np.arange(1, 11):
            if np.allclose(digits := values / (scale * place), np.rint(digits), 1e-14, 0):
                rounding = np.maximum(rounding, 0.5001 * scale * place)
                break
    low = (counts[filled] / (values + rounding)).max()
    high = (counts[filled] / (values - rounding)).min()
    if low <= high:
        return float(low + high) / 2, float(high - low) / 2
    # They were rounded before they were printed, as single-precision numbers are.
    return float(counts.sum() / normalised.sum()), float(
        np.clip(low - high, 1e-7 * low, 1e-4 * low)
    )


def _average_equal_to(counts: FloatArray, baseline: float, tolerance: float) -> str | None:
    for name, value in (("their mean", counts.mean()), ("their median", np.median(counts))):
        if abs(value - baseline) <= tolerance:
            return name
    lengths = np.arange(1, counts.size // 2 + 1)
    first, last = (np.cumsum(each)[: lengths.size] for each in (counts, counts[::-1]))
    means = {
        "the mean of the first {} bins": first / lengths,
        "the mean of the last {} bins": last / lengths,
        "the mean of {} bins at either end": (first + last) / (2 * lengths),
        # An even number of bins has one more before zero delay than after it.
        "the mean of about {} bins at either end": (first + last - counts[::-1][: lengths.size])
        / (2 * lengths - 1),
    }
    misses = np.abs(np.array(list(means.values())) - baseline)
    # With few digits, one of so many means would match by chance: then only round lengths count.
    near_misses = ((misses > tolerance) & (misses < 200 * tolerance)).sum()
    if near_misses / 200 > _CHANCE_MATCH:
        usual = (*_ROUND_LENGTHS, *(counts.size // part for part in _ROUND_PARTS))
        misses[:, ~np.isin(lengths, usual)] = np.inf
    misses[:, : _ROUND_LENGTHS[0] - 1] = np.inf
    kind, index = np.unravel_index(misses.argmin(), misses.shape)
    return list(means)[kind].format(lengths[index]) if misses.min() <= tolerance else None


def _agrees_with_plateau(counts: FloatArray, baseline: float) -> bool:
    length = max(counts.size // 8, 1)
    ends = counts[:length], counts[-length:]
    return any(
        abs(bins.mean() - baseline) < _SIGMAS * np.sqrt(baseline / bins.size)
        for bins in (*ends, np.concatenate(ends))
    )


def is_g2_minus_one(label: str, values: FloatArray) -> bool:
    """Whether these are G = g2 - 1, as in fluorescence correlation spectroscopy."""
    if values.min() < -1.001 or values.max() == 1:
        return False
    if _SAYS_MINUS_ONE.search(label):
        return True
    level = float(np.median(values))
    # Pulsed light has a low median too, but its peaks lift the mean.
    is_low = level < _LOWEST_PLATEAU and (values.min() < 0 or values.mean() < 1.2 * level)
    if _FCS_LABEL.fullmatch(label.strip()):
        return is_low or _has_noise_of(values, level + 1)
    return is_low and _has_noise_of(values, level + 1)


def _has_noise_of(values: FloatArray, g2: float) -> bool:
    """Where single counts show as steps of q in the values, shot noise has the variance q·g2."""
    gaps = np.diff(np.unique(values))
    if gaps.size < 10 or gaps.min() < 1e-12:
        return False
    step = gaps.min()
    is_rounding = abs(np.log10(step) - np.rint(np.log10(step))) < 0.01
    if is_rounding or np.median(np.abs(gaps / step - np.rint(gaps / step))) > 0.1:
        return False
    variance = (1.4826 * np.median(np.abs(np.diff(values)))) ** 2 / 2
    return bool(abs(variance / step - g2) < min(0.3 * g2, 0.5))
