"""`qis explain`: a figure of published results, traced back to its cells."""

import math
import re
from collections.abc import Container
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name

import numpy as np
import pandas as pd

from qis.analysis.explanation import Explainer, format_value
from qis.analysis.groups import Aggregate, Row, rows
from qis.analysis.scope import Banks
from qis.errors import QisError, UsageError, closest, did_you_mean
from qis.figure.lineage import Line
from qis.pricing.parameters import describe_assumptions
from qis.rules.findings import named, show
from qis.rules.items import items
from qis.rules.scenario import recorded_scenario
from qis.rules.table_types import ALL_BANKS, Table, dimensions, group_formulas
from qis.rules.tables import group_tables_for, own_figures, tables, users_columns, users_name
from qis.rules.topics import topics
from qis.store.results import Results, with_its_definitions

_LISTED = 10
_BY_YEAR_OR_BASIS = ("path", "path_banks", "headroom", "mrel", "tlac")


def explain_figure(
    results: Results, figure: str | None, bank: str | None, group: str | None, expand: int = 1
) -> list[Line]:
    """The trees of a bank's or a group's figure; by default, the total impact on all banks."""
    if bank and group:
        raise UsageError("Give --bank or --group, not both.")
    if bank:
        return [explain_bank(results, bank, figure or "impact.total")]
    return explain_group(results, group or ALL_BANKS, figure or "impact.total", expand)


@with_its_definitions
def explain_bank(results: Results, bank: str, figure: str) -> Line:
    banks = results.table("banks").set_index("bank_id")
    bank = _bank_id(bank, banks["name"].to_dict())
    explainer = _explainer(results, bank)
    figure = f"impact_{part}" if (part := _component(figure)) else figure
    shown, figure = figure, _internal_name(figure, users_columns("banks"))
    if figure in items() and figure not in explainer.figures:
        return explainer.item(figure)
    figure = _column_behind_cell(figure, explainer.figures)
    if figure not in explainer.figures:
        if trees := explainer.of_topics(figure):
            return replace(trees[0], name=f"{named(bank, banks.loc[bank, 'name'])}: {figure}")
        raise UsageError(
            f"A bank has no figure '{figure}'. {did_you_mean(figure, explainer.figures)}"
        )
    _require_same(explainer, figure, banks.loc[bank, figure])
    line = explainer.line(figure)
    line.name = f"{named(bank, banks.loc[bank, 'name'])}: {shown}"
    line.details.insert(0, tables()["banks"].declared(figure)[1].meaning)
    if isinstance(reason := banks.loc[bank, "out_of_sample_because"], str):
        line.details.insert(1, reason)
    return line


@with_its_definitions
def explain_group(results: Results, group: str, figure: str, expand: int) -> list[Line]:
    """The trees of a group's figure.

    `figure` is a table, a row's codes and perhaps a column; or else a column of `banks`.
    """
    groups = group_formulas() | own_figures().groups
    group = next((name for name in groups if name.lower() == group.lower()), group)
    if group not in groups:
        raise UsageError(f"There is no group '{group}'. {did_you_mean(group, groups)}")
    banks = Banks(results.table("banks_trend"))
    if figure.endswith("_pct") and (part := _component(figure)):
        figure = f"impact.{part}.impact_pct"
    if _internal_name(figure, users_columns("banks")) == "years_to_close":
        figure = f"{users_name('time_to_close')}.years"
    table, *codes = figure.split(".")
    of_run = {users_name(declared.name): declared for declared in group_tables_for(banks.frame)}
    is_table = table in of_run and not (
        codes and figure in banks.frame and codes[-1] not in of_run[table].columns
    )
    column = _internal_name(figure, users_columns("banks"))
    declared = of_run[table] if is_table else _table_of_one_sum(column, banks, list(of_run))
    codes = codes if is_table else []
    if group not in declared.conditions:
        declared = declared.changed(more_groups={group: groups[group]})
    row = _find_row(
        declared, banks, group, [code for code in codes if code not in declared.columns]
    )
    asked = [column for column in row.aggregates if column in codes] or list(row.aggregates)
    lines = []
    for column in asked:
        title = f"{group}: {_path(declared, row)}.{column}".removesuffix(".sum")
        value = format_value(
            declared.columns[column], row.aggregates[column].of(banks, row.members)
        )
        lines.append(
            Line(
                title,
                value,
                [declared.columns[column].meaning, _formula_text(row.aggregates[column])],
            )
        )
    if "n_assumed" in declared.columns and (
        assumed := describe_assumptions(recorded_scenario(results.manifest))
    ):
        for line in lines:
            line.details.append(assumed)
    earlier = {formula for column in asked for formula in row.aggregates[column].formulas} - {"1"}
    explainers: dict[str, Explainer] = {}
    for line, column in zip(lines, asked, strict=True):
        for formula in (f for f in row.aggregates[column].formulas if f in earlier):
            earlier.remove(formula)
            own = replace(row, members=row.aggregates[column].banks_counted(banks, row.members))
            line.children.append(
                _contributions_line(results, banks, own, formula, expand, explainers)
            )
    return lines


def _internal_name(name: str, users_names: dict[str, str]) -> str:
    """The code's name for a column that the user knows by this name."""
    return next((internal for internal, users in users_names.items() if users == name), name)


def _column_behind_cell(figure: str, columns: Container[str]) -> str:
    """The column of `banks` for a name such as path.2030.mrc; any other name as it is."""
    for table in _BY_YEAR_OR_BASIS:
        if cell := re.fullmatch(rf"{users_name(table)}\.(\w+)\.(\w+)", figure):
            code, column = cell.groups()
            names = f"{column}_{code}", f"{table}_{column}_{code}"
            return next((name for name in names if name in columns), figure)
    return figure


def _component(figure: str) -> str | None:
    """The component of the impact that the figure names, if any.

    It may be a row of `impact`, such as impact.total, or a column of `sweep`, such as total_pct.
    """
    parts = dimensions()["component"].values
    return next((part for part in parts if figure in (f"impact.{part}", f"{part}_pct")), None)


def _contributions_line(
    results: Results,
    banks: Banks,
    row: Row,
    formula: str,
    expand: int,
    explainers: dict[str, Explainer],
) -> Line:
    """The line of a sum, with its largest contributions. The first `expand` are traced further."""
    values = banks.values(formula)
    members = sorted(np.flatnonzero(row.members).tolist(), key=lambda n: -abs(values[n]))
    line = Line(
        f"sum of {formula} over {len(members)} banks", show(math.fsum(values[members]), "amount")
    )
    listed, rest = members[: max(_LISTED, expand)], members[max(_LISTED, expand) :]
    latest = banks.latest()
    for rank, position in enumerate(listed):
        bank = banks.frame["bank_id"].iloc[position]
        line.children.append(
            Line(named(bank, banks.frame["name"].iloc[position]), show(values[position], "amount"))
        )
        if rank < expand and latest[position]:
            explainer = explainers.get(bank) or explainers.setdefault(
                bank, _explainer(results, bank)
            )
            for name in (n for n in banks.columns_in(formula) if n in explainer.figures):
                _require_same(explainer, name, banks.frame[name].iloc[position])
                line.children[-1].children.append(explainer.line(name))
    if rest:
        line.children.append(
            Line(f"{len(rest)} other banks", show(math.fsum(values[rest]), "amount"))
        )
    if not latest[members].all():
        line.details.append("To trace a bank on this date, run the study for it with --date.")
    return line


def _table_of_one_sum(column: str, banks: Banks, names: list[str]) -> Table:
    """A group table that only sums one column of `banks`, over the cumulative sample.

    MREL and TLAC are summed over their own samples, as in their tables.
    """
    amounts = [
        c
        for c in banks.frame.select_dtypes("float")
        if tables()["banks"].declared(c)[1].type == "amount"
    ]
    if column not in amounts and column in banks.frame:
        raise UsageError(
            f"{column} has no sum. Give --bank, or name a group table, such as capital_ratios."
        )
    if column not in amounts:
        hint = did_you_mean(column.partition(".")[0], [*names, *amounts])
        raise UsageError(
            f"'{column}' is neither a group table nor an amount that is summed over banks. "
            f"For an item or a charge, give --bank. {hint}"
        )
    declared = tables()["banks"].declared(column)[1].model_copy(update={"sum": column})
    table = Table(name=column, title=column, meaning="", columns={"sum": declared}, groups="sized")
    funds = column.partition("_")[0]
    is_on_funds = funds in dimensions()["funds"].values and column not in own_figures().columns
    return table.changed(sample=f"in_{funds}_sample") if is_on_funds else table


def _find_row(table: Table, banks: Banks, group: str, codes: list[str]) -> Row:
    of_group = [row for row in rows(table, banks) if row.keys["bank_group"] == group]
    if not of_group or not of_group[0].aggregates:
        raise UsageError(f"{table.name} has no sums for {group}.")
    matching = [row for row in of_group if sorted(list(row.keys.values())[1:]) == sorted(codes)]
    if not matching:
        names = [_path(table, row) for row in of_group]
        asked = ".".join([table.name, *codes])
        hint = did_you_mean(asked, names) if codes else f"Choose from: {', '.join(names[:30])}."
        raise UsageError(f"'{asked}' is not one row of {table.name}. {hint}")
    return matching[0]


def _path(table: Table, row: Row) -> str:
    """A row's name as the user types it, such as impact.total."""
    return ".".join([users_name(table.name), *(row.keys[dimension] for dimension in table.by)])


def _formula_text(aggregate: Aggregate) -> str:
    over = f" / sum of {aggregate.over}" if aggregate.over else ""
    return f"= sum of {aggregate.sum}{over}"


def _explainer(results: Results, bank: str) -> Explainer:
    rows_of, scenario = partial(_rows_of_bank, results, bank), recorded_scenario(results.manifest)
    explaining = [t.explains for t in topics() if t.explains and t.report.table in results.names]

    def of_topics(name: str) -> list[Line]:
        return list(filter(None, (resolve_name(trace)(rows_of, name) for trace in explaining)))

    return Explainer(rows_of("inputs"), results.euro, scenario, of_topics)


def _rows_of_bank(results: Results, bank: str, table: str) -> pd.DataFrame:
    rows = results.table(table)
    return rows[rows["bank_id"] == bank]


def _bank_id(asked: str, names: dict[str, object]) -> str:
    """The identifier of the bank that the user named, by identifier or by name."""
    fitting = [
        bank
        for bank, name in names.items()
        if asked.casefold() in (bank.casefold(), str(name).casefold())
    ]
    if asked in names or len(fitting) == 1:
        return asked if asked in names else fitting[0]
    by_name = [
        f"{b} ({n})" for b, n in names.items() if re.search(re.escape(asked), str(n), re.IGNORECASE)
    ]
    near = ", ".join(by_name[:5]) or closest(asked, names)
    raise UsageError(
        f"These results have no bank '{asked}'." + (f" Did you mean {near}?" if near else "")
    )


def _require_same(explainer: Explainer, name: str, published: object) -> None:
    """Refuse to explain a figure unless computing it again gives the published value."""
    if isinstance(published, float) and not np.isclose(
        explainer.value(name), published, rtol=1e-12, equal_nan=True
    ):
        raise QisError(
            f"This version of qis computes {name} differently from these results. Run the "
            "study again."
        )
