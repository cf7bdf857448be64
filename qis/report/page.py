"""report.html: one file that needs nothing else. Its figures are also given as files."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources

import pandas as pd
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from qis.report.canvas import Chart, Rendered, render
from qis.report.marks import explain_marks, join_sentences
from qis.report.notes import note_sections
from qis.report.questions import calibration_chart, sweep_chart
from qis.report.sections import result_sections
from qis.report.summary import headline, summary
from qis.report.view import Block, Grid, Section, View, long_date
from qis.report.workbook import SYNTHETIC
from qis.rules.manifest import Calibration, Manifest, ReleaseManifest, Sweep
from qis.rules.tables import users_name

CONFIDENTIAL = "Confidential."


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    sections: Sequence[Section]
    footer: str  # of the page; the figures' files carry the subtitle
    standing: str = CONFIDENTIAL
    scenario: str = ""
    summary: str = ""
    headline: Sequence[tuple[str, str]] = ()
    released: bool = False
    requirements: str = ""  # which the headline counts

    @property
    def charts(self) -> list[Chart]:
        return [b for section in self.sections for b in section.blocks if isinstance(b, Chart)]

    @property
    def caption(self) -> str:
        return f"{self.subtitle}. {self.standing}"


def report_page(
    frames: dict[str, pd.DataFrame], manifest: Manifest, left_out: Collection[str] = ()
) -> Page:
    view, scenario = View(frames, manifest), manifest.scenario
    sections = _drop_left_out(left_out, [*result_sections(view), *note_sections(view)])
    footer, name = f"Computed with qis {manifest.versions.qis}", f"Scenario {scenario.name}"
    if view.released:  # its readers know neither the study's runs nor its files
        name = "Scenario" if scenario.description else name
    else:
        footer += f", run {manifest.run}"
    return Page(
        manifest.title,
        _subtitle(manifest),
        [
            finish_section(section, manifest.title if view.released else None)
            for section in sections
        ],
        f"{footer}.",
        _notices(manifest),
        f"{name}: {scenario.description}",
        " ".join(summary(view)),
        headline(view),
        view.released,
        view.jurisdiction.describe_requirements(),
    )


def finish_section(section: Section, source: str | None = None) -> Section:
    """A section with each table's marks explained under it, and perhaps one source throughout."""

    def finish(block: Block) -> Block:
        if isinstance(block, Grid):
            key = explain_marks(cell for row in block.rows for cell in row)
            block = replace(block, note=join_sentences(block.note, key))
        if source and isinstance(block, Grid | Chart):
            block = replace(block, source=source.removesuffix("."))
        return block

    return Section(section.title, [finish(block) for block in section.blocks if block])


def _drop_left_out(left_out: Collection[str], sections: list[Section]) -> Iterator[Section]:
    """The sections without the tables and charts whose sources are left out.

    A section that loses all its tables and charts is dropped whole.
    """
    names = {*left_out, *map(users_name, left_out)}
    for section in sections:
        drawn = [block for block in section.blocks if isinstance(block, Grid | Chart)]
        gone = [block for block in drawn if names.issuperset(block.source.split(", "))]
        if not gone or len(gone) < len(drawn):
            yield Section(section.title, [block for block in section.blocks if block not in gone])


def page_files(page: Page, rendered: Mapping[str, Rendered]) -> dict[str, bytes]:
    """report.html and the files of its figures, by name."""
    drawings = {name: Markup(forms.inline) for name, forms in rendered.items()}
    template = _environment().from_string(_asset("report.html"))
    html = template.render(**vars(page), drawings=drawings, style=Markup(_asset("report.css")))
    return {"report.html": html.encode()} | _figure_files(rendered)


def analysis_figures(
    analysis: Sweep | Calibration, frames: dict[str, pd.DataFrame], manifest: Manifest
) -> dict[str, bytes]:
    """The chart of a sweep or a calibration, without the whole report."""
    if isinstance(analysis, Sweep):
        chart = sweep_chart(frames, analysis)
    else:
        chart = calibration_chart(frames, analysis)
    footer = f"{_subtitle(manifest)}. {_notices(manifest)}"
    return _figure_files({chart.name: render(chart, footer)})


def _figure_files(rendered: Mapping[str, Rendered]) -> dict[str, bytes]:
    return {
        f"figures/{n}.{kind}": getattr(forms, kind)
        for n, forms in rendered.items()
        for kind in ("svg", "png")
    }


def _subtitle(manifest: Manifest) -> str:
    dated = f"Results based on data as of {long_date(manifest.reference_date)}"
    return ", ".join(filter(None, [dated, manifest.growth_included(long_date)]))


def _notices(manifest: Manifest) -> str:
    """The notices that the data is synthetic, or confidential, where they apply."""
    notices = [SYNTHETIC] if manifest.synthetic else []
    if not isinstance(manifest, ReleaseManifest):
        notices.append(CONFIDENTIAL)
    return " ".join(notices)


def _environment() -> Environment:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["grid"] = lambda block: isinstance(block, Grid)
    return environment


def _asset(name: str) -> str:
    return (resources.files("qis.report") / "pages" / name).read_text(encoding="utf-8")
