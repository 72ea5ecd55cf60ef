import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from core.errors import AmbiguousFileError, InputError
from core.library.steps import MAX_STEPS
from core.live.growth import change
from core.live.watcher import PATIENCE_S
from core.measurement import Channel, Measurement
from core.readers import native
from core.settings import Settings
from tests.live.lab import TAU_NS, counts, export, series, two_curves, write
from tests.readers.timetags.writers import dump_bytes


def recording(seed):
    generator = np.random.default_rng(seed)
    times_ps = np.cumsum(generator.integers(1, 400_000, 20_000))
    return dump_bytes(times_ps, generator.integers(1, 3, times_ps.size))


def lines(text, count):
    return "".join(text.splitlines(keepends=True)[:count])


def test_successive_saves_become_steps_timed_by_the_clock(lab):
    lab.grow(range(5), after_s=2)
    (entry,), measurement = lab.entries, lab.measurement()
    assert (entry.name, entry.live, lab.space.watcher.newest()) == ("run/g2.txt", True, entry.id)
    assert_array_equal(measurement.increments, [counts(seed) for seed in range(5)])
    assert_allclose(measurement.durations_s, 2, rtol=0.03)
    assert any("from one save to the next" in line for line in measurement.assumptions)
    assert len(list(lab.space.library.root.glob("*/*/*"))) == 1


@pytest.mark.parametrize("saves_meanwhile", [True, False])
def test_a_pause_is_not_integration_time(lab, saves_meanwhile):
    total = lab.grow(range(3))
    for _ in range(20):
        lab.save(export(total)) if saves_meanwhile else lab.wait(1)
    lab.grow([3], total)
    assert_allclose(lab.measurement().durations_s, [1, 1, 1, 1], rtol=0.05)


def test_durations_and_rates_come_from_the_file_where_it_gives_them(lab):

    for total, time_s, rate_hz in ((counts(1), 10, 1000), (counts(1) + counts(2), 40, 1750)):
        save = Measurement(TAU_NS, total, np.array([time_s]), np.full((1, 2), rate_hz))
        native.save(save, lab.data / "next.npz")
        lab.save((lab.data / "next.npz").read_bytes(), "g2.npz")
    measurement = lab.measurement()
    assert_allclose(measurement.durations_s, [10, 30])
    assert_allclose(measurement.rates_hz, [[1000, 1000], [2000, 2000]])
    assert not any("from one save to the next" in line for line in measurement.assumptions)


def test_the_steps_are_bounded_and_merged_rarely(lab):
    total, sizes = 0, []
    for seed in range(2 * MAX_STEPS):
        total = lab.grow([seed], total)
        sizes.append(lab.entries[0].step_count)
    assert max(sizes) == MAX_STEPS
    assert (np.diff(sizes) != 1).sum() == 2
    measurement = lab.measurement()
    saves = np.cumsum([counts(seed) for seed in range(2 * MAX_STEPS)], axis=0)
    # Each step still ends at a real save, and at the time of that save.
    ends = np.rint(np.cumsum(measurement.durations_s)).astype(int) - 1
    assert_array_equal(np.cumsum(measurement.increments, axis=0), saves[ends])
    assert list(ends[:4]) == [0, 1, 2, 3]


@pytest.mark.parametrize(("seen_empty", "next_level"), [(False, 40), (False, 300), (True, 5000)])
def test_a_cleared_histogram_starts_a_new_measurement(lab, seen_empty, next_level):
    total = lab.grow(range(3))
    lab.space.library.change_settings([lab.entries[0].id], rates_hz=(1e4, 1e4), offset_ns=0.0)
    if seen_empty:
        lab.save(export(0 * total))
    assert len(lab.entries) == 1
    lab.save(export(counts(7, level=next_level)))
    old, new = lab.entries
    assert (old.live, new.live, new.name) == (False, True, "run/g2.txt (2)")
    assert new.settings == Settings(offset_ns=0.0)  # the rates were the old emitter's
    assert_array_equal(lab.measurement(0).increments, [counts(seed) for seed in range(3)])
    assert_array_equal(lab.measurement(1).increments, [counts(7, level=next_level)])
    assert lab.space.watcher.newest() == new.id


@pytest.mark.parametrize("first_save", [True, False])
def test_a_half_written_file_is_waited_for(lab, first_save):
    total = counts(2) if first_save else lab.grow([1]) + counts(2)
    text, before = export(total), lab.entries
    for part in ("", text[:20], lines(text, 50), lines(text, 150), lines(text, 180) + "39"):
        lab.save(part, after_s=5)
        lab.wait(5)
        assert lab.entries == before
        assert list(lab.space.watcher.waiting()) == ["g2.txt"]
    lab.save(text)
    assert (len(lab.entries), lab.space.watcher.waiting()) == (1, {})
    assert_array_equal(lab.measurement().increments.sum(axis=0), total)


def test_a_save_cut_within_its_last_number_is_not_a_cleared_one(lab):
    text = export(lab.grow([1]) + counts(2))
    lab.save(text[:-2])
    lab.save(text)
    assert len(lab.entries) == 1
    assert_array_equal(lab.measurement().increments, [counts(1), counts(2)])


def test_a_series_with_a_line_for_each_step_is_waited_for_too(lab):
    lab.space.watcher.change_settings(columns="separate")
    table = [TAU_NS, *(counts(seed) for seed in range(5))]
    text = "tau (ns)," + "".join(",".join(map(str, row)) + "\n" for row in table)
    text = text.replace("\n", "\nstep,").removesuffix("step,")
    for count, steps in ((5, 4), (3, 4), (6, 5)):
        lab.save(lines(text, count))
        assert (len(lab.entries), lab.measurement().step_count) == (1, steps)


def test_a_wrong_setting_does_not_let_the_next_measurement_overwrite_one(lab):
    total = lab.grow([1, 2])
    lab.space.library.change_settings([lab.entries[0].id], curve=7)
    lab.save(export(counts(3)))
    lab.wait(PATIENCE_S)
    lab.space.library.change_settings([entry.id for entry in lab.entries], curve=None)
    assert_array_equal(lab.measurement(0).increments.sum(axis=0), total)
    assert_array_equal(lab.measurement(1).increments, [counts(3)])


def test_the_rest_of_a_last_number_makes_no_step(lab):
    lab.save(export(counts(1))[:-2])
    lab.save(export(counts(1)))
    assert_array_equal(lab.measurement().increments, [counts(1)])


def test_a_cut_that_nothing_betrays_is_made_good(lab):
    text = export(counts(1), TAU_NS + 50).replace("Time differences", "tau")
    lab.save(lines(text, 150))
    lab.save(text)
    assert len(lab.entries) == 1
    assert_array_equal(lab.measurement().increments, [counts(1)])
    lab.save(lines(text.replace("\t", "\t1"), 150), "next.txt")  # now the folder's length is known
    assert len(lab.entries) == 1


def test_a_window_that_really_is_shorter_is_believed_at_its_second_save(lab):
    lab.grow([1])
    for total in (counts(2), counts(2) + counts(3)):
        lab.save(export(total[:160], TAU_NS[:160]))
    assert [lab.measurement(index).tau_ns.size for index in (0, 1)] == [200, 160]


def test_a_file_that_stays_broken_gets_its_row_in_the_end(lab):
    lab.save(lines(export(counts(1)), 4), "cut.txt")
    assert lab.entries == []
    lab.wait(PATIENCE_S)
    with pytest.raises(InputError):
        lab.measurement()
    lab.save(export(counts(1)), "cut.txt")
    assert (len(lab.entries), lab.measurement().step_count) == (1, 1)


def test_a_file_that_never_stands_still_is_still_read(lab):
    for step in range(1, 12):
        path = write(lab.folder / "g2.txt", export(sum(counts(seed) for seed in range(step))))
        os.utime(path, (lab.began_at + step / 8,) * 2)
        lab.wait(0.125)
    assert lab.measurement().step_count == 2


def test_the_watch_and_the_steps_survive_a_restart(lab):
    total = lab.grow(range(3))
    before = lab.entries
    lab.restart()
    lab.wait(1), lab.wait(1)
    assert lab.entries == before
    lab.grow([3], total)
    assert_array_equal(lab.measurement().increments, [counts(seed) for seed in range(4)])


def test_what_was_there_comes_in_and_what_was_deleted_stays_out(lab):
    for name in ("old/a.txt", "old/deep/b.txt", "old/.hidden.txt", "old/c.txt.tmp"):
        os.utime(write(lab.data / name, export(counts(len(name)))), (1e9, 1e9))
    lab.space.watcher.watch("old", Settings(confidence=0.9))
    lab.wait(0), lab.wait(0)
    assert {(e.name, e.settings.confidence) for e in lab.entries} == {
        ("old/a.txt", 0.9),
        ("old/deep/b.txt", 0.9),
    }
    lab.space.library.delete(*(entry.id for entry in lab.entries))
    lab.restart()
    lab.wait(1), lab.wait(1)
    assert lab.entries == []


def test_a_watch_can_be_stopped_and_taken_up_again(lab):
    total = lab.grow([1])
    (lab.data / "ru").mkdir()
    lab.space.watcher.watch("ru")
    lab.space.watcher.unwatch("run")
    lab.grow([2], total)
    assert [(entry.live, entry.step_count) for entry in lab.entries] == [(False, 1)]
    lab.space.watcher.watch("run")
    lab.wait(1), lab.wait(1)
    assert [(entry.live, entry.step_count) for entry in lab.entries] == [(True, 2)]


def test_a_copy_of_a_live_file_does_not_take_over_its_entry(lab):
    total = lab.grow([1, 2])
    lab.save(export(total), "copy.txt")
    assert len(lab.entries) == 1
    lab.save(export(counts(5)), "copy.txt")
    lab.grow([3], total)
    assert [(e.name, e.step_count) for e in lab.entries] == [("run/g2.txt", 3), ("run/copy.txt", 1)]


def test_numbered_saves_of_one_histogram_carry_their_steps_along(lab):
    total = 0
    for seed in range(4):
        total = lab.grow([seed], total, name=f"g2_{seed}.txt")
    assert_array_equal(lab.measurement().increments, [counts(seed) for seed in range(4)])
    lab.save(export(counts(9, level=900)), "g2_4.txt")
    assert [entry.step_count for entry in lab.entries] == [1, 2, 3, 4, 1]


def test_steps_are_kept_while_a_question_is_open(lab):
    for total in (counts(1), counts(1) + counts(2), counts(3)):
        lab.save(two_curves(total))
    with pytest.raises(AmbiguousFileError):
        lab.measurement(0)
    lab.space.library.change_settings([entry.id for entry in lab.entries], curve=1)
    assert [lab.measurement(index).step_count for index in (0, 1)] == [2, 1]


@pytest.mark.parametrize("order", [(False, True), (True, False)])
def test_a_series_and_its_companion_are_one_entry(lab, order):
    for normalised in order:
        lab.save(series(1, normalised), "e_norm.csv" if normalised else "e.csv")
    assert [entry.name for entry in lab.entries] == ["run/e.csv"]
    assert lab.measurement().instrument_baseline is not None


def test_normalised_values_update_until_they_are_of_another_run(lab):
    for values in (counts(1) / 41, (counts(1) + counts(2)) / 82, counts(3) / 41):
        rows = (f"{tau}\t{value:.5f}\n" for tau, value in zip(TAU_NS, values, strict=True))
        lab.save("Time[ns]\tG(t)[]\n" + "".join(rows))
    assert [entry.revision for entry in lab.entries] == [2, 1]


@pytest.mark.parametrize("huge", [False, True])
def test_a_growing_time_tag_file_updates_and_an_overwritten_one_is_kept(lab, monkeypatch, huge):
    if huge:
        monkeypatch.setattr("core.library.originals.COPY_LIMIT_BYTES", 100)

    def tags(index=-1):
        return sum(channel.counts for channel in lab.measurement(index).channels)

    for size in (16 * 5000 + 7, 16 * 20_000):
        lab.save(recording(1)[:size], "tags.dump")
        assert (len(lab.entries), lab.entries[0].linked, tags()) == (1, huge, size // 16)
    lab.save(recording(2)[: 16 * 3000], "tags.dump")
    lab.restart()
    assert (tags(0), tags(1)) == (20_000, 3000)


@pytest.mark.parametrize("time_tags", [True, False])
def test_a_file_that_changes_while_it_is_copied(lab, monkeypatch, time_tags):
    content = recording(1) if time_tags else export(counts(1)).encode()
    opened = lab.space.data_dir.open

    def touch_and_open(path):
        os.utime(path, (path.stat().st_mtime + 1,) * 2)
        return opened(path)

    monkeypatch.setattr(lab.space.data_dir, "open", touch_and_open)
    lab.save(content)
    assert len(lab.entries) == time_tags  # a histogram could be part old and part new


def test_time_tags_that_choose_another_window_are_still_one_recording():
    def save(tags, scale, first_tags=(5, 9)):
        channels = (Channel(1, "A", tags), Channel(2, "B", tags))
        return Measurement(scale * TAU_NS, counts(tags), channels=channels, first_tags=first_tags)

    assert change(save(100, 1), save(200, 4)) == "grew"
    assert change(save(200, 4), save(100, 1)) == "cut"
    assert change(save(100, 1), save(200, 4, (6, 7))) == "new"
