"""What a disclosed weight tells of credit quality (steps 1 to 4 of the study's section 3)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root

from qis.credit.frames import weigh_frame
from qis.figure import Values
from qis.pricing.parameters import LoanMarket
from qis.rules.findings import Finding, finding
from qis.rules.ratings import BANDS
from qis.rules.rulebook import Rulebook

_HIGH = BANDS[:2]  # AAA to A-
_INVESTMENT_GRADE = BANDS[:3]
_PDS = np.geomspace(1e-5, 0.99, 400)
_SAME = 1e-9


def infer_irb_quality(
    rows: pd.DataFrame, rulebook: Rulebook, rules: LoanMarket
) -> tuple[pd.DataFrame, list[Finding]]:
    """Complete IRB disclosures with a PD, a weight and a rating.

    The implied rating counts as an external one only for banks and public borrowers: a corporate
    that a bank rates itself seldom has another.
    """
    usual = np.where(
        rows["exposure_class"].str.endswith("mortgage"), float(rules.mortgage_lgd), float(rules.lgd)
    )
    assumed = rows[["lgd", "maturity"]].isna().any(axis="columns").sum()
    rows = rows.fillna({"lgd": pd.Series(usual, rows.index), "maturity": float(rules.maturity)})
    lacking = rows[rows["pd"].isna()]
    rows["pd"] = rows["pd"].fillna(pd.Series(implied_pd(lacking, rulebook), lacking.index))
    by_formula = _weights(rows, rulebook)
    rows["risk_weight"] = rows["risk_weight"].fillna(pd.Series(by_formula, rows.index))
    missed = rows.index.isin(lacking.index) & ~np.isclose(by_formula, rows["risk_weight"])
    band = pd.Series(band_of(rows["pd"].to_numpy(), rules), rows.index, "str")
    is_rated = rows["exposure_class"].isin(
        ["sovereign", "public_sector", "development_bank", "bank"]
    )
    findings = [finding("irb_inputs_assumed", count=assumed)] if assumed else []
    rows = rows.assign(rating=band.where(is_rated), rating_bucket=_bucket(band), short_term=False)
    rows["investment_grade"] = band.isin(_INVESTMENT_GRADE)
    return rows, [*findings, *_out_of_reach_findings(rows[missed], "PD")]


def implied_pd(rows: pd.DataFrame, rulebook: Rulebook) -> Values:
    """The lowest PD that gives each row's weight, or else the PD that comes nearest.

    The weight falls again at high PDs, as ever more of the loss is expected. So a grid first finds
    the rising branch, and the root is sought only there.
    """
    if rows.empty:
        return np.zeros(0)
    target, position = rows["risk_weight"].to_numpy(), np.arange(len(rows))

    def excess(pds: Values, at: np.ndarray) -> Values:
        return np.asarray(_weights(rows.iloc[at].assign(pd=pds), rulebook) - target[at])

    on_grid = excess(np.tile(_PDS, len(rows)), position.repeat(len(_PDS))).reshape(len(rows), -1)
    upper = np.where(
        (on_grid >= 0).any(axis=1), (on_grid >= 0).argmax(axis=1), on_grid.argmax(axis=1)
    )
    root = find_root(excess, (_PDS[np.maximum(upper - 1, 0)], _PDS[upper]), args=(position,))
    return np.asarray(np.where(root.success, root.x, _PDS[upper]))


def band_of(pds: Values, rules: LoanMarket) -> np.ndarray:
    """Each PD's rating band: that of the master scale's nearest grade, on a logarithmic scale."""
    scale = [(band, float(pd)) for band, of_band in rules.master_scale.items() for pd in of_band]
    bands, grades = map(np.array, zip(*scale, strict=True))
    distance = np.abs(np.log(np.maximum(pds, _PDS[0])[:, None] / grades))
    return np.asarray(bands[distance.argmin(axis=1)])


def infer_sa_quality(
    rows: pd.DataFrame, rulebook: Rulebook, rules: LoanMarket
) -> tuple[pd.DataFrame, list[Finding]]:
    """Split standardised disclosures by the rating that each weight implies.

    A weight between two of the class's table is a mix of the two, with the same average.
    """
    parts = [rows.iloc[:0].assign(rating=None, rating_bucket=None, short_term=False)]
    findings: list[Finding] = []
    for name, of_class in rows.groupby("exposure_class"):
        table = _rating_table(name, rulebook, rules)
        if len(table) == 1:  # the weight does not depend on a rating
            parts.append(of_class.assign(short_term=False))
            continue
        steps, weight = table["step"].to_numpy(), of_class["risk_weight"].to_numpy()
        for position, step in enumerate(table.to_dict("records")):
            share = np.interp(weight, steps, np.arange(len(steps)) == position)
            inside = (steps[0] - _SAME <= weight) & (weight <= steps[-1] + _SAME)
            step["risk_weight"] = np.where(inside, step.pop("step"), weight)
            parts.append(of_class.assign(ead=of_class["ead"] * share, **step)[share > _SAME])
        findings += _out_of_reach_findings(of_class[~inside], "rating")
    mixed = pd.concat(parts, ignore_index=True)
    return mixed.assign(investment_grade=mixed["rating"].isin(_INVESTMENT_GRADE)), findings


def _rating_table(name: str, rulebook: Rulebook, rules: LoanMarket) -> pd.DataFrame:
    """For each weight of the class: the rating that it stands for, and that rating's PD."""
    bands = pd.DataFrame({"exposure_class": name, "rating": BANDS})
    plain = pd.DataFrame({"exposure_class": name, "short_term": [False, True]})
    unrated, unrated_short = _weights(plain, rulebook)
    bands["step"] = _weights(bands, rulebook)
    bands["pd"] = [np.median([*map(float, rules.master_scale[band])]) for band in BANDS]
    table = bands.drop_duplicates("step").sort_values("step")  # of several bands, the best
    table["rating_bucket"] = _bucket(table["rating"])
    # Most corporates at the weight of the unrated are unrated. For banks, Appendix 2 says how many.
    table["rating"] = table["rating"].mask((table["step"] == unrated) & (name != "bank"))
    table["short_term"] = (table["step"] <= unrated_short) & (unrated_short < unrated)
    return table.drop(columns="exposure_class")


def _weights(rows: pd.DataFrame, rulebook: Rulebook) -> Values:
    return np.asarray(weigh_frame(rows, rulebook, {})[0]["risk_weight"].to_numpy())


def _bucket(bands: pd.Series) -> pd.Series:
    return bands.isin(_HIGH).map({True: "high", False: "low"})


def _out_of_reach_findings(rows: pd.DataFrame, what: str) -> Iterator[Finding]:
    """Report the disclosed weights that no PD or rating (`what`) can give."""
    for (bank, name), count in rows.groupby(["bank_id", "exposure_class"]).size().items():
        yield finding(
            "weight_out_of_reach", bank_id=bank, exposure_class=name, count=count, what=what
        )
