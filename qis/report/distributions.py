"""The report's box plots of a figure across banks."""

from collections.abc import Mapping, Sequence
from functools import partial

from qis.report import charts
from qis.report.canvas import Chart
from qis.report.view import View


def box_chart(
    view: View, name: str, title: str, unit: str, panels: Mapping[str, Sequence[str]]
) -> Chart:
    whiskers = "to the furthest bank within 1.5 interquartile ranges"
    if view.controlled:
        whiskers = "to the 10th and 90th percentile. Each point is the mean of neighbouring banks"
    note = (
        "The box spans the quartiles, with the median as a line and the simple mean as a cross. "
        f"Whiskers reach {whiskers}."
    )
    rows = view.rows(
        "distributions", metric=[one for metrics in panels.values() for one in metrics]
    )
    draw = partial(charts.boxes, rows=rows, panels=panels, share=len(panels) != 4)
    return Chart(name, title, unit, "distributions", draw, note, 4.6 if len(panels) == 4 else 2.6)
