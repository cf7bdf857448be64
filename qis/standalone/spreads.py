"""`qis spreads`: portfolios from a file, to Parquet."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from qis.errors import QisError
from qis.intake.frames import fault_findings, unsound_banks
from qis.pricing.parameters import Pricing
from qis.pricing.spreads import Slope, fill_from_group_means, spreads
from qis.rules.findings import Finding, finding
from qis.rules.scenario import Scenario
from qis.rules.settings import Conventions
from qis.standalone.outputs import with_findings
from qis.standalone.weigh import beside
from qis.store.parquet import as_declared, write_frame
from qis.store.permissions import private_folder
from qis.study.files import require_separate_output
from qis.study.table_folder import Folder

_OF_THE_BANK = ["beta", "leverage", "group"]
_LEAP = 20


def price_portfolios(
    portfolios: Path, out: Path, slope: Slope, scenario: Scenario, conventions: Conventions
) -> dict[str, pd.DataFrame]:
    """Compute the portfolios' spreads, write them and the findings, and return both tables."""
    require_separate_output([out, beside(out, "findings")], portfolios)
    folder = Folder.at(portfolios, conventions)
    rows = _mark_contradictions(folder.rows_of("portfolios", folder.files))
    findings = [*folder.findings(), *fault_findings(rows, "They get no spread.")]
    findings += _leap_findings(rows)
    unsound = unsound_banks(rows)
    findings += [finding("portfolio_incomplete", bank_id=bank) for bank in unsound]
    rows = rows.dropna(subset="bank_id")
    if rows.empty:
        raise QisError(f"{portfolios} holds no portfolio.")
    sound = rows[~rows["bank_id"].isin(unsound)].groupby("bank_id", as_index=False)
    banks, on_means = fill_from_group_means(sound[_OF_THE_BANK].first())
    rows = rows.drop(columns=_OF_THE_BANK).merge(banks, "left", on="bank_id")
    rows.loc[rows["bank_id"].isin(unsound), "capital_target"] = np.nan
    lowest = rows.groupby("bank_id")["leverage_target"].transform("min")
    lacking = rows.loc[rows["leverage_target"].isna() & lowest.notna(), "bank_id"].unique()
    findings += [finding("leverage_target_filled", bank_id=bank) for bank in lacking]
    rows = rows.fillna({"leverage_target": lowest})
    priced, on_prices = spreads(rows, slope, Pricing.of(scenario))
    frames = with_findings(
        {"spreads": as_declared("spreads", priced)}, findings + on_means + on_prices
    )
    labels = {"slope": repr(slope.estimate), "scenario": scenario.name}
    write_frame("spreads", frames["spreads"], private_folder(out.parent) / out.name, labels)
    write_frame("findings", frames["findings"], beside(out, "findings"), labels)
    return frames


def _mark_contradictions(rows: pd.DataFrame) -> pd.DataFrame:
    """Give a fault to the rows of a bank that differ in beta, leverage or group."""
    for name in _OF_THE_BANK:
        several = rows.groupby("bank_id")[name].transform("nunique") > 1
        reason = f"{name} differs between the rows of one bank"
        rows["fault"] = rows["fault"].mask(several & rows["fault"].isna(), reason)
    return rows


def _leap_findings(rows: pd.DataFrame) -> Iterator[Finding]:
    """Warn of rows whose revised exposure is so far above the current that its unit is in doubt."""
    leaps = rows[rows["ead_revised"] > _LEAP * rows["ead_current"].where(rows["ead_current"] > 0)]
    what = f"have an ead_revised above {_LEAP} times ead_current; check their scale"
    for file, numbers in leaps.groupby("file")["row"]:
        yield finding("doubtful_rows", file=file, count=len(numbers), row=numbers.min(), what=what)
