"""Screening live on Measure: on the simulated bench, and on the stand-in for a Time Tagger."""

import re
from contextlib import closing

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.standin_tagger import BENCHES, CABLE_PS
from core.library.store import Library
from core.readers import read

pytestmark = pytest.mark.xdist_group("browser")

TUNES = {"accept": [660, 880, 1320], "leave": [330, 220]}
# Notes the pitches that the page plays.
LISTEN = """window.pitches = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) {
  pitches.push(this.frequency.value);
  start.call(this, at);
};"""


@pytest.fixture
def owner(new_page):
    page = new_page(owner=True)
    page.goto("/")
    page.evaluate(f"() => {{ {LISTEN} }}")
    yield page
    page.request.post("/_g2/bench/disconnect")


def bench(page):
    return page.get_by_role("region", name="Bench")


def heading(page):
    return page.get_by_role("heading", level=1)


def connect(page, server=None):
    page.get_by_role("button", name="Connect a Time Tagger").click()
    dialog = page.get_by_role("dialog")
    if server:
        dialog.get_by_text("Time Tagger Lab's server").click()
        dialog.get_by_label("Address").fill(server)
    dialog.get_by_role("button", name="Connect", exact=True).click()
    return dialog


def screen_ten_spots(page, server, most_s=None):
    """Returns their entries, measurements and actions. `most_s` is the patience, in seconds."""
    ids, actions = [], []
    for number in range(1, 11):
        expect(heading(page)).to_have_text(f"Spot {number}")
        ids.append(re.search(r"id=(\w+)", page.url)[1])
        stopped = "document.querySelector('#bench-hint').textContent.startsWith('Stopped')"
        if most_s:  # a borderline emitter may take minutes
            page.wait_for_function(f"at => {stopped} || Date.now() > at", arg=now(page, most_s))
        else:
            page.wait_for_function(stopped)
            advice = page.locator(".verdict-advice")
            expect(advice).to_contain_text(re.compile("accept it|try another"))
            actions.append("accept" if "accept" in advice.inner_text() else "leave")
        if number < 10:
            page.keyboard.press("n")
    page.request.post("/_g2/bench/stop")
    with closing(Library(server.home / "library")) as library:
        entries = [library.get(each) for each in ids]
        assert [e for e in library.entries() if e.sample == entries[0].sample] == entries
        measurements = [read(library.paths(each)[0]) for each in ids]
    assert {each.rates_origin for each in measurements} == {"counts"}
    for each in measurements:  # whole photons in the time that was measured
        photons = each.rates_hz[0] * each.durations_s[0]
        assert photons == pytest.approx(np.rint(photons), abs=1e-3)
    page.goto("/screening")
    for each in ids:
        expect(page.locator(f".ag-row a[href*='{each}']").first).to_be_attached()
    return entries, measurements, actions


def now(page, later_s):
    return page.evaluate("Date.now()") + 1000 * later_s


def test_ten_simulated_spots_are_screened_without_typing(page, server):
    page.goto("/")
    page.get_by_role("button", name="Simulated bench").click()
    expect(page.locator(".verdict-word")).to_be_visible()
    for part in ("#bench", "#measure-headline", "#measure-curve", ".player"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    bench(page).get_by_role("button", name="20×").click()
    entries, *_ = screen_ten_spots(page, server, most_s=1)
    assert all(entry.simulated for entry in entries)
    assert len({entry.position_um for entry in entries}) == 10
    page.goto("/")
    bench(page).get_by_role("button", name="Close").click()
    expect(bench(page)).to_be_hidden()


def test_ten_spots_are_screened_on_the_stand_in_with_sound_and_title(owner, server):
    dialog = connect(owner)
    expect(dialog.get_by_role("row").nth(1)).to_contain_text("1,000,000a clock")
    expect(dialog.get_by_role("textbox", name="Detector A")).to_have_value(re.compile("^2: "))
    expect(dialog.get_by_role("textbox", name="Detector B")).to_have_value(re.compile("^3: "))
    dialog.get_by_role("button", name="Start").click()
    expect(owner).to_have_title("✓ Single · Spot 1 · g2screen")
    assert owner.evaluate("pitches") == []
    owner.get_by_role("button", name="Sound").click()
    tunes = []
    owner.expose_function("heard", tunes.append)
    owner.evaluate("() => { pitches.push = heard; }")
    entries, measurements, actions = screen_ten_spots(owner, server)
    assert actions.count("accept") >= 7  # all are singles, of which the stop rule may leave a few
    # The first spot had ended, and the switch itself had sounded, before the test listened.
    assert tunes == [pitch for action in actions[1:] for pitch in TUNES[action]]
    assert not any(entry.simulated for entry in entries)
    for each in measurements:
        assert each.rates_hz[0] == pytest.approx(BENCHES[""].rate_hz, rel=0.02)
    counts = np.convolve(sum(each.increments[0] for each in measurements), np.ones(5), "valid")
    assert measurements[0].tau_ns[2 + counts.argmin()] == pytest.approx(CABLE_PS / 1000, abs=0.7)


def test_the_next_spot_leaves_a_form_alone(owner):
    owner.get_by_role("button", name="Simulated bench").click()
    expect(owner.locator(".verdict-word")).to_be_visible()
    owner.get_by_role("button", name="Settings", exact=True).click()
    field = owner.get_by_role("dialog").get_by_label("Zero delay")
    field.click()
    owner.keyboard.type("18.1 n")  # which is also the key for the next spot
    owner.request.post("/_g2/bench/next")
    expect(owner.locator("#measure-held")).to_be_visible()
    expect(owner.locator("#bench-spot")).to_contain_text("Spot 2")
    owner.keyboard.type("s\n")
    expect(owner.locator("#measure-form-message")).to_contain_text("Saved")
    expect(field).to_have_value("18.1 ns")
    expect(heading(owner)).to_have_text("Spot 1")
    owner.get_by_role("button", name="Close the settings").click()
    expect(heading(owner)).to_have_text("Spot 2")
    owner.get_by_role("link", name="Stay on this one").click()
    expect(owner).not_to_have_url(re.compile("follow"))
    owner.get_by_role("link", name="Measure", exact=True).click()
    expect(owner).to_have_title("Measure · g2screen")


def test_a_hidden_tab_still_gives_the_verdict_and_the_sound(owner):
    owner.get_by_role("button", name="Simulated bench").click()
    bench(owner).get_by_role("button", name="20×").click()
    owner.get_by_role("button", name="Sound").click()
    expect(owner.locator("#bench-hint")).to_contain_text("one emitter")
    expect(owner).to_have_title("✓ Single · Spot 1 · g2screen")
    # As a browser treats a tab that has been out of sight for minutes.
    with owner.expect_request("**/status?*wait=1"):
        owner.evaluate("Object.defineProperty(document, 'hidden', { value: true })")
    owner.evaluate("() => { pitches.length = 0; window.setTimeout = () => 0; }")
    for number in range(2, 6):  # a borderline spot would take minutes
        owner.request.post("/_g2/bench/next")
        expect(owner).to_have_title(re.compile(f" · Spot {number} · "))
        owner.wait_for_timeout(2000)
        if pitches := owner.evaluate("pitches"):
            break
    assert pitches in TUNES.values()


def test_faults_are_named_and_only_the_owner_works_an_instrument(owner, page):
    dialog = connect(owner, server="absent")
    expect(dialog.get_by_role("alert")).to_contain_text("No Time Tagger server answers")
    dialog.get_by_label("Address").fill("overflowing")
    owner.keyboard.press("Enter")
    dialog.get_by_label("Sample").fill("<b>faults")
    dialog.get_by_role("button", name="Start").click()
    expect(bench(owner)).to_contain_text(re.compile("overflowed.* left out"))

    page.goto("/?connect=1")
    expect(page.get_by_role("dialog")).to_contain_text("Only whoever started")
    for command in ("next", "disconnect", "simulate"):
        assert "Only whoever" in page.request.post(f"/_g2/bench/{command}").json()["refusal"]

    bench(owner).get_by_role("button", name="Disconnect").click()
    owner.get_by_role("link", name="Measure", exact=True).click()
    connect(owner, server="drop").get_by_role("button", name="Start").wait_for()
    owner.get_by_role("dialog").get_by_label("Sample").fill("dropped")
    owner.get_by_role("dialog").get_by_role("button", name="Start").click()
    expect(bench(owner)).to_contain_text("was lost")
    expect(bench(owner).get_by_role("link", name="Connect again")).to_be_visible()
