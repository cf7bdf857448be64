"""The report's section on market and CVA risk. It names banks, so no release has it."""

from collections.abc import Iterator

import pandas as pd

from qis.frtb.rules import CVA, risk_factors
from qis.report.books import reconciliation
from qis.report.marks import NO_DATA
from qis.report.view import Block, Grid, View, number, words
from qis.rules.manifest import RunManifest

_LABELS = {
    "interest_rate": "Interest rates",
    "credit": "Credit",
    "correlation": "Correlation trading",
    "fx": "Foreign exchange",
    "counterparty": "Counterparty credit",
    "cva_delta": "Delta",
    "cva_vega": "Vega",
    "cva_basic": "Basic approach",
}


def frtb_blocks(view: View) -> Iterator[Block]:
    banks, charges = view.frames["frtb_banks"], view.frames["frtb_charges"]
    banks = banks[banks["bank_id"].isin(view.frames["banks"]["bank_id"])]
    rulebooks = view.manifest.rulebooks if isinstance(view.manifest, RunManifest) else {}
    unit, n_incomplete = f"{view.manifest.currency} million", banks["incomplete"].sum()
    yield (
        f"The charges of {len(banks):,} bank(s) are computed under {rulebooks['frtb'].name}, "
        "whether or not the bank is in a sample. Each counts in its own worst correlation scenario."
    )
    if n_incomplete:
        yield (
            f"At {n_incomplete:,} bank(s) rows were rejected or lost. An incomplete charge is "
            "left out of these sums, and gives no RWA."
        )
    for risk, title in (("market", "Market risk"), ("cva", "CVA risk")):
        is_whole = charges["bank_id"].isin(banks.loc[~banks[f"{risk}_incomplete"], "bank_id"])
        own = charges[is_whole & (charges["measure"].isin(CVA) == (risk == "cva"))]
        yield _by_class_and_measure(f"{title}: the charge by risk class and measure", unit, own)
    if (charges["measure"].eq("default") & charges["risk_class"].eq("correlation")).any():
        yield "The charge for default risk in correlation trading is unconfirmed."
    yield reconciliation(view, "Reported against computed", of_charges=True)


def _by_class_and_measure(title: str, unit: str, charges: pd.DataFrame) -> Grid | None:
    if charges.empty:
        return None
    sums = charges.pivot_table("charge", "risk_class", "measure", "sum")
    measures, classes = (list(dict.fromkeys(part)) for part in zip(*risk_factors(), strict=True))
    sums = sums.loc[[c for c in classes if c in sums.index], [m for m in measures if m in sums]]
    sums["total"] = sums.sum(axis="columns")
    sums.loc["total"] = sums.sum()
    rows = [
        [_label(name), *(NO_DATA if pd.isna(v) else number(v / 1e6) for v in values)]
        for name, *values in sums.itertuples()
    ]
    note = f"Charges, not RWA, at {charges['bank_id'].nunique():,} bank(s)."
    headings = ["", *map(_label, sums.columns)]
    return Grid(
        title, unit, "frtb_charges", headings, rows, note, strong=frozenset([len(sums.columns)])
    )


def _label(code: str) -> str:
    return _LABELS.get(code) or words(code)
