"""Every folder that the dashboard may read: --data-dir, and those that its owner has chosen.

Each is confined by itself, so that no link leads from one into another.
"""

import json
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from core.errors import InputError
from core.library.database import storage_errors
from core.library.datadir import DataDir, outside
from core.storage.atomic import atomic_write
from core.storage.home import cache_home, server_folder


class Reach:
    """A chosen folder stays in reach once its watch ends, for the large files linked from it."""

    def __init__(self, home: Path, data_dir: Path | None) -> None:
        self._private = (home, home / "library", server_folder(home), cache_home())
        self._list = server_folder(home) / "folders.json"
        self._lock = threading.Lock()
        if data_dir and not data_dir.is_dir():
            raise InputError(
                f"The data folder {data_dir} does not exist. Create it, or give another."
            )
        self.data_dir = DataDir(data_dir, self._private) if data_dir else None
        self._chosen: dict[str, DataDir] = {}  # by the name that stands for its path in the table
        with suppress(OSError, ValueError, TypeError, AttributeError):
            for name, path in json.loads(self._list.read_bytes()).items():
                folder = DataDir(Path(path), self._private)
                if folder.root == Path(path):  # and has not become a link to somewhere else
                    self._chosen[name] = folder

    def choose(self, path: Path) -> Path:
        """Bring a folder into reach, for good, and return its real place."""
        folder = DataDir(path, self._private)
        root = folder.root
        home, *own = (Path(os.path.realpath(each)) for each in self._private)
        if root == home or any(map(root.is_relative_to, own)):
            raise InputError("This is g2screen's own folder. Choose the one that you save to.")
        try:
            os.scandir(root).close()
        except OSError as error:
            raise InputError(
                f"{path} cannot be opened as a folder ({error.strerror}). Check the path."
            ) from error
        with self._lock:
            if self.watchable(root) is None:
                chosen = self._chosen | {self._unused_name(root): folder}
                paths = {name: str(each.root) for name, each in chosen.items()}
                with storage_errors(home), atomic_write(self._list) as stream:
                    stream.write(json.dumps(paths, indent=1).encode())
                self._chosen = chosen
        return root

    def watchable(self, folder: Path) -> DataDir | None:
        """What confines a watch on `folder`. None for one that was set under another --data-dir."""
        if self.is_shared(folder):
            return self.data_dir
        return next((each for each in self._chosen.values() if each.root == folder), None)

    def is_shared(self, path: Path) -> bool:
        """Whether it lies in --data-dir, which is open to everyone."""
        return self.data_dir is not None and path.is_relative_to(self.data_dir.root)

    def name(self, path: Path) -> str:
        """What everyone may be told of a path: nothing of the folders above the one in reach."""
        if self.data_dir and self.is_shared(path):
            return self.data_dir.relative(path)
        for name, folder in self._chosen.items():
            if path.is_relative_to(folder.root):
                return f"{name}/{folder.relative(path)}".rstrip("/")
        raise outside(path.name)

    def confine(self, path: Path) -> Path:
        return self._holding(path).confine(path)

    def open(self, path: Path) -> BinaryIO:
        return self._holding(path).open(path)

    def _holding(self, path: Path) -> DataDir:
        folders = [each for each in (self.data_dir, *self._chosen.values()) if each]
        around = [folder for folder in folders if path.is_relative_to(folder.root)]
        for folder in around:
            with suppress(InputError):
                folder.confine(path)
                return folder
        if around:
            raise outside(path.name)
        raise InputError(
            f"{path.name} is too large to have been copied into the library, and lies outside the "
            "folders in reach. Watch its folder, or start with the --data-dir that holds it."
        )

    def _unused_name(self, root: Path) -> str:
        """Rows are grouped by folder, so two days' folders called g2 must not pass for one."""
        name = stem = root.name or root.drive.replace("\\", " ").strip(": ") or "disk"
        number = 1
        while name in self._chosen or (self.data_dir and (self.data_dir.root / name).exists()):
            number += 1
            name = f"{stem} ({number})"
        return name
