"""In a real browser: decisions that lapse, contradict each other, or name a currency."""

import pytest
from support import DAY, bank, item_table, write_files
from workbench import Tab, workbench

import qis

pytestmark = pytest.mark.slow

TYPED = f"""bank_id,reference_date,action,item,value,rule,file,reason
TYPED,{DAY},set,capital.tier1,1600,,typed.csv,Letter
TWO,{DAY},pin,,,,two_a.csv,The second was withdrawn
BOOK,{DAY},waive,,,book_differs,,Known
"""


def sent(name, changes=None):
    return item_table({name: bank(changes)})


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    files = {
        "inbox/typed.csv": sent("TYPED"),
        "inbox/gap.csv": sent("GAP", {"filed.tier1": 1560}),
        "inbox/lei.csv": sent("LEI", {"currency": "RON"}),
        "inbox/two_a.csv": sent("TWO"),
        "inbox/two_b.csv": sent("TWO", {"capital.tier1": 1510}),
        "inbox/book.csv": sent("BOOK"),
        f"exposures/{DAY}/b.csv": "bank_id,exposure_id,exposure_class,drawn\nBOOK,1,corporate,9e9\n",
        f"crypto/{DAY}/assets.csv": "asset\nbtc\n",
        f"crypto/{DAY}/positions.csv": "bank_id,asset,value\nBOOK,btc,1e6\n",
        "fx_rates.csv": f"currency,reference_date,rate\nRON,{DAY},0.2\n",
        "corrections.csv": TYPED,
    }
    study = write_files(tmp_path_factory.mktemp("lapses") / "study", files)
    qis.run_study(study, report=False)
    with workbench(study) as address:
        yield study, address


@pytest.fixture
def tab(served, browser):
    return Tab(browser, served[1])


def refusal(tab, bank_id, **fields):
    tab.open(f"bank?id={bank_id}").fill(reason="Why", **fields)
    tab.click("#preview")
    assert not tab.all("#save")
    return tab.text("main")


def test_what_contradicts_or_repeats_a_typed_row_is_refused(served, tab):
    said = refusal(tab, "TYPED", action="set", item="capital.tier1", value="1700")
    assert "cell C2 of corrections.csv already decides this" in said
    assert "already decides this" in refusal(tab, "TWO", action="pin", file="inbox/two_a.csv")
    assert "is pinned too" in refusal(tab, "TWO", action="pin", file="inbox/two_b.csv")
    assert (served[0] / "corrections.csv").read_text() == TYPED


def test_the_value_field_names_the_currency_and_unit_and_takes_no_other(tab):
    tab.open("bank?id=LEI").fill(action="set")
    assert "RON, in units of 1,000,000" in tab.text(".decide")
    fields = {"action": "set", "item": "capital.tier1"}
    assert "files in RON" in refusal(tab, "LEI", **fields, value="EUR 90000000000")
    assert "in units of 1,000,000" in refusal(tab, "LEI", **fields, value="RON 1600000000")


def test_the_preview_says_what_only_a_rerun_can_tell(tab):
    tab.open("bank?id=BOOK").fill(action="set", item="capital.tier1", value="1600", reason="Why")
    tab.click("#preview")
    assert "Cryptoassets" in tab.text(".alert") and "Only a rerun" in tab.text(".alert")


def test_a_waiver_is_tied_when_saved_and_can_be_made_anew_and_undone(served, tab):
    """The file is overwritten before any run has seen the waiver."""
    study, _ = served

    def waive():
        tab.open("queue?rule=tier1_differs").tick("GAP")
        tab.decide(action="waive", reason="Rounding")
        assert not tab.open("queue?rule=tier1_differs").all("[name=id]")

    waive()
    write_files(study, {"inbox/gap.csv": sent("GAP", {"filed.tier1": 2010})})
    qis.run_study(study, report=False)
    said = tab.open("decisions").text(".lapse")
    assert "Lapsed: filed.tier1 was EUR 1,560,000,000 and is now EUR 2,010,000,000" in said
    waive()
    assert len(tab.open("decisions").all(".lapse")) == 1
    tab.tick("tier1_differs")
    tab.click("#undo")
    assert len(tab.open("queue?rule=tier1_differs").all("[name=id]")) == 1


@pytest.mark.long
def test_a_typed_correction_that_has_lapsed_is_decided_anew_from_its_finding(served, tab):
    study, _ = served
    write_files(study, {"inbox/typed.csv": sent("TYPED", {"capital.tier1": 1550})})
    qis.run_study(study, report=False)
    tab.open("queue?rule=correction_lapsed&q=TYPED").follow("correction_lapsed")
    assert "capital.tier1 was 1,500 and is now 1,550" in tab.text("main")
    tab.decide(reason="Letter")
    assert not tab.open("queue?rule=correction_lapsed&q=TYPED").all("[name=id]")
    qis.run_study(study, report=False)
    banks = qis.load_table(study, "banks").set_index("bank_id")
    assert banks.loc["TYPED", "capital_tier1"] == 1600e6


def test_an_undone_waiver_on_a_book_stops_counting_at_once(served, tab):
    assert not tab.open("queue?rule=book_differs").all("[name=id]")
    write_files(served[0], {"corrections.csv": TYPED[: TYPED.index("BOOK")]})
    assert tab.open("queue?rule=book_differs").all("[name=id]")
