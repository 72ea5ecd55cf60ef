"""A sample's measurements learn from those before them, as the spots of a `Campaign` do."""

import gc
import shutil
import threading
from contextlib import closing

import numpy as np
import pytest

from core import Campaign, analyse
from core.analysis import pipeline
from core.live.recorder import StepRecorder
from core.screening.workspace import Workspace
from core.settings import Settings
from core.simulation.measurements import Setup, Source, simulate_measurement
from tests.live.lab import counts, export, write

WAIT_S = 120  # only ever spent by a test that fails
SETUP = Setup(rates_hz=(60e3, 60e3), bin_ns=0.5, window_ns=100.0, offset_ns=7.0)


def spot(seed, setup=SETUP, durations_s=(5.0, 10.0)):
    return simulate_measurement(Source((0.1, 0.75)[seed % 2], 3.0), setup, durations_s, seed)


def fill(space, seeds, sample="A"):
    return [space.library.add_measurement(f"{sample}/{n}", spot(n)).id for n in seeds]


def numbers(step):
    return step.p_single, step.g2_zero, step.action


def those_of(step):
    """Under Wine, the last digit can differ from one run to the next."""
    *values, action = numbers(step)
    return (*(pytest.approx(value, rel=1e-14, abs=0) for value in values), action)


def shown(space):
    found = {row.entry.id: row.findings for row in space.table.finished_rows()}
    return {key: f and (f.p_single, f.g2_zero, f.action) for key, f in found.items()}


@pytest.fixture
def calls(monkeypatch):
    made, real = [], pipeline.analyse_spot
    monkeypatch.setattr(pipeline, "analyse_spot", lambda *given: made.append(1) or real(*given))
    return made


def test_it_gives_a_campaigns_numbers_whichever_is_opened_first(space, calls):
    ids = fill(space, range(6))
    _, _, last = space._analyser.wait(ids[-1])
    table, campaign = shown(space), Campaign(spot(0).tau_ns)
    assert len(calls) == 6
    for seed, entry_id in enumerate(ids):
        monitor, measured = campaign.next_spot(), spot(seed)
        for step in zip(measured.increments, measured.durations_s, measured.rates_hz, strict=True):
            final = monitor.add(*step)
        assert table[entry_id] == those_of(final)
    assert numbers(last.analysis.final) == table[ids[-1]] != those_of(analyse(spot(5)).final)


def test_results_outlast_a_restart_a_cleared_cache_and_later_files(space, home, calls):
    ids = fill(space, range(4))
    first = shown(space)
    space.close()
    with closing(Workspace(home)) as again:
        calls.clear()
        assert numbers(again.analysis(ids[-1]).final) == first[ids[-1]]
        assert (shown(again), len(calls)) == (first, 1)
        fill(again, [4, 5])
        assert shown(again).items() >= first.items()
    gc.collect()  # closes the connections of ended threads; Windows deletes no open file
    shutil.rmtree(home / "cache")
    pipeline._remembered.clear()
    with closing(Workspace(home)) as again:
        assert shown(again).items() >= first.items()


def test_a_change_to_an_earlier_one_reaches_only_the_later_ones(space):
    ids = fill(space, range(4))
    before = shown(space)
    space.library.change_settings([ids[1]], rates_hz=(55e3, 60e3))
    changed = shown(space)
    assert [changed[each] == before[each] for each in ids] == [True, False, False, False]
    space.library.delete(ids[1])
    assert list(shown(space).values()) != [changed[each] for each in (ids[0], *ids[2:])]
    space.library.delete(ids[0])
    assert shown(space)[ids[2]] == those_of(analyse(spot(2)).final)


def test_lone_simulated_and_switched_off_ones_are_judged_cold(space):
    fill(space, [0])
    off = fill(space, [1, 2], "B")[1]
    space.library.set_learning("B", False)
    lone = space.library.add_measurement("lone", spot(3)).id
    played = space.library.add_measurement("played", spot(4), simulated=True).id
    space.library.describe(played, sample="A")
    table = shown(space)
    for seed, entry_id in enumerate((off, lone, played), 2):
        assert table[entry_id] == those_of(analyse(spot(seed)).final)
    space.library.set_learning("B", True)
    assert shown(space)[off] != table[off]


def test_unreadable_and_withheld_ones_teach_nothing(space, tmp_path):
    fill(space, [0])
    bad = space.library.add(write(tmp_path / "bad.txt", "no numbers"), "A/bad.txt").id
    slip = space.library.add_measurement("A/slip", spot(1), Settings(rates_hz=(60.0, 60.0))).id
    (last,) = fill(space, [2])
    among_them = shown(space)[last]
    assert space.analysis(slip).final.withheld
    space.library.delete(bad, slip)
    assert shown(space)[last] == among_them != those_of(analyse(spot(2)).final)


def test_other_axes_do_no_harm(space):
    fill(space, range(3))
    for seed, window_ns, offset_ns in ((4, 300.0, -150.0), (5, 40.0, 0.0)):
        other = Setup(rates_hz=(60e3, 60e3), bin_ns=0.2, window_ns=window_ns, offset_ns=offset_ns)
        entry = space.library.add_measurement(f"A/{seed}", spot(seed, other, (200.0,)))
        analysis = space.analysis(entry.id)
        assert analysis.final.verdict == ("single", "multi")[seed % 2]
        assert analysis.offset_ns == pytest.approx(offset_ns, abs=0.5)


def test_an_open_one_is_shown_cold_while_an_earlier_one_takes_long(space, monkeypatch):
    released, real = threading.Event(), pipeline.analyse_spot

    def held(measurement, settings, *rest):
        assert settings.confidence != 0.9 or released.wait(WAIT_S)
        return real(measurement, settings, *rest)

    slow, opened = fill(space, [0, 1])
    cold = numbers(analyse(spot(1)).final)
    space.library.change_settings([slow], confidence=0.9)
    monkeypatch.setattr(pipeline, "analyse_spot", held)
    while "Preliminary" not in (status := space.request(opened)).stage:
        released.wait(0.01)
    assert (status.state, numbers(status.analysis.final)) == ("working", cold)
    space.cancel(opened)
    assert space.request(opened).state == "cancelled"
    released.set()
    space.request(opened, retry=True)
    while (status := space.request(opened)).state == "working":
        threading.Event().wait(0.01)
    assert numbers(status.analysis.final) == shown(space)[opened] != cold


def test_a_live_source_gets_what_the_page_will_use(space, calls):
    for seed in range(3):
        known, measured = space.knowledge(" A ", Settings(), simulated=True), spot(seed)
        recorder = StepRecorder(space.library, "spot", measured.tau_ns, sample="A", simulated=True)
        for step in zip(measured.increments, measured.durations_s, measured.rates_hz, strict=True):
            entry = recorder.add(*step)
            calls.clear()
            page = space.analysis(entry.id)
            assert len(calls) == 1
        recorder.close()
        assert bool(known.profile.learnt) == bool(seed)
        own, _ = pipeline.analyse_spot(page.measurement, Settings(), known)
        assert numbers(own.final) == those_of(page.final)


def test_numbered_saves_of_one_run_do_not_learn_from_each_other(lab):
    total = 0
    for number in range(3):
        total = total + counts(number, level=300)
        lab.save(export(total), f"g2_{number}.txt")
    last = lab.entries[-1]
    analysis = lab.space.analysis(last.id)
    assert (last.sample, len(analysis.steps)) == ("run", 3)
    assert numbers(analysis.final) == those_of(analyse(analysis.measurement).final)


def test_a_long_series_shows_its_sum_first(space, monkeypatch):
    measured, seen, real = spot(0, durations_s=np.ones(51)), [], pipeline.analyse_spot

    def watched(measurement, settings, known, progress, preview):
        def report(*stage):
            progress(*stage)
            seen.append(space.request(entry.id))

        return real(measurement, settings, known, report, preview)

    monkeypatch.setattr(pipeline, "analyse_spot", watched)
    entry = space.library.add_measurement("long", measured)
    final = space.analysis(entry.id).final
    assert (seen[0].state, len(seen[0].analysis.steps)) == ("working", 1)
    assert numbers(seen[0].analysis.final) == those_of(final)


def test_a_watched_file_that_grows_again_becomes_the_last(lab):
    total = lab.grow([1], name="old.txt")
    lab.save(export(counts(2, 0.8)), "new.txt")
    lab.grow([3], total, name="old.txt")
    old, new = lab.entries
    assert (old.step_count, old.turn > new.turn) == (2, True)
