"""quTAG, text and arrays give the pairs that a count by hand does."""

import numpy as np
import pytest

from core.errors import AmbiguousFileError, InputError
from core.readers import group_files, read
from core.readers.timetags.correlating import histogram
from core.settings import Settings
from tests.readers import makers
from tests.readers.makers import read_bytes, rows
from tests.readers.timetags.reference import brute_force, emitter
from tests.readers.timetags.writers import write_ptu

TIMES_PS, CHANNELS = emitter(np.random.default_rng(3), 3000)
PAIRS = brute_force(TIMES_PS[CHANNELS == 0], TIMES_PS[CHANNELS == 1], 1000, 100)[0]
BINS = {"bin_ns": 1.0, "window_ns": 100.0}
SWAPPED = np.arange(3000) ^ 1

LAYOUTS = {
    "quTAG, out of order": makers.qutag(TIMES_PS[SWAPPED], CHANNELS[SWAPPED] + 1),
    "channel first": rows(CHANNELS, TIMES_PS),
    "time first": rows(TIMES_PS, CHANNELS + 1, sep=" "),
    "a late clock": rows(CHANNELS, TIMES_PS + 3 * 10**17, sep="\t", form="{}"),
    "numbered": "index;channel;time (ps)\n" + rows(range(3000), CHANNELS, TIMES_PS, sep=";"),
    "seconds": rows(TIMES_PS * 1e-12, CHANNELS, form="{:.12f}"),
    "UTF-16, decimal commas": (
        "Spot 7\nKanal;Zeit (ns)\n" + rows(CHANNELS, TIMES_PS / 1e3, sep=";").replace(".", ",")
    ).encode("utf-16"),
    "channels in turn": "".join(
        rows(CHANNELS[k == CHANNELS], TIMES_PS[k == CHANNELS]) for k in (0, 1)
    ),
    "npz": makers.npz(timestamps=TIMES_PS, channels=CHANNELS),
    "Photon-HDF5": makers.hdf5(
        {
            "photon_data/timestamps": np.append(TIMES_PS // 12_500, TIMES_PS // 12_500),
            "photon_data/nanotimes": np.append(TIMES_PS % 12_500, 0 * TIMES_PS),
            "photon_data/detectors": np.append(CHANNELS, 0 * CHANNELS + 9),
            "photon_data/timestamps_specs/timestamps_unit": 12.5e-9,
            "photon_data/nanotimes_specs/tcspc_unit": 1e-12,
            "photon_data/measurement_specs/detectors_specs/non_photon_id1": [9],
        }
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_pairs_and_rates(tmp_path, layout):
    measurement = read_bytes(tmp_path, LAYOUTS[layout], **BINS)
    np.testing.assert_array_equal(measurement.increments.sum(axis=0), PAIRS)
    assert measurement.durations_s.sum() == pytest.approx(np.ptp(TIMES_PS) / 1e12)
    assert measurement.durations_s @ measurement.rates_hz == pytest.approx(np.bincount(CHANNELS))
    found = histogram([tmp_path / "measurement"], Settings(**BINS))
    np.testing.assert_array_equal(found.counts, PAIRS)


@pytest.mark.parametrize(("cut", "tags"), [(1, 3000), (2, 2999), (10, 2999)])
def test_a_last_line_counts_only_if_its_time_is_whole(tmp_path, cut, tags):
    measurement = read_bytes(tmp_path, LAYOUTS["channel first"][:-cut])
    assert sum(channel.counts for channel in measurement.channels) == tags


def test_a_file_for_each_detector_is_found_from_either(tmp_path):
    paths = [tmp_path / name for name in ("a_ch1.txt", "a_ch2.txt", "b_ch1.txt")]
    for k, path in enumerate(paths):
        path.write_text(rows(TIMES_PS[k % 2 == CHANNELS]))
    assert group_files(paths) == [tuple(paths[:2]), (paths[2],)]
    np.testing.assert_array_equal(read(paths[1], Settings(**BINS)).increments.sum(axis=0), PAIRS)
    with pytest.raises(InputError, match=r"only one detector.*file for each detector"):
        read(paths[2])


def test_the_tdc1_has_masks_nanoseconds_and_blocks(tmp_path):
    times_ns, masks = TIMES_PS // 100 * 2, np.array(["00001", "00010"])[CHANNELS]
    masks[::100] = "00011"
    block = rows(masks, times_ns, sep=" ").replace("\n", "\r\r\n")
    measurement = read_bytes(tmp_path, 2 * block)
    photons = [2 * (masks != other).sum() for other in ("00010", "00001")]
    assert [channel.counts for channel in measurement.channels] == photons
    assert measurement.durations_s.sum() == pytest.approx(2e-9 * np.ptp(times_ns), rel=1e-3)
    assert measurement.bin_ns == 2
    assert measurement.increments[:, measurement.tau_ns == 0].sum() == 60


def test_slow_tags_in_nanoseconds_are_not_taken_for_fast_ones_in_picoseconds(tmp_path, rng):
    times_ns = np.cumsum(50 + rng.exponential(2e5, 12_000)).astype(int)
    content = rows(rng.integers(0, 2, times_ns.size), times_ns, form="{}")
    with pytest.raises(AmbiguousFileError, match="--unit"):
        read_bytes(tmp_path, content)
    rates_hz = read_bytes(tmp_path, content, unit="ns").rates_hz
    assert rates_hz.mean() == pytest.approx(2500, rel=0.05)


@pytest.mark.parametrize("line", ["1,", "1,nan", "1,77", "0.5,{}"])
def test_a_bad_line_is_named(tmp_path, line):
    lines = rows(CHANNELS, TIMES_PS).splitlines()
    lines[2500] = line.format(TIMES_PS[2500])
    with pytest.raises(InputError, match="line 2501"):
        read_bytes(tmp_path, "\r\r\n".join(lines))


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"TTResult_StopReason": -2}, ["FIFO overrun"]),
        ({"TTResult_StopReason": -5, "TTResult_MDescWarningFlags": 0x81}, ["write", "dropped"]),
        ({"TTResult_StopReason": 1, "TTResult_MDescWarningFlags": 0x41}, []),
    ],
)
def test_the_faults_that_a_ptu_header_flags_are_warned_of(tmp_path, tags, words):
    warnings = read(write_ptu(tmp_path / "x", TIMES_PS, CHANNELS, **tags)).warnings
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))
