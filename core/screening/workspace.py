"""Everything that a running dashboard shares between its pages and its browsers."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import CancelledError, InputError
from core.library.database import StorageError
from core.library.datadir import DataDir
from core.library.details import sample_name
from core.library.entry import Entry
from core.library.joining import group_with
from core.library.loader import Loader
from core.library.reach import Reach
from core.library.recovery import recover
from core.library.store import Library, MissingEntryError
from core.live.bench import Bench
from core.live.scripts import ScriptSource
from core.live.source import LiveSource
from core.live.watcher import Watcher
from core.readers import group_files
from core.results import Analysis, Step
from core.screening.analyser import Analyser, Status
from core.screening.folders import is_unrelated
from core.screening.table import ScreeningTable
from core.settings import Settings

if TYPE_CHECKING:
    from core.analysis.judge import Knowledge

__all__ = ["Status", "Workspace"]


class Workspace:
    """`home` holds the library. `data_dir` is the folder whose files anyone may open and watch.

    Without `watching`, watched folders are scanned only by calls to `watcher.poll`, and the
    bench is read only by calls to `bench.tick`.
    """

    def __init__(self, home: Path, data_dir: Path | None = None, watching: bool = True) -> None:
        reach = Reach(Path(home), data_dir)
        self.data_dir = reach.data_dir
        self.library = Library(Path(home) / "library")
        recover(self.library)
        self.loader = Loader(self.library, reach)
        self._analyser = Analyser(self.library, self.loader)
        self._cold_analyser = Analyser(self.library, self.loader, learning=False)
        self.table = ScreeningTable(self.library, self._analyser)
        self._sources: list[LiveSource] = []
        # Kept by name for the pages, whose controls choose its folders.
        self.watcher = Watcher(self.library, self.loader, reach)
        self.attach(self.watcher, start=watching)
        self.scripts = ScriptSource(self.library, self.loader)
        self.attach(self.scripts)
        self.bench = Bench(self.library, self._last_step)
        self.attach(self.bench, start=watching)

    def attach(self, source: LiveSource, start: bool = True) -> None:
        """Follow a source of steps from now on, and close it with the workspace."""
        self._sources.append(source)
        if start:
            source.start(on_steps=self.table.rows)

    def newest(self) -> str | None:
        """The id of the entry that was fed last, by any source."""
        entries = []
        for entry_id in filter(None, (source.newest() for source in self._sources)):
            with suppress(MissingEntryError):
                entries.append(self.library.get(entry_id))
        return max(entries, key=lambda entry: entry.updated_at).id if entries else None

    def waiting(self) -> dict[str, str]:
        """What the sources are waiting for, each with the reason."""
        return {name: why for source in self._sources for name, why in source.waiting().items()}

    def request(self, entry_id: str, retry: bool = False) -> Status:
        """Start the analysis if need be, ahead of any batch, and say at once how far it is.

        A failure or a cancellation stands until the entry changes, or until `retry`.
        """
        return self._analyser.request(entry_id, retry)

    def _last_step(self, entry: Entry) -> Step | None:
        status = self.request(entry.id)
        is_current = status.state == "done" and status.revision >= entry.revision
        return status.analysis.final if is_current and status.analysis else None

    def analysis(self, entry_id: str) -> Analysis:
        """Wait for the analysis. Raises what reading raised, or CancelledError."""
        self.request(entry_id, retry=self.request(entry_id).state == "cancelled")
        _, _, status = self._analyser.wait(entry_id)
        if status.error:
            raise status.error.with_traceback(None)
        if status.analysis is None:
            raise CancelledError
        return status.analysis

    def request_alone(self, entry_id: str) -> Status:
        """As `request`, with nothing learnt from other measurements."""
        return self._cold_analyser.request(entry_id)

    def knowledge(
        self, sample: str | None, settings: Settings, simulated: bool = False
    ) -> "Knowledge":
        """What the next spot of a sample will be judged with, for `analyse_spot` or a `Judge`.

        Ask after the last step of the spot before, and before this one's first is stored. It waits
        for those earlier entries that have not been analysed yet.
        """
        return self._analyser.knowledge((sample_name(sample), simulated), settings)

    def cancel(self, entry_id: str) -> None:
        self._analyser.cancel(entry_id)

    def open_paths(
        self, chosen: Iterable[str], passed_over: list[str] | None = None
    ) -> tuple[list[Entry], list[str]]:
        """Add files, with their companions, and folders, given from the data folder.

        Returns the entries, and a sentence for each file that could not be added. The names of
        a folder's unrelated files are added to `passed_over`.
        """
        data_dir = self.data_dir
        if data_dir is None:
            raise InputError("There is no data folder. Start the dashboard with --data-dir.")
        groups: list[tuple[Path, ...]] = []
        entries, errors, passed = [], [], [] if passed_over is None else passed_over
        for relative in chosen:
            try:
                groups += _groups(data_dir, data_dir.resolve(relative), passed)
            except InputError as error:
                errors.append(str(error))
        for group in dict.fromkeys(groups):
            try:
                entries.append(self.library.link(group, data_dir.relative(group[0]), data_dir.open))
            except InputError as error:
                errors.append(str(error))
                if isinstance(error, StorageError):
                    break
        return list({entry.id: entry for entry in entries}.values()), errors

    def close(self) -> None:
        """End the workers."""
        for source in self._sources:
            source.close()
        self._analyser.close()
        self._cold_analyser.close()
        self.table.close()
        self.library.close()


def _groups(data_dir: DataDir, path: Path, passed: list[str]) -> list[tuple[Path, ...]]:
    if path.is_dir():
        groups = group_files(sorted(file for file, _ in data_dir.walk(path)))
        unrelated = {group for group in groups if is_unrelated(group, data_dir.open)}
        passed += sorted(group[0].name for group in unrelated)
        return [group for group in groups if group not in unrelated]
    data_dir.open(path).close()
    return [group_with(path, (file for file, _ in data_dir.children(path.parent)))]
