"""Evening out a histogram whose bins are no multiple of the resolution of its time tags.

Delays between tags are multiples of the resolution. Such bins hold now more and now fewer of those
delays, or none, and the curve looks like a comb: a misfit at best, a train of pulses at worst.
"""

from dataclasses import replace

import numpy as np

from core.measurement import Measurement
from core.support.arrays import FloatArray, IntArray

_RESOLUTIONS_PS = np.arange(2, 2_501)
_BINS_SEARCHED = 8_192
_CANDIDATES = 24
_LEAST_EVIDENCE = 20.0  # natural logarithm of the likelihood ratio


def without_comb(measurement: Measurement) -> Measurement:
    """The measurement with even bins, and a note of that. Without a comb, the same object."""
    if measurement.increments is None or measurement.detectors is not None:
        return measurement
    comb = _find_comb(measurement.tau_ns, measurement.bin_ns, measurement.increments.sum(axis=0))
    if comb is None:
        return measurement
    step_ps, edges_ps = comb
    firsts = _first_delays(edges_ps, step_ps)
    bin_ps, baseline = 1000 * measurement.bin_ns, measurement.instrument_baseline
    if step_ps > bin_ps:
        teeth = np.diff(firsts) > 0
        tau_ns, increments = firsts[:-1][teeth] * step_ps / 1000, measurement.increments[:, teeth]
        baseline = None if baseline is None else baseline * step_ps / bin_ps
        remedy = "The empty bins were dropped."
    else:
        tau_ns = measurement.tau_ns[1:-1]
        increments = _share_out(measurement.increments, (firsts - 0.5) * step_ps, edges_ps)[:, 1:-1]
        remedy = "Counts were moved between neighbouring bins to even them out."
    note = (
        f"The bins of {bin_ps / 1000:.4g} ns fill unevenly, like a comb, as they do with time tags "
        f"of resolution {step_ps / 1000:g} ns. {remedy}"
    )
    return replace(
        measurement,
        tau_ns=tau_ns,
        increments=increments,
        instrument_baseline=baseline,
        normalised=None,
        assumptions=(*measurement.assumptions, note),
    )


def _first_delays(edges_ps: FloatArray, step_ps: int) -> FloatArray:
    """The first possible delay at or after each edge, in steps."""
    return np.ceil((edges_ps - 1e-3) / step_ps)


def _find_comb(
    tau_ns: FloatArray, bin_ns: float, counts: IntArray
) -> tuple[int, FloatArray] | None:
    """The resolution and the bin edges that explain the counts' pattern, if any do."""
    bin_ps, searched = 1000 * bin_ns, counts[:_BINS_SEARCHED]
    # A comb modulates the counts at one cycle a step, by the sinc of the steps in a bin.
    ratios = bin_ps / _RESOLUTIONS_PS
    spectrum = np.abs(np.fft.fft(searched - searched.mean(), 8 * searched.size))
    seen = spectrum[np.rint(ratios * spectrum.size).astype(np.int64) % spectrum.size]
    expected = np.abs(np.sinc(ratios)) * searched.sum()
    plausible = (expected > 3 * np.sqrt(searched.sum())) & (ratios * searched.size > 16)
    plausible &= (seen > 0.5 * expected) & (seen < 2.5 * expected)  # aliases add up
    strongest = np.argsort(-expected[plausible])[:_CANDIDATES]

    best, best_evidence = None, _LEAST_EVIDENCE
    for step_ps in _RESOLUTIONS_PS[plausible][strongest].tolist():
        for shift in (0.5, 0.0):  # the delays name the bins' centres, or their left edges
            edges_ps = 1000 * tau_ns[0] + bin_ps * (np.arange(tau_ns.size + 1) - shift)
            delays = np.diff(_first_delays(edges_ps[: searched.size + 1], step_ps))
            evidence = _evidence(searched, delays, reach=4 + round(step_ps / bin_ps))
            if evidence > best_evidence:
                best, best_evidence = (step_ps, edges_ps), evidence
    return best


def _evidence(counts: IntArray, delays: FloatArray, reach: int) -> float:
    """How much better the pattern of `delays` fits than a smooth curve; 0 if it misfits."""
    if counts[delays == 0].any():
        return 0.0

    def local_sum(values: np.ndarray) -> FloatArray:
        return np.convolve(values, np.ones(2 * reach + 1))[reach:-reach]

    nearby = local_sum(counts)
    smooth, combed = nearby / local_sum(np.ones(counts.size)), delays * nearby
    combed /= np.maximum(local_sum(delays), 1)
    # The pattern must have the very depth that it predicts, which laser pulses will not have.
    fuller = delays == delays.max()
    predicted = combed[fuller].sum()
    tolerance = 4 * np.sqrt(predicted) + 0.1 * (predicted - smooth[fuller].sum())
    if abs(counts[fuller].sum() - predicted) > tolerance:
        return 0.0
    # A median, so that a dip or a peak does not count. It is 0.45 for shot noise alone.
    variance = np.maximum(combed, 1) + (0.01 * combed) ** 2
    if np.median((counts - combed) ** 2 / variance) > 1:
        return 0.0
    lit, gains = counts > 0, smooth - combed
    gains[lit] += counts[lit] * np.log(combed[lit] / smooth[lit])
    # A comb repeats, whereas a dip within one bin can pass for one of its short teeth.
    return float(gains.sum() - local_sum(gains).max())


def _share_out(increments: IntArray, true_ps: FloatArray, edges_ps: FloatArray) -> IntArray:
    """Move the counts from the bins that they truly cover to the even ones.

    Drawing which counts move keeps the bins independent and Poisson, which fractions would not.
    """
    rng = np.random.default_rng(0)
    overhang_ps, widths_ps = true_ps - edges_ps, np.diff(true_ps)
    left = np.maximum(-overhang_ps[:-1], 0) / widths_ps
    right = np.maximum(overhang_ps[1:], 0) / widths_ps
    shares = np.column_stack((left, right, np.maximum(1 - left - right, 0)))
    evened = np.empty_like(increments)
    for step, counts in enumerate(increments):
        to_left, to_right, staying = rng.multinomial(counts, shares).T
        evened[step] = staying + np.roll(to_left, -1) + np.roll(to_right, 1)
    return evened
