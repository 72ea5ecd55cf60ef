"""What the loader remembers, and what following a growing time-tag file costs."""

import hashlib
import os
from dataclasses import replace

import numpy as np
import pytest

from core.library import spares
from core.readers import read
from core.readers.timetags import ptu
from core.settings import Settings
from tests.readers.timetags.reference import emitter, laser
from tests.readers.timetags.test_growing import ptu_bytes
from tests.readers.timetags.writers import merged


@pytest.fixture
def without_dip(lab, rng):
    """Loads laser light with a given zero delay."""
    tags = merged({0: laser(rng, 1e6, 0.01), 1: laser(rng, 1e6, 0.01)})
    lab.save(ptu_bytes(*tags, finished=True), "laser.ptu")

    def load(offset_ns):
        entry = replace(lab.entries[0], settings=Settings(offset_ns=offset_ns))
        return lab.space.loader.latest_save(entry)

    return load


def test_a_zero_delay_outside_the_window_moves_it_and_back(without_dip):
    for offset_ns, centre_ns in ((None, 0), (800, 800), (None, 0), (-400, -400), (30, 0)):
        assert without_dip(offset_ns).tau_ns.mean() == pytest.approx(centre_ns, abs=0.1)


def test_a_zero_delay_that_changes_nothing_costs_no_reading(without_dip):
    first = without_dip(None)
    assert without_dip(30) is first
    far = without_dip(800)
    assert without_dip(800) is far
    near = without_dip(-30)
    assert without_dip(None) is near


@pytest.mark.parametrize("huge", [False, True])
def test_the_watcher_reads_only_what_a_recording_has_gained(lab, monkeypatch, rng, huge):
    monkeypatch.setattr(ptu, "BLOCK_RECORDS", 257)
    if huge:
        monkeypatch.setattr("core.library.originals.COPY_LIMIT_BYTES", 100)
    content, surveyed, survey = ptu_bytes(*emitter(rng, 20_000)), [], ptu._Records.survey
    monkeypatch.setattr(ptu._Records, "survey", lambda *a: surveyed.append(a[1]) or survey(*a))
    lab.save(content[:-1_001], "spot.ptu")
    surveyed.clear()
    lab.save(content, "spot.ptu")
    followed = lab.measurement()
    assert (len(lab.entries), lab.entries[0].linked) == (1, huge)
    assert 1 <= len(surveyed) <= 2
    np.testing.assert_array_equal(followed.increments, read(lab.folder / "spot.ptu").increments)


@pytest.mark.parametrize("hard_links", [True, False])
def test_the_copy_of_a_growing_recording_is_appended_to(lab, monkeypatch, rng, hard_links):
    def forbidden(*paths):
        raise PermissionError

    monkeypatch.setattr(spares, "_LEAST_BYTES", 1)
    if not hard_links:
        monkeypatch.setattr(os, "link", forbidden)
    reused, reuse = [], spares.Spares._reuse
    monkeypatch.setattr(spares.Spares, "_reuse", lambda *a: reused.append(reuse(*a)) or reused[-1])
    tags = emitter(rng, 40_000)
    running, other = ptu_bytes(*tags), ptu_bytes(*emitter(rng, 50_000))
    saves = [running[:size] for size in (70_001, 80_002, 90_003, 100_000)]
    saves += [ptu_bytes(*tags, finished=True), other[:170_000], other[:180_000], other]
    for content in saves:
        lab.save(content, "spot.ptu")
        entry = lab.entries[-1]
        assert lab.space.library.paths_of(entry)[0].read_bytes() == content
        assert entry.files[0].sha256 == hashlib.sha256(content).hexdigest()
    assert lab.space.library.paths_of(lab.entries[0])[0].read_bytes() == saves[4]
    assert [i for i, digest in enumerate(reused) if digest] == ([2, 3, 7] if hard_links else [])
