"""A bank's page, its feedback workbook, and the explanation of any figure."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
from markupsafe import Markup
from starlette.responses import Response

from qis.errors import QisError
from qis.queries.decisions import stated_in
from qis.queries.explain import explain_figure
from qis.questions.letters import letters_with_questions
from qis.report import charts
from qis.report.canvas import Chart, inline
from qis.report.feedback import feedback_workbook
from qis.review.evidence import files_of
from qis.review.html import Form, Page, Record, records
from qis.review.round import Round
from qis.rules.scenario import BASES
from qis.rules.table_types import dimensions
from qis.rules.tables import own_figures, tables, users_columns

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_MAIN = (
    "mrc_current", "mrc_revised", "impact_total", "impact_output_floor", "impact_leverage",
    "capital_tier1", "rwa_current", "rwa_revised", "tier1_ratio_current", "tier1_ratio_revised",
    "leverage_ratio_current", "leverage_ratio_revised", "nsfr",
)  # fmt: skip
_BY_BASIS = {
    "mda_headroom": "Headroom to the MDA trigger",
    "free_cet1": "CET1 free for the buffer",
    "leverage_headroom": "Headroom to the leverage requirement",
    "mrel_required": "MREL required",
    "mrel_shortfall": "MREL lacking",
    "tlac_required": "TLAC required",
    "tlac_shortfall": "TLAC lacking",
}
_BY_YEAR = {
    "rwa": "RWA",
    "mrc": "Tier 1 MRC",
    "cet1_ratio": "CET1 ratio",
    "mda_headroom": "Headroom to the MDA trigger",
}


def bank_page(state: Round, form: Form) -> Page:
    bank, banks = form.get("id", ""), state.trial.as_run.banks.set_index("bank_id")
    if bank not in banks.index:
        raise QisError(f"The last run has nothing of the bank '{bank}'.")
    row, trend = banks.loc[bank], state.results.table("banks_trend")
    history = trend[trend["bank_id"] == bank].set_index("reference_date")
    peers = banks[banks["in_sample"].fillna(False) & (banks["group"] == row["group"]).fillna(False)]
    numbers = banks.select_dtypes("float").columns
    shown = [name for name in (*_MAIN, *own_figures().formulas) if name in numbers]
    years, findings = _years_of_path(state), state.trial.as_run.findings
    values = {
        "bank": records(banks.loc[[bank]].reset_index())[0],
        "waterfall": _waterfall(row, state.results.manifest.currency),
        "headroom": _grid(row, _BY_BASIS, BASES),
        "path": _grid(row, _BY_YEAR, years),
        "years": years,
        "is_return_assumed": "return_assumed" in set(findings["rule"][findings["bank_id"] == bank]),
        "earnings": state.trial.scenario.earnings,
        "dates": list(history.index),
        "figures": [
            _figure_row(name, history, peers.drop(bank, errors="ignore")) for name in shown
        ],
        "others": [_figure_row(n, history) for n in numbers.difference(shown) if pd.notna(row[n])],
        "files": files_of(state, bank),
        "stated_in": stated_in(state.outcome.inputs, bank),
        "findings": records(state.queue[state.queue["bank_id"] == bank]),
    }
    return Page("bank", f"{state.names.get(bank, '')} {bank}".strip(), values)


def explanation(state: Round, form: Form) -> Page:
    figure, bank = form.get("figure") or "impact.total", form.get("bank")
    lines = explain_figure(state.results, figure, bank, form.get("group"))
    return Page("explain", f"How {figure} arose", {"lines": lines})


def feedback(state: Round, form: Form) -> Response:
    """The bank's workbook on the last run, with the questions that are open now."""
    run, bank = state.trial.as_run, form.get("id", "")
    tables = {"banks": run.banks, "findings": run.findings, "inputs": run.inputs}
    letters = letters_with_questions(tables, state.results.manifest, state.study)
    if not (letter := next((letter for letter in letters if letter.bank == bank), None)):
        raise QisError("The last run wrote no feedback for this bank.")
    headers = {"Content-Disposition": f'attachment; filename="{letter.file}"'}
    return Response(feedback_workbook(letter), media_type=_XLSX, headers=headers)


def _figure_row(name: str, history: pd.DataFrame, peers: pd.DataFrame | None = None) -> Record:
    """A row of a bank's page: one figure on each date, and its quartiles among the peers."""
    column = tables()["banks"].declared(name)[1]
    return {
        "name": users_columns("banks").get(name, name),
        "meaning": column.meaning,
        "kind": _kind_of(name),
        "history": history[name].tolist(),
        "peers": [] if peers is None else peers[name].quantile([0.25, 0.5, 0.75]).tolist(),
    }


def _years_of_path(state: Round) -> list[str]:
    """The years of the run's path. A reform observed has none, and neither has an older run."""
    if state.results.manifest.revised_from or "path" not in state.results.names:
        return []
    return [str(year) for year in state.results.table("path")["year"].unique()]


def _grid(bank: pd.Series, lines: Mapping[str, str], codes: Sequence[str]) -> list[Record]:
    """A row for each of the lines that the bank has, with its figure for each basis or year."""
    rows: list[Record] = []
    for line, label in lines.items():
        names = [f"{line}_{code}" for code in codes]
        if bank.reindex(names).notna().any():
            cells = [(users_columns("banks").get(name, name), bank[name]) for name in names]
            rows.append({"label": label, "kind": _kind_of(names[0]), "cells": cells})
    return rows


def _kind_of(name: str) -> str:
    """How a page formats a column of `banks`."""
    kind = tables()["banks"].declared(name)[1].type
    return "millions" if kind == "amount" else kind


def _waterfall(bank: pd.Series, currency: str) -> Markup | None:
    start, end = bank["mrc_current"] / 1e6, bank["mrc_revised"] / 1e6
    if pd.isna(start + end) or not start:
        return None
    codes = [
        code for code in dimensions()["component"].values if code not in ("risk_based", "total")
    ]
    parts = pd.Series({code: bank.get(f"impact_{code}", 0) / 1e6 for code in codes}).fillna(0)
    draw = partial(charts.waterfall, start=start, end=end, parts=parts[parts != 0])
    return Markup(inline(Chart("waterfall", "", currency, "banks", draw, height=2.6)))
