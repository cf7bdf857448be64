"""The report says only what is true of its data."""

import re

import pandas as pd
import pytest
from support import DAY, bank, command, item_table, scaled, write_files

import qis
from qis.report.canvas import Chart, inline
from qis.report.page import report_page
from qis.report.view import Grid
from qis.rules.manifest import DisclosureRecord
from qis.store.results import Results

# RWA that stay as they are, but for operational risk. Tier 1 is 1.5 billion, or 15 at ten times.
STILL = bank({"rwa.credit_sa.revised": 8000, "rwa.market.current": 500, "rwa.market.revised": 500})
BANKS = {
    **dict.fromkeys(("DK1", "DK2", "DK3", "DAUGHTER", "SE1"), STILL),
    "LARGE": scaled(STILL, 10),
    "FAULTY": STILL | {"capital.tier1": "lots"},
}
# Denmark: 10 + 10 + 20 of 200 are in the sample. Sweden: 30 + 50, and SILENT_SE's are unknown.
REGISTER = """bank_id,country,subsidiary,total_assets
DK1,DK,no,10
DK2,DK,no,10
DK3,DK,no,20
FAULTY,DK,no,60
SILENT_DK,DK,no,100
DAUGHTER,DK,yes,5
SILENT_DAUGHTER,DK,yes,7
SE1,SE,no,30
LARGE,SE,no,50
SILENT_SE,SE,no,
SILENT_NO,NO,no,120
"""
RULES = {"min_banks": 3, "dominance_banks": 2, "dominance_share": 0.85, "protection": 0.1}
CONTROL = DisclosureRecord(**RULES, figures=0, primary=0, secondary=0, secrets_audited=0)


def run(folder, files, **options):
    results = Results(qis.run_study(write_files(folder, files), report=False, **options)[0])
    return {name: results.table(name) for name in results.names}, results.manifest


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("statements")


@pytest.fixture(scope="module")
def results(folder):
    files = {
        "inbox/now.csv": item_table(BANKS),
        "inbox/before.csv": item_table(BANKS, "2020-12-31"),
        "inbox/june.csv": item_table({"OTHER": STILL}, "2021-06-30"),
        "register.csv": REGISTER,
    }
    return run(folder, files)


@pytest.fixture(scope="module")
def page(results):
    return report_page(*results)


def blocks(page):
    return [block for section in page.sections for block in section.blocks]


def titled(page, title):
    return next(block for block in blocks(page) if getattr(block, "title", "") == title)


def words_of(page):
    texts = [page.scenario, page.summary, page.footer]
    for block in blocks(page):
        if isinstance(block, Grid):
            texts += [*block.headings, *(cell for row in block.rows for cell in row)]
        is_text = isinstance(block, str)
        texts += [block] if is_text else [block.title, block.unit, block.note, block.source]
    return "\n".join(texts)


def test_coverage_counts_silent_and_faulty_banks_and_no_subsidiary(results):
    frames, _ = results
    rows = frames["coverage_by_country"].query("sample == 'cumulative'")
    columns = ["country", "n_banks", "n_known", "n_with_assets", "assets_pct"]
    assert rows[columns].to_numpy().tolist() == [
        ["DK", 3, 5, 5, 20],
        ["NO", 0, 1, 1, 0],
        ["SE", 2, 3, 2, 100],
    ]


def test_coverage_stands_beside_the_figures(page):
    # 40 + 80 of 200 + 80 + 120.
    assert (
        "covers 5 of the 9 banks in the register, subsidiaries aside, and 30.0% of the total "
        "assets of the 8 for which these are known."
    ) in page.summary
    grid = titled(page, "Change in Tier 1 MRC by country and component")
    assert [row[-2:] for row in grid.rows] == [
        ["3 of 5", "20.0"],
        ["2 of 3", "100.0 (known for 2)"],
    ]
    chart = titled(page, "Change in Tier 1 MRC by country")
    assert sorted(chart.draw.keywords["names"]) == [
        "DK (3 of 5 banks, 20% of assets)",
        "SE (2 of 3 banks)",
    ]
    assert "No bank is covered in: NO." in chart.note


@pytest.mark.parametrize(
    ("register", "rule", "known"),
    [
        ("bank_id,total_assets\nA,big\nB,5\n", "register_assets_unusable", 1),
        ("bank_id,total_assets\nA,USD 5\nB,EUR 5\n", "register_assets_mixed", 0),
    ],
)
def test_bad_total_assets_do_not_stop_a_run(tmp_path, register, rule, known):
    frames, _ = run(tmp_path, {"inbox/a.csv": item_table({"A": STILL}), "register.csv": register})
    assert rule in set(frames["findings"]["rule"])
    assert frames["coverage"]["n_with_assets"].iloc[0] == known


def test_a_line_or_row_of_one_bank_says_so(page):
    assert "for Group 1 (1 bank)" in page.summary
    assert "One bank only: Group 1, Group 1 other." in titled(page, "Change in Tier 1 MRC").note
    assert 'aria-label="Group 1 (1 bank)"' in inline(titled(page, "Total impact over time"))


def test_what_does_not_move_is_left_out_and_said_once(page):
    titles = {section.title for section in page.sections}
    assert "Operational risk" in titles and not titles & {"Credit risk", "Market risk"}
    text = words_of(page)
    assert text.count("are left out: credit risk, standardised;") == 1 and "market risk;" in text
    assert titled(page, "Attribution, all banks").rows[0][0] == "Operational risk"
    # That no bank falls short is a result.
    assert set(titled(page, "Capital shortfalls, revised").rows[0][1:]) == {"0.0"}


def test_groups_and_dates_are_described_as_they_are(page):
    text = words_of(page)
    assert "Size alone puts them there" in text
    assert "applied to the data of 31 December 2020 and 31 December 2021," in text
    assert "30 June 2021 is left out of the time series: too few" in text


def test_another_study_gets_other_sentences(tmp_path):
    active = scaled(STILL, 10) | {"internationally_active": "yes"}
    kept = 'extends = "crr3"\n[output_floor]\nkeep_relief = true'
    files = {"inbox/a.csv": item_table({"A": active}), "kept.toml": kept}
    text = words_of(report_page(*run(tmp_path, files, scenarios=[str(tmp_path / "kept.toml")])))
    assert "above EUR 3 billion, and are internationally active." in text
    assert "The study has no register" in text and "Total assets are known for no bank" in text
    assert "In every year the floor applies" in text and "end of that relief" not in text


def test_a_run_without_coverage_still_has_a_report(results):
    frames, manifest = results
    page = report_page({n: f for n, f in frames.items() if "coverage" not in n}, manifest)
    assert titled(page, "Banks by group") and "covers" not in page.summary


@pytest.fixture(scope="module")
def released(results):
    """A release that hides Sweden, and leaves two banks out of the time series."""
    frames, manifest = results
    frames = {name: f.assign(suppressed=False, n_left_out=0) for name, f in frames.items()}
    countries = frames["impact_by_country"]
    countries["suppressed"] = countries["country"] == "SE"
    countries.loc[countries["suppressed"], ["amount", "impact_pct"]] = None
    frames["headroom"].loc[0, "leverage_headroom"] = None
    frames["impact_trend"]["n_left_out"] = 2
    return report_page(frames, manifest.for_release(CONTROL))


def test_released_charts_say_what_they_drop(released):
    by_country = titled(released, "Change in Tier 1 MRC by country")
    assert "Suppressed to protect banks: SE." in by_country.note
    assert "The chart leaves out 2 banks" in titled(released, "Total impact over time").note


@pytest.mark.parametrize("mark", ["×", "†", "–"])
def test_each_mark_is_explained_under_the_tables_that_use_it(released, mark):
    grids = [block for block in blocks(released) if isinstance(block, Grid)]
    using = [g for g in grids if any(cell.endswith(mark) for row in g.rows for cell in row)]
    assert using and [g for g in grids if f"{mark} " in g.note] == using


def test_the_public_gets_no_codes_or_commands(released):
    assert re.findall(r"\w+_\w+|[a-z]{2,}\.[a-z]{2,}|qis [a-z]+|--\w+", words_of(released)) == []
    sources = {block.source for block in blocks(released) if isinstance(block, Grid | Chart)}
    assert sources == {released.title}


def test_a_release_has_the_counts_of_coverage_but_not_the_assets(folder, results):
    write_files(folder, {"study.toml": '[disclosure]\ntables = ["samples", "coverage"]'})
    command("release", folder)
    published = folder / "release" / DAY / "basel3"
    rows = pd.read_parquet(published / "coverage.parquet")
    assert rows["assets_pct"].isna().all() and rows["n_known"].iloc[0] == 9
    assert not (published / "coverage_by_country.parquet").exists()
    assert "The share of assets is not published" in (published / "report.html").read_text("utf-8")
