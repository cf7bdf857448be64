"""No text of any chart is cut off or overprints another, inline or as a file."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from support import synthetic_study

import qis
from qis.report import canvas, charts
from qis.report.canvas import Chart
from qis.report.options_chart import draw_options
from qis.report.page import report_page
from qis.store.results import Results

LONG = "Cooperative and savings banks with a Mortgage Book above EUR 10 billion, relief kept"
NAMES = [f"{LONG} {number}" for number in range(7)]
CLASSES = ["all", "sovereign", "bank", "corporate", "specialised", "retail", "mortgage", "equity"]


def layout_faults(chart, footer):
    """The texts that are cut off or overlap, by their extents at the moment they are drawn."""
    drawn, faults = [], []
    draw_text, draw_figure, export = Text.draw, Figure.draw, canvas._export

    def record_text(text, renderer):
        draw_text(text, renderer)
        if text.get_visible() and text.get_text().strip():
            point = text.figure.dpi / 72  # extents include a little blank space
            box = text.get_window_extent(renderer).padded(-0.5 * point)
            drawn.append((text.get_text(), box, text.figure.bbox.frozen()))

    def start_afresh(figure, renderer):  # the layout is made in trial drawings
        drawn.clear()
        draw_figure(figure, renderer)

    def check_export(figure, kind, **options):
        content = export(figure, kind, **options)
        assert drawn
        for words, box, page in drawn:
            if not (page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1)):
                faults.append(f"cut off: {words}")
        for (one, box, _), (other, other_box, _) in combinations(drawn, 2):
            if box.overlaps(other_box):
                faults.append(f"overlap: {one} / {other}")
        return content

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record_text)
        patch.setattr(Figure, "draw", start_afresh)
        patch.setattr(canvas, "_export", check_export)
        canvas.render(chart, footer)
    return sorted(set(faults))


def test_the_check_sees_both_faults():
    def draw(figure):
        for left, words in ((0.5, "one"), (0.505, "other"), (0.99, "beyond")):
            figure.text(left, 0.5, words)

    faults = layout_faults(Chart("c", "Title", "%", "t", draw), "Footer")
    assert faults == ["cut off: beyond", "overlap: one / other"]


@pytest.mark.slow
def test_the_charts_of_a_report(tmp_path):
    study = synthetic_study(tmp_path, count=24, years=(0, 1, 2))
    results = Results(qis.run_study(study, report=False)[0])
    page = report_page({name: results.table(name) for name in results.names}, results.manifest)
    assert len(page.charts) >= 15
    faults = {chart.name: layout_faults(chart, page.caption) for chart in page.charts}
    assert {name: found for name, found in faults.items() if found} == {}


def options(with_spreads):
    totals = pd.DataFrame(
        {"impact_pct": -10.5, "mda_headroom": 12_345.6, "mda_shortfall": 1234.5}, NAMES
    )
    path = pd.DataFrame(
        [(name, year, year - 2030) for name in NAMES for year in range(2025, 2041)],
        columns=["scenario", "year", "impact_pct"],
    )
    spreads = pd.DataFrame(
        [(name, code, 12.5, 9) for name in NAMES for code in CLASSES],
        columns=["scenario", "loan_class", "spread_bp", "n_banks"],
    )
    return partial(
        draw_options,
        totals=totals,
        path=path,
        spreads=spreads if with_spreads else None,
        divisor=1,
        money="EUR million",
    )


def funding_over_twelve_dates():
    days = pd.date_range("2023-03-31", periods=12, freq="QE").strftime("%Y-%m-%d")
    rows = pd.DataFrame({"reference_date": days, "bank_group": "All banks", "n_banks": 1200})
    rows = rows.assign(nsfr=1.25, available_change_pct=-10.5, required_change_pct=-10.4)
    return partial(charts.funding_trend, rows=rows)


CROWDED = {
    "options": (options(with_spreads=True), 5.0),
    "options without spreads": (options(with_spreads=False), 5.0),
    "curves": (
        partial(charts.curves, lines=dict.fromkeys(NAMES[:6], pd.Series([1, 2])), along=2 * LONG),
        3.0,
    ),
    "one country": (partial(charts.ranking, names=[LONG], values=[-12.5]), 0.79),
    "classes": (
        partial(
            charts.bars,
            categories=[f"Specialised lending ({n},200 banks)" for n in range(1, 10)],
            series={"Current": np.full(9, 12_345.6), "Revised": np.full(9, 12_345.7)},
        ),
        3.0,
    ),
    "dates": (funding_over_twelve_dates(), 3.0),
}


@pytest.mark.parametrize("name", CROWDED)
def test_long_names_and_many_bars(name):
    draw, height = CROWDED[name]
    assert layout_faults(Chart("c", 2 * LONG, 2 * LONG, "t", draw, 3 * LONG, height), LONG) == []
