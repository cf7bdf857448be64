"""The manifest: what a run's results were made from, and by what."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from qis.execution.workers import Workers
from qis.intake.periods import Period, Settled
from qis.intake.ties import lapses_of
from qis.rules.definitions import in_force
from qis.rules.findings import SEVERITIES
from qis.rules.manifest import (
    Analyses,
    BankCounts,
    InboxFile,
    RecordedFile,
    RecordedRulebook,
    RecordedScenario,
    RunManifest,
    Versions,
)
from qis.rules.scenario import Scenario
from qis.rules.schemas import code_digest
from qis.store.parquet import FORMAT_VERSION
from qis.study.files import printable
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study
from qis.topics.stage import Contribution

_LIBRARIES = ("numpy", "pandas", "pyarrow", "dask")


def manifest_of(
    study: Study,
    series: ReferenceDates,
    periods: list[Period],
    added: dict[str, Contribution],
    scenario: Scenario,
    settled: Settled,
    tables: dict[str, pd.DataFrame],
    workers: Workers,
) -> RunManifest:
    now, severities = datetime.now(UTC), tables["findings"]["severity"]
    period, used = periods[-1], {file for p in periods for file in p.inputs["file"].unique()}
    read = study.settings_files() | {n: p for e in added.values() for n, p in e.files.items()}
    ignored = [str(f.file) for f in series.findings if f.rule == "misnamed_file"]
    read |= {name: study.path_of(name) for name in ignored}
    corrections = [*(c for earlier in periods[:-1] for c in earlier.applied), *settled.applied]
    # A waiver on an earlier date can keep a bank in the trend.
    corrections += [v.correction for v in settled.verdicts if v.applies and v.correction.rule]
    return RunManifest(
        format_version=FORMAT_VERSION,
        run=f"{now:%Y%m%dT%H%M%S.%f}Z",
        created=now.isoformat(timespec="seconds"),
        title=study.settings.title,
        synthetic=study.settings.synthetic,
        reference_date=period.day,
        revised_from=series.revised_from,
        trend_dates=[earlier.day for earlier in periods],
        inbox_dates=series.inbox_dates,
        currency=study.settings.currency,
        euro_rate=None if pd.isna(period.euro) else period.euro,
        banks=BankCounts(
            sent=len(tables["banks"]), in_sample=int(tables["banks"]["in_sample"].sum())
        ),
        findings={severity: int((severities == severity).sum()) for severity in SEVERITIES},
        versions=Versions(
            qis=version("basel-qis"),
            code=code_digest(),
            python=platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        ),
        scenario=RecordedScenario(
            name=scenario.name, description=scenario.description, parameters=scenario.parameters
        ),
        scenario_file=_relative_to_study(scenario.file, study) if scenario.file else None,
        definitions=dict(in_force().files),
        corrections=[correction.signed_record() for correction in dict.fromkeys(corrections)],
        lapses=lapses_of(settled.verdicts),
        rulebooks={
            role: RecordedRulebook(**record)
            for e in added.values()
            for role, record in e.rulebooks.items()
        },
        analyses=Analyses(),  # qis sweep and qis calibrate add theirs
        study_files=[
            RecordedFile(file=n, sha256=h) for n, h in study.digests(read, workers).items()
        ],
        inputs=_inputs(series.files, used),
        topic_findings=sorted({f.rule for f in added[period.day].findings if not f.file}),
        tables=[],  # they are named when they are written
    )


def _inputs(files: pd.DataFrame, used: set[str]) -> list[InboxFile]:
    """Every file of the inbox. `used` marks those that gave figures to this run."""
    rows = zip(files["file"], files["file_hash"].fillna(""), files["reading"], strict=True)
    return [
        InboxFile(file=file, sha256=sha256 or None, reading=reading, used=file in used)
        for file, sha256, reading in rows
    ]


def _relative_to_study(path: Path, study: Study) -> str:
    """A path relative to the study's folder where possible, so that the study can be moved."""
    folder = study.folder.resolve()
    return printable((path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix())
