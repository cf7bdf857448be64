"""Every command in the docs is run as it is written. tests/flows/test_serve.py runs the services."""

import re
import shlex
import shutil
import subprocess
from datetime import date
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from manual import PAGES, blocks
from support import ROOT, write_files

from qis.cli import app

WITH_COMMANDS = [page for page in PAGES if "sh" in dict(blocks(page))]


def fill_in_the_template(page):
    """As the tutorial's reader does in Excel."""
    book = openpyxl.load_workbook("blank.xlsx")
    cells = re.findall(
        r"^\| ([\w ]+) \| `(.+)` \| (\w+) \| (.+) \|$", page.read_text("utf-8"), re.M
    )
    for sheet, code, heading, text in cells:
        rows = list(book[sheet].iter_rows())
        at = next(n for n, row in enumerate(rows) if row[1].value == code)
        headings = next(row for row in reversed(rows[:at]) if row[1].value == "Item code")
        typed = int(text) if text.isdigit() else date.fromisoformat(text) if "-" in text else text
        rows[at][[cell.value for cell in headings].index(heading)].value = typed
    book.save("mybank.xlsx")


def carry_out(line, page):
    program, *arguments = shlex.split(line)
    if program == "qis":
        assert not app(arguments, standalone_mode=False), line
    else:
        subprocess.run(line, shell=True, check=True)
    if line.startswith("qis template blank.xlsx"):
        fill_in_the_template(page)


@pytest.mark.parametrize("page", WITH_COMMANDS, ids=lambda page: str(page.relative_to(ROOT)))
def test_a_page_works_from_top_to_bottom(page, demo, tmp_path, monkeypatch, capsys):
    left_over = shutil.ignore_patterns("store", "results", "release", "final_releases")
    shutil.copytree(ROOT / "data", tmp_path / "data", ignore=left_over)
    if "qis-demo" in page.read_text(encoding="utf-8"):
        shutil.copytree(demo, tmp_path / "qis-demo")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for kind, text in blocks(page):
        if "file=" in kind:
            write_files(Path(), {kind.partition("file=")[2]: text})
        elif kind == "python":
            exec(text, {})
        elif kind == "text":
            assert [line for line in text.splitlines() if line not in printed] == [], printed
        elif kind == "sh":
            for line in text.splitlines():
                carry_out(line, page)
            printed = capsys.readouterr().out


@pytest.mark.long
def test_the_readmes_comparison_gives_its_chart_on_the_real_filings(pillar3, tmp_path, monkeypatch):
    readme = ROOT / "README.md"
    shutil.copytree(ROOT / "data/scenarios", tmp_path / "data/scenarios")
    shutil.copytree(pillar3, tmp_path / "STUDY")
    monkeypatch.chdir(tmp_path)
    carry_out(dict(blocks(readme))["sh filings"].strip(), readme)
    options = pd.read_parquet("options/options.parquet").query("bank_group == 'All banks'")
    stated = re.findall(r"by ([\d.]+)%", re.search(r'alt="(.*)"', readme.read_text("utf-8"))[1])
    assert [f"{impact:.1f}" for impact in options["impact_pct"]] == stated


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_no_command_stands_outside_a_block_that_is_run(page):
    assert re.findall(r"^    (?:qis|dask) .*", page.read_text(encoding="utf-8"), re.M) == []
