"""What the rules for cryptoassets add to a bank's revised figures."""

from qis.capital.additions import Addition
from qis.crypto.parameters import Crypto
from qis.figure import Figure, Remark, total
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.table_types import dimensions


def adjusted_rwa(group: str, rwa: Figure, exposure: Figure, scenario: Scenario) -> Figure:
    """RWA with Group 1's scalar and add-ons (BCBS 519 sections 2 and 5.3, SCO60.52)."""
    rules = Crypto.of(scenario)
    scalars = {"1a": rules.scalar_1a, "1b": rules.scalar_1b}
    if group not in scalars:
        return rwa
    rate = rules.operational_add_on + rules.infrastructure_add_on
    add_on = scenario.rwa.per_unit_of_charge * rate * exposure
    return scalars[group] * rwa + add_on


def add_cryptoassets(inputs: Inputs, scenario: Scenario) -> Addition:
    """RWA, exposure and stable funding beyond those that the bank already reports."""
    groups = dimensions()["crypto_group"].values
    exposures = {group: inputs[f"crypto.exposure_{group}"] for group in groups}
    rwa = {g: adjusted_rwa(g, inputs[f"crypto.rwa_{g}"], exposures[g], scenario) for g in groups}
    item = "crypto.rwa_reported"
    reported = inputs[item].otherwise(inputs["filed.overview.crypto"])
    reported = reported.otherwise(0, Remark("crypto_not_reported", item))
    reported += inputs["crypto.rwa_traditional"]
    figures = {f"crypto_exposure_{group}": amount for group, amount in exposures.items()}
    figures |= {f"crypto_rwa_{group}": amount for group, amount in rwa.items()}
    return Addition(
        rwa=total(rwa.values()) - reported,
        exposure=inputs["crypto.exposure_change"],
        available_funding=inputs["crypto.asf_change"],
        required_funding=inputs["crypto.rsf_change"],
        steps=figures | {"crypto_rwa_reported": reported},
    )
