import dataclasses

import numpy as np
import pytest

from core.errors import InputError
from core.measurement import Channel, CountTrace, LongRange, Measurement
from core.readers import native, read
from tests.readers.makers import TAU_NS, TIMES_125_S, acquisitions, g2, npz, read_bytes

COUNTS, RATES_HZ, BASELINES = acquisitions()
FULL = Measurement(
    TAU_NS,
    COUNTS,
    TIMES_125_S,
    RATES_HZ,
    BASELINES,
    g2(),
    start_stop=True,
    column_mode="cumulative",
    source="time tags",
    assumptions=("One.",),
    warnings=("Two.", "Three."),
    header_text="Größe\n\0試料",
    trace=CountTrace(TIMES_125_S, RATES_HZ),
    channels=(Channel(0, "SYNC", 5), Channel(-1, "Input 1", 7)),
    detectors=(np.int32(0), -1),
    rates_origin="trace",
    long_range=LongRange(np.array([1.0, 10, 100]), np.array([3.0, 80]), np.array([9.5, 95])),
    shared_dead_time_ns=np.float32(90.5),
    first_tags=(3 * 10**17 + 1, 3 * 10**17 + 4),
)


@pytest.mark.parametrize("measurement", [FULL, Measurement(TAU_NS, normalised=g2())])
def test_a_measurement_comes_back_whole(tmp_path, measurement):
    native.save(measurement, tmp_path / "saved")
    restored = read(tmp_path / "saved")
    np.testing.assert_equal(dataclasses.asdict(restored), dataclasses.asdict(measurement))


def test_no_field_is_left_out_of_that():
    defaults = {field.name: field.default for field in dataclasses.fields(Measurement)}
    assert not [name for name, default in defaults.items() if getattr(FULL, name) is default]


def test_a_newer_format_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(native, "FORMAT_VERSION", native.FORMAT_VERSION + 1)
        native.save(FULL, tmp_path / "saved")
    with pytest.raises(InputError, match="Upgrade g2screen"):
        read(tmp_path / "saved")


@pytest.mark.parametrize("record", [b"{", b"[]", b'{"version": 1}'])
def test_a_damaged_record_is_named(tmp_path, record):
    with pytest.raises(InputError, match="damaged"):
        read_bytes(tmp_path, npz(g2screen=np.frombuffer(record, np.uint8), tau_ns=TAU_NS))
