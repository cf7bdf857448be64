"""The charges of all banks, which are shared out over the workers, as tables and findings."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pycountry

from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.figure import Index
from qis.frtb.charges import Charges, charge_banks, sum_by_bank
from qis.frtb.rules import CVA, risk_factors
from qis.intake.frames import fault_findings
from qis.rules.findings import Finding, finding
from qis.store.parquet import as_declared
from qis.topics.frtb.reading import Sensitivities, Terms

RISKS = {"market": "market", "cva": "CVA"}  # as items and columns name them, and as people do
_BANKS_PER_JOB = 5_000


class Outcome(NamedTuple):
    """The declared tables by name, and all findings."""

    tables: dict[str, pd.DataFrame]
    findings: list[Finding]


def charge_all(read: Sensitivities, terms: Terms, workers: Workers) -> Outcome:
    """Compute every bank's charges. Those of a bank with a bad or lost row are incomplete."""
    rows = _with_reporting_currency(read.rows, str(terms.currencies.home))
    positions = rows.groupby("bank_id").indices
    banks = sorted(map(str, positions))
    jobs = (
        Job(charge_banks, (_rows_of(share, rows, positions), terms.rulebook), len(share))
        for share in workers.shares(banks, _BANKS_PER_JOB) or [[]]
    )
    parts: list[Charges] = workers.run(jobs, Step("Charging the sensitivities", len(banks)))
    rejected = pd.concat([rows[rows["bank_id"].isna()], *(part.rejected for part in parts)])
    rejected = rejected.sort_index()  # as in the files
    frames = {
        name: pd.concat([getattr(part, name) for part in parts])
        for name in ("charges", "buckets", "factors")
    }
    in_doubt = read.in_doubt | _banks_beside_nameless_rows(rows)
    frames["banks"] = _bank_table(
        sorted({*banks, *in_doubt}), frames["charges"], rejected, in_doubt
    )
    currencies = rows["reporting_currency"].take([own[0] for own in positions.values()])
    frames["banks"]["reporting_currency"] = frames["banks"]["bank_id"].map(
        dict(zip(positions, currencies, strict=True))
    )
    frames["rejected"] = rejected.assign(reason=rejected["fault"])
    findings = [*read.findings, *dict.fromkeys(f for part in parts for f in part.findings)]
    findings += [*fault_findings(rejected, "They are rejected."), *_incomplete(frames["banks"])]
    findings += _unlisted_currencies(frames["buckets"], frames["banks"])
    return Outcome({f"frtb_{n}": as_declared(f"frtb_{n}", f) for n, f in frames.items()}, findings)


def _rows_of(
    banks: Sequence[str], rows: pd.DataFrame, positions: Mapping[Hashable, Index]
) -> pd.DataFrame:
    """The sensitivities of some banks, with each bank's rows together."""
    return rows.take(np.concatenate([np.zeros(0, np.intp), *(positions[bank] for bank in banks)]))


def _with_reporting_currency(rows: pd.DataFrame, home: str) -> pd.DataFrame:
    """Give all rows their bank's reporting currency. Without a single one, they are rejected."""
    if rows["reporting_currency"].isna().all():
        return rows.assign(reporting_currency=home)
    currencies = rows["reporting_currency"].str.upper().fillna(home)
    is_mixed = currencies.groupby(rows["bank_id"]).transform("nunique") > 1
    is_bad = is_mixed | ~currencies.str.fullmatch("[A-Z]{3}")
    reason = "reporting_currency must be the same code of three letters on all of the bank's rows"
    fault = rows["fault"].mask(is_bad & rows["fault"].isna(), reason)
    return rows.assign(reporting_currency=currencies, fault=fault)


def _banks_beside_nameless_rows(rows: pd.DataFrame) -> set[str]:
    """The banks in a file where some row names none, and so may be any of theirs."""
    files = rows.loc[rows["bank_id"].isna(), "file"].unique()
    return set(rows.loc[rows["file"].isin(files), "bank_id"].dropna().unique())


def _bank_table(
    banks: list[str], charges: pd.DataFrame, rejected: pd.DataFrame, in_doubt: set[str]
) -> pd.DataFrame:
    """A row for each bank. A rejected row whose measure is unknown may belong to either charge."""
    table = sum_by_bank(charges).reindex(pd.Index(banks, "str", name="bank_id"))
    is_cva, is_unknown = rejected["measure"].isin(CVA), rejected["measure"].isna()
    for risk, own in (("market", ~is_cva), ("cva", is_cva | is_unknown)):
        table[f"{risk}_incomplete"] = table.index.isin(
            [*rejected.loc[own, "bank_id"].unique(), *in_doubt]
        )
    table["incomplete"] = table["market_incomplete"] | table["cva_incomplete"]
    table["n_rejected"] = rejected["bank_id"].value_counts().reindex(table.index, fill_value=0)
    return table.reset_index()


def _incomplete(banks: pd.DataFrame) -> Iterator[Finding]:
    for risk, words in RISKS.items():
        for bank in banks.loc[banks[f"{risk}_incomplete"], "bank_id"]:
            yield finding("charge_incomplete", bank_id=bank, risk=words)


def _unlisted_currencies(buckets: pd.DataFrame, banks: pd.DataFrame) -> Iterator[Finding]:
    """A finding for each bank whose reporting currency, or that of a bucket, may be mistyped.

    It is not rejected, as banks have codes of their own and ISO 4217 drops withdrawn ones.
    """
    kinds = [kind for kind, own in risk_factors().items() if own.bucket in ("currency", "pair")]
    buckets = buckets[pd.MultiIndex.from_frame(buckets[["measure", "risk_class"]]).isin(kinds)]
    banks = banks[banks["bank_id"].isin(buckets["bank_id"])]
    stated = [
        buckets.set_index("bank_id")["bucket"],
        banks.set_index("bank_id")["reporting_currency"],
    ]
    codes = pd.concat(stated).str.findall("...").explode()
    unlisted = codes[~codes.isin([currency.alpha_3 for currency in pycountry.currencies])]
    for bank, own in unlisted.groupby("bank_id"):
        yield finding("bucket_currency_unlisted", bank_id=bank, codes=", ".join(sorted(set(own))))
