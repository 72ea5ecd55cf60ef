"""A duration that is typed while the measurement goes on."""

import numpy as np
import pytest

from core.library.typed import up_to_date
from core.measurement import Measurement
from core.readers import native
from tests.live.lab import TAU_NS, counts, export
from tests.readers.makers import rows


def type_in(lab, **settings):
    lab.space.library.change_settings([lab.entries[-1].id], **settings)


def duration_s(lab):
    measurement, settings = up_to_date(lab.entries[-1], lab.measurement())
    return settings.duration_s or measurement.durations_s.sum()


def test_it_grows_with_later_saves_and_across_a_restart(lab):
    total = lab.grow(range(2), after_s=2)
    type_in(lab, duration_s=4, rates_hz=(2e5, 2e5))  # 40 coincidences a bin in 2 s
    assert duration_s(lab) == 4
    total = lab.grow([2], total, after_s=2)
    type_in(lab, confidence=0.9)
    lab.restart()
    lab.grow(range(3, 6), total, after_s=2)
    analysis = lab.space.analysis(lab.entries[0].id)
    assert analysis.steps[1].time_s == pytest.approx(4)
    assert analysis.final.time_s == pytest.approx(12, rel=0.03)
    assert analysis.final.g2_zero == pytest.approx(0.15, abs=0.08)
    assert analysis.measurement.rates_origin == "typed"
    assert lab.entries[0].settings.duration_s == 4


def test_it_grows_by_the_counts_where_the_first_save_held_a_long_run(lab):
    lab.save(export(total := counts(0, level=400)))
    type_in(lab, duration_s=100)
    lab.grow([1], total, after_s=3)
    assert duration_s(lab) == pytest.approx(110, rel=0.01)


def test_typing_again_starts_afresh(lab):
    total = lab.grow(range(2))
    type_in(lab, duration_s=10)
    total = lab.grow([2, 3], total)
    for typed_s in (None, 10):
        type_in(lab, duration_s=typed_s)
    assert duration_s(lab) == 10
    lab.grow([4], total)
    assert duration_s(lab) == pytest.approx(12.5, rel=0.03)


def test_it_grows_with_the_columns_of_a_series(lab):
    def save(steps):
        labels = "".join(f",run {k}" for k in range(steps))
        lab.save(f"tau (ns){labels}\n" + rows(TAU_NS, *map(counts, range(steps))))

    save(2)
    type_in(lab, duration_s=20)
    save(3)
    assert duration_s(lab) == pytest.approx(30)


def test_the_duration_of_a_watch_is_that_of_a_whole_run(lab):
    lab.space.watcher.change_settings(duration_s=60)
    lab.grow(range(3))
    assert duration_s(lab) == 60


def test_rates_of_a_file_are_no_better_than_the_clock_and_a_gap_in_them_stays_one(lab):
    total = 0
    for seed, rates_hz in enumerate([np.array([[1e3, 2e3]]), np.array([[3e3, 4e3]]), None]):
        total = total + counts(seed)
        native.save(Measurement(TAU_NS, total, rates_hz=rates_hz), lab.data / "next.npz")
        lab.save((lab.data / "next.npz").read_bytes(), "g2.npz")
    assert lab.measurement().rates_hz.tolist() == [[1e3, 2e3], [3e3, 4e3], [0, 0]]
    assert lab.measurement().rates_origin == "typed"
