"""The real hBN emitters, where ../shared/samples exists."""

import csv
from pathlib import Path

import core

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"


def hbn_emitters() -> list[tuple[str, core.Measurement, float]]:
    """Each one's name, measurement and model-fitted reference for g2(0)."""
    table = SAMPLES / "hbn-reference.csv"
    if not table.exists():
        print(f"\nThe hBN emitters are skipped: there is no {table}.")
        return []
    return [
        (row["file"], core.read(SAMPLES / "hbn" / row["file"]), float(row["g2_zero"]))
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines())
    ]
