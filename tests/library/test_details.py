"""Samples, names, positions and powers."""

import math
from contextlib import closing

import pytest

from core.errors import InputError
from core.library.store import Library
from core.live.recorder import StepRecorder
from core.simulation.examples import EXAMPLES
from tests.live.lab import TAU_NS, counts, export, write


@pytest.fixture
def add(library, tmp_path):
    return lambda name, seed=1: library.add(write(tmp_path / "a.txt", export(counts(seed))), name)


def test_the_folder_names_the_sample(library, add):
    assert add("day 1/flake/a.txt").sample == "day 1/flake"
    assert add("a.txt", 2).sample is None
    example = library.add_measurement("g2/bin", EXAMPLES["laser"].measurement(), simulated=True)
    assert (example.sample, example.simulated) == (None, True)


def test_details_last_and_can_be_taken_away(library, add):
    entry = add("flake/a.txt")
    library.describe(entry.id, name=" =Größe ", sample="B", position_um=[0, -2.5], power_uw=80)
    with closing(Library(library.root)) as again:
        now = again.get(entry.id)
    assert (now.name, now.sample, now.position_um, now.power_uw) == ("=Größe", "B", (0, -2.5), 80)
    assert now.revision == entry.revision
    now = library.describe(entry.id, name="", sample=None, position_um=None)
    assert (now.name, now.sample, now.position_um, now.power_uw) == ("flake/a.txt", None, None, 80)


@pytest.mark.parametrize(
    "bad",
    [
        {"position_um": (1,)},
        {"position_um": (1, math.nan)},
        {"position_um": "12"},
        {"power_uw": -1},
        {"power_uw": "much"},
        {"name": "x" * 501},
    ],
)
def test_a_bad_detail_changes_nothing(library, add, bad):
    entry = add("flake/a.txt")
    with pytest.raises(InputError, match=r"Give|Shorten"):
        library.describe(entry.id, sample="other", **bad)
    assert library.entries() == [entry]


def test_a_file_opened_alone_joins_its_folder_last_unless_it_was_placed(library, add):
    lone, placed, first = add("a.txt"), add("b.txt", 2), add("flake/c.txt", 3)
    library.describe(placed.id, sample=None)
    joined = add("flake/a.txt")
    assert (joined.id, joined.name, joined.sample) == (lone.id, "flake/a.txt", "flake")
    assert joined.turn > first.turn
    assert add("flake/b.txt", 2).sample is None
    assert add("copy/a.txt") == joined


def test_a_new_name_outlasts_a_save(lab):
    total = lab.grow([1])
    (entry,) = lab.space.library.entries()
    lab.space.library.describe(entry.id, name="best")
    lab.grow([2], total)
    (entry,) = lab.space.library.entries()
    assert (entry.name, entry.origin[-6:], entry.step_count) == ("best", "g2.txt", 2)


def test_a_recorder_places_its_entry(library):
    recorder = StepRecorder(library, "1/2", TAU_NS, sample="A", position_um=(1, 2), simulated=True)
    entry = recorder.add(counts(1), 1.0)
    assert (entry.sample, entry.position_um, entry.simulated) == ("A", (1, 2), True)
    assert StepRecorder(library, "1/2", TAU_NS).add(counts(1), 1.0).sample is None
    with pytest.raises(InputError, match="position"):
        StepRecorder(library, "spot", TAU_NS, position_um=(1, 2, 3))
