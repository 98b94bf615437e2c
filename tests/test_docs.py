"""The examples in the docs run, and their references are complete."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from benchmarks import documents, reference
from support import ROOT
from sweeps.config.keys import kinds
from sweeps.config.loading import load_config
from sweeps.config.yamlfile import Document
from sweeps.planning.plan import plan
from sweeps.store.columns import RESULTS


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(), re.S | re.M)


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md", "docs/api.md"])
def test_examples(cli, no_figures, page):
    """`ui` and `submit` need servers and have tests of their own. Here they are only checked."""
    commands = 0
    for language, text in blocks(page):
        if name := re.match(r"# (\w+\.\w+)\n", text):
            Path(name[1]).write_text(text)
        elif language == "python":
            Path("example.py").write_text(text)
            runpy.run_path("example.py")
        elif language == "bash":
            for _, *words in (shlex.split(line) for line in text.splitlines()):
                status, _, err = cli(*words, *{"ui": ["--help"], "submit": ["--dry-run"]}.get(words[0], []))
                assert status == 0 and "Warning" not in err, (words, err)
                commands += 1
    assert commands


@pytest.mark.parametrize("page", ["docs/config.md", "docs/studies.md"])
def test_configs(page):
    (text,) = (text for language, text in blocks(page) if language == "yaml")
    assert plan(load_config(Document(text, page).data)[0])


def test_every_key_and_column_is_explained():
    for page, names in (("config.md", kinds()), ("results.md", RESULTS)):
        text = (ROOT / "docs" / page).read_text()
        assert [name for name in names if f"`{name}`" not in text] == []


def test_the_generated_tables_are_up_to_date(tmp_path, monkeypatch):
    """If not, run `make reference`."""
    pages = list((ROOT / "docs").glob("*.md"))
    for page in pages:
        shutil.copy(page, tmp_path)
    monkeypatch.setattr(documents, "DOCS", tmp_path)
    reference.main()
    for page in pages:
        assert (tmp_path / page.name).read_text() == page.read_text()


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
