"""The planner in headless Chromium: how soon the map of `office` follows a drag, and how soon it is fine.

With the argument ``figure``, this takes the manual's picture of the page instead.
"""

import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.documents import DOCS
from benchmarks.measuring import duration, row

sys.path.append(str(Path(__file__).parent.parent / "tests"))

from browsers import answered, chromium, click, link_of, pixel_of
from support import Command

_DRAGS = 20
_RESTS = 5
_REST_MS = 400
#: Times from the pointer's last event to the frame after the one that shows the last map.
_STOPWATCH = """async () => {
    const { state, watch } = await import("./state.js");
    let pointerAt = 0;
    for (const name of ["pointermove", "pointerup"]) {
        addEventListener(name, (event) => { pointerAt = event.timeStamp; }, true);
    }
    const stop = (name) => requestAnimationFrame(() => requestAnimationFrame(() => {
        window.times[name] = (performance.now() - pointerAt) / 1000;
    }));
    document.getElementById("map").addEventListener("load", () => stop("coarse"));
    watch(["answer"], () => stop("fine"));
    window.times = {};
}"""


def one_drag(page: Any, from_m: tuple[float, float], way: int) -> tuple[list[float], float]:
    """The pointer moves at each frame, and rests now and then. Each place is new, so nothing is remembered of it."""
    page.mouse.move(*pixel_of(page, *from_m))
    page.mouse.down()
    coarse_s = []
    for rest in range(1, _RESTS + 1):
        page.mouse.move(*pixel_of(page, from_m[0] + way * 0.4 * rest, from_m[1] + 0.1), steps=4)
        page.wait_for_timeout(_REST_MS)
        coarse_s.append(page.evaluate("times.coarse"))
    page.evaluate("times = {}")
    page.mouse.up()
    answered(page)
    page.wait_for_timeout(_REST_MS)
    return coarse_s, page.evaluate("times.fine")


def report(work: str, times_s: list[float], target_s: float) -> None:
    slow_s = statistics.quantiles(times_s, n=20, method="inclusive")[-1]
    spread = f"19 of 20 within {duration(slow_s)}"
    row(work, duration(statistics.median(times_s)), result=spread, target=duration(target_s), met=slow_s < target_s)


@contextmanager
def office() -> Iterator[Any]:
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        variables = os.environ | {"XDG_STATE_HOME": folder}
        with Command("planner", "office", "--no-browser", cwd=folder, env=variables) as command:
            page = browser.new_page(viewport={"width": 1366, "height": 820})
            page.goto(link_of(command))
            answered(page)
            yield page


def main() -> None:
    coarse_s: list[float] = []
    fine_s = []
    with office() as page:
        page.evaluate(_STOPWATCH)
        for number in range(_DRAGS):
            is_back = number % 2
            its_coarse_s, its_fine_s = one_drag(page, (1.5 + 2 * is_back, 1.5 + 0.1 * number), 1 - 2 * is_back)
            coarse_s += its_coarse_s
            fine_s.append(its_fine_s)
    report("`planner office`: from a move of an access point to its coarse map on the screen", coarse_s, 0.1)
    report("from letting go to the fine map, with the best of 20 angles and 7 zones", fine_s, 1)


def figure() -> None:
    with office() as page:
        click(page, 0.8, 8)
        page.wait_for_selector("#budget h2")
        click(page, 5.1, 6.3)
        page.screenshot(path=DOCS / "figures" / "planner.png")


if __name__ == "__main__":
    figure() if sys.argv[1:] == ["figure"] else main()
