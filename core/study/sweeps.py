"""Running a study, or one for each value of a parameter, without repeating what is cached."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any

from core.errors import InputError
from core.limits import MAX_SWEEP_DATASETS, MAX_SWEEP_POINTS, require_at_most
from core.study.config import CHOICES, StudyConfig
from core.study.finished import Result, load_result, store_result
from core.study.parameters import LABELS
from core.support.progress import Progress, silent
from core.version import code_version

SWEEPABLE = tuple(name for name in LABELS if name != "profile")


def sweep(base: StudyConfig, parameter: str, values: str) -> list[StudyConfig]:
    """`base` with each of the values, written "15, 30, 60". A range is fixed at each in turn.

    For a switch, no values means all of its positions.
    """
    if parameter not in SWEEPABLE:
        raise InputError(f"{parameter!r} cannot be swept. Give one of {', '.join(SWEEPABLE)}.")
    words = re.findall(r"[^\s,;]+", values) or CHOICES.get(parameter, ())
    if not words:
        raise InputError("The sweep has no values. Give several, with commas between them.")
    require_at_most(len(words), MAX_SWEEP_POINTS, "sweep points", "Split the sweep in two.")
    points = (replace(base, **{parameter: _parsed(parameter, word)}) for word in words)
    configs = list(dict.fromkeys(points))
    total = sum(config.datasets for config in configs)
    require_at_most(total, MAX_SWEEP_DATASETS, "datasets", "Use fewer points or fewer datasets.")
    return configs


def run_sweep(
    configs: Sequence[StudyConfig],
    progress: Progress = silent,
    scheduler: str | None = None,
    use_cache: bool = True,
) -> Iterator[Result]:
    """Yield each point's result. Each is cached as it ends, so an interruption costs one point."""
    known = {config for config in configs if use_cache and load_result(config.key)}
    total, done = sum(config.datasets for config in configs if config not in known), 0
    for number, config in enumerate(configs, start=1):
        if config in known and (cached := load_result(config.key)):
            yield cached
            continue
        from core.study.run import run_study  # seconds of imports that a cached result spares

        total = max(total, done + config.datasets)  # a known point may have been evicted since
        label = f"Point {number} of {len(configs)}: " if len(configs) > 1 else ""
        part = _part_of(progress, label, done / total, config.datasets / total)
        try:
            result = Result(config, run_study(config, part, scheduler))
        except (BrokenExecutor, MemoryError) as error:
            raise InputError(
                "A worker process was killed, or ran out of memory. Run the study again, "
                "perhaps with fewer datasets."
            ) from error
        done += config.datasets
        if use_cache:
            store_result(result)
        yield result


def sweep_request(configs: Sequence[StudyConfig]) -> dict[str, Any]:
    return {"configs": [config.as_dict() for config in configs], "code": code_version()}


def requested_configs(request: dict[str, Any]) -> list[StudyConfig]:
    """None from the request of another version of the code, whose settings may differ."""
    current = request["code"] == code_version()
    return [StudyConfig.from_dict(values) for values in request["configs"] if current]


def perform_sweep(request: dict[str, Any], progress: Progress) -> None:
    """A background job, whose results reach the server only through the cache."""
    configs = requested_configs(request)
    if not configs:
        raise InputError("g2screen has changed since the dashboard started. Start it again.")
    for result in run_sweep(configs, progress):
        if load_result(result.config.key) is None:
            raise InputError("The result could not be stored. Free some disk space and run again.")


def _parsed(parameter: str, word: str) -> Any:
    if parameter in CHOICES:
        return word
    try:
        number = float(word)
    except ValueError:
        raise InputError(f"{word!r} is not a number. Write the values as in 0.5, 1, 2.") from None
    return (number, number) if "_range" in parameter else number


def _part_of(progress: Progress, label: str, start: float, share: float) -> Progress:
    return lambda stage, fraction: progress(label + stage, start + share * fraction)
