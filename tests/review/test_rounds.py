"""Dates and scenarios in the workbench: switching, running, and what other runs leave behind."""

import shutil

import pytest
from support import DAY, bank, item_table, write_files
from workbench import Tab, client_of, workbench

import qis

pytestmark = pytest.mark.slow

EARLIER = "2020-12-31"
DAMAGED = b"PK\x03\x04 and no more"
HIGHER = 'extends = "basel3"\nrevised.risk.tier1_minimum = 0.07'


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """MRC goes from 765 to 867 million, or to 969 at 9.5%. A year earlier it went to 952."""
    files = {
        "inbox/A.csv": item_table({"A": bank({"name": "Crédit Agricole S.A."})}),
        "inbox/B.csv": item_table({"B": bank({"name": "Münchener Bank Łódź"})}),
        "inbox/last.csv": item_table({"A": bank({"rwa.credit_sa.revised": 10_000})}, EARLIER),
        f"inbox/{DAY}/BROKEN.xlsx": DAMAGED,
        f"inbox/{EARLIER}/LATE.xlsx": DAMAGED + b".",
        "inbox/return.csv": item_table({"UNDATED": bank()}, "some day"),
        "inbox/scan.xlsx": DAMAGED + b"..",
        "register.csv": "bank_id\nA\nB\nBROKEN\nLATE\nUNDATED",
        "higher rate.toml": HIGHER,
    }
    study = write_files(tmp_path_factory.mktemp("rounds") / "study", files)
    qis.run_study(study, scenarios=["basel3", "higher rate.toml"], report=False)
    with workbench(study) as address:
        yield study, address


@pytest.fixture
def tab(served, browser):
    return Tab(browser, served[1])


def switch(tab, name):
    with tab.leaving():
        tab.fill(round=name)


def test_every_finding_has_a_page_also_without_a_bank(tab):
    links = [a.get_attribute("href") for a in tab.open("queue").all("a[href^=finding]")]
    assert len(links) >= 4
    for link in links:
        tab.browser.get(link)
        assert tab.text("h1").startswith(("Error: ", "Warning: "))


def test_a_bank_whose_file_is_unusable_has_sent(tab):
    tab.open()
    assert [cell.text for cell in tab.all("#unusable small")] == ["BROKEN", "UNDATED"]
    assert "BROKEN.xlsx: The file is damaged" in tab.text("#unusable")
    assert tab.text("#not-sent").split() == ["LATE"]  # its damaged file is last year's
    assert "1 unusable file names no bank" in tab.text()


def test_the_search_ignores_accents_case_and_punctuation(tab):
    sought = {"Credit Agricole": "A", "CRÉDIT-agricole sa": "A", "muenchener lodz": "B"}
    for words, found in (sought | {"Munchener": "B", "credit lodz": ""}).items():
        tab.open("banks").fill(q=words)
        tab.click("[role=search] button")
        assert "".join(cell.text for cell in tab.all("td:first-child small")) == found


def test_options_stand_side_by_side(tab):
    tab.open().follow("Options")
    assert [figure.text for figure in tab.all("dd")] == ["+13.3%", "+26.7%"]
    assert "Crédit Agricole" in tab.text() and tab.all("figure svg")
    tab.find("[name=beside]").click()
    tab.click("#compare")
    assert not tab.all("dd")


def test_the_switch_keeps_the_page_and_back_returns_to_the_round_before(tab):
    switch(tab.open("banks"), f"{DAY}/higher rate")
    assert tab.text("h1") == "Banks" and "+26.67%" in tab.text("main")
    assert "+13.33%" in client_of(tab.address).get("banks").text
    tab.browser.back()
    assert "+13.33%" in tab.text("main")
    assert tab.find("[name=round]").get_attribute("value") == f"{DAY}/basel3"


def test_a_double_click_runs_the_round_shown_once_and_leaves_other_tabs_alone(served, tab):
    study, address = served
    switch(tab.open(), f"{EARLIER}/basel3")
    assert "has not been run" in tab.text()
    tab.double_click("#rerun")
    assert not tab.text(".alert")
    tab.wait_for_the_run()
    assert tab.text("dd") == "+24.44%" and "This is the first run" in tab.text()
    with client_of(address) as client:
        assert [client.post(f"{EARLIER}/basel3/rerun").status_code for _ in "12"] == [303, 303]
        assert client.post("rerun").status_code == 409  # another round's is no double click
    tab.open().wait_for_the_run()
    assert tab.text("dd") == "+13.33%" and "This is the first run" in tab.text()
    assert [path.name for path in (study / "results" / EARLIER).glob("[!.]*")] == ["basel3"]


def test_a_wrong_address_is_refused_on_a_page(served):
    with client_of(served[1]) as client:
        for path in ("nothing", "decide", f"{DAY}/crr9/", "1999-12-31/basel3/", "switch?round=/"):
            answer = client.get(path)
            assert answer.is_client_error and "That is not possible" in answer.text, path


def test_a_round_opens_after_its_file_was_replaced_and_another_scenario_run(
    served, browser, tmp_path
):
    study = shutil.copytree(served[0], tmp_path / "study")
    files = {f"inbox/{name}.csv": item_table({name: bank({"capital.cet1": 1300})}) for name in "AB"}
    write_files(study, files | {"corrections.csv": "bank_id,action,reason\nB,exclude,Merged"})
    qis.run_study(study, scenarios="higher rate.toml", report=False)
    with workbench(study) as address:
        tab = Tab(browser, address).open()
        assert tab.text("dd") == "+13.33%" and "1 of 2" in tab.text()
        assert "inbox/A.csv" in tab.text(".notice")
        assert "differ in corrections.csv, inbox/A.csv" in tab.open("options").text("main")
        assert not tab.all("dd")


def test_the_round_opens_before_the_first_submission(browser, tmp_path):
    study = write_files(
        tmp_path / "study", {"study.toml": "", "register.csv": "bank_id,name\nA,First Bank"}
    )
    (study / "inbox").mkdir()
    with workbench(study) as address:
        tab = Tab(browser, address).open()
        assert "First Bank" in tab.text() and not tab.text(".alert")
        write_files(study, {"inbox/A.xlsx": DAMAGED})
        tab.run_again()
        assert "A.xlsx: The file is damaged" in tab.text(".alert")
        gaps = bank({"capital.tier1": None, "capital.cet1": None, "rwa.credit_sa.revised": None})
        write_files(study, {"inbox/A.csv": item_table({"A": bank(), "B": gaps})})
        (study / "register.csv").unlink()
        tab.run_again()
        assert tab.text("dd") == "+13.33%" and "add up to 2 for 1 bank." in tab.text()
        assert "unknown without a register" in tab.text() and "have not sent" not in tab.text()


def test_an_unexpected_fault_is_reported_as_qis_own(served, browser, tmp_path, monkeypatch):
    bug = "import qis.review.overview as page\npage.bank_list = lambda *_: {}['a figure']"
    write_files(tmp_path, {"sitecustomize.py": bug})
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with workbench(served[0], may_fail=True) as address:
        tab = Tab(browser, address).open("banks")
        assert "fault in qis itself" in tab.text(".alert")
        assert "KeyError at" in tab.text() and "a figure" not in tab.text()
        tab.follow("Round")
        assert tab.text("dd") == "+13.33%"
