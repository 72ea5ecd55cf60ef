"""Light that repeats on a clock: laser pulses, and a laser that is gated on and off.

A clock shows as a sharp spectral line, and keeps its phase over many cycles. Blinking does neither,
however deep it is, so it is never taken for a gate.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from core.support.arrays import FloatArray, IntArray

_LEAST_CYCLES = 16
_NEIGHBOURS = 12  # frequencies on each side of a line: short of the next harmonic
# A line's amplitude over that of shot noise, and over its neighbours' median. Chance gives e^−25.
_OVER_NOISE, _OVER_NEIGHBOURS = 5.0, 5.5
_LEAST_CONTRAST = 0.02  # the squared Fourier coefficient of the light; mains hum stays far below
_FOLDED_TAGS = 2**17  # give the gain to 1%, within a time in which two clocks keep their phase
_PHASES = 8192
# <I³><I>/<I²>² is 1 for a rectangle, 1.15 for a Gaussian and 1.33 for an exponential decay.
_FLAT_TOP = 1.08
_DARK_SHARE = 0.3  # of the lit level


@dataclass(frozen=True)
class SpectralLine:
    period_ps: float
    span_ps: float  # of the data that showed it, which bounds its precision


@dataclass(frozen=True, eq=False)
class Cycle:
    """The light folded at its period."""

    period_ps: float
    lit_ps: float  # the width of a rectangle that bunches as much
    flat: bool  # it is steady while lit
    overlap: FloatArray  # <I(t)·I(t + τ)>/<I>² over one period of τ

    def gain(self, reach_ps: float) -> float:
        """How many times r1·r2 uncorrelated light gives, on average over |τ| < reach."""
        return float(self.overlap[: 1 + int(reach_ps / self.period_ps * _PHASES)].mean())


def lines_in_pairs(counts: IntArray, bin_ps: float) -> Iterator[SpectralLine]:
    """The periods that a histogram of delays suggests, longest first."""
    return _lines(counts, bin_ps, _LEAST_CONTRAST)


def lines_in_tags(tags: IntArray, bin_ps: int) -> Iterator[SpectralLine]:
    """The periods that the start of a stream suggests, in bins of this width."""
    first_ps = int(tags[0] >> 1)
    bins = min((int(tags[-1] >> 1) - first_ps) // bin_ps, 2**17)
    if bins < 8 * _LEAST_CYCLES:
        return iter(())
    bins = fft.prev_fast_len(bins, real=True)
    used = tags[: np.searchsorted(tags, 2 * (first_ps + bins * bin_ps))]
    used_ps = used[:: 1 + used.size // _FOLDED_TAGS] >> 1
    counts = np.bincount((used_ps - first_ps) // bin_ps, minlength=bins)
    return _lines(counts, bin_ps, np.sqrt(_LEAST_CONTRAST))


def _lines(counts: IntArray, bin_ps: float, least_share: float) -> Iterator[SpectralLine]:
    size = fft.prev_fast_len(counts.size, real=True)
    if size < 8 * _LEAST_CYCLES:
        return
    # Hann's, in single precision, in which the sine is many times as quick.
    taper = np.sin(np.arange(size, dtype=np.float32) * (np.pi / (size - 1))) ** 2
    tapered = counts[:size].astype(np.float32) * taper
    spectrum = np.abs(fft.rfft(tapered))
    band = spectrum[_LEAST_CYCLES : size // 4]
    noise = np.sqrt((tapered * taper).sum())
    # The last bound passes over harmonics that the bins have aliased.
    least = max(_OVER_NOISE * noise, least_share * spectrum[0], 0.1 * band.max())
    for k in _LEAST_CYCLES + np.flatnonzero(band > least):
        around = spectrum[k - _NEIGHBOURS : k + _NEIGHBOURS + 1]
        if spectrum[k] < around.max() or spectrum[k] < _OVER_NEIGHBOURS * np.median(around):
            continue
        is_sideband = spectrum[k : int(1.3 * k)].max() > spectrum[k]
        is_harmonic = spectrum[int(0.3 * k) : int(0.7 * k)].max() > 0.6 * spectrum[k]
        if not (is_sideband or is_harmonic):
            below, peak, above = spectrum[k - 1 : k + 2].tolist()
            cycles = k + 2 * (above - below) / (below + 2 * peak + above)  # exact for this taper
            yield SpectralLine(float(size * bin_ps / cycles), size * bin_ps)


def fold(tags: IntArray, line: SpectralLine, blur_ps: float = 0.0) -> Cycle | None:
    """The cycle behind a line, unless the light loses its phase or never goes dark.

    `blur_ps` is the period of faster pulses, which are smoothed away.
    """
    enough = np.searchsorted(tags, tags[0] + 2 * int(16 * _LEAST_CYCLES * line.period_ps))
    tags = tags[: max(int(enough), _FOLDED_TAGS)]
    tags = tags[:: max(tags.size // _FOLDED_TAGS, 1)]
    times_ps = ((tags >> 1) - (tags[0] >> 1)).astype(np.float64)
    frequency = _sharpened(times_ps, line)
    if frequency is None:
        return None
    times_ps += blur_ps * (np.arange(tags.size) * 0.6180339887 % 1)
    phases = (times_ps * frequency % 1 * _PHASES).astype(np.int64)
    # A cable shifts one detector against the other, so each has its own profile. The early half
    # is held against the late one, which leaves out all that does not repeat.
    is_late = np.arange(tags.size) >= tags.size // 2
    rows = 2 * (tags & 1) + is_late
    profiles = np.bincount(rows * _PHASES + phases, minlength=4 * _PHASES).reshape(2, 2, _PHASES)
    if not profiles.sum(axis=2).all():
        return None
    spectra = fft.rfft(profiles)
    shared = (spectra[:, 0] * spectra[:, 1].conj()).real.sum(axis=0)
    overlap = fft.irfft(shared / shared[0]) * _PHASES

    cells = min(2 ** int(np.ceil(np.log2(32 * max(overlap[:2].mean(), 1)))), _PHASES)
    busier = profiles[profiles.sum(axis=(1, 2)).argmax()]
    profile = busier.sum(axis=0).reshape(cells, -1).sum(axis=1)
    floor = np.quantile(profile, 0.08)
    light = np.maximum(profile - floor, 0)
    if not light.any() or floor > _DARK_SHARE * (profile @ light) / light.sum():
        return None
    first, second, third = (float((light**power).sum()) for power in (1, 2, 3))
    lit_cells = first**2 / second
    flat = lit_cells >= 8 and third * first / second**2 < _FLAT_TOP
    return Cycle(1 / frequency, lit_cells / cells / frequency, flat, overlap)


def _sharpened(times_ps: FloatArray, line: SpectralLine) -> float | None:
    """The line's frequency in 1/ps, well enough to fold all these times. None if they drift off."""
    frequency, span_ps = 1 / line.period_ps, line.span_ps
    if times_ps.size < 200 or times_ps[-1] < _LEAST_CYCLES * line.period_ps:
        return None
    span_ps = min(span_ps, times_ps[-1] / 2)
    while span_ps < times_ps[-1]:
        # What is left of the phase turns slowly, so coarse bins over a longer span resolve it.
        bin_ps, span_ps = span_ps / 4, min(2**13 * span_ps, times_ps[-1])
        used_ps = times_ps[: np.searchsorted(times_ps, span_ps, "right")]
        turns, bins = _phasors(used_ps, frequency), (used_ps / bin_ps).astype(np.int64)
        sums = np.bincount(bins, turns.real) + 1j * np.bincount(bins, turns.imag)
        size = fft.next_fast_len(4 * sums.size)
        frequency += fft.fftfreq(size, bin_ps)[np.abs(fft.fft(sums, size)).argmax()]

    turns = _phasors(times_ps, frequency)
    mean = turns.mean()
    if abs(mean) ** 2 < max(_LEAST_CONTRAST, _OVER_NOISE**2 / turns.size):
        return None
    turns /= mean
    if sum(part.real.mean() < 0.5 for part in np.array_split(turns, 8)) > 1:
        return None
    centred_ps = times_ps - times_ps.mean()
    slope = (centred_ps * turns.imag).sum() / (centred_ps**2).sum()
    return float(frequency + slope / (2 * np.pi))


def _phasors(times_ps: FloatArray, frequency: float) -> np.ndarray:
    angles = (2 * np.pi * (times_ps * frequency % 1)).astype(np.float32)
    return np.cos(angles) - 1j * np.sin(angles)
