import threading

import pytest

import core.analysis
from core.analysis import pipeline
from core.errors import AmbiguousFileError, InputError
from core.library import loader
from core.readers import read
from core.screening.workspace import Workspace
from core.settings import Settings
from tests.live.lab import counts, export, two_curves, write

WAIT_S = 120  # only ever spent by a test that fails


class Spy:
    """Counts analyses, and holds up those of the confidence 0.9 until they are let through."""

    def __init__(self, analyse):
        self.analyse, self.calls = analyse, 0
        self.holding, self.released = threading.Event(), threading.Event()

    def __call__(self, measurement, settings, knowledge, progress, preview):
        self.calls += 1
        while settings.confidence == 0.9 and not self.released.is_set():
            progress("Held", 0.5)
            self.holding.set()
            self.released.wait(0.01)
        return self.analyse(measurement, settings, knowledge, progress, preview)


@pytest.fixture
def spy(monkeypatch):
    monkeypatch.setattr(pipeline, "analyse_spot", spy := Spy(pipeline.analyse_spot))
    return spy


@pytest.fixture
def add(space, tmp_path):
    def added(name, text, **settings):
        entry = space.library.add(write(tmp_path / name, text))
        return space.library.set_settings(entry.id, Settings(**settings)).id

    return added


def verdicts(space):
    return [row.findings and row.findings.verdict for row in space.table.finished_rows()]


def test_it_gives_the_numbers_of_the_library_free_path(space, add, tmp_path):
    entry_id = add("a.txt", export(counts(1, level=300)), offset_ns=0.1)
    direct = core.analysis.analyse(read(tmp_path / "a.txt"), Settings(offset_ns=0.1)).final
    (row,) = space.table.finished_rows()
    assert space.analysis(entry_id).final.g2_zero == row.findings.g2_zero == direct.g2_zero
    assert (row.findings.g2_zero_low, row.findings.g2_zero_high) == direct.g2_zero_interval
    assert space.request(entry_id).state == "done"


def test_only_settings_of_the_reading_make_it_read_again(space, add, monkeypatch):
    readings = []
    monkeypatch.setattr(loader, "read", lambda *given: readings.append(1) or read(*given))
    entry_id = add("a.txt", export(counts(1)))
    for change, total in (
        ({}, 1),
        ({"offset_ns": 0.0}, 1),
        ({"duration_s": 9}, 1),
        ({"unit": "ps"}, 2),
    ):
        entry = space.library.set_settings(entry_id, Settings(**change))
        assert space.analysis(entry_id).settings == entry.settings
        assert len(readings) == total


def test_a_request_does_not_wait_and_a_cancellation_stands_until_a_retry(space, add, spy):
    entry_id = add("a.txt", export(counts(1)), confidence=0.9)
    assert space.request(entry_id).state == "working"
    assert spy.holding.wait(WAIT_S)
    assert space.request(entry_id).stage == "Held"
    space.cancel(entry_id)
    assert [row.state for row in space.table.finished_rows()] == ["cancelled"]
    assert space.request(entry_id).state == "cancelled"
    spy.released.set()
    space.request(entry_id, retry=True)
    space.analysis(entry_id)
    assert [row.state for row in space.table.rows()] == ["done"]


def test_new_settings_end_the_work_on_the_old_ones(space, add, spy):
    space.request(entry_id := add("a.txt", export(counts(1)), confidence=0.9))
    assert spy.holding.wait(WAIT_S)
    space.library.change_settings([entry_id], confidence=0.95)
    assert space.analysis(entry_id).settings.confidence == 0.95


def test_an_open_entry_goes_ahead_of_a_batch_which_fills_in_as_it_goes(space, add, spy):
    ids = [add(f"{n}.txt", export(counts(n)), confidence=0.9) for n in range(3)]
    ids.append(add("open.txt", export(counts(3))))
    space.table.rows()
    assert spy.holding.wait(WAIT_S)
    space.analysis(ids[3])
    assert [row.state for row in space.table.rows()][2:] == ["waiting", "done"]
    spy.released.set()
    assert {row.state for row in space.table.finished_rows()} == {"done"}
    assert spy.calls == 4


def test_closing_ends_the_workers(space, add, spy):
    before = set(threading.enumerate())
    space.request(add("a.txt", export(counts(1)), confidence=0.9))
    add("b.txt", export(counts(2)), confidence=0.9)
    space.table.rows()
    assert spy.holding.wait(WAIT_S)
    space.close()
    assert set(threading.enumerate()) <= before


def test_a_live_entry_keeps_its_verdict_while_the_next_save_is_analysed(lab, spy):
    total = lab.grow([1])
    lab.space.library.change_settings([entry_id := lab.entries[0].id], confidence=0.9)
    spy.released.set()
    first = lab.space.analysis(entry_id)
    lab.space.table.finished_rows()
    spy.released.clear()
    lab.grow([2], total)
    status = lab.space.request(entry_id)
    assert (status.state, status.analysis) == ("done", first)
    assert lab.space.table.rows()[0].findings.steps == 1
    spy.released.set()
    assert lab.space.table.finished_rows()[0].findings.steps == 2


def test_one_bad_file_is_one_row_and_the_rest_are_ranked(space, add):
    add("multi.txt", export(counts(1, 0.75, 3000)))
    add("empty.txt", "")
    add("good.txt", export(counts(2, 0.3, 3000)))
    asking = add("two.txt", two_curves(counts(9)))
    add("faint.txt", export(counts(3, 0.5, 2)))
    add("best.txt", export(counts(4, 0.05, 3000)))
    rows = sorted(space.table.finished_rows(), key=lambda row: row.rank)
    assert [row.entry.name[:-4] for row in rows] == [
        "best",
        "good",
        "faint",
        "multi",
        "two",
        "empty",
    ]
    assert [row.state for row in rows[-2:]] == ["question", "failed"]
    assert "empty" in rows[-1].message
    with pytest.raises(AmbiguousFileError):
        space.analysis(asking)
    assert isinstance(space.request("no such id").error, InputError)


def test_a_bug_on_one_file_does_not_end_the_batch(space, add, monkeypatch):
    monkeypatch.setattr(loader, "read", lambda p, *r: read(p, *r) if p[0].stem == "b" else 1 / 0)
    for seed, name in enumerate("abc"):
        add(f"{name}.txt", export(counts(seed)))
    rows = space.table.finished_rows()
    assert [row.state for row in rows] == ["failed", "done", "failed"]
    assert "ZeroDivisionError" in rows[0].message


def test_a_browser_is_sent_only_the_rows_that_changed(space, add):
    first, second = (add(f"{n}.txt", export(counts(n))) for n in range(2))
    space.table.finished_rows()
    cursor = space.table.changes(None).cursor
    assert space.table.changes(cursor).changed == []
    space.library.set_note(second, "new")
    assert [row.entry.note for row in space.table.changes(cursor).changed] == ["new"]
    cursor = space.table.changes(None).cursor
    space.library.delete(first)
    assert space.table.changes(cursor).cursor != cursor
    assert len(space.table.changes("from an earlier:99").changed) == 1


@pytest.mark.parametrize(
    ("disturbance", "analyses"), [(None, 0), ("settings", 1), ("code", 1), ("damage", 1)]
)
def test_rows_are_cached_across_a_restart(
    space, add, spy, home, monkeypatch, disturbance, analyses
):
    entry_id = add("a.txt", export(counts(1, level=300)))
    assert verdicts(space) == ["single"]
    if disturbance == "settings":
        space.library.change_settings([entry_id], confidence=0.95)
    space.close()
    if disturbance == "code":
        monkeypatch.setattr("core.screening.basis.code_version", lambda: "another")
    if disturbance == "damage":
        for path in filter(lambda path: path.is_file(), (home / "cache").rglob("*")):
            path.write_bytes(path.read_bytes().replace(b'"single"', b'"multi" '))
    again, spy.calls = Workspace(home), 0
    assert (verdicts(again), spy.calls) == (["single"], analyses)
    again.close()
