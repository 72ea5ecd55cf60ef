"""Real measurements from other labs, which are not ours to ship, and the hBN ones among them."""

import csv
import os
from pathlib import Path

import core

VARIABLE = "G2SCREEN_REFERENCE_DATA"  # names the folder that holds samples/, cases/ and released/
HINT = f"{VARIABLE} does not name a folder of reference data"

# Made absolute now, as tests change the working directory.
_ROOT = Path(os.environ[VARIABLE]).absolute() if os.environ.get(VARIABLE) else None


def reference_folder(name: str) -> Path | None:
    """None if no reference data are given. A wrong folder is an error, lest checks go unrun."""
    if _ROOT is None:
        return None
    if not (_ROOT / name).is_dir():
        raise FileNotFoundError(f"There is no {name}/ in {_ROOT}. Correct or unset {VARIABLE}.")
    return _ROOT / name


def hbn_emitters() -> list[tuple[str, core.Measurement, float]]:
    """Each one's name, measurement and model-fitted reference for g2(0)."""
    if not (samples := reference_folder("samples")):
        print(f"\nThe hBN emitters are skipped: {HINT}.")
        return []
    table = (samples / "hbn-reference.csv").read_text(encoding="utf-8")
    return [
        (row["file"], core.read(samples / "hbn" / row["file"]), float(row["g2_zero"]))
        for row in csv.DictReader(table.splitlines())
    ]
