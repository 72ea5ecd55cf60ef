"""Whatever the bytes: a measurement or our own error."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.readers import timetags
from core.settings import Settings
from tests.readers.timetags import writers
from tests.readers.timetags.reference import emitter

fuzzing = settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
TIMES_PS, CHANNELS = emitter(np.random.default_rng(1), 300)


def ptu_bytes(device, mode, records):
    header = writers.ptu_header(
        device, mode, 1e-12 if mode == 2 else 1e-8, len(records), MeasDesc_Resolution=4e-12
    )
    return header + np.array(records, "<u4").tobytes()


SOUND = {
    "t2": ptu_bytes(
        writers.MULTIHARP, 2, writers.ptu_records(writers.MULTIHARP, TIMES_PS, CHANNELS)
    ),
    "t3": ptu_bytes(
        writers.PICOHARP,
        3,
        writers.ptu_records(writers.PICOHARP, TIMES_PS // 10**4, CHANNELS, TIMES_PS % 10**4 // 4),
    ),
    "dump": writers.dump_bytes(TIMES_PS, CHANNELS),
}


def check(path, content):
    path.write_bytes(content)
    try:
        measurement = timetags.read([path], Settings(channels=(0, 1)))
    except InputError as error:
        message = str(error)
    else:
        photons = measurement.durations_s @ measurement.rates_hz
        assert measurement.durations_s.min() > 0
        assert measurement.increments.sum() <= photons.prod() + 0.5
        assert photons.sum() <= sum(channel.counts for channel in measurement.channels) + 0.5
        return
    assert message.count(".") >= 2, "a cause and a remedy"


@pytest.mark.parametrize("kind", SOUND)
@fuzzing
@given(data=st.data())
def test_damaged_files(tmp_path, small_blocks, kind, data):
    content = bytearray(SOUND[kind])
    places = st.integers(0, 520) | st.integers(0, len(content))
    for place, patch in data.draw(st.lists(st.tuples(places, st.binary(max_size=8)), max_size=4)):
        content[place : place + len(patch)] = patch
    check(tmp_path / "x", content[: data.draw(st.none() | places)])


@fuzzing
@given(
    device=st.sampled_from(writers.DEVICES),
    mode=st.sampled_from([2, 3]),
    records=st.lists(st.integers(0, 2**32 - 1) | st.integers(0, 2**26), max_size=40),
)
def test_arbitrary_ptu_records(tmp_path, device, mode, records):
    check(tmp_path / "x", ptu_bytes(device, mode, records))


@fuzzing
@given(
    st.lists(
        st.tuples(
            st.integers(0, 10**9) | st.integers(-(2**63), 2**63 - 1),
            st.integers(-1, 1),
            st.sampled_from([0, 0, 0, 1, 2, 3, 4]),
        ),
        max_size=20,
    )
)
def test_arbitrary_dump_records_after_a_sound_start(tmp_path, records):
    tail = writers.dump_bytes(*np.array(records, np.int64).reshape(-1, 3).T)
    check(tmp_path / "x", SOUND["dump"] + tail)


def test_other_files_are_not_taken_for_time_tags(tmp_path, rng):
    path = tmp_path / "x.ptu"
    text = "SITTING at the bench\n" + "tau,counts\n0.1,17\n" * 2000
    contents = [b"", bytes(20_000), rng.bytes(20_000), np.arange(4000.0).tobytes()]
    contents += [text.encode(encoding) for encoding in ("utf-8", "utf-16", "utf-16-be", "utf-32")]
    for content in contents:
        path.write_bytes(content)
        assert not timetags.recognises(path)


def test_of_the_real_files_only_the_time_tags_are_recognised(samples):
    recognised = {path.name for path in samples.rglob("*.*") if timetags.recognises(path)}
    assert recognised == {
        "no-header.ptu",
        "qutag-pulsed.qutag",
        "tdc1-text-tags.dat",
        *(path.name for path in (samples / "timetags").iterdir()),
    }
