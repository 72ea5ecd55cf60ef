"""The chosen library entries as calibration emitters, gathered without waiting for any."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from core.calibration.emitters import Emitter, measure_emitter
from core.calibration.lab import Calibration, calibrate
from core.errors import InputError
from core.library.entry import Entry
from core.profile import GENERAL
from core.results import Analysis
from core.screening.workspace import Workspace
from core.storage.set_ups import changed

_AT_ONCE = 3  # so that a large folder leaves threads to the Measure page
_MOST_REMEMBERED = 10_000

# An emitter outlives the much larger analysis behind it, of which the workspace keeps only a few.
_known: dict[tuple[str, int], Emitter] = {}
_lock = threading.Lock()


@dataclass(frozen=True)
class Survey:
    entries: list[Entry]  # those that are fitted, in the order of `calibration.emitters`
    calibration: Calibration
    waiting: int


def survey(
    space: Workspace, entry_ids: Sequence[str], labels: Mapping[str, int] | None = None
) -> Survey:
    """What is known so far. Call it again while any entry is `waiting`.

    `labels` are the user's, by entry: see `Emitter.labelled`.
    """
    library = {entry.id: entry for entry in space.library.entries()}
    ready, emitters, waiting = [], [], 0
    for entry in (library[entry_id] for entry_id in entry_ids if entry_id in library):
        emitter = _known.get((entry.id, entry.revision))
        if emitter is None and waiting < _AT_ONCE:
            emitter = _fitted(space, entry)
        if emitter is None:
            waiting += 1
        else:
            ready.append(entry)
            emitters.append(
                replace(emitter, name=entry.name).labelled((labels or {}).get(entry.id))
            )
    return Survey(ready, calibrate(emitters), waiting)


def unbiased(analysis: Analysis) -> Analysis:
    """Under the general profile: an earlier calibration must not steer the next."""
    if analysis.settings.profile == GENERAL.name:
        return analysis
    from core.analysis import analyse  # slow to import, and the server is to start at once

    return analyse(analysis.measurement, changed(analysis.settings, profile=GENERAL.name))


def _fitted(space: Workspace, entry: Entry) -> Emitter | None:
    status = space.request_alone(entry.id)
    if status.state == "working":
        return None
    if status.state != "done" or status.analysis is None:
        return Emitter(entry.name, str(status.error))
    try:
        emitter = measure_emitter(entry.name, unbiased(status.analysis))
    except InputError as error:
        emitter = Emitter(entry.name, str(error))
    with _lock:
        if len(_known) >= _MOST_REMEMBERED:
            del _known[next(iter(_known))]
        _known[entry.id, status.revision] = emitter
    return emitter
