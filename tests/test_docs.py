"""Every example in the README, the docs and examples/ runs, and every link leads somewhere."""

import inspect
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import srm_fast as srm
from srm_fast._cli.commands import app, read_environment
from srm_fast._cli.demo import first_price_log, trial_log

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: These logs are not in the repository, and the demo has a test of its own.
NOT_RUN = {"ads.csv", "timber.csv", "procurement.csv", "milk.csv", "demo"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty folder, but for the log that the docs call bids.csv."""
    monkeypatch.chdir(tmp_path)
    first_price_log(20_000).write_csv("bids.csv")
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks(page, folder, capsys):
    """Blocks of one page run in order. Shell lines other than srm-fast's are what CI itself runs."""
    names, said = {"__name__": "docs"}, ""
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S):
        if language == "python":
            exec(block, names)
        elif language == "json":
            (folder / "environment.json").write_text(block)
            assert read_environment(folder / "environment.json").environment.n == len(
                json.loads(block)["bidders"]
            )
        elif language == "sh":
            for words in (
                shlex.split(line, comments=True) for line in block.replace("\\\n", "").splitlines()
            ):
                if "trial.csv" in words:  # as the demo makes it
                    trial_log(pl.read_csv("outcomes.csv")).write_csv("trial.csv")
                if words[:1] == ["srm-fast"] and NOT_RUN.isdisjoint(words):
                    assert not app(words[1:], standalone_mode=False)
            said = capsys.readouterr().out
        elif language == "text":  # what the last commands printed, give or take the figures
            assert re.sub(r"[\d\s]+", "", block) in re.sub(r"[\d\s]+", "", said)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("ad_slots", "Earned"),
        ("refuted_forecast", "Decision: stop"),
        ("publisher_floors", "Decision: adopt"),
        ("combinatorial_sale", "wins"),
        ("video_breaks", "Settled"),
        pytest.param("beyond_floors", "the optimum", marks=pytest.mark.slow),
    ],
)
def test_examples(name, expected, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ, capture_output=True, text=True, check=True)
    assert expected in done.stdout


@pytest.mark.parametrize(
    "module", [srm, srm.logs, srm.plot, srm.dask, srm.theory], ids=lambda module: module.__name__
)
def test_every_public_name_has_a_full_docstring(module):
    for name in module.__all__:
        own = getattr(module, name)
        keys = [key for key in vars(own) if not key.startswith("_")] if inspect.isclass(own) else []
        members = [getattr(own, key, None) for key in keys]
        for item in [own, *(m for m in members if callable(m) or isinstance(m, property))]:
            text = inspect.getdoc(item)
            assert text, (name, item)
            if inspect.isfunction(item) or inspect.ismethod(item):
                signature = inspect.signature(item)
                assert set(signature.parameters) - {"self"} == described(text, "Parameters"), item
                assert bool(described(text, "Returns")) == (signature.return_annotation != "None"), item


def described(docstring, heading):
    """The words that head the entries in one section of a docstring."""
    section = re.search(rf"^{heading}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", docstring, re.M | re.S)
    return set(re.findall(r"\w+", " ".join(re.findall(r"^\S.*", section[1], re.M)))) if section else set()
