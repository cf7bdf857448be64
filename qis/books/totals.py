"""A book's sums: its totals, what changes between two rulebooks, and its findings by bank."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from qis.books.loans import Loans
from qis.credit.columns import Column
from qis.credit.floors import floor_column
from qis.credit.weighing import FIGURES, Weights, all_rows
from qis.intake.reading.arrays import Mask
from qis.rules.findings import Finding, finding
from qis.rules.layouts import layouts
from qis.rules.rulebook import Rulebook

KEYS = ["bank_id", "exposure_class", "approach", "under_irb", "risk_category"]
CHANGE_KEYS = ["bank_id", "exposure_class", "rule", "rule_revised"]
CATEGORIES = ("credit", "securitisation", "ccp")
_CLEARED = (
    "central_counterparty",
    "client_clearing",
    "default_fund",
    "non_qualifying_default_fund",
)
_Key = tuple[Column, Sequence[object]]  # each row's code, and what the codes stand for


def class_totals(
    loans: Loans, weights: Weights, usable: Mask, floors: Sequence[float], rulebook: Rulebook
) -> pd.DataFrame:
    """Sum a batch's usable rows under one rulebook by KEYS, with their RWA under each floor."""
    columns, figures = loans.read.columns, weights.figures
    approaches = layouts()["exposures"].columns["approach"].labels
    keys = [
        *_bank_and_class(loans),
        (np.maximum(0, columns.get("approach", 0)), approaches),
        (weights.under_irb, (False, True)),
        (_risk_category(columns), CATEGORIES),
    ]
    sums = {"drawn": columns["drawn"], "provisions": np.fmax(0, columns.get("provisions", 0.0))}
    sums |= {name: figures[name] for name in FIGURES if name != "risk_weight"}
    sums["gap_in_default"] = 0.0
    if rulebook.number("irb.defaults_apart"):
        gap = figures["expected_loss"] - sums["provisions"]
        sums["gap_in_default"] = np.where(all_rows(columns, rulebook)["terms.in_default"], gap, 0)
    sums |= {
        floor_column(f): np.maximum(figures["rwa"], f * figures["rwa_standardised"]) for f in floors
    }
    return _sum_by_keys(dict(zip(KEYS, keys, strict=True)), sums, usable).astype(
        {"under_irb": bool}
    )


def class_changes(loans: Loans, weighed: Sequence[Weights], usable: Mask) -> pd.DataFrame:
    """Sum EAD and RWA under two rulebooks by bank, class and the pair of rules that applied."""
    keys = [*_bank_and_class(loans), *((weights.rule, list(weights.rules)) for weights in weighed)]
    sums = {
        name + suffix: weights.figures[name]
        for name in ("ead", "rwa")
        for suffix, weights in zip(("", "_revised"), weighed, strict=True)
    }
    sums["rwa_change"] = sums["rwa_revised"] - sums["rwa"]
    return _sum_by_keys(dict(zip(CHANGE_KEYS, keys, strict=True)), sums, usable)


def _bank_and_class(loans: Loans) -> list[_Key]:
    classes = layouts()["exposures"].columns["exposure_class"].labels
    return [(loans.ids.bank, loans.ids.banks), (loans.read.columns["exposure_class"], classes)]


def _risk_category(columns: Mapping[str, Column]) -> Column:
    """Each row's position in CATEGORIES."""
    fields = layouts()["exposures"].columns
    category = columns["exposure_class"] == fields["exposure_class"].labels.index("securitisation")
    if "subclass" not in columns:
        return category
    is_cleared = np.isin([*fields["subclass"].labels, ""], _CLEARED)[
        np.asarray(columns["subclass"])
    ]
    return np.where(is_cleared, CATEGORIES.index("ccp"), category)


def _sum_by_keys(
    keys: Mapping[str, _Key], sums: Mapping[str, Column], usable: Mask
) -> pd.DataFrame:
    """Count and sum the usable rows, for each combination of keys that occurs."""
    shape, group = [len(labels) for _, labels in keys.values()], np.zeros(len(usable), np.intp)
    for (code, _), length in zip(keys.values(), shape, strict=True):
        group *= length
        group += np.asarray(code)
    group[~usable] = spare = int(np.prod(shape))
    group, used = pd.factorize(group, sort=True) if spare > len(group) else (group, None)
    counts = np.bincount(group)
    present = np.flatnonzero(counts)
    codes = present if used is None else used
    present, places = (
        present[codes < spare],
        np.unravel_index(codes[codes < spare], np.maximum(1, shape)),
    )
    labelled = {
        n: np.array(labels, object)[at]
        for (n, (_, labels)), at in zip(keys.items(), places, strict=True)
    }
    totals = {n: np.bincount(group, c)[present] if np.ndim(c) else 0.0 for n, c in sums.items()}
    return pd.DataFrame(labelled | {"n_exposures": counts[present]} | totals)


def bank_totals(totals: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    """Sum the class totals by bank, and add the provision deficit and the rejected rows.

    The deficit is expected loss above provisions, over all of a bank's IRB exposures (CRE35). In
    the EU, a surplus on defaults covers nothing else (CRR Art. 159).
    """
    counts = totals["under_irb"] & (totals["exposure_class"] != "securitisation")  # CRE35.2
    gap = (totals["expected_loss"] - totals["provisions"]).where(counts, 0)
    figures = [
        "n_exposures",
        "ead",
        "rwa",
        "rwa_standardised",
        "expected_loss",
        "provision_deficit",
    ]
    banks = totals.assign(provision_deficit=gap).groupby("bank_id", as_index=False)[figures].sum()
    in_default = (
        totals["gap_in_default"].where(counts, 0).groupby(totals["bank_id"].to_numpy()).sum()
    )
    unusable = (-banks["bank_id"].map(in_default).astype(float)).clip(lower=0)
    banks["provision_deficit"] = (banks["provision_deficit"] + unusable).clip(lower=0)
    names = {
        "n_rows": "n_rejected",
        "amount": "rejected_drawn",
        "n_without_amount": "n_rejected_without_amount",
    }
    both = banks.astype({"bank_id": "str"}).merge(
        rejected.rename(columns=names), how="outer", on="bank_id"
    )
    return both.fillna(dict.fromkeys(["n_exposures", *names.values()], 0))


def sum_frames(parts: list[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    return pd.concat(parts).groupby(keys, as_index=False, dropna=False).sum()


def remark_findings(remarks: pd.DataFrame, rulebooks: Sequence[Rulebook]) -> Iterator[Finding]:
    """Turn the rulebooks' notes and warnings into findings, one for each case and bank."""
    grouped = _sum_with_first_place(remarks, ["rulebook", "case", "bank_id"], ["n_rows"])
    for (number, position, bank), count, file, sheet, row in grouped.itertuples():
        case = rulebooks[number].cases[position]
        fields = {
            "count": count,
            "what": case.warning or case.note,
            "rulebook": rulebooks[number].name,
            "row": row,
        }
        yield finding(
            "rulebook_warning" if case.warning else "rulebook_note",
            bank_id=bank,
            file=file,
            sheet=sheet,
            **fields,
        )


def rejection_findings(reasons: pd.DataFrame) -> Iterator[Finding]:
    """Turn the counts of rejected rows into findings, one for each bank and reason."""
    grouped = _sum_with_first_place(reasons, ["bank_id", "reason"], ["n_rows", "amount"])
    for (bank, reason), count, amount, file, sheet, row in grouped.itertuples():
        fields = {
            "count": count,
            "reason": reason,
            "row": row,
            "consequence": f"They have {amount:,.0f} drawn, and get no weight.",
        }
        yield finding(
            "bad_rows",
            bank_id=bank if isinstance(bank, str) else None,
            file=file,
            sheet=sheet,
            **fields,
        )


def _sum_with_first_place(rows: pd.DataFrame, keys: list[str], sums: list[str]) -> pd.DataFrame:
    """Sum some columns by `keys`, and keep the file, sheet and row of each group's first."""
    grouped = rows.groupby(keys, dropna=False)
    places = grouped[["file", "sheet", "row"]].first(skipna=False).astype(object)
    return pd.concat([grouped[sums].sum(), places.where(places.notna(), None)], axis="columns")
