"""What the commands that work outside a study print."""

import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from qis.cli.findings import show_findings, tally
from qis.cli.terminal import counted, say, show_table
from qis.errors import QisError
from qis.frtb.rules import risk_factors
from qis.rules.table_types import ALL_BANKS

_FINDINGS_SHOWN = 10
_PAIRS_SHOWN = 10


def show_book(frames: dict[str, pd.DataFrame], out: Path, rules: Sequence[str]) -> None:
    if "changes" in frames:
        _show_changes(frames["changes"], rules)
    else:
        _show_classes(frames["totals"])
    count, drawn = (
        frames["banks"].drop_duplicates("bank_id")[["n_rejected", "rejected_drawn"]].sum()
    )
    say(f"Rejected: {counted(int(count), 'row')}, with {drawn:,.0f} drawn.")
    if "floors" in frames:
        keys = [key for key in ("basis", "floor", "level") if key in frames["floors"]]
        for (*basis, floor, level), rwa in frames["floors"].groupby(keys)["rwa"].sum().items():
            what = " ".join([*map(str.capitalize, basis), "RWA with a floor of"])
            say(f"{what} {floor:.1%} at {level.replace('_', ' ')} level: {rwa:,.0f}")
    show_some_findings(frames["findings"])
    others = ", ".join(f"{out.stem}_{name}" for name in [*frames, "rejected"])
    say(f"Weights: {out}. Beside it: {others}.")
    if frames["totals"].empty:
        raise QisError("No row could be weighed.")


def _show_classes(totals: pd.DataFrame) -> None:
    sums = totals.groupby("exposure_class")[["n_exposures", "ead", "rwa"]].sum()
    sums.loc["Total"] = sums.sum()
    rows = [
        [name, *(f"{n:,.0f}" for n in (count, ead, rwa)), f"{rwa / ead:.1%}" if ead else "n/a"]
        for name, count, ead, rwa in sums.itertuples()
    ]
    show_table("Exposures with a weight", ["", "Rows", "EAD", "RWA", "Weight"], rows)


def _show_changes(changes: pd.DataFrame, rules: Sequence[str]) -> None:
    figures = ["n_exposures", "rwa", "rwa_revised", "rwa_change"]
    sums = changes.groupby("exposure_class")[figures].sum()
    sums.loc["Total"] = sums.sum()
    rows = [
        [name, *(_format_figure(n, 0) for n in figures)] for name, *figures in sums.itertuples()
    ]
    show_table("RWA", ["", "Rows", *rules, "Change"], rows)
    pairs = changes.groupby(["exposure_class", "rule", "rule_revised"])["rwa_change"].sum()
    largest = pairs[pairs != 0].sort_values(key=abs, ascending=False).head(_PAIRS_SHOWN)
    rows = [[*keys, _format_figure(change, 0)] for keys, change in largest.items()]
    show_table("The largest changes, by pair of rules", ["", *rules, "Change"], rows, text=3)


def show_regressions(frames: dict[str, pd.DataFrame], out: Path) -> None:
    linear = frames["regressions"].query("form == 'linear'")
    figures = linear[["slope", "std_error", "std_error_clustered", "mm_offset"]]
    rows = (
        linear[["sample", "spec"]].join(figures.map(_format_figure, decimals=4)).join(linear["n"])
    )
    headings = ["Sample", "Effects", "Slope", "s.e.", "Clustered", "Offset", "N"]
    show_table("Beta on leverage", headings, rows.astype(str).to_numpy().tolist(), text=2)
    for row in linear.dropna(subset="message").itertuples():
        say(f"{row.sample}, {row.spec}: {row.message}")
    _show_findings_and_folder(frames, out)
    if frames["betas"].empty:
        raise QisError("No bank has a beta. The findings say why.")


def show_spreads(frames: dict[str, pd.DataFrame], out: Path) -> None:
    priced = frames["spreads"].dropna(subset="annual_cost")
    sums = priced.groupby(["exposure_class", "cost_of_equity"])[
        ["annual_cost", "ead_current"]
    ].sum()
    rows = [
        [*keys, _format_figure(1e4 * cost / ead if ead else math.nan, 1), _format_figure(cost, 0)]
        for keys, cost, ead in sums.itertuples()
    ]
    show_table(ALL_BANKS, ["", "Cost of equity", "Spread, bp", "Annual cost"], rows, text=2)
    _show_findings_and_folder(frames, out)
    if priced.empty:
        raise QisError("No bank has a spread. The findings say why.")


def show_loan_market(frames: dict[str, pd.DataFrame], out: Path) -> None:
    whole = frames["loan_market"].query(
        f"bank_group == {ALL_BANKS!r} and exposure_class == 'total'"
        " and cost_of_equity == 'endogenous'"
    )
    whole = whole.assign(change=100 * (whole["capital_revised"] / whole["capital_current"] - 1))
    wide = whole.pivot(
        index=["rulebook", "floor", "level"], columns="target", values=["change", "spread_bp"]
    )
    rows = [
        [
            rulebook,
            f"{floor:.1%} by {level}" if floor else "none",
            *(_format_figure(v, 1) for v in values),
        ]
        for (rulebook, floor, level), *values in wide.itertuples()
    ]
    headings = ["", "Floor", "CET1, %", "Total, %", "CET1, bp", "Total, bp"]
    show_table("All banks: change in capital and in the spread, by target", headings, rows, text=2)
    _show_findings_and_folder(frames, out)


def show_crypto(frames: dict[str, pd.DataFrame], out: Path) -> None:
    rwa = frames["crypto_rwa"].groupby("asset")["rwa"].sum(skipna=False)
    assets = frames["crypto_assets"][["asset", "group", "reason"]]
    rows = assets.assign(
        rwa=assets["asset"].map(rwa.map(lambda amount: _format_figure(amount, 0)))
    ).fillna("")
    show_table("Cryptoassets", ["", "Group", "Why", "RWA"], rows.to_numpy().tolist(), text=3)
    _show_findings_and_folder(frames, out)


def show_charges(frames: dict[str, pd.DataFrame], out: Path) -> None:
    banks, charges = frames["frtb_banks"], frames["frtb_charges"]
    sums = charges.groupby(["measure", "risk_class"])["charge"].sum()
    rows = [[*kind, _format_figure(sums[kind], 0)] for kind in risk_factors() if kind in sums.index]
    show_table("Charges of all banks", ["Measure", "Risk class", "Charge"], rows, text=2)
    largest = banks.sort_values(["market_charge", "cva_charge"], ascending=False).head(_PAIRS_SHOWN)
    rows = [
        [
            bank.bank_id,
            _format_charge(bank.market_charge, bank.market_incomplete),
            _format_charge(bank.cva_charge, bank.cva_incomplete),
        ]
        for bank in largest.itertuples()
    ]
    title = "By bank" if len(largest) == len(banks) else f"The largest of {len(banks):,} banks"
    show_table(title, ["", "Market charge", "CVA charge"], rows)
    rejected, incomplete = len(frames["frtb_rejected"]), int(banks["incomplete"].sum())
    say(f"Rejected: {counted(rejected, 'row')}. Incomplete: {counted(incomplete, 'bank')}.")
    _show_findings_and_folder(frames, out)
    if charges.empty:
        raise QisError("No row could be used.")


def _format_charge(charge: float, is_incomplete: bool) -> str:
    return _format_figure(charge, 0) + (" (incomplete)" if is_incomplete else "")


def _format_figure(value: float, decimals: int) -> str:
    return "n/a" if pd.isna(value) else f"{value:z,.{decimals}f}"


def _show_findings_and_folder(frames: dict[str, pd.DataFrame], out: Path) -> None:
    show_some_findings(frames["findings"])
    say(f"Results: {out}")


def show_some_findings(findings: pd.DataFrame) -> None:
    say(f"Findings: {tally(findings['severity'].value_counts().to_dict())}.")
    show_findings(findings.head(_FINDINGS_SHOWN))
    if len(findings) > _FINDINGS_SHOWN:
        say(f"... and {len(findings) - _FINDINGS_SHOWN:,} more.")
