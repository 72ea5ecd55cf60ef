"""Damaged copies are repaired, unlisted ones recovered, and vanished sources forgotten."""

import shutil
from contextlib import closing

import numpy as np
import pytest

from core.errors import InputError
from core.library import originals, recovery
from core.library.loader import Loader
from core.library.reach import Reach
from core.library.store import Library
from core.live.recorder import StepRecorder
from core.live.watcher import GONE_S
from core.screening.workspace import Workspace
from tests.library.test_durability import no_space
from tests.live.lab import TAU_NS, counts, export, series, two_curves, write


def change_a_digit(path):
    content = path.read_bytes()
    path.write_bytes(content[:-2] + (b"1" if content[-2:-1] == b"0" else b"0") + content[-1:])


def add_series(library, folder):
    main = write(folder / "spot.csv", series(1))
    return library.add([main, write(folder / "spot_norm.csv", series(1, normalised=True))])


def without_index(library):
    library.close()
    (library.root / "library.sqlite3").unlink()
    return closing(Library(library.root))


@pytest.mark.parametrize(
    "damage",
    [change_a_digit, lambda path: write(path, ""), lambda path: shutil.rmtree(path.parent)],
)
def test_a_damaged_copy_gives_no_counts_until_its_file_is_added_again(library, tmp_path, damage):
    entry = library.add(write(tmp_path / "a.txt", export(counts(1))))
    library.set_note(entry.id, "kept")
    damage(*library.paths(entry.id))
    loader = Loader(library, Reach(tmp_path, None))
    with pytest.raises(InputError, match="Add the file again"):
        loader.measurement(entry)
    again = library.add(renamed := write(tmp_path / "b.txt", export(counts(1))))
    assert (again.id, again.note, again.revision) == (entry.id, "kept", entry.revision + 1)
    np.testing.assert_array_equal(loader.measurement(again).increments, [counts(1)])
    assert library.add(renamed) == again


def test_one_file_of_several_repairs_its_own_copy(library, tmp_path):
    entry = add_series(library, tmp_path)
    change_a_digit(copy := library.paths(entry.id)[1])
    assert library.add(tmp_path / "spot_norm.csv").files == entry.files
    assert copy.read_bytes() == (tmp_path / "spot_norm.csv").read_bytes()


def test_a_repair_reaches_every_curve_of_the_file(library, tmp_path):
    entry = library.add(original := write(tmp_path / "a.dat", two_curves(counts(1))))
    library.split_curves(entry.id, [1, 2])
    revisions = [each.revision + 1 for each in library.entries()]
    change_a_digit(*library.paths(entry.id))
    library.add(original)
    assert [each.revision for each in library.entries()] == revisions


def test_a_file_too_large_to_copy_repairs_its_upload_and_stays(library, tmp_path, monkeypatch):
    monkeypatch.setattr(originals, "COPY_LIMIT_BYTES", 10)
    entry = library.add(original := write(tmp_path / "a.txt", export(counts(1))))
    change_a_digit(copy := library.paths(entry.id)[0])
    assert not originals.is_intact(copy, entry.files[0], quickly=True)
    assert not library.link(original).linked
    assert copy.read_bytes() == original.read_bytes()


def test_a_watched_file_that_is_saved_again_repairs_its_copy(lab):
    lab.save(export(counts(1)))
    change_a_digit(copy := lab.space.library.paths(lab.entries[0].id)[0])
    lab.save(export(counts(1)))
    assert copy.read_text() == export(counts(1))


@pytest.mark.parametrize("loss", [lambda path: write(path, ""), lambda path: path.unlink()])
def test_a_lost_index_is_reported_and_the_originals_come_back(home, tmp_path, loss):
    with closing(Library(home / "library")) as library:
        library.add(write(tmp_path / "a.txt", export(counts(1))))
        add_series(library, tmp_path)
        for simulated in (False, True):
            StepRecorder(library, "Spot 1", TAU_NS, simulated=simulated).add(counts(2), 1.0)
        before = {(entry.files, entry.folder, entry.simulated) for entry in library.entries()}
        write(library.paths_of(library.entries()[0])[0].with_name("Thumbs.db"), "x")
    loss(index := home / "library/library.sqlite3")
    for _ in range(2):  # the report lasts, and nothing comes twice
        with closing(Workspace(home, watching=False)) as space:
            entries, report = space.library.entries(), recovery.report(space.library)
        assert len(entries) == 4
        assert {(entry.files, entry.folder, entry.simulated) for entry in entries} == before
        assert all("check its settings" in entry.note for entry in entries)
        assert "empty or missing. 4 measurements were recovered" in report
    assert index.stat().st_size


def test_a_sound_library_has_nothing_to_report(library, tmp_path):
    library.add(write(tmp_path / "a.txt", "kept"))
    library.delete(library.add(write(tmp_path / "b.txt", "deleted")).id)
    recovery.recover(library)
    assert (len(library.entries()), recovery.report(library)) == (1, "")


def test_an_old_index_keeps_its_notes_and_gains_what_came_later(library, tmp_path):
    library.set_note(library.add(write(tmp_path / "a.txt", "first")).id, "kept")
    backup = (index := library.root / "library.sqlite3").read_bytes()
    library.add(write(tmp_path / "b.txt", "second"))
    library.close()
    index.write_bytes(backup)
    with closing(Library(library.root)) as again:
        recovery.recover(again)
        assert [(e.name, e.note[:4]) for e in again.entries()] == [
            ("a.txt", "kept"),
            ("b.txt", "Reco"),
        ]
        assert "did not list all" in recovery.report(again)


def test_an_orphan_goes_only_once_an_entry_has_a_sound_copy_of_it(library, tmp_path):
    entry = library.add(write(tmp_path / "a.txt", "counts"))
    (copy,), files = library.paths(entry.id), library.root / "files"
    change_a_digit(copy)
    write(files / ("1" * 24) / "twin.txt", "counts")
    (files / ("2" * 24)).mkdir()
    foreign = [write(files / "mine/x.txt", "x"), write(files / ("3" * 24) / "deeper/x.txt", "x")]
    recovery.recover(library)
    assert {path.name for path in files.iterdir()} == {entry.folder, "mine", "3" * 24}
    assert (copy.read_text(), len(library.entries()), recovery.report(library)) == ("counts", 1, "")
    assert all(path.exists() for path in foreign)


def test_a_damaged_orphan_is_kept_and_marked(library, tmp_path):
    entry = library.add(write(tmp_path / "a.txt", "counts 1\n"))
    change_a_digit(*library.paths(entry.id))
    with without_index(library) as again:
        recovery.recover(again)
        (found,) = again.entries()
        assert "not as it was stored" in found.note
        assert again.paths_of(found)[0].read_text() == "counts 0\n"


def test_a_recovery_that_fails_is_reported_and_tried_again(library, tmp_path, monkeypatch):
    library.add(write(tmp_path / "a.txt", "counts"))
    with without_index(library) as again:
        with monkeypatch.context() as patch:
            patch.setattr(again, "set_note", no_space)
            recovery.recover(again)
        assert not again.entries()
        assert "could not be recovered" in recovery.report(again)
        recovery.recover(again)
        assert again.paths_of(*again.entries())[0].read_text() == "counts"


def test_a_vanished_source_is_forgotten_and_its_measurement_stays(lab):
    for seed, name in enumerate(("gone.txt", "back.txt")):
        lab.save(export(counts(seed)), name)
        (lab.folder / name).unlink()
    write(lab.folder / "notes.md", "So that the folder is not empty.")
    lab.wait(GONE_S)
    assert [entry.live for entry in lab.entries] == [True, True]
    lab.save(export(counts(1) + counts(2)), "back.txt")
    lab.wait(GONE_S)
    assert list(lab.space.library.saves.sources()) == [lab.folder / "back.txt"]
    assert [(entry.live, entry.step_count) for entry in lab.entries] == [(False, 1), (True, 2)]
    np.testing.assert_array_equal(lab.measurement(0).increments, [counts(0)])


@pytest.mark.parametrize("leaves_mount_point", [False, True])
def test_a_drive_that_is_away_keeps_its_sources(lab, leaves_mount_point):
    lab.save(export(counts(1)))
    lab.folder.rename(lab.data / "away")
    if leaves_mount_point:
        lab.folder.mkdir()
    for _ in range(3):
        lab.wait(GONE_S)
    assert list(lab.space.library.saves.sources()) == [lab.folder / "g2.txt"]


def test_an_added_folder_passes_over_a_spectrum_as_a_watch_does(lab):
    wavelengths_nm = np.linspace(550, 750, 200)
    rows = (
        f"{nm:.2f},{int(100 + 900 * np.exp(-(((nm - 620) / 5) ** 2)))}" for nm in wavelengths_nm
    )
    write(lab.data / "day/spectrum.csv", "\n".join(["Wavelength (nm),Intensity", *rows]))
    write(lab.data / "day/good.txt", export(counts(1)))
    write(lab.data / "day/broken.txt", export(counts(1)[:4], TAU_NS[:4]))
    entries, _ = lab.space.open_paths(["day"], passed := [])
    assert [entry.name for entry in entries] == ["day/broken.txt", "day/good.txt"]
    assert passed == ["spectrum.csv"]
    assert lab.space.open_paths(["day/spectrum.csv"])[0]  # chosen by itself, it gets its answer
