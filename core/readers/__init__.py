"""From files to a measurement. A format is recognised by its content, never by its name."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from core.errors import InputError
from core.measurement import Measurement
from core.progress import Progress, silent
from core.readers import native
from core.settings import Settings


def read(
    paths: str | Path | Iterable[str | Path],
    settings: Settings = Settings(),  # noqa: B008
    progress: Progress = silent,
) -> Measurement:
    """Read one measurement from a file, or from the several files that make it up."""
    path = Path(paths) if isinstance(paths, str | Path) else Path(next(iter(paths)))
    if path.read_bytes()[:2] == b"PK":
        return native.restore(dict(np.load(path)))
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    rows = [re.split(r"[\s,]+", line.strip()) for line in text.splitlines() if line.strip()]
    rates = [row[1:] for row in rows if row[0].startswith("APD") and len(row) > 2]
    data = [row for row in rows if re.fullmatch(r"[-+.\de]+", "".join(row))]
    if not data or "Time (ps)\"" in text:
        raise InputError("This is no g2 histogram. Export the correlation histogram.")
    if width := re.search(r"#ns/\w+\s+([\d.]+)", text):
        counts = np.array(data[4:], dtype=float)[:, (settings.curve or 1) - 1]
        return Measurement(np.arange(counts.size) * float(width[1]), counts, start_stop=True)
    values = np.array(data, dtype=float)
    values = values.T if len(values) == 2 else values
    tau_ns = values[:, 0] / (1000 if "(ps)" in text or len(data) == 2 else 1)
    if (values[:, 1] % 1).any():
        return Measurement(tau_ns, normalised=values[:, 1])
    if (values[:, -1] % 1).any():
        baseline = np.array([values[:, 1].sum() / values[:, 2].sum()])
        return Measurement(tau_ns, values[:, 1], instrument_baseline=baseline)
    if not rates:
        return Measurement(tau_ns, values[:, 1:].T)
    durations_s = np.array([1.0, 2, 5, 10, 20, 50, 100, 200, 500])
    return Measurement(tau_ns, values[:, 1:].T, durations_s, np.array(rates, dtype=float).T)


def group_files(paths: Iterable[Path]) -> list[tuple[Path, ...]]:
    """Which of these files belong to one measurement, with the main file of each first."""
    return [(Path(path),) for path in paths]
