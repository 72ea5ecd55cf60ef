"""The sentences that go with a verdict: what it assumes, and what a lab member should act on."""

from collections.abc import Iterator

import numpy as np

from core.analysis.accumulation import State
from core.analysis.preparation import known_baselines
from core.physics.dip import DipCurve
from core.physics.histogram import Histogram
from core.posterior.artefacts import AFTERGLOW, RAMP
from core.posterior.contrast import find_peaks
from core.profile import Profile
from core.results import Analysis

_HIGHEST_USUAL_PLATEAU = 12.0


def premise(normalisation: str, state: State, profile: Profile) -> str:
    baseline = {
        "instrument": "the instrument's own baseline",
        "rates": "a baseline from the count rates",
        "plateau": "no slow bunching",
        "side_peaks": "side peaks that stand for g2 = 1",
    }[normalisation]
    if state.finding.period_ns:
        return f"Single means a central peak below half of its neighbours. Assumes {baseline}."
    kind = (
        f"like those of “{profile.name}”"
        if profile.single_backgrounds
        else "with an exponential dip"
    )
    return (
        "Single means g2(0) < 0.5 as measured, background included. "
        f"Assumes a steady emitter {kind}, and {baseline}."
    )


def warnings(analysis: Analysis, state: State, profile: Profile) -> tuple[str, ...]:
    return (
        *_on_baseline(analysis, state, profile),
        *_on_curve(analysis, state),
        *_on_steps(analysis, state),
        *_on_background(analysis),
    )


def _on_baseline(analysis: Analysis, state: State, profile: Profile) -> Iterator[str]:
    measurement, final = analysis.measurement, analysis.final
    if measurement.increments is None:
        yield (
            "The file holds normalised values but no counts, so there is a curve and a fit but no "
            "probability and no verdict. Export the raw counts per bin for those."
        )
        return
    if not measurement.increments.any():
        yield "There are no coincidences yet. Check that both detectors count, and measure on."
        return
    if analysis.normalisation == "plateau" and not state.finding.lone_peak:
        if known_baselines(measurement) is not None:
            cause = (
                "The counts lie well below the baseline that the rates and duration imply, so the "
                "curve is normalised by its plateau instead."
            )
            remedy = "Check the rates (per second, for each detector) and the duration."
        else:
            missing = [
                name
                for name, values in (
                    ("count rates", measurement.rates_hz),
                    ("duration", measurement.durations_s),
                )
                if values is None
            ]
            cause = f"With no {' or '.join(missing)}, the curve is normalised by its plateau."
            remedy = f"Give the {' and the '.join(missing)} to settle this."
        yield f"{cause} {_slow_bunching(final.g2_zero, profile)} {remedy}"
        if isinstance(curve := final.fit, DipCurve) and curve.bunching > 0:
            reach_ns = np.abs(measurement.tau_ns[[0, -1]] - curve.offset_ns).max()
            if curve.tau2_ns > 0.7 * reach_ns:
                yield (
                    "The curve is still falling at the edge of the window, so this emitter does "
                    "bunch slowly and its true g2(0) is probably higher. Do not certify it without "
                    "the count rates or a wider window."
                )
    elif (analysis.plateau or 1) > _HIGHEST_USUAL_PLATEAU:
        yield (
            f"The plateau stands at {analysis.plateau:.0f} times the baseline, which is more than "
            "emitters usually bunch. Check the count rates and the duration."
        )
    far = state.finding.far_peaks
    if far and far < 0.85 and final.g2_zero is not None and analysis.offset_ns is not None:
        yield (
            f"The farthest peaks hold at most {far:.0%} of the nearest ones, as under blinking or "
            f"gating. Against them g2(0) would be {final.g2_zero / far:.2f} or more."
        )


def _slow_bunching(g2_zero: float | None, profile: Profile) -> str:
    if g2_zero is None or g2_zero >= 0.5:
        return "Bunching slower than the window would raise g2(0) further."
    factor = 0.5 / max(g2_zero, 0.005)
    lab = ""
    if profile.single_backgrounds:
        lab = f" (this profile's emitters reach {profile.plateau_range[1]:.1f})"
    return (
        f"Slow bunching that lifts the plateau to {factor:.{2 if factor < 3 else 0}f} times the "
        f"true baseline{lab} would flip g2(0) to above 0.5."
    )


def _on_curve(analysis: Analysis, state: State) -> Iterator[str]:
    finding, final = state.finding, analysis.final
    if peak := finding.lone_peak:
        yield (
            f"There is a coincidence peak at {peak.centre_ns:z.1f} ns and no dip. Check for laser "
            "light, crosstalk between the detectors, or photon pairs."
        )
    elif final.verdict == "no_dip":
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
    if (quality := finding.misfit) and quality.is_serious:
        yield (
            f"The model does not fit this curve: it is off by {quality.rms:.0%} around the dip, as "
            "with Rabi oscillations. g2(0) is taken from the bottom of the curve and the doubt is "
            "widened. Look at the residuals."
        )
    elif quality and quality.bottom > 0.05:
        yield (
            f"The bottom of the dip lies {quality.bottom:.2f} above the fit, as when jitter rounds "
            "it, and the interval is widened upwards. Give the jitter for a corrected value."
        )
    elif quality and quality.dispersion > 3:
        yield (
            f"The counts scatter {np.sqrt(quality.dispersion):.1f} times more about the fit than "
            "shot noise explains, and the interval is widened to match. Look at the residuals."
        )
    if finding.tau1_ns and finding.tau1_ns < 0.7 * analysis.measurement.bin_ns:
        yield "The bins are wider than the dip, so its depth is uncertain. Use narrower bins."
    if isinstance(curve := finding.curve, DipCurve) and finding.tau1_ns:
        axis_ns = analysis.measurement.tau_ns
        if np.abs(axis_ns[[0, -1]] - curve.offset_ns).max() < 3 * finding.tau1_ns:
            yield "The window ends before the dip has recovered. Widen it to at least ±5 τ1."


def _on_steps(analysis: Analysis, state: State) -> Iterator[str]:
    final = analysis.final
    if final.outliers:
        numbers = ", ".join(str(index + 1) for index in final.outliers[:12])
        counts = np.asarray(analysis.measurement.increments)[list(final.outliers)].sum(axis=0)
        peaks = find_peaks(Histogram(analysis.measurement.tau_ns, counts.astype(float)))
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
    if is_stuck and final.p_single is not None and state.finding.belief.p_dip > 0.9:
        yield (
            "g2(0) lies too close to 0.5, given the doubt, for more time to settle it. Lower the "
            "background, or treat the emitter as borderline."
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
    if corrected is not None:
        if corrected.interval[0] < 0.5:
            yield (
                f"Background alone could explain this multi: without it g2(0) would be "
                f"{corrected.g2_zero:.2f}. Lower the background and measure again."
            )
    elif final.g2_zero < 0.9:
        yield (
            f"One emitter with {1 - np.sqrt(1 - final.g2_zero):.0%} background would give this "
            "g2(0) too. Give the background rates to check."
        )
