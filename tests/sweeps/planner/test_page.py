"""The planner in Chromium, against the command in a process of its own."""

import csv
import io
import os
import re
import shutil
import signal
import socket
from contextlib import ExitStack

import psutil
import pypdf
import pytest
from PIL import Image, ImageDraw
from playwright.sync_api import expect

from browsers import answered, chromium, click, drag, link_of, needs_chromium, pixel_of
from support import ROOT, Command, quick, wait_for
from sweeps.config.yamlfile import Document

pytestmark = [needs_chromium, pytest.mark.slow, pytest.mark.xdist_group("planner")]

OFFICE = (ROOT / "configs" / "office.yaml").read_text("utf-8")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """No script may fail, break the content policy, or ask another host."""
    problems = []
    with browser.new_context(viewport={"width": 1366, "height": 720}) as context:
        page = context.new_page()
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda message: "Failed to load" in message.text or problems.append(message.text))
        page.on("request", lambda asked: re.match("data:|http://127.0.0.1:", asked.url) or problems.append(asked.url))
        page.problems = problems
        yield page
    assert problems == []


@pytest.fixture
def start(tmp_path, page):
    """Start a planner in an empty folder, and open its page."""
    with ExitStack() as stack:

        def started(*words):
            command = stack.enter_context(Command("planner", *words, "--no-browser", cwd=tmp_path))
            page.goto(link_of(command))
            return command

        yield started


def tab(page, name):
    page.get_by_role("radio", name=name).check()


def enter(page, label, text):
    field = page.get_by_label(re.compile(rf"^{label}\b")).filter(visible=True)
    field.fill(text)
    field.press("Enter")


def config_of(page):
    answered(page)
    return Document(page.input_value("#yaml"), "the page").data


def save(page):
    page.keyboard.press("Control+s")
    expect(page.locator("#saved")).to_have_text("saved")


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).filter(visible=True).click()
    return download.value.path().read_bytes()


def test_a_drawing_becomes_a_saved_design_whose_run_gives_the_pages_numbers(start, page, tmp_path):
    start()
    page.set_input_files("#open-drawing", ROOT / "configs" / "office.dxf")
    expect(page.locator(".offered").first).to_be_visible()
    click(page, 2, 2)
    expect(page.locator("#notice")).to_contain_text("no heights")
    imported = config_of(page)
    assert imported["design"]["drawing_unit"] == "mm" and page.get_attribute("#lines", "d")

    page.get_by_role("button", name="+ Zone").click()
    drag(page, (1, 1), (2.6, 1.8))
    enter(page, "Name", "desk")
    tab(page, "Design")
    enter(page, "Least coverage", "90")
    enter(page, "At a data rate", "200")
    page.get_by_label("Choose the array too").uncheck()
    before = config_of(page)
    expect(page.locator("#verdict")).to_contain_text("not met")
    page.get_by_role("button", name="Find a design").click()
    expect(page.locator("#design-lines")).to_contain_text(re.compile(r"Stage \d of 5"), timeout=240_000)
    expect(page.locator("#design-lines")).to_contain_text("is met by", timeout=400_000)
    expect(page.locator("#verdict")).to_contain_text("requirement is met")
    designed = config_of(page)
    fresh = re.search(r"it covers [\d.]+ %", page.text_content("#design-lines"))[0]
    assert fresh in page.text_content("#verdict")

    page.click("#undo")
    assert config_of(page) == before
    expect(page.locator("#design-lines")).to_have_text("The plan has changed since the last design.")
    page.click("#redo")
    assert config_of(page) == designed
    save(page)
    assert "# at most: the eye-safety" in (tmp_path / "room.yaml").read_text()
    sweep = quick(tmp_path / "room.yaml", tmp_path / "runs")
    row, desk = sweep.results.row(0, named=True), sweep.zones.row(0, named=True)
    assert answered(page).startswith(f"{row['coverage_pct']:.1f} %") and row["coverage_pct"] >= 90
    figures = page.text_content("#figures")
    assert f"Mean rate{row['rate_mean_bps'] / 1e6:.0f} Mbit/s" in figures
    assert f"Eye margin{row['eye_margin_db']:.1f} dB" in figures and f"desk{desk['coverage_pct']:.1f} %" in figures

    tab(page, "Papers")
    expect(page.locator("#commands")).to_contain_text("owcsweep run room.yaml")
    hung = csv.DictReader(io.StringIO(downloaded(page, "access_points.csv").decode()))
    assert [[float(each["x_m"]), float(each["y_m"])] for each in hung] == designed["array"]["positions_m"]
    sheet = pypdf.PdfReader(io.BytesIO(downloaded(page, "plan.pdf"))).pages[0].extract_text()
    assert "the requirement is met" in sheet and "one modem" in " ".join(sheet.split()) and fresh in sheet


def test_the_pointer_edits_the_office_and_leaves_the_rest_of_its_text(start, page, tmp_path):
    start("office")
    first = answered(page)
    drag(page, (5.1, 6.3), (3.02, 7.17))
    assert answered(page) != first
    drag(page, (12, 2), (13, 2.3))
    click(page, 6.3, 2.7)
    drag(page, (6.5, 2.9), (7, 3))
    click(page, 4.6, 0.4)
    handle = page.locator(".handle.turn").bounding_box()
    page.mouse.move(handle["x"] + 5, handle["y"] + 5)
    page.mouse.down()
    page.mouse.move(*pixel_of(page, 4.2, 2), steps=3)
    page.mouse.up()
    click(page, 8.5, 0.5)
    page.get_by_role("button", name="Delete").click()
    save(page)
    expected = OFFICE.replace("x_m: 5.1, y_m: 6.3", "x_m: 3, y_m: 7.2").replace("[12, 0], [12,", "[13, 0], [13,")
    expected = expected.replace(
        "6.3, y_m: 2.7, length_m: 0.4, width_m: 0.4", "6.55, y_m: 2.75, length_m: 0.9, width_m: 0.5"
    )
    expected = re.sub(r"(desk 2.*)}", r"\1, rotation_deg: 90}", re.sub(".*desk 3.*\n", "", expected))
    assert (tmp_path / "office.yaml").read_text("utf-8") == expected

    click(page, 9, 2)
    expect(page.locator("#budget")).to_contain_text(re.compile(r"x = 9.*Covered: SINR [\d.]+ dB.*access point 3"))
    pictures = set()
    for layer in ("sinr", "rate", "server", "cause"):
        page.select_option("#layer", layer)
        pictures.add(page.get_attribute("#map", "href"))
    assert len(pictures) == 4
    expect(page.locator("#legend")).to_contain_text("too weak")

    drag(page, (3, 7.2), (9, 8))
    expect(page.locator("#fault")).to_contain_text("'meeting' at [9, 8]: emitters must lie in the room")
    assert page.get_attribute("#map", "href") is None
    drag(page, (9, 8), (3, 7.2))
    expect(page.locator("#fault")).to_be_hidden()
    for width in (820, 1024):
        page.set_viewport_size({"width": width, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") == width


def test_a_room_is_planned_from_the_keyboard_alone(start, page):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    start()
    expect(page.get_by_label("Length")).to_be_focused()
    press("Control+a", "8", "Enter")
    expect(page.locator("#things")).to_contain_text("8.00 m")
    expect(page.locator("#plan")).to_be_focused()
    press("a", "Shift+ArrowRight", "Shift+ArrowRight", "Enter", "ArrowUp", "r")
    press("g", "Shift+ArrowDown", "Enter", "Shift+ArrowRight", "Enter")
    press("b", "Shift+ArrowUp", "Enter", "ArrowLeft", "ArrowLeft", "ArrowUp", "Enter")
    expect(page.locator("#fields")).to_contain_text("Top")
    press("d", "Escape")
    answered(page)
    press("Shift+n", "Enter", "Control+a", "5", "Enter", "Escape")  # The last side, and its length.
    answered(page)
    press("c", "ArrowLeft", "Control+z", "Control+Shift+z", "Escape", "n", "Delete")
    config = config_of(page)
    assert config["room"]["outline_m"] == [[0, -1], [8, -1], [8, 4], [0, 4], [-0.1, 1.5]]
    assert config["array"]["access_points"] == [{"x_m": 6, "y_m": 2.1, "rotation_deg": 15}]
    assert config["obstacles"]["walls"] == [
        {"from_m": [6, 1], "to_m": [7, 1], "thickness_m": 0.02, "transmittance": 0.66}
    ]
    assert [(box["x_m"], box["y_m"], box["length_m"]) for box in config["obstacles"]["boxes"]] == [
        (6.9, 2.05, 0.2),
        (7.2, 1.75, 0.2),
    ]


def test_a_picture_is_scaled_by_two_points_and_traced(start, page, tmp_path):
    picture = Image.new("RGB", (1000, 600), "white")
    ImageDraw.Draw(picture).rectangle((100, 100, 900, 500), outline="black", width=5)
    picture.save(tmp_path / "plan.jpg")
    start()
    page.set_input_files("#open-picture", tmp_path / "plan.jpg")
    expect(page.locator("#hint")).to_contain_text("two points")
    box = page.locator("#picture").bounding_box()
    for share in (0.1, 0.9):
        page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
    enter(page, "The two points", "4")
    expect(page.locator("#hint")).to_contain_text("each corner")
    box = page.locator("#picture").bounding_box()
    for x, y in ((100, 500), (900, 500), (900, 100), (100, 100), (100, 500)):
        page.mouse.click(box["x"] + x / 1000 * box["width"], box["y"] + y / 600 * box["height"])
    assert config_of(page)["room"]["outline_m"] == [[0.5, 0.5], [4.5, 0.5], [4.5, 2.5], [0.5, 2.5]]
    with page.expect_response(re.compile("backdrop-.*png")) as response:
        page.reload()
    assert response.value.ok and config_of(page)["room"]["outline_m"][1] == [4.5, 0.5]


def test_bad_uploads_and_bad_values_are_named_and_change_nothing(start, page, tmp_path):
    start()
    drawing = (ROOT / "configs" / "office.dxf").read_bytes()
    for kind, content, words in (
        ("drawing", b"AC1032 and so on", "<i>.x: is a DWG file"),
        ("drawing", drawing[: len(drawing) // 2], "<i>.x: is "),
        ("picture", b"<svg xmlns='http://www.w3.org/2000/svg' onload='alert(1)'/>", "no whole picture"),
        ("picture", bytes(50_000_001), "over the limit of 50 MB"),
        ("config", b"PK\x03\x04", "workbook"),
    ):
        (tmp_path / "<i>.x").write_bytes(content)
        page.set_input_files(f"#open-{kind}", tmp_path / "<i>.x")
        expect(page.locator("#start-fault")).to_contain_text(words)
    page.keyboard.press("Escape")
    before = config_of(page)
    tab(page, "Settings")
    enter(page, "Field of view", "120")
    expect(page.locator("#notice")).to_contain_text("receiver.fov_deg = 120: must be at most 90")
    expect(page.get_by_label("Field of view")).to_have_value("55")
    assert config_of(page) == before

    tab(page, "YAML")
    page.fill("#yaml", "room: {length_m: 5}\n\narray: {sise: 3}\n")
    expect(page.locator("#yaml-fault")).to_contain_text(re.compile(r"Line 3: array.sise.*did you mean array.size"))
    band, editor = (page.locator(name).bounding_box() for name in ("#faulty-line", "#yaml"))
    assert band["y"] - editor["y"] == 2 * band["height"]
    page.click("#save")
    expect(page.locator("#notice")).to_contain_text("array.sise")
    assert not (tmp_path / "room.yaml").exists()


def test_names_stay_text_and_the_policy_stops_scripts(start, page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    (tmp_path / "<b>.yaml").write_text(
        OFFICE.replace("desk 1", f"'{name}'").replace("name: meeting}", f"name: '{name}'}}")
    )
    start("<b>.yaml")
    answered(page)
    for place in ("#things", "#zones", "#selection"):
        expect(page.locator(place)).to_contain_text(name)
    expect(page.locator("#file")).to_have_text("<b>.yaml")
    assert page.locator("img, #file b").count() == 0 and page.problems == []

    with socket.create_server(("127.0.0.1", 0)) as other:
        attempts = "document.body.innerHTML = '<p>'", f"fetch('http://127.0.0.1:{other.getsockname()[1]}/')"
        for attempt in attempts:
            with pytest.raises(Exception, match=r"TrustedHTML|Failed to fetch"):
                page.evaluate(attempt)
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()
    page.wait_for_timeout(200)
    page.problems.clear()


def test_another_sites_page_cannot_use_the_link(start, page, browser):
    start("office")
    answered(page)
    with browser.new_page() as other:
        other.goto("data:text/html,<p>")
        with other.expect_response(re.compile("api/save")) as response:
            other.evaluate(
                """link => {
                    const form = document.createElement("form");
                    Object.assign(form, {action: link + "api/save", method: "POST"});
                    document.body.appendChild(form).submit();
                }""",
                page.url,
            )
        assert response.value.status == 403
    expect(page.locator("#saved")).to_have_text("not saved")
    assert page.goto(re.sub(r"/[^/]+/$", "/", page.url)).status == 403


def test_the_map_follows_an_access_point_before_it_is_let_go(start, page):
    def is_a_hole(x_m, y_m):
        screen = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        return screen.getpixel(tuple(map(round, pixel_of(page, x_m, y_m)))) == (0x8C, 0x23, 0x33)

    start("office")
    answered(page)
    in_the_meeting_room = (4.4, 7.3)
    assert not is_a_hole(*in_the_meeting_room)
    page.mouse.move(*pixel_of(page, 5.1, 6.3))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, 11, 1), steps=4)
    wait_for(lambda: is_a_hole(*in_the_meeting_room))
    page.keyboard.press("Escape")
    wait_for(lambda: not is_a_hole(*in_the_meeting_room))


def test_a_late_answer_never_replaces_a_newer_one(start, page):
    start("office")
    answered(page)
    # Replies come as late as the test says, and cannot be called off.
    page.evaluate(
        """() => {
            const plain = window.fetch;
            window.held = [];
            window.fetch = async (address, { signal, ...options }) => {
                const isHeld = window.holding && /answer|coarse-map/.test(address);
                const response = await plain(address, options);
                if (isHeld) await new Promise((release) => held.push(release));
                return response;
            };
            window.holding = true;
        }"""
    )
    drag(page, (5.1, 6.3), (3, 7.2))
    while page.evaluate("held.length") < 2:
        page.wait_for_timeout(50)
    page.evaluate("holding = false")
    page.keyboard.press("Delete")
    newest = answered(page), page.get_attribute("#map", "href")
    page.evaluate("held.forEach(release => release())")
    page.wait_for_timeout(1500)
    assert (answered(page), page.get_attribute("#map", "href")) == newest
    page.reload()
    assert (answered(page), page.get_attribute("#map", "href")) == newest


def test_no_edit_is_lost_to_a_reload_or_a_server_that_has_gone(start, page, tmp_path):
    command = start("office")
    answered(page)
    drag(page, (5.1, 6.3), (3, 7.2))
    answered(page)
    tab(page, "YAML")
    page.fill("#yaml", page.input_value("#yaml") + "# typed just before a reload\n")
    page.reload()
    expect(page.locator("#yaml")).to_have_value(re.compile("x_m: 3, y_m: 7.2.*just before", re.DOTALL))
    answered(page)

    command.process.send_signal(signal.SIGSTOP)  # So the next edit is sent, and never taken.
    drag(page, (1.5, 1.5), (2, 2))
    command.process.kill()
    expect(page.locator("#gone")).to_be_visible()
    assert b"x_m: 3, y_m: 7.2" in downloaded(page, "Download the config")
    wait_for(lambda: command.process.poll() is not None and not command.processes(), 30)

    old_link = page.url
    command = start("office")
    expect(page.locator("#notice")).to_contain_text("unsaved edits are back")
    assert page.url != old_link and page.request.get(old_link).status == 403
    save(page)
    expected = OFFICE.replace("5.1, y_m: 6.3", "3, y_m: 7.2").replace("x_m: 1.5, y_m: 1.5", "x_m: 2, y_m: 2")
    assert (tmp_path / "office.yaml").read_text("utf-8") == expected + "# typed just before a reload\n"


def test_a_file_that_changes_on_disk_is_noticed(start, page, tmp_path):
    file = shutil.copy(ROOT / "configs" / "office.yaml", tmp_path / "mine.yaml")
    start("mine.yaml")
    answered(page)
    drag(page, (5.1, 6.3), (3, 7.2))
    file.write_text("# theirs\n")
    expect(page.locator("#on-disk")).to_be_visible()
    page.click("#save")
    expect(page.locator("#notice")).to_contain_text("has changed on disk")
    assert file.read_text() == "# theirs\n"
    page.get_by_role("button", name="Load it").click()
    expect(page.locator("#yaml")).to_have_value("# theirs\n")
    page.click("#undo")
    save(page)
    assert "x_m: 3, y_m: 7.2" in file.read_text("utf-8")


def test_a_design_is_stopped_and_ctrl_c_leaves_no_process(start, page):
    command = start("office-design")
    before = config_of(page)
    sockets = [each for process in command.processes() for each in process.net_connections()]
    assert [each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN] == ["127.0.0.1"]
    tab(page, "Design")
    for is_stopped_from_the_page in (True, False):
        page.get_by_role("button", name="Find a design").click()
        expect(page.locator("#design-lines")).to_contain_text("Stage")
        if is_stopped_from_the_page:
            page.get_by_role("button", name="Stop").click()
            expect(page.locator("#design-lines")).to_contain_text("Stopped")
            assert config_of(page) == before
    os.killpg(command.process.pid, signal.SIGINT)
    result = command.result()
    assert result.status == 0 and "Traceback" not in result.err
    wait_for(lambda: not command.processes(), 20)


def test_fingers_drag_an_access_point_along_the_ceilings_grid_and_pinch(start, page):
    def touch(kind, *pixels):
        points = [{"x": x, "y": y, "id": number} for number, (x, y) in enumerate(pixels)]
        session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

    page.set_viewport_size({"width": 820, "height": 1100})
    start("office")
    answered(page)
    tab(page, "Design")
    enter(page, "Ceiling grid", "60 cm")
    answered(page)
    session = page.context.new_cdp_session(page)
    touch("Start", pixel_of(page, 8.1, 2.7))
    touch("Move", pixel_of(page, 8.9, 3.7))
    touch("End")
    expect(page.locator("#yaml")).to_have_value(re.compile("{x_m: 9, y_m: 3.6}"))
    width = page.locator(".room").bounding_box()["width"]
    touch("Start", (40, 200), (40, 300))
    touch("Move", (40, 150), (40, 350))
    touch("End")
    wait_for(lambda: page.locator(".room").bounding_box()["width"] == pytest.approx(2 * width, rel=0.05), 10)
