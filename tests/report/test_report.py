"""The report in a real browser, and the workbook and figures beside it."""

import base64
from xml.etree.ElementTree import fromstring

import duckdb
import matplotlib
import openpyxl
import pytest
from support import DAY, bank, item_table, write_files

import qis
from qis.report.canvas import Chart, render

pytestmark = pytest.mark.slow

RESULTS = f"results/{DAY}/basel3"
LAYOUT = """
const outside = element => element.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1;
const cut = svg => [...svg.querySelectorAll('g[aria-label]')].filter(text => {
    const [t, s] = [text.getBoundingClientRect(), svg.getBoundingClientRect()];
    return t.left < s.left - 2 || t.right > s.right + 2 || t.top < s.top - 3 || t.bottom > s.bottom + 3;
}).map(text => text.ariaLabel);
return {
    fetched: performance.getEntriesByType('resource').map(entry => entry.name),
    wide: [...document.querySelectorAll('table, svg')].filter(outside).length,
    cut: [...document.querySelectorAll('svg')].flatMap(cut),
    texts: [...document.querySelectorAll('svg')].map(svg => svg.querySelectorAll('g[aria-label]').length),
    heights: [...document.querySelectorAll('svg')].map(svg => svg.getBoundingClientRect().height),
    broken: [...document.querySelectorAll('a')].filter(a => !document.querySelector(a.hash)).length,
};
"""


def opened(browser, folder, figures):
    browser.get((folder / "report.html").as_uri())
    layout = browser.execute_script(LAYOUT)
    assert (layout["fetched"], layout["wide"], layout["cut"], layout["broken"]) == ([], 0, [], 0)
    assert len(layout["heights"]) >= figures and min(layout["heights"], default=200) > 150
    assert all(layout["texts"]) and not browser.find_elements("css selector", "svg text")
    assert not browser.get_log("browser")
    text = browser.find_element("tag name", "body").text
    assert " nan" not in text.lower() and "None" not in text
    return text


def test_the_demos_report(browser, demo):
    text = opened(browser, demo / RESULTS, 14)
    total = qis.load_table(demo, "impact").query("component == 'total'")["impact_pct"].iloc[0]
    assert browser.find_element("css selector", ".headline dd").text == f"{total:+.1f}%"
    assert all(
        words in text
        for words in ["SYNTHETIC DATA", "CONFIDENTIAL", "SYN054", "RBC20.4", "Constant sample of"]
    )
    assert 10 < base64.b64decode(browser.print_page()).count(b"/Type /Page\n") < 40


def test_the_demos_release(browser, demo):
    text = opened(browser, demo / f"release/{DAY}/basel3", 12)
    assert "×" in text and "CONFIDENTIAL" not in text and "SYN0" not in text


def test_a_topic_without_data_says_so(browser, pillar3):
    text = opened(browser, pillar3 / "results/2025-12-31/crr3", 8)
    assert "by asset class" not in text and "SYNTHETIC" not in text
    analyses = [
        "Shapley value",
        "Bootstrap intervals",
        "move the total most",
        "under other parameters",
        "The target is met at",
    ]
    assert [words for words in analyses if words not in text] == []


def test_users_text_stays_text_even_without_any_sample(browser, tmp_path):
    markup = "<b>Bank</b> & <script>document.title='x'</script>"
    files = {
        "inbox/<i>.csv": item_table({markup: bank({"name": "=1+1", "unit": 1})}),
        "study.toml": f'title = "{markup}"',
    }
    (folder,) = qis.run_study(write_files(tmp_path, files))
    text = opened(browser, folder, 0)
    assert text.count(markup) == 2 and "Output floor</h2>" not in text
    assert "These samples are empty, and their sections are left out: Cumulative" in text
    assert not browser.find_elements("css selector", "script, i")
    cell = openpyxl.load_workbook(folder / "tables.xlsx")["banks"]["B6"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_figures_and_workbook(demo):
    folder = demo / RESULTS
    for svg in (folder / "figures").glob("*.svg"):
        assert "Synthetic data" in svg.read_text() and svg.with_suffix(
            ".png"
        ).read_bytes().startswith(b"\x89PNG")
    book = openpyxl.load_workbook(folder / "tables.xlsx", read_only=True)
    assert {path.stem for path in folder.glob("*.parquet")} <= set(book.sheetnames)
    headings, *rows = book["impact"].iter_rows(min_row=5, values_only=True)
    assert [row[headings.index("amount")] for row in rows] == pytest.approx(
        qis.load_table(demo, "impact")["amount"].tolist()
    )


def test_a_chart_depends_on_no_font_or_setting_of_the_machine():
    words = 'a "b" --> <i>&'
    chart = Chart("c", "Title", "%", "t", lambda figure: figure.subplots().set_title(words))
    plain = render(chart, "Footer")
    with matplotlib.rc_context({"font.family": "serif", "font.weight": "bold"}):
        assert render(chart, "Footer") == plain
    assert b"font" not in plain.svg and b"<text" not in plain.svg
    labels = {element.get("aria-label") for element in fromstring(plain.svg).iter()}
    assert {"Title", "Footer", "0.2", 'a "b" - -> <i>&'} <= labels


def test_duckdb_reads_the_tables(demo):
    query = f"select count(*) from '{demo / RESULTS}/banks.parquet' where in_sample"
    assert duckdb.sql(query).fetchall() == [(158,)]
