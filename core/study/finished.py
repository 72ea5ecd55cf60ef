"""Finished studies, cached on disk by their configuration and the version of the code."""

import io
import time
from dataclasses import dataclass

import numpy as np

from core.storage.cache import open_cache
from core.study.config import StudyConfig
from core.study.metrics import confusion
from core.study.scores import StudyScores
from core.version import code_version

_CACHE = "studies"


@dataclass(frozen=True, eq=False)
class Result:
    config: StudyConfig
    scores: StudyScores


@dataclass(frozen=True)
class Listing:
    """What a list of results needs, kept apart from the megabytes of scores."""

    config: StudyConfig
    finished_at: float
    final_errors: dict[str, float]  # each method's error rate at the last iteration


def store_result(result: Result) -> bool:
    """False if the disk would not take it."""
    scores, stream = result.scores, io.BytesIO()
    np.savez(stream, allow_pickle=False, **scores.as_arrays())
    listing = {
        "config": result.config.as_dict(),
        "finished_at": time.time(),
        "final_errors": {
            method: float(confusion(scores.single, scores.called_single(method)).error.value[-1])
            for method in scores.scores
        },
    }
    key = result.config.key
    with open_cache(_CACHE) as cache:
        stored = cache.set(_entry("scores", key), stream.getvalue())
        return stored and cache.set(_entry("listing", key), listing)


def load_result(key: str) -> Result | None:
    """The result whose `config.key` this is, unless it is missing or damaged."""
    with open_cache(_CACHE) as cache:
        listing = cache.get(_entry("listing", key))
        if listing is None:
            return None
        packed = cache.get(_entry("scores", key))
        if packed is None:
            cache.delete(_entry("listing", key))
            return None
    with np.load(io.BytesIO(packed), allow_pickle=False) as arrays:
        return Result(StudyConfig.from_dict(listing["config"]), StudyScores.from_arrays(arrays))


def list_results() -> list[Listing]:
    """Those that this version of the code made, the newest first."""
    with open_cache(_CACHE) as cache:
        records = [cache.get(entry) for entry in cache.keys_from(_entry("listing", ""))]
    listings = [
        Listing(**record | {"config": StudyConfig.from_dict(record["config"])})
        for record in records
        if record is not None
    ]
    return sorted(listings, key=lambda listing: -listing.finished_at)


def _entry(part: str, key: str) -> str:
    return f"{code_version()}/{part}/{key}"
