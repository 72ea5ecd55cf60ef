"""A stand-in for `Swabian.TimeTagger`, written from its documentation. It opens nothing.

It has only what g2screen may call, and so no way to change a setting. The serial number, or the
server's name, chooses one of `BENCHES`. The tags are a function of time alone, so that a test can
make them again.
"""

import os
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from core.live.tagger.link import LIBRARY_VARIABLE
from core.readers.timetags.records import DUMP_RECORD, TagType

DETECTORS, CLOCK, STRAY = (2, 3), 1, 4
CABLE_PS = 12_000  # by which the second detector is late
SLAB_PS = 20 * 10**9
_SLABS = 4096  # the light repeats after so many
_TAU1_PS, _CLOCK_PS = 3000, 10**6


@dataclass(frozen=True)
class StandInBench:
    rate_hz: float = 200e3  # of each detector: one emitter with 10% of background
    overflows: bool = False  # in every fifth slab, and on into the next
    fault: str = ""  # "drop", "stall", "hang" or "crash", once it has sent tags for a second
    filtered: tuple[int, ...] = ()
    slabs: int = _SLABS


BENCHES = {
    "": StandInBench(),
    "steady": StandInBench(),
    "overflowing": StandInBench(overflows=True),
    "filtering": StandInBench(filtered=(3,)),
    "fast": StandInBench(rate_hz=2.5e6, slabs=8),
    **{fault: StandInBench(fault=fault) for fault in ("drop", "stall", "hang", "crash")},
}


def use_stand_in() -> None:
    """From now on, neither this process nor any that it starts can reach a real tagger."""
    os.environ[LIBRARY_VARIABLE] = "benchmarks.standin_tagger"


@lru_cache(maxsize=16)
def _light(rate_hz: float, seed: int) -> np.ndarray:
    rng, photons = np.random.default_rng(seed), 2 * rate_hz * SLAB_PS / 1e12
    count = int(1.2 * photons) + 50
    waits_ps = rng.exponential(SLAB_PS / (0.9 * photons), count) + rng.exponential(_TAU1_PS, count)
    times_ps = np.append(waits_ps.cumsum(), rng.uniform(0, SLAB_PS, rng.poisson(0.1 * photons)))
    is_b = rng.random(times_ps.size) < 0.5
    records = _records(times_ps + CABLE_PS * is_b, np.where(is_b, *DETECTORS[::-1]))
    return _sorted(records[records["time_ps"] < SLAB_PS])


def _records(times_ps: Any, channels: Any, kind: Any = TagType.TAG) -> np.ndarray:
    records = np.zeros(len(times_ps), DUMP_RECORD)
    records["time_ps"], records["channel"], records["type"] = times_ps, channels, kind
    return records


def _joined(*parts: np.ndarray) -> np.ndarray:
    return np.concatenate([part.view("V16") for part in parts]).view(DUMP_RECORD)


def _sorted(records: np.ndarray) -> np.ndarray:
    return records[np.argsort(records["time_ps"], kind="stable")]


def events(bench: StandInBench, channels: list[int], start_ps: int, stop_ps: int) -> np.ndarray:
    """All records from `start_ps` up to `stop_ps`. Tags go on within an overflow, as some may."""
    parts = []
    for slab in range(start_ps // SLAB_PS, stop_ps // SLAB_PS + 1):
        records = _light(bench.rate_hz, slab % bench.slabs)
        if sorted(channels) != list(DETECTORS):
            ticks = _records(np.arange(0, SLAB_PS, _CLOCK_PS), CLOCK)
            stray = _records(np.random.default_rng(slab).integers(0, SLAB_PS, 3), STRAY)
            falling = _records(records["time_ps"], -records["channel"])
            records = _sorted(_joined(records, ticks, stray, falling))
            records = records[np.isin(records["channel"], channels)]
        if bench.overflows and slab % 5 in (3, 4):
            kinds = (TagType.OVERFLOW_BEGIN, TagType.MISSED_EVENTS, TagType.OVERFLOW_END)
            marks = _records([SLAB_PS // 3, SLAB_PS // 2], 0, kinds[slab % 5 - 3 :][:2])
            records = _sorted(_joined(records, marks))
        shifted = _joined(records)
        shifted["time_ps"] += slab * SLAB_PS
        parts.append(shifted[slice(*np.searchsorted(shifted["time_ps"], (start_ps, stop_ps)))])
    return _joined(*parts)


class TimeTagger:
    def __init__(self, bench: StandInBench) -> None:
        self._bench, self._began_s = bench, time.monotonic()
        self._fails_at_ps = 2**63

    def _now_ps(self) -> int:
        return min(int(1e12 * (time.monotonic() - self._began_s)), self._fails_at_ps)

    def _has_failed(self, fault: str) -> bool:
        return self._bench.fault == fault and self._now_ps() == self._fails_at_ps

    def getChannelList(self) -> tuple[int, ...]:
        return (1, 2, 3, 4, 5, -1, -2, -3, -4, -5)

    def getConditionalFilterFiltered(self) -> tuple[int, ...]:
        return self._bench.filtered


class TimeTaggerNetwork(TimeTagger):
    def isConnected(self) -> bool:
        return not self._has_failed("drop")


def createTimeTagger(serial: str = "") -> TimeTagger:
    if serial not in BENCHES:
        raise RuntimeError("the stand-in has no such device, or it is in use")
    return TimeTagger(BENCHES[serial])


def createTimeTaggerNetwork(address: str) -> TimeTaggerNetwork:
    name, _, port = address.partition(":")
    if name not in BENCHES or not port.isdecimal():
        raise RuntimeError("the stand-in has no such server")
    return TimeTaggerNetwork(BENCHES[name])


def freeTimeTagger(tagger: TimeTagger) -> None:
    tagger._fails_at_ps = tagger._now_ps()


class TimeTagStreamBuffer:
    def __init__(self, records: np.ndarray, start_ps: int, stop_ps: int) -> None:
        self._records = records
        self.size, self.tStart, self.tGetData = records.size, start_ps, stop_ps

    def getTimestamps(self) -> np.ndarray:
        return self._records["time_ps"].copy()

    def getChannels(self) -> np.ndarray:
        return self._records["channel"].copy()

    def getEventTypes(self) -> np.ndarray:
        return self._records["type"].copy()


class TimeTagStream:
    def __init__(self, tagger: TimeTagger, n_max_events: int, channels: list[int]) -> None:
        self._tagger, self._most, self._channels = tagger, n_max_events, channels
        self._reached_ps = tagger._now_ps()
        if tagger._bench.fault and len(channels) == 2:
            tagger._fails_at_ps = self._reached_ps + 10**12

    def getData(self) -> TimeTagStreamBuffer:
        if self._tagger._has_failed("crash"):
            os._exit(1)
        while self._tagger._has_failed("hang"):
            time.sleep(1)
        start_ps, self._reached_ps = self._reached_ps, self._tagger._now_ps()
        records = events(self._tagger._bench, self._channels, start_ps, self._reached_ps)
        return TimeTagStreamBuffer(records[: self._most], start_ps, self._reached_ps)

    def stop(self) -> None:
        self._channels = []


class Countrate:
    def __init__(self, tagger: TimeTagger, channels: list[int]) -> None:
        self._tagger, self._channels = tagger, channels

    def getData(self) -> np.ndarray:
        seen = events(self._tagger._bench, self._channels, 0, SLAB_PS)["channel"]
        return np.array([(seen == number).sum() for number in self._channels]) * 1e12 / SLAB_PS

    def stop(self) -> None:
        self._channels = []
