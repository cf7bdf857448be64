"""The second stage: from the store to a folder of results for each scenario."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from qis.analysis.admission import sample_reasons
from qis.analysis.banks import attribution_banks, bank_results, path_banks
from qis.analysis.coverage import coverage_tables
from qis.analysis.groups import group_tables
from qis.analysis.trend import banks_trend, dropouts
from qis.analysis.uncertainty import influence, intervals
from qis.capital.jurisdiction import jurisdiction_of
from qis.execution.jobs import Job
from qis.execution.progress import Step, working
from qis.execution.workers import Workers
from qis.intake.periods import Period
from qis.intake.ties import Ties, ties_of
from qis.rules.findings import Finding, finding, findings_frame, rules, tally
from qis.rules.items import items
from qis.rules.manifest import RunManifest
from qis.rules.scenario import Scenario, load_scenario
from qis.rules.tables import own_figures, own_tables
from qis.rules.ties import Tie
from qis.stages.earlier_ties import tie_earlier_decisions
from qis.stages.manifest import manifest_of
from qis.stages.prepare import prepare_inputs
from qis.stages.publish import publish
from qis.stages.repairs import Tables, keep_sources, report_repairs
from qis.store.in_use import require_closed
from qis.store.repairs import forget_repairs
from qis.store.ties import read_ties, record_ties
from qis.study.files import require_unchanged, stamps
from qis.study.reference_dates import ReferenceDates
from qis.study.study import Study

_BANKS_PER_JOB = 1_000


def compute(
    study: Study,
    date: str | None,
    scenarios: list[Scenario],
    workers: Workers,
    report: bool,
    revised_from: str | None = None,
) -> list[Path]:
    """Compute and publish each scenario, and return the folders of results."""
    with study.store.opened():
        before, folders = stamps(study.supervisors_files()), []
        later = revised_from or study.settings.revised_from
        series = ReferenceDates.of(study, study.store.inbox(), date, str(later) if later else None)
        require_closed(*(study.results_folder(series.dates[-1], s.name) for s in scenarios))
        tie_earlier_decisions(study)
        series = series.judged_by(Ties(read_ties(study.store)))
        for scenario in scenarios:
            with working(f"Making the tables of {scenario.name}"):
                tables, manifest, ties = results_of(study, series, scenario, workers)
            read = [entry.file for entry in manifest.study_files]
            require_unchanged({name: study.path_of(name) for name in read}, before)
            keep_sources(study, manifest)
            tables, manifest = report_repairs(study, tables, manifest)
            record_ties(study.store, ties)
            folders.append(publish(study, tables, manifest, workers, report))
            forget_repairs(study.store.folder)
        return folders


def results_of(
    study: Study, series: ReferenceDates, scenario: Scenario, workers: Workers
) -> tuple[Tables, RunManifest, list[Tie]]:
    """A scenario's result tables, their manifest, and the content of the decisions applied."""
    with working("Preparing and checking the inputs"):
        periods, added = prepare_inputs(study, series, scenario, workers)
    step = Step(f"Computing {scenario.name}", sum(p.inputs["bank_id"].nunique() for p in periods))
    results = {period.day: _compute_banks(period, scenario, workers, step) for period in periods}
    period, trend = periods[-1], banks_trend({day: r[0] for day, r in results.items()})
    (banks, calculated), latest = results[period.day], added[period.day]
    unsuited = _scenario_unsuited(scenario, period.day, calculated)
    remaining = findings_frame([*series.findings, *latest.findings, *unsuited, *_name_clashes()])
    settled = period.with_findings(pd.concat([calculated, remaining]))
    findings = settled.findings
    tables = {
        "banks": banks,
        "banks_trend": trend,
        **group_tables(trend),
        **coverage_tables(banks, series.supervision.register.profiles()),
        "attribution_banks": attribution_banks(banks),
        "path_banks": path_banks(banks),
        "influence": influence(banks),
        "intervals": intervals(banks, study.settings.bootstrap),
        **latest.tables,
        "trend_dropouts": dropouts(trend),
        "sample_reasons": sample_reasons(banks, findings),
        "data_quality": tally(findings),
        "findings": findings,
        "inputs": period.inputs,
    }
    tables |= jurisdiction_of(scenario).add_tables(banks)
    if period.reconciliations:
        tables["reconciliation"] = pd.concat(period.reconciliations, ignore_index=True)
    manifest = manifest_of(study, series, periods, added, scenario, settled, tables, workers)
    return tables, manifest, ties_of(settled.verdicts)


def _scenario_unsuited(scenario: Scenario, day: str, findings: pd.DataFrame) -> Iterator[Finding]:
    """A finding if banks filed under CRR3 and the scenario is not meant for such filings.

    Such filings already include much of what the other scenarios take to be the reform.
    """
    filers = findings.loc[findings["rule"] == "one_framework", "bank_id"].nunique()
    if filers and not scenario.operational.filed_rwa_stands.holds:
        year = int(float(load_scenario("crr3").output_floor.first_year))
        if int(day[:4]) >= year:
            yield finding("filings_under_crr3", count=filers, year=year, scenario=scenario.name)


def _name_clashes() -> Iterator[Finding]:
    """A finding for each name that the study defines and qis also ships."""
    shipped = {
        "item": [name for name in items() if name.startswith("qis.")],
        "check": [name for name in rules() if name.startswith("qis.")],
        "figure": [f"qis_{name}" for name in own_figures().renamed],
        "table": [f"qis_{name}" for name in own_tables().renamed],
    }
    for kind, names in shipped.items():
        yield from (finding("name_also_shipped", kind=kind, name=n[4:], other=n) for n in names)


def _compute_banks(
    period: Period, scenario: Scenario, workers: Workers, step: Step
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Compute one date's `banks` table on the workers, with the calculation's findings."""
    inputs, jobs = period.inputs, []
    for share in workers.shares(inputs["bank_id"].unique().tolist(), _BANKS_PER_JOB):
        rows = inputs[inputs["bank_id"].isin(share)]
        jobs.append(Job(bank_results, (rows, period.euro, scenario), len(share)))
    banks, findings = zip(*workers.run(jobs, step), strict=True)
    return pd.concat(banks, ignore_index=True), pd.concat(findings, ignore_index=True)
