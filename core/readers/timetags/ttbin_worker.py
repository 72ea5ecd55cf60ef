"""A script that turns ttbin files into Dump records on its standard output.

The vendor's closed reader can crash on a damaged file, and reports other faults only to a logger
that the whole process shares, so it gets a process of its own. To start quickly it imports nothing
of g2screen. Its argument is a JSON file with the request, which it replaces with its report.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_ERROR_LEVEL = 40
_EVENTS_AT_ONCE = 2**18
_SEAMLESS_PS = 10**9


def convert(request: dict[str, Any], output: BinaryIO) -> dict[str, Any]:
    """Write the parts in order of time, each once. The report gives files by their index.

    The reader cannot seek, so it is spared only those known parts that are skipped whole.
    """
    from Swabian import TimeTagger

    record = np.dtype([tuple(field) for field in request["record"]])
    paths = request["paths"]
    levels: list[int] = []
    TimeTagger.setLogger(lambda level, message: levels.append(level))
    faulty: set[int] = set()

    def note_faults(index: int) -> None:
        if max(levels, default=0) >= _ERROR_LEVEL:
            faulty.add(index)
        levels.clear()

    # A header has no tag, and a copy has the same first one.
    by_first_ps: dict[int, tuple[int, int]] = {}
    for index, path in enumerate(paths):
        reader = TimeTagger.FileReader([path])
        if reader.hasData() and (data := reader.getData(1)).size:
            by_first_ps.setdefault(int(data.getTimestamps()[0]), (index, data.tStart))
        note_faults(index)

    to_skip = request["skipped"]
    known = {part["index"]: part for part in request["known"] if not part["faulty"]}
    parts: list[dict[str, int]] = []

    def write(records: np.ndarray) -> None:
        nonlocal to_skip
        output.write(records[to_skip:].data)
        to_skip = max(to_skip - records.size, 0)

    def gap_before(start_ps: int) -> np.ndarray:
        if not parts or start_ps - parts[-1]["reached_ps"] <= _SEAMLESS_PS:
            return np.zeros(0, record)
        gap = np.zeros(2, record)
        gap["type"], gap["time_ps"] = request["gap_types"], (parts[-1]["reached_ps"], start_ps)
        return gap

    gaps = 0
    for _, (index, start_ps) in sorted(by_first_ps.items()):
        write(gap := gap_before(start_ps))
        gaps += gap.size > 0
        if index in known and known[index]["records"] <= to_skip:
            to_skip -= known[index]["records"]
            parts.append(known[index])
            continue
        reader, count, reached_ps = TimeTagger.FileReader([paths[index]]), 0, start_ps
        while reader.hasData() and (data := reader.getData(_EVENTS_AT_ONCE)).size:
            records = np.zeros(data.size, record)
            records["type"], records["missed"] = data.getEventTypes(), data.getMissedEvents()
            records["channel"], records["time_ps"] = data.getChannels(), data.getTimestamps()
            write(records)
            count, reached_ps = count + data.size, max(data.tGetData, int(records["time_ps"][-1]))
        note_faults(index)
        parts.append(
            {"index": index, "records": count, "reached_ps": reached_ps, "faulty": index in faulty}
        )
    TimeTagger.setLogger(None)
    return {"parts": parts, "faulty": sorted(faulty), "gaps": gaps}


def main(exchange: Path) -> None:
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # what the library prints must not mix with the records
        try:
            report = convert(json.loads(exchange.read_bytes()), output)
        except (ImportError, OSError) as error:
            report = {"unavailable": str(error)}
        except RuntimeError as error:
            if "could not open" not in str(error):
                raise
            report = {"unopened": True}
    exchange.write_text(json.dumps(report), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
