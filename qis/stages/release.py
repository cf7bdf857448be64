"""From a run's confidential results to a folder that may be published."""

import math
import re
from collections.abc import Callable, Collection, Container
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import pandas as pd

from qis.analysis.coverage import COVERAGE_TABLES
from qis.analysis.difference import banks_that_differ
from qis.disclosure.control import Controlled, control_disclosure
from qis.disclosure.public import disclose_all
from qis.errors import QisError
from qis.execution.progress import Step
from qis.report.cover import Cover
from qis.report.excel import tables_workbook
from qis.rules.final_release import FinalRelease
from qis.rules.manifest import DisclosureRecord, ReleaseManifest
from qis.rules.parameters import walk
from qis.rules.settings import Disclosure
from qis.rules.shocks import SHOCKS
from qis.rules.tables import own_tables
from qis.rules.tables import tables as declared
from qis.stages.approval import count_approvals, record_approvals, require_approval
from qis.stages.public_study import doubts_on_public
from qis.stages.report import write_report
from qis.store.atomic import whole_folder
from qis.store.cache import fingerprint
from qis.store.checksums import Damaged
from qis.store.in_use import require_closed
from qis.store.parquet import write_frame
from qis.store.results import Results, read_manifest, write_results
from qis.study.study import Study

_ACCOUNT = "hidden_figures.xlsx"
_ALL_PUBLIC = "Nothing is suppressed, because the study declares that all its inputs are public."
_NOT_COMPARED = (
    "{path} is damaged or missing, so this release was not compared with the one that it replaces. "
    "If that one went out, and few banks have changed since, the two may give those banks away."
)
_SHORTEST_NAME = 4  # a shorter identifier, such as NA or 12, turns up in any text by chance


class Released(NamedTuple):
    folder: Path
    account: Path
    close_to_replaced: list[str]  # the few banks by which alone it differs from the one it replaces
    doubts: list[str]  # warnings, as on a final release's record, or on what a study calls public


def release(
    study: Study,
    date: str | None,
    scenario: str | None,
    final: bool = False,
    without_record: Collection[str] = (),
) -> Released:
    """Write a run's release. `without_record` names the final ones whose lost record is no bar."""
    results, rules = study.results(date, scenario), study.settings.disclosure
    with study.store.opened(), results.definitions.in_force():
        ledger = study.ledger
        finals = ledger.finals()
        finals.require_recorded(without_record)
        run, is_reviewed = results.manifest, study.settings.review.second_person
        if is_reviewed:
            if final:
                require_approval(study, run)
            run = record_approvals(study, results)
        if not rules.public:
            _require_anonymous(results)
        banks, place = results.table("banks_trend"), Path(*results.folder.parts[-2:])
        target = study.folder / "release" / place
        require_closed(target, ledger.account(place))
        if rules.public:
            outcome, few = disclose_all(banks, rules), []
            doubts = list(doubts_on_public(study, results.manifest))
        else:
            outcome, doubts = _control(study, results, banks, finals.recorded), []
            try:
                few = _few_differing_banks(study, results, target, rules.min_banks)
            except Damaged as damage:
                few, doubts = [], [_NOT_COMPARED.format(path=damage.path)]
        tables = dict(outcome.tables)
        if rules.tables is None or "data_quality" in rules.tables:
            tables["data_quality"] = results.table("data_quality").assign(suppressed=False)
        tables |= _coverage_to_publish(results, rules)
        told = FinalRelease(banks, outcome.sums, results.definitions)
        name = ledger.name_for(told, run, finals) if final else None
        standing = {"final": final, "record": name, "not_audited_with": list(finals.lost)}
        reason = {"reason": _ALL_PUBLIC} if rules.public else {}
        control = DisclosureRecord.model_validate(
            rules.model_dump() | outcome.summary | standing | reason
        )
        manifest = run.for_release(control)
        if is_reviewed:
            manifest = manifest.model_copy(update={"review": count_approvals(run)})
        with whole_folder(target) as draft:
            write_results(draft, tables, manifest)
            write_report(
                draft, tables, manifest, study.cache, blank_unpublished_tables(results, tables)
            )
            _write_account(
                ledger.account(place), outcome.account, Cover.of(results.manifest), control
            )
            if name:  # before it appears, so that nothing is ever published without a record
                ledger.record(name, told, draft, run)
    warnings = filter(None, [control.describe_override(), *finals.warnings, *doubts])
    return Released(target, ledger.account(place) / _ACCOUNT, few, list(warnings))


def _coverage_to_publish(results: Results, rules: Disclosure) -> dict[str, pd.DataFrame]:
    """The tables of coverage. Their share of assets is no sum of the audit, so it is hidden."""
    published = {}
    for name in COVERAGE_TABLES:
        if name in results.names and (rules.tables is None or name in rules.tables):
            rows = results.table(name)
            hidden = rows["assets_pct"].notna() & (not rules.public)
            published[name] = rows.assign(
                assets_pct=rows["assets_pct"].mask(hidden), suppressed=hidden
            )
    return published


def _control(
    study: Study, results: Results, banks: pd.DataFrame, earlier: dict[str, FinalRelease]
) -> Controlled:
    """Suppress and audit, together with the final releases. An unchanged outcome is reused."""
    rules = study.settings.disclosure
    return study.cache.reused(
        f"release/{Path(*results.folder.parts[-2:])}",
        [fingerprint(banks), rules, results.definitions, list(earlier)],
        lambda: control_disclosure(banks, rules, list(earlier.values()), _start_step),
        Controlled.is_conclusive,
    )


def _start_step(name: str, parts: int) -> Callable[[], None]:
    return Step(name, parts).advance


def blank_unpublished_tables(
    results: Results, published: Container[str]
) -> dict[str, pd.DataFrame]:
    """The tables that are not published, with their rows but no figures, for the report's sake."""
    blank = (
        {} if "data_quality" in published else {"data_quality": results.table("data_quality")[:0]}
    )
    for table in (declared()[name] for name in results.names if name not in published):
        if table.groups and table.released != "none":
            rows = results.table(table.name)
            figures = rows.columns.difference(["bank_group", *table.by, "n_banks"])
            blank[table.name] = rows.assign(**dict.fromkeys(figures, math.nan), suppressed=True)
    return blank


def _write_account(
    folder: Path, account: pd.DataFrame, cover: Cover, control: DisclosureRecord
) -> None:
    """Write the confidential account of hidden figures, as Parquet and as a workbook."""
    labels = {}
    if override := control.describe_override():
        cover, labels = replace(cover, standing=f"{cover.standing} {override}"), {"note": override}
    with whole_folder(folder) as draft:
        write_frame("hidden_figures", account, draft / "hidden_figures.parquet", labels)
        (draft / _ACCOUNT).write_bytes(tables_workbook({"hidden_figures": account}, cover))


def _few_differing_banks(study: Study, results: Results, target: Path, min_banks: int) -> list[str]:
    """The banks by which this release differs from the one it replaces, if they are too few.

    If the replaced release was final, the audit has covered both, and no warning is needed.
    """
    try:
        replaced = read_manifest(target, ReleaseManifest)
        runs = map(Results, study.earlier_runs(results.folder).glob("[!.]*"))
        before = next(run for run in runs if run.manifest.run == replaced.run).table("banks")
    except Damaged:
        raise
    except (QisError, StopIteration):
        return []
    apart = banks_that_differ(before, results.table("banks"))
    return apart if len(apart) < min_banks and not replaced.disclosure.final else []


def _require_anonymous(results: Results) -> None:
    """Refuse a release whose texts name a bank or a file.

    The title, a scenario's texts and shocks, and a study's tables go into the release as worded.
    """
    manifest, scenario = results.manifest, results.manifest.scenario
    sources = [parameter["source"] for _, parameter in walk(scenario.parameters)]
    texts = [manifest.title, scenario.name, scenario.description, *sources]
    shocks = walk(scenario.parameters.get(SHOCKS, {}))
    texts += [shock["value"] for _, shock in shocks if isinstance(shock["value"], str)]
    for table in own_tables().tables.values():
        texts += [table.title, table.meaning, *table.more_groups]
        texts += [column.meaning for column in table.columns.values()]
    words = "\n".join(texts)
    banks = results.table("banks_trend")
    files = [PurePosixPath(entry.file).name for entry in manifest.inputs]
    for name in {*banks["bank_id"], *banks["name"].dropna(), *files}:
        distinctive = len(name) >= _SHORTEST_NAME and not re.fullmatch(r"(19|20)\d\d", name)
        if distinctive and re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", words):
            raise QisError(
                f"'{name}' is in the study's title, the scenario's texts or the definitions, and "
                "would be published. Reword them, and run the study again."
            )
