"""The report's box plots of a figure across banks."""

from collections.abc import Mapping, Sequence
from functools import partial

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.marks import describe_omissions, join_sentences
from qis.report.unchanged import is_nil
from qis.report.view import View

_POINTS = ("mean_pct", "whisker_low_pct", "median_pct", "whisker_high_pct")


def box_chart(
    view: View, name: str, title: str, unit: str, panels: Mapping[str, Sequence[str]]
) -> Chart | None:
    """The box plots of the panels in which any bank's figure is other than zero."""
    panels = {
        heading: metrics
        for heading, metrics in panels.items()
        if not is_nil(view.rows("distributions", metric=metrics), *_POINTS)
    }
    if not panels:
        return None
    rows = view.rows(
        "distributions", metric=[one for metrics in panels.values() for one in metrics]
    )
    whiskers = "to the furthest bank within 1.5 interquartile ranges; banks beyond are not drawn"
    if view.controlled:
        whiskers = "to the 10th and 90th percentile. Each point is the mean of neighbouring banks"
    is_flat = ((rows["q3_pct"] - rows["q1_pct"]).abs() < 1e-9).any()
    note = join_sentences(
        "The box spans the quartiles, with the median as a line and the simple mean as a cross. "
        f"Whiskers reach {whiskers}. In brackets, the number of banks.",
        "A box is flat where the middle half of its banks have the same figure." if is_flat else "",
        describe_omissions(rows, "median_pct"),
    )
    draw = partial(charts.boxes, rows=rows, panels=panels, share=len(panels) != 4)
    return Chart(name, title, unit, "distributions", draw, note, 4.8 if len(panels) == 4 else 2.7)
