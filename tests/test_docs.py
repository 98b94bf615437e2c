"""The examples in the docs run, and their references are complete."""

import math
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import owcsim
import sweeps
from benchmarks import documents, reference
from support import ROOT
from sweeps.config.keys import kinds
from sweeps.config.loading import load_config
from sweeps.config.yamlfile import Document
from sweeps.planning.plan import plan
from sweeps.store.columns import RESULTS


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", ["README.md", *(f"docs/{name}.md" for name in ("tutorial", "rooms", "motion", "api", "plots", "paper"))]
)
def test_examples(cli, no_figures, page):
    """`ui` and `submit` need servers and have tests of their own. Here they are only checked."""
    commands = 0
    for language, text in blocks(page):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif 'executor="ray"' in text:
            continue  # It has the test below.
        elif language == "python":
            Path("example.py").write_text(text)
            runpy.run_path("example.py")
        elif language == "bash":
            for _, *words in (shlex.split(line) for line in text.splitlines()):
                extra = {"ui": ["--help"], "submit": ["--dry-run"]}.get(words[0], [])
                status, _, err = cli(*words, *extra, *(["--executor=inline"] if words[:2] == ["run", "rooms"] else []))
                warnings = [line for line in err.splitlines() if "Warning" in line]
                # The paper's detector is so large that its narrowest spots rightly get this warning.
                warnings = [line for line in warnings if "receiver.aperture=disc" not in line]
                if page == "docs/paper.md":  # It counts the paper's grid on purpose.
                    warnings = [line for line in warnings if "grid.sampling=area" not in line]
                assert status == 0 and not warnings, (words, err)
                commands += 1
    assert commands


@pytest.mark.slow
def test_functions_from_a_notebook_are_swept_on_ray(tmp_path):
    """Read from standard input, the functions have no file, as in a notebook."""
    (text,) = (text for _, text in blocks("docs/api.md") if 'executor="ray"' in text)
    done = subprocess.run([sys.executable, "-"], input=text, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sweep = sweeps.load(tmp_path / "runs" / "coarse")
    assert sweep.manifest["executor"] == "ray"
    assert sweep.summary["evaluations"].to_list() == [40, 16, 80]
    assert sweep.summary["method"][0].startswith("search(every=2)@")
    for height_m, divergence_deg, spot_m in sweep.results.select("height_m", "divergence_deg", "spot_m").rows():
        assert spot_m == (3 - height_m) * math.radians(divergence_deg)

    here = {}
    exec(text.replace('executor="ray"', f'executor="inline", out={str(tmp_path / "here")!r}'), here)
    assert_frame_equal(here["sweep"].results, sweep.results, check_exact=True)


@pytest.mark.parametrize("page", ["docs/config.md", "docs/rooms.md", "docs/studies.md", "docs/design.md"])
def test_configs(page):
    (text,) = (text for language, text in blocks(page) if language == "yaml")
    assert plan(load_config(Document(text, page).data)[0])


def test_every_key_and_column_is_explained():
    for page, names in (("config.md", kinds()), ("results.md", RESULTS)):
        text = (ROOT / "docs" / page).read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


def test_the_tests_that_the_validation_page_names_exist():
    names = re.findall(r"`(test_\w+)`", (ROOT / "docs" / "validation.md").read_text())
    source = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    assert names and [name for name in names if f"def {name}(" not in source] == []


def test_the_generated_tables_are_up_to_date(tmp_path, monkeypatch):
    """If not, run `make reference`."""
    pages = list((ROOT / "docs").glob("*.md"))
    for page in pages:
        shutil.copy(page, tmp_path)
    monkeypatch.setattr(documents, "DOCS", tmp_path)
    reference.main()
    for page in pages:
        assert (tmp_path / page.name).read_text() == page.read_text()


@pytest.mark.slow
def test_the_site_has_the_python_reference_and_refuses_a_dead_link(tmp_path):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for name in ("README.md", "CONTRIBUTING.md", "CHANGELOG.md"):
        shutil.copy(ROOT / name, tmp_path)
    with (tmp_path / "docs" / "exact.md").open("a") as page:
        page.write("\n[one](model.md#no-such-heading), [two](no-such-page.md)\n")
    command = [sys.executable, "-m", "sphinx", "--quiet", "--fail-on-warning", "docs", "site"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and re.findall(r"WARNING.*?no-such-(\w+)", done.stderr) == ["heading", "page"]
    assert done.stderr.count("WARNING") == 2
    reference_page = (tmp_path / "site" / "reference.html").read_text()
    names = [f"{package.__name__}.{name}" for package in (owcsim, sweeps) for name in package.__all__ if name[0] != "_"]
    assert [name for name in names if f'id="{name}"' not in reference_page] == []
