"""A narrow peak at zero delay, as laser light or photon pairs give, which no dip can describe."""

import numpy as np

from core.physics.histogram import Histogram
from core.posterior import artefacts
from core.posterior.belief import Belief
from core.posterior.contrast import Peak
from core.posterior.finding import Finding


def lone_peak(
    finding: Finding, histogram: Histogram, peaks: list[Peak], offset_ns: float | None
) -> Finding | None:
    """What replaces `finding` if there is such a peak. One at another delay proves nothing."""
    if not peaks or not artefacts.is_narrow(peak := peaks[0], histogram.bin_ns):
        return None
    half_widths = np.abs(histogram.tau_ns - peak.centre_ns) / peak.half_width_ns
    inside, outside = histogram.counts[half_widths <= 1], histogram.counts[half_widths > 3]
    dominates = inside.sum() > 0.5 * histogram.total
    is_alone = len(peaks) == 1 or peaks[1].sigmas < peak.sigmas / 4
    at_zero = abs(peak.centre_ns - (offset_ns or 0.0)) <= peak.half_width_ns
    if not is_alone or (finding.belief.p_dip > 0.99 and not dominates):
        return None
    if not (at_zero or (dominates and offset_ns is None)):
        return None

    baseline = finding.baseline
    if not finding.uses_rates and outside.size:
        # The median ignores the peak's wings, but is zero where counts are sparse.
        baseline = max(float(np.median(outside) or outside.mean()), 1 / outside.size)
    height = max(float(inside.max()) / baseline, 1.0)
    noise = height * float(np.sqrt(1 / max(inside.max(), 1) + 1 / (baseline * outside.size + 1)))
    belief = Belief.from_points(np.array([height]), np.ones(1), 0.0, 0.0)
    return Finding(
        belief.widened(min(noise, 0.1 * height), noise),
        baseline,
        finding.uses_rates,
        offset_ns=peak.centre_ns if offset_ns is None else offset_ns,
        lone_peak=peak,
    )
