"""A histogram and its companion: the instrument's normalised values of it, or a count trace.

The name, such as `x_norm.csv` beside `x.csv`, only proposes a pair. The content decides.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from core.readers import traces
from core.readers.meaning.baselines import instrument_baselines
from core.readers.meaning.raw_curve import RawCurve

_MARK = re.compile(r"[_ -]norm(?:ali[sz]ed)?(?= ?(?:\(\d+\))?$)")
_COPY = re.compile(r" ?\(\d+\)$")  # as a browser names a second download


def _stem(path: Path) -> tuple[tuple[Path, str, str], bool]:
    """The folder, stem and suffix without the companion's mark, and whether it had the mark."""
    stem, marks = _MARK.subn("", path.stem.casefold())
    return (path.parent, stem, path.suffix.casefold()), marks > 0


def group(paths: Iterable[Path]) -> list[tuple[Path, ...]]:
    """The paths in their order, with each companion moved behind its histogram."""
    stems = {path: _stem(path) for path in paths}
    unmarked = {name: path for path, (name, marked) in stems.items() if not marked}
    paired: dict[Path, Path] = {}
    for path, ((folder, stem, suffix), marked) in stems.items():
        names = (folder, stem, suffix), (folder, _COPY.sub("", stem), suffix)
        mains = [unmarked[name] for name in names if marked and name in unmarked]
        if main := next((main for main in mains if main not in paired), None):
            paired[main] = path
    by_folder = defaultdict(list)
    for path in stems.keys() - {*paired.values()}:
        by_folder[path.parent].append(path)
    for together in by_folder.values():
        paired = traces.pairs(together) | paired
    joined = set(paired.values())
    return [(p, paired[p]) if p in paired else (p,) for p in stems if p not in joined]


def beside(path: Path) -> tuple[Path, ...]:
    """A file with its companion, if that lies in the same folder and is no link out of it."""
    for mark in ("_norm", "_NORM", "_Norm", "_normalised", "_normalized"):
        companion = path.with_name(f"{path.stem}{mark}{path.suffix}")
        try:
            if companion.is_file() and companion.resolve().parent == path.resolve().parent:
                return path, companion
        except OSError:  # the name has grown too long
            break
    if traces.stamp_s(path.name) is not None:
        with suppress(OSError):  # a folder that may not be listed
            near = [
                other
                for other in path.parent.iterdir()
                if traces.saved_within(path.name, other.name, traces.REACH_S)
                and other.resolve().parent == path.resolve().parent
            ]
            if trace := traces.pairs(near).get(path):
                return path, trace
    return (path,)


def joined(raw: RawCurve, companion: RawCurve) -> RawCurve | None:
    """The counts with the companion's normalised values; None if these are not theirs."""
    if raw.counts is None or companion.normalised is None:
        return None
    normalised = companion.normalised[: len(raw.counts.values)]
    if instrument_baselines(raw.counts.values, normalised) is None:
        return None
    return replace(raw, normalised=normalised)
