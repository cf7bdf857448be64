"""Writes a report, its figures and its workbook. A part whose data is unchanged is reused."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeVar, cast

import pandas as pd

from qis.execution.jobs import Job
from qis.execution.local import LocalWorkers
from qis.execution.progress import Step
from qis.report.canvas import Rendered, render
from qis.report.cover import Cover
from qis.report.excel import tables_workbook
from qis.report.page import Page, page_files, report_page
from qis.rules.manifest import Manifest
from qis.store.atomic import write_files
from qis.store.cache import Cache, fingerprint

T = TypeVar("T")
WORKBOOK = "tables.xlsx"
_SECONDS_PER_FIGURE, _SECONDS_PER_TABLE = 0.4, 0.05


def write_report(
    folder: Path,
    tables: dict[str, pd.DataFrame],
    manifest: Manifest,
    cache: Cache,
    blank: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the page, its figures and the workbook into the folder.

    `blank` has the rows, without figures, of the tables that a release leaves out.
    """
    page = report_page({**(blank or {}), **tables}, manifest, blank or ())
    seconds = _SECONDS_PER_TABLE * len(tables)
    jobs: dict[str, Job[bytes | Rendered]] = {
        WORKBOOK: Job(tables_workbook, (tables, Cover.of(manifest)), 1, seconds),
        **_drawing_jobs(page),
    }
    slot = [manifest.reference_date, manifest.scenario.name, page.released]
    made = _run_or_reuse(jobs, cache, str(slot))
    write_files(folder, {WORKBOOK: cast(bytes, made.pop(WORKBOOK))})
    write_files(folder, page_files(page, cast(dict[str, Rendered], made)))


def draw_charts(page: Page) -> dict[str, Rendered]:
    """Draw a page's charts on this machine's cores, and return them by name."""
    jobs = _drawing_jobs(page)
    drawn = LocalWorkers().run(list(jobs.values()), Step("Drawing the charts", len(jobs)))
    return dict(zip(jobs, drawn, strict=True))


def _drawing_jobs(page: Page) -> dict[str, Job[Rendered]]:
    return {c.name: Job(render, (c, page.caption), 1, _SECONDS_PER_FIGURE) for c in page.charts}


def _run_or_reuse(jobs: Mapping[str, Job[T]], cache: Cache, slot: str) -> dict[str, T]:
    """Each job's result by name: from the cache if its arguments are unchanged, else computed."""
    keys = {
        name: (f"{slot}/{name}", fingerprint([job.arguments, job.definitions]))
        for name, job in jobs.items()
    }
    made = {name: cache.get(*key) for name, key in keys.items()}
    new = [name for name in jobs if made[name] is None]
    results = LocalWorkers().run([jobs[name] for name in new], Step("Writing the report", len(new)))
    for name, result in zip(new, results, strict=True):
        made[name] = result
        cache.put(*keys[name], result)
    return cast(dict[str, T], made)
