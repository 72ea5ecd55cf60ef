import dataclasses

import pytest

from components.measure import form
from core.errors import InputError
from core.measurement import Channel
from core.settings import Settings

BLANK = form.texts_of(Settings())
FULL = Settings(
    "ps",
    2,
    "separate",
    (0, -1),
    0.25,
    50,
    888,
    10,
    (45e3, 5e4),
    (0, 1.5),
    -18.1,
    0.3,
    0.995,
    "mine",
    "none",
    0.0,
    0.3,
    0.9,
)


def test_every_setting_has_a_field_that_gives_it_back():
    changes = form.changes(form.texts_of(FULL), BLANK)
    assert set(changes) == {field.name for field in dataclasses.fields(Settings)}
    assert Settings(**changes) == FULL


def test_only_edited_fields_are_written_and_an_emptied_one_is_unset():
    before = form.texts_of(FULL)
    typed = before | {"offset_ns": [" "], "confidence": [""]}
    assert form.changes(typed, before) == {"offset_ns": None, "confidence": 0.99}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4e4", 4e4),
        ("45 k", 45e3),
        ("1.2M", 1.2e6),
        ("0,125", 0.125),
        ("−18,1", -18.1),
        ("12 000", 12e3),
    ],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert form.changes({"offset_ns": [text]}, BLANK) == {"offset_ns": value}


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"duration_s": ["12,000"]}, "two ways"),
        ({"duration_s": ["5 kcps"]}, "'5 kcps' is not understood"),
        ({"rates_hz": ["1", ""]}, "both A and B"),
        ({"curve": ["1.5"]}, "whole number"),
        ({"confidence": ["100"]}, "between 0.5 and 1"),
    ],
)
def test_a_doubtful_entry_is_refused(typed, cause):
    with pytest.raises(InputError, match=cause):
        form.changes(typed, BLANK)


@pytest.mark.parametrize(("text", "share"), [("99.9", 0.999), ("0.9", 0.9), ("95 %", 0.95)])
def test_a_share_is_typed_in_per_cent_or_as_a_fraction(text, share):
    assert form.changes({"confidence": [text]}, BLANK) == {"confidence": share}


def test_the_fields_follow_the_kind_of_file(step, analysis_of):
    histogram = analysis_of(step())
    channels = (Channel(1, "input", 12_345), Channel(2, "input", 5))
    recording = dataclasses.replace(histogram.measurement, channels=channels, detectors=(1, 2))
    for_histogram = str(form.form(Settings(), histogram))
    for_tags = str(form.form(Settings(), analysis_of(step(), measurement=recording)))
    assert "Count rate A" in for_histogram
    assert "Window" not in for_histogram
    assert "Count rate A" not in for_tags
    assert "1 (input): 12,345" in for_tags
    assert "Window" in str(form.form(Settings(window_ns=5), histogram))  # so that it can be unset
