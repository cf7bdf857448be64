"""Beta on leverage (equation 10 of the study), with and without fixed effects."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS

from qis.pricing.parameters import Capm, Pricing
from qis.rules.findings import Finding, finding
from qis.rules.scenario import Scenario
from qis.rules.tables import tables

SPECS = {"pooled": [], "year": ["window"], "bank": ["ticker"], "bank_year": ["ticker", "window"]}
_FEWEST_CLUSTERS = 3
_COVARIANCE = (
    "Plain: over N-K. Clustered by bank: times G/(G-1) and (N-1)/(N-K), with t(G-1). "
    "K counts the fixed effects."
)


def run_regressions(betas: pd.DataFrame, scenario: Scenario) -> tuple[pd.DataFrame, list[Finding]]:
    """Make the table `regressions`, with a row for each sample, form and set of fixed effects."""
    panel = betas.assign(window=betas["year"] * 10 + betas["half"].fillna(0))
    samples = {**dict(list(panel.groupby("sample"))), "all": panel}
    records = [
        {"sample": sample, "form": form, "spec": spec}
        | _estimate(_in_form(rows, form), effects, form, scenario)
        for sample, rows in samples.items()
        for form in ("linear", "log")
        for spec, effects in SPECS.items()
    ]
    count = (betas["beta"] <= 0).sum()
    frame = pd.DataFrame(records, columns=list(tables()["regressions"].columns))
    texts = dict.fromkeys(["covariance", "message"], "str")
    return frame.astype(texts), [finding("beta_not_positive", count=count)] if count else []


def _in_form(rows: pd.DataFrame, form: str) -> pd.DataFrame:
    """The rows as they are for the linear form, or in logarithms, without betas of 0 or less."""
    if form == "linear":
        return rows
    positive = rows[rows["beta"] > 0].astype({"beta": float, "leverage": float})
    return positive.assign(beta=np.log(positive["beta"]), leverage=np.log(positive["leverage"]))


def _estimate(
    rows: pd.DataFrame, effects: list[str], form: str, scenario: Scenario
) -> dict[str, Any]:
    """Run one regression, or say in `message` why the data do not allow it."""
    counts = {"n": len(rows), "n_banks": rows["ticker"].nunique()}
    dummies = (pd.get_dummies(rows[effect], drop_first=True) for effect in effects)
    right = np.column_stack([rows["leverage"], *dummies]).astype(np.float64)
    needed = right.shape[1] + 1 + int(float(Capm.of(scenario).least_freedom))
    if len(rows) < needed:
        return counts | {"message": f"It has {len(rows)} observation(s), and needs {needed}."}
    design = np.column_stack([np.ones(len(rows)), right - right.mean(axis=0)])
    if np.linalg.matrix_rank(design) == np.linalg.matrix_rank(np.delete(design, 1, axis=1)):
        return counts | {"message": "Leverage does not vary beyond the fixed effects."}
    model = OLS(rows["beta"].to_numpy(np.float64), design)
    estimate = _fit(model, pd.factorize(rows["ticker"])[0], 1 - float(Capm.of(scenario).confidence))
    if form == "log":
        return counts | estimate | {"mm_offset": estimate["slope"]}
    return counts | estimate | _as_cost_of_equity(estimate, rows["leverage"].mean(), scenario)


def _fit(model: OLS, banks: np.ndarray, alpha: float) -> dict[str, Any]:
    """Fit the model. The slope's interval is the wider of the plain and the clustered one."""
    fits = [plain := model.fit()]
    if banks.max() + 1 >= _FEWEST_CLUSTERS:
        fits.append(model.fit(cov_type="cluster", cov_kwds={"groups": banks}, use_t=True))
    with np.errstate(invalid="ignore"):  # a dummy's clustered variance may be a hair below 0
        errors, intervals = zip(*((f.bse[1], f.conf_int(alpha)[1]) for f in fits), strict=True)
    return {
        "constant": plain.params[0],
        "slope": plain.params[1],
        "std_error": errors[0],
        "std_error_clustered": errors[1] if len(fits) > 1 else np.nan,
        "slope_low": np.nanmin(intervals),
        "slope_high": np.nanmax(intervals),
        "t_statistic": plain.tvalues[1],
        "r_squared": plain.rsquared,
        "covariance": _COVARIANCE,
    }


def _as_cost_of_equity(
    estimate: dict[str, Any], leverage: float, scenario: Scenario
) -> dict[str, float]:
    """Restate the coefficients as a cost of equity in per cent, as in Tables 21 and 22.

    `mm_offset` is 1 where beta is proportional to leverage.
    """
    mean, slope = estimate["constant"], estimate["slope"]
    premium = 100 * float(Pricing.of(scenario).equity_premium)
    return {
        "constant_pct": premium * mean,
        "slope_pct": premium * slope,
        "unlevered_pct": premium * (mean - slope * leverage),
        "mm_offset": slope * leverage / mean,
    }
