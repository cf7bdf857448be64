"""The topic of docs/architecture.md, added to a copy of the package by its own files alone."""

import shutil
import subprocess
import sys
import urllib.request

import pandas as pd
import pytest
from manual import blocks
from support import DAY, MILLION, ROOT, bank, command, free_port, item_table, wait_for, write_files

from qis.capital.jurisdiction import jurisdiction_of
from qis.rules.scenario import load_scenario


@pytest.fixture
def extended(tmp_path):
    """A folder from which Python imports the package with the new topic."""
    for source, target in (("qis", "qis"), ("schemas", "qis/schemas"), ("flows", "qis/flows")):
        shutil.copytree(ROOT / source, tmp_path / "code" / target)
    files = {
        kind.partition("file=")[2].replace("schemas/", "qis/schemas/"): text
        for kind, text in blocks(ROOT / "docs/architecture.md")
        if "file=" in kind
    }
    assert not any((tmp_path / "code" / name).exists() for name in files)
    return write_files(tmp_path / "code", files)


@pytest.mark.slow
def test_a_new_topic_is_in_the_run_the_report_and_the_workbench(extended, tmp_path):
    files = {
        "inbox/banks.csv": item_table({"A": bank(), "B": bank()}),
        f"fossil/{DAY}/loans.csv": "bank_id,drawn\nA,300000000\nA,100000000\n",
    }
    study = write_files(tmp_path / "study", files)
    command("run", study, cwd=extended)
    results = study / f"results/{DAY}/basel3"
    banks = pd.read_parquet(results / "banks.parquet").set_index("bank_id")
    # 8.5% of a surcharge of 25% on 400 million, on top of the plain bank's 867 - 765
    assert banks["impact_fossil"].tolist() == pytest.approx([8.5 * MILLION, 0])
    assert banks["impact_total"].tolist() == pytest.approx([110.5 * MILLION, 102 * MILLION])
    report = (results / "report.html").read_text("utf-8")
    for words in ("Loans to fossil fuels", "The surcharge is on the drawn", "fossil.surcharge"):
        assert words in report

    (study / f"fossil/{DAY}/loans_more.csv").write_text("bank_id,drawn\nB,1\n")
    log, port = tmp_path / "review.log", free_port()
    review = [
        sys.executable,
        "-u",
        "-m",
        "qis",
        "review",
        study,
        "--no-browser",
        "--port",
        str(port),
    ]
    with log.open("w") as file, subprocess.Popen(review, cwd=extended, stdout=file) as server:
        try:
            address = wait_for(lambda: [w for w in log.read_text().split() if "http://" in w])[0]
            page = urllib.request.urlopen(f"{address}topic?name=fossil").read().decode()
        finally:
            server.kill()
    assert ">Fossil fuels</a>" in page and ">400.0<" in page
    assert f"Changed since the last run: fossil/{DAY}/loans_more.csv" in page


@pytest.mark.parametrize(
    ("scenario", "words"),
    [("basel3", "Basel Framework"), ("swiss2021", "as of August 2021. Revised"), ("swiss2025", "ordinance of 2025")],
)  # fmt: skip
def test_a_jurisdiction_describes_the_law_that_the_scenario_selects(scenario, words):
    assert words in jurisdiction_of(load_scenario(scenario)).describe()
