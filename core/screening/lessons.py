"""What each measurement of a sample hands on to the later ones, kept in memory and on disk.

An entry is judged on the outcomes of those before it, and each of these on those before it in
turn. So its result is a function of the library alone, whatever was opened or cached first.
"""

import json
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from core.library.entry import Entry
from core.library.store import Library
from core.screening.basis import Basis, Taught, cache_key, profile_stamp
from core.settings import Settings
from core.storage.cache import open_cache
from core.support.recent import Recent

if TYPE_CHECKING:  # these take seconds to import, which the server need not await
    from core.analysis.campaign import History
    from core.analysis.judge import Knowledge
    from core.analysis.spot import SpotOutcome

# Simulated entries form a sample apart from the real one of the same name.
SampleKey = tuple[str | None, bool]


def sample_key(entry: Entry) -> SampleKey:
    return entry.sample, entry.simulated


@dataclass(frozen=True)
class _Noted:
    revision: int
    basis: Basis
    taught: Taught | None  # with its own outcome, if it has one


class LessonBook:
    """Without `learning`, every entry stands alone."""

    def __init__(self, library: Library, learning: bool = True) -> None:
        self._library, self._learning = library, learning
        self._cache = open_cache("lessons")
        self._noted: dict[str, _Noted] = {}
        self._histories: Recent[History] = Recent(max_count=8)
        self._histories_lock = threading.Lock()

    def bases(self, entries: Sequence[Entry]) -> dict[str, Basis]:
        """By id, for all of the library's entries."""
        stamp = cache(profile_stamp)
        found = {entry.id: Basis(stamp(entry.settings.profile)) for entry in entries}
        for members in self._samples(entries).values():
            found.update(self._walk(members, stamp))
        return found

    def basis(self, entry: Entry) -> Basis:
        earlier = [each for each in self._members(sample_key(entry)) if each.turn < entry.turn]
        return dict(self._walk([*earlier, entry], cache(profile_stamp)))[entry.id]

    def next_basis(self, sample: SampleKey, settings: Settings) -> Basis:
        """That of an entry that would join the sample now."""
        members, stamp = self._members(sample), cache(profile_stamp)
        profile = stamp(settings.profile)
        if not members:
            return Basis(profile)
        return self._after(members[-1], dict(self._walk(members, stamp))[members[-1].id], profile)

    def is_awaited(self, entry: Entry, basis: Basis) -> bool:
        """Whether a later entry rests on the outcome of this one, judged on `basis`."""
        has_later = any(each.turn > entry.turn for each in self._members(sample_key(entry)))
        return has_later and basis == self.basis(entry)

    def note(
        self, entry: Entry, basis: Basis, outcome: "SpotOutcome | None", lasting: bool
    ) -> None:
        """A failure is not `lasting`: the file may be there again at the next start."""
        text = "" if outcome is None else json.dumps(asdict(outcome), default=_plain)
        self._remember(entry, basis, text)
        if lasting:
            key, stamp = cache_key(entry, basis)
            self._cache.set(key, [stamp, text])

    def knowledge(self, basis: Basis, settings: Settings) -> "Knowledge":
        from core.analysis.campaign import History

        def key(taught: Taught | None) -> object:
            return taught, basis.profile, settings.recall

        with self._histories_lock:
            # A batch takes up the history where the entry before left it.
            link, outcomes = basis.taught, []
            while not (history := self._histories.get(key(link))) and link:
                outcomes.append(link.outcome)
                link = link.before
            self._histories.drop(key(link))
            history = history or History(settings)
            for outcome in reversed(outcomes):
                history.add(_outcome_from(outcome))
            self._histories.put(key(basis.taught), history)
            return history.knowledge()

    def forget(self, entry_id: str) -> None:
        self._noted.pop(entry_id, None)

    def close(self) -> None:
        self._cache.close()

    def _samples(self, entries: Sequence[Entry]) -> dict[SampleKey, list[Entry]]:
        """The entries of each sample that learns, in their turn."""
        samples, cold = defaultdict(list), self._library.samples_not_learning()
        for entry in sorted(entries, key=lambda entry: entry.turn):
            if self._learning and entry.sample and entry.sample not in cold:
                samples[sample_key(entry)].append(entry)
        return samples

    def _members(self, sample: SampleKey) -> list[Entry]:
        return self._samples(self._library.entries()).get(sample, []) if sample[0] else []

    def _walk(
        self, members: Sequence[Entry], stamp: Callable[[str], str]
    ) -> Iterator[tuple[str, Basis]]:
        previous, basis = None, Basis("")
        for entry in members:
            profile = stamp(entry.settings.profile)
            if previous and not entry.continues(previous):
                basis = self._after(previous, basis, profile)
            else:  # a later save of one run must not learn from its own counts
                basis = Basis(profile, basis.taught, basis.awaited, basis.awaited_count)
            yield entry.id, basis
            previous = entry

    def _after(self, entry: Entry, basis: Basis, profile: str) -> Basis:
        """The basis of the entry that follows this one."""
        if not basis.awaited and (noted := self._look_up(entry, basis)):
            return Basis(profile, noted.taught)
        return Basis(profile, None, basis.awaited or entry.id, basis.awaited_count + 1)

    def _look_up(self, entry: Entry, basis: Basis) -> _Noted | None:
        noted = self._noted.get(entry.id)
        if noted and (noted.revision, noted.basis) == (entry.revision, basis):
            return noted
        key, stamp = cache_key(entry, basis)
        match self._cache.get(key):
            case [found, str(text)] if found == stamp:
                return self._remember(entry, basis, text)
        return None

    def _remember(self, entry: Entry, basis: Basis, text: str) -> _Noted:
        taught = Taught.after(basis.taught, text.encode()) if text else basis.taught
        noted = self._noted[entry.id] = _Noted(entry.revision, basis, taught)
        return noted


def _plain(value: np.ndarray | np.generic) -> Any:
    return {"array": value.tolist()} if isinstance(value, np.ndarray) else value.item()


def _outcome_from(text: bytes) -> "SpotOutcome":
    from core.analysis.spot import SpotOutcome
    from core.posterior.learning import SpotLesson
    from core.posterior.zero_delay import ZeroLesson

    def restored(fields: dict[str, Any]) -> Any:
        if "array" in fields:
            return np.array(fields["array"])
        return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}

    fields = json.loads(text, object_hook=restored)
    if lesson := fields["lesson"]:
        fields["lesson"] = SpotLesson(**lesson | {"zero": ZeroLesson(**lesson["zero"])})
    return SpotOutcome(**fields)
