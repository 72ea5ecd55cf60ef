from fractions import Fraction

import numpy as np
import ptufile
import pytest

from core.errors import IncompleteFileError, InputError
from core.readers import timetags
from core.readers.timetags import Bookmarks
from core.readers.timetags.correlating import open_recording
from core.settings import Settings
from tests.readers.timetags import writers
from tests.readers.timetags.reference import brute_force, laser
from tests.readers.timetags.writers import MARKER, SYNC, merged, ptu_header, ptu_records, write_ptu


def read(path, **settings):
    return timetags.read([path], Settings(**settings))


def decoded(path, a, b):
    """Our times of two channels, in the order of the file."""
    recording = open_recording([path], lambda done: None, Bookmarks())
    tags = np.concatenate([decode().tags.copy() for decode in recording.decoders(a, b, 0)])
    return tags[tags & 1 == 0] >> 1, tags[tags & 1 == 1] >> 1


def by_ptufile(path):
    with ptufile.PtuFile(path) as ptu:
        return ptu.decode_records()


@pytest.fixture
def two_detectors(rng):
    return merged({0: laser(rng, 2e6, 1e-3), 1: laser(rng, 1e6, 1e-3)})


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("device", writers.DEVICES, ids=hex)
def test_t2_records_decode_as_in_ptufile(tmp_path, rng, device):
    ticks = np.cumsum(rng.choice([1e3, 1e7, 1e9], 3000) * rng.random(3000)).astype(np.int64)
    channels = rng.choice([0, 1, 3, MARKER], 3000)
    path = write_ptu(tmp_path / "x", ticks, channels, device=device, tick_s=4e-12)
    reference = by_ptufile(path)
    for channel, times_ps in zip((0, 3), decoded(path, 0, 3), strict=True):
        np.testing.assert_array_equal(times_ps, 4 * ticks[channels == channel])
        np.testing.assert_array_equal(
            times_ps, 4 * reference["time"][reference["channel"] == channel]
        )
    assert [c.counts for c in read(path, channels=(0, 3)).channels] == [
        (channels == channel).sum() for channel in (0, 1, 3)
    ]


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("device", writers.DEVICES, ids=hex)
def test_t3_records_decode_as_in_ptufile(tmp_path, rng, device):
    syncs = np.cumsum(rng.choice([2, 1e3, 2e5], 3000) * rng.random(3000)).astype(np.int64)
    channels, delays = rng.choice([0, 1, MARKER], 3000), rng.integers(0, 3125, 3000)
    path = write_ptu(
        tmp_path / "x", syncs, channels, delays, device, 5e-8, MeasDesc_Resolution=16e-12
    )
    reference = by_ptufile(path)
    expected = [(50_000 * syncs + 16 * delays)[channels == channel] for channel in (0, 1)]
    for channel, times_ps in enumerate(decoded(path, 0, 1)):
        np.testing.assert_array_equal(times_ps, expected[channel])
        theirs = reference[reference["channel"] == channel]
        np.testing.assert_array_equal(
            times_ps, 50_000 * theirs["time"].astype(np.int64) + 16 * theirs["dtime"].astype(int)
        )
    # Within a sync period the tags are in no order.
    pairs = read(path, bin_ns=1.6, window_ns=160).increments.sum(axis=0)
    assert pairs.sum() > 100
    np.testing.assert_array_equal(pairs, brute_force(*expected, 1600, 100)[0])


@pytest.mark.parametrize("device", [writers.HYDRAHARP_2, writers.MULTIHARP], ids=hex)
def test_an_overflow_count_of_zero_stands_for_one(tmp_path, device):
    path = tmp_path / "x"
    records = np.array([5, 0xFE000000, 1 << 25 | 7], "<u4")
    path.write_bytes(ptu_header(device, 2, 1e-12, 3) + records.tobytes())
    assert [times.tolist() for times in decoded(path, 0, 1)] == [[5], [2**25 + 7]]


def test_picoseconds_survive_ten_hours_of_a_fractional_sync_period(tmp_path, rng):
    period_s = 1 / 76.1e6
    syncs = round(36_000 / period_s) + np.arange(200)
    path = write_ptu(
        tmp_path / "x", syncs, syncs % 2, 0 * syncs, tick_s=period_s, MeasDesc_Resolution=4e-12
    )
    a_ps, b_ps = decoded(path, 0, 1)
    exact_ps = [sync * Fraction(period_s * 1e12) for sync in syncs.tolist()]
    ours_ps = np.sort(np.concatenate((a_ps, b_ps))).tolist()
    assert max(abs(ours - exact) for ours, exact in zip(ours_ps, exact_ps, strict=True)) < 0.501


@pytest.mark.parametrize(("tick_s", "tick_ps"), [(float(np.float32(25e-12)), 25), (1e-9, 1000)])
def test_the_time_unit_comes_from_the_header(tmp_path, tick_s, tick_ps):
    ticks = np.array([10**10, 10**10 + 40, 2 * 10**10])
    path = write_ptu(tmp_path / "x", ticks, [0, 1, 0], tick_s=tick_s)
    measurement = read(path)
    peak_ns = measurement.tau_ns[measurement.increments.sum(axis=0).argmax()]
    assert peak_ns == pytest.approx(40 * tick_ps / 1000)
    assert measurement.durations_s.sum() == pytest.approx(2e10 * tick_ps / 1e12, rel=1e-9)


@pytest.mark.usefixtures("small_blocks")
def test_swapped_tags_are_no_wrap_of_the_counter(tmp_path, two_detectors):
    records = ptu_records(writers.HYDRAHARP_2, *two_detectors)
    clean = read(write_ptu(tmp_path / "clean", *two_detectors))
    for i in range(256, records.size - 1, 257):  # across every block border
        if records[i : i + 2].max() < 2**31:
            records[[i, i + 1]] = records[[i + 1, i]]
    path = tmp_path / "swapped"
    path.write_bytes(ptu_header(writers.HYDRAHARP_2, 2, 1e-12, records.size) + records.tobytes())
    swapped = read(path)
    np.testing.assert_array_equal(swapped.increments, clean.increments)
    np.testing.assert_array_equal(swapped.durations_s, clean.durations_s)


def test_a_detector_on_sync_is_its_own_channel_in_t2(tmp_path, two_detectors):
    times_ps, channels = two_detectors
    measurement = read(write_ptu(tmp_path / "x", times_ps, np.where(channels, 0, SYNC)))
    assert measurement.detectors == (SYNC, 0)
    assert [(c.label, c.counts) for c in measurement.channels] == [
        ("SYNC", (channels == 0).sum()),
        ("input", (channels == 1).sum()),
    ]


def test_a_detector_on_sync_is_said_to_be_missing_in_t3(tmp_path, rng):
    syncs = np.sort(rng.integers(0, 10**6, 500))
    path = write_ptu(tmp_path / "x", syncs, 0 * syncs, 0 * syncs, tick_s=1e-7)
    with pytest.raises(InputError, match=r"channel 0 .*500 counts.*wired to it is missing.*T2"):
        read(path)


def test_the_stated_duration_counts_only_if_the_photons_bear_it_out(tmp_path, rng):
    stream = merged({0: laser(rng, 1e3, 2), 1: laser(rng, 1e3, 2)})
    exact = read(write_ptu(tmp_path / "x", *stream, TTResult_StopAfter=2000))
    assert exact.durations_s.sum() == pytest.approx(2, rel=1e-12)
    stopped_early = read(write_ptu(tmp_path / "x", *stream, TTResult_StopAfter=60_000))
    assert stopped_early.durations_s.sum() == pytest.approx(2, rel=0.01)
    late = read(write_ptu(tmp_path / "x", stream[0] + 3600 * 10**12, stream[1]))
    assert late.durations_s.sum() == pytest.approx(2, rel=0.01)


def test_a_truncated_file_is_read_as_far_as_it_goes_and_says_so(tmp_path, two_detectors):
    path = write_ptu(tmp_path / "x", *two_detectors)
    path.write_bytes(path.read_bytes()[:-6001])
    measurement = read(path)
    assert "truncated" in measurement.warnings[0]
    assert 0.4e-3 < measurement.durations_s.sum() < 0.6e-3
    assert np.average(measurement.rates_hz, 0, measurement.durations_s) == pytest.approx(
        [2e6, 1e6], rel=0.15
    )


@pytest.mark.parametrize(("stated", "words"), [(0, "is running"), (1000, "were left out")])
def test_a_record_count_that_is_not_final_is_reported(tmp_path, two_detectors, stated, words):
    measurement = read(write_ptu(tmp_path / "x", *two_detectors, TTResult_NumberOfRecords=stated))
    assert words in measurement.warnings[0]
    photons = sum(channel.counts for channel in measurement.channels)
    assert photons == pytest.approx(stated or two_detectors[0].size, abs=15)


@pytest.mark.parametrize("kept", [8, 16, 40, 200, -60, -20, None])
def test_a_file_that_has_no_records_yet_is_incomplete(tmp_path, kept):
    path = tmp_path / "x"
    path.write_bytes(ptu_header(writers.MULTIHARP, 2, 5e-12, 1000)[:kept])
    with pytest.raises(IncompleteFileError, match="truncated"):
        read(path)


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"TTResultFormat_TTTRRecType": 0x00010299}, "unknown type"),
        ({"MeasDesc_GlobalResolution": 0.0}, "no usable time unit"),
        ({"MeasDesc_GlobalResolution": float("nan")}, "no usable time unit"),
        ({"MeasDesc_GlobalResolution": 1.0}, "53 days"),
    ],
)
def test_a_senseless_header_is_named(tmp_path, two_detectors, tags, words):
    with pytest.raises(InputError, match=words):
        read(write_ptu(tmp_path / "x", *two_detectors, **tags))


def test_a_tag_of_unknown_type_does_not_turn_the_header_into_photons(tmp_path, two_detectors):
    path = write_ptu(tmp_path / "x", *two_detectors, Last=1)
    content = bytearray(path.read_bytes())
    content[content.index(b"Last") + 36] = 0x77
    path.write_bytes(content)
    with pytest.raises(InputError, match=r"header .* is damaged"):
        read(path)


def test_a_long_header_and_its_comment_are_read(tmp_path, two_detectors):
    comment = "spot 7 " * 20_000
    assert (
        read(write_ptu(tmp_path / "x", *two_detectors, File_Comment=comment)).header_text == comment
    )


def test_records_of_no_known_kind_are_reported(tmp_path, two_detectors):
    path = write_ptu(tmp_path / "x", *two_detectors)
    path.write_bytes(path.read_bytes()[:-4] + (100 << 25).to_bytes(4, "little"))
    assert "1 records are of no known kind" in read(path).warnings[0]


@pytest.mark.parametrize("device", [writers.PICOHARP, writers.MULTIHARP], ids=hex)
def test_records_without_a_header_are_refused_as_such(tmp_path, rng, device):
    path = tmp_path / "x"
    ticks, channels = merged({0: laser(rng, 1e5, 0.01), 1: laser(rng, 1e5, 0.01)})
    path.write_bytes(ptu_records(device, ticks, channels).tobytes())
    with pytest.raises(InputError, match="without a PTU header"):
        read(path)


def test_the_real_file_gives_ptufiles_photons_and_all_their_pairs(samples):
    path = samples / "timetags" / "hydraharp-t2-pulsed.ptu"
    reference = by_ptufile(path)
    a_ps, b_ps = (reference["time"][reference["channel"] == c].astype(np.int64) for c in (0, 1))
    delays_ps = np.concatenate(
        [
            b_ps[np.minimum(first + k, b_ps.size - 1)][first + k < b_ps.size]
            - a_ps[first + k < b_ps.size]
            for first in [np.searchsorted(b_ps, a_ps - 125_050)]
            for k in range(10)
        ]
    )
    expected = np.bincount((delays_ps[delays_ps < 125_050] + 125_050) // 100, minlength=2501)

    measurement = read(path)
    np.testing.assert_array_equal(measurement.increments.sum(axis=0), expected)
    assert [channel.counts for channel in measurement.channels] == [159_298, 224_721]
    assert measurement.durations_s.tolist() == [0.05] * 20
    assert not measurement.warnings


@pytest.mark.parametrize("mode", [2, 3])
@pytest.mark.parametrize("device", writers.DEVICES)
def test_long_runs_of_photons_with_a_late_stray_channel(tmp_path, rng, device, mode):
    """The runs take the vectorised loop, and the stray is missed by a glance at the start."""
    ticks = np.sort(rng.integers(0, 2**17 if mode == 3 else 2**29, 30_000))
    channels = rng.integers(0, 2, ticks.size)
    channels[20_000] = 3
    delays = rng.integers(0, 2_000, ticks.size) if mode == 3 else None
    tick_ps = 12_500.25 if mode == 3 else 4
    units = {"tick_s": tick_ps * 1e-12, "MeasDesc_Resolution": 4e-12}
    path = write_ptu(tmp_path / "x.ptu", ticks, channels, delays, device, **units)

    times_ps = ticks * tick_ps + (4 * delays if mode == 3 else 0)
    for channel, found_ps in zip((1, 0), decoded(path, 1, 0), strict=True):
        np.testing.assert_allclose(found_ps, times_ps[channels == channel], rtol=0, atol=0.51)
    counts = {channel.number: channel.counts for channel in read(path).channels}
    assert counts == {number: (channels == number).sum() for number in (0, 1, 3)}
