from dataclasses import replace

import pytest

from components.measure.asking import NO_SLOW_BUNCHING, offers
from core.measurement import Channel
from core.screening.needs import settling_fields
from core.settings import Settings

BARE = {"rates_hz": None, "durations_s": None}
TAGS = {"channels": (Channel(1, "input", 5), Channel(2, "input", 5))}
TYPED = Settings(rates_hz=(125, 125), duration_s=300)
NOTES = "APD1 125 kcps, APD2 125 kcps\nDuration: 5 min"


@pytest.fixture
def needing(step, analysis_of):
    def make(needs, measured=None, withheld=False, **fields):
        analysis = analysis_of(step(confirmed=False, needs=needs, withheld=withheld), **fields)
        return replace(analysis, measurement=replace(analysis.measurement, **measured or {}))

    return make


@pytest.mark.parametrize(
    ("needs", "measured", "settings", "asked"),
    [
        (("time",), BARE, Settings(), []),
        (("rates",), BARE, Settings(), ["duration_s", "rates_hz"]),
        (("rates",), {}, TYPED, ["rates_hz", "rates_error"]),
        (("duration",), {"column_mode": "separate"}, Settings(step_s=1), ["step_s"]),
        (("offset", "wiring"), {}, Settings(), ["offset_ns"]),
        (("window", "bins"), {}, Settings(), []),
        (("window", "bins", "rates"), TAGS, Settings(), ["bin_ns", "window_ns"]),
    ],
)
def test_only_what_is_needed_and_can_be_typed_is_asked(needing, needs, measured, settings, asked):
    assert settling_fields(needing(needs, measured, settings=settings)) == asked


def test_vouching_is_offered_only_where_it_would_help(needing):
    doubtful = needing(("rates",), BARE, normalisation="plateau")
    assert [(offer.label, offer.changes) for offer in offers(doubtful)] == [
        (NO_SLOW_BUNCHING, {"slow_bunching": "none"})
    ]
    assert not offers(replace(doubtful, settings=Settings(slow_bunching="none")))
    assert not offers(needing(("time",), BARE, normalisation="plateau"))
    assert not offers(needing(("rates",), normalisation="rates"))


def test_notes_are_offered_for_what_is_unknown_and_overrule_nothing(needing):
    (offer,) = offers(needing((), {"rates_hz": None, "header_text": NOTES}))
    assert offer.changes == {"rates_hz": (125_000, 125_000)}
    assert not offers(needing((), {"header_text": NOTES}, settings=TYPED))


def test_a_slip_can_be_replaced_by_the_notes_or_forgotten(needing):
    slipped = needing(("rates",), {"header_text": NOTES}, withheld=True, settings=TYPED)
    assert [offer.changes for offer in offers(slipped)] == [
        {"rates_hz": (125_000, 125_000)},
        {"rates_hz": None},
    ]
    (offer,) = offers(needing(("offset",), withheld=True, settings=Settings(offset_ns=0)))
    assert (offer.label, offer.changes) == ("Forget the zero delay", {"offset_ns": None})
