"""What the Screening page says of a sample, and how its details are edited."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from components.screening.details import edited, texts_of
from components.screening.report import rows_html
from components.screening.samples import samples_data
from core.errors import InputError
from core.screening.exports import table_csv
from core.screening.samples import SampleTotals
from tests.live.lab import counts, export
from tests.screening.test_learning import spot

CLEAR_S = (200.0, 300.0, 500.0)  # the first step settles it


def test_a_sample_counts_its_real_singles_and_the_time_after_the_advice_to_stop(space):
    library = space.library
    for seed in (0, 1, 3):
        library.add_measurement(f"A/{seed}", spot(seed, durations_s=CLEAR_S))
    played = library.add_measurement("played", spot(2, durations_s=CLEAR_S), simulated=True)
    library.describe(played.id, sample="A")
    library.add_measurement("lone", spot(4))
    rows = space.table.finished_rows()
    real, simulated = samples_data(rows, set())
    assert real["totals"] == (
        "Yield 33%: 1 of 3 confirmed single · 50 min measured · "
        "stopping as advised would have saved 40 min (80%)"
    )
    left_early = replace(rows[0], findings=replace(rows[0].findings, was_left=True))
    assert samples_data([left_early], set())[0]["totals"].endswith("lost 1 of the singles")
    assert (simulated["label"], simulated["size"]) == ("A (simulated)", 1)
    assert all(text in rows_html(rows[:4]).decode() for text in ("1 single", "1 simulated, not"))


def test_a_run_saved_under_several_names_counts_once(lab):
    for number in range(1, 4):
        lab.save(export(sum(counts(n, level=300) for n in range(number))), f"g2_{number}.txt")
    rows = lab.space.table.finished_rows()
    assert (len(rows), SampleTotals.of(rows).judged) == (3, 1)


def test_the_export_has_the_details_and_the_mean_brightness(space):
    rates_hz = np.array([[70e3, 50e3], [60e3, 90e3]])
    entry = space.library.add_measurement("A/0", replace(spot(0), rates_hz=rates_hz))
    space.library.describe(entry.id, sample="=A", position_um=(-1.5, 2), power_uw=80)
    (row,) = csv.DictReader(table_csv(space.table.finished_rows()).decode("utf-8-sig").splitlines())
    found = [row[name] for name in ("sample", "x_um", "y_um", "power_uw", "brightness_hz")]
    assert found == ["'=A", "-1.5", "2", "80", "140000"]


def test_only_touched_fields_change_and_units_are_read(library):
    entry = library.describe(library.add_measurement("A/0", spot(0)).id, position_um=(1, 2))
    before = texts_of(entry) | {"x": "", "y": ""}  # as for rows that differ
    assert edited(before, before, entry) == {}
    typed = before | {"x": "800 nm", "power": "1,2 µW"}
    assert edited(typed, before, entry) == {"position_um": (0.8, 2), "power_uw": 1.2}
    with pytest.raises(InputError, match="needs x and y"):
        edited(texts_of(entry) | {"y": ""}, texts_of(entry), entry)
    with pytest.raises(InputError, match=r"Power \(µW\): 'much'"):
        edited(before | {"power": "much"}, before, entry)
