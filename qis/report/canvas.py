"""The look of every figure, and its three forms: inline, SVG and PNG."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from textwrap import fill
from typing import Any

from matplotlib import style
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox, BboxBase, ScaledTranslation

from qis.report.workbook import INK
from qis.rules.table_types import ALL_BANKS

BLUE, RED, GREEN, GOLD, GREY = "#5b8fc7", "#b5452f", "#3f8a6e", "#d9a23b", "#8b96a3"
LIGHT_BLUE, LIGHT_GOLD = "#b9d0ea", "#ecd3a0"
GROUP_COLOURS = {ALL_BANKS: INK, "Group 1": BLUE, "G-SIIs": RED, "Group 2": GOLD}
GROUP_MARKERS = {ALL_BANKS: "o", "Group 1": "s", "G-SIIs": "^", "Group 2": "D"}  # for print
SERIES = (INK, BLUE, LIGHT_BLUE, "#d7dde4", GOLD, LIGHT_GOLD, GREEN, GREY, RED, "#6b4f9e")
_DPI = 180
_QUIET = "#55606e"
_MOST_STEPS = 8  # between the ticks of an axis
_STYLE: dict[Any, Any] = {
    # The font that comes with matplotlib, drawn as outlines: no machine's own fonts take part.
    "font.family": "DejaVu Sans",
    "svg.fonttype": "path",
    "font.size": 8,
    "text.color": "#1d2733",
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.formatter.useoffset": False,
    "grid.color": "#e1e6ec",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 6,
    "legend.frameon": False,
}


@dataclass(frozen=True)
class Chart:
    """A chart that is yet to be drawn: its texts, and the function that draws it."""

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
    margins: tuple[float, ...]  # shares of the PNG around the chart: left, top, right, bottom


@contextmanager
def _draw(chart: Chart) -> Iterator[Figure]:
    with style.context(["default", _STYLE, {"svg.hashsalt": chart.name}]):  # not a user's own
        figure = Figure((7.2, chart.height), _DPI, layout="constrained")
        FigureCanvasAgg(figure)  # which measures the texts
        chart.draw(figure)
        _settle_ticks(figure)
        # The layout is the slow part. A figure with an engine would repeat it for each export.
        if figure.axes:
            ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        yield figure


def shorten(name: str, length: int) -> str:
    """A user's name for something on one line, cut in the middle, as names differ at their ends."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def add_legend(figure: Figure, handles: Sequence[Artist], names: Sequence[str]) -> None:
    """Put a legend under the chart, in as many columns as fit its width."""
    wrapped = [fill(shorten(name, 80), 44) for name in names]
    for columns in range(min(5, len(names)), 0, -1):
        legend = figure.legend(
            handles, wrapped, loc="outside lower center", ncols=columns, fontsize=7
        )
        if columns == 1 or legend.get_window_extent().width < 0.97 * figure.bbox.width:
            return
        legend.remove()


def _settle_ticks(figure: Figure) -> None:
    """Fix the number of ticks before the layout is made.

    Otherwise the layout makes room for a label such as 15, the resized axis gets 17.5 instead, and
    that is cut off.
    """
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if isinstance(locator := axis.get_major_locator(), AutoLocator):
            locator.set_params(nbins=max(1, min(axis.get_tick_space(), _MOST_STEPS)))


def inline(chart: Chart) -> str:
    """Draw a chart as an SVG element for a page."""
    with _draw(chart) as figure:
        return _for_a_page(_export(figure, "svg").decode(), chart.name)


def render(chart: Chart, footer: str) -> Rendered:
    """Draw a chart in all three forms. The files also get its captions and the footer."""
    with _draw(chart) as figure:
        bare = _export(figure, "svg").decode()
        for legend in figure.legends:  # or it follows the picture's edge down, onto the footer
            legend.set_bbox_to_anchor((0, 0, 1, 1), figure.transFigure)
        _add_captions(figure, chart, footer)
        whole = Bbox.union([figure.get_tightbbox(), figure.bbox_inches]).padded(0.1)
        svg, png = (_export(figure, kind, bbox_inches=whole) for kind in ("svg", "png"))
        return Rendered(_for_a_page(bare, chart.name), svg, png, _margins(figure, whole))


def _margins(figure: Figure, whole: BboxBase) -> tuple[float, ...]:
    """The shares of the whole picture that lie left of the chart, above, right of and below it."""
    width, height = figure.get_size_inches()
    left, right = -whole.x0 / whole.width, (whole.x1 - width) / whole.width
    top, bottom = (whole.y1 - height) / whole.height, -whole.y0 / whole.height
    return tuple(float(share) for share in (left, top, right, bottom))


def _add_captions(figure: Figure, chart: Chart, footer: str) -> None:
    """Write the title and unit above the figure, and the note and footer below it.

    Distances are in points, since a share of a low figure's height would not clear a line of text.
    """

    def write(text: str, edge: int, points: float, **look: Any) -> None:
        place = figure.transFigure + ScaledTranslation(0, points / 72, figure.dpi_scale_trans)
        figure.text(0.01, edge, text, transform=place, va="bottom" if edge else "top", **look)

    unit = fill(chart.unit, 110)
    write(unit, 1, 4, color=_QUIET)
    write(fill(chart.title, 80), 1, 18 + 10 * unit.count("\n"), size=10, weight="bold", color=INK)
    below = "\n".join(fill(text, 130) for text in (chart.note, footer) if text)
    write(below, 0, -6, size=7, color=_QUIET)


def _export(figure: Figure, kind: str, **options: Any) -> bytes:
    """The figure as SVG or PNG, without a date or the name of the software."""
    buffer = BytesIO()
    anonymous = dict.fromkeys(
        ["Creator", "Date", "Format", "Type"] if kind == "svg" else ["Software"]
    )
    figure.savefig(buffer, format=kind, metadata=anonymous, **options)
    return (
        _add_aria_labels(buffer.getvalue().decode()).encode()
        if kind == "svg"
        else buffer.getvalue()
    )


def _add_aria_labels(svg: str) -> str:
    """Labels each text's outlines for screen readers, with the words of matplotlib's comment."""

    def label(found: re.Match[str]) -> str:
        words = found[1].replace('"', "&quot;")  # the rest is escaped already
        return f'<g role="img" aria-label="{words}" '

    return re.sub(r"<!-- ([^<>]*) -->\s*<g ", label, svg)


def _for_a_page(svg: str, name: str) -> str:
    """The SVG as an inline element.

    HTML needs no prolog and no namespaces, and its ids must be unique.
    """
    element = re.sub(r' xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :])
    return re.sub(r'( id="|url\(#|href="#)', rf"\g<1>{name}-", element)
