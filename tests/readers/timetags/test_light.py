"""Gates, darkness, event filters and shared dead times, and the light that resembles them."""

import numpy as np
import pytest

from core.readers import timetags
from core.readers.timetags import pilot
from core.settings import Settings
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
from tests.readers.timetags.writers import PICOHARP, write_dump, write_ptu


def gated(times_ns, on_ns, period_ns):
    return times_ns[times_ns % period_ns < on_ns]


def behind_dead_time(times_ns, dead_ns):
    kept = [times_ns[0]]
    for time_ns in times_ns.tolist():
        if time_ns - kept[-1] >= dead_ns:
            kept.append(time_ns)
    return np.array(kept)


def filtered(times_ns, range_ns):
    waits_ns = np.diff(times_ns, prepend=-np.inf, append=np.inf)
    return times_ns[np.minimum(waits_ns[:-1], waits_ns[1:]) < range_ns]


@pytest.mark.parametrize(
    ("on_ns", "period_ns"),
    [(2000, 10_000), (300, 1303.7), (8000, 10_000), (3000, 100_000), (2.5e5, 1e6)],
)
def test_a_gated_laser_gets_the_baseline_while_lit(tmp_path, rng, on_ns, period_ns):
    light = gated(steady(rng, 10, 40), on_ns, period_ns)
    measurement = measured(tmp_path, detected(rng, together(light, steady(rng, 0.01, 40)), 20))
    assert "gated" in measurement.assumptions[-1]
    assert g2(measurement, -5, 45) == pytest.approx(1, abs=0.08)
    assert measurement.durations_s.sum() == pytest.approx(0.04, rel=0.01)


def test_blinking_under_a_gate_stays_in_g2(tmp_path, rng):
    emitters = [blinking(rng, antibunched(rng, 10, 40, 8), 3e4, 6e4) for _ in range(3)]
    measurement = measured(tmp_path, detected(rng, gated(together(*emitters), 2000, 10_000)))
    assert g2(measurement, -0.5, 0.5) == pytest.approx(2 / 3, abs=0.17)
    assert g2(measurement, 40, 80) == pytest.approx(2 / 3 + 3 / 3, rel=0.1)


def test_gated_pulses_keep_their_period(tmp_path, rng):
    light = gated(pulsed(rng, 0.2, 40, 25, 1), 5000, 20_000)
    measurement = measured(tmp_path, detected(rng, light))
    assert measurement.tau_ns[-1] == 250
    assert g2(measurement, 12.5, 212.5) == pytest.approx(1, abs=0.05)


def test_a_chopper_with_soft_edges_is_a_gate_and_no_pulse(tmp_path, rng):
    light = antibunched(rng, 10, 30)
    light = light[rng.random(light.size) < np.sin(np.pi * light / 1e5) ** 4]
    measurement = measured(tmp_path, detected(rng, light))
    assert measurement.tau_ns[-1] == 125
    assert g2(measurement, 25, 125) == pytest.approx(1, abs=0.05)


def test_steps_after_the_gate_was_switched_off_rest_on_their_rates(tmp_path, rng, monkeypatch):
    monkeypatch.setattr(pilot, "PILOT_TAGS", 2**14)
    light = together(gated(steady(rng, 10, 10), 2000, 10_000), 1e7 + steady(rng, 10, 10))
    assert g2(measured(tmp_path, detected(rng, light)), -50, 50) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("emitters", [1, 3])
@pytest.mark.parametrize("on_ns", [300, 1e4, 1e6, 3e7, 2e8])
def test_blinking_is_never_taken_for_a_gate_or_a_shutter(tmp_path, rng, emitters, on_ns):
    ms = max(20, on_ns / 1e4 / 4)
    lights = [blinking(rng, steady(rng, 100 / ms, ms), on_ns, 3 * on_ns) for _ in range(emitters)]
    measurement = measured(tmp_path, detected(rng, together(*lights)))
    assert measurement.instrument_baseline is None
    assert measurement.rates_hz is not None
    assert measurement.tau_ns[-1] == 125


@pytest.mark.parametrize("dark_hz", [0, 2000])
def test_a_shut_laser_does_not_lower_the_baseline(tmp_path, rng, dark_hz):
    light = steady(rng, 4, 37)
    light = together(light + 2e9 * (light > 1.7e7), steady(rng, dark_hz / 1e6, 2037))
    measurement = measured(tmp_path, detected(rng, light))
    assert "dark for 2 s" in measurement.assumptions[-1]
    assert g2(measurement, -125, 125) == pytest.approx(1, abs=0.03)
    assert measurement.durations_s.sum() == pytest.approx(2.037, rel=0.001)
    long_range = measurement.long_range
    np.testing.assert_allclose((long_range.counts / long_range.expected)[10:], 1, atol=0.05)


def test_long_darkness_that_recurs_stays_in_g2(tmp_path, rng):
    light = together(*(start_ns + steady(rng, 1, 20) for start_ns in (0, 1e9, 2e9)))
    assert measured(tmp_path, detected(rng, light)).instrument_baseline is None


def test_one_long_darkness_among_changing_levels_stays_in_g2(tmp_path, rng):
    first, second = steady(rng, 1, 60), 3e7 + steady(rng, 1, 20)
    light = together(first, second, 2e9 + steady(rng, 1, 20))
    assert measured(tmp_path, detected(rng, light)).instrument_baseline is None


@pytest.mark.parametrize(("range_ns", "window_ns"), [(150, None), (40, None), (150, 1000)])
def test_an_event_filter_voids_the_rates_and_bounds_the_window(tmp_path, rng, range_ns, window_ns):
    light = filtered(antibunched(rng, 1, 200), range_ns)
    measurement = measured(tmp_path, detected(rng, light), window_ns=window_ns)
    assert measurement.rates_hz is None
    assert measurement.instrument_baseline is None
    assert "event filter" in measurement.warnings[0]
    assert 0.6 * range_ns < measurement.tau_ns[-1] < range_ns
    outermost = measurement.increments.sum(axis=0)[-100:].mean()
    assert outermost == pytest.approx(5e5**2 * 0.2 * measurement.bin_ns * 1e-9, rel=0.2)


SHARED = {
    "cw": lambda rng: steady(rng, 2, 20),
    "dim cw": lambda rng: steady(rng, 0.1, 200),
    "bright cw": lambda rng: steady(rng, 10, 3),
    "fast pulses": lambda rng: pulsed(rng, 0.02, 20, 12.5, 0.5, laser=True),
    "one side peak lost": lambda rng: pulsed(rng, 0.05, 20, 60, 1, laser=True),
    "the tail of a slow pulse": lambda rng: pulsed(rng, 0.1, 200, 400, 20, laser=True),
    "pulses on a floor": lambda rng: together(
        pulsed(rng, 0.1, 30, 100, 1, laser=True), steady(rng, 0.1, 30)
    ),
    "slow pulses on a floor": lambda rng: together(
        pulsed(rng, 0.1, 100, 400, 2, laser=True), steady(rng, 0.05, 100)
    ),
}


@pytest.mark.parametrize("light", SHARED)
def test_a_shared_dead_time_is_measured(tmp_path, rng, light):
    stream = detected(rng, behind_dead_time(SHARED[light](rng), 80))
    measurement = timetags.read([write_dump(tmp_path / "x", *stream)], Settings())
    assert 79.9 < measurement.shared_dead_time_ns < (120 if "lost" in light else 90)
    assert "share a dead time" in measurement.warnings[0]


def test_a_dead_time_that_jitters_is_recognised(tmp_path, rng):
    light = behind_dead_time(steady(rng, 2, 30), 80)
    stream = detected(rng, light + rng.normal(0, 3, light.size))
    assert 60 < measured(tmp_path, stream).shared_dead_time_ns < 80


def test_a_picoharps_router_is_known_to_share_one(tmp_path, rng):
    light = behind_dead_time(pulsed(rng, 0.1, 20, 200, 1, laser=True), 95)
    times_ps, channels = detected(rng, light)
    syncs, delays = divmod(times_ps // 64, 3125)
    path = write_ptu(
        tmp_path / "x", syncs, channels, delays, PICOHARP, 2e-7, MeasDesc_Resolution=64e-12
    )
    assert timetags.read([path], Settings()).shared_dead_time_ns == 95


@pytest.mark.parametrize("photons", [500, 5000, 50_000])
@pytest.mark.parametrize("life_ns", [0.05, 2, 5, 10, 25, None])
def test_a_perfect_emitter_has_no_dead_time_and_no_filter(tmp_path, rng, photons, life_ns):
    if life_ns:
        light = pulsed(rng, 0.2, photons / 2000, 100, life_ns)
    else:
        light = antibunched(rng, 2, photons / 2000, tau_ns=100)
    measurement = measured(tmp_path, detected(rng, light))
    assert measurement.shared_dead_time_ns is None
    assert measurement.rates_hz is not None


def test_each_detectors_own_dead_time_is_not_shared(tmp_path, rng):
    a_ns, b_ns = (behind_dead_time(steady(rng, 3, 5), 80) for _ in range(2))
    times_ns = together(a_ns, b_ns)
    stream = (1e3 * times_ns).astype(np.int64), np.isin(times_ns, b_ns)
    assert measured(tmp_path, stream).shared_dead_time_ns is None
