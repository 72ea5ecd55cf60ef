"""What a spot promises before it is measured: the best g2(0), and the time to a call."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from core.physics.models import diluted_g2_zero
from core.scans.finding import ScanPeak
from core.scans.scan import ConfocalScan

USUAL_TAU1_NS = 3.0

_LINE = 0.5
_HOPELESS_AFTER_S = 3600.0
_NOTABLE_STRAY = 0.05
_WIDE = 1.5  # times the focus
# A call takes PAIRS·(g2(0) + FLOOR)/(distance to the line)² uncorrelated pairs within one τ1. The
# two numbers are fitted to the analysis, and benchmarks/spot_times.py holds them against it.
_PAIRS, _FLOOR = 27.0, 0.2


@dataclass(frozen=True)
class Prospect:
    number: int
    x_um: float
    y_um: float
    rate_hz: float  # at its centre, above the background
    background_hz: float
    width_um: float  # σ of the Gaussian
    background_share: float
    best_g2_zero: float  # that of a lone emitter on this background, and beside these neighbours
    time_to_call_s: float | None  # if it is one; None where it could never be called single
    hopeless: bool
    remark: str


def time_to_call_s(total_hz: float, g2_zero: float, tau1_ns: float) -> float | None:
    """For a continuous laser, and the light split evenly between two detectors."""
    if g2_zero >= _LINE or total_hz <= 0:
        return None
    pairs = _PAIRS * (g2_zero + _FLOOR) / (_LINE - g2_zero) ** 2
    return pairs / ((total_hz / 2) ** 2 * tau1_ns * 1e-9)


def prospects(
    scan: ConfocalScan, peaks: Mapping[int, ScanPeak], tau1_ns: float = USUAL_TAU1_NS
) -> list[Prospect]:
    """The spots by their numbers, best first: the quickest to call, with wide ones after them."""

    def rank(spot: Prospect) -> tuple[bool, bool, float, float]:
        is_wide = peaks[spot.number].breadth > _WIDE
        return spot.hopeless, is_wide, spot.time_to_call_s or math.inf, -spot.rate_hz

    return sorted((_prospect(scan, *item, tau1_ns) for item in peaks.items()), key=rank)


def numbered(scan: ConfocalScan, peaks: list[ScanPeak]) -> dict[int, ScanPeak]:
    """From 1, in the order of their promise."""
    ranked = prospects(scan, dict(enumerate(peaks)))
    return {number: peaks[spot.number] for number, spot in enumerate(ranked, 1)}


def _prospect(scan: ConfocalScan, number: int, peak: ScanPeak, tau1_ns: float) -> Prospect:
    rate_hz, background_hz = (v * (scan.hz_per_value or 1) for v in (peak.height, peak.background))
    share = background_hz / (rate_hz + background_hz) if rate_hz else 1.0
    stray_share = peak.stray / (peak.height + peak.stray) if peak.stray > 0 else 0.0
    total_hz = rate_hz + background_hz + peak.stray * (scan.hz_per_value or 1)
    g2_zero = diluted_g2_zero(1 - rate_hz / total_hz if rate_hz else 1.0, 1)
    time_s = time_to_call_s(total_hz, g2_zero, tau1_ns)
    # Values in an unknown unit say nothing certain about time.
    is_slow = time_s is not None and time_s > _HOPELESS_AFTER_S and scan.hz_per_value is not None
    remarks = {
        "too much background": time_s is None,
        "a call would take over an hour": is_slow,
        "a neighbour adds its light": stray_share > _NOTABLE_STRAY,
        "wide: perhaps a cluster": peak.breadth > _WIDE,
    }
    return Prospect(
        number,
        *scan.to_um(peak.x_px, peak.y_px),
        rate_hz=rate_hz,
        background_hz=background_hz,
        width_um=peak.sigma_px * math.sqrt(math.prod(scan.step_um)),
        background_share=share,
        best_g2_zero=g2_zero,
        time_to_call_s=time_s,
        hopeless=time_s is None or is_slow,
        remark="; ".join(remark for remark, holds in remarks.items() if holds),
    )
