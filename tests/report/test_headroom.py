"""What users see of headroom, the path and MREL: in the terminal, the report and `explain`."""

import re

import pytest
from support import bank, command, item_table, run_and_load, write_files

import qis
from qis.report.canvas import inline
from qis.report.page import report_page
from qis.report.view import Grid
from qis.review.bank import bank_page
from qis.review.html import Form, html
from qis.review.rounds import Rounds
from qis.study.study import Study

WHOLE_STACK = "Pillar 1, each bank's Pillar 2 and all its buffers"
NEW_TABLES = ("headroom", "time_to_close", "path", "path_banks", "mrel", "tlac")
# In millions. 15.5% of RWA is 1,395 and then 1,581, against total capital of 1,500: 105 above the
# trigger, and then 81 below it. Half of 10% of CET1 is 70.
SHORT = {"capital.total": 1500, "pillar2.total": 0.05}
# TREA of 4,500 becomes 5,100, of which 24% is 1,224.
MREL = {"mrel.eligible": 1200, "mrel.rwa": 4500, "mrel.rate.rwa": 0.24}
BANKS = {
    "ASSUMED": bank(SHORT | MREL | {"country": "DK"}),
    "OWN": bank(SHORT | {"profit": 324, "country": "DK", "name": "<b>Own</b> $x$"}),
    "LOSS": bank(SHORT | {"profit": -5}),
    "SOUND": bank(),
    "NO_LEVERAGE": bank(
        MREL | {"leverage.exposure.current": None, "leverage.exposure.revised": None}
    ),
}
GROUPS = """
groups.Danish = "country == 'DK'"
tables.path.groups = ["Danish"]
tables.headroom.groups = ["Danish"]
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    files = {"inbox/a.csv": item_table(BANKS), "definitions/own.toml": GROUPS}
    folder = write_files(tmp_path_factory.mktemp("headroom"), files)
    output = command("run", folder, "--scenario", "crr3_actual", "--no-report")
    return write_files(folder, {"output.txt": output})


def page_of(study, without=()):
    results = Study.at(study).results()
    with results.definitions.in_force():
        frames = {name: results.table(name) for name in results.names if name not in without}
        return report_page(frames, results.manifest)


def test_a_run_says_what_it_counts_and_who_falls_short(study):
    lines = (study / "output.txt").read_text("utf-8").splitlines()
    assert {
        f"Requirements counted: {WHOLE_STACK}.",
        "Below the MDA trigger, of 4 banks: none before the reform; 3 (by EUR 243.0 million) after.",
        "Short of MREL, of 2 banks: none before the reform; 2 (by EUR 48.0 million) after.",
    } <= set(lines)


def test_the_report_names_who_falls_short_and_labels_an_assumed_return(study):
    page = page_of(study)
    grids = {b.title: b for s in page.sections for b in s.blocks if isinstance(b, Grid)}
    short = grids["Who falls short, and for how long"]
    assert sorted(short.rows) == [
        ["<b>Own</b> $x$", "105.0", "81.0", "2025", "162.0", "own", "0.5"],
        ["ASSUMED", "105.0", "81.0", "2025", "70.0", "assumed", "1.2"],
        ["LOSS", "105.0", "81.0", "2025", "0.0", "own", "never"],
    ]
    assert "earns 10.00% on its CET1" in short.note and page.requirements == WHOLE_STACK
    assert [row[0] for row in grids["The banks that lack MREL"].rows] == ["ASSUMED", "NO_LEVERAGE"]
    (chart,) = (chart for chart in page.charts if chart.name == "headroom")
    assert 'aria-label="&lt;b&gt;Own&lt;/b&gt; $x$"' in inline(chart)


def test_a_run_from_before_these_tables_still_has_a_report(study):
    whole, older = ({s.title for s in page_of(study, gone).sections} for gone in ((), NEW_TABLES))
    assert whole - older == {"Cost by year, headroom and time to adjust", "MREL and TLAC"}


def test_a_banks_page_has_its_headroom_and_its_path(study):
    rounds = Rounds(study, None, None)
    state = rounds.at(rounds.opening())
    page = html(bank_page(state, Form({"id": "ASSUMED"})), state=state, rerun={}, form={})
    text = " ".join(re.sub(r"<[^>]*>", " ", page).split())
    assert "Requirements counted: Pillar 1, each bank" in text
    assert "in 1.2 years, at an assumed payout of 50.00% and an assumed return of 10.00%" in text
    assert "Headroom to the MDA trigger 105.0 −81.0" in text
    assert "2032 2033 RWA 10,200.0" in text


@pytest.mark.parametrize(
    ("figure", "of", "value"),
    [
        ("path.2030.mrc", {"bank": "SOUND"}, "867,000,000"),
        ("mrel.revised.shortfall", {"bank": "ASSUMED"}, "24,000,000"),
        ("mrel_shortfall_revised", {}, "48,000,000"),  # one is outside the cumulative sample
        ("years_to_close", {}, "0.698276"),  # (81 + 81) / (70 + 162)
        ("path.2033.mda_shortfall", {"group": "Danish"}, "162,000,000"),
    ],
)
def test_the_figures_are_explained(study, figure, of, value):
    assert qis.explain(study, figure, **of)["value"][0] == value


def test_a_studys_own_group_is_in_the_tables(study):
    path, headroom = (
        qis.load_table(study, name).query("bank_group == 'Danish'") for name in ("path", "headroom")
    )
    assert path["n_below_mda"].tolist() == [2] * 9
    assert headroom["mda_headroom"].tolist() == pytest.approx([210e6, -162e6])


def test_a_sweep_of_the_payout_moves_the_years(study):
    swept = qis.sweep(study, {"earnings.payout": [0, 0.5]}).query("bank_group == 'All banks'")
    assert swept["years_to_close"].tolist() == pytest.approx([162 / 464, 162 / 232])


def test_a_study_that_had_these_names_first_keeps_their_meaning(tmp_path):
    definitions = """
    items."mrel.eligible" = { type = "number" }
    parameters."earnings.payout" = { value = 3, unit = "number" }
    figures.ours = { type = "number", formula = "earnings.payout * mrel.eligible" }
    tables.mrel.columns.total = { type = "number", sum = "ours" }
    """
    files = {
        "definitions/own.toml": definitions,
        "inbox/a.csv": item_table({"A": bank(SHORT | MREL | {"mrel.eligible": 7})}),
        "higher.toml": 'extends = "crr3_actual"\nearnings.payout = 4',
    }
    banks = run_and_load(write_files(tmp_path, files), scenarios="higher.toml").banks
    assert qis.load_table(tmp_path, "mrel")["total"][0] == 4 * 7
    assert banks.loc["A", "years_to_close"] == pytest.approx(81 / 70)  # at the shipped payout
    assert not qis.load_table(tmp_path, "qis_mrel")["n_banks"].any()
    assert qis.explain(tmp_path, "ours", bank="A")["value"][0] == "28"
    assert "MREL and TLAC" not in [section.title for section in page_of(tmp_path).sections]
    swept = qis.sweep(tmp_path, {"earnings.payout": [5]}).iloc[0]
    assert swept[["mrel_total", "years_to_close"]].tolist() == pytest.approx([5 * 7, 81 / 70])
