"""A table's formula as a linear function of unknowns, with coefficients that anyone knows.

For example, if `total = credit + market` is an identity and `rate` is public, then `rate * total`
has the unknowns `credit` and `market`, each with the coefficient `rate`.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from functools import partial
from itertools import product
from typing import TypeAlias

import numpy as np

from qis.analysis.scope import Banks
from qis.figure import Values
from qis.figure.syntax import parsed
from qis.rules.tables import declared_identities, own_figures

Unknown: TypeAlias = tuple[str, ...]  # a product of formulas; () is the number 1
Linear: TypeAlias = dict[Unknown, Values]


class Expansion:
    """Expands formulas into their unknowns.

    The expansion follows schemas/identities.toml, and also what happens to hold for all banks of
    this run: a figure that is always zero drops out, and two that are always equal are one.
    """

    def __init__(self, banks: Banks) -> None:
        self._banks = banks
        declared, of_study = declared_identities(), own_figures()
        self._public = [*declared.public, *of_study.parameters]
        self._one = np.ones(len(banks))
        self._has_shocks = bool(banks.codes("shock"))
        self._symbols: list[str] = []
        self._expanded: dict[str, Linear] = {}
        self.implied, self.differences = (
            [f.format(**codes) for f in patterns for codes in self._codes(f)]
            for patterns in (declared.implied, declared.differences)
        )
        self.identities = self._best_fitting(declared.exact, self._misfit)
        for name, formula in self._best_fitting(declared.usual, self._count_departing).items():
            self.identities[name] = f"{formula} - gap({formula}, {name})"
        self.identities |= {
            n: f for n, (f, _) in of_study.formulas.items() if of_study.columns[n].type != "flag"
        }

    def of(self, formula: str) -> Linear:
        """A formula's coefficient for each unknown, without the constant term.

        A formula that is zero for all banks is an unknown of its own, so that a small group's zero
        is no easier to derive than any other figure.
        """
        linear = self._expand(parsed(formula))
        return {u: c for u, c in linear.items() if u} if linear else {(f"({formula})",): self._one}

    def values(self, unknown: Unknown) -> Values:
        """The true value of an unknown for each bank."""
        return self._banks.values(" * ".join(unknown))

    def _expand(self, node: ast.expr) -> Linear:
        """A formula's linear function, without the terms that do not matter. Results are kept."""
        text = ast.unparse(node)
        if text not in self._expanded:
            terms = self._terms(node, text).items()
            self._expanded[text] = {u: c for u, c in terms if self._matters(u, c)}
        return self._expanded[text]

    def _matters(self, unknown: Unknown, coefficient: Values) -> bool:
        """Whether a term counts: not if it has cancelled, or is a product that is always zero."""
        vanishes = len(unknown) > 1 and not np.nan_to_num(self.values(unknown)).any()
        return bool(np.abs(np.nan_to_num(coefficient)).max() > 1e-12) and not vanishes

    def _terms(self, node: ast.expr, text: str) -> Linear:
        """Expand a formula's outermost identity or operation. What is not linear is an unknown."""
        if text in self.identities:
            return self._expand(parsed(self.identities[text]))
        match node:
            case ast.Constant():
                return {(): self._banks.values(text)}
            case ast.Name() | ast.Attribute() if self._is_public(text):
                return {(): self._banks.values(text)}
            case ast.Compare(ast.Name(name), _, [ast.Constant(str())]) if self._is_public(name):
                return {(): self._banks.values(text)}
            case ast.Call(ast.Name(name), arguments) if spelt := self._banks.spelt_out(
                name, arguments
            ):
                return self._expand(parsed(spelt))
            case ast.UnaryOp(ast.USub(), operand):
                return {u: -c for u, c in self._expand(operand).items()}
            case ast.BinOp(left, operator, right):
                combined = _combine(operator, self._expand(left), self._expand(right))
                return self._as_unknown(text) if combined is None else combined
        return self._as_unknown(text)

    def _is_public(self, name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in self._public)

    def _as_unknown(self, text: str) -> Linear:
        """Treat a formula as a single unknown.

        A reader may know that a figure is zero for all banks, or equal to another for all. The
        first gives no unknown, and the second gives the other figure's. A shock that multiplies
        makes one figure a known multiple of another, which likewise is no new unknown.
        """
        values = self._banks.values(text)
        if not np.nan_to_num(values).any():
            return {}
        for symbol in self._symbols:
            other = self._banks.values(symbol)
            factor = _factor_between(other, values) if self._has_shocks else 1.0
            if _are_same_figure(factor * other, values):
                return {(symbol,): factor * self._one}
        self._symbols.append(symbol := f"({text})")
        return {(symbol,): self._one}

    def _best_fitting(
        self, declared: Mapping[str, str | list[str]], misfit: Callable[[str, str], float]
    ) -> dict[str, str]:
        """For each figure of this run that has a declared relation, the formula that fits it best.

        A formula that is unknown for all banks, as in a run of an earlier version, says nothing
        about a figure that is known.
        """
        chosen = {}
        for pattern, stated in declared.items():
            for name, formulas in self._instances(pattern, stated):
                if name in self._banks.frame or not name.isidentifier():
                    usable = [f for f in formulas if self._is_known(f) or not self._is_known(name)]
                    if usable:
                        chosen[ast.unparse(parsed(name))] = min(usable, key=partial(misfit, name))
        return chosen

    def _is_known(self, formula: str) -> bool:
        """Whether any bank has a value of the formula."""
        return not np.isnan(self._banks.values(formula)).all()

    def _instances(self, pattern: str, stated: str | list[str]) -> Iterator[tuple[str, list[str]]]:
        """The identities that a declared pattern stands for, each with its possible formulas.

        A {dimension} in the name makes one identity for each code. A {dimension} that is only in
        the formula makes alternatives, of which the caller takes the one that fits best.
        """
        for keys in self._codes(pattern):
            formulas = [stated] if isinstance(stated, str) else stated
            choices = [f.format(**more | keys) for f in formulas for more in self._codes(f)]
            yield pattern.format(**keys), list(dict.fromkeys(choices))

    def _codes(self, pattern: str) -> Iterator[dict[str, str]]:
        """Every combination of codes for the {dimensions} in a pattern."""
        names = sorted(set(re.findall(r"\{(\w+)\}", pattern)))
        for codes in product(*map(self._banks.codes, names)):
            yield dict(zip(names, codes, strict=True))

    def _misfit(self, name: str, formula: str) -> float:
        """How far a formula is from the figure that it should equal, summed over the banks."""
        return float(np.nansum(np.abs(self._banks.values(name) - self._banks.values(formula))))

    def _count_departing(self, name: str, formula: str) -> int:
        """The number of banks for which a formula differs from the figure that it usually is."""
        return int((np.abs(self._banks.values(f"gap({formula}, {name})")) > 0).sum())


def _combine(operator: ast.operator, left: Linear, right: Linear) -> Linear | None:
    """Two linear functions joined by an operator; None if not linear in products of unknowns."""
    terms: list[tuple[Unknown, Values]]
    match operator:
        case ast.Add():
            terms = [*left.items(), *right.items()]
        case ast.Sub():
            terms = [*left.items(), *((u, -c) for u, c in right.items())]
        case ast.Mult():
            pairs = product(left.items(), right.items())
            terms = [(tuple(sorted(u + v)), c * d) for (u, c), (v, d) in pairs]
        case ast.Div() if right.keys() == {()}:
            terms = [(u, c / right[()]) for u, c in left.items()]
        case _:
            return None
    summed: dict[Unknown, Values] = defaultdict(lambda: np.zeros(()))
    for unknown, coefficient in terms:
        summed[unknown] = summed[unknown] + coefficient
    return dict(summed)


def _factor_between(one: Values, other: Values) -> float:
    """The only factor by which one column could give the other; 1 if too few banks tell."""
    both = np.flatnonzero(np.nan_to_num(one * other))
    return float(other[both[0]] / one[both[0]]) if len(both) > 1 else 1.0


def _are_same_figure(one: Values, other: Values) -> bool:
    """Whether two columns agree wherever both are known, and are not just zero there."""
    if (np.abs(one - other) > 1e-9 * np.abs(other)).any():  # as for nearly every pair
        return False
    both = ~np.isnan(one + other)
    return bool(one[both].any()) and bool(np.allclose(one[both], other[both], rtol=1e-9, atol=0))
