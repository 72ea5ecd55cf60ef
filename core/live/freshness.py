"""Whether counts are still coming in. `Entry.live` says only that they could."""

import time

from core.library.entry import Entry

_SHORTEST_S, _LONGEST_S = 30.0, 600.0
_MISSED_SAVES = 3


def is_fresh(entry: Entry, now: float | None = None) -> bool:
    """It has not yet missed a few saves at its own pace. `now` is a Unix time."""
    usual_gap_s = (entry.updated_at - entry.added_at) / max(entry.revision - 1, 1)
    patience_s = min(max(_MISSED_SAVES * usual_gap_s, _SHORTEST_S), _LONGEST_S)
    return entry.live and (now or time.time()) - entry.updated_at < patience_s
