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
    """Write the parts in order of time, each once. The report gives files by their index."""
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

    by_first_ps: dict[int, int] = {}  # a header has no tag, and a copy has the same first one
    for index, path in enumerate(paths):
        reader = TimeTagger.FileReader([path])
        if reader.hasData() and (data := reader.getData(1)).size:
            by_first_ps.setdefault(int(data.getTimestamps()[0]), index)
        note_faults(index)
    parts = [index for _, index in sorted(by_first_ps.items())]

    reached_ps, gaps = None, 0
    for index in parts:
        reader = TimeTagger.FileReader([paths[index]])
        first = True
        while reader.hasData() and (data := reader.getData(_EVENTS_AT_ONCE)).size:
            if first and reached_ps is not None and data.tStart - reached_ps > _SEAMLESS_PS:
                gaps += 1
                gap = np.zeros(2, record)
                gap["type"], gap["time_ps"] = request["gap_types"], (reached_ps, data.tStart)
                output.write(gap.data)
            records = np.zeros(data.size, record)
            records["type"], records["missed"] = data.getEventTypes(), data.getMissedEvents()
            records["channel"], records["time_ps"] = data.getChannels(), data.getTimestamps()
            output.write(records.data)
            first, reached_ps = False, max(data.tGetData, int(records["time_ps"][-1]))
        note_faults(index)
    TimeTagger.setLogger(None)
    return {"parts": parts, "faulty": sorted(faulty), "gaps": gaps}


def main(exchange: Path) -> None:
    with os.fdopen(os.dup(1), "wb") as output:
        os.dup2(2, 1)  # what the library prints must not mix with the records
        try:
            report = convert(json.loads(exchange.read_bytes()), output)
        except (ImportError, OSError) as error:
            report = {"unavailable": str(error)}
    exchange.write_text(json.dumps(report), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
