"""How much of the supervisor's register each sample covers, in banks and in total assets."""

import math

import numpy as np
import pandas as pd

from qis.analysis.scope import Banks
from qis.figure import Mask
from qis.rules.frames import BanksFrame
from qis.rules.table_types import dimensions, group_formulas, group_sets

COVERAGE_TABLES = ("coverage", "coverage_by_country")


def coverage_tables(banks: BanksFrame, register: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The tables `coverage` and `coverage_by_country`.

    `register` has a row for each registered bank, with some of the columns of `banks`.
    """
    known = Banks(_known_banks(banks, register))
    counted = ~known.meeting("subsidiary")  # a subsidiary's assets are in its parent's
    groups = {name: known.meeting(group_formulas()[name]) for name in group_sets()["sized"]}
    of_bank = known.texts("country").to_numpy()
    countries = {code: of_bank == code for code in sorted(set(of_bank[counted]))}
    sample = dimensions()["sample"]
    samples = {
        code: known.meeting(sample.condition_for("sample", code)) & known.meeting("has_sent")
        for code in sample.values
    }

    def tabulate(key: str, parts: dict[str, Mask]) -> pd.DataFrame:
        rows = [
            {key: part, "sample": code, **_measure_coverage(known, within & counted, members)}
            for part, within in parts.items()
            for code, members in samples.items()
        ]
        return pd.DataFrame(
            rows, columns=[key, "sample", *_measure_coverage(known, counted, counted)]
        )

    return {
        "coverage": tabulate("bank_group", groups),
        "coverage_by_country": tabulate("country", countries),
    }


def _known_banks(banks: BanksFrame, register: pd.DataFrame) -> pd.DataFrame:
    """The banks that sent data, and after them the registered banks that sent nothing."""
    silent = register[~register["bank_id"].isin(banks["bank_id"])]
    known = pd.concat([banks.assign(has_sent=True), silent.assign(has_sent=False)])
    stated = register.set_index("bank_id")["total_assets"]
    if stated.notna().any():  # its unit need not be the banks', so the two are never mixed
        known["total_assets"] = known["bank_id"].map(stated)
    return known.assign(is_registered=known["bank_id"].isin(stated.index)).reset_index(drop=True)


def _measure_coverage(known: Banks, within: Mask, sample: Mask) -> dict[str, float]:
    assets = known.values("total_assets")
    with_assets = within & ~np.isnan(assets)
    whole, covered = (math.fsum(assets[m].tolist()) for m in (with_assets, with_assets & sample))
    return {
        "n_banks": int((within & sample).sum()),
        "n_known": int(within.sum()),
        "n_registered": int((within & known.meeting("is_registered")).sum()),
        "n_with_assets": int(with_assets.sum()),
        "assets_pct": 100 * covered / whole if whole else math.nan,
    }
