"""Curves that must never be certified, and artefacts that must not spoil a true verdict."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from core import Measurement, Settings, analyse
from core.analysis.curves import curve_at
from tests.posterior.curves import TAU_NS, covers, dip, first_call, measure, peak, play, pulses

GROWING = 0.2 * 8.0 ** np.arange(6)
FLAT = np.ones(TAU_NS.size)
PADDED = FLAT * (TAU_NS > -110) * (TAU_NS < 90)
NO_EMITTER = {
    "laser": FLAT,
    "thermal": 1 + np.exp(-np.abs(TAU_NS - 20) / 30),
    "photon pairs": 0.05 + 30 * peak(0, 0.3),
    "padding": PADDED,
    "padding with stray counts": PADDED + 0.02,
    "fading edges": gaussian_filter1d(PADDED, 25),
    "dead time": FLAT * (np.abs(TAU_NS) > 2) + 1e-9,
    "afterglow": 1 + 3 * peak(-25, 1.5) + 2 * peak(25, 1.5),
    "start-stop slope": np.exp(-0.002 * (TAU_NS + 125)),
    "pulsed laser": pulses(12.5, 1.0, 4.0),
    "three laser pulses": pulses(100, 1.0, lifetime_ns=10),
}


@pytest.mark.parametrize("rates", [True, False])
@pytest.mark.parametrize("name", NO_EMITTER)
def test_light_without_antibunching_is_never_single(name, rates):
    verdicts = [step.verdict for step in play(measure(NO_EMITTER[name], GROWING, 3, rates))]
    assert set(verdicts) <= {"undecided", "no_dip"}
    assert verdicts[-1] == "no_dip"


def test_a_wide_window_of_noise_invents_no_dip():
    tau_ns = np.arange(20_000) * 0.25
    for seed, baseline in enumerate([0.1, 0.3, 1, 1, 3, 3, 10, 10]):
        (step,) = play(measure(np.ones(tau_ns.size), baseline, seed, False, tau_ns))
        assert step.verdict in ("undecided", "no_dip")
        assert step.p_single < 0.6


def test_the_flank_of_a_sparse_burst_is_no_dip():
    for seed in range(10):
        (step,) = play(measure(0.02 + 3.5 * peak(-60, 7), 1, seed, rates=False))
        assert step.verdict != "single"


@pytest.mark.parametrize("g2_zero", [0.2, 0.7])
def test_afterglow_is_left_out(g2_zero):
    analysis = analyse(measure(dip(g2_zero, 8) + 4 * peak(-22, 1.2) + 3 * peak(22, 1.2), 400))
    middles = sorted((span.start_ns + span.stop_ns) / 2 for span in analysis.excluded)
    assert middles == pytest.approx([-22, 22], abs=1)
    assert analysis.final.g2_zero == pytest.approx(g2_zero, abs=0.03)
    assert any("afterglow" in warning for warning in analysis.warnings)
    curve = curve_at(analysis)
    assert np.isnan(curve.residual[np.abs(curve.tau_ns - 22) < 1]).all()
    assert np.nanstd(curve.residual) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("burst", [60 * FLAT, 1 + 8 * peak(60, 10)], ids=["bright", "misshapen"])
@pytest.mark.parametrize("position", [0, 7])
def test_an_outlier_snapshot_is_left_out(burst, position):
    g2 = np.tile(dip(0.15), (12, 1))
    g2[position] = burst
    analysis = analyse(measure(g2, np.full(12, 4), rates=False))
    assert [k for k, step in enumerate(analysis.steps) if step.left_out] == [position]
    assert analysis.final.g2_zero == pytest.approx(0.15, abs=0.06)
    kept = np.delete(analysis.measurement.increments, position, axis=0)
    assert curve_at(analysis).counts.sum() == kept.sum()


@pytest.mark.parametrize("seed", range(4))
def test_two_peaks_of_afterglow_are_neither_pulses_nor_a_reason_to_give_up(seed):
    g2 = dip(0.15, 1.2) + 6 * peak(5.4, 0.5) + 4 * peak(-5.4, 0.5)
    steps = play(measure(g2, 0.1 * 2.5 ** np.arange(8), seed))
    assert first_call(steps) == "single"
    assert covers(steps[-1], 0.15)


def test_a_swing_within_one_bin_is_not_extrapolated_to_a_single():
    g2 = np.ones(TAU_NS.size)
    g2[1300:1302] = 0.64, 1.14
    assert play(measure(g2, 3000))[-1].verdict == "undecided"


def test_uneven_steps_of_unknown_length_are_no_outliers():
    counts = measure(dip(0.2), [1, 2, 5, 10, 20, 50, 100, 200, 500]).increments
    assert analyse(Measurement(TAU_NS, counts)).final.outliers == ()


def test_a_start_stop_slope_is_allowed_for():
    g2 = dip(0.55, offset_ns=90) * np.exp(-0.002 * (TAU_NS + 125))
    final = play(measure(g2, 3000, rates=False))[-1]
    assert final.g2_zero == pytest.approx(0.55, abs=0.02)


def test_a_curve_of_no_known_shape_warns_and_widens_the_doubt():
    g2 = (
        1 - 0.44 * np.exp(-np.abs(TAU_NS) / 10) * (np.cos(0.75 * TAU_NS) + np.cos(1.9 * TAU_NS)) / 2
    )
    analysis = analyse(measure(g2, 20_000))
    assert analysis.final.verdict != "single"
    assert covers(analysis.final, 0.56)
    assert any("does not fit" in warning for warning in analysis.warnings)


@pytest.mark.parametrize("seed", range(12))
def test_ringing_between_the_cables_is_no_dip(seed):
    g2 = 1 + 1.1 * peak(20, 1.5) * np.sin(TAU_NS - 20)
    assert first_call(play(measure(g2, GROWING[2:4], seed))) != "single"


@pytest.mark.parametrize("baseline", [6, 60])
def test_cross_talk_on_both_sides_of_zero_is_no_dip(baseline):
    late = np.maximum(np.abs(TAU_NS) - 2, 0) / 2
    (step,) = play(measure(1 + 6 * late * np.exp(1 - late), baseline, rates=False))
    assert step.p_single < 0.5


def test_a_dead_gap_is_not_certified_while_counts_are_few():
    g2 = FLAT * (np.abs(TAU_NS) > 15)
    calls = [first_call(play(measure(g2, 0.02 * 1.6 ** np.arange(7), seed))) for seed in range(10)]
    assert "single" not in calls


@pytest.mark.parametrize("baseline", [2, 30])
def test_the_valley_between_two_bursts_of_noise_is_no_dip(baseline):
    final = play(measure(peak(-60, 12) + 0.7 * peak(15, 15), baseline, rates=False))[-1]
    assert (final.verdict, final.action) == ("undecided", "check")
    assert final.p_single < 0.5


def test_a_wide_dip_in_a_recording_that_ends_early_is_judged():
    g2 = dip(0.1, 12, offset_ns=-50) * (TAU_NS < 20)
    assert play(measure(g2, 30))[-1].action == "accept"


def test_bins_wider_than_the_dip_never_rule_out_a_single():
    fine_ns = np.arange(-20_000, 20_000) * 0.02
    g2 = dip(0.05, 0.15, tau_ns=fine_ns, offset_ns=1.0).reshape(-1, 100).mean(axis=1)
    tau_ns = fine_ns.reshape(-1, 100).mean(axis=1)
    steps = play(measure(g2, [3e3, 3e4, 3e5], tau_ns=tau_ns))
    assert [step.verdict for step in steps] == ["undecided"] * 3
    assert (steps[-1].action, steps[-1].needs) == ("check", ("bins",))


def test_a_small_burst_in_a_sparse_step_is_left_out():
    g2 = np.tile(pulses(12.5, 0.1), (40, 1))
    g2[[5, 22]] += 22 * peak(0, 7)
    assert analyse(measure(g2, np.full(40, 0.006), rates=False)).final.outliers == (5, 22)


def test_a_burst_in_the_first_step_reaches_none_of_the_papers_methods():
    g2 = np.tile(dip(0.15), (12, 1))
    g2[0] = 60 * FLAT
    methods = analyse(measure(g2, np.full(12, 20))).final.methods
    assert {method.verdict for method in methods.values()} == {"single"}
    assert methods["lm"].score == pytest.approx(0.15, abs=0.06)


@pytest.mark.parametrize("kink_ns", [0.0, 30.0])
def test_first_stops_on_both_sides_are_allowed_for(kink_ns):
    g2 = dip(0.2, offset_ns=30) * np.exp(-0.004 * np.abs(TAU_NS - kink_ns))
    analysis = analyse(measure(g2, 1000))
    assert (analysis.normalisation, analysis.final.action) == ("rates", "accept")
    assert analysis.final.g2_zero == pytest.approx(0.2, abs=0.03)


def test_a_slight_misfit_at_millions_of_counts_still_gets_a_verdict():
    g2 = gaussian_filter1d(dip(0.15), 3) * (1 + 0.01 * np.sin(TAU_NS / 2))
    analysis = analyse(measure(g2, 3e6))
    assert analysis.reduced_chi2 > 100
    assert analysis.final.verdict == "single"


def test_drift_warns_and_widens_the_doubt():
    steady = analyse(measure(dip(0.42), np.full(6, 500)))
    drifting = analyse(measure(np.array([dip(g) for g in np.linspace(0.2, 0.64, 6)]), [500] * 6))
    assert (steady.final.verdict, drifting.final.verdict) == ("single", "undecided")
    assert any("drifts" in warning for warning in drifting.warnings)
    assert not any("drifts" in warning for warning in steady.warnings)


def test_rates_that_are_too_high_cannot_make_a_single():
    analysis = analyse(measure(dip(0.7), 500, rates=False), Settings(rates_hz=(2e5, 2e5)))
    assert (analysis.final.verdict, analysis.normalisation) == ("multi", "plateau")
    assert "Check the rates" in analysis.warnings[0]


def test_bunching_that_outlasts_the_window_is_pointed_out():
    analysis = analyse(measure(dip(0.6, bunching=1.2, tau2_ns=800), 500, rates=False))
    assert any("still falling" in warning for warning in analysis.warnings)


def test_normalised_values_give_a_fit_and_no_verdict():
    counted = measure(dip(0.2, offset_ns=5), 400)
    analysis = analyse(replace(counted, increments=None, normalised=counted.increments[0] / 400))
    assert (analysis.final.verdict, analysis.final.p_single) == ("undecided", None)
    assert analysis.final.g2_zero == pytest.approx(0.2, abs=0.03)
    assert curve_at(analysis).fit == pytest.approx(dip(0.2, offset_ns=5), abs=0.04)
    assert "no counts" in analysis.warnings[0]


@pytest.mark.parametrize("side", [1, -1])
def test_a_dip_near_the_edge_is_not_left_out_as_a_fading_end(side):
    analysis = analyse(measure(dip(0.1, 8, offset_ns=side * 114), 10))
    assert (analysis.final.verdict, analysis.excluded) == ("single", ())


def test_a_narrow_burst_in_the_longest_step_is_left_out():
    g2 = np.tile(dip(0.6, 1.5), (4, 1))
    g2[-1] += 2 * peak(-1.5, 1.5)
    steps = play(measure(g2, [10, 20, 40, 80]))
    assert steps[-1].outliers == (3,)
    assert covers(steps[-1], 0.6)


def test_a_missing_pulse_that_fills_up_is_no_burst():
    g2 = np.array([pulses(12.5, central) for central in (0.02, 0.02, 0.02, 0.9)])
    final = play(measure(g2, [5, 5, 5, 100]))[-1]
    assert final.outliers == ()
    assert final.verdict != "single"


def test_one_low_bin_is_not_certified():
    final = play(measure(dip(0.0, 0.045, offset_ns=5), 3000))[-1]
    assert (final.verdict, final.needs) == ("undecided", ("bins",))


def test_a_wrong_zero_delay_does_not_hurry_no_dip():
    for seed in range(8):
        made = measure(dip(0.55, 1.2, offset_ns=10), 0.5 * 1.7 ** np.arange(7), seed)
        assert first_call(play(made, offset_ns=0.0)) is None


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("bunching", "tau2_ns"), [(0.3, 120), (0.7, 30)])
def test_a_dip_within_one_bin_on_a_hill_of_bunching_is_not_overlooked(seed, bunching, tau2_ns):
    fine_ns = (np.arange(3300) - 1649.5) * 0.08
    hill = 1 + bunching * np.exp(-np.abs(fine_ns - 41) / tau2_ns)
    g2 = (hill * dip(0.1, 1.0, tau_ns=fine_ns, offset_ns=41)).reshape(-1, 100).mean(axis=1)
    tau_ns = fine_ns.reshape(-1, 100).mean(axis=1)
    steps = play(measure(g2, 100 * 3.0 ** np.arange(6), seed, tau_ns=tau_ns))
    assert first_call(steps) is None
    assert (steps[-1].action, steps[-1].needs) == ("check", ("bins",))


def test_the_valley_between_wide_peaks_of_afterglow_is_not_the_dip():
    g2 = dip(0.3, 1.5) + 0.6 * peak(-11, 1.8) + 0.9 * peak(11, 1.8)
    for seed in range(8):
        assert first_call(play(measure(g2, 1.8 ** np.arange(9), seed))) == "single"


def test_a_faint_wide_burst_in_the_longest_step_is_left_out():
    g2 = np.tile(dip(0.3, 3), (3, 1))
    g2[-1] += 0.9 * peak(-3, 9)
    assert play(measure(g2, [0.5, 1.5, 4]))[-1].outliers == (2,)


def test_the_crests_of_a_rabi_oscillation_are_no_afterglow():
    angle = 0.4 * np.abs(TAU_NS)
    g2 = 1 - 0.9 * np.exp(-angle / 6) * (np.cos(angle) + np.sin(angle) / 6)
    analysis = analyse(measure(g2, 10))
    assert (analysis.excluded, analysis.final.verdict) == ((), "single")


def test_a_dead_gap_in_sparse_counts_is_not_certified():
    g2 = FLAT * (np.abs(TAU_NS - 4) > 6) + 1e-9
    calls = [first_call(play(measure(g2, [0.1, 0.03, 0.05], seed))) for seed in range(60)]
    assert calls.count("single") <= 1
