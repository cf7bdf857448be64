"""Two analysts and a reviewer take the real filings from their first errors to a final release."""

import json
import shutil
from contextlib import ExitStack, contextmanager

import openpyxl
import pandas as pd
import pytest
from support import command, wait_for, write_files
from workbench import Tab, answered, workbench

pytestmark = pytest.mark.long

ROUND = "2025-12-31/crr3"
SETTINGS = 'scenarios = ["crr3"]\n[review]\nsecond_person = true\n[disclosure]\npublic = true\n'
IN_MILLIONS = "529900SXEWPJ1MRRX537"  # files a Tier 1 capital of 4,277.49894046
IN_PER_CENT = "81560027D07F9BDB8436"  # files a systemic risk buffer of 0.734789
FILING = f"inbox/2025-12-31/{IN_MILLIONS}.CON.csv"


def result(study, table):
    return pd.read_parquet(study / f"results/{ROUND}/{table}.parquet")


def filing_in_euros(study):
    """The bank's filing with its amounts, and not its ratios, multiplied by a million."""
    filing = pd.read_csv(study / FILING, dtype=str)
    inputs = result(study, "inputs").query("file == @FILING")
    others = inputs.loc[inputs["unit"].isna(), "cell"].dropna()
    values = pd.to_numeric(filing["value"], errors="coerce")
    is_amount = values.notna() & ~("G" + (filing.index + 2).astype(str)).isin(others)
    filing.loc[is_amount, "value"] = (values * 1e6).map("{:.2f}".format)
    return filing.to_csv(index=False)


@contextmanager
def another_window(browser):
    first = browser.current_window_handle
    browser.switch_to.new_window("window")
    yield
    browser.close()
    browser.switch_to.window(first)


def download(tab, words, file):
    behaviour = {"behavior": "allow", "downloadPath": str(file.parent)}
    tab.browser.execute_cdp_cmd("Browser.setDownloadBehavior", behaviour)
    tab.browser.find_element("link text", words).click()
    wait_for(file.exists)
    return file


def test_a_team_takes_the_real_filings_to_a_final_release(pillar3, browser, tmp_path):
    study = write_files(shutil.copytree(pillar3, tmp_path / "study"), {"study.toml": SETTINGS})
    with ExitStack() as servers:
        anna, ben, reviewer = (
            Tab(browser, servers.enter_context(workbench(study, login=name)))
            for name in ("anna", "ben", "rita")
        )
        assert "scale_too_small" in anna.open().text()

        # Anna asks one bank about its unit, and takes the proposed units in the meantime.
        anna.open(f"queue?q={IN_MILLIONS}").follow("scale_too_small")
        anna.click("#ask")
        anna.fill(question="Are your amounts in millions?", remark="Looks careless")
        anna.click("#save")
        sent = download(anna, "Feedback workbook", tmp_path / f"{IN_MILLIONS}.xlsx")
        cells = str([list(sheet.values) for sheet in openpyxl.load_workbook(sent)])
        assert "Are your amounts in millions?" in cells and "careless" not in cells
        anna.open("queue?rule=scale_too_small").find("#tick-proposed").click()
        anna.fill(reason="As proposed")
        anna.click("#preview")
        # Between her preview and her saving, Ben saves on his own server.
        with another_window(browser):
            ben.open(f"queue?q={IN_PER_CENT}").follow("percent_for_fraction")
            ben.decide(value="0.734789%", reason="Filed in per cent")
        anna.click("#save")
        assert "Saved: set the unit" in anna.text(".confirmation")
        decided = pd.read_csv(study / "corrections.csv").set_index("bank_id")["decided_by"]
        assert (decided[IN_PER_CENT], decided[IN_MILLIONS]) == ("ben", "anna")
        ben.open().run_again()
        assert "1 open" in ben.text("#questions") and "under a correction" in ben.text("#questions")

        # The bank answers, and then resubmits under the same name.
        write_files(
            study, {"replies/RE your query.xlsx": answered(sent.read_bytes(), "Yes, sorry")}
        )
        assert "Yes, sorry" in ben.open().text("#questions") and "Changed since" not in ben.text()
        write_files(study, {FILING: filing_in_euros(study)})
        anna.open().run_again()
        assert f"Cleared by the resubmission {FILING}" in ben.open("questions").text()
        tier1 = result(study, "banks").set_index("bank_id")["capital_tier1"]
        assert tier1[IN_MILLIONS] == pytest.approx(4_277_498_940.46)  # Anna's unit has lapsed
        assert "lapsed" in ben.open("decisions").text().lower()

        refusal = command("release", study, "--final", status=1)
        assert "approv" in refusal and not (study / "release").exists()
        anna.open("decisions?show=proposed").tick("As proposed")
        anna.click("#review")
        assert "your own decision" in anna.text(".alert")
        headline = reviewer.open().text("dd")
        reviewer.open("decisions?show=proposed").tick()
        reviewer.click("#review")
        assert reviewer.text("dd") != reviewer.text("#after") == headline
        reviewer.click("#approve")
        assert "No decision waits for approval" in reviewer.text()

    command("release", study, "--final")
    applied = json.loads((study / f"results/{ROUND}/manifest.json").read_bytes())["corrections"]
    people = {row["bank_id"]: (row["decided_by"], row["approved_by"]) for row in applied}
    assert people == {bank: (name, "rita") for bank, name in decided.drop(IN_MILLIONS).items()}
    released = json.loads((study / f"release/{ROUND}/manifest.json").read_bytes())
    assert released["disclosure"]["final"]
    assert released["review"] == {"decisions": len(people), "approved": len(people)}
    impact = pd.read_parquet(study / f"release/{ROUND}/impact.parquet")
    total = impact.query("component == 'total'")["impact_pct"].iloc[0]
    assert total == pytest.approx(float(headline.replace("−", "-").rstrip("%")), abs=0.051)
