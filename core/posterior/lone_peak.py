"""A narrow peak at zero delay, as laser light or photon pairs give, which no dip can describe."""

import numpy as np

from core.physics.histogram import Histogram
from core.posterior import artefacts
from core.posterior.belief import Belief
from core.posterior.contrast import Peak
from core.posterior.finding import Finding, Obstacle

_HEIGHTS = 500
_UNFIT_DISPERSION, _LEAST_KEPT = 10.0, 0.25
# That the peak is cross-talk or afterglow, and zero delay lies elsewhere.
_P_STRAY = {"at zero": 0.1, "elsewhere": 0.3}


def lone_peak(
    finding: Finding,
    histogram: Histogram,
    peaks: list[Peak],
    offset_ns: float | None,
    has_dip: bool,
) -> Finding | None:
    """What replaces `finding`, which left the peak out, if there is such a peak.

    `has_dip` says whether the scan saw a plain dip.
    """
    # Peaks that no dip and no hill describe are taken together, whatever their widths.
    is_unfit = finding.misfit is not None and finding.misfit.dispersion > _UNFIT_DISPERSION
    # A fit that had to leave most of the counts out has not described them either.
    is_unfit |= histogram.without(list(finding.excluded)).total < _LEAST_KEPT * histogram.total
    if not peaks or not (artefacts.is_narrow(peak := peaks[0], histogram.bin_ns) or is_unfit):
        return None
    half_widths = np.abs(histogram.tau_ns - peak.centre_ns) / peak.half_width_ns
    inside, outside = histogram.counts[half_widths <= 1], histogram.counts[half_widths > 3]
    on_peaks = np.any(
        [
            np.abs(histogram.tau_ns - p.centre_ns) <= p.half_width_ns
            for p in peaks[: 1 + 2 * is_unfit]
        ],
        axis=0,
    )
    dominates = histogram.counts[on_peaks].sum() > 0.5 * histogram.total and on_peaks.mean() < 0.2
    is_narrow = artefacts.is_narrow(peak, histogram.bin_ns)
    is_alone = dominates or (is_narrow and (len(peaks) == 1 or peaks[1].sigmas < peak.sigmas / 4))
    at_zero = abs(peak.centre_ns - (offset_ns or 0.0)) <= peak.half_width_ns
    if not is_alone or ((has_dip or finding.belief.p_dip > 0.6) and not dominates):
        return None
    if offset_ns is not None and not at_zero:
        return None

    baseline = finding.baseline
    if not finding.uses_rates and outside.size:
        # The median ignores the peak's wings, but is zero where counts are sparse.
        baseline = max(float(np.median(outside) or outside.mean()), 1 / outside.size)
    # Its top lies between its mean, if it is flat, and about twice that, if it is a cusp.
    mean, noise = inside.mean() / baseline, np.sqrt(inside.sum()) / inside.size / baseline
    highest = min(
        2.2 * (mean + 2 * noise) - 1.2, (inside.max() + 3 * np.sqrt(inside.max())) / baseline
    )
    lowest = max(mean - 2 * noise, (inside.max() - 5 * np.sqrt(inside.max())) / baseline, 1.0)
    stray = (
        0.0
        if dominates or offset_ns is not None
        else _P_STRAY["at zero" if at_zero else "elsewhere"]
    )
    rest = finding.belief
    belief = Belief.from_points(
        np.append(rest.centres, np.linspace(lowest, 1.2 * max(highest, lowest), _HEIGHTS)),
        np.append(stray * rest.mass, np.full(_HEIGHTS, (1 - stray) / _HEIGHTS)),
        stray * rest.p_dip,
        rest.p_clear_dip * (stray if at_zero else stray > 0),
    )
    return Finding(
        belief,
        baseline,
        finding.uses_rates,
        offset_ns=peak.centre_ns if offset_ns is None else offset_ns,
        lone_peak=peak,
        obstacle=Obstacle(("window",), artefacts.ONE_PULSE)
        if dominates and offset_ns is None
        else None,
    )
