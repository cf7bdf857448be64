"""Runs the checks of schemas/findings/checks.toml on all banks at once."""

import ast
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from qis.figure import Figure, Mask, Remark
from qis.figure.formula import Scope
from qis.intake.corrections import Correction
from qis.rules.check_names import Check, CheckNames, checks
from qis.rules.definitions import per_study
from qis.rules.findings import Finding, from_remarks
from qis.rules.inputs import Inputs


@dataclass(frozen=True)
class _CheckScope(CheckNames[Figure], Scope):
    """What the names and functions in a check's formula stand for."""

    inputs: Inputs
    previous: Inputs
    unit_is_stated: Figure  # by the supervisor, in a map or a correction

    def stated(self, item: str) -> Figure:
        return self.inputs.named(item)

    def setting(self, name: str) -> Figure:
        return self.inputs.euro if name == "euro" else self.unit_is_stated

    def is_labelled(self, item: str, label: str) -> Figure:
        return self.inputs.is_labelled(item, label)

    def call(self, function: str, arguments: list[ast.expr]) -> Figure:
        if function == "previous":
            return replace(self, inputs=self.previous).value(arguments[0])
        if function == "outlier":
            return _outlier(*map(self.value, arguments))
        return super().call(function, arguments)


@dataclass(frozen=True)
class _NotingScope(_CheckScope):
    """A scope that notes the items which a formula reads."""

    read: list[tuple[Inputs, str]] = field(default_factory=list)

    def stated(self, item: str) -> Figure:
        self.read.append((self.inputs, item))
        return super().stated(item)

    def is_labelled(self, item: str, label: str) -> Figure:
        self.read.append((self.inputs, item))
        return super().is_labelled(item, label)


@per_study
def items_read(rule: str, subject: str | None) -> tuple[set[str], set[str]]:
    """The items that a check reads, of this period and of the last, at one subject or at all."""
    nothing = pd.DataFrame(columns=["bank_id", "item", "value", "text", "status"])
    names = _NotingScope(Inputs(nothing, 1.0), Inputs(nothing, 1.0), Figure(False))
    for check in checks():
        if check.name == rule and subject in (None, check.subject):
            replace(names, item=check.item, is_own=check.rule.is_own).evaluate(str(check.rule.when))
    return (
        {item for inputs, item in names.read if inputs is names.inputs},
        {item for inputs, item in names.read if inputs is names.previous},
    )


def run_checks(
    table: pd.DataFrame,
    previous: pd.DataFrame,
    euro: float,
    waivers: list[Correction],
    vouched: Collection[str],
) -> tuple[pd.DataFrame, list[Finding]]:
    """Run the checks in order, and return the inputs with their new status and the findings.

    A check does not see the values that an earlier one withdrew. `vouched` are the banks whose unit
    the supervisor stated.
    """
    inputs = Inputs(table, euro)
    names = _CheckScope(
        inputs, Inputs(previous, euro, inputs.banks), Figure(inputs.banks.isin(vouched))
    )
    status, banks = table["status"].to_numpy(dtype=object, copy=True), inputs.banks.tolist()
    findings: list[Finding] = []
    for check, scope, hit in _failures(names):
        (name, rule, _), subject = check, check.subject
        fields = {text: scope.evaluate(formula) for text, formula in check.fields.items()}
        remark = Remark(name, subject, fields, rule.is_own)
        findings += from_remarks([(remark, hit)], banks)
        spared = [w.bank_id for w in waivers if w.rule == name and w.item in (None, subject)]
        if rule.severity == "error" or rule.set_aside:
            for item in check.affected:
                rows = inputs.withdraw(item, hit & ~inputs.banks.isin(spared), not rule.set_aside)
                status[rows] = "set_aside" if rule.set_aside else "faulty"
    return table.assign(status=pd.Series(status, index=table.index, dtype="str")), findings


def _failures(names: _CheckScope) -> Iterator[tuple[Check, _CheckScope, Mask]]:
    """Each check that some bank fails, with its scope and a mask of those banks."""
    for check in checks():
        scope = replace(names, item=check.item, is_own=check.rule.is_own)
        hit = np.broadcast_to(scope.evaluate(str(check.rule.when)).holds, len(names.inputs.banks))
        if hit.any():
            yield check, scope, hit


def _outlier(figure: Figure, fences: Figure, fewest: Figure) -> Figure:
    """Whether a figure is more than `fences` interquartile ranges beyond the quartiles.

    With fewer than `fewest` banks, none is.
    """
    peers = figure.values[~np.isnan(figure.values)]
    if not len(peers):
        return Figure(False)
    low, high = map(float, np.quantile(peers, [0.25, 0.75]))
    span = fences * (high - low)
    is_far = (figure < low - span) | (figure > high + span)
    return is_far & (span > 0) & (fewest <= len(peers))
