import hashlib
import json
import ntpath
import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import PureWindowsPath

import numpy as np
import pytest

from core.errors import InputError
from core.library.originals import safe_names
from core.library.store import Library
from core.measurement import Measurement
from core.readers import read
from core.screening.workspace import Workspace
from core.settings import Settings
from tests.live.lab import TAU_NS, counts, export, series, write

# As the first release wrote it. Never edit this: every later release has to open it.
FORMAT_1 = """
CREATE TABLE entries (id TEXT PRIMARY KEY, name TEXT NOT NULL, files TEXT NOT NULL, folder TEXT,
    settings TEXT NOT NULL DEFAULT '{}', note TEXT NOT NULL DEFAULT '',
    revision INTEGER NOT NULL DEFAULT 1, added_at REAL NOT NULL, updated_at REAL NOT NULL);
CREATE TABLE steps (entry_id TEXT NOT NULL REFERENCES entries ON DELETE CASCADE,
    position INTEGER NOT NULL, saved_at REAL NOT NULL, duration_s REAL, rate_a_hz REAL,
    rate_b_hz REAL, baseline REAL, counts BLOB NOT NULL, PRIMARY KEY (entry_id, position));
CREATE TABLE watches (path BLOB PRIMARY KEY, settings TEXT NOT NULL DEFAULT '{}');
CREATE TABLE sources (path BLOB PRIMARY KEY, signature TEXT NOT NULL, saved_at REAL NOT NULL,
    entry_id TEXT UNIQUE REFERENCES entries ON DELETE SET NULL);
CREATE TABLE trash (folder TEXT PRIMARY KEY);
PRAGMA application_id = 1731359587;
PRAGMA user_version = 1;
"""


def sql(root, statement, *values):
    with closing(sqlite3.connect(root / "library.sqlite3")) as index, index:
        return index.execute(statement, values).fetchall()


def stored_files(library):
    return sorted(path.name for path in library.root.glob("*/*/*"))


def test_a_library_of_format_1_opens_whole(home, data):
    root, steps = home / "library", [counts(1), counts(2)]
    original = write(root / "files" / "0a1b" / "g2 é.txt", export(sum(steps)))
    digest = hashlib.sha256(original.read_bytes()).hexdigest()
    size = original.stat().st_size
    sample = hashlib.sha256(b"%d" % size + original.read_bytes()).hexdigest()[:32]
    files = [{"name": "g2 é.txt", "size": size, "sample": sample, "sha256": digest, "path": None}]
    with closing(sqlite3.connect(root / "library.sqlite3")) as index:
        index.executescript(FORMAT_1)
    sql(
        root,
        "INSERT INTO entries VALUES ('e1', 'run/g2 é.txt', ?, '0a1b', ?, 'bright', 7, 100, 200)",
        json.dumps(files),
        '{"rates_hz": [1000.0, 2000.0], "confidence": 0.95, "profile": "general"}',
    )
    for position, step in enumerate(steps):
        packed = zlib.compress(step.astype("<i8").tobytes())
        row = (position, 100 + position, 2.0 + position, packed)
        sql(root, "INSERT INTO steps VALUES ('e1', ?, ?, ?, NULL, NULL, NULL, ?)", *row)
    folder = data.resolve() / "run"
    sql(root, 'INSERT INTO watches VALUES (?, \'{"unit": "ps"}\')', bytes(folder))
    sql(root, "INSERT INTO sources VALUES (?, '1:2', 101, 'e1')", bytes(folder / "g2 é.txt"))

    with closing(Workspace(home, data, watching=False)) as space:
        (entry,) = space.library.entries()
        assert (entry.id, entry.name, entry.note) == ("e1", "run/g2 é.txt", "bright")
        assert (entry.revision, entry.added_at, entry.updated_at, entry.live) == (7, 100, 200, True)
        assert entry.settings == Settings(rates_hz=(1000, 2000), confidence=0.95)
        measurement = space.loader.measurement(entry)
        np.testing.assert_array_equal(measurement.increments, steps)
        np.testing.assert_array_equal(measurement.durations_s, [2, 3])
        assert [(w.folder, w.settings.unit) for w in space.watcher.watches()] == [("run", "ps")]
        assert space.watcher.newest() == "e1"
        assert space.library.add(original).id == "e1"


def test_a_new_library_is_laid_out_like_an_upgraded_one(library, tmp_path):
    with closing(sqlite3.connect(tmp_path / "library.sqlite3")) as index:
        index.executescript(FORMAT_1)
    Library(tmp_path).close()
    assert sql(tmp_path, "PRAGMA user_version") == [(2,)]
    assert not list(library.root.glob("*format*"))
    columns = "SELECT t.name, c.* FROM sqlite_master t, pragma_table_info(t.name) c ORDER BY 1, 2"
    for question in (columns, "PRAGMA user_version", "PRAGMA application_id"):
        assert sql(library.root, question) == sql(tmp_path, question)


def test_a_newer_library_is_refused_untouched(library):
    sql(library.root, "PRAGMA user_version = 3")
    before = (library.root / "library.sqlite3").read_bytes()
    with pytest.raises(InputError, match=r"format 3.*newer g2screen"):
        Library(library.root)
    assert (library.root / "library.sqlite3").read_bytes() == before


def test_settings_of_a_later_release_are_kept(library, tmp_path):
    entry = library.add(write(tmp_path / "a.txt", export(counts(1))))
    sql(library.root, """UPDATE entries SET settings = '{"curve": 2, "colour": "red"}'""")
    assert library.get(entry.id).settings == Settings(curve=2)
    library.set_settings(entry.id, Settings(offset_ns=np.float32(1.5)))
    stored = json.loads(sql(library.root, "SELECT settings FROM entries")[0][0])
    assert stored.items() >= {"colour": "red", "offset_ns": 1.5, "confidence": 0.99}.items()


def test_originals_settings_and_notes_survive_a_restart(library, tmp_path):
    original = write(tmp_path / "Emitter 1.txt", export(counts(1)))
    entry = library.add(original)
    changed = library.set_settings(entry.id, Settings(rates_hz=(1e4, 2e4)))
    noted = library.set_note(entry.id, "=A1 <b>τ</b>")
    assert entry.revision != changed.revision == noted.revision
    original.unlink()
    with closing(Library(library.root)) as again:
        assert again.entries() == [noted]
        (copy,) = again.paths(entry.id)
    assert (copy.name, copy.read_text()) == ("Emitter 1.txt", export(counts(1)))


def test_the_same_content_is_one_entry_however_it_comes(library, tmp_path):
    paths = [write(tmp_path / f"{n}.txt", export(counts(1))) for n in range(6)]
    with closing(Library(library.root)) as other, ThreadPoolExecutor(6) as pool:
        ids = set(pool.map(lambda lib, path: lib.add(path).id, [library, other] * 3, paths))
    assert ids == {library.link(paths[0]).id, library.add(paths[1], move=True).id}
    assert len(library.entries()) == len(stored_files(library)) == 1


def test_another_content_under_the_same_name_is_another_entry(library, tmp_path):
    ids = {library.add(write(tmp_path / "a.txt", export(counts(seed)))).id for seed in (1, 2)}
    assert {library.paths(i)[0].read_text() for i in ids} == {export(counts(s)) for s in (1, 2)}


def test_a_measurement_is_stored_whole_and_once(library):
    measurement = Measurement(TAU_NS, counts(1), np.array([3.0]))
    entry = library.add_measurement("a/b: c?", measurement, Settings(offset_ns=0))
    assert library.add_measurement("again", measurement) == entry
    assert (entry.name, entry.settings.offset_ns) == ("a/b: c?", 0)
    assert read(library.paths(entry.id)).durations_s == [3.0]


def test_deleting_takes_the_copy_and_leaves_the_users_file(library, tmp_path):
    original = write(tmp_path / "a.txt", export(counts(1)))
    kept = library.add(write(tmp_path / "b.txt", export(counts(2))))
    gone = library.link(original)
    library.delete(gone.id, "never there")
    assert (library.entries(), stored_files(library), original.exists()) == (
        [kept],
        ["b.txt"],
        True,
    )
    with pytest.raises(InputError, match="deleted"):
        library.get(gone.id)


def test_adding_a_file_again_mends_a_lost_copy(library, tmp_path):
    entry = library.add(original := write(tmp_path / "a.txt", export(counts(1))))
    library.paths(entry.id)[0].unlink()
    assert library.add(original).revision > entry.revision
    assert stored_files(library) == ["a.txt"]


def test_two_people_do_not_undo_each_other(library, tmp_path):
    entry = library.add(write(tmp_path / "a.txt", export(counts(1))))
    library.change_settings([entry.id], duration_s=5.0)
    library.change_settings([entry.id], confidence=0.9)
    library.set_note(entry.id, "blinks", replacing="")
    final = library.set_note(entry.id, "at 4 K", replacing="")
    assert final.settings == Settings(duration_s=5, confidence=0.9)
    assert final.note == "blinks | at 4 K"


def test_settings_for_many_are_applied_to_all_or_none(library, tmp_path):
    entry = library.add(write(tmp_path / "a.txt", export(counts(1))))
    with pytest.raises(InputError):
        library.change_settings([entry.id, "missing"], duration_s=5.0)
    assert library.entries() == [entry]


@pytest.mark.parametrize(
    "name",
    ["CON.txt", "nul", "com1 .csv", 'a<b>:"|?*\\/\n.txt', "dots.. ", "..", "é" * 300, "\udcff"],
)
def test_stored_names_are_safe_on_windows(name):
    (safe,) = safe_names([name])
    is_reserved = getattr(ntpath, "isreserved", lambda name: PureWindowsPath(name).is_reserved())
    assert not is_reserved(safe)
    assert not set(safe) & set('<>:"|?*\\/\n')
    assert safe == safe.rstrip(". ")
    assert 0 < len(safe.encode()) <= 121


def test_shortened_names_are_still_companions_and_none_collide():
    main, companion = safe_names(["x" * 200 + ".csv", "x" * 200 + "_norm.csv"])
    assert companion == main.replace(".csv", "_norm.csv")
    assert len({name.lower() for name in safe_names(["a?.txt", "A*.txt"])}) == 2


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_late_companion_joins_its_measurement(library, tmp_path, order):
    paths = write(tmp_path / "e.csv", series(1)), write(tmp_path / "e_norm.csv", series(1, True))
    first = library.set_note(library.add(paths[order[0]]).id, "kept")
    joined = library.add(paths[order[1]])
    assert (joined.id, joined.name, joined.note) == (first.id, "e.csv", "kept")
    assert read(library.paths(joined.id)).instrument_baseline is not None
    assert library.add(paths[0]) == library.add(paths) == joined
    assert stored_files(library) == ["e.csv", "e_norm.csv"]


def test_a_companion_joins_only_the_series_whose_counts_it_fits(library, tmp_path):
    ids = [library.add(write(tmp_path / "e.csv", series(seed))).id for seed in (1, 2)]
    assert library.add(write(tmp_path / "e_norm.csv", series(3, True))).id not in ids
    assert library.add(write(tmp_path / "e_norm.csv", series(2, True))).id == ids[1]


def test_a_late_ttbin_part_joins_its_header(library, samples):
    header = library.add(samples / "timetags" / "one-channel.ttbin")
    assert library.add(samples / "timetags" / "one-channel.1.ttbin").id == header.id
    assert stored_files(library) == ["one-channel.1.ttbin", "one-channel.ttbin"]


def test_a_huge_file_is_linked_until_it_is_uploaded(library, tmp_path, monkeypatch):
    monkeypatch.setattr("core.library.originals.COPY_LIMIT_BYTES", 100)
    original = write(tmp_path / "a.txt", export(counts(1)))
    entry = library.link(original)
    assert (library.paths(entry.id), stored_files(library)) == ((original,), [])
    assert library.link(original) == entry
    assert (library.add(original).id, stored_files(library)) == (entry.id, ["a.txt"])
    assert not library.link(original).linked
