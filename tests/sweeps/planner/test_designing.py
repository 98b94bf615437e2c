"""How a search from the page ends when something goes wrong."""

import shutil
import sys

import pytest

from support import wait_for
from sweeps.errors import InputError
from sweeps.planner.designing import Designing
from sweeps.planner.reading import Source, read

pytestmark = pytest.mark.slow

CUPBOARD = """
room: {length_m: 1, width_m: 1}
array: {size: 2}
heights_m: 1
divergences_deg: 20
require: {coverage_pct: 50}
design: {max_access_points: 1}
"""


@pytest.fixture
def search(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "room.yaml"

    def to_its_end(take):
        designing = Designing(read(Source(CUPBOARD, path, frozenset())), path, tmp_path, take)
        wait_for(lambda: designing.standing["state"] != "running", 400)
        return designing.standing

    return to_its_end


def test_an_answer_that_cannot_be_taken_is_kept_and_never_passes_for_the_next(search, tmp_path, monkeypatch):
    def refuse(changes):
        raise InputError("array.sise: unknown key")

    standing = search(refuse)
    assert standing["state"] == "failed" and standing["lines"][1] == "array.sise: unknown key"
    assert "runs/room-design/best.yaml" in standing["lines"][0]
    assert (tmp_path / "runs" / "room-design" / "best.yaml").exists()

    taken = []
    monkeypatch.setattr(sys, "executable", shutil.which("false"))  # It ends as a design that falls short does.
    standing = search(taken.append)
    assert standing["state"] == "failed" and "ended with status 1" in standing["lines"][0]
    assert taken == []


def test_a_search_that_takes_too_long_names_the_limit(search, monkeypatch):
    monkeypatch.setattr("sweeps.planner.designing.MOST_DESIGN_S", 0.006)
    taken = []
    standing = search(taken.append)
    assert standing["state"] == "stopped" and "limit of 0.0001 minutes" in standing["lines"][0]
    assert taken == []
