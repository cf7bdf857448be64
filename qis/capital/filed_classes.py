"""Credit risk by asset class, from Pillar 3's CR4, CR5, CR7-A and CMS2. See docs/method.md.

A blank row of a template that was filed is none. Without the template, an amount is missing.
"""

from typing import NamedTuple

from qis.capital.class_checks import (
    GAP,
    ByClass,
    Comparison,
    fitting_bank,
    fitting_rwa,
    is_material,
    not_negative,
    sum_known,
)
from qis.figure import MISSING, Figure, Remark, larger, smaller, sum_given, total, where
from qis.rules.inputs import Inputs
from qis.rules.items import items_matching
from qis.rules.table_types import dimensions

CLASSES = tuple(dimensions()["asset_class"].values)
_NOT_IN_CR7A = ("commercial_mortgage", "equity", "funds", "subordinated", "other")
# The rows of CMS2 that a class has besides credit_irb.<class>.standardised
_FURTHER_ROWS = {
    "sovereign": ("regional", "public_sector", "development_banks", "international"),
    "bank": ("covered_bonds",),
    "other": ("default", "short_term"),
}


class Amounts(NamedTuple):
    """RWA and exposure under one approach."""

    rwa: ByClass
    exposure: ByClass


def standardised_classes(inputs: Inputs, whole: Figure) -> Amounts:
    """CR4. `whole` is the bank's standardised credit RWA."""
    amounts = _table(inputs, "cr4", "CR4", ("on_balance", "off_balance"))
    return _fitting_overview(amounts, "CR4", whole)


def modelled_classes(inputs: Inputs, whole: Figure) -> Amounts:
    """Both tables of CR7-A. `whole` is the bank's IRB credit RWA.

    Those also have equity, other assets and national add-ons, so each table is held against its
    own row of the overview. Some banks count slotting as foundation IRB, and some leave it out.
    """
    rows = {row: inputs[f"filed.overview.{row}"] for row in ("airb", "firb", "slotting")}
    is_split = sum_given(rows.values()).otherwise(0) > 0
    airb, firb, slotting = (where(is_split, row.otherwise(0), MISSING) for row in rows.values())
    advanced = _table_of_cr7a(inputs, "advanced", airb, airb)
    foundation = _table_of_cr7a(inputs, "foundation", firb, firb + slotting)
    rwa = {name: advanced.rwa[name] + foundation.rwa[name] for name in CLASSES}
    exposure = {name: advanced.exposure[name] + foundation.exposure[name] for name in CLASSES}
    both = Comparison("the RWA in CR7-A", total(rwa.values()), "IRB credit RWA", whole)
    beyond = Remark("rwa_in_no_class", None, {"parts": both.parts, "whole": whole})
    is_short = both.is_apart & (both.parts < whole)

    def checked(name: str, amount: Figure) -> Figure:
        amount = both.refuse(amount, ~is_split)
        if name in _NOT_IN_CR7A:
            amount = amount.remark_if(amount.known(), Remark("class_not_in_cr7a", name))
        return amount.remark_if(is_short & amount.known(), beyond)

    return Amounts(
        *({name: checked(name, own[name]) for name in CLASSES} for own in (rwa, exposure))
    )


def _table_of_cr7a(inputs: Inputs, approach: str, least: Figure, most: Figure) -> Amounts:
    """One table, whose RWA should lie between two figures. A bank without such RWA needs none."""
    name = f"CR7-A's {approach} table"
    amounts = _table(inputs, f"cr7a.{approach}", name, ("exposure",))
    filed = sum_known(amounts.rwa)
    expected = smaller(larger(filed, least), most)
    amounts = _fitting_overview(amounts, name, where(expected > 0, expected, MISSING))
    none = where(least.equals(0), 0, MISSING)
    return Amounts(*({c: own[c].otherwise(none) for c in CLASSES} for own in amounts))


def _table(inputs: Inputs, prefix: str, name: str, columns: tuple[str, ...]) -> Amounts:
    """A table's RWA and exposure, held against its own total row and against each other."""
    is_filed = inputs.sent(f"{prefix}.*")

    def checked(what: str, columns: tuple[str, ...]) -> ByClass:
        rows = f"the {what} in {name}"
        amounts = not_negative(rows, _by_class(inputs, prefix, columns, is_filed))
        stated = sum_given(inputs[f"{prefix}.total.{column}"] for column in columns)
        own_total = Comparison(rows, total(amounts.values()), "its total row", stated)
        return {c: own_total.warn(amount) for c, amount in amounts.items()}

    rwa, exposure = checked("RWA", ("rwea",)), checked("exposures", columns)
    all_rwa, all_exposure = sum_known(rwa), sum_known(exposure)
    measure = inputs["leverage.exposure.current"]
    # A class that weighs 0% shows no slip in scale by itself, so the whole table is tried first.
    sound = fitting_rwa(f"all classes in {name}", all_exposure, all_rwa, all_rwa)
    is_sound = fitting_bank(f"the exposures in {name}", all_exposure, measure, sound).given()
    for c in CLASSES:
        amount = where(is_sound, exposure[c], MISSING)
        exposure[c] = fitting_rwa(f"{c} in {name}", amount, rwa[c], all_rwa)
    return Amounts(rwa, exposure)


def _fitting_overview(amounts: Amounts, name: str, whole: Figure) -> Amounts:
    """A table's amounts, all of which are in doubt if its RWA do not fit the overview's."""
    parts = sum_known(amounts.rwa)
    overview = Comparison(f"the RWA in {name}", parts, "the overview of RWA", whole)
    return Amounts(*({c: overview.check(own[c]) for c in CLASSES} for own in amounts))


def _by_class(inputs: Inputs, prefix: str, columns: tuple[str, ...], is_filed: Figure) -> ByClass:
    """The sum of some columns over the rows of each class, less the rows that are 'of which'."""
    sums = {}
    for name in CLASSES:
        rows = {item.rpartition(".")[0] for item in items_matching(f"{prefix}.{name}.*")}
        cells = [f"{row.removeprefix('qis.')}.{c}" for row in sorted(rows) for c in columns]
        filed = sum_given(inputs[cell] for cell in cells).otherwise(0) if cells else 0
        sums[name] = where(is_filed, filed, MISSING)
    sums["corporate"] -= sums["specialised_lending"]
    if prefix.startswith("cr7a"):
        sums["retail"] -= sums["residential_mortgage"]
    return sums


def weight_buckets(inputs: Inputs, cr4: Amounts, whole: Figure) -> dict[str, dict[float, Figure]]:
    """CR5: each class's exposure by weight. `whole` is the bank's standardised credit RWA."""
    is_filed = inputs.sent("cr5.*")
    columns = {int(code) / 100: f"w{code}" for code in dimensions()["weight_bucket"].values}
    by_weight = {w: _by_class(inputs, "cr5", (column,), is_filed) for w, column in columns.items()}
    at_others = _by_class(inputs, "cr5", ("other_weights",), is_filed)
    sums = {c: total([at_others[c], *(own[c] for own in by_weight.values())]) for c in CLASSES}
    implied = total(weight * total(own.values()) for weight, own in by_weight.items())
    # Other weights are unknown, so they count as whatever up to 100% fits best.
    implied = smaller(larger(whole, implied), implied + total(at_others.values()))
    overview = Comparison("the RWA that CR5 implies", implied, "the overview of RWA", whole)
    all_exposure, buckets = sum_known(sums), {}
    for name in CLASSES:
        rows = f"the exposures of {name} in CR5"
        in_cr4 = Comparison(rows, sums[name], "CR4", cr4.exposure[name])
        matters = is_material(in_cr4.parts - in_cr4.whole, all_exposure)
        is_sound = in_cr4.check(overview.refuse(is_filed), matters)
        own = not_negative(rows, {f"{w:.0%}": amounts[name] for w, amounts in by_weight.items()})
        buckets[name] = {
            weight: where(is_sound, amount, MISSING)
            for weight, amount in zip(by_weight, own.values(), strict=True)
        }
    return buckets


def has_cms2(inputs: Inputs) -> Figure:
    return inputs.sent("cms2.*") | inputs.sent("filed.class_modelled.*")


def equivalent_classes(inputs: Inputs, standardised: Figure, modelled: Figure) -> ByClass:
    """CMS2: what each class's modelled exposures would weigh under the standardised approach.

    The two figures are the bank's credit RWA under each approach.
    """
    is_filed = has_cms2(inputs) & (inputs.sent("cms2.*") | inputs.sent("credit_irb.*.standardised"))
    amounts = {c: where(is_filed, amount, MISSING) for c, amount in _rows_of_cms2(inputs).items()}
    rows = "the standardised RWA in CMS2"
    parts = sum_known(amounts)
    in_cms1 = inputs["filed.standardised.row.credit"] - standardised
    expected = where((in_cms1 > modelled / 2).surely(), in_cms1, modelled)
    scale = Comparison(rows, parts, "CMS1, or else IRB credit RWA", expected)
    own_total = Comparison(rows, parts, "its total row", inputs["cms2.total"])
    amounts = {c: own_total.warn(scale.refuse(a)) for c, a in not_negative(rows, amounts).items()}
    for name in ("residential_mortgage", "commercial_mortgage"):
        amounts[name] = amounts[name].remark_if(is_filed, Remark("mortgages_together"))
    return amounts


def _rows_of_cms2(inputs: Inputs) -> ByClass:
    def row(name: str) -> Figure:
        return inputs[f"cms2.{name}"].otherwise(0)

    sums = {
        name: total(
            [
                inputs[f"credit_irb.{name}.standardised"].otherwise(0),
                *map(row, _FURTHER_ROWS.get(name, ())),
            ]
        )
        for name in CLASSES
    }
    without_specialised = inputs["cms2.corporate"] - sums["specialised_lending"]
    sums["corporate"] = without_specialised.otherwise(sums["corporate"])
    # Row 0190 is a part of retail. Many banks repeat there what they have moved to mortgages.
    homes, retail, mortgages = (
        row("residential_retail"),
        sums["retail"],
        sums["residential_mortgage"],
    )
    is_repeated = (homes > (1 + GAP) * retail) & (homes <= (1 + GAP) * mortgages)
    fields: dict[str, Figure | str] = {"homes": homes, "retail": retail}
    moved = where(is_repeated, 0, homes).remark_if(
        is_repeated, Remark("homes_repeated", None, fields)
    )
    return sums | {"retail": larger(retail - moved, 0), "residential_mortgage": mortgages + moved}
