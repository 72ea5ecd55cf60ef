"""One server to a home. Two would both take in every save of a watched folder."""

import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from core.errors import InputError
from core.storage.atomic import atomic_write

_PATIENCE_S = 40.0  # for a server that is just starting or stopping
_RETRY_S = 0.2


@dataclass(frozen=True)
class Instance:
    """How to reach a running server."""

    host: str
    port: int
    token: str | None
    key: str
    machine: str
    process_id: int


class AlreadyRunningError(Exception):
    def __init__(self, instance: Instance) -> None:
        self.instance = instance


@contextmanager
def sole_server(folder: Path) -> Iterator[None]:
    """Hold the home whose server keeps its files in `folder`, or say who does.

    The lock is SQLite's: it is the same on every system, and ends with its process, however that
    ends. So no process id is trusted, and nothing is left to clear after a crash.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(folder / "lock", timeout=_RETRY_S, isolation_level=None)) as lock:
        gives_up_s = time.monotonic() + _PATIENCE_S
        while not _acquired(lock, folder):
            with suppress(OSError, ValueError, TypeError):
                raise AlreadyRunningError(Instance(**json.loads(_notice(folder).read_bytes())))
            if time.monotonic() > gives_up_s:
                raise InputError(
                    f"Another g2screen is using {folder.parent} and gives no address. Stop it, or "
                    "set G2SCREEN_HOME to another folder."
                )
        _notice(folder).unlink(missing_ok=True)  # of a server that crashed
        yield


@contextmanager
def announced(folder: Path, instance: Instance) -> Iterator[None]:
    with atomic_write(_notice(folder)) as stream:  # readable by its owner alone
        stream.write(json.dumps(asdict(instance)).encode())
    try:
        yield
    finally:
        with suppress(OSError):  # on Windows, while another start reads it
            _notice(folder).unlink()


def _notice(folder: Path) -> Path:
    return folder / "running.json"


def _acquired(lock: sqlite3.Connection, folder: Path) -> bool:
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise InputError(f"{folder / 'lock'} cannot be locked ({error}). Delete it.") from error
        return False
    return True
