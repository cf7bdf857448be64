"""The look of every figure, and its three forms: inline, SVG and PNG."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from qis.report.workbook import INK
from qis.rules.table_types import ALL_BANKS

BLUE, RED, GREEN, GOLD, GREY = "#5b8fc7", "#b5452f", "#3f8a6e", "#d9a23b", "#8b96a3"
LIGHT_BLUE, LIGHT_GOLD = "#b9d0ea", "#ecd3a0"
GROUP_COLOURS = {ALL_BANKS: INK, "Group 1": BLUE, "G-SIIs": RED, "Group 2": GOLD}
GROUP_MARKERS = {ALL_BANKS: "o", "Group 1": "s", "G-SIIs": "^", "Group 2": "D"}  # for print
SERIES = (INK, BLUE, LIGHT_BLUE, "#d7dde4", GOLD, LIGHT_GOLD, GREEN, GREY, RED, "#6b4f9e")
_STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Liberation Sans", "Arial", "Helvetica", "DejaVu Sans"],
    "font.size": 9,
    "text.color": "#1d2733",
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": "#e1e6ec",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 6,
    "legend.frameon": False,
    "svg.fonttype": "none",
}


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    title: str
    unit: str
    source: str
    draw: Callable[[Figure], None]
    note: str = ""
    height: float = 3.0  # inches


@dataclass(frozen=True)
class Rendered:
    inline: str  # without title and source, which the page sets
    svg: bytes
    png: bytes


@contextmanager
def _drawn(chart: Chart) -> Iterator[Figure]:
    with mpl.rc_context(_STYLE | {"svg.hashsalt": chart.name}):
        figure = Figure((7.2, chart.height), layout="constrained")
        chart.draw(figure)
        yield figure


def inline(chart: Chart) -> str:
    with _drawn(chart) as figure:
        return _for_a_page(_saved(figure, "svg").decode(), chart.name)


def render(chart: Chart, footer: str) -> Rendered:
    with _drawn(chart) as figure:
        bare = _saved(figure, "svg").decode()
        figure.set_layout_engine("none")  # the layout is the slow part, and is done
        figure.text(0.01, 1.09, chart.title, size=11, weight="bold", color=INK)
        figure.text(0.01, 1.03, chart.unit, color="#55606e")
        figure.text(0.01, -0.05, footer, size=7.5, color="#55606e")
        files = (_saved(figure, kind, bbox_inches="tight", dpi=180) for kind in ("svg", "png"))
        return Rendered(_for_a_page(bare, chart.name), *files)


def _saved(figure: Figure, kind: str, **options: Any) -> bytes:
    buffer = BytesIO()
    anonymous = dict.fromkeys(
        ["Creator", "Date", "Format", "Type"] if kind == "svg" else ["Software"]
    )
    figure.savefig(buffer, format=kind, metadata=anonymous, **options)
    return buffer.getvalue()


def _for_a_page(svg: str, name: str) -> str:
    """The SVG as an inline element.

    HTML needs no prolog and no namespaces, and its ids must be unique.
    """
    element = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :])
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{name}-", element)
