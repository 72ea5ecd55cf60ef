"""No ttbin can be made without a licence, and the public one has a single channel.

So the real FileReader is tried on that sample, and a mock of it serves two channels in parts.
"""

import importlib.util
import os
import re
import shutil

import numpy as np
import psutil
import pytest

from core.errors import CancelledError, IncompleteFileError, InputError
from core.readers import timetags
from core.readers.timetags import Bookmarks
from core.settings import Settings
from tests.readers.timetags.reference import laser
from tests.readers.timetags.test_growing import outcome
from tests.readers.timetags.writers import dump_bytes, merged, write_dump

MAGIC = b"SITT" + bytes(12)
MOCK = """
import numpy as np
from types import SimpleNamespace

def setLogger(callback):
    print("chatter on standard output")

class FileReader:
    def __init__(self, paths):
        self.rest = np.fromfile(paths[0], "u1,u1,<u2,<i4,<i8", offset=16)

    def hasData(self):
        return self.rest.size > 0

    def getData(self, count):
        data, self.rest = self.rest[: min(count, 700)], self.rest[min(count, 700) :]
        return SimpleNamespace(
            size=data.size, tStart=int(data["f4"][0]), tGetData=int(data["f4"][-1]),
            getEventTypes=lambda: data["f0"], getMissedEvents=lambda: data["f2"],
            getChannels=lambda: data["f3"], getTimestamps=lambda: data["f4"],
        )
"""
ONE_CHANNEL = r"channel 1 \(input\): 34,835 counts"


def read(*paths):
    return timetags.read(paths, Settings())


def install_mock(folder, monkeypatch, source):
    (folder / "Swabian").mkdir()
    (folder / "Swabian" / "__init__.py").touch()
    (folder / "Swabian" / "TimeTagger.py").write_text(source, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(folder))


@pytest.fixture
def real(samples, tmp_path):
    """Copies of the sample's header and part."""
    if importlib.util.find_spec("Swabian") is None:
        pytest.skip("the optional swabian-timetagger is not installed")
    pairs = (("one-channel.ttbin", "x.ttbin"), ("one-channel.1.ttbin", "x.1.ttbin"))
    return [shutil.copyfile(samples / "timetags" / old, tmp_path / new) for old, new in pairs]


@pytest.fixture
def mocked(tmp_path, monkeypatch, rng):
    """A header and three parts of 10 ms, and the same tags as a Dump."""
    install_mock(tmp_path, monkeypatch, MOCK)
    times_ps, channels = merged({1: laser(rng, 2e5, 0.03), 2: laser(rng, 2e5, 0.03)})
    paths = [tmp_path / name for name in ("x.ttbin", "x.1.ttbin", "x.2.ttbin", "x.10.ttbin")]
    for index, path in enumerate(paths):
        kept = times_ps // 10**10 == index - 1
        path.write_bytes(MAGIC + dump_bytes(times_ps[kept], channels[kept]))
    return paths, write_dump(tmp_path / "dump", times_ps, channels)


def test_a_recording_that_cannot_be_opened_is_not_called_damaged(tmp_path, monkeypatch):
    refusal = "raise RuntimeError('FileReader could not open file x.')"
    install_mock(tmp_path, monkeypatch, MOCK.replace("self.rest = np.fromfile", refusal + " #"))
    (path := tmp_path / "x.1.ttbin").write_bytes(MAGIC)
    with pytest.raises(IncompleteFileError, match="could not open") as refused:
        read(path)
    assert "damaged" not in str(refused.value)


def test_a_read_only_recording_stays_so_and_gets_no_hard_link(mocked, monkeypatch):
    def refuse(*_):
        raise OSError("as Windows does for most users")

    paths, _ = mocked
    monkeypatch.setattr(os, "symlink", refuse)
    monkeypatch.setattr(os, "link", lambda *_: pytest.fail("a hard link shares the flag"))
    for path in paths:
        path.chmod(0o444)
    assert read(*paths).increments.any()
    assert not any(path.stat().st_mode & 0o200 for path in paths)


def test_header_and_part_together_give_each_event_once(real):
    with pytest.raises(InputError, match=f"only one detector.*{ONE_CHANNEL}.*HBT"):
        read(*real)


def test_the_header_alone_asks_for_its_parts_and_opens_nothing_beside_it(real):
    with pytest.raises(IncompleteFileError, match=r"only the header.*\.1\.ttbin"):
        read(real[0])


def test_a_part_that_a_browser_renamed_is_found(real):
    real[1].rename(real[1].with_name("x.1 (1).ttbin"))
    with pytest.raises(InputError, match=ONE_CHANNEL):
        read(*timetags.siblings(real[0]))


def test_a_part_is_read_under_any_name_even_where_links_are_forbidden(real, monkeypatch):
    def forbidden(*paths):
        raise PermissionError

    monkeypatch.setattr(os, "symlink", forbidden)
    monkeypatch.setattr(os, "link", forbidden)
    with pytest.raises(InputError, match=ONE_CHANNEL):
        read(real[1], shutil.copyfile(real[1], real[1].with_name("τ.bin")))


def test_a_truncated_part_is_named(real):
    real[1].write_bytes(real[1].read_bytes()[:200_000])
    with pytest.raises(IncompleteFileError, match=r"x\.1\.ttbin is truncated"):
        read(*real)


@pytest.mark.parametrize("place", [17, 10_352])  # the first crashes the vendor's library
def test_a_damaged_part_is_an_error_and_no_crash(real, place):
    content = bytearray(real[1].read_bytes())
    content[place] ^= 0x55
    real[1].write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read(*real)


def test_parts_in_any_order_are_one_recording(mocked):
    paths, dump = mocked
    ours, expected = read(*reversed(paths)), read(dump)
    np.testing.assert_array_equal(ours.increments, expected.increments)
    np.testing.assert_array_equal(ours.rates_hz, expected.rates_hz)
    assert ours.source.endswith("3 parts")
    assert not ours.warnings


def test_a_missing_part_is_no_integration_time(mocked):
    paths, _ = mocked
    measurement = read(paths[1], paths[3])
    assert measurement.durations_s.sum() == pytest.approx(0.02, rel=0.01)
    assert "Add the missing ones" in measurement.warnings[0]


@pytest.mark.usefixtures("small_blocks")
def test_cancelling_ends_the_worker(mocked):
    before = set(psutil.Process().children())

    def cancel(stage, fraction):
        assert set(psutil.Process().children()) - before
        raise CancelledError

    with pytest.raises(CancelledError):
        timetags.read(mocked[0], Settings(), cancel)
    assert set(psutil.Process().children()) <= before


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    install_mock(tmp_path, monkeypatch, "raise ImportError('absent')")
    (tmp_path / "x.1.ttbin").write_bytes(MAGIC)
    with pytest.raises(InputError, match="pip install swabian-timetagger"):
        read(tmp_path / "x.1.ttbin")


@pytest.mark.parametrize(
    "groups",
    [
        [["x.ttbin", "x.1.ttbin", "x.2.ttbin", "x.10.ttbin"], ["y.ttbin", "y.1.ttbin"]],
        [["x.ttbin", "x.1 (1).ttbin", "x.2.TTBIN"]],
        [["x.ttbin", "x.1.ttbin"], ["x (1).ttbin", "x.1 (1).ttbin"]],
        [["spot (1).ttbin", "spot (1).1.ttbin"], ["spot (2).ttbin", "spot (2).1.ttbin"]],
        [["mW 0.5.ttbin", "mW 0.5.1.ttbin"], ["mW 0.6.ttbin", "mW 0.6.1.ttbin"]],
        [["x.1.ttbin", "x.2.ttbin"], ["x.bin"]],
    ],
)
def test_files_are_grouped_by_recording(tmp_path, groups):
    expected = [tuple(tmp_path / name for name in names) for names in groups]
    paths = [path for members in expected for path in members]
    for path in paths:
        path.write_bytes(MAGIC)
    assert set(timetags.group(reversed(paths))) == set(expected)
    for members in expected:
        assert {timetags.siblings(path) for path in members} == {members}


def test_a_link_out_of_the_folder_is_no_part(tmp_path):
    (tmp_path / "data").mkdir()
    header, outside = tmp_path / "data" / "x.ttbin", tmp_path / "private"
    for path in (header, outside):
        path.write_bytes(MAGIC)
    try:
        header.with_name("x.1.ttbin").symlink_to(outside)
    except OSError:
        pytest.skip("this user may not make links")
    assert timetags.siblings(header) == (header,)


@pytest.mark.usefixtures("small_blocks")
def test_a_growing_recording_is_followed_without_its_finished_parts(mocked, tmp_path):
    paths, _ = mocked
    log = tmp_path / "log"
    noting = f"        print(data['f4'][0], count, file=open({str(log)!r}, 'a'))\n"
    mock = MOCK.replace("        return Simple", noting + "        return Simple")
    (tmp_path / "Swabian" / "TimeTagger.py").write_text(mock, encoding="utf-8")
    last, bookmarks, settings = paths[3].read_bytes(), Bookmarks(), Settings(window_ns=100)

    paths[3].write_bytes(last[: 16 * 2_000])
    timetags.read(paths, settings, bookmarks=bookmarks)
    paths[3].write_bytes(last)
    log.unlink()
    followed = outcome(paths, settings, bookmarks)
    starts_ps, counts = np.loadtxt(log).T
    assert starts_ps[counts > 1].min() >= 2e10
    np.testing.assert_equal(followed, outcome(paths, settings))


@pytest.mark.usefixtures("small_blocks")
def test_a_part_that_comes_late_is_put_in_its_place(mocked):
    (_, first, second, third), bookmarks = mocked[0], Bookmarks()
    timetags.read([first, third], Settings(), bookmarks=bookmarks)
    paths = [first, third, second]
    np.testing.assert_equal(outcome(paths, bookmarks=bookmarks), outcome(paths))


@pytest.mark.usefixtures("small_blocks")
def test_the_real_reader_goes_on_in_a_part_that_was_half_written(real):
    whole, bookmarks = real[1].read_bytes(), Bookmarks()
    real[1].write_bytes(whole[:200_000])
    assert "truncated" in outcome(real, bookmarks=bookmarks)
    real[1].write_bytes(whole)
    assert re.search(ONE_CHANNEL, outcome(real, bookmarks=bookmarks))
