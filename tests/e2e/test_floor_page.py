"""The floor's page, on a phone's and a desktop's screen in Chromium."""

import json
import shutil
import time

import pytest

from support.floor import Floor
from support.harness import ROOT, wait_until

pytestmark = pytest.mark.floor
SHOTS = ROOT / "build/screenshots"


@pytest.fixture
def floor(tmp_path):
    for name in ("shop.json", "history.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    shop = json.loads((tmp_path / "shop.json").read_text())
    for filament in shop["filaments"]:
        filament["learns"] = False
    (tmp_path / "shop.json").write_text(json.dumps(shop | {"printers": []}))
    with Floor(tmp_path / "shop.json") as running:
        yield running


@pytest.fixture
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=20_000)
    return expect


@pytest.fixture
def page(floor):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        page = browser.new_page(
            viewport={"width": 390, "height": 844}, has_touch=True, is_mobile=True
        )
        faults, hosts = [], set()
        page.on("pageerror", lambda error: faults.append(error))
        # A question comes as a 409.
        page.on("console", lambda message: "409" in message.text or faults.append(message.text))
        page.on("request", lambda request: hosts.add(request.url.split("/")[2]))
        page.goto(f"http://{floor.address}/")
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]
    assert (faults, hosts) == ([], {floor.address})


def tap(page, name):
    page.get_by_role("button", name=name).first.tap()


def open_tab(page, name):
    page.get_by_role("tab", name=name).tap()


def until(page, condition):
    """The page goes on only while it is spoken to."""
    wait_until(lambda: page.title() and condition())


def test_a_two_colour_file_is_done_in_three_taps(floor, page, expect, tmp_path):
    markup = "<img src=x onerror=alert(1)>.gcode"
    sliced = shutil.copy(ROOT / "examples/two-colours.gcode", tmp_path / markup)
    before = sum(floor.grams().values())
    with page.expect_file_chooser() as chooser:
        page.get_by_text("Choose or drop").tap()
    chooser.value.set_files(sliced)
    expect(page.locator("#plan strong")).to_have_count(2)
    page.screenshot(path=SHOTS / "answer.png")
    tap(page, "Start")
    expect(page.locator(".running")).to_contain_text(markup)
    tap(page, "Done")
    expect(page.locator(".printer")).to_have_count(0)
    assert sum(floor.grams().values()) == pytest.approx(before - 171.2 - 46.5)

    tap(page, "Undo")
    tap(page, "Failed")
    tap(page, "Save")
    expect(page.locator("#trouble")).to_contain_text("needs a number")
    tap(page, "Failed")
    page.get_by_label("Percent printed").fill("50")
    tap(page, "Save")
    until(page, lambda: sum(floor.grams().values()) == pytest.approx(before - 108.85))
    page.get_by_label("Grams", exact=True).fill("960,5")
    tap(page, "Ask")
    expect(page.locator("#plan strong")).to_contain_text("Discard spool")
    tap(page, "Start")
    expect(page.locator("#waste")).to_contain_text("an estimate")


@pytest.mark.parametrize("pause", [0, 0.3, 0.8])
def test_a_double_tap_ends_one_job(floor, page, expect, pause):
    for _ in range(2):
        floor.start(50, filament="Amber PETG")
    done = page.get_by_role("button", name="Done")
    expect(done).to_have_count(2)
    box = done.first.bounding_box()
    for _ in range(2):
        page.touchscreen.tap(box["x"] + 20, box["y"] + 20)
        page.wait_for_timeout(1000 * pause)
    expect(page.locator(".running")).to_have_count(1)
    assert len(floor("state")["running"]) == 1


def test_an_unlikely_weight_and_a_large_discard_are_asked_about_first(floor, page, expect):
    before = floor.grams()
    open_tab(page, "Spools")
    for weight, choice, question in [
        ("9400", "Save", "9400 g is more"),
        ("", "Discard", "955 g"),
    ]:
        tap(page, "955 g")
        page.get_by_label("on the scale").fill(weight)
        page.get_by_label("empty spool").fill("0")
        tap(page, choice)
        expect(page.locator("dialog h3")).to_contain_text(question)
        assert floor.grams() == before
        tap(page, "Cancel" if choice == "Save" else "Yes")
    until(page, lambda: 3 not in floor.grams())
    assert floor("state")["questions"] == []


def test_questions_are_answered_and_an_ended_job_is_corrected(floor, page, expect):
    part = {"filament": "Amber PETG", "grams": 200}
    floor(
        "reports",
        printer="Left",
        print="1",
        name="vase.gcode",
        started=time.time(),
        parts=[part],
        outcome="failed",
    )
    expect(page.locator(".question")).to_have_count(2)
    page.screenshot(path=SHOTS / "questions.png", full_page=True)
    page.locator(".question select").select_option(label="Amber PETG, spool 1: 640 g")
    expect(page.locator(".question")).to_have_count(1)
    tap(page, "Part of the way")
    page.get_by_label("Percent printed").fill("25")
    tap(page, "Save")
    expect(page.locator(".question")).to_have_count(0)
    expect(page.locator("#printers")).to_contain_text("Left spool 1")
    assert floor.grams()[1] == 590

    open_tab(page, "Recent")
    page.locator("#ended summary p").tap()
    tap(page, "Correct its use")
    page.get_by_label("used").fill("70")
    tap(page, "Failed")
    until(page, lambda: floor.grams()[1] == 570)


def test_a_job_can_go_on_a_spool_that_is_not_advised(floor, page, expect):
    page.get_by_label("Grams", exact=True).fill("215")
    tap(page, "Ask")
    page.get_by_label("Another spool").select_option(label="Use spool 2: holds 212 g")
    expect(page.locator("#plan")).to_contain_text("3 g too light")
    page.get_by_label("Printer", exact=True).fill("Left")
    tap(page, "Start")
    tap(page, "Yes")
    expect(page.locator(".running")).to_contain_text("Left spool 2: 212 gJob 1215 g of Amber PETG")


def test_a_queued_job_is_started_in_one_tap_and_ended_in_one(floor, page, expect, tmp_path):
    markup = "<img src=x onerror=alert(1)>"
    for name in ("Busy", "Idle", markup):
        floor("printers", name=name)
    floor("spools/3", location=markup)
    floor.start(100, filament="White PETG", printer="Busy")
    expect(page.locator(".printer")).to_have_count(3)
    (tmp_path / "a.gcode").write_text("; filament used [g] = 900\n; filament_colour = #FFBF00\n")
    (tmp_path / "b.gcode").write_text(
        "; filament used [g] = 50\n; filament_type = TPU\n; filament_colour = #00FF00\n"
    )
    page.locator("#file").set_input_files([tmp_path / "a.gcode", tmp_path / "b.gcode"])
    expect(page.locator("dialog h3")).to_contain_text("b.gcode: which filament")
    expect(page.locator("dialog .dot")).to_have_css("background-color", "rgb(0, 255, 0)")
    page.locator("dialog select").select_option("Amber PETG")
    tap(page, "Save")
    expect(page.locator("#queue .item")).to_have_count(2)
    page.evaluate("scrollTo(0, 0)")
    first = page.locator(".printer", has_text="a.gcode")
    expect(first).to_contain_text(markup)
    assert first.bounding_box()["y"] == page.locator("#printers").bounding_box()["y"] < 100
    page.screenshot(path=SHOTS / "phone.png")
    first.get_by_role("button", name="Start").tap()
    first.get_by_role("button", name="Done").tap()
    until(page, lambda: floor.grams()[3] == 55)

    open_tab(page, "Recent")
    tap(page, "Reprint")
    until(page, lambda: [job["name"] for job in floor.queue()["jobs"]] == ["b.gcode", "a.gcode"])
    with page.expect_download() as download:
        tap(page, "Back up")
    assert download.value.path().read_bytes().startswith(b"SQLite")


def test_spools_are_weighed_with_their_tare_and_added_several_at_once(floor, page, expect):
    open_tab(page, "Spools")
    tap(page, "955 g")
    page.get_by_label("on the scale").fill("1130")
    page.get_by_label("empty spool").fill("200")
    tap(page, "Save")
    expect(page.locator("#spools")).to_contain_text("930 g")
    tap(page, "640 g")
    expect(page.get_by_label("empty spool")).to_have_value("200")
    tap(page, "Cancel")
    page.locator("#spools").get_by_role("button", name="Add").first.tap()
    page.get_by_label("How many").fill("3")
    tap(page, "Sealed")
    expect(page.locator("#spools")).to_contain_text("3 sealed")
    floor("queue", parts=[{"filament": "Amber PETG", "grams": 900}], copies=6)
    expect(page.locator("#notice")).to_contain_text("Amber PETG (0.6 kg short of the queue)")


def test_the_charts_run_from_the_first_jobs_day_to_the_last(floor, page, expect):
    new_year = 1_767_225_600  # Of 2026.
    for day in (0, 4):
        job = floor.start(960, filament="Amber PETG", time=new_year + 86_400 * day)
        floor.finish(job, time=new_year + 86_400 * day + 3600)
    open_tab(page, "Savings")
    expect(page.locator(".chart text[y='114']")).to_have_text(["Jan 1", "Jan 3", "Jan 5"] * 2)


@pytest.mark.parametrize("size", [(1280, 720), (1366, 768), (1920, 1080)])
def test_12_printers_fit_a_desktop_without_scrolling(floor, page, expect, size):
    for number in range(12):
        floor("printers", name=f"Printer {number + 1}")
    for number in range(7):
        floor.start(90, filament="White PETG", printer=f"Printer {number + 1}", pick={"size": 1000})
    part = {"filament": "Amber PETG", "grams": 970}
    floor("queue", name="a_rather_long_name_0.2mm_PETG_5h12m.gcode", parts=[part], copies=40)
    page.set_viewport_size({"width": size[0], "height": size[1]})
    expect(page.locator(".offered")).to_have_count(3)
    page.screenshot(path=SHOTS / f"desktop-{size[0]}.png")
    boxes = [card.bounding_box() for card in page.locator(".printer").all()]
    assert (len(boxes), page.evaluate("document.documentElement.scrollHeight")) == (12, size[1])
    assert max(box["y"] + box["height"] for box in boxes) <= size[1]
