"""No path leads outside the data folder."""

import os
from contextlib import closing

import pytest

from core.errors import InputError
from core.library import datadir
from core.screening.workspace import Workspace
from tests.live.lab import counts, export, series, symlink, write


@pytest.fixture
def secret(tmp_path):
    return write(tmp_path / "data-private" / "secret.txt", export(counts(99)))


@pytest.mark.parametrize(
    "path",
    [
        "..",
        "../data-private/secret.txt",
        "a/../../data-private",
        "/x",
        "a\0b",
        None,
    ],
)
def test_paths_out_of_it_are_refused(space, secret, path):
    path = path or str(secret)
    entries, (error,) = space.open_paths([path])
    assert not entries
    assert "outside the data folder" in error
    for action in (space.data_dir.listing, space.watcher.watch):
        with pytest.raises(InputError, match="outside"):
            action(path)


def test_links_out_of_it_are_neither_listed_nor_opened(space, data, secret):
    write(data / "sample" / "own.txt", export(counts(1)))
    symlink(data / "sample" / "file.txt", secret)
    symlink(data / "sample" / "folder", secret.parent)
    symlink(data / "sample" / "loop", data)
    assert [item.name for item in space.data_dir.listing("sample")] == ["loop", "own.txt"]
    entries, errors = space.open_paths(["sample", "sample/file.txt", "sample/folder/secret.txt"])
    assert [entry.name for entry in entries] == ["sample/own.txt"]
    assert ["outside" in error for error in errors] == [True, True]


def test_a_companion_comes_along_unless_it_is_a_link_out(space, data, tmp_path):
    for name, seed in (("a", 1), ("b", 2)):
        write(data / f"{name}.csv", series(seed))
    write(data / "a_norm.csv", series(1, normalised=True))
    symlink(data / "b_norm.csv", write(tmp_path / "b_norm.csv", series(2, normalised=True)))
    entries, _ = space.open_paths(["a.csv", "b.csv"])
    assert [[file.name for file in e.files] for e in entries] == [
        ["a.csv", "a_norm.csv"],
        ["b.csv"],
    ]


def test_a_link_swapped_in_while_a_file_is_opened(space, data, secret, monkeypatch):
    own = write(data / "own.txt", export(counts(1)))

    def swap_then_open(path):
        own.unlink()
        symlink(own, secret)
        stream = path.open("rb")
        own.unlink()
        write(own, "as if nothing had happened")
        return stream

    monkeypatch.setattr(datadir, "open_file", swap_then_open)
    entries, (error,) = space.open_paths(["own.txt"])
    assert not entries
    assert "replaced" in error


def test_a_linked_file_is_checked_again_at_each_reading(space, home, data, secret, monkeypatch):
    monkeypatch.setattr("core.library.originals.COPY_LIMIT_BYTES", 100)
    own = write(data / "own.txt", export(counts(1)))
    (entry,), _ = space.open_paths(["own.txt"])
    for other_dir, cause in ((None, "--data-dir"), (secret.parent, "outside")):
        with closing(Workspace(home, other_dir)) as other, pytest.raises(InputError, match=cause):
            other.loader.measurement(entry)
    write(own, export(counts(2)))
    with pytest.raises(InputError, match="has changed"):
        space.loader.measurement(entry)
    own.unlink()
    with pytest.raises(InputError, match="no longer"):
        space.loader.measurement(entry)
    symlink(own, secret)
    with pytest.raises(InputError, match="outside"):
        space.loader.measurement(entry)


def test_a_watched_folder_or_file_that_becomes_a_link_out(lab, secret):
    symlink(lab.folder / "file.txt", secret)
    lab.wait(1), lab.wait(60)
    (lab.folder / "file.txt").unlink()
    lab.folder.rmdir()
    symlink(lab.folder, secret.parent)
    lab.wait(1), lab.wait(60)
    assert lab.entries == []


def test_a_library_inside_the_data_folder_stays_closed(tmp_path):
    write(tmp_path / "a.txt", export(counts(1)))
    with closing(Workspace(tmp_path / "home", tmp_path, watching=False)) as space:
        for _ in range(2):
            assert [entry.name for entry in space.open_paths([""])[0]] == ["a.txt"]
        assert "outside" in space.open_paths(["home/library/library.sqlite3"])[1][0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_pipe_does_not_hang_it(space, data):
    os.mkfifo(data / "pipe")
    assert space.open_paths([""]) == ([], [])
    assert "not a plain file" in space.open_paths(["pipe"])[1][0]
