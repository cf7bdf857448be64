"""The one chart of a comparison: each option's impact, path, headroom and spreads."""

import math
from itertools import cycle
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qis.report.canvas import BLUE, GOLD, GREEN, GREY, RED, add_legend
from qis.report.view import label, number
from qis.report.workbook import INK

_COLOURS, _MARKERS = (INK, GOLD, RED, BLUE, GREEN, GREY, "#6b4f9e"), "os^Dv"
_YEARS_NAMED = 6
_MOST_LEVEL_LABELS = 5  # with more bars, their figures stand upright


def draw_options(
    figure: Figure,
    totals: pd.DataFrame,
    path: pd.DataFrame,
    spreads: pd.DataFrame | None,
    divisor: float,
    money: str,
) -> None:
    """Four panels. Without spreads, the last shows the shortfall to the MDA trigger."""
    (impact, years), (headroom, last) = figure.subplots(2, 2)
    colours = dict(zip(totals.index, cycle(_COLOURS)))
    _bars(impact, "Change in required Tier 1 capital, %", totals["impact_pct"], colours)
    lines = _paths(years, path, colours)
    _bars(
        headroom, f"Headroom to the MDA trigger, {money}", totals["mda_headroom"] / divisor, colours
    )
    if spreads is None:
        _bars(
            last, f"Shortfall to that trigger, {money}", totals["mda_shortfall"] / divisor, colours
        )
    else:
        _spreads(last, spreads, colours)
    add_legend(figure, lines, totals.index.tolist())


def _bars(axes: Axes, title: str, values: pd.Series, colours: dict[str, str]) -> None:
    is_crowded = len(values) > _MOST_LEVEL_LABELS
    drawn = axes.bar(range(len(values)), values.fillna(0), 0.6, color=list(colours.values()))
    texts = ["n/a" if math.isnan(value) else number(value) for value in values]
    axes.bar_label(drawn, texts, padding=2, rotation=90 if is_crowded else 0)
    axes.axhline(0, color=GREY, lw=0.8)
    axes.set(title=fill(title, 40), xticks=[])
    axes.margins(y=0.8 if is_crowded else 0.15)


def _paths(axes: Axes, path: pd.DataFrame, colours: dict[str, str]) -> list[Line2D]:
    lines = []
    sizes = np.linspace(2, 1, len(colours))  # a line still shows where a later one covers it
    for (name, colour), marker, size in zip(colours.items(), cycle(_MARKERS), sizes):
        own = path[path["scenario"] == name]
        look = {"color": colour, "marker": marker, "markersize": 3 * size, "linewidth": size**2}
        lines += axes.plot(own["year"], own["impact_pct"], **look)
    years = sorted(path["year"].unique(), reverse=True)
    axes.set(title="The same, year by year", xticks=years[:: math.ceil(len(years) / _YEARS_NAMED)])
    return lines


def _spreads(axes: Axes, spreads: pd.DataFrame, colours: dict[str, str]) -> None:
    classes = spreads.loc[spreads["n_banks"] > 0, "loan_class"].unique()
    height = 0.8 / len(colours)
    for offset, (name, colour) in enumerate(colours.items()):
        own = spreads[spreads["scenario"] == name].set_index("loan_class")["spread_bp"]
        places = np.arange(len(classes)) + height * (offset - (len(colours) - 1) / 2)
        axes.barh(places, own.reindex(classes).fillna(0), height, color=colour)
    axes.set_yticks(range(len(classes)), [label("loan_class", code) for code in classes], size=7)
    axes.invert_yaxis()
    axes.axvline(0, color=GREY, lw=0.8)
    axes.grid(axis="x")
    axes.grid(axis="y", visible=False)
    axes.set_title("Change in spreads, basis points")
