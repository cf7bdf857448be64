"""Extends the disclosures to the whole market (the study's section 3 and footnote 16)."""

import pandas as pd

from qis.errors import QisError
from qis.rules.findings import Finding, finding

_CELL = ["group", "exposure_class"]
_FAR = 10  # times the total, for what some of its banks disclose
_AVERAGED = ["cet1_target", "total_target"]


def fill_breakdowns(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Split each disclosure that has neither weight nor PD as other banks' exposures are split.

    It takes the breakdown of its group, or else of all banks.
    """
    bare = rows["risk_weight"].isna() & (rows["pd"].isna() | ~rows["under_irb"])
    known, parts, findings = rows[~bare & (rows["ead"] > 0)], [rows[~bare]], []
    for row in rows[bare].to_dict("records"):
        name = row["exposure_class"]
        alike = known[(known["exposure_class"] == name) & (known["under_irb"] == row["under_irb"])]
        if alike.empty:
            raise QisError(
                f"disclosures: {row['bank_id']} gives no risk_weight for {name}, and no other bank "
                "with that approach does. Give one."
            )
        of_group = alike[alike["group"] == row["group"]]
        split = _in_proportion(of_group if len(of_group) else alike, row)
        split["income_producing"] |= row["income_producing"]
        parts.append(split if pd.isna(row["subclass"]) else split.assign(subclass=row["subclass"]))
        whose = "its group" if len(of_group) else "all banks"
        fields = {key: row[key] for key in ("bank_id", "exposure_class", "ead")}
        findings.append(finding("group_breakdown", whose=whose, **fields))
    return pd.concat(parts, ignore_index=True), findings


def reconcile_with_totals(
    rows: pd.DataFrame, totals: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """Bring the disclosures to their groups' totals, by adding a residual bank or by rescaling.

    Disclosures above a total are always scaled down.
    """
    rows, residuals, findings = rows.copy(), [], []
    for total in totals.to_dict("records"):
        cell = {key: total[key] for key in _CELL}
        in_cell = (rows[_CELL] == pd.Series(cell)).all(axis="columns")
        known = rows.loc[in_cell, "ead"].sum()
        if not known and total["ead"]:
            raise QisError(
                f"totals: no bank of {cell['group']} discloses {cell['exposure_class']}."
            )
        if total["ead"] < known / _FAR:
            findings.append(finding("total_far_off", known=known, total=total["ead"], **cell))
        if (rest := total["ead"] - known) > 0 and total["gap"] != "rescale":
            bank = {"bank_id": f"{cell['group']}, residual", "ead": rest}
            residuals.append(_in_proportion(rows[in_cell], cell | bank))
            findings.append(finding("residual_bank", known=known, rest=rest, **cell))
        elif rest:
            rows.loc[in_cell, "ead"] *= total["ead"] / known
            findings.append(finding("rescaled", known=known, factor=total["ead"] / known, **cell))
    return pd.concat([rows, *residuals], ignore_index=True), findings


def with_residual_lenders(lenders: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The lenders, and a row for each residual bank.

    A residual bank is not systemic, and has the mean targets of its group, by exposure.
    """
    size = lenders["bank_id"].map(rows.groupby("bank_id")["ead"].sum()).fillna(0)
    sums = (
        lenders[_AVERAGED].mul(size, axis="index").assign(size=size).groupby(lenders["group"]).sum()
    )
    means = sums[_AVERAGED].div(sums["size"], axis="index")
    new = rows.loc[
        ~rows["bank_id"].isin(lenders["bank_id"]), ["bank_id", "group"]
    ].drop_duplicates()
    return pd.concat(
        [lenders, new.join(means, on="group").assign(systemic=False)], ignore_index=True
    )


def _in_proportion(model: pd.DataFrame, owner: dict[str, object]) -> pd.DataFrame:
    """Copy the rows of `model` for another bank, scaled to add up to the `owner`'s exposure."""
    ead = model["ead"] / model["ead"].sum() * owner["ead"]
    return model.assign(bank_id=owner["bank_id"], group=owner["group"], ead=ead)
