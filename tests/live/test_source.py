"""A source of steps that is no watched folder."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from core.errors import InputError
from core.library.steps import MAX_STEPS
from core.live.recorder import StepRecorder
from core.screening.workspace import Workspace
from tests.live.lab import TAU_NS, counts

RATES_HZ = (2e5, 2e5)  # 40 coincidences a bin in 2 s


class ToyCorrelator:
    def __init__(self, library):
        self.recorder = StepRecorder(library, "bench/spot 1", TAU_NS)

    def start(self, on_steps):
        def measure():
            for seed in range(4):
                self.recorder.add(counts(seed), 2.0, RATES_HZ)
                on_steps()

        self.thread = threading.Thread(target=measure)
        self.thread.start()

    def newest(self):
        return self.recorder.entry_id

    def waiting(self):
        return {"toy": "The laser is off."}

    def close(self):
        self.thread.join()
        self.recorder.close()


def test_a_toy_source_feeds_an_ordinary_entry(lab):
    lab.grow([9])
    toy = ToyCorrelator(lab.space.library)
    lab.space.attach(toy)
    toy.thread.join()
    entry = lab.space.library.get(lab.space.newest())
    assert (entry.name, entry.live) == ("bench/spot 1", True)
    assert lab.space.waiting() == {"toy": "The laser is off."}
    final = lab.space.analysis(entry.id).final
    assert (final.verdict, final.time_s) == ("single", 8)

    lab.restart()
    measurement = lab.measurement()
    assert_array_equal(measurement.increments, [counts(seed) for seed in range(4)])
    assert_array_equal(measurement.rates_hz, [RATES_HZ] * 4)
    assert (measurement.rates_origin, measurement.assumptions) == ("counts", ())
    assert [entry.live for entry in lab.entries] == [True, False]


def test_a_long_run_keeps_its_counts_and_time_in_few_steps(space):
    recorder, number = StepRecorder(space.library, "spot", TAU_NS), MAX_STEPS + 5
    for seed in range(number):
        entry = recorder.add(counts(seed), 1 + seed, RATES_HZ)
    measurement = space.loader.measurement(entry)
    ends = np.cumsum([counts(seed) for seed in range(number)], axis=0)
    at = np.searchsorted(np.cumsum(1 + np.arange(number)), np.cumsum(measurement.durations_s))
    assert (measurement.step_count, at[-1]) == (MAX_STEPS // 2 + 4, number - 1)
    assert_array_equal(np.cumsum(measurement.increments, axis=0), ends[at])
    assert len(list(space.library.root.glob("files/*/*"))) == 1


def test_spots_that_begin_alike_stay_apart(home):
    space = Workspace(home, watching=False)
    first, second = (StepRecorder(space.library, "spot", TAU_NS) for _ in range(2))
    entries = [recorder.add(0 * counts(0), 1) for recorder in (first, second, second)]
    assert entries[0].id != entries[1].id == entries[2].id
    assert [space.loader.measurement(entries[k]).step_count for k in (0, 2)] == [1, 2]
    space.close()


def test_a_bad_step_or_one_without_rates_costs_the_others_nothing(space):
    recorder = StepRecorder(space.library, "spot", TAU_NS)
    recorder.add(counts(0), 2, RATES_HZ)
    for values, duration_s in ((counts(1)[1:], 2), (-counts(1), 2), (counts(1), 0)):
        with pytest.raises(InputError):
            recorder.add(values, duration_s)
    measurement = space.loader.measurement(recorder.add(counts(1), 3))
    assert_array_equal(measurement.increments, [counts(0), counts(1)])
    assert_allclose(measurement.rates_hz, [RATES_HZ, (0, 0)])
    assert_allclose(measurement.durations_s, [2, 3])
