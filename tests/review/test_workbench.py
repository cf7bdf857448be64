"""The real server, and a real browser."""

import io
import re
import shutil

import openpyxl
import pandas as pd
import pytest
from selenium.webdriver import Keys
from support import (
    DAY,
    as_csv,
    bank,
    item_table,
    same_tables,
    wait_for,
    write_files,
    xlsx,
)
from workbench import Tab, client_of, ids, workbench

import qis
from qis.errors import QisError
from qis.study.corrections_file import CorrectionsFile
from qis.study.study import Study

pytestmark = pytest.mark.slow

HOSTILE = "=<script>alert(1)</script>"
BY_HAND = 'bank_id;action;reason;Mein Vermerk\r\nGONE;exclude;"Für immer; ja";x\r\n'.encode(
    "cp1252"
)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """Each bank's MRC goes from 765 to 867 million. SLIP's to 952, in millions, as it did not say."""
    banks = {"A": bank({"name": HOSTILE}), "GONE": bank(), "ODD": bank({"capital.cet1": 1600})}
    banks |= {"=SLIP": bank({"unit": 1, "rwa.credit_sa.revised": 10_000, "name": "Slip Bank"})}
    banks["ODD"]["unit"] = 1e4
    files = {
        "inbox/now.csv": item_table(banks),
        "inbox/last.csv": item_table(
            {name: bank() for name in ("A", "GONE", "=SLIP")}, "2020-12-31"
        ),
        "register.csv": "bank_id,name\nA,\nGONE,\nODD,\n=SLIP,\nLATE,Late Bank",
        "corrections.csv": BY_HAND,
    }
    study = write_files(tmp_path_factory.mktemp("review") / "study", files)
    with workbench(study) as address, client_of(address) as client:
        yield study, client


def test_only_this_machines_browser_with_the_token_gets_in(small):
    _, client = small
    root = client.base_url.copy_with(path="/")
    refused = [
        client.get(root),
        client.get(root.join("guess/queue")),
        client.get("", headers={"Host": "example.org"}),
        client.post("rerun", headers={"Origin": "http://example.org"}),
        client.post("rerun", headers={"Origin": "null"}),
    ]
    assert {(answer.status_code, "SLIP" in answer.text) for answer in refused} == {(403, False)}
    assert "default-src 'none'" in client.get("").headers["content-security-policy"]


def test_every_page_shows_the_round_and_keeps_text_as_text(small):
    _, client = small
    first = client.get("").text
    assert all(words in first for words in ("+13.33%", "Slip Bank", "=SLIP", "Late Bank", "1 of 4"))
    finding = client.get("finding", params={"id": ids(client.get("queue?q=slip"))[0]}).text
    assert 'class="fault"' in finding and "Proposed unit: 1,000,000" in finding
    for path in ("banks?q=script", "bank?id=A", "explain?bank=A&figure=mrc_revised"):
        assert "&lt;script&gt;alert" in (page := client.get(path).text) and HOSTILE not in page
    assert "867,000,000" in page and "inbox/now.csv" in page
    assert openpyxl.load_workbook(io.BytesIO(client.get("feedback?id=A").content))["Findings"]
    for path in (
        "bank?id=../x",
        "finding?id=1",
        "explain?figure=x",
        "what-if.json?output_floor.level=7",
    ):
        assert client.get(path).status_code == 400


def test_just_the_findings_with_a_proposal_are_ticked(small, browser):
    tab = Tab(browser, str(small[1].base_url)).open("queue")
    tab.find("[data-all]").click()
    tab.find("#tick-proposed").click()
    ticked = tab.all("tr:has(:checked)")
    assert ticked == tab.all("tr:has(.proposal)") and 0 < len(ticked) < len(tab.all("[name=id]"))


def test_a_decision_is_shown_saved_and_undone_beside_what_was_typed_by_hand(small):
    study, client = small
    form = {
        "id": ids(client.get("queue?q=slip&severity=error")),
        "action": "unit",
        "reason": "=1+1 Łódź",
    }
    assert "+18.89%" in client.post("preview", data=form).text  # (102 + 187) / 1,530
    other = client.post("preview", data=form | {"value": "1000"}).text
    assert "points to a unit of 1,000,000 instead" in other
    assert (study / "corrections.csv").read_bytes() == BY_HAND
    assert "Give a reason" in client.post("decide", data=form | {"reason": " "}).text
    assert client.post("decide", data=form).status_code == 303
    lines = (study / "corrections.csv").read_text("cp1252").splitlines()
    assert lines[1] == 'GONE;exclude;"Für immer; ja";x'
    assert re.fullmatch(
        rf" =SLIP;unit;'=1\+1 <U\+0141>.+;;{DAY};;1000000;;inbox/now.csv;.+;20.+", lines[2]
    )
    assert "+18.89%" in client.get("").text and not ids(client.get("queue?q=slip&severity=error"))
    assert "=1+1 Łódź" in client.get("decisions").text
    client.post("undo", data={"id": ids(client.get("decisions"))})
    assert (study / "corrections.csv").read_text("cp1252").splitlines() == lines[:2]
    assert "+13.33%" in client.get("").text


def test_a_slider_moves_the_headline_and_is_saved_as_a_scenario(small, browser):
    study, client = small
    browser.get(f"{client.base_url}what-if")
    browser.find_element("name", "revised.risk.tier1_minimum").send_keys(Keys.RIGHT * 4)
    headline = browser.find_element("css selector", "dd")
    wait_for(lambda: headline.text == "+26.67%", 20)  # 9.5% of 10,200 against 765
    assert browser.find_element("css selector", "dt").text.endswith("on 1 banks")
    browser.find_element("name", "output_floor.level").send_keys(Keys.LEFT * 20)
    browser.find_element("name", "name").send_keys("higher", Keys.ENTER)
    wait_for((study / "higher.toml").exists, 20)
    qis.run_study(study, scenarios="higher.toml", report=False)
    impact = qis.load_table(study, "impact", scenario="higher").query("component == 'total'")
    assert impact["impact_pct"].iloc[0] == pytest.approx(100 * (969 / 765 - 1))


def test_corrections_in_a_workbook_stay_one(tmp_path):
    rows = [["bank_id", "action", "reason"], ["A", "exclude", "By hand"]]
    write_files(tmp_path, {"corrections.xlsx": xlsx({"Mine": rows}), "study.toml": ""})
    file = CorrectionsFile.of(Study.at(tmp_path))
    added = file.edited([{"bank_id": "=B", "action": "unit", "value": "1000", "reason": "=1"}])
    assert [(c.bank_id, c.what) for c in added.read()][1] == ("=B", "set the unit to 1000")
    assert added.edited(undone=added.read()[1:]).read() == file.read()
    with pytest.raises(QisError, match="already decides"):
        file.edited([{"bank_id": "A", "action": "exclude", "reason": "Again"}])


@pytest.mark.long
def test_clearing_the_real_filings_wrong_scales_gives_what_the_command_line_gives(
    pillar3, browser, tmp_path
):
    study, other = (shutil.copytree(pillar3, tmp_path / name) for name in ("study", "other"))
    (study / "results/2025-12-31/crr3/report.html").unlink(missing_ok=True)

    with workbench(study) as address:
        tab = Tab(browser, address)
        for search, unit in (("proposed", ""), ("", "1000")):
            tab.open("queue?rule=scale_too_small").tick(search)
            foreseen = tab.decide(value=unit, reason="Scale")
        assert "scale_too_small" not in tab.open("queue").text()
        tab.run_again()
        assert f"to {foreseen}" in tab.text()
        assert "Changed since" not in tab.text() and not browser.get_log("browser")
    decided = pd.read_csv(study / "corrections.csv", dtype=str).fillna("").iloc[:, :8]
    assert len(decided) >= 20
    write_files(other, {"corrections.csv": as_csv([list(decided), *decided.to_numpy()])})
    (folder,) = qis.run_study(other, scenarios="crr3", report=False)
    same_tables(folder, study / folder.relative_to(other))


@pytest.mark.parametrize(("old", "was"), [("1,50%", 0.015), ("0.015", 0.015), ("0", 0)])
def test_a_typed_number_means_the_same_in_any_file(tmp_path, old, was):
    typed = f"bank_id;action;item;value;reason\nA;set;pillar2.total;{old};Letter"
    file = CorrectionsFile.of(
        Study.at(write_files(tmp_path, {"corrections.csv": typed, "inbox/a": ""}))
    )
    row = {
        "bank_id": "B",
        "reference_date": DAY,
        "action": "set",
        "item": "capital.cet1",
        "reason": "x",
    }
    for text, number in {"0.25": 0.25, "0,25": 0.25, "1,250.5": 1250.5, "45000": 45_000}.items():
        values = [c.value.number for c in file.edited([row | {"value": text}]).read()]
        assert values == pytest.approx([was, number])
    with pytest.raises(QisError, match=r"45\.000 may have decimals or thousands"):
        file.edited([row | {"value": "45.000"}])
    with pytest.raises(QisError, match=r"^This cannot be saved: 'much' is not a number"):
        file.edited([row | {"value": "much"}])
