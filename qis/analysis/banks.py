"""The `banks` table: the engine's figures for some banks, with the findings that they raise."""

import numpy as np
import pandas as pd

from qis.analysis.engine import figures_of
from qis.analysis.own_figures import checks_on_results
from qis.analysis.scope import Banks
from qis.figure import Figure, Values
from qis.figure.lineage import remarks
from qis.rules.findings import findings_frame, from_remarks, traced
from qis.rules.frames import BanksFrame, InputsFrame
from qis.rules.inputs import Inputs
from qis.rules.scenario import Scenario
from qis.rules.table_types import dimensions
from qis.rules.tables import own_figures, tables

_REASONS = ("subsidiary", "small_bank_exempt", "sample_lacks", "sample_has_error")


def bank_results(
    table: InputsFrame, euro: float, scenario: Scenario
) -> tuple[BanksFrame, pd.DataFrame]:
    """Compute the `banks` table and its findings from an `inputs` table.

    No bank's results depend on another's, so the banks may be computed in any batches.
    """
    inputs = Inputs(table, euro)
    scope = figures_of(inputs, scenario)
    figures, checks = scope.figures, checks_on_results(scope)
    said = remarks([*figures.values(), *checks], len(inputs.banks))
    made = from_remarks(said, inputs.banks.tolist())
    findings = traced(findings_frame(made), table).drop_duplicates()
    columns = {name: _as_column(name, figure, inputs.banks) for name, figure in figures.items()}
    texts = {"name": "name", "country": "country"} | own_figures().items
    columns |= {name: inputs.texts(item) for name, item in texts.items() if name not in columns}
    columns["out_of_sample_because"] = _out_of_sample_reasons(table, findings)
    order = sorted(columns, key=lambda name: tables()["banks"].declared(name)[0])
    banks = pd.DataFrame(columns, index=inputs.banks)[order].rename_axis("bank_id").reset_index()
    return banks, findings


def _as_column(name: str, figure: Figure, banks: pd.Index) -> pd.Series | Values:
    """A figure as a column of `banks`, in its declared type: label, flag or number."""
    values = np.broadcast_to(figure.values + 0.0, len(banks))
    _, column = tables()["banks"].declared(name)
    if column.labels:
        return pd.Series(values, banks).map(dict(enumerate(column.labels))).astype("str")
    return pd.Series(values, banks, "boolean") if column.type == "flag" else values


def _out_of_sample_reasons(table: pd.DataFrame, findings: pd.DataFrame) -> pd.Series:
    """Why each bank is out of the sample: its exclusion, or else its first such finding."""
    reasons = _by_bank(table[(table["item"] == "excluded") & (table["value"] == 1)], "correction")
    for rule in _REASONS:
        reasons = reasons.combine_first(_by_bank(findings[findings["rule"] == rule], "message"))
    return reasons.astype("str")


def _by_bank(rows: pd.DataFrame, column: str) -> pd.Series:
    return rows.set_index("bank_id")[column]


def attribution_banks(frame: BanksFrame) -> pd.DataFrame:
    """The table of each bank's impact by component, as Shapley values and conventionally."""
    known = frame[frame["impact_total"].notna()]
    parts = (
        known[["bank_id"]].assign(
            component=part,
            shapley_amount=known[f"shapley_{part}"],
            shapley_pct=100 * known[f"shapley_{part}"] / known["mrc_current"],
            conventional_pct=100 * known[f"impact_{part}"] / known["mrc_current"],
        )
        for part in Banks(frame).codes("component")
    )
    return pd.concat(parts).sort_values("bank_id", kind="stable", ignore_index=True)


def path_banks(frame: pd.DataFrame) -> pd.DataFrame:
    """The table `path_banks`, from the columns of `banks` that go by year."""
    known = frame[frame["rwa_revised"].notna()]
    by_year = ("rwa", "mrc", "mda_headroom", "mda_shortfall")
    years = (
        known[["bank_id", "in_sample"]].assign(
            year=int(year),
            **{name: known[f"{name}_{year}"] for name in by_year},
            **{
                f"{tier}_ratio": known[f"capital_{tier}"] / known[f"rwa_{year}"].replace(0, np.nan)
                for tier in dimensions()["tier"].values
            },
        )
        for year in Banks(frame).codes("year")
    )
    ordered = pd.concat(years).sort_values("bank_id", kind="stable", ignore_index=True)
    return ordered[list(tables()["path_banks"].columns)]
