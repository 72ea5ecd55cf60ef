"""From a recording to a measurement: steps, rates, trace, bins, limits, progress."""

import os
import threading

import numpy as np
import pytest

from core.errors import CancelledError, IncompleteFileError, InputError
from core.readers import timetags
from core.settings import Settings
from tests.readers.timetags.reference import laser
from tests.readers.timetags.writers import merged, write_dump, write_ptu


def recording(path, rng, duration_s, tags=1000):
    stream = merged({channel: laser(rng, tags / duration_s, duration_s) for channel in (0, 1)})
    return write_ptu(path, *stream, TTResult_StopAfter=round(1000 * duration_s))


@pytest.mark.parametrize(
    ("duration_s", "step_s", "steps"),
    [(0.03, 0.001, 30), (1, 0.05, 20), (41, 2, 21), (60.001, 2, 30), (36_000, 1000, 36)],
)
def test_default_steps_are_few_and_round(tmp_path, rng, duration_s, step_s, steps):
    durations_s = timetags.read(
        [recording(tmp_path / "x", rng, duration_s)], Settings()
    ).durations_s
    assert durations_s[:-1].tolist() == [step_s] * (steps - 1)
    assert durations_s.sum() == pytest.approx(duration_s, rel=1e-12)


def test_rates_are_exact_and_the_trace_shows_blinking(tmp_path, rng):
    times_ps, channels = merged({0: laser(rng, 4e4, 1), 1: laser(rng, 2e4, 1)})
    on = (times_ps < 3 * 10**11) | (times_ps > 4 * 10**11)
    times_ps, channels = times_ps[on], channels[on]
    path = write_ptu(tmp_path / "x", times_ps, channels, TTResult_StopAfter=1000)
    measurement = timetags.read([path], Settings(step_s=0.3))

    edges_s = np.array([0, 0.3, 0.6, 0.9, 1])
    for channel in (0, 1):
        counts = np.histogram(times_ps[channels == channel] / 1e12, edges_s)[0]
        assert measurement.rates_hz[:, channel] == pytest.approx(counts / np.diff(edges_s))
    trace = measurement.trace
    dark = (trace.time_s > 0.3) & (trace.time_s < 0.4)
    assert dark.sum() == 100
    assert not trace.rates_hz[dark].any()
    assert trace.rates_hz[~dark].mean(axis=0) == pytest.approx([4e4, 2e4], rel=0.03)


@pytest.mark.parametrize(
    ("tick_ps", "unit_ps", "asked_ns", "used_ns"),
    [(250, 250, None, 0.25), (16, 16, None, 0.096), (80, 80, 0.5, 0.48), (250, 1, None, 0.25)],
)
def test_bins_are_multiples_of_the_resolution(tmp_path, rng, tick_ps, unit_ps, asked_ns, used_ns):
    times_ps, channels = merged({0: laser(rng, 1e8, 2e-4), 1: laser(rng, 1e8, 2e-4)})
    ticks = times_ps // tick_ps * (tick_ps // unit_ps)
    path = write_ptu(tmp_path / "x", ticks, channels, tick_s=unit_ps * 1e-12)
    measurement = timetags.read([path], Settings(bin_ns=asked_ns))

    assert measurement.bin_ns == pytest.approx(used_ns)
    assert f"{used_ns} ns wide" in measurement.assumptions[-1]
    baseline = measurement.rates_hz.prod(axis=1) @ measurement.durations_s * used_ns * 1e-9
    residuals = (measurement.increments.sum(axis=0) - baseline) / np.sqrt(baseline)
    assert np.mean(residuals**2) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (Settings(bin_ns=1e-5), "bins are more than the limit"),
        (Settings(bin_ns=1e-300), "femtosecond"),
        (Settings(window_ns=1e300), "--window-ns"),
        (Settings(window_ns=0.2), "Widen the window"),
        (Settings(step_s=1e-300), "--step"),
        (Settings(step_s=1e-3, window_ns=1e4, bin_ns=0.1), "--step"),
    ],
)
def test_impossible_settings_name_the_remedy(tmp_path, rng, settings, words):
    with pytest.raises(InputError, match=words):
        timetags.read([recording(tmp_path / "x", rng, 1)], settings)


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("write", [write_ptu, write_dump])
def test_progress_rises_to_one_and_can_cancel_either_pass(tmp_path, rng, write):
    path = write(tmp_path / "x", *merged({0: laser(rng, 1e6, 0.002), 1: laser(rng, 1e6, 0.002)}))
    reports = []
    timetags.read([path], Settings(), lambda stage, fraction: reports.append((stage, fraction)))
    fractions = [fraction for _, fraction in reports]
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.1
    assert fractions[-1] == 1

    threads = set(threading.enumerate())
    for last in (reports[1], reports[-5]):

        def cancel(stage, fraction, last=last):
            assert fraction <= last[1]
            if (stage, fraction) == last:
                raise CancelledError

        with pytest.raises(CancelledError):
            timetags.read([path], Settings(), cancel)
        assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize("write", [write_ptu, write_dump])
def test_a_file_that_shrinks_between_the_passes_is_incomplete(tmp_path, rng, write):
    path = write(tmp_path / "x", *merged({0: laser(rng, 1e6, 0.002), 1: laser(rng, 1e6, 0.002)}))

    def shrink(stage, fraction):
        os.truncate(path, 8000)

    with pytest.raises(IncompleteFileError, match="shrank"):
        timetags.read([path], Settings(), shrink)
