"""Folders outside --data-dir, which only the owner can choose."""

import os

import pytest

from components.screening.watching import completions, folder_meant
from core.errors import InputError
from tests.live.lab import counts, export, symlink, write


def watch(lab, folder):
    lab.space.watcher.watch(folder)
    lab.wait(1), lab.wait(1)


def test_a_chosen_folder_is_watched_across_restarts_but_opens_to_nobody_else(lab, tmp_path):
    own = tmp_path / "private" / "g2"
    write(own / "a.txt", export(counts(1)))
    symlink(own / "out.txt", write(tmp_path / "private" / "b.txt", export(counts(2))))
    symlink(lab.folder / "in.txt", write(own / ".hidden.txt", export(counts(3))))
    watch(lab, own)
    lab.restart()
    write(own / "c.txt", export(counts(4)))
    lab.wait(1), lab.wait(1)
    assert [entry.name for entry in lab.entries] == ["g2/a.txt", "g2/c.txt"]

    watcher = lab.space.watcher
    for path in (str(own), "g2", "../private/g2"):
        with pytest.raises(InputError):
            watcher.watch(path)
        assert not lab.space.open_paths([f"{path}/a.txt"])[0]
    watcher.unwatch("g2")
    assert [each.folder for each in watcher.watches()] == ["run", "g2"]
    watcher.unwatch("g2", as_owner=True)
    assert [each.folder for each in watcher.watches()] == ["run"]


def test_folders_of_one_name_stay_apart(lab, tmp_path):
    for seed, day in enumerate(("monday", "tuesday")):
        watch(lab, write(tmp_path / day / "run" / "a.txt", export(counts(seed))).parent)
    assert [entry.name for entry in lab.entries] == ["run (2)/a.txt", "run (3)/a.txt"]


def test_a_linked_file_outlasts_its_watch_but_not_a_swapped_folder(lab, tmp_path, monkeypatch):
    monkeypatch.setattr("core.library.originals.COPY_LIMIT_BYTES", 100)
    own = write(tmp_path / "own" / "a.txt", export(counts(1))).parent
    watch(lab, own)
    lab.space.watcher.unwatch("own", as_owner=True)
    lab.restart()
    assert lab.entries[0].linked
    assert (lab.measurement().increments == counts(1)).all()
    symlink(own, own.rename(tmp_path / "elsewhere"))
    lab.restart()
    with pytest.raises(InputError, match="outside"):
        lab.measurement()


def test_a_folder_that_is_away_at_the_start_is_waited_for(lab, tmp_path):
    (share := tmp_path / "share").mkdir()
    watch(lab, share)
    share.rmdir()
    lab.restart()
    assert [each.present for each in lab.space.watcher.watches()] == [True, False]
    write(share / "a.txt", export(counts(1)))
    lab.wait(1), lab.wait(1)
    assert len(lab.entries) == 1


def test_what_cannot_be_chosen(lab, home, tmp_path):
    for folder in (home, home / "library" / "files", home / "server", tmp_path / "absent"):
        with pytest.raises(InputError):
            lab.space.watcher.watch(folder)


def test_only_the_owner_is_understood_to_mean_a_full_path(lab, tmp_path):
    data_dir = lab.space.data_dir
    assert folder_meant(f' "{tmp_path}" ', data_dir, owner=True) == tmp_path
    assert isinstance(folder_meant(str(tmp_path), data_dir, owner=False), str)
    assert [folder_meant(typed, data_dir, owner=True) for typed in ("/", "/run")] == ["", "run"]
    for typed in ("/", "run", ""):
        with pytest.raises(InputError):
            folder_meant(typed, None, owner=True)
    assert completions(f"{tmp_path}{os.sep}D") == [str(tmp_path / "data")]
    assert completions("da") == []
