"""Weighs a block of exposures under one rulebook."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qis.credit.columns import Column, anywhere, both, choose, first, is_array, known
from qis.credit.irb import weigh_irb
from qis.credit.items import Items
from qis.credit.order import Order
from qis.credit.protection import ListedItems, gather_protection
from qis.credit.rows import NO_CASE, Rows
from qis.credit.saccr import exposure_at_default
from qis.credit.standardised import ApproachResult, weigh_standardised
from qis.errors import QisError
from qis.figure import Index, Values
from qis.rules import ratings
from qis.rules.rulebook import Case, Rulebook
from qis.rules.rulebook_names import ASSUMED, STEPS, exposure_fields

Columns = Mapping[str, Column]
FIGURES = ("ead", "risk_weight", "rwa", "rwa_standardised", "expected_loss")
DERIVATIVES = ("netting_value", "netting_add_on", "netting_unit_add_on")
RATINGS = ("rating", "rating_2", "rating_3")


class Working(NamedTuple):
    """How one approach weighed a group of rows."""

    approach: str
    rows: Rows
    weighed: ApproachResult
    properties: Items = Items()  # of a mortgage, where its class accounts for them


@dataclass
class Weights:
    """The figures of a block of exposures, and the paragraphs and remarks that apply to each."""

    figures: dict[str, Values]  # NaN where a row has no weight
    rule: NDArray[np.int32]  # a position in `rules`
    under_irb: NDArray[np.bool_]
    rules: dict[str, int] = field(default_factory=dict)
    remarks: list[tuple[Case, Index]] = field(default_factory=list)  # notes, warnings and refusals
    workings: Sequence[Working] = ()  # of a row weighed alone, to explain it


def weigh(
    columns: Columns,
    usable: NDArray[np.bool_],
    rulebook: Rulebook,
    listed: ListedItems | None = None,
) -> Weights:
    """Weigh the usable rows, a group of one class and approach at a time."""
    order = Order(_group_of(columns, usable))
    placed = ListedItems(*(Items(order.places[i.at], i.columns) for i in listed or ListedItems()))
    weights = _weigh_in_order(with_ratings(columns), order, rulebook, placed)
    for name, figure in weights.figures.items():
        weights.figures[name] = order.restore(figure)
    weights.figures["rwa"] = weights.figures["ead"] * weights.figures["risk_weight"]
    weights.rule, weights.under_irb = order.restore(weights.rule), order.restore(weights.under_irb)
    weights.remarks = [(case, order.rows[places]) for case, places in weights.remarks]
    return weights


def _weigh_in_order(
    columns: Columns, order: Order, rulebook: Rulebook, listed: ListedItems
) -> Weights:
    """Weigh group by group. The result has the groups' order, not the rows' own."""
    size, ordered = len(order.rows), cache(lambda name: order.arrange(np.asarray(columns[name])))
    figures = {name: np.full(size, np.nan) for name in ("ead", "risk_weight", "rwa_standardised")}
    figures["expected_loss"] = np.zeros(size)
    weights = Weights(figures, np.zeros(size, np.int32), np.zeros(size, np.bool_))

    def given(of_group: Columns, places: slice, name: str) -> Column | None:
        column = of_group.get(name)
        return ordered(name)[places] if is_array(column) else column

    for group, places in order.groups():
        exposure_class, approach = divmod(group, len(exposure_fields()["approach"].labels))
        of_group = {**ASSUMED, **columns, "exposure_class": exposure_class, "approach": approach}
        count, name = (
            places.stop - places.start,
            exposure_fields()["exposure_class"].labels[exposure_class],
        )
        rows = Rows(rulebook, exposure_fields(), partial(given, of_group, places), count)
        with np.errstate(all="ignore"):
            items = ListedItems(*(items.within(places) for items in listed))
            _record_group(weights, places, _weigh_group(name, rows, items))
    return weights


def all_rows(columns: Columns, rulebook: Rulebook) -> Rows:
    """Make one `Rows` of all classes together, for rules that need no step of the weighing."""
    return Rows(rulebook, exposure_fields(), {**ASSUMED, **with_ratings(columns)}.get)


def with_ratings(columns: Columns) -> Columns:
    """Add the `grade` that counts among a row's ratings, its kind, and its band as `rating`."""
    if not (stated := [np.asarray(columns[name]) for name in RATINGS if name in columns]):
        return columns
    grade = stated[0] if len(stated) == 1 else ratings.chosen(np.array(stated))
    kind = ratings.kinds_of(grade)
    is_short = kind == ratings.KINDS.index("short_term")
    band = choose(is_short, NO_CASE, ratings.bands_of(grade))
    return {**columns, "grade": grade, "rating_kind": kind, "rating": band}


def _group_of(columns: Columns, usable: NDArray[np.bool_]) -> NDArray[np.int8]:
    """Number each row by its class and approach; -1 if it is not usable."""
    approaches = np.int8(len(exposure_fields()["approach"].labels))
    approach = np.maximum(0, columns.get("approach", 0), dtype=np.int8)
    return np.where(usable, columns["exposure_class"] * approaches + approach, NO_CASE)


def require_workable(rulebook: Rulebook) -> None:
    """Evaluate every case once, to name before any work a misshapen table or a circle of rules."""
    steps = dict.fromkeys(STEPS, np.full(1, 0.5))
    for case in (case for case in rulebook.cases if not case.name.startswith("saccr.")):
        rows = all_rows(steps, rulebook)
        try:
            with np.errstate(all="ignore"):
                rows.try_out(case)
        except (
            KeyError,
            ValueError,
            TypeError,
            StopIteration,
            OverflowError,
            RecursionError,
        ) as error:
            cause = error.args[0] if error.args else "by, its edges and values do not fit together"
            raise QisError(f"{rulebook.name}: {case.name} cannot be evaluated: {cause}.") from None


def _weigh_group(name: str, rows: Rows, listed: ListedItems) -> list[Working]:
    """Weigh rows of the class `name` under the standardised approach, and IRB if any may use it.

    Every row needs its standardised RWA for the floor. Rules can tell a row that may use IRB by
    `under_irb`, and the IRB working by `modelled`.
    """
    rows["derivatives"] = _derivative_exposure(rows)
    protection = gather_protection(rows, name, listed)
    rows["under_irb"] = allowed = _may_use_irb(name, rows)
    plain = _apply_supporting_factors(
        rows, weigh_standardised(rows, f"standardised.{name}", protection)
    )
    workings = [Working("standardised", rows, plain, protection.properties)]
    for case in rows.rulebook.rules.get("remarks", ()):
        rows.remark(case, rows.holds(case))
    if anywhere(allowed):
        if name == "securitisation":  # SEC-IRBA differs only in its weight (CRE40.19)
            irb_rows = rows.changed()
            return [
                *workings,
                Working("IRB", irb_rows, weigh_standardised(irb_rows, f"irb.{name}", protection)),
            ]
        irb_rows = rows.changed(modelled=True)
        workings.append(
            Working(
                "IRB",
                irb_rows,
                _apply_supporting_factors(irb_rows, weigh_irb(irb_rows, allowed, protection)),
            )
        )
    return workings


def _apply_supporting_factors(rows: Rows, weighed: ApproachResult) -> ApproachResult:
    """Multiply the weight by the supporting factors. Expected loss stays (CRR Art. 501)."""
    for rule in rows.rulebook.section("factors"):
        factor, case = rows.apply(rule)
        weighed = weighed._replace(
            risk_weight=weighed.risk_weight * first(factor, 1.0),
            adjustments=[*weighed.adjustments, (case, case != NO_CASE)],
        )
    return weighed


def _may_use_irb(name: str, rows: Rows) -> Column:
    if not rows["approach"]:
        return False
    if name == "securitisation":
        return rows.decision("irb.securitisation").case != NO_CASE
    return rows.apply("irb.approach").value > 0


def _record_group(weights: Weights, places: slice, workings: Sequence[Working]) -> None:
    """Write a group's results into `weights`: those of IRB where allowed, else standardised."""
    (_, rows, plain, _), figures = workings[0], weights.figures
    result, allowed = plain, rows["under_irb"]
    for modelled in (working.weighed for working in workings[1:]):
        adjustments = [(c, both(m, np.logical_not(allowed))) for c, m in plain.adjustments] + [
            (c, both(m, allowed)) for c, m in modelled.adjustments
        ]
        ead, weight, case = (
            choose(allowed, a, b) for a, b in zip(modelled[:3], plain[:3], strict=True)
        )
        result = ApproachResult(ead, weight, case, adjustments)
        weights.under_irb[places] = allowed
        figures["expected_loss"][places] = choose(allowed, modelled.expected_loss, 0.0)
    figures["ead"][places], figures["risk_weight"][places] = result.ead, result.risk_weight
    figures["rwa_standardised"][places] = plain.ead * plain.risk_weight
    weights.workings = workings if rows.size == 1 else ()
    weights.rule[places] = _cite_rules(result, rows, weights.rules)
    weights.remarks += [
        (case, places.start + np.flatnonzero(concerned))
        for case, concerned in rows.remarks(workings[-1].rows)
    ]


def _derivative_exposure(rows: Rows) -> Column:
    """The SA-CCR exposure of each row's netting set; 0 for a row without one."""
    value, add_on, unit_add_on = (rows.outside(name) for name in DERIVATIVES)
    if value is None or add_on is None or unit_add_on is None or not anywhere(known(value)):
        return 0.0
    return first(exposure_at_default(rows, value, add_on, unit_add_on), 0)


def _cite_rules(result: ApproachResult, rows: Rows, texts: dict[str, int]) -> Column:
    """Each row's position in `texts`, which gains the paragraphs applied to it.

    Each distinct combination of cases is worded once.
    """
    steps = [
        result.case,
        *(
            choose(concerned_rows, case, NO_CASE)
            for case, concerned_rows in result.adjustments
            if anywhere(concerned_rows)
        ),
    ]
    cases = rows.rulebook.cases
    position: Index = np.zeros((), np.intp)
    combinations: list[tuple[int, ...]] = [()]
    for step in steps:
        code = position * (len(cases) + 1) + 1 + np.asarray(step, np.intp)
        is_used = np.zeros(len(combinations) * (len(cases) + 1), np.bool_)
        is_used[code] = True
        used = np.flatnonzero(is_used)
        combinations = [
            (*combinations[c // (len(cases) + 1)], c % (len(cases) + 1) - 1) for c in used.tolist()
        ]
        renumbered = np.zeros(used[-1] + 1, np.intp)
        renumbered[used] = np.arange(len(used))
        position = renumbered[code]
    worded = (
        "; ".join(dict.fromkeys(cases[n].source for n in numbers if n != NO_CASE))
        for numbers in combinations
    )
    return np.array([texts.setdefault(text, len(texts)) for text in worded], np.int32)[position]
