"""Computed charges as a bank's items, and how they rank against the figures that it reported."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from qis.figure import Figure
from qis.intake.supplied import Supplied
from qis.rules.findings import finding
from qis.rules.scenario import Scenario, TopicParameters
from qis.topics.frtb.charging import RISKS

SOURCE = "sensitivities"
_MODELLED_MARKET_RWA = ("market.ima.revised", "filed.modelled.market", "market.ima.current")


class FrtbParameters(TopicParameters):
    section = "frtb"

    rules: str
    win: Figure
    basic_cva: Figure


def supply_charges(banks: pd.DataFrame, folder: str, scenario: Scenario) -> Iterator[Supplied]:
    """A supply for each risk and basis, from the table `frtb_banks`.

    Without a model, standardised RWA are the revised ones, so a bank that reported those keeps them
    for both. With a market model, only the standardised ones are computed.
    """
    for risk in RISKS:
        charges = _charges_of(banks, risk).assign(file=folder)
        revised = _supply(charges, risk, "revised", scenario)
        for_floor = _supply(charges, risk, "standardised", scenario)
        as_revised = replace(for_floor, yields_to=[*revised.yields_to, *for_floor.yields_to])
        if risk == "market":
            replaced = [*revised.replaces, "market.*.revised"]
            yield replace(revised, not_for=_MODELLED_MARKET_RWA, replaces=replaced)
            yield replace(as_revised, not_for=_MODELLED_MARKET_RWA)
            yield replace(for_floor, only_for=_MODELLED_MARKET_RWA)
        else:
            yield from (revised, as_revised)


def _charges_of(banks: pd.DataFrame, risk: str) -> pd.DataFrame:
    """The banks with rows of that risk. An incomplete charge is faulty, and has no value."""
    is_faulty = banks[f"{risk}_incomplete"]
    rows = banks[["bank_id"]].assign(
        value=banks[f"{risk}_charge"].mask(is_faulty), faulty=is_faulty
    )
    return rows[rows["value"].notna() | is_faulty]


def _supply(charges: pd.DataFrame, risk: str, basis: str, scenario: Scenario) -> Supplied:
    """A charge as an item, and as the RWA that a bank may have reported in its place."""
    item, in_rwa = f"charge.{risk}.{basis}", [f"rwa.{risk}.{basis}"]
    in_rwa += [f"filed.standardised.row.{risk}"] if basis == "standardised" else []
    rules, banks = scenario.rulebook("frtb").name, charges["bank_id"]
    rwa = charges.assign(value=charges["value"] * float(scenario.rwa.per_unit_of_charge))
    rows = pd.concat([charges.assign(item=item), *(rwa.assign(item=name) for name in in_rwa)])
    words = {"risk": RISKS[risk], "basis": basis, "rules": rules}
    return Supplied(
        rows.assign(datapoint=f"under {rules}").reset_index(drop=True),
        SOURCE,
        when_used=[finding("charge_computed", bank_id=bank, **words) for bank in banks],
        when_unused=[finding("charge_not_used", bank_id=bank, **words) for bank in banks],
        replaces=[item, in_rwa[0]],
        yields_to=() if FrtbParameters.of(scenario).win.holds else [item, *in_rwa],
        reconciled=[item, *in_rwa],
        only_compared=in_rwa,
    )
