"""Which findings matter most, and which unit a bank probably meant."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.analysis.engine import headline_of
from qis.figure.lineage import reach
from qis.queries.trial import Outcome, Trial, impact_pct
from qis.rules.check_names import Check
from qis.rules.findings import SEVERITIES, rules, show
from qis.rules.inputs import Input, Inputs
from qis.rules.items import items

TIER1 = "capital.tier1"
_UNITS = (1.0, 1e3, 1e6, 1e9)
_ALIKE, _FEWEST_PEERS = 3, 10  # within that factor, two sizes count as alike
_EXTREME = 0.02  # the share of peers at either end whose size is no guide


class Proposal(NamedTuple):
    """The unit that a bank probably meant, with the evidence in words."""

    unit: float
    evidence: str
    tier1: float  # under that unit


def concerned(rule: str, item: object) -> list[str]:
    """The items that a finding is about."""
    declared, named = rules().get(rule), [item] if item in items() else []
    affected = Check(rule, declared).affected if declared and declared.items else []
    return list(dict.fromkeys([*map(str, named), *affected]))


def proposed_units(trial: Trial, outcome: Outcome) -> dict[str, Proposal]:
    """The likely unit of each bank whose amounts are all in the wrong scale, if only one fits."""
    on_scale = [n for n, rule in rules().items() if rule.items == ("amounts",) and "scale" in n]
    found, inputs = outcome.findings, outcome.inputs
    wrong = found.loc[found["rule"].isin(on_scale) & (found["severity"] == "error"), "bank_id"]
    tier1 = inputs[inputs["item"].isin([TIER1, "filed.tier1"])].sort_values("item")
    tier1 = tier1.drop_duplicates("bank_id").set_index("bank_id")
    peers = tier1.loc[(tier1["status"] == "used") & (tier1["value"] > 0), "value"]
    trend = trial.results.table("banks_trend").dropna(subset="capital_tier1")
    last = trend.groupby("bank_id")["capital_tier1"].last()
    proposals = {
        str(bank): _propose_unit(row["stated"] * row["rate"], row["unit"], last.get(bank), peers)
        for bank, row in tier1[tier1.index.isin(wrong)].iterrows()
    }
    return {bank: proposal for bank, proposal in proposals.items() if proposal}


def _propose_unit(
    stated: float, unit: float, last: float | None, peers: pd.Series
) -> Proposal | None:
    """Propose the one other unit under which the stated Tier 1 is plausible, if there is one.

    Plausible is near the bank's `last` sound figure or, without one, within the range of its peers.
    """
    if last:
        low, high = last / _ALIKE, last * _ALIKE
        evidence = f"the {show(last, 'amount')} of its last sound period"
    elif len(peers) >= _FEWEST_PEERS:
        low, high = peers.quantile([_EXTREME, 1 - _EXTREME])
        evidence = f"most banks' {show(low, 'amount')} to {show(high, 'amount')}"
    else:
        return None
    fitting = [other for other in _UNITS if other != unit and low <= stated * other <= high]
    if len(fitting) != 1:
        return None
    tier1 = stated * fitting[0]
    words = f"Tier 1 is then {show(tier1, 'amount')}. No other unit fits {evidence}."
    return Proposal(fitting[0], words, tier1)


def queue(trial: Trial, outcome: Outcome, proposals: dict[str, Proposal]) -> pd.DataFrame:
    """The findings in order of `stake`: about how many points of the headline hang on each.

    The stake is the bank's share of MRC, times the distance of its impact from the headline (or the
    banks' mean distance, if that is larger). Notes, and findings on items that MRC does not use,
    have no stake.
    """
    found = outcome.findings.merge(outcome.banks[["bank_id", "name"]], "left", on="bank_id")
    used, kinds = _behind_headline(trial, outcome), found[["rule", "item"]].fillna("")
    matters = {
        kind: not used.isdisjoint([kind[0], *concerned(*kind)]) or _is_on_a_file(*kind)
        for kind in set(kinds.itertuples(index=False, name=None))
    }
    counts = np.array([matters[kind] for kind in kinds.itertuples(index=False, name=None)], bool)
    stake = found["bank_id"].map(_stakes(outcome, proposals)).astype(float)
    keys = found[["bank_id", "rule", "item", "file", "cell", "message"]].fillna("")
    ranked = found.assign(
        id=pd.util.hash_pandas_object(keys, index=False).astype("str"),
        stake=stake * (counts & (found["severity"] != "note")),
        rank=found["severity"].map(SEVERITIES.index),
        is_note=found["severity"] == "note",
    )
    order = ["is_note", "stake", "rank", "bank_id"]
    return ranked.sort_values(order, ascending=[True, False, True, True], ignore_index=True)


def _stakes(outcome: Outcome, proposals: dict[str, Proposal]) -> pd.Series:
    """Each bank's stake, in percentage points of the headline.

    A bank without MRC is sized by its Tier 1 capital, or else taken as a middling one.
    """
    banks = outcome.banks.set_index("bank_id")
    sample = banks[banks["in_sample"].fillna(False).astype(bool)]
    apart = (impact_pct(banks) - outcome.headline).abs()
    usual = apart[sample.index].mean()
    stated = outcome.inputs[outcome.inputs["item"] == TIER1].set_index("bank_id")["value"].abs()
    proposed = pd.Series(
        {bank: proposal.tier1 for bank, proposal in proposals.items()}, dtype=float
    )
    tier1 = proposed.combine_first(stated).clip(upper=sample["capital_tier1"].max())
    per_tier1 = (sample["mrc_current"] / sample["capital_tier1"]).median()
    mrc = banks["mrc_current"].fillna(tier1 * per_tier1).fillna(sample["mrc_current"].median())
    left_aside = outcome.inputs.query("item in ('excluded', 'subsidiary') and value == 1")
    stakes = mrc / (sample["mrc_current"].sum() or math.nan) * np.fmax(apart, usual)
    return stakes.mask(stakes.index.isin(left_aside["bank_id"]), 0)


def _behind_headline(trial: Trial, outcome: Outcome) -> set[str]:
    """The items that the headline rests on, and the rules that remark on the way."""
    inputs = Inputs(outcome.inputs, trial.results.euro)
    figures = headline_of(inputs, trial.scenario).figures
    reached = reach([figures["impact_total"], figures["in_sample"]], len(inputs.banks))
    read = {
        figure.name
        for figure, banks in reached.items()
        if isinstance(figure, Input) and banks.any()
    }
    remarked = {figure.remark[0].rule for figure in reached if figure.remark}
    return read | remarked | {"unit", "currency"}


def _is_on_a_file(rule: str, item: str) -> bool:
    """Whether a finding is an error that names no item, and so may bear on any item."""
    return rule in rules() and rules()[rule].severity == "error" and not concerned(rule, item)
