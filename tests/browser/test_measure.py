"""The Measure page, as a lab member uses it."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import FILE_INPUT, write_lab_series
from core.analysis import analyse
from core.library.store import Library
from core.live.demo import time_tagger_export
from core.readers import read
from core.settings import Settings
from core.simulation.measurements import Setup, Source, simulate_measurement
from tests.readers.timetags.writers import merged, write_dump

pytestmark = pytest.mark.xdist_group("browser")

PLOT = "document.querySelector('#measure-curve .js-plotly-plot')"
SINGLE = re.compile("^(Single|Probably single)")  # without rates, that depends on the depth
SETUP = Setup(rates_hz=(40_000.0, 40_000.0), bin_ns=0.5, window_ns=60.0)


def counts(seed, durations_s=(100.0,), **source):
    return simulate_measurement(Source(**source), SETUP, durations_s, seed).increments


def upload(page, name, content):
    page.goto("/")
    page.locator(FILE_INPUT).set_input_files({"name": name, "mimeType": "", "buffer": content})


def verdict(page):
    return page.locator(".verdict-word")


def test_an_uploaded_file_plays_and_its_verdicts_change(page, new_page, tmp_path):
    path = write_lab_series(tmp_path / "played.csv", seed=1)
    final = analyse(read(path)).final
    upload(page, path.name, path.read_bytes())
    expect(verdict(page)).to_have_text("Single")
    shown_g2 = float(page.locator(".readings .value").first.inner_text())
    assert shown_g2 == pytest.approx(final.g2_zero, abs=0.005)
    for method in ("lm", "bayes", "mlp", "vote"):
        expect(page.locator(f"#measure-{method} .badge")).to_have_text("Single")
    for part in ("#measure-headline", "#measure-curve", ".player"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    late_error = page.wait_for_function(f"{PLOT}.data[0]?.error_y.array[5]").json_value()

    colleague = new_page()
    colleague.emulate_media(color_scheme="dark")
    colleague.goto(page.url)
    page.get_by_role("slider", name="Integration time").press("Home")
    expect(page.locator("#measure-clock")).to_have_text("1 s · step 1 of 9")
    expect(verdict(page)).to_have_text("Not yet")
    expect(page.locator(".verdict-advice")).to_have_text(re.compile(r"about .+ s more"))
    expect(page.locator(".method .verdict-single")).to_have_count(0)
    page.wait_for_function(f"{PLOT}.data[0].error_y.array[5] > {3 * late_error}")
    expect(colleague.locator("#measure-clock")).to_have_text("888 s · step 9 of 9")
    expect(colleague.locator("html")).to_have_attribute("data-mantine-color-scheme", "dark")

    page.get_by_role("button", name="Play").click()
    expect(page.get_by_role("button", name="Pause")).to_be_visible()
    expect(verdict(page)).to_have_text("Single")
    expect(page.get_by_role("button", name="Play")).to_be_visible()
    expect(page.locator("#measure-clock")).to_have_text("888 s · step 9 of 9")

    page.get_by_role("textbox", name="Binning").click()
    page.get_by_role("option", name="2 ns", exact=True).click()
    expect(page.locator("#measure-key")).to_contain_text("2 ns bins")
    page.get_by_text("Whole window").click()
    expect(page.locator("#measure-curve .xtick").first).to_have_text("−100")

    box = page.locator("#measure-curve").bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 500, box["y"] + 150, steps=3)
    page.mouse.up()
    page.wait_for_function(f"{PLOT}.data[0].x.length < 50")

    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Curve").click()
    assert download.value.suggested_filename == "played.csv"
    rows = download.value.path().read_text(encoding="utf-8-sig").splitlines()
    assert float(rows[2].split(",")[0]) - float(rows[1].split(",")[0]) == pytest.approx(2)


def test_rates_typed_in_unmask_a_bunched_pair(page):
    name = "<b>pair<b>.txt"
    histogram = counts(2, g2_zero=0.75, plateau=3.0)[0]
    upload(page, name, time_tagger_export(SETUP.tau_ns, histogram))
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    expect(page.locator("#measure-caveats")).to_contain_text("plateau")
    page.get_by_role("button", name="Settings", exact=True).click()
    form = page.get_by_role("dialog")
    form.get_by_label("Count rate A").fill("40k")
    form.get_by_role("button", name="Apply").click()
    expect(page.get_by_role("alert")).to_contain_text("both A and B")
    form.get_by_label("Count rate B").fill("4e4")
    form.get_by_label("Error of typed rates").fill("1")
    form.get_by_label("Background A").fill("2000")
    form.get_by_label("Background B").fill("2 kcps")
    form.get_by_label("Duration").fill("100")
    page.keyboard.press("Enter")
    expect(verdict(page)).to_have_text("Multi")
    expect(page.locator(".readings")).to_contain_text("Corrected")

    page.get_by_role("button", name="Close the settings").click()
    page.get_by_role("button", name="Examples").click()
    page.get_by_role("menuitem", name="Single emitter").click()
    expect(verdict(page)).to_have_text("Single")
    expect(page.get_by_role("heading", level=1)).to_have_text("Single emitter (simulated)")
    page.go_back()
    expect(verdict(page)).to_have_text("Multi")


def test_a_probable_single_is_confirmed_by_one_click(page):
    histogram = counts(8, durations_s=(3000.0,), g2_zero=0.38)[0]
    upload(page, "vouched.txt", time_tagger_export(SETUP.tau_ns, histogram))
    expect(verdict(page)).to_have_text(re.compile(r"P\w+ly single, \d+%"))
    expect(page.locator(".verdict-single")).to_have_count(0)
    for part in ("#measure-ask", "#measure-curve", ".player"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    page.get_by_role("button", name="This sample does not bunch slowly").click()
    expect(verdict(page)).to_have_text("Single")
    expect(page.locator("#measure-ask")).to_be_hidden()


def test_rates_typed_in_kcps_withhold_the_verdict_until_one_click(page):
    upload(page, "kcps.txt", time_tagger_export(SETUP.tau_ns, counts(12, (300.0,))[0]))
    page.get_by_role("button", name="Settings", exact=True).click()
    for label, text in (("Count rate A", "40"), ("Count rate B", "40"), ("Duration", "300")):
        page.get_by_role("dialog").get_by_label(label).fill(text)
    page.keyboard.press("Enter")
    expect(verdict(page)).to_have_text("Check the rates and duration")
    page.get_by_role("button", name="Close the settings").click()
    offer = page.get_by_role("button", name="Use 40 and 40 kcps")
    expect(offer).to_be_visible()
    expect(page.get_by_text("in kcps")).to_have_count(1)
    offer.click()
    expect(verdict(page)).to_have_text("Single")
    for fact in ("Zero delay", "τ1"):  # once each, and with its interval
        expect(page.get_by_role("row", name=fact)).to_have_text(re.compile(r"ns \(.+ to .+\)"))


def test_the_notes_in_a_header_are_offered(page):
    histogram = counts(9, durations_s=(3000.0,), g2_zero=0.25)[0]
    notes = b"APD1 40 kcps, APD2 40 kcps\nDuration: 50 min\n"
    upload(page, "noted.txt", notes + time_tagger_export(SETUP.tau_ns, histogram))
    offer = page.get_by_role("button", name="Use the file's notes")
    expect(offer).to_contain_text("40 and 40 kcps")
    offer.click()
    expect(page.locator("#measure-details")).to_contain_text("40,000 and 40,000 per second")
    expect(page.locator("#measure-details")).to_contain_text("50 min")
    expect(offer).to_have_count(0)


def test_typing_under_the_headline_survives_the_player_and_new_saves(page, server):
    folder = server.data_dir / "typed"
    folder.mkdir()
    library = Library(server.home / "library")
    library.saves.watch(folder.resolve(), Settings())
    totals = counts(10, durations_s=(600.0,) * 3, g2_zero=0.35).cumsum(axis=0)

    def save(index):
        (folder / "spot.txt").write_bytes(time_tagger_export(SETUP.tau_ns, totals[index]))

    try:
        save(0)
        page.goto("/screening")
        page.get_by_label("Search names").fill("typed/")  # the grid draws only the rows in view
        page.get_by_role("link", name="spot.txt").click()
        ask = page.get_by_role("group", name="What would settle it")
        ask.get_by_label("Count rate A").click()
        page.keyboard.type("40 k")
        for index in (1, 2):
            save(index)
            expect(page.locator("#measure-clock")).to_contain_text(f"of {index + 1}")
        page.keyboard.type("cps")
        page.get_by_role("button", name="Play").click()
        expect(page.get_by_role("button", name="Pause")).to_be_visible()
        ask.get_by_label("Count rate B").click()
        page.keyboard.type("0.04 M")
        expect(page.get_by_role("button", name="Play")).to_be_visible()
        page.keyboard.type("Hz")
        expect(ask.get_by_label("Count rate A")).to_have_value("40 kcps")
        expect(ask.get_by_label("Count rate B")).to_have_value("0.04 MHz")

        page.keyboard.press("Enter")  # the saves came far faster than these rates allow
        expect(verdict(page)).to_have_text(re.compile("^Check the .*duration"))
        ask.get_by_label("Duration").fill("30 m")
        page.keyboard.press("Enter")
        expect(ask.get_by_role("alert")).to_contain_text("5 min")
        page.keyboard.type("in\n")
        expect(page.locator("#measure-details")).to_contain_text("40,000 and 40,000 per second")
        expect(page.locator("#measure-clock")).to_contain_text("30 min")
        expect(page.get_by_label("Count rate A")).to_have_value("")
    finally:
        library.saves.unwatch(folder.resolve())
        library.close()


def test_time_tags_have_a_long_range_view_that_leaves_the_verdict_alone(page, tmp_path):
    rng = np.random.default_rng(11)
    times_ps = {channel: np.sort(rng.integers(0, 10**12, 200_000)) for channel in (1, 2)}
    upload(page, "laser.dump", write_dump(tmp_path / "dump", *merged(times_ps)).read_bytes())
    expect(verdict(page)).to_be_visible()
    before = page.locator("#measure-headline").text_content()
    page.get_by_text("Long range").click()
    expect(page.locator("#measure-curve")).to_contain_text("1 ms")
    assert page.evaluate(f"{PLOT}.data[0].y.at(-1)") == pytest.approx(1, abs=0.02)
    assert page.locator("#measure-headline").text_content() == before
    page.get_by_text("Whole window").click()
    expect(page.locator("#measure-curve .xtitle")).to_have_text("Delay τ (ns)")


def test_an_ambiguous_file_is_previewed_and_asked_about(page):
    curves = np.column_stack([counts(3, g2_zero=0.8)[0], counts(4, g2_zero=0.1)[0]])
    header = ["<i>spot 7</i>", "#channels per curve", str(len(curves)), "#ns/channel", "0.5\t0.5"]
    lines = [*header, "#counts", *(f"{first}\t{second}" for first, second in curves)]
    upload(page, "two.dat", "\n".join(lines).encode())
    expect(page.locator(".problem .excerpt")).to_contain_text("#ns/channel")
    page.locator(".answers button").nth(1).click()
    expect(verdict(page)).to_have_text(SINGLE)
    expect(page.locator("#measure-details")).to_contain_text("<i>spot 7</i>")


def test_all_curves_are_opened_and_stepped_through_in_the_tables_order(page):
    curves = np.column_stack([counts(5 + n, g2_zero=0.1 + 0.3 * n)[0] for n in range(3)])
    header = f"#channels per curve\n{len(curves)}\n#ns/channel\n0.5\t0.5\t0.5\n#counts\n"
    lines = ("\t".join(map(str, row)) for row in curves)
    upload(page, "trio.dat", (header + "\n".join(lines)).encode())
    pictures = page.locator(".answers img")
    expect(pictures).to_have_count(3)
    drawn = {page.request.get(each.get_attribute("src")).text() for each in pictures.all()}
    assert len(drawn) == 3
    page.get_by_role("button", name="Open all 3").click()
    title = page.get_by_role("heading", level=1)
    expect(title).to_have_text("trio.dat, curve 1")
    expect(page.locator("#measure-neighbours")).to_be_hidden()

    pages = page.get_by_role("navigation", name="Pages")
    pages.get_by_role("link", name="Screening").click()
    page.get_by_label("Search names").fill("trio.dat")
    expect(page.locator(".ag-center-cols-container .ag-row")).to_have_count(3)
    for order in ("ascending", "descending"):
        page.get_by_role("columnheader", name="Name").click()
        expect(page.get_by_role("columnheader", name="Name")).to_have_attribute("aria-sort", order)
    pages.get_by_role("link", name="Measure").click()
    expect(title).to_have_text("trio.dat, curve 1")
    expect(page.locator("#measure-place")).to_have_text("3 of 3")
    for curve in (2, 3):
        page.get_by_role("link", name="Previous").click()
        expect(title).to_have_text(f"trio.dat, curve {curve}")
        expect(page.locator("#measure-place")).to_have_text(f"{4 - curve} of 3")
        expect(page.locator("#measure-details")).to_contain_text(f"{curves[:, curve - 1].sum():,}")
    pages.get_by_role("link", name="Measure").click()
    expect(page.get_by_text("Drop a measurement here")).to_be_visible()


def test_bad_input_is_named_and_an_example_is_one_click_away(page):
    page.goto("/")
    namesakes = [{"name": "g2.txt", "mimeType": "", "buffer": text} for text in (b"", b"\n")]
    page.locator(FILE_INPUT).set_input_files(namesakes)
    expect(page.get_by_role("alert")).to_contain_text("empty")
    expect(page.locator("#measure-message")).to_contain_text("first of 2")
    page.goto("/?id=unknown")
    expect(page.get_by_role("alert")).to_contain_text("not in the library")
    page.get_by_role("button", name="Bunched pair").press("Enter")
    expect(verdict(page)).to_have_text("Multi")

    page.get_by_role("button", name="Switch between light and dark").click()
    expect(page.locator("#measure-curve .xtitle")).to_have_css("fill", "rgb(230, 234, 240)")
    page.locator(".readings .term").first.focus()
    expect(page.locator("#explanation")).to_contain_text("zero delay")
    controls = page.locator("body").aria_snapshot()
    assert not re.findall(r"- (?:button|link|textbox|slider|radio)\b(?! \").*", controls)


def test_a_drop_can_be_cancelled(page, server):
    held = []
    page.route("**/_g2/uploads/*?path=*", lambda route: held.append(route))
    page.goto("/")
    expect(page.locator(FILE_INPUT)).to_be_attached()
    transfer = page.evaluate_handle(
        """() => {
          const transfer = new DataTransfer();
          transfer.items.add(new File(["1 2"], "dropped.ptu"));
          return transfer;
        }"""
    )
    with page.expect_request("**/_g2/uploads/*?path=*"):
        page.dispatch_event(".drop-zone", "drop", {"dataTransfer": transfer})
    expect(page.locator("#upload-text")).to_contain_text("dropped.ptu")
    with page.expect_response(lambda response: response.request.method == "DELETE"):
        page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#upload-text")).to_contain_text("Nothing was stored")
    assert not list(server.home.rglob("upload-*"))
    held[0].abort()


def test_a_long_file_from_the_data_folder_shows_progress_and_can_be_cancelled(page, server):
    (server.data_dir / "picked").mkdir()
    snapshots = counts(5, durations_s=[1.0] * 5000)
    np.save(server.data_dir / "picked" / "long.npy", np.vstack([SETUP.tau_ns, snapshots]).T)
    page.goto("/")
    page.get_by_role("button", name="Data folder").click()
    page.get_by_role("button", name="picked").click()
    page.get_by_role("button", name="long.npy").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("picked/long.npy")
    expect(page.get_by_role("progressbar", name="Progress")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("heading", name="Cancelled")).to_be_visible()
    expect(page.locator("#measure-busy")).to_be_hidden()


def test_a_live_measurement_updates_and_the_next_one_is_followed(page, server):
    folder = server.data_dir / "bench"
    folder.mkdir()
    library = Library(server.home / "library")
    library.saves.watch(folder.resolve(), Settings())

    def save(name, histogram):
        (folder / name).write_bytes(time_tagger_export(SETUP.tau_ns, histogram))

    try:
        early, late = counts(6, durations_s=(0.3, 200.0), g2_zero=0.1)
        save("first.txt", early)
        page.goto("/screening")
        page.get_by_role("link", name="Follow on Measure").and_(
            page.locator("[href*=follow]")
        ).click()
        expect(page.locator("#measure-title")).to_contain_text("Live")
        expect(verdict(page)).to_have_text(re.compile("Not yet|Undecided"))
        save("first.txt", early + late)
        expect(page.locator("#measure-clock")).to_contain_text("step 2 of 2")
        expect(verdict(page)).to_have_text(SINGLE)
        save("second.txt", counts(7, durations_s=(400.0,), g2_zero=0.75)[0])
        expect(page.get_by_role("heading", level=1)).to_contain_text("second.txt")
        expect(verdict(page)).to_have_text("Multi")
    finally:
        library.saves.unwatch(folder.resolve())
        library.close()
