"""The server is shared, so each test works in a folder of its own."""

import csv
import re

import pytest
from playwright.sync_api import expect

from tests.live.lab import counts, export, two_curves, write

pytestmark = pytest.mark.xdist_group("browser")

PROBABLE = re.compile(r"P\w+ly single")
SINGLE = re.compile("Single|Probably single")  # without rates, that depends on the depth
MARKUP = "<img src=x onerror=alert(1)> <b>"


def rows(page):
    return page.locator(".ag-center-cols-container .ag-row")


def cell(page, name, column):
    return rows(page).filter(has_text=name).locator(f"[col-id={column}]")


def expect_order(page, names):
    for index, name in enumerate(names):
        expect(page.locator(f"[row-index='{index}'] [col-id=name]")).to_contain_text(name)


def search(page, text, count):
    page.get_by_label("Search names").fill(text)
    expect(rows(page)).to_have_count(count)


def drop(page, folder, files):
    for name, text in files.items():
        write(folder / name, text)
    page.goto("/screening")
    page.locator("input[webkitdirectory]").first.set_input_files(folder)
    expect(page.get_by_text(f"Added {len(files)} measurements.")).to_be_visible()
    search(page, folder.name, len(files))
    expect(page.locator("#screening-total")).to_contain_text("measurement")


def test_a_dropped_folder_is_ranked_filtered_exported_and_opened(page, tmp_path):
    files = {
        "a-pair.txt": export(counts(101, 0.75, 3000)),
        "b-best.txt": export(counts(102, 0.38, 3000)),
        "c-notes.txt": export(counts(103))[:45],
        "d-two.txt": two_curves(counts(9)),
    }
    drop(page, tmp_path / "ranked", files)
    for name, verdict in zip(files, ("Multi", PROBABLE, "Unreadable", "Question"), strict=True):
        expect(cell(page, name, "label")).to_have_text(verdict)
    expect_order(page, ["b-best", "a-pair", "d-two", "c-notes"])
    expect(page.locator("#screening-count-trouble")).to_have_text("2")
    expect(page.locator("#screening-plot .point")).to_have_count(2)
    cell(page, "d-two", "p_single_overall").click()
    expect(page.locator("#screening-detail")).to_contain_text("2 curves")

    page.get_by_role("columnheader", name="Name").click()
    expect_order(page, files)
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Table as CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as stream:
        table = [(row["name"], row["verdict"]) for row in csv.DictReader(stream)]
    assert table[:2] == [("ranked/a-pair.txt", "multi"), ("ranked/b-best.txt", "single")]
    assert len(table) == 4

    expect(page.locator("#screening-count-probably_single")).to_have_text("1")
    expect(page.locator("#screening-count-single")).to_have_text("0")
    cell(page, "b-best", "g2_zero").click()
    page.keyboard.press("Space")
    page.get_by_role("button", name="This sample does not bunch slowly").click()
    expect(cell(page, "b-best", "label")).to_have_text("Single")
    page.get_by_role("button", name=re.compile("^Single")).click()
    expect(rows(page)).to_have_count(1)
    cell(page, "b-best", "g2_zero").click()
    page.keyboard.press("Enter")
    expect(page).to_have_url(re.compile(r"/\?id=\w+$"))
    expect(page.locator(".verdict-word")).to_have_text("Single")
    page.go_back()
    expect(page.get_by_label("Search names")).to_have_value("ranked")
    expect(rows(page)).to_have_count(1)
    page.get_by_role("button", name=re.compile("^Single"), pressed=True).click()
    expect_order(page, files)
    expect(page.locator("#screening-count-trouble")).to_have_text("2")
    cell(page, "b-best", "g2_zero").click()
    page.keyboard.press("Tab")
    expect(page.locator("#screening-detail")).to_be_focused()


def test_two_browsers_share_notes_and_settings_and_deleting_asks(new_page, tmp_path):
    first, second = new_page(), new_page()
    files = {f"{n}.txt": export(counts(110 + n, level=300)) for n in range(2)}
    drop(first, tmp_path / "shared", files)
    second.goto("/screening")
    search(second, "shared/", 2)
    cell(second, "0.txt", "note").click()
    second.keyboard.type("half a")

    first.get_by_label("Column with Header Selection").check()
    first.get_by_role("button", name="Settings", exact=True).click()
    first.get_by_label("Duration (s)").fill("0.7 min")
    first.get_by_role("textbox", name="Slow bunching").click()
    first.get_by_role("option", name="None").click()
    first.get_by_role("button", name="Apply").click()
    expect(cell(second, "1.txt", "confirmed_at_s")).to_have_text("42 s")
    second.keyboard.type(f" thought {MARKUP}\n")
    expect(cell(first, "0.txt", "note")).to_have_text(f"half a thought {MARKUP}")
    expect(second.locator(".ag-row-selected")).to_have_count(0)

    cell(first, "0.txt", "g2_zero").click()
    first.keyboard.press("Space")
    for answer, left in (("Cancel", 2), ("Delete", 1)):
        first.locator("#screening-delete").click()
        expect(first.get_by_role("dialog").get_by_role("listitem")).to_have_text(["shared/1.txt"])
        first.get_by_role("dialog").get_by_role("button", name=answer).click()
        expect(first.get_by_role("dialog")).to_be_hidden()
        expect(rows(second)).to_have_count(left)


def test_a_watched_folder_updates_without_a_reload(page, server):
    (server.data_dir / "watched").mkdir()
    path = server.data_dir / "watched" / "g2 &lt;b&gt;.txt"
    page.goto("/screening")
    page.get_by_role("button", name="Watch a folder").click()
    page.get_by_role("dialog").get_by_role("textbox").fill("watched")
    page.get_by_role("button", name="Watch", exact=True).click()
    panel = page.locator("#screening-live")
    expect(panel).to_contain_text("Waiting for the first save")
    search(page, "watched/", 0)

    total = counts(120, level=1)
    write(path, export(total)[:900])
    expect(panel).to_contain_text(f"Waiting for {path.name}")
    expect(rows(page)).to_have_count(0)
    write(path, export(total))
    expect(cell(page, path.name, "label")).to_have_text("Undecided")
    write(path, export(total + counts(121, level=300)))
    expect(panel.locator(".live-call strong")).to_have_text(SINGLE)
    expect(cell(page, path.name, "label")).to_have_text(SINGLE)
    page.locator("#screening-plot .point").hover(force=True)
    expect(page.locator("#screening-plot .hovertext")).to_contain_text(path.name)

    write(path, export(counts(122, 0.8, 250)))
    expect(rows(page)).to_have_count(2)
    expect(panel).to_contain_text(f"{path.name} (2)")
    page.get_by_role("button", name="Stop watching watched").click()
    expect(panel).to_be_hidden()


def test_a_sample_is_summed_up_edited_and_kept_as_a_profile(page, tmp_path):
    depths = (0.05, 0.8, 0.1)
    files = {f"{n}.txt": export(counts(130 + n, g2, 3000)) for n, g2 in enumerate(depths)}
    drop(page, tmp_path / "flake", files)
    line, dialog = page.locator("#screening-sample-line"), page.get_by_role("dialog")
    page.get_by_label("Column with Header Selection").check()
    page.get_by_role("button", name="This sample does not bunch slowly").click()
    # The answer moves the table, and a click that is aimed meanwhile misses.
    expect(cell(page, "0.txt", "label")).to_have_text("Single")
    expect(line).to_contain_text("Yield 67%")
    page.get_by_label("Column with Header Selection").uncheck()
    expect(line).to_contain_text("Yield 67%: 2 of 3 confirmed single")

    line.get_by_role("button", name="Learning is on").click()
    dialog.get_by_label("Keep what was learnt").fill("From the flake")
    for answer in ("Saved.", "already"):
        dialog.get_by_role("button", name="Save").click()
        expect(dialog).to_contain_text(answer)
    dialog.get_by_role("button", name="Switch learning off").click()
    expect(line).to_contain_text("Learning is off")

    cell(page, "2.txt", "g2_zero").click()
    page.keyboard.press("Space")
    page.get_by_role("button", name="Details").click()
    for label, text in {"Name": f"flake {MARKUP}", "x (µm)": "1.5", "Power": "1.2 mW"}.items():
        dialog.get_by_label(label).fill(text)
    dialog.get_by_role("button", name="Apply").click()
    expect(dialog).to_contain_text("needs x and y")
    dialog.get_by_role("textbox", name="Sample").fill("Moved")
    dialog.get_by_label("y (µm)").fill("-2")
    dialog.get_by_role("button", name="Apply").click()
    expect(cell(page, "onerror", "name")).to_have_text(f"flake {MARKUP} in Moved")
    expect(cell(page, "onerror", "y_um")).to_have_text("-2")
    expect(cell(page, "onerror", "power_uw")).to_have_text("1200")
    expect(line).to_be_hidden()
    page.get_by_placeholder("All samples").click()
    page.get_by_role("option", name="flake").click()
    expect(rows(page)).to_have_count(2)
    expect(line).to_contain_text("Yield 50%")


def test_the_plot_and_export_work_whatever_loads_first(page, slow_down, tmp_path):
    files = {f"{n}.txt": export(counts(140 + n, level=300)) for n in range(3)}
    drop(page, tmp_path / "throttled", files)
    points = page.locator("#screening-plot .point")
    expect(points).to_have_count(3)
    slow_down(4)
    held = []
    page.route("**/async-community*", lambda route: held.append(route))  # the grid's code
    page.reload(wait_until="commit")
    expect(points).to_have_count(3)
    assert held
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Table as CSV").click()
    assert download.value.path().read_text(encoding="utf-8-sig").count("throttled/") == 3
    for route in held:
        route.continue_()
    cell(page, "1.txt", "g2_zero").click()
    page.keyboard.press("Space")
    expect(page.locator("#screening-selection")).to_have_text("1 ticked")
    page.get_by_role("link", name="Calibration").click()
    expect(page.get_by_role("heading", name="Calibration")).to_be_visible()
    page.go_back()
    expect(points).to_have_count(3)
    expect(rows(page)).to_have_count(3)


def test_a_folder_leaves_out_its_figures_and_takes_in_a_file_opened_before(page, tmp_path):
    alone = write(tmp_path / "mixed" / "alone.txt", export(counts(150)))
    write(alone.with_name("other.txt"), export(counts(151)))
    write(alone.with_name("figure.png"), b"\x89PNG\r\n\x1a\n" + bytes(200))
    write(alone.with_name("notes.txt"), "Align the fibre first.\n")
    page.goto("/screening")
    page.locator("input[type=file]:not([webkitdirectory])").first.set_input_files(alone)
    expect(page.get_by_text("Added 1 measurement.")).to_be_visible()
    page.locator("input[webkitdirectory]").first.set_input_files(alone.parent)
    expect(page.get_by_text("Passed over 2 unrelated files: figure.png, notes.txt")).to_be_visible()
    search(page, "mixed/", 2)
