import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from core.library.store import Library
from core.readers.native import save
from core.simulation.measurements import Setup, Source, simulate_measurement
from tests.live.lab import counts, export, write

pytestmark = pytest.mark.xdist_group("browser")

NAME = "<b>Lab: A/B</b>"


def test_files_become_a_trained_profile(page, tmp_path):
    setup = Setup(window_ns=40, offset_ns=12.0)
    for name, g2_zero in (("clean", 0.19), ("noisy", 0.36), ("borderline", 0.5)):
        measurement = simulate_measurement(Source(g2_zero), setup, (20, 20_000))
        save(measurement, tmp_path / f"lab-{name}.npz")
    (tmp_path / "lab-notes.txt").write_text("Nothing but words.\n")
    page.goto("/calibration")
    expect(page.get_by_text("Drop your lab's long measurements")).to_be_visible()
    page.locator("input[type=file]:not([webkitdirectory])").first.set_input_files(
        list(tmp_path.iterdir())
    )
    rows = page.locator("#calibration-files tbody tr")
    expect(rows).to_have_count(4)
    expect(rows.filter(has_text="lab-borderline")).to_contain_text("Borderline")
    expect(rows.filter(has_text="lab-notes")).to_contain_text("Excluded")
    findings = page.locator("#calibration-findings")
    expect(findings).to_contain_text(re.compile(r"(11\.9|12\.0)\d ns"))
    expect(findings).to_contain_text("0.10 to 0.20")
    expect(page.get_by_role("figure", name="simulated traces")).to_contain_text("iteration 300")
    page.get_by_role("button", name="Remove lab-notes.txt").click()
    expect(rows).to_have_count(3)

    page.get_by_role("textbox", name="Your label for lab-borderline").click()
    page.get_by_role("option", name="N = 2").click()
    expect(rows.filter(has_text="lab-borderline").locator(".badge")).to_have_text("N = 2")
    expect(findings).to_contain_text(re.compile(r"Multi backgrounds0\.0\dfrom 1 file"))

    page.get_by_label("Profile name").fill("general")
    page.get_by_role("button", name="Save and train").click()
    expect(page.get_by_role("alert")).to_contain_text("Choose another name")
    page.get_by_label("Profile name").fill(NAME)
    page.get_by_label("Profile name").press("Enter")
    expect(page.locator("#training-job-cancel")).to_be_visible()
    page.reload()
    expect(rows).to_have_count(3)
    expect(rows.filter(has_text="lab-borderline").locator(".badge")).to_have_text("N = 2")
    profiles = page.locator("#calibration-profiles")
    expect(profiles).to_contain_text(NAME, timeout=240_000)

    page.get_by_label("Profile name").fill(NAME.upper())
    page.once("dialog", lambda dialog: dialog.dismiss())
    with page.expect_event("dialog") as question:
        page.get_by_role("button", name="Save and train").click()
    assert question.value.message.startswith("Replace the profile")

    page.get_by_role("link", name="Benchmark").click()
    page.locator("#study-field-profile").click()
    page.get_by_role("option", name=NAME).click()
    expect(page.locator("#study-field-tau1_range_ns")).to_have_value(re.compile(r"^1\.4"))
    page.reload()
    expect(page.locator("#study-field-tau1_range_ns")).to_have_value(re.compile(r"^1\.4"))

    page.get_by_role("link", name="Calibration").click()
    page.once("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete the profile").click()
    expect(profiles).not_to_contain_text(NAME)


def test_settings_are_typed_once_for_all_new_measurements(page, server, tmp_path):
    page.goto("/calibration")
    page.get_by_role("button", name="New profile").click()
    dialog = page.get_by_role("dialog")
    for label, text in {"Name": "Table 2", "Jitter": "350 ps", "Confidence": "200%"}.items():
        dialog.get_by_label(label).fill(text)
    dialog.get_by_role("button", name="Save").click()
    expect(dialog).to_contain_text("Confidence cannot be")
    dialog.get_by_label("Confidence").fill("99.9")
    dialog.get_by_role("button", name="Save").click()
    row = page.locator("#calibration-profiles tr").filter(has_text="Table 2")
    expect(row).to_contain_text("Jitter (ns) 0.35; Confidence 99.9%Default")
    try:
        row.get_by_role("button", name="Settings").click()
        expect(dialog.get_by_label("Jitter")).to_have_value("0.35")
        dialog.get_by_label("Jitter").fill("0.2")
        dialog.get_by_role("button", name="Save").click()
        expect(row).to_contain_text("Jitter (ns) 0.2;")
        path = write(tmp_path / "typed-once.txt", export(counts(301)))
        page.locator("input[type=file]:not([webkitdirectory])").first.set_input_files(path)
        expect(page.locator("#calibration-files")).to_contain_text(path.name)
        with closing(Library(server.home / "library")) as library:
            got = library.entries()[-1].settings
        assert (got.profile, got.jitter_ns, got.confidence) == (
            "Table 2",
            0.2,
            pytest.approx(0.999),
        )
    finally:
        page.get_by_role("button", name="Make general the default").click()
        expect(row).to_contain_text("Make default")
