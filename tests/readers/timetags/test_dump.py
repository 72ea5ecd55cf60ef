import numpy as np
import pytest

from core.errors import InputError
from core.readers import timetags
from core.settings import Settings
from tests.readers.timetags.reference import brute_force, laser
from tests.readers.timetags.writers import dump_bytes, merged, write_dump

pytestmark = pytest.mark.usefixtures("small_blocks")

ERROR, BEGIN, END, MISSED = 1, 2, 3, 4
MS = 10**9


def read(path, **settings):
    return timetags.read([path], Settings(**settings))


@pytest.fixture
def stream(rng):
    """10 ms of two detectors, with a tag at either end."""
    ends_ps = [0, 10 * MS - 1]
    return merged({1: np.append(ends_ps, laser(rng, 3e5, 0.01)), 2: laser(rng, 2e5, 0.01)})


def with_events(path, stream, events):
    times_ps, channels = stream
    places = np.searchsorted(times_ps, [time_ps for time_ps, _ in events])
    kinds = np.insert(0 * channels, places, [kind for _, kind in events])
    times_ps = np.insert(times_ps, places, [time_ps for time_ps, _ in events])
    return write_dump(path, times_ps, np.insert(channels, places, 1), kinds, 7 * (kinds == MISSED))


@pytest.mark.parametrize("origin_ps", [0, -5 * MS, 2**63 - 20 * MS])
def test_time_need_not_start_at_zero(tmp_path, stream, origin_ps):
    times_ps, channels = stream
    measurement = read(write_dump(tmp_path / "x", times_ps + origin_ps, channels), step_s=0.004)
    a_ps, b_ps = times_ps[channels == 1], times_ps[channels == 2]
    expected = brute_force(a_ps, b_ps, 100, 1250, [4 * MS, 8 * MS])
    np.testing.assert_array_equal(measurement.increments, expected)
    assert measurement.durations_s.tolist() == [0.004, 0.004, 0.002]


@pytest.mark.parametrize(
    ("events", "gaps_ms"),
    [
        ([(2, BEGIN), (3, MISSED), (7, END)], [(2, 7)]),
        ([(1, BEGIN), (2, BEGIN), (3, END), (5, BEGIN), (6, END)], [(1, 3), (5, 6)]),
        ([(3, END)], [(0, 3)]),
        ([(6, BEGIN)], [(6, 10)]),
    ],
)
def test_overflows_are_no_integration_time(tmp_path, stream, events, gaps_ms):
    path = with_events(tmp_path / "x", stream, [(ms * MS, kind) for ms, kind in events])
    measurement = read(path, step_s=0.001)

    times_ps, channels = stream
    live = np.all([(times_ps <= a * MS) | (times_ps >= b * MS - 1) for a, b in gaps_ms], axis=0)
    a_ps, b_ps = (times_ps[live & (channels == channel)] for channel in (1, 2))
    live_ms = 10 - sum(b - a for a, b in gaps_ms)
    assert measurement.durations_s == pytest.approx([0.001] * live_ms)
    assert measurement.durations_s @ measurement.rates_hz == pytest.approx([a_ps.size, b_ps.size])
    assert measurement.rates_hz == pytest.approx(np.tile([3e5, 2e5], (live_ms, 1)), rel=0.3)
    np.testing.assert_array_equal(
        measurement.increments.sum(axis=0), brute_force(a_ps, b_ps, 100, 1250)[0]
    )
    assert "do not count as integration time" in measurement.warnings[0]


def test_missed_events_and_errors_are_reported_and_are_no_photons(tmp_path, stream):
    measurement = read(with_events(tmp_path / "x", stream, [(MS, MISSED), (2 * MS, ERROR)]))
    assert "7 missed events" in measurement.warnings[0]
    assert "1 errors" in measurement.warnings[1]
    assert sum(channel.counts for channel in measurement.channels) == stream[0].size


@pytest.mark.parametrize("slower", [1, 10_000])
def test_swapped_tags_change_nothing(tmp_path, stream, slower):
    stream, bins = (
        (slower * stream[0], stream[1]),
        {"window_ns": 5000 * slower, "bin_ns": 10 * slower},
    )
    order = np.arange(stream[0].size)
    for i in range(256, order.size - 1, 257):
        order[[i, i + 1]] = i + 1, i
    clean = read(write_dump(tmp_path / "clean", *stream), **bins)
    path = write_dump(tmp_path / "swapped", stream[0][order], stream[1][order])
    swapped = read(path, **bins)
    np.testing.assert_array_equal(swapped.increments, clean.increments)
    np.testing.assert_array_equal(swapped.rates_hz, clean.rates_hz)


def test_two_recordings_joined_are_refused(tmp_path, stream):
    (tmp_path / "x").write_bytes(2 * dump_bytes(*stream))
    with pytest.raises(InputError, match=r"backwards by 0.01 s"):
        read(tmp_path / "x")


def test_half_a_record_at_the_end_is_reported(tmp_path, stream):
    (tmp_path / "x").write_bytes(dump_bytes(*stream)[:-5])
    measurement = read(tmp_path / "x")
    assert "truncated" in measurement.warnings[0]
    assert sum(channel.counts for channel in measurement.channels) == stream[0].size - 1


def test_a_file_that_grows_between_the_passes_keeps_its_rates(tmp_path, stream):
    path = write_dump(tmp_path / "x", *stream)
    before = read(path)

    def grow(stage, fraction):
        if stage == "Correlating":
            with path.open("ab") as file:
                file.write(dump_bytes([11 * MS], [1]))

    np.testing.assert_array_equal(timetags.read([path], Settings(), grow).rates_hz, before.rates_hz)
