"""Evaluates a study's own figures, and those of its checks that rest on results."""

from collections.abc import Iterator
from dataclasses import dataclass

from qis.figure import MISSING, Figure, Remark
from qis.figure.formula import Scope
from qis.rules.findings import rules
from qis.rules.inputs import Inputs
from qis.rules.items import items, own_items
from qis.rules.own_figures import OwnFigures
from qis.rules.parameters import Parameter
from qis.rules.scenario import Scenario
from qis.rules.tables import own_checks_in_force, own_figures, tables
from qis.rules.variation import parameters_named


@dataclass(frozen=True)
class BankFigures(Scope):
    """Figures by their column names in `banks`, for formulas to use before that table is built."""

    figures: dict[str, Figure]
    inputs: Inputs
    declared: OwnFigures

    def figure(self, name: str) -> Figure:
        lacking = MISSING.remark_if(Figure(True), Remark("figure_not_in_run", name))
        return self.figures.get(name, lacking)

    def labelled(self, name: str, label: str) -> Figure:
        column = self.declared.columns.get(name) or tables()["banks"].declared(name)[1]
        if labels := column.labels:
            return self.figure(name).equals(labels.index(label))
        return self.inputs.is_labelled(self.declared.items.get(name, name), label)


def with_own_figures(
    figures: dict[str, Figure],
    inputs: Inputs,
    scenario: Scenario,
    declared: OwnFigures | None = None,
) -> BankFigures:
    """Add the items, parameters and formulas that the study defines to the engine's figures."""
    declared = declared or own_figures()
    scope = BankFigures(dict(figures), inputs, declared)
    for name, item in declared.items.items():
        if declared.columns[name].type != "text" or declared.columns[name].labels:
            scope.figures[name] = _item(inputs, item)
    for name, parameter in declared.parameters.items():
        scope.figures[name] = (
            inputs.euro if parameter == "euro" else _parameter(scenario, parameter)
        )
    for name, (formula, _) in declared.formulas.items():
        figure = scope.evaluate(formula)
        scope.figures[name] = ~figure.equals(0) if declared.columns[name].type == "flag" else figure
    return scope


def checks_on_results(scope: BankFigures) -> Iterator[Figure]:
    """Evaluate the study's checks on results. Each gives a dummy figure that carries its remark."""
    for name, check in own_checks_in_force().items():
        if not (rule := rules()[name]).when:
            fields = {text: scope.evaluate(formula) for text, formula in check.fields.items()}
            remark = Remark(name, next(iter(rule.items), None), fields, is_own=True)
            yield Figure(0).remark_if(scope.evaluate(check.when), remark)


def _item(inputs: Inputs, item: str) -> Figure:
    """An item's figure, or its default where a bank gave none.

    An item that qis ships is taken as the engine has it, so it may be derived from a filing or from
    components.
    """
    stated, default = (
        inputs.named(item) if item in own_items() else inputs[item],
        items()[item].absent,
    )
    return stated if default is None else stated.otherwise(default, Remark("assumed_none", item))


def _parameter(scenario: Scenario, name: str) -> Figure:
    return Parameter(name, **parameters_named(scenario.parameters, name)[0][0])
