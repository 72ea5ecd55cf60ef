import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from core.readers import timetags
from core.settings import Settings
from tests.readers.timetags.reference import laser
from tests.readers.timetags.writers import SYNC, TIMEHARP_N, merged, write_dump, write_ptu

DURATION_S = 0.005


@pytest.fixture
def read(tmp_path):
    def read_channels(times_ps, **settings):
        return timetags.read([write_dump(tmp_path / "x", *merged(times_ps))], Settings(**settings))

    return read_channels


@pytest.fixture
def light(rng):
    return lambda rate_hz=2e5: laser(rng, rate_hz, DURATION_S)


def clock(rng, period_ps):
    ticks_ps = np.arange(1000, round(DURATION_S * 1e12), period_ps)
    return ticks_ps + rng.integers(-100, 100, ticks_ps.size)


@pytest.mark.parametrize("period_ps", [100_000, 10_000_000])
def test_a_clock_is_not_taken_for_a_detector(read, light, rng, period_ps):
    measurement = read({1: clock(rng, period_ps), 2: light(), 5: light()})
    assert measurement.detectors == (2, 5)
    assert [c.label for c in measurement.channels] == ["input, clock", "input", "input"]
    assert "Channels 2 and 5" in measurement.assumptions[0]


def test_the_lasers_sync_is_not_taken_for_input_0(tmp_path, light, rng):
    times_ps, channels = merged({SYNC: clock(rng, 50_000), 0: light(), 1: light()})
    path = write_ptu(tmp_path / "x", times_ps // 250, channels, device=TIMEHARP_N, tick_s=250e-12)
    measurement = timetags.read([path], Settings())
    assert measurement.detectors == (0, 1)
    assert measurement.rates_hz.mean() == pytest.approx(2e5, rel=0.1)


def test_a_bright_pulsed_source_is_no_clock(read, rng):
    pulses_ps = clock(rng, 1_000_000)
    detector = rng.integers(0, 2, pulses_ps.size)  # every pulse is detected
    assert read({1: pulses_ps[detector == 0], 2: pulses_ps[detector == 1]}).detectors == (1, 2)


def test_a_clock_and_one_detector_are_no_hbt_unless_the_user_insists(read, light, rng):
    times_ps = {1: clock(rng, 1_000_000), 2: light()}
    with pytest.raises(InputError, match=r"only one detector.*channel 1 \(input, clock\): 5,000"):
        read(times_ps)
    assert "Channel 1 ticks regularly" in read(times_ps, channels=(1, 2)).warnings[0]


def test_three_detectors_are_a_question_that_gives_their_counts(read, light):
    times_ps = {1: light(1e6), 2: light(), 3: light(1e5)}
    with pytest.raises(AmbiguousFileError, match="--channels") as caught:
        read(times_ps)
    assert list(caught.value.choices.values()) == [(1, 2), (1, 3), (2, 3)]
    for channel, times in times_ps.items():
        assert f"channel {channel} (input): {times.size:,} counts" in str(caught.value)
    assert read(times_ps, channels=(3, 1)).detectors == (3, 1)


def test_a_few_stray_counts_are_no_third_detector(read, light):
    assert read({1: light(1e3), 2: light(), 3: light()}).detectors == (2, 3)


def test_a_channel_that_is_not_there_is_named(read, light):
    with pytest.raises(AmbiguousFileError, match=r"Channel 4 has no counts.*channel 1.*channel 2"):
        read({1: light(), 2: light()}, channels=(1, 4))


def test_falling_edges_count_only_without_their_rising_ones(read, light):
    a_ps, b_ps = light(), light()
    assert read({1: a_ps, -1: a_ps + 9000, 2: b_ps, -2: b_ps + 9000}).detectors == (1, 2)
    assert read({-1: a_ps, -2: b_ps}).detectors == (-1, -2)
    with pytest.raises(InputError, match="only one detector"):
        read({1: a_ps, -1: a_ps + 9000})
    assert "edges of one input" in read({1: a_ps, -1: a_ps + 9000}, channels=(1, -1)).warnings[0]


def test_a_nearly_dark_detector_is_reported(read, light):
    assert "Check the channels" in read({1: light(1e6), 2: light(5e3)}).warnings[0]
