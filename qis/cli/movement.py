"""What `qis diff` prints."""

import pandas as pd

from qis.cli.summary import requirements_of, title_of
from qis.cli.terminal import counted, say, show_table
from qis.rules.findings import named
from qis.rules.table_types import ALL_BANKS, label_of
from qis.store.results import Results

_LISTED = 10
_EFFECTS = ["impact_change", "mrc_current_change"]


def show_difference(before: Results, after: Results, frames: dict[str, pd.DataFrame]) -> None:
    for side, results in (("Before", before), ("After", after)):
        say(f"{side + ':':8}{title_of(results)}, run {results.manifest.run}")
        say(f"{'':8}Requirements counted: {requirements_of(results)}.")
    figures = frames["diff_figures"]
    moved = figures[
        (figures["change"].abs() > 0) | (figures["before"].isna() != figures["after"].isna())
    ]
    say(f"{len(moved):,} of {counted(len(figures), 'group figure')} moved.")
    if moved.empty:
        return
    say()
    _show_headline(figures[figures["bank_group"] == ALL_BANKS])
    say(f"Tables that moved: {', '.join(moved['table'].unique())}.")
    unit = f"{after.manifest.currency} million"
    banks = frames["diff_banks"]
    banks = banks[banks[_EFFECTS].any(axis="columns")]
    banks = banks.assign(bank_id=list(map(named, banks["bank_id"], banks["name"])))
    _show_effects(f"Banks that moved the total impact, {unit}", banks, ["bank_id", "status"])
    for bank in banks[banks["status"] != "stayed"].head(_LISTED).itertuples():
        reason = f"Before: {bank.reason}" if bank.status == "joined" else bank.reason
        say(f"{bank.bank_id} {bank.status}. {reason}")
    causes = frames["diff_causes"].groupby(["cause", "kind"], as_index=False)[_EFFECTS].sum()
    causes = causes.sort_values(_EFFECTS, key=abs, ascending=False)
    _show_effects(
        f"Inputs and parameters that moved it, at the banks that stayed, {unit}",
        causes,
        ["cause", "kind"],
    )


def _show_headline(figures: pd.DataFrame) -> None:
    columns = ["before", "after", "change", "like_for_like", "due_to_sample"]
    impact = figures[(figures["table"] == "impact") & (figures["column"] == "impact_pct")]
    rows = {label_of("component", row["row"]): row[columns] for _, row in impact.iterrows()}
    rows["NSFR"] = (
        100 * figures[(figures["table"] == "nsfr") & (figures["column"] == "nsfr")].iloc[0][columns]
    )
    texts = [
        [name, *("n/a" if pd.isna(v) else f"{v:z.2f}" for v in values)]
        for name, values in rows.items()
    ]
    headings = ["", "Before", "After", "Change", "Same banks", "Sample"]
    show_table("All banks: impact on Tier 1 MRC, and NSFR, in %", headings, texts)


def _show_effects(title: str, frame: pd.DataFrame, keys: list[str]) -> None:
    listed, rest = frame.head(_LISTED), frame.iloc[_LISTED:]
    rows = listed[keys + _EFFECTS].to_numpy().tolist()
    rows += [[f"{len(rest):,} others", "", *rest[_EFFECTS].sum()]] if len(rest) else []
    texts = [[*row[:2], *(f"{amount / 1e6:+z,.1f}" for amount in row[2:])] for row in rows]
    if texts:
        show_table(title, ["", "", "Impact", "Current MRC"], texts, text=2)
