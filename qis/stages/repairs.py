"""A run makes again what it finds damaged, and says so in its findings."""

from contextlib import suppress

import pandas as pd

from qis.errors import QisError
from qis.rules.findings import finding, findings_frame, in_order, tally
from qis.rules.manifest import RunManifest
from qis.store.repairs import note_repair, noted_repairs
from qis.store.results import Results, damage_in
from qis.study.study import Study

REPAIRED = "store_repaired"
Tables = dict[str, pd.DataFrame]


def keep_sources(study: Study, manifest: RunManifest) -> None:
    """Keep an intact copy of each of the supervisor's files that the run has read."""
    replaced = Results(study.results_folder(manifest.reference_date, manifest.scenario.name))
    kept_before = set()
    with suppress(QisError):  # there is no earlier run, or its manifest is damaged
        kept_before = {entry.sha256 for entry in replaced.manifest.study_files}
    for entry in manifest.study_files:
        if entry.sha256:
            study.store.keep(study.path_of(entry.file), entry.sha256, entry.sha256 in kept_before)


def report_repairs(study: Study, tables: Tables, run: RunManifest) -> tuple[Tables, RunManifest]:
    """Add a finding for each repaired file, and for each damaged one that the run replaces."""
    for path in damage_in(study.results_folder(run.reference_date, run.scenario.name)):
        note_repair(study.store.folder, path)
    repairs = [finding(REPAIRED, path=name) for name in noted_repairs(study.store.folder)]
    if not repairs:
        return tables, run
    findings = in_order(pd.concat([tables["findings"], findings_frame(repairs)]))
    counts = {severity: int((findings["severity"] == severity).sum()) for severity in run.findings}
    reported = {"findings": findings, "data_quality": tally(findings)}
    return tables | reported, run.model_copy(update={"findings": counts})
