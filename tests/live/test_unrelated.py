"""What else lies in a watched folder, and a watch on which the saves stop."""

import dataclasses
import io
import zipfile

import numpy as np
import pytest

from core.errors import InputError
from core.library.originals import open_file
from core.live.freshness import is_fresh
from core.live.glance import glance
from core.live.watcher import PATIENCE_S
from core.readers import read
from tests.live.lab import counts, export, write
from tests.readers.makers import rows
from tests.readers.test_bad_input import WHOLE
from tests.readers.test_fuzz import MORE
from tests.readers.timetags.test_other_formats import CHANNELS, TIMES_PS

NOISE = np.random.default_rng(1).bytes(5000)
PICTURE = b"\x89PNG\r\n\x1a\n" + NOISE
LOG = "".join(f"2025-03-01 12:00:{n:02} INFO moved to {n} um, {n * 7} cps\n" for n in range(60))


def slides():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("ppt/presentation.xml", "<p/>")
    return stream.getvalue()


UNRELATED = {
    "g2.png": PICTURE,
    "g2.svg": '<?xml version="1.0"?>\n<svg><path d="M\n' + "1 2 3 4 5 6 7 8 9\n" * 20 + '"/></svg>',
    "run.log": LOG,
    "log.txt": LOG,
    "notes.txt": "Remember to align the fibre.\n",
    "stage.csv": "time,x,y\n" + "".join(f"12:00:{n:02},{n * n % 7}.5,idle\n" for n in range(60)),
    "spectrum.csv": "Wavelength (nm),Counts\n" + "".join(f"{n},{n % 9}\n" for n in range(500, 700)),
    "plot.py": "import numpy as np\nx = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]\n",
    "talk.pptx": slides(),
    "camera.raw": NOISE,
    "run.lock": "",
}
BROKEN = {
    "empty.txt": "",
    "heading.txt": export([], []),
    "short.asc": export(counts(1))[:70],
    "negative.csv": export(-counts(1)),
    "garbled.ptu": NOISE,
    "cut.npz": slides()[:40],
    "cut.bin": b"PQTTTR\0\0" + NOISE[:30],
}


def test_unrelated_files_are_counted_and_broken_measurements_get_a_row(lab):
    for name, content in (UNRELATED | BROKEN).items():
        lab.save(content, name)
    lab.save(export(counts(1)), "histogram.png")
    for _ in range(2 + len(BROKEN)):  # a slow machine takes in only one file a turn
        lab.wait(PATIENCE_S)
    names = {entry.name.removeprefix("run/") for entry in lab.entries}
    assert names == {*BROKEN, "histogram.png"}
    count, reasons = lab.space.watcher.passed_over
    assert (count, reasons.keys()) == (len(UNRELATED), UNRELATED.keys())
    assert "a spectrum" in reasons["spectrum.csv"]
    assert lab.space.waiting() == {}
    lab.space.watcher.unwatch("run")
    lab.wait(1)
    assert lab.space.watcher.passed_over == (0, {})


def test_a_file_is_judged_anew_when_it_changes(lab):
    lab.save("# Run of Monday\n")
    lab.save(LOG, "run.log")
    assert lab.space.watcher.passed_over[0] == 2
    lab.save("# Run of Monday\n" + export(counts(1)))
    (lab.folder / "run.log").unlink()
    lab.wait(1)
    assert (len(lab.entries), lab.space.watcher.passed_over[0]) == (1, 0)
    lab.save("Error: the device is gone\n")  # in place of a measurement, this is news
    lab.wait(PATIENCE_S)
    assert (list(lab.space.waiting()), lab.space.watcher.passed_over[0]) == (["g2.txt"], 0)


def test_a_crowd_neither_goes_before_a_measurement_nor_hides_a_change(lab, monkeypatch):
    write(lab.folder / "day" / "g2.txt", export(counts(1)))
    for number in range(1000):
        write(lab.folder / "day" / f"{number}.{'png' if number % 4 == 0 else 'raw'}", PICTURE)
    lab.wait(1), lab.wait(1)
    assert len(lab.entries) == 1
    assert lab.space.watcher.passed_over[0] < 1000
    for _ in range(28):
        lab.wait(1)
    assert lab.space.watcher.passed_over[0] == 1000

    with monkeypatch.context() as patch:
        patch.setattr("core.live.unrelated.glance", lambda *_: pytest.fail("opened again"))
        lab.wait(1)
    write(lab.folder / "day" / "500.png", export(counts(2)))
    for _ in range(12):
        lab.wait(1)
    assert (len(lab.entries), lab.space.watcher.passed_over[0]) == (2, 999)


@pytest.mark.parametrize("content", [*MORE, *WHOLE.values()], ids=lambda content: "")
def test_no_kind_of_measurement_is_passed_over_whatever_its_name(tmp_path, content):
    (path := tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
    assert not glance(path, open_file).unrelated


def test_a_text_file_of_tags_for_each_detector_makes_one_row(lab):
    for k in (0, 1):
        lab.save(rows(TIMES_PS[k == CHANNELS]).encode(), f"spot_ch{k}.txt")
    for _ in range(3):
        lab.wait(PATIENCE_S)
    assert [len(entry.files) for entry in lab.entries] == [2]


def test_no_real_file_that_can_be_read_is_passed_over(samples):
    files = [path for path in samples.rglob("*") if path.is_file()]
    assert files
    for path in files:
        if glance(path, open_file).unrelated:
            with pytest.raises(InputError):
                read(path)


@pytest.mark.parametrize(("gap_s", "fresh_s", "stale_s"), [(1, 25, 35), (60, 170, 190)])
def test_live_goes_stale_after_a_few_missed_saves(lab, gap_s, fresh_s, stale_s):
    lab.grow(range(4))
    entry = dataclasses.replace(lab.entries[0], added_at=lab.entries[0].updated_at - 3 * gap_s)
    assert is_fresh(entry, entry.updated_at + fresh_s)
    assert not is_fresh(entry, entry.updated_at + stale_s)
    assert not is_fresh(dataclasses.replace(entry, live=False), entry.updated_at)
