"""The library's SQLite file, brought up to the present format when it is opened."""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from core.errors import InputError
from core.library.entry import folder_of
from core.library.formats import FORMAT_VERSION, UPGRADES

_INDEX = "library.sqlite3"
_APPLICATION_ID = int.from_bytes(b"g2sc")


class StorageError(InputError):
    """The library cannot be used just now. The fault is not that of the file being stored."""


@contextmanager
def storage_errors(root: Path) -> Iterator[None]:
    """Put the failures of the disk into words."""
    try:
        yield
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise StorageError(
            f"The library in {root} cannot be written ({cause}). What it holds is safe. "
            "Free some disk space or check the folder's permissions, and try again."
        ) from error
    except sqlite3.DatabaseError as error:
        raise StorageError(
            f"The library's index in {root} is damaged ({error}). Restore it from a backup, or "
            f"move {_INDEX} aside and start again: the stored files are then recovered, without "
            "their settings and notes."
        ) from error


class Database:
    """One connection, shared by threads in turn. Other processes may open the same file.

    It keeps SQLite's rollback journal: a write-ahead log fails on network drives, and a library
    at rest is then a plain folder that can be copied.
    """

    def __init__(self, root: Path) -> None:
        self.lock = threading.RLock()
        self._root = root
        with storage_errors(root):
            root.mkdir(parents=True, exist_ok=True)
            self._connection = sqlite3.connect(
                root / _INDEX, timeout=30, isolation_level=None, check_same_thread=False
            )
        self._connection.row_factory = sqlite3.Row
        try:
            self._prepare()
        except StorageError:
            self._connection.close()
            raise

    def _prepare(self) -> None:
        self.run("PRAGMA foreign_keys = ON")
        self.run("PRAGMA synchronous = FULL")
        if self._format() < FORMAT_VERSION:
            with self.transaction():
                self._upgrade(self._format())  # asked again, as another process may have come first

    def _format(self) -> int:
        """0 for a blank file."""
        if not self.run("SELECT 1 FROM sqlite_master"):
            return 0
        if self.pragma("application_id") != _APPLICATION_ID:
            raise StorageError(
                f"{self._root} holds a database that is not a g2screen library. "
                "Move it aside, or set G2SCREEN_HOME to another folder."
            )
        if (version := self.pragma("user_version")) > FORMAT_VERSION:
            raise StorageError(
                f"The library in {self._root} has format {version}, and this g2screen knows only "
                f"formats up to {FORMAT_VERSION}. It was left untouched. Install a newer g2screen."
            )
        return version

    def _upgrade(self, version: int) -> None:
        if 0 < version < FORMAT_VERSION:
            self._back_up(self._root / f"library.format{version}.sqlite3")
        self._connection.create_function("folder_of", 1, folder_of)
        for statement in chain.from_iterable(UPGRADES[version:]):
            self.run(statement)
        self.run(f"PRAGMA application_id = {_APPLICATION_ID}")
        self.run(f"PRAGMA user_version = {FORMAT_VERSION}")

    def _back_up(self, target: Path) -> None:
        """Through SQLite, since closing a plain copy's source would drop this process's lock."""
        partial = target.with_suffix(".partial")
        with storage_errors(self._root):
            partial.unlink(missing_ok=True)
            with (
                closing(sqlite3.connect(self._root / _INDEX)) as index,
                closing(sqlite3.connect(partial)) as copy,
            ):
                index.backup(copy)
            partial.replace(target)

    def pragma(self, name: str) -> int:
        return int(self.run(f"PRAGMA {name}")[0][0])

    def run(self, statement: str, *values: Any) -> list[sqlite3.Row]:
        with self.lock, storage_errors(self._root):
            return self._connection.execute(statement, values).fetchall()

    @property
    def in_transaction(self) -> bool:
        with self.lock, storage_errors(self._root):
            return self._connection.in_transaction

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the block's writes or none, with other threads and processes kept out."""
        with self.lock:
            if self.in_transaction:
                yield
                return
            self.run("BEGIN IMMEDIATE")
            try:
                yield
                self.run("COMMIT")
            finally:
                self._connection.rollback()

    def close(self) -> None:
        with self.lock:
            self._connection.close()
