"""What market/ supplies to a study: each bank's beta, and the slope of beta on leverage."""

from collections.abc import Iterator

import pandas as pd

from qis.capital.samples import profile
from qis.errors import QisError
from qis.execution.workers import Workers
from qis.intake.periods import Period
from qis.intake.supplied import Supplied
from qis.pricing.betas import MarketData, estimate_betas
from qis.pricing.parameters import Capm, Pricing
from qis.pricing.returns import yearly_rates
from qis.pricing.spreads import fill_from_group_means
from qis.rules.findings import Finding, finding
from qis.rules.inputs import Inputs
from qis.rules.layouts import layouts
from qis.rules.scenario import Scenario
from qis.rules.settings import Market
from qis.study.study import Study
from qis.study.table_folder import Folder
from qis.topics.stage import Contribution, Stage

_RECENT_YEARS = 2  # an older beta is that of a bank that is no longer listed


class Betas(Stage):
    """The stage that supplies the `capm.*` items, for the run's own date only."""

    def after_checks(self, periods: list[Period]) -> list[Period]:
        *earlier, last = periods
        return [
            *earlier,
            _supply_betas(last, self.added[last.day], self.study, self.scenario, self.workers),
        ]


def _supply_betas(
    period: Period, added: Contribution, study: Study, scenario: Scenario, workers: Workers
) -> Period:
    """Return the period with its banks' betas and the slope, and add the tables to `added`."""
    folder, options = Folder.of(study, "market", None, period.banks), study.settings.market

    def estimate() -> tuple[dict[str, pd.DataFrame], list[Finding], pd.DataFrame]:
        data = market_data(folder).until(period.day)
        frames, findings = estimate_capm(data, options, scenario)
        return frames, [*findings, *folder.findings()], data.listings

    read = study.reading_of(folder.files, workers)
    inputs = [read, sorted(period.banks), options, scenario.parameters]
    slot = f"betas/{period.day}/{scenario.name}"
    frames, findings, listings = study.cache.reused(slot, inputs, estimate)
    rows, on_betas = _betas_of_banks(frames["betas"], listings, period, scenario)
    chosen = _chosen_regression(frames["regressions"], options)
    if pd.isna(chosen["slope"]):
        findings.append(finding("no_slope", why=chosen["message"], **chosen[["spec", "sample"]]))
    slopes = chosen[["slope", "slope_low", "slope_high"]].astype(float)
    origin = f"the {options.spec} regression for {options.sample}"
    shared = pd.DataFrame({"item": slopes.index, "value": slopes.to_numpy(), "datapoint": origin})
    rows = pd.concat([rows, rows[["bank_id"]].drop_duplicates().merge(shared, how="cross")])
    rows = rows.assign(item="capm." + rows["item"], faulty=False, file="market").dropna(
        subset="value"
    )
    added.tables |= frames
    added.files |= folder.files
    added.findings += [*findings, *on_betas]
    return period.with_supplied(Supplied(rows, "market"))


def market_data(folder: Folder) -> MarketData:
    return MarketData(
        folder.valid_rows("prices"),
        folder.valid_rows("balance_sheets"),
        folder.valid_rows("listings"),
        _safe_rates(folder),
    )


def _safe_rates(folder: Folder) -> pd.DataFrame:
    """The rate per year, on each day that has one."""
    declared = layouts()["risk_free"].columns["rate"]

    def faults(rows: pd.DataFrame) -> dict[str, pd.Series]:
        yearly = yearly_rates(rows)
        reason = (
            f"rate comes to less than {declared.minimum:.0%} or more than {declared.maximum:.0%} "
            "a year (is it in per cent?)"
        )
        return {reason: (yearly < declared.minimum) | (yearly > declared.maximum)}

    rows = folder.checked("risk_free", faults, "They are left out.")
    sound = rows[rows["fault"].isna() & rows["rate"].notna()]
    return sound[["date"]].assign(rate=yearly_rates(sound))


def estimate_capm(
    data: MarketData, options: Market, scenario: Scenario
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """Estimate the betas and regress them on leverage. Returns both tables, and the findings."""
    from qis.pricing.regression import run_regressions  # statsmodels takes a second to import

    panel, on_betas = estimate_betas(data, options, Capm.of(scenario))
    estimates, on_estimates = run_regressions(panel, scenario)
    return {"betas": panel, "regressions": estimates}, on_betas + on_estimates


def _chosen_regression(estimates: pd.DataFrame, options: Market) -> pd.Series:
    """The linear regression with the sample and fixed effects that the study has chosen."""
    linear = estimates[(estimates["form"] == "linear") & (estimates["spec"] == options.spec)]
    if options.sample not in set(linear["sample"]):
        raise QisError(
            f"study.toml: market.sample is '{options.sample}', but only these have betas: "
            f"{', '.join(linear['sample'])}."
        )
    return linear[linear["sample"] == options.sample].iloc[0]


def _betas_of_banks(
    panel: pd.DataFrame, listings: pd.DataFrame, period: Period, scenario: Scenario
) -> tuple[pd.DataFrame, list[Finding]]:
    """Each bank's beta and leverage, and the findings on them.

    A listed bank has its latest window's. Unless the scenario assumes a beta, an unlisted bank has
    its group's mean, and other listings count in the mean of all banks.
    """
    recent = panel[panel["year"] > int(period.day[:4]) - _RECENT_YEARS]
    latest = recent.drop_duplicates("ticker", keep="last").merge(listings[["ticker", "bank_id"]])
    inputs = Inputs(period.inputs, period.euro)
    groups = profile(inputs, scenario.sample)["group"].values
    banks = pd.DataFrame({"bank_id": inputs.banks.astype("str"), "group": groups})
    both = banks.merge(latest.sort_values("ticker"), "outer", on="bank_id")
    both = both[both["bank_id"].isna() | ~both["bank_id"].duplicated()]
    findings: list[Finding] = []
    if not Pricing.of(scenario).assumes_beta:
        filled, findings = fill_from_group_means(both.assign(leverage=1.0).astype({"beta": float}))
        both = both.assign(beta=filled["beta"])
    window = (
        "window "
        + both["year"].astype("Int64").astype("str")
        + " of "
        + both["ticker"].astype("str")
    )
    rows = both.assign(datapoint=window.fillna("the mean of listed banks"))
    rows = rows[rows["bank_id"].isin(inputs.banks)]
    long = rows.melt(["bank_id", "datapoint"], ["beta", "leverage"], "item")
    return long.astype({"value": float}), [
        *findings,
        *_unused_beta_findings(listings, panel, latest, period),
    ]


def _unused_beta_findings(
    listings: pd.DataFrame, panel: pd.DataFrame, latest: pd.DataFrame, period: Period
) -> Iterator[Finding]:
    """Why a ticker's beta does not reach the bank that listings name for it."""
    named, last_year = listings.dropna(subset="bank_id"), panel.groupby("ticker")["year"].max()
    taken = latest.groupby("bank_id")["ticker"].min()
    banks = set(period.banks)
    for ticker, bank in named[["ticker", "bank_id"]].itertuples(index=False):
        if bank not in banks:
            why = "no such bank reported for this date"
        elif bank in taken.index and taken[bank] != ticker:
            why = f"that of {taken[bank]} is"
        elif bank not in taken.index and ticker in last_year.index:
            why = f"its last one, of {last_year[ticker]}, is too old. Add later prices"
        else:
            continue
        yield finding("beta_unused", bank_id=bank, ticker=ticker, why=why)
