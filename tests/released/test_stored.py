"""The second promise: what users stored with the release opens whole.

Stored content is compared exactly. Fitted numbers may improve, so they are compared loosely.
"""

import dataclasses
import hashlib
import json
import os
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from benchmarks.references import HINT, reference_folder
from core import analyse, read
from core.screening.workspace import Workspace
from core.storage.profiles import load_profile, profile_names
from tests.released.conftest import RELEASE


def as_json(value):
    return json.loads(json.dumps(dataclasses.asdict(value), default=str))


def assert_entry_is_whole(space, entry, then):
    assert (entry.id, entry.name, entry.note) == (then["id"], then["name"], then["note"])
    assert as_json(entry.settings).items() >= then["settings"].items()
    assert (
        hashlib.sha256(space.library.paths(entry.id)[0].read_bytes()).hexdigest() == then["sha256"]
    )


def assert_profile_is_whole(record):
    profile = load_profile(record["name"])
    now = as_json(profile) | {"format": 1, "models_file": profile.models_file.name}
    assert now.items() >= record.items()
    assert record["name"] in profile_names()


@pytest.mark.parametrize("then", RELEASE["entries"], ids=lambda entry: entry["id"])
def test_the_library_opens_whole(stored, then):
    with closing(Workspace(stored / "home")) as space:
        assert [e.id for e in space.library.entries()] == [e["id"] for e in RELEASE["entries"]]
        entry = space.library.get(then["id"])
        assert_entry_is_whole(space, entry, then)
        assert (entry.revision, entry.added_at) == (then["revision"], then["added_at"])
        measurement = space.loader.measurement(entry)
        assert measurement.increments.sum(axis=1).tolist() == then["step_counts"]
        np.testing.assert_array_equal(measurement.durations_s, then["durations_s"])
        final = space.analysis(entry.id).final
    assert final.verdict == then["verdict"]
    assert final.g2_zero == pytest.approx(then["g2_zero"], abs=0.1)
    assert final.methods["mlp"].score == pytest.approx(then["mlp"], abs=0.1)


def test_a_watch_of_the_release_goes_on_where_it_stopped(stored, data):
    path = data / "run/g2.txt"
    with closing(sqlite3.connect(stored / "home/library/library.sqlite3")) as database, database:
        database.execute("UPDATE watches SET path = ?", [os.fsencode(path.parent)])
        database.execute("UPDATE sources SET path = ?", [os.fsencode(path)])
    then = RELEASE["entries"][-1]
    with closing(Workspace(stored / "home", data, watching=False)) as space:
        assert [(w.folder, w.settings.jitter_ns) for w in space.watcher.watches()] == [("run", 0.1)]
        table = np.loadtxt(space.library.paths(then["id"])[0], skiprows=1)
        more = np.random.default_rng(9).poisson(100 - 90 * np.exp(-np.abs(table[:, 0]) / 4000))
        table[:, 1] += more
        path.parent.mkdir()
        header = '"Time differences (ps)"\t"Counts per bin"'
        np.savetxt(path, table, "%d", "\t", header=header, comments="")
        for now_s in (0, 1):
            space.watcher.poll(now_s)
        measurement = space.loader.measurement(space.library.get(then["id"]))
    assert measurement.increments.sum(axis=1).tolist() == [*then["step_counts"], more.sum()]


def test_the_profile_opens_whole(stored):
    (path,) = (stored / "home/profiles").glob("*.json")
    assert_profile_is_whole(json.loads(path.read_bytes()))


def test_the_npz_opens_whole(stored):
    measurement = read(stored / "spot.npz")
    with np.load(stored / "spot.npz") as arrays:
        record = json.loads(arrays["g2screen"].tobytes())
        for name in set(arrays) - {"g2screen"}:
            np.testing.assert_array_equal(getattr(measurement, name), arrays[name])
    assert (as_json(measurement) | {"version": 1}).items() >= record.items()
    assert (measurement.rates_origin, measurement.long_range) == ("counts", None)
    assert analyse(measurement).final.g2_zero == pytest.approx(0.15, abs=0.08)


def test_a_second_set_from_other_hands(home):
    folder = reference_folder("released") or pytest.skip(HINT)
    for path in filter(lambda path: path.is_file(), (folder / "home").rglob("*")):
        copy = home / path.relative_to(folder / "home")  # not copytree, which keeps it read-only
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    expected = json.loads((folder / "expected.json").read_bytes())
    assert_profile_is_whole(expected["profile"])
    assert read(folder / "spot.npz").increments.sum() == expected["npz"]["total_counts"]
    with closing(Workspace(home)) as space:
        for entry, then in zip(space.library.entries(), expected["entries"], strict=True):
            assert_entry_is_whole(space, entry, then)
            counts = space.loader.measurement(entry).increments
            assert (*counts.shape, counts.sum()) == (
                then["steps"],
                then["bins"],
                then["total_counts"],
            )
            saved = space.library.saves.steps(entry.id)
            steps = [{"counts": s.counts.sum(), "duration_s": s.duration_s} for s in saved]
            assert steps == then["saved_steps"]
            g2_zero = float(then["this_release"]["g2_zero"])
            assert space.analysis(entry.id).final.g2_zero == pytest.approx(g2_zero, abs=0.1)
