"""What a command outside a study writes: tables, findings and a page."""

from collections.abc import Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from qis.errors import QisError
from qis.rules.findings import Finding, findings_frame, in_order
from qis.store.atomic import write_files
from qis.store.in_use import require_closed
from qis.store.parquet import as_declared, write_frame
from qis.store.permissions import private_folder

if TYPE_CHECKING:
    from qis.report.view import Section


def with_findings(
    frames: Mapping[str, pd.DataFrame], findings: Iterable[Finding]
) -> dict[str, pd.DataFrame]:
    return {**frames, "findings": in_order(findings_frame(findings))}


def write_tables(
    out: Path, frames: Mapping[str, pd.DataFrame], labels: Mapping[str, str], without: str = ""
) -> None:
    """Write a file for each table, named as the table is but `without` a prefix."""
    if out.exists() and not out.is_dir():
        raise QisError(f"{out} is a file. Name a folder for the tables.")
    files = {name: f"{name.removeprefix(without)}.parquet" for name in frames}
    require_closed(*(out / file for file in files.values()))
    for name, frame in frames.items():
        write_frame(name, as_declared(name, frame), private_folder(out) / files[name], labels)


def write_page(
    out: Path,
    title: str,
    subtitle: str,
    sections: Sequence["Section"],
    findings: pd.DataFrame,
    synthetic: bool = False,
) -> None:
    """Write a report, with the findings last, beside the tables of a command outside a study."""
    from qis.report.page import CONFIDENTIAL, Page, finish_section, page_files
    from qis.report.view import Section, View
    from qis.report.workbook import SYNTHETIC
    from qis.stages.report import draw_charts

    texts = ["severity", "bank_id", "message"]
    listed = View({"findings": findings}).listing("Findings", "", "findings", texts, {})
    notes = [Section("Findings", [listed])] if listed else []
    standing = f"{SYNTHETIC} {CONFIDENTIAL}" if synthetic else CONFIDENTIAL
    finished = [finish_section(section) for section in (*sections, *notes)]
    page = Page(title, subtitle, finished, f"Computed with qis {version('basel-qis')}.", standing)
    write_files(out, page_files(page, draw_charts(page)))
