"""A question from its finding to its closing, in a real browser."""

import io

import openpyxl
import pytest
from support import bank, item_table, write_files
from workbench import Tab, answered, client_of, workbench

pytestmark = pytest.mark.slow

HOSTILE = "=<script>alert(1)</script>"


@pytest.mark.long
def test_a_question_is_asked_answered_and_closed_by_a_resubmission(tmp_path, browser):
    faulty = bank({"capital.cet1": 1600})
    files = {f"inbox/{name}.csv": item_table({name: faulty}) for name in ("ALPHA", "BETA")}
    study = write_files(tmp_path / "study", files | {"inbox/c.csv": item_table({"C": bank()})})
    with workbench(study, login="anna") as address, client_of(address) as client:
        tab = Tab(browser, address).open("queue")
        tab.tick("cet1_above_tier1")
        tab.click("#ask")
        tab.fill(question=HOSTILE, remark="We distrust them")
        tab.double_click("#save")
        assert "2 open, of which 0 overdue" in tab.text() and "anna" in tab.text(".questions")

        tab.tick("BETA")
        tab.fill(action="hand_over", owner="Ben")
        browser.execute_script("document.querySelector('[name=due]').value = '2001-01-31'")
        tab.click("#save")
        assert "1 overdue" in tab.open().text("#questions") and "Changed since" not in tab.text()
        assert "Ben\t2001-01-31\toverdue" in tab.text("#questions")

        sent = client.get("feedback?id=ALPHA").content  # before any rerun
        (row,) = list(openpyxl.load_workbook(io.BytesIO(sent))["Questions"].values)[5:]
        assert (row[1], row[3]) == ("ALPHA", HOSTILE)
        back = {"Re.xlsx": answered(sent, "<b>A slip</b>"), "cut.xlsx": sent[:500]}
        write_files(study / "replies", back)
        assert "<b>A slip</b>" in tab.open("queue?q=ALPHA").text(".findings")
        tab.follow("cet1_above_tier1")
        assert HOSTILE in tab.text(".questions") and "replies/Re.xlsx" in tab.text(".questions")
        assert "replies/cut.xlsx" in tab.open("questions").text(".unplaced")

        write_files(study, {"inbox/ALPHA.csv": item_table({"ALPHA": bank()})})
        tab.run_again()
        assert "Cleared by the resubmission" in tab.open("bank?id=ALPHA").text(".questions")
        tab.open("questions").tick("BETA")
        tab.fill(reason="By telephone")
        tab.click("#save")
        assert "0 open; 2 closed" in tab.text() and "By telephone (anna, " in tab.text()
        tab.tick("BETA")
        tab.fill(action="reopen")
        tab.click("#save")
        assert "1 open, of which 1 overdue" in tab.text() and not browser.get_log("browser")
