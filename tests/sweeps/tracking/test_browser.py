"""The MLflow UI and the report in headless Chromium. Without one these are skipped, unless REQUIRE_BROWSER is set."""

import re
import signal

import psutil
import pytest
from playwright.sync_api import expect

import sweeps
from browsers import chromium, needs_chromium
from support import Command, quick, wait_for

pytestmark = [needs_chromium, pytest.mark.slow, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """A workspace that has been moved since it was written."""
    folder = tmp_path_factory.mktemp("browser")
    quick(
        "paper-fit", folder / "first", overrides=["array.size=15,9", "name=<b>Büro</b> 3"], tracking=True, report=True
    )
    return (folder / "first").rename(folder / "second é")


@pytest.fixture
def page():
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(45_000)
        yield page


def test_the_report_needs_no_network(workspace, page):
    problems, (report,) = [], workspace.glob("*/report.html")
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.startswith("data:") or request.url == report.as_uri() or problems.append(request.url)
        ),
    )
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text("<b>Büro</b> 3")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 4 and min(widths) > 300 and problems == []
    with page.expect_download() as download:
        page.get_by_text("Save as SVG").first.click()
    assert b"<svg" in download.value.path().read_bytes()


def test_the_printed_link_opens_runs_to_compare(workspace, page):
    with Command("ui", "--out", workspace, "--port", 0, cwd=workspace.parent) as command:
        command.wait_until(lambda: "http" in command.output[0])
        sockets = [each for process in command.processes() for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        page.goto(link := re.search(r"http\S+", command.output[0])[0])
        expect(page.get_by_role("columnheader", name="gap_pct").first).to_be_visible()
        for name in ("size=15 exhaustive", "size=9 q_learning"):
            row = page.get_by_role("row").filter(has_text=name)
            row.hover()
            row.get_by_role("checkbox").first.check()
        page.get_by_role("button", name="Compare").click()
        expect(page.get_by_text("Comparing 2 Runs")).to_be_visible()
        expect(page.get_by_role("row", name=re.compile(r"array\.size (15 9|9 15)"))).to_be_visible()

        page.goto(link)
        page.get_by_role("link", name="size=15 exhaustive").first.click()
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("maps.png").first.click()
        page.wait_for_function(
            "[...document.images].some(image => image.naturalWidth > 1000 && image.src.startsWith('blob:'))"
        )

        command.process.send_signal(signal.SIGINT)
        assert command.result().status == 0
        wait_for(lambda: not command.processes(), 5)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """Yield a workspace, and the links of a `ui` that was started just after the command that filled it first."""
    folder = tmp_path_factory.mktemp("served")
    study = ["tune", "tune", "tune.trials=24", "seeds=8", "--executor=inline", "--no-report"]
    with Command(*study, cwd=folder) as tuning, Command("ui", "--port", 0, cwd=folder) as ui:
        ui.wait_until(lambda: "http" in ui.output[0])
        assert tuning.result().status == 0
        yield folder / "runs", re.search(r"http://[\d.:]+/", ui.output[0])[0]


def shown_runs(page, address, count):
    """Return the rows of the table that the bare address opens, from the top, as the text of each column."""
    page.goto("about:blank")
    page.goto(address)
    expect(page.get_by_role("columnheader", name="current").first).to_be_in_viewport()
    expect(page.locator(f".ag-center-cols-container [row-index='{count - 1}']")).to_be_attached()
    return page.evaluate(
        """count => [...Array(count).keys()].map(row => Object.fromEntries(
            [...document.querySelectorAll(`[row-index='${row}'] [col-id]`)]
                .map(cell => [cell.getAttribute('col-id').split('`')[1], cell.innerText.split('\\n').pop()])))""",
        count,
    )


def test_the_reports_trial_comes_first_and_is_marked(served, page):
    workspace, address = served
    study = sweeps.load(workspace / "tune")
    assert study.manifest["study"]["tie_break"] == "regret_pct"
    first, second = shown_runs(page, address, 2)
    assert (first["Run Name"], first["winner"]) == (f"trial {study.manifest['study']['best_trial']}", "true")
    assert second["winner"] == "false" and float(first["regret"]) <= float(second["regret"])


def test_the_view_follows_the_reward_and_tells_old_runs_from_new(served, page, no_figures):
    workspace, address = served
    config = {"name": "rates", "link": {"model": "electrical"}, "reward": "rate_mean", "heights_m": 1}
    config |= {"beam": {"wavelength_nm": 850}, "sweep": {"product": {"array.size": [3, 6, 9]}}}
    old = quick(config, workspace, tracking=True).ranking
    new = quick(config | {"array": {"power_w": 1}}, workspace, tracking=True).ranking
    rows = shown_runs(page, address, 6)
    names = [f"size={size}" for size in new["array.size"]]
    names += [f"old: size={size} power_w=0.01" for size in old["array.size"]]
    assert [row["Run Name"] for row in rows] == names
    assert [row["current"] for row in rows] == ["true"] * 3 + ["false"] * 3
    assert float(rows[0]["eye_margin_db"]) == pytest.approx(new["eye_margin_db"][0], abs=0.1)


def test_the_report_leads_with_each_rooms_winner_and_fits_a_phone(tmp_path, page):
    words = ["grid.samples=2000", "seeds=2", "divergences_deg=[1,2,3,4]", "beam.wavelength_nm=850"]
    sweep = quick("rooms", tmp_path, overrides=words, report=True)
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto((sweep.path / "report.html").as_uri())
    for room in ("4x4x3", "6x5x3", "8x8x3", "12x8x4"):
        expect(page.locator(".answer").get_by_text(f"For room={room}: size=")).to_be_visible()
    right_edges = page.evaluate(
        "[...document.querySelectorAll('td, p, img')].map(e => e.getBoundingClientRect().right)"
    )
    assert max(right_edges) <= 375 and page.evaluate("document.documentElement.scrollWidth") == 375
