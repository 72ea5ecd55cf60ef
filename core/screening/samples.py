"""How a sample has fared: its yield, and what its measuring time went into."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from core.screening.lessons import SampleKey, sample_key
from core.screening.summary import Row


@dataclass(frozen=True)
class SampleTotals:
    judged: int
    singles: int  # confirmed
    probable_singles: int
    timed: int  # of the judged, those whose integration time is known
    spent_s: float
    spare_s: float  # measured after the first advice to stop
    lost_singles: int  # confirmed later, though that advice was to leave

    @classmethod
    def of(cls, rows: Iterable[Row]) -> "SampleTotals":
        """A run that was saved under several names counts once."""
        rows = sorted(rows, key=lambda row: row.entry.turn)
        last_saves = [row for row, later in pairwise(rows) if not later.entry.continues(row.entry)]
        judged = [row.judged for row in (*last_saves, *rows[-1:]) if row.judged]
        classes = [found.verdict_class for found in judged]
        times_s = [(f.time_s, f.stop_at_s or f.time_s) for f in judged if f.time_s]
        return cls(
            judged=len(judged),
            singles=classes.count("single"),
            probable_singles=classes.count("probably_single"),
            timed=len(times_s),
            spent_s=sum(whole_s for whole_s, _ in times_s),
            spare_s=sum(whole_s - stop_s for whole_s, stop_s in times_s),
            lost_singles=sum(f.was_left and f.verdict_class == "single" for f in judged),
        )


def by_sample(rows: Iterable[Row]) -> dict[SampleKey, list[Row]]:
    """Rows that have no sample are left out."""
    samples = defaultdict(list)
    for row in rows:
        if row.entry.sample:
            samples[sample_key(row.entry)].append(row)
    return samples
