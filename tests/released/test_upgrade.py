"""The release's library on its way to the present format."""

import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from core.library.store import Library
from tests.released.conftest import HERE, RELEASE

DIES_HALFWAY = """
import os, sys
from core.library.database import Database
from core.library.store import Library

run = Database.run

def run_and_die(database, statement, *values):
    run(database, "PRAGMA cache_spill = 1")  # changes reach the file before they are committed
    run(database, "PRAGMA cache_size = 1")
    rows = run(database, statement, *values)
    if statement.startswith(sys.argv[2]):
        os._exit(9)
    return rows

Database.run = run_and_die
Library(sys.argv[1])
"""


def content(path):
    with closing(sqlite3.connect(path)) as index:
        return index.execute("PRAGMA user_version").fetchone(), list(index.iterdump())


@pytest.mark.parametrize(
    "last", ["BEGIN", "CREATE TABLE samples", "UPDATE entries SET turn", "PRAGMA user_version ="]
)
def test_a_kill_halfway_leaves_format_1_and_the_next_start_upgrades_it(stored, last):
    root = stored / "home/library"
    before = content(root / "library.sqlite3")
    command = [sys.executable, "-c", DIES_HALFWAY, root, last]
    assert subprocess.run(command, cwd=HERE.parents[1], check=False).returncode == 9
    assert content(root / "library.sqlite3") == before

    with closing(Library(root)) as library:
        entries = library.entries()
    assert [entry.name for entry in entries] == [then["name"] for then in RELEASE["entries"]]
    assert [entry.sample for entry in entries] == ["flake 2", "flake 2", None, "run"]
    assert [entry.turn for entry in entries] == [1, 2, 3, 4]
    assert content(root / "library.format1.sqlite3") == before
    assert content(root / "library.sqlite3")[0] == (2,)


def test_the_examples_of_the_release_are_known_as_simulated(stored):
    root = stored / "home/library"
    with closing(sqlite3.connect(root / "library.sqlite3")) as index, index:
        index.execute("UPDATE entries SET name = name || ' (simulated)'")
    with closing(Library(root)) as library:
        assert [entry.simulated for entry in library.entries()] == [False, False, True, False]
