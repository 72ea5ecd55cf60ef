"""A file that is read from where it was left equals one that is read afresh."""

import os
from dataclasses import asdict

import numpy as np
import pytest

from core.errors import CancelledError, InputError
from core.readers import read
from core.readers.timetags import Bookmarks, pilot, ptu, swabian
from core.readers.timetags.records import TagType
from core.settings import Settings
from tests.readers.timetags.reference import brute_force, emitter
from tests.readers.timetags.writers import (
    HYDRAHARP_1,
    HYDRAHARP_2,
    PICOHARP,
    SYNC,
    dump_bytes,
    ptu_header,
    ptu_records,
)

pytestmark = pytest.mark.usefixtures("small_blocks")


def ptu_bytes(times_ps, channels, device=HYDRAHARP_2, mode=2, finished=False, **tags):
    if mode == 2:
        tick_s, records = 1e-12, ptu_records(device, times_ps, channels)
    else:
        tick_s, tags["MeasDesc_Resolution"] = 5e-8, 25e-12
        records = ptu_records(device, times_ps // 50_000, channels, times_ps % 50_000 // 25)
    return ptu_header(device, mode, tick_s, records.size * finished, **tags) + records.tobytes()


def outcome(paths, settings=None, bookmarks=None):
    try:
        return asdict(read(paths, settings or Settings(), bookmarks=bookmarks))
    except InputError as error:
        return str(error)


class Follower:
    """Saves a file, and counts the blocks that following it has to read."""

    def __init__(self, path, monkeypatch):
        self.path, self.bookmarks, self.blocks, self.saves = path, Bookmarks(), 0, 0
        for owner, name in ((ptu._Records, "block"), (swabian, "_records")):
            monkeypatch.setattr(owner, name, self._counting(getattr(owner, name)))

    def _counting(self, function):
        def counted(*arguments):
            self.blocks += 1
            return function(*arguments)

        return counted

    def save(self, content, settings=None):
        """The measurement's fields, once they are seen to be right, and the blocks read."""
        self.path.write_bytes(content)
        self.saves += 1
        os.utime(self.path, (self.saves,) * 2)
        self.blocks = 0
        followed = outcome(self.path, settings, self.bookmarks)
        blocks = self.blocks
        np.testing.assert_equal(followed, outcome(self.path, settings))
        return followed, blocks

    def grow(self, content, rng, saves=12, settings=None):
        sizes = np.geomspace(len(content) / 100, len(content), saves).astype(int)
        sizes[:-1] += rng.integers(0, 16, saves - 1)  # mostly within a record
        return [self.save(content[:size], settings) for size in (*sizes[:-1], None)]


@pytest.fixture
def follower(tmp_path, monkeypatch):
    monkeypatch.setattr(pilot, "PILOT_TAGS", 2**11)
    return Follower(tmp_path / "tags", monkeypatch)


KINDS = {
    "T2": ptu_bytes,
    "T3": lambda *tags: ptu_bytes(*tags, mode=3),
    "PicoHarp T3": lambda *tags: ptu_bytes(*tags, PICOHARP, 3),
    "single overflows": lambda *tags: ptu_bytes(*tags, HYDRAHARP_1),
    "dump": dump_bytes,
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_update_equals_a_fresh_read(follower, rng, kind):
    follower.grow(KINDS[kind](*emitter(rng, 12_000, wait_ps=60_000)), rng)


@pytest.mark.parametrize("kind", ["T2", "T3", "dump"])
@pytest.mark.parametrize("step_s", [None, 2e-4])
def test_only_the_end_is_read_however_the_steps_change(follower, rng, kind, step_s):
    content = KINDS[kind](*emitter(rng, 30_000, wait_ps=60_000))
    settings = Settings(bin_ns=1, window_ns=100, step_s=step_s)
    block_bytes, lengths_s = 257 * (16 if kind == "dump" else 4), set()
    follower.save(content[: 20 * block_bytes], settings)
    for size in range(32 * block_bytes + 3, len(content), 12 * block_bytes):
        fields, blocks = follower.save(content[:size], settings)
        lengths_s.add(fields["durations_s"][0])
        assert blocks <= 2 * 12 + 8  # both passes over what is new, and the ends
    assert lengths_s == ({2e-4} if step_s else {2e-5, 5e-5})


def test_the_pairs_across_all_seams_equal_brute_force(follower, rng):
    times_ps, channels = emitter(rng, 3_000, wait_ps=10_000)
    settings = Settings(bin_ns=100, window_ns=5_000)  # longer than a block
    fields, _ = follower.grow(ptu_bytes(times_ps, channels), rng, settings=settings)[-1]
    expected = brute_force(times_ps[channels == 0], times_ps[channels == 1], 100_000, 50)
    np.testing.assert_array_equal(fields["increments"].sum(axis=0), expected[0])


def test_the_window_moves_to_a_far_dip_when_it_shows(follower, rng):
    times_ps, channels = emitter(rng, 40_000, lifetime_ps=20_000, wait_ps=400_000)
    times_ps += 900_000 * channels
    order = np.argsort(times_ps)
    updates = follower.grow(ptu_bytes(times_ps[order], channels[order]), rng, saves=8)
    assert updates[0][0]["tau_ns"].mean() == pytest.approx(0, abs=1)
    assert updates[-1][0]["tau_ns"].mean() == pytest.approx(900, abs=30)


def test_gated_light_whose_steps_are_whole_periods(follower, rng):
    times_ps, channels = emitter(rng, 60_000, wait_ps=500_000)
    lit = times_ps % 23_000_000 < 8_000_000
    fields, _ = follower.grow(ptu_bytes(times_ps[lit], channels[lit]), rng)[-1]
    assert any("gated" in line for line in fields["assumptions"])


def test_the_first_look_goes_on_where_a_sync_holds_most_records(follower, rng):
    times_ps, channels = emitter(rng, 1_500, wait_ps=1_000_000)
    sync_ps = np.arange(0, times_ps[-1], 50_000)
    times_ps, channels = np.append(times_ps, sync_ps), np.append(channels, [SYNC] * sync_ps.size)
    order = np.argsort(times_ps)
    content = ptu_bytes(times_ps[order], channels[order])
    follower.save(content[:-1000])
    assert follower.save(content)[1] < 15


@pytest.mark.parametrize("seed", range(4))
def test_overflows_and_tags_out_of_order_in_a_dump(follower, seed):
    rng = np.random.default_rng(seed)
    times_ps, channels = emitter(rng, 6_000, wait_ps=40_000)
    kinds = np.zeros(times_ps.size, int)
    edges = np.sort(rng.choice(times_ps.size, 8, replace=False))
    kinds[edges[seed % 2 :: 2]] = TagType.OVERFLOW_BEGIN
    kinds[edges[1 - seed % 2 :: 2]] = TagType.OVERFLOW_END
    times_ps += rng.integers(0, 200_000, times_ps.size)
    times_ps[rng.integers(0, times_ps.size, 6)] -= 40_000_000  # by several blocks
    content = dump_bytes(times_ps, channels, kinds)
    for size in range(5_000, len(content), 7_001):
        follower.save(content[:size], Settings(bin_ns=1, window_ns=200))


def test_the_header_that_is_finished_at_the_end_costs_no_new_reading(follower, rng):
    tags = emitter(rng, 20_000)
    running, _ = follower.save(ptu_bytes(*tags, TTResult_StopAfter=0))
    done, blocks = follower.save(ptu_bytes(*tags, finished=True, TTResult_StopAfter=7))
    assert (len(running["warnings"]), done["warnings"]) == (1, ())
    assert done["durations_s"].sum() == pytest.approx(0.007)
    assert blocks < 10


@pytest.mark.parametrize("kind", ["T2", "dump"])
def test_a_file_that_did_not_merely_grow_is_read_anew(follower, rng, kind):
    times_ps, channels = emitter(rng, 40_000)
    whole, half = KINDS[kind](times_ps, channels), 20_000
    other_end = np.append(channels[:half], 1 - channels[half:])
    follower.save(whole[: len(whole) * 3 // 4])
    follower.save(KINDS[kind](times_ps, other_end))  # longer, with the same start
    follower.save(whole)  # as long
    for place in (777, 12_345):  # too small a change for the probes to be sure of
        channels[place] ^= 1
        follower.save(KINDS[kind](times_ps, channels))
    follower.save(whole[: len(whole) // 3])
    follower.save(b"")
    follower.save(KINDS[kind](*emitter(rng, 20_000)))


def test_other_settings_and_another_time_unit_are_not_mixed_in(follower, rng):
    times_ps, channels = emitter(rng, 9_000)
    content = ptu_bytes(times_ps, channels)
    follower.save(content[:20_000])
    for more, settings in enumerate(
        (Settings(channels=(1, 0)), Settings(bin_ns=2), Settings(step_s=3e-4), Settings())
    ):
        follower.save(content[: 22_000 + 2_000 * more], settings)
    records = ptu_records(HYDRAHARP_2, times_ps, channels)
    follower.save(ptu_header(HYDRAHARP_2, 2, 5e-12, 0) + records.tobytes())


@pytest.mark.parametrize("stage", ["Counting tags", "Correlating"])
def test_a_cancelled_update_spoils_nothing(follower, rng, stage):
    def cancel(now, fraction):
        if now == stage and fraction > 0.2:
            raise CancelledError

    content = ptu_bytes(*emitter(rng, 12_000))
    follower.save(content[:15_000])
    follower.path.write_bytes(content[:-4_000])
    with pytest.raises(CancelledError):
        read(follower.path, Settings(), cancel, follower.bookmarks)
    follower.save(content)
