"""The sentences that go with a verdict: what it assumes, and what a lab member should act on."""

from collections.abc import Iterator

import numpy as np

from core.analysis.judge import Judge, State
from core.analysis.preparation import known_baselines
from core.physics.histogram import Histogram
from core.posterior.artefacts import AFTERGLOW, RAMP, SPIKE
from core.posterior.contrast import Contrasts, find_peaks
from core.posterior.curve import DipCurve
from core.posterior.pulsed import PulseCurve
from core.posterior.shapes import jittered
from core.results import Analysis

_HIGHEST_USUAL_PLATEAU = 12.0
_NOTICEABLE_BLINKING = 1.1
_NOTICEABLE_FALL = 0.01  # of the baseline across the window


def premise(normalisation: str, state: State, judge: Judge) -> str:
    vouched = judge.settings.slow_bunching == "none"
    rates = {"counts": "the count rates", "typed": "the typed rates", "trace": "the count trace"}
    baseline = {
        "instrument": "the instrument's own baseline",
        "rates": rates[judge.measurement.rates_origin],
        "plateau": "the plateau" + vouched * ", which you vouch for",
        "side_peaks": "the far peaks" + vouched * ", which you vouch for",
    }[normalisation]
    line = judge.settings.single_below
    included = "floor" if state.finding.period_ns else "background and jitter"
    kind = f" Expects emitters like those of “{judge.profile.name}”." * bool(
        judge.profile.single_backgrounds
    )
    meaning = f"Single means g2(0) < {line:g} as measured, {included} included."
    return f"{meaning} g2 = 1 is from {baseline}.{kind}"


def assumptions(state: State, judge: Judge) -> Iterator[str]:
    finding, curve = state.finding, state.finding.curve
    if learnt := judge.profile.learnt:
        spots = f"{learnt.spots} earlier spots" if learnt.spots > 1 else "one earlier spot"
        yield f"The prior was learnt from {spots} on this set-up."
    if isinstance(curve, PulseCurve):
        yield (
            f"Pulsed, with a period of {finding.period_ns:.4g} ns. The neighbours' tails are taken "
            "out of the central peak, and the floor is not."
        )
        if curve.alternation:
            ratio = (1 + abs(curve.alternation)) / (1 - abs(curve.alternation) + 1e-9)
            yield f"Every other peak is {ratio:.2g} times as tall: alternate pulses are unequal."
        curve = curve.envelope
    if isinstance(curve, DipCurve):
        span_ns = np.ptp(judge.measurement.tau_ns)
        if abs(rise := np.expm1(curve.slope_per_ns * span_ns)) > _NOTICEABLE_FALL:
            yield f"The baseline slopes by {rise:+.1%} across the window, which is allowed for."
        if (fall := -np.expm1(-curve.decay_per_ns * span_ns / 2)) > _NOTICEABLE_FALL:
            yield (
                f"The counts fall by {fall:.0%} to either side, as when only the first stop is "
                "counted, which is allowed for."
            )


def warnings(analysis: Analysis, state: State) -> tuple[str, ...]:
    return (
        *([state.finding.obstacle.reason] if state.finding.obstacle else []),
        *([state.step.notice] if state.step.notice else []),
        *_on_baseline(analysis, state),
        *_on_curve(analysis, state),
        *_on_steps(analysis, state),
        *_on_background(analysis),
    )


def _on_baseline(analysis: Analysis, state: State) -> Iterator[str]:
    measurement, final, finding = analysis.measurement, analysis.final, state.finding
    if measurement.increments is None:
        yield (
            "The file holds normalised values but no counts, so there is a curve and a fit but no "
            "probability and no verdict. Export the raw counts per bin for those."
        )
    elif not measurement.increments.any():
        yield "There are no coincidences yet. Check that both detectors count, and measure on."
    elif finding.obstacle or finding.lone_peak:
        return
    elif finding.uses_rates:
        if (analysis.plateau or 1) > _HIGHEST_USUAL_PLATEAU:
            yield (
                f"The plateau stands at {analysis.plateau:.0f} times the baseline, which is more "
                "than emitters usually bunch. Check the count rates and the duration."
            )
    elif known_baselines(measurement) is not None and measurement.rates_origin == "trace":
        yield (
            "The count trace does not span this run, since its baseline does not fit the counts. "
            "The curve is normalised by its plateau instead."
        )
    elif known_baselines(measurement) is not None and finding.level:
        yield (
            "The counts lie well below the baseline that the rates and duration imply, so the "
            f"curve is normalised by its plateau instead. {_slow_bunching(analysis)} Check the "
            "rates (per second, for each detector) and the duration."
        )
    elif analysis.settings.slow_bunching == "unknown" and not final.confirmed:
        lacking = {"count rates": measurement.rates_hz, "duration": measurement.durations_s}
        missing = [name for name, values in lacking.items() if values is None] or ["count rates"]
        by = "its far peaks" if analysis.period_ns else "its plateau"
        yield (
            f"With no {' or '.join(missing)}, the curve is normalised by {by}. "
            f"{_slow_bunching(analysis)} Give the {' and the '.join(missing)} to settle this."
        )
        if isinstance(curve := final.fit, DipCurve) and "tau2_ns" in analysis.parameters:
            reach_ns = np.abs(measurement.tau_ns[[0, -1]] - curve.offset_ns).max()
            if curve.tau2_ns > 0.7 * reach_ns:
                yield (
                    "The curve is still falling at the edge of the window, so this emitter does "
                    "bunch slowly and its true g2(0) is probably higher. Do not certify it without "
                    "the count rates or a wider window."
                )


def _slow_bunching(analysis: Analysis) -> str:
    g2_zero, line = analysis.final.g2_zero, analysis.settings.single_below
    if g2_zero is None or g2_zero >= line:
        return "Bunching slower than the window would raise g2(0) further."
    factor = line / max(g2_zero, 0.005)
    return (
        f"Slow bunching that lifts the plateau to {factor:.{2 if factor < 3 else 0}f} times the "
        f"true baseline would flip g2(0) to above {line:g}."
    )


def _on_curve(analysis: Analysis, state: State) -> Iterator[str]:
    finding, final = state.finding, analysis.final
    if peak := finding.lone_peak:
        yield (
            f"There is a coincidence peak at {peak.centre_ns:z.1f} ns and no dip. Check for laser "
            "light, crosstalk between the detectors, or photon pairs."
        )
    elif final.verdict == "no_dip" and not finding.obstacle:
        yield (
            "There is no clear dip in this window. That says nothing of the emitter until you "
            "have checked that zero delay lies in the window, that the bins are narrower than its "
            "lifetime, and that the light is not laser light or background."
        )
    if finding.offset_ns is None and any(span.reason == RAMP for span in finding.excluded):
        yield (
            "The counts fall towards an edge of the window, which is left out. If zero delay lies "
            "there, give it."
        )
    afterglow = [span for span in finding.excluded if span.reason == AFTERGLOW]
    if afterglow:
        places = " and ".join(f"{(span.start_ns + span.stop_ns) / 2:.4g}" for span in afterglow)
        yield (
            f"Narrow peaks at {places} ns look like detector afterglow and are left out. A "
            "short-pass filter in front of a detector removes it. If they are laser pulses, "
            "record a window of at least five periods."
        )
    if isinstance(train := finding.curve, PulseCurve) and "bunching" in analysis.parameters:
        beside = train.envelope(
            train.offset_ns + np.array([-1, 1]) * train.peaks.train.period_ns
        ).mean()
        if final.g2_zero and beside > _NOTICEABLE_BLINKING:
            yield (
                f"The emitter blinks: the nearest peaks stand at {beside:.2f}. Against these "
                f"neighbours the central peak is {final.g2_zero / beside:.2f}, but several "
                "blinking emitters would pass that test too."
            )
    if spikes := [span for span in finding.excluded if span.reason == SPIKE]:
        places = " and ".join(f"{(span.start_ns + span.stop_ns) / 2:.4g}" for span in spikes)
        yield f"Spikes at {places} ns are no part of the pulse train, and are left out."
    if (quality := finding.misfit) and quality.is_serious:
        yield (
            f"The model does not fit this curve: it is off by {quality.rms:.0%} around the dip. "
            "g2(0) is taken from the bottom of the curve and the doubt is "
            "widened. Look at the residuals."
        )
    elif quality and quality.bottom > 0.05:
        yield (
            f"The bottom of the dip lies {quality.bottom:.2f} above the fit, and the interval "
            "is widened upwards. Look at the residuals."
        )
    elif quality and quality.dispersion > 3 and final.g2_zero_interval:
        yield (
            f"The counts scatter {np.sqrt(quality.dispersion):.1f} times more about the fit than "
            "shot noise explains, and the interval is widened to match. Look at the residuals."
        )
    if finding.width_ns and finding.width_ns < 0.7 * analysis.measurement.bin_ns:
        yield "The bins are wider than the dip, so its depth is uncertain. Use narrower bins."
    if isinstance(curve := finding.curve, DipCurve) and finding.width_ns:
        axis_ns = analysis.measurement.tau_ns
        if np.abs(axis_ns[[0, -1]] - curve.offset_ns).max() < 3 * finding.width_ns:
            yield "The window ends before the dip has recovered. Widen it to at least ±5 τ1."


def _on_steps(analysis: Analysis, state: State) -> Iterator[str]:
    final = analysis.final
    if final.outliers:
        numbers = ", ".join(str(index + 1) for index in final.outliers[:12])
        counts = np.asarray(analysis.measurement.increments)[list(final.outliers)].sum(axis=0)
        peaks = find_peaks(
            Contrasts.of(Histogram(analysis.measurement.tau_ns, counts.astype(float)))
        )
        held = f"They hold a coincidence peak at {peaks[0].centre_ns:z.0f} ns. " if peaks else ""
        yield (
            f"{len(final.outliers)} of {len(analysis.steps)} steps differ sharply from the rest "
            f"and are left out ({numbers}{', …' if len(final.outliers) > 12 else ''}). "
            f"{held}Check for stray light or a knock to the set-up."
        )
    if state.drift_g2 > 0.02:
        yield (
            f"The bottom of the dip drifts by ±{state.drift_g2:.2f} between steps, and the doubt "
            "is widened to match. Check the focus, and whether the emitter blinks or bleaches."
        )
    if analysis.is_not_single(final):
        yield (
            "A single emitter is ruled out, so you can move on. More counts would only tell "
            "several emitters from no dip at all."
        )
    is_stuck = final.verdict == "undecided" and final.time_needed_ratio is None
    if is_stuck and "time" in final.needs and state.finding.belief.p_dip > 0.9:
        yield (
            f"g2(0) lies too close to {analysis.settings.single_below:g}, given the doubt, for "
            "more time to settle it. Lower the background, or treat the emitter as borderline."
        )
    called = next((s.verdict for s in analysis.steps if s.verdict in ("single", "multi")), None)
    if called not in (None, final.verdict):
        yield (
            f"An earlier step said {called}, which the later counts do not bear out. "
            "Go by the last step."
        )


def _on_background(analysis: Analysis) -> Iterator[str]:
    final = analysis.final
    corrected = next((c for c in analysis.corrections if c.corrected_for == "background"), None)
    if analysis.settings.background_hz and analysis.measurement.rates_hz is None:
        yield "The background correction needs the count rates too. Give them."
    if final.verdict != "multi" or final.g2_zero is None:
        return
    jitter, tau1 = (analysis.parameters.get(name) for name in ("jitter_ns", "tau1_ns"))
    if jitter and tau1 and analysis.plateau and not analysis.settings.jitter_ns:
        kept = float(jittered.depth_kept(np.array(jitter.interval[0] / tau1.value)))
        if (
            analysis.plateau - (analysis.plateau - final.g2_zero) / kept
            < analysis.settings.single_below
        ):
            yield (
                f"Jitter of about {jitter.value:.2g} ns rounds this dip, and could alone explain "
                "the multi. Give the jitter for a corrected value, or use faster detectors."
            )
    if corrected is not None:
        if corrected.interval[0] < analysis.settings.single_below:
            yield (
                f"Background alone could explain this multi: without it g2(0) would be "
                f"{corrected.g2_zero:.2f}. Lower the background and measure again."
            )
    elif final.g2_zero < 0.9:
        yield (
            f"One emitter with {1 - np.sqrt(1 - final.g2_zero):.0%} background would give this "
            "g2(0) too. Give the background rates to check."
        )
