"""A kill, a full disk or a damaged file costs no stored measurement."""

import errno
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from core.errors import InputError
from core.library.recovery import recover
from core.library.store import Library
from tests.library import writer
from tests.live.lab import counts, export, write

CHECKOUT = Path(__file__).resolve().parents[2]


def no_space(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("step", [*writer.STEPS, None])
def test_a_kill_in_mid_write_loses_nothing(tmp_path, step):
    root = tmp_path / "library"
    command = [sys.executable, "-m", writer.__name__, str(root), *filter(None, [step])]
    with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True) as process:
        try:
            heard = [process.stdout.readline().strip() for _ in range(3)]
        finally:
            process.kill()
    assert heard == ["0", "1", "now" if step else "2"]

    with closing(Library(root)) as library:
        entries = library.entries()
        assert [entry.note for entry in entries[:2]] == ["note 0", "note 1"]
        for number, entry in enumerate(entries):
            versions = ["second"] if number < 2 else ["first", "second"]
            stored = library.paths(entry.id)[0].read_bytes()
            assert stored in [writer.content(number, version) for version in versions]
        recover(library)
        assert {path.name for path in (root / "files").iterdir()} == library.known_folders()
        again = library.add(write(tmp_path / "scratch.txt", writer.content(2, "first")))
        assert library.paths(again.id)[0].read_bytes() == writer.content(2, "first")


def test_a_disk_that_fills_during_a_copy(library, tmp_path, monkeypatch):
    kept = library.add(write(tmp_path / "a.txt", export(counts(1))))
    other = write(tmp_path / "b.txt", export(counts(2)))
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_space)
        with pytest.raises(InputError, match=r"No space left.*Free some disk space"):
            library.add(other)
    assert library.entries() == [kept]
    assert not list((library.root / "incoming").iterdir())
    assert library.add(other).name == "b.txt"


def test_a_disk_that_fills_under_the_index(library, tmp_path):
    entry = library.set_note(library.add(write(tmp_path / "a.txt", "x")).id, "kept")
    library._database.run("PRAGMA max_page_count = 1")  # SQLite then fails as on a full disk
    with pytest.raises(InputError, match="disk is full"):
        library.set_note(entry.id, "long " * 2000)
    with closing(Library(library.root)) as again:
        assert library.entries() == again.entries() == [entry]


def test_a_save_that_meets_a_full_disk_is_taken_in_later(lab, monkeypatch):
    total = lab.grow([1, 2])
    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", no_space)
        lab.grow([3], total)
    assert "No space left" in lab.space.watcher.waiting()["g2.txt"]
    assert lab.measurement().step_count == 2
    lab.wait(1)
    np.testing.assert_array_equal(lab.measurement().increments, [counts(n) for n in (1, 2, 3)])


def test_a_damaged_index_is_named_and_costs_no_original(library, tmp_path):
    (copy,) = library.paths(library.add(write(tmp_path / "a.txt", "x")).id)
    library.close()
    index = write(library.root / "library.sqlite3", b"damaged " * 1000)
    with pytest.raises(InputError, match=r"damaged.*backup"):
        Library(library.root)
    index.unlink()
    with closing(Library(library.root)) as again:
        recover(again)
        assert again.paths_of(*again.entries()) == (copy,)
    assert copy.read_text() == "x"


def test_a_copy_that_cannot_be_removed_yet_goes_later(library, tmp_path, monkeypatch):
    entry = library.add(write(tmp_path / "a.txt", "x"))
    (copy,) = library.paths(entry.id)
    with monkeypatch.context() as patch:
        patch.setattr("shutil.rmtree", lambda *_, **__: None)  # as on Windows while it is open
        library.delete(entry.id)
    assert copy.exists()
    Library(library.root).close()
    assert not copy.exists()
