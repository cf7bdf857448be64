"""`qis check`: checks files with a run's own readers and checks, and writes nothing."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qis.analysis.banks import bank_results
from qis.intake.keys import stray_items
from qis.intake.money import last_unusual_rates, read_rates
from qis.intake.own_tables import File
from qis.intake.periods import Period, Supervision, periods
from qis.rules.definitions import Definitions
from qis.rules.findings import Finding, finding, findings_frame, in_order, rules
from qis.rules.frames import FactsFrame
from qis.rules.scenario import Scenario, load_scenario
from qis.rules.settings import Conventions
from qis.rules.table_maps import SUBMISSIONS, maps_for
from qis.stages.ingest import load, parse
from qis.standalone.maps import given_maps, mapped_rows
from qis.store.parquet import as_frame
from qis.study.files import files_under, printable
from qis.study.study import Study

_RATES = "fx_rates"
# Internal, but whoever checks a file, a map or a table of rates is asking for them.
_ASKED_FOR = ("filter_meets_nothing", "rows_left_out", "unusual_rate", "reader_failed")


class Verdict(NamedTuple):
    """The findings on some files, and what was read from them."""

    findings: pd.DataFrame
    facts: FactsFrame
    tables: dict[str, pd.DataFrame]  # by file, what maps of other tables than submissions read

    @property
    def n_submissions(self) -> int:
        return len(self.facts[["bank_id", "reference_date"]].drop_duplicates())


def check(
    paths: list[Path], study: Study | None, options: Conventions, map_files: Sequence[Path] = ()
) -> Verdict:
    """Read and check files or folders, under a study's definitions and maps if one is given."""
    with (study.definitions if study else Definitions()).in_force():
        return _check(paths, study, options, map_files)


def _check(
    paths: list[Path], study: Study | None, options: Conventions, map_files: Sequence[Path]
) -> Verdict:
    files: dict[str, Path] = {}
    for path in paths:
        name = printable(path.as_posix())
        files |= files_under(path, name, strict=False) if path.is_dir() else {name: path}
    maps = given_maps(map_files, files, options, study.map_files if study else ())
    arrivals, tables, on_tables = [], {}, []
    for name, path in files.items():
        conventions = _conventions(name, study, options)
        others = [m for m in maps_for(name, maps.of_tables) if m.table != SUBMISSIONS]
        if others or path.stem.lower() == _RATES:
            kind = others[0].table if others else _RATES
            same = [m for m in others if m.table == kind]
            tables[name], on_rows = mapped_rows(name, path, kind, same, conventions)
            on_tables += on_rows
            if kind == _RATES:
                on_tables += _rate_findings(File(name, path.read_bytes(), same), conventions, study)
        else:
            arrivals.append(load(name, path, conventions, maps))
    parsed = parse(arrivals, maps)
    facts, read = (as_frame(table.drop_columns("reading")) for table in parsed.values())
    scenario = study.scenarios()[0] if study else load_scenario("basel3")
    found = [read[~read["reference_date"].isin(facts["reference_date"])], findings_frame(on_tables)]
    if study:
        found.append(findings_frame(study.unusual_rates_on(facts["reference_date"].unique())))
    groups = [(study.supervision, facts)] if study else _by_currency(facts)
    for supervision, rows in groups:
        of_these = read[read["bank_id"].isin(rows["bank_id"])]
        for period in periods(rows, of_these, supervision, until="9999"):
            found.append(_check_period(period, scenario, supervision))
            found.append(findings_frame(stray_items(rows, period.day)))
    findings = in_order(pd.concat(found, ignore_index=True))
    hidden = [
        n for n, rule in rules().items() if rule.internal and not study and n not in _ASKED_FOR
    ]
    return Verdict(findings[~findings["rule"].isin([*hidden, "nothing_sent"])], facts, tables)


def _rate_findings(file: File, conventions: Conventions, study: Study | None) -> Iterator[Finding]:
    """Warn of unusual rates in a table of exchange rates.

    Without a study, rates are taken to be in euros, unless the euro itself has one.
    """
    currency = study.settings.currency if study else ""
    rates, _ = read_rates(file, conventions, currency)
    in_euros = all(of_day.get("EUR", 1) == 1 for of_day in rates.values())
    return last_unusual_rates(rates, currency or ("EUR" if in_euros else ""), file.name)


def _conventions(name: str, study: Study | None, options: Conventions) -> Conventions:
    """The study's conventions for a file, overridden by the command line's options."""
    settings = study.conventions(name) if study else Conventions()
    return settings.model_copy(update=options.model_dump(exclude_none=True))


def _by_currency(facts: FactsFrame) -> list[tuple[Supervision, pd.DataFrame]]:
    """The facts by currency, each with a supervision in that currency.

    A bank has no table of exchange rates, so each is checked in its own currency.
    """
    stated = (
        facts[facts["item"] == "currency"].groupby(["bank_id", "reference_date"])["text"].last()
    )
    currencies = stated.reindex(pd.MultiIndex.from_frame(facts[["bank_id", "reference_date"]]))
    return [
        (Supervision(c), rows) for c, rows in facts.groupby(currencies.fillna("EUR").to_numpy())
    ]


def _check_period(period: Period, scenario: Scenario, supervision: Supervision) -> pd.DataFrame:
    """All findings on one date's submissions, among them those from computing the results."""
    made = bank_results(period.inputs, period.euro, scenario)[1]
    if math.isnan(period.euro):  # which samples the bank is in cannot be said
        skipped = findings_frame([finding("size_not_checked", currency=supervision.currency)])
        made = pd.concat([made[~made["rule"].str.startswith("sample_")], skipped])
    on_other_files = period.findings["rule"].isin(["correction_unused", "correction_lapsed"])
    return replace(period, findings=period.findings[~on_other_files]).with_findings(made).findings
