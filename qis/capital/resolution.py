"""MREL and TLAC: the funds that must be there to absorb losses in resolution.

The resolution group is not the banking group, so its amounts are never replaced by the bank's. They
grow in the same ratio. Articles of the BRRD are cited from memory.
"""

from qis.capital.assessment import Assessment
from qis.capital.samples import topic_sample
from qis.figure import MISSING, Figure, Remark, larger, positive_part, where
from qis.rules.scenario import BASES, Basis


def resolution_figures(bank: Assessment) -> dict[str, Figure]:
    """The columns of `banks` on MREL and TLAC, each with a sample of its own."""
    figures: dict[str, Figure] = {}
    for name, figures_on in (("mrel", _mrel), ("tlac", _tlac)):
        is_sent = bank.inputs.sent(f"{name}.*")
        own = {
            f"{name}_{column}_{basis}": where(is_sent, figure, MISSING)
            for basis in BASES
            for column, figure in figures_on(bank, basis).items()
        }
        is_known = (
            own[f"{name}_shortfall_current"].known() & own[f"{name}_shortfall_revised"].known()
        )
        figures |= own | {f"in_{name}_sample": topic_sample(bank.inputs, is_known)}
    rates = bank.scenario.tlac
    return figures | {
        "required_tlac_of_rwa": rates.of_rwa,
        "required_tlac_of_exposure": rates.of_exposure,
    }


def _mrel(bank: Assessment, basis: Basis) -> dict[str, Figure]:
    """Four tests: of all eligible funds and of the subordinated ones, on RWA and on exposure.

    BRRD Art. 45 and 45b. The buffer comes on top of the tests on RWA only (Art. 16a).
    """
    inputs = bank.inputs
    rwa, exposure = _on_basis(bank, basis, inputs["mrel.rwa"], inputs["mrel.exposure"])
    eligible, subordinated = (
        inputs[f"mrel.{kind}"] - bank.new_deficit(basis) for kind in ("eligible", "subordinated")
    )
    rate = inputs["mrel.rate.rwa"]
    rate = where(rate > 0, rate, MISSING)
    rate = rate.remark_if(~rate.given(), Remark("mrel_not_set", "mrel.rate.rwa"))
    subordinated_rate, *exposure_rates = (
        inputs.or_default(f"mrel.rate.{test}")
        for test in ("rwa_subordinated", "exposure", "exposure_subordinated")
    )
    gaps_on_exposure = [
        where(share > 0, share * exposure - funds, 0)
        for share, funds in zip(exposure_rates, (eligible, subordinated), strict=True)
    ]

    def shortfall(buffer: Figure) -> Figure:
        of_subordinated = (subordinated_rate + buffer) * rwa - subordinated
        gaps = (rate + buffer) * rwa - eligible, where(subordinated_rate > 0, of_subordinated, 0)
        return positive_part(larger(*gaps, *gaps_on_exposure))

    return {
        "required": larger(
            rate * rwa, where(exposure_rates[0] > 0, exposure_rates[0] * exposure, 0)
        ),
        "shortfall": shortfall(Figure(0)),
        "shortfall_with_buffer": shortfall(bank.required[basis].targets.buffer),
    }


def _tlac(bank: Assessment, basis: Basis) -> dict[str, Figure]:
    """A G-SII's two tests (CRR Art. 92a). Other banks fill the form's column with zeros."""
    rules = bank.scenario.tlac
    rwa, exposure = _on_basis(bank, basis, _for_tlac(bank, "rwa"), _for_tlac(bank, "exposure"))
    stated = bank.inputs["tlac.eligible"]
    applies = (stated > 0) & (bank.inputs.or_default("buffer.gsii") > 0)
    eligible = stated - bank.new_deficit(basis)
    required = larger(rules.of_rwa * rwa, rules.of_exposure * exposure)
    with_buffer = larger(required, (rules.of_rwa + bank.required[basis].targets.buffer) * rwa)
    figures = {
        "required": required,
        "shortfall": positive_part(required - eligible),
        "shortfall_with_buffer": positive_part(with_buffer - eligible),
    }
    return {name: where(applies, figure, MISSING) for name, figure in figures.items()}


def _for_tlac(bank: Assessment, amount: str) -> Figure:
    """The resolution group's RWA or exposure measure as stated for TLAC, or else as for MREL."""
    own = bank.inputs[f"tlac.{amount}"]
    return where(own.otherwise(0) > 0, own, bank.inputs[f"mrel.{amount}"])


def _on_basis(
    bank: Assessment, basis: Basis, rwa: Figure, exposure: Figure
) -> tuple[Figure, Figure]:
    """The resolution group's RWA and exposure measure on that basis."""
    if basis == "current":
        return rwa, exposure
    before, after = (bank.positions[own].exposure for own in BASES)
    rwa_growth = bank.required["revised"].rwa / bank.required["current"].rwa
    unchanged = Remark("mrel_exposure_unchanged", "leverage.exposure.current")
    return rwa * rwa_growth, exposure * (after / before).otherwise(1, unchanged)
