"""Options side by side: the banks that all have, the words on them, and what is run again."""

import docx
import pandas as pd
import pytest
from support import DAY, MILLION, bank, command, item_table, run_and_load, write_files

from qis.errors import QisError
from qis.queries.compare import compare
from qis.report.differences import describe_differences
from qis.rules.scenario import load_scenario
from qis.stages.run import Request

# In millions. With market RWA of 1,000 the plain bank's MRC goes from 8.5% of 10,000 = 850 to 8.5%
# of 11,200 = 952. The shock adds 8.5% of 300 = 25.5 in Sweden. C has no country, so the shock
# cannot tell whether it applies.
MARKET = {"rwa.market.current": 1000, "rwa.market.revised": 1000}
BANKS = {
    "A": bank(MARKET | {"country": "SE", "name": "=Alpha <b>"}),
    "B": bank(MARKET | {"country": "DE", "capital.cet1": 700, "capital.tier1": 900}),
    "C": bank(MARKET),
}
SHOCK = """extends = "basel3"
[shocks.frtb]
on = "market"
multiply = 1.3
banks = "country == 'SE'"
from_year = 2030
"""


def a_study(folder):
    return write_files(folder, {"inbox/a.csv": item_table(BANKS), "frtb.toml": SHOCK})


def compared(study, *scenarios):
    return compare(study, Request(scenarios=scenarios), study.parent / "out", None)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    study = a_study(tmp_path_factory.mktemp("compare") / "study")
    said = command("compare", study, "basel3", "frtb.toml", "--out", study.parent / "out")
    assert "the same 2 banks. That leaves out 1 bank that only some options have." in said
    return study.parent / "out"


def of_all_banks(out, table):
    return pd.read_parquet(out / f"{table}.parquet").query("bank_group == 'All banks'")


@pytest.mark.slow
def test_options_are_measured_on_the_banks_that_all_have(out):
    options = of_all_banks(out, "options")
    assert options["scenario"].tolist() == ["basel3", "frtb"]
    assert options["n_banks"].tolist() == [2, 2]
    assert options["n_not_in_all"].tolist() == [1, 0]
    assert (options["amount"] / MILLION).tolist() == pytest.approx([204, 229.5])
    assert options["impact_pct"].tolist() == pytest.approx([12, 13.5])  # over 1,700
    # B lacks 7% of 11,200 - 700 = 84 in CET1, which is more than its 952 - 900 in Tier 1.
    assert (options["mda_shortfall"] / MILLION).tolist() == pytest.approx([84, 84])


@pytest.mark.slow
def test_a_path_that_ends_early_keeps_its_last_figures(out):
    path = of_all_banks(out, "options_path").set_index(["scenario", "year"])["impact_pct"]
    assert path["basel3"].index.tolist() == list(range(2023, 2031))  # its own ends in 2028
    assert path["basel3"].tolist() == pytest.approx([12] * 8)
    assert path["frtb"].tolist() == pytest.approx([12] * 7 + [13.5])


@pytest.mark.slow
def test_the_note_names_who_loses_and_is_marked_as_confidential(out):
    page = (out / "note.html").read_text(encoding="utf-8")
    assert "frtb asks less capital of no bank, and more of 1 bank." in page
    assert "=Alpha &lt;b&gt;" in page
    assert "Sweden (1)" in page
    assert "Germany" not in page
    assert "Confidential." in page


@pytest.mark.slow
def test_the_note_in_word_has_the_same_table_and_the_same_mark(out):
    note = docx.Document(out / "note.docx")
    first_line = [cell.text for cell in note.tables[-5].rows[1].cells]
    assert first_line == ["Change in required Tier 1 capital, %", "12.0", "13.5"]
    assert "Confidential." in [line.text for line in note.sections[0].header.paragraphs]


@pytest.mark.parametrize(
    ("out", "template", "fault"),
    [("study/inbox", None, "is a part of the study"), ("out", "study/frtb.toml", "save it as")],
)
def test_a_wrong_folder_or_template_is_refused_before_any_run(tmp_path, out, template, fault):
    study, request = a_study(tmp_path / "study"), Request(scenarios=["basel3", "frtb.toml"])
    with pytest.raises(QisError, match=fault):
        compare(study, request, tmp_path / out, template and tmp_path / template)
    assert not (study / "results").exists()


@pytest.mark.slow
def test_only_what_is_not_up_to_date_is_run(tmp_path):
    study = a_study(tmp_path / "study")
    write_files(study, {"study.toml": "[disclosure]\npublic = true"})
    run_and_load(study, scenarios="basel3")
    assert compared(study, "basel3", "frtb.toml").ran == ["frtb"]
    assert "Confidential" not in (tmp_path / "out/note.html").read_text(encoding="utf-8")
    write_files(study, {"frtb.toml": SHOCK.replace("1.3", "1.4")})
    assert compared(study, "basel3", "frtb.toml").ran == ["frtb"]
    write_files(study, {"inbox/d.csv": item_table({"D": bank({"country": "FR"})}, DAY)})
    assert compared(study, "basel3", "frtb.toml").ran == ["basel3", "frtb"]


def test_one_scenario_is_no_comparison(tmp_path):
    with pytest.raises(QisError, match="two or more different scenarios"):
        compared(a_study(tmp_path / "study"), "basel3", "basel3")
    assert not (tmp_path / "study/results").exists()


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({}, "Its rules are the same as those of basel3."),
        (
            {"output_floor": {"level": 0.75}},
            "The final floor, as a share of standardised RWA: 75%, where it was 72.5%.",
        ),
        (
            {"both": {"risk": {"pillar2": True}}},
            "It adds this rule: The bank's Pillar 2 requirement counts.",
        ),
        (
            {"both": {"risk": {"pillar2": True}}, "output_floor": {"keep_relief": True}},
            "It adds 2 rules: The bank's Pillar 2 requirement counts. The transitional base stays for good.",
        ),
        (
            {"revised": {"leverage": {"minimum": 0.04}}},
            "Minimum Tier 1 capital over the exposure measure: 4% after the reform, where it was 3%.",
        ),
        (
            {"shocks": {"x": {"on": "cva", "multiply": 2}}},
            "It adds a shock. CVA: RWA times 2.",
        ),
    ],
)
def test_a_difference_is_said_in_words(changes, sentence):
    first = load_scenario("basel3")
    assert describe_differences(first, first.changed(changes, "the test")) == [sentence]
