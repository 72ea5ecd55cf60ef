"""The window and the bins that a recording chooses for itself."""

import numpy as np
import pytest

from core.readers import timetags
from core.readers.timetags import pilot
from core.readers.timetags.correlating import histogram
from core.readers.timetags.window import spoken
from core.settings import Settings
from tests.readers.timetags.reference import brute_force
from tests.readers.timetags.sources import (
    antibunched,
    blinking,
    detected,
    g2,
    measured,
    pulsed,
    steady,
    together,
)
from tests.readers.timetags.writers import SYNC, TIMEHARP_P, merged, write_ptu

ORDINARY = {
    "laser": lambda rng: steady(rng, 2, 30),
    "emitter": lambda rng: antibunched(rng, 2, 30),
    "nv centre": lambda rng: antibunched(rng, 2, 30, tau_ns=14),
    "blinking": lambda rng: blinking(rng, antibunched(rng, 6, 30), 300, 600),
    "80 MHz": lambda rng: pulsed(rng, 0.03, 20, 12.5, 1),
}


@pytest.mark.parametrize("light", ORDINARY)
def test_the_default_stays_where_it_suits(tmp_path, rng, light):
    measurement = measured(tmp_path, detected(rng, ORDINARY[light](rng), cable_ns=30))
    np.testing.assert_allclose(measurement.tau_ns, np.arange(-1250, 1251) / 10)
    assert len(measurement.assumptions) == 1
    assert not measurement.warnings
    assert measurement.instrument_baseline is None


@pytest.mark.parametrize(
    ("period_ns", "life_ns"),
    [(25, 0.02), (25, 8), (100, 2), (400, 20), (1000, 1), (5000, 600), (100_000, 5)],
)
def test_slow_pulses_get_about_ten_periods_each_side(tmp_path, rng, period_ns, life_ns):
    light = pulsed(rng, 0.1, 0.4 * period_ns, period_ns, life_ns)
    measurement = measured(tmp_path, detected(rng, light))
    assert 9 < measurement.tau_ns[-1] / period_ns < 20
    assert measurement.tau_ns.size <= 5001
    assert f"pulses every {spoken(1e3 * period_ns)}" in measurement.assumptions[1]
    assert measurement.instrument_baseline is None
    assert g2(measurement, 1.5 * period_ns, 8.5 * period_ns) == pytest.approx(1, abs=0.05)


def test_two_lasers_in_turn_repeat_at_the_period_of_the_pair(tmp_path, rng):
    light = together(pulsed(rng, 0.1, 20, 50, 1.5), 25 + pulsed(rng, 0.02, 20, 50, 1.5))
    assert measured(tmp_path, detected(rng, light)).tau_ns[-1] == 500


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("cable_ns", [-730, 122, 310])
def test_a_far_zero_delay_is_centred_and_all_its_pairs_count(tmp_path, rng, cable_ns):
    times_ps, channels = detected(rng, antibunched(rng, 8, 2), cable_ns)
    measurement = measured(tmp_path, (times_ps, channels))
    centre_ns = measurement.tau_ns[1250]
    assert abs(centre_ns - cable_ns) < 30
    assert "zero delay near" in measurement.assumptions[1]
    a_ps, b_ps = times_ps[channels == 0], times_ps[channels == 1] - round(1e3 * centre_ns)
    expected = brute_force(a_ps, b_ps, 100, 1250)[0]
    np.testing.assert_array_equal(measurement.increments.sum(axis=0), expected)
    assert measurement.long_range.counts[0] < 0.4 * measurement.long_range.expected[0]


def test_a_far_missing_peak_is_centred(tmp_path, rng):
    measurement = measured(tmp_path, detected(rng, pulsed(rng, 0.03, 20, 12.5, 1), 437))
    assert abs(measurement.tau_ns[1250] - 437) < 30
    assert g2(measurement, 432, 442) < 0.05


def test_a_far_dip_too_faint_for_the_first_tags_is_found_in_the_whole(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(pilot, "PILOT_TAGS", 2**11)
    measurement = measured(tmp_path, detected(rng, antibunched(rng, 2, 40), 600))
    assert measurement.tau_ns[1250] == 600
    assert "long-range view rests on the first" in measurement.assumptions[-1]


def test_a_given_zero_delay_is_followed_where_the_tags_show_none(tmp_path, rng):
    assert measured(tmp_path, detected(rng, steady(rng, 1, 5)), offset_ns=410).tau_ns[1250] == 400


@pytest.mark.parametrize("tau_ns", [60, 300, 5000])
def test_a_wide_dip_gets_its_plateau(tmp_path, rng, tau_ns):
    measurement = measured(tmp_path, detected(rng, antibunched(rng, 50 / tau_ns, tau_ns, tau_ns)))
    assert 3.5 < measurement.tau_ns[-1] / tau_ns < 20
    assert measurement.tau_ns.size == 2501


@pytest.mark.parametrize("cable_ns", [0, 47])
def test_a_dip_of_tens_of_picoseconds_gets_fine_bins(tmp_path, rng, cable_ns):
    measurement = measured(tmp_path, detected(rng, antibunched(rng, 60, 4, 0.04), cable_ns))
    assert measurement.bin_ns <= 0.0201
    assert measurement.tau_ns.size == 2501
    assert g2(measurement, cable_ns - 0.011, cable_ns + 0.011) < 0.3


def test_the_settings_and_the_correlate_command_keep_their_bins(tmp_path, rng):
    stream = detected(rng, pulsed(rng, 0.1, 100, 400, 20))
    both = measured(tmp_path, stream, window_ns=200, bin_ns=0.5)
    assert (both.tau_ns[-1], both.bin_ns) == (200, 0.5)
    only_bins = measured(tmp_path, stream, bin_ns=1)
    assert (only_bins.tau_ns[-1], only_bins.bin_ns) == (4000, 1)
    only_window = measured(tmp_path, stream, window_ns=2000)
    assert (only_window.tau_ns[-1], only_window.bin_ns) == (2000, 0.8)
    np.testing.assert_allclose(
        histogram([tmp_path / "x"], Settings()).tau_ns, np.arange(-1250, 1251) / 10
    )


@pytest.mark.parametrize(
    "make",
    [lambda rng: pulsed(rng, 0.1, 60, 100, 2), lambda rng: antibunched(rng, 4, 30)],
    ids=["pulsed", "cw"],
)
def test_the_window_stays_as_the_file_grows(tmp_path, rng, make):
    times_ps, channels = detected(rng, make(rng), cable_ns=300)
    sizes = np.linspace(0.2, 1, 7) * times_ps.size
    saves = [measured(tmp_path, (times_ps[:n], channels[:n])) for n in sizes.astype(int)]
    assert len({(save.tau_ns.tobytes(), save.first_tags) for save in saves}) == 1
    assert saves[0].tau_ns[-1] > 400


def test_a_sync_on_every_pulse_is_no_detector(tmp_path, rng):
    times_ps, channels = detected(rng, pulsed(rng, 0.2, 5, 100, 2))
    lights = {channel: times_ps[channels == channel] for channel in (0, 1)}
    measurement = measured(tmp_path, merged({SYNC: np.arange(0, 5 * 10**9, 10**5), **lights}))
    assert measurement.detectors == (0, 1)
    assert g2(measurement, -50, 50) == 0
    assert g2(measurement, 50, 950) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("is_t3", "mode", "typed"), [(True, 3, 2), (True, 2, 3), (False, 3, 2), (False, 2, 3)]
)
def test_the_time_units_decide_between_mode_and_record_type(tmp_path, rng, is_t3, mode, typed):
    times_ps, channels = detected(rng, pulsed(rng, 0.1, 5, 50, 2))
    ticks, delays = divmod(times_ps // 25, 2000) if is_t3 else (times_ps // 25, None)

    def read(**tags):
        tick_s = 50e-9 if is_t3 else 25e-12
        arguments = tmp_path / "x", ticks, channels, delays, TIMEHARP_P, tick_s
        return timetags.read(
            [write_ptu(*arguments, MeasDesc_Resolution=25e-12, **tags)], Settings()
        )

    confused = read(Measurement_Mode=mode, TTResultFormat_TTTRRecType=TIMEHARP_P | typed << 8)
    assert f"mode as T{mode} but the record type as T{typed}" in confused.warnings[0]
    assert confused.durations_s.sum() == pytest.approx(0.005, rel=0.01)
    np.testing.assert_array_equal(confused.increments, read().increments)
