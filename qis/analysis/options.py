"""Options side by side: several scenarios' results, on the banks that all of them have."""

from collections.abc import Mapping

import pandas as pd

from qis.analysis.groups import group_table
from qis.analysis.scope import Banks
from qis.analysis.trend import GROUPING
from qis.rules.tables import tables

_BY_GROUP = ("options", "options_path", "options_countries", "options_spreads")
# Figures that a bank of the sample may lack, by the start of their columns' names
_NOT_OF_ALL = ("mda_headroom_", "mda_shortfall_", "mrel_shortfall_", "cost_constant_")


def compare_options(by_option: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The tables of `qis compare`, from each option's table `banks`. The first is the yardstick."""
    frames = _on_the_same_banks(by_option)
    compared = {name: _stacked(name, frames) for name in _BY_GROUP}
    if not compared["options_spreads"]["n_banks"].any():
        del compared["options_spreads"]
    return compared | {"options_banks": _by_bank(frames)}


def _on_the_same_banks(by_option: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each option's banks, with the same sample, the same groups and the same years."""
    indexed = {name: banks.set_index("bank_id") for name, banks in by_option.items()}
    first, last_year = next(iter(indexed.values())), max(map(_last_year, indexed.values()))
    aligned = {n: _continued(banks.reindex(first.index), last_year) for n, banks in indexed.items()}
    in_samples = pd.concat([banks["in_sample"] for banks in aligned.values()], axis="columns")
    shared = {"in_every_option": in_samples.fillna(False).all(axis="columns"), **first[GROUPING]}
    lacking = _lacking_in_any(list(aligned.values()))
    return {
        name: banks.assign(
            **shared,
            **{c: banks[c].mask(gaps) for c, gaps in lacking.items() if c in banks},
            beyond_first_option=banks["impact_total"] - first["impact_total"],
        ).reset_index()
        for name, banks in aligned.items()
    }


def _last_year(banks: pd.DataFrame) -> int:
    return int(Banks(banks).codes("year")[-1])


def _continued(banks: pd.DataFrame, until: int) -> pd.DataFrame:
    """The banks with their path carried on to a later year, at its last figures."""
    last = _last_year(banks)
    later = {
        f"{name}_{year}": banks[f"{name}_{last}"]
        for year in range(last + 1, until + 1)
        for name in ("floor_level", "mrc", "mda_headroom", "mda_shortfall")
    }
    return pd.concat([banks, pd.DataFrame(later, index=banks.index)], axis="columns")


def _lacking_in_any(frames: list[pd.DataFrame]) -> dict[str, pd.Series]:
    """By column, the banks for which some option that gives the figure at all cannot give it."""
    names = {name for banks in frames for name in banks if name.startswith(_NOT_OF_ALL)}
    gaps = {}
    for name in sorted(names):
        given = [
            banks[name].isna() for banks in frames if name in banks and banks[name].notna().any()
        ]
        if given:
            gaps[name] = pd.concat(given, axis="columns").any(axis="columns")
    return gaps


def _stacked(name: str, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One group table for all options: group by group, and within each the options in order."""
    table = tables()[name]
    parts = [group_table(table, Banks(banks)).assign(scenario=n) for n, banks in frames.items()]
    ranks = {group: rank for rank, group in enumerate(table.conditions)}
    stacked = pd.concat(parts).sort_values("bank_group", key=lambda g: g.map(ranks), kind="stable")
    columns = list(dict.fromkeys(["bank_group", "scenario", *table.columns]))
    return stacked[columns].reset_index(drop=True)


def _by_bank(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(banks.assign(scenario=name) for name, banks in frames.items())
    rows = stacked[stacked["in_every_option"]].sort_values(
        "bank_id", kind="stable", ignore_index=True
    )
    return rows[["bank_id", "name", "country", "scenario"]].assign(
        amount=rows["impact_total"],
        impact_pct=100 * rows["impact_total"] / rows["mrc_current"],
        difference=rows["beyond_first_option"],
        mda_headroom=rows["mda_headroom_revised"],
    )
