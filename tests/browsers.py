"""Headless Chromium, and the planner's page in it."""

import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
needs_chromium = pytest.mark.skipif(not CHROMIUM and not os.environ.get("REQUIRE_BROWSER"), reason="needs Chromium")


@contextmanager
def chromium():
    assert CHROMIUM
    flags = ["--disable-gpu", "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        expect.set_options(timeout=45_000)
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=flags)


def link_of(command):
    """Wait for the link that `owcsweep planner` prints."""
    command.wait_until(lambda: "http" in command.output[0])
    return re.search(r"http\S+", command.output[0])[0]


def pixel_of(page, x_m, y_m):
    return page.evaluate(
        """async point => {
            const { sheet, toPixels } = await import("./view.js");
            const [x, y] = toPixels(point);
            return [x + sheet.getBoundingClientRect().left, y + sheet.getBoundingClientRect().top];
        }""",
        [x_m, y_m],
    )


def click(page, x_m, y_m):
    page.mouse.click(*pixel_of(page, x_m, y_m))


def drag(page, from_m, to_m):
    page.mouse.move(*pixel_of(page, *from_m))
    page.mouse.down()
    page.mouse.move(*pixel_of(page, *to_m), steps=4)
    page.mouse.up()


def answered(page):
    """Wait for the whole answer to the last edit, and return its coverage."""
    page.wait_for_selector("aside[aria-busy=false]", state="attached", timeout=240_000)
    return page.text_content("#coverage")
