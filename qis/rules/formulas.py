"""The one check of the formulas that users write, in every branch and before any work."""

import ast
import keyword
import math
import re
from collections.abc import Callable
from typing import NamedTuple

from qis.errors import did_you_mean
from qis.figure.syntax import (
    DEEPEST,
    FUNCTIONS,
    SYNTAX,
    FormulaError,
    Place,
    is_text,
    name_of,
    parsed,
)

_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq)


class Limits(NamedTuple):
    """How large a formula may be."""

    characters: float = 2000
    levels: int = 60
    levels_in_all: float = DEEPEST  # with those of the figures that it uses
    number: float = 1e100


_OF_FIGURES = Limits()
_OF_RULEBOOKS = Limits(math.inf, DEEPEST, math.inf, math.inf)


class Meaning(NamedTuple):
    """What a name in a formula stands for."""

    name: str  # for the evaluator
    labels: tuple[str, ...] | None = None  # of a text: those that it may have, or () for any
    levels: int = 0  # of its own formula
    is_coded: bool = False  # a text that may also stand by itself, as in known(rating)


class Vetted(NamedTuple):
    """A formula that has passed the check, with the number of levels to which it is nested."""

    formula: str  # with the evaluator's names, and with patterns spelt out
    levels: int


class _Part(NamedTuple):
    """A vetted part of a formula, with the levels that working it out takes."""

    node: ast.expr
    levels: int


class Vetting(NamedTuple):
    """Checks the formulas of one place, such as rulebooks. Its methods raise FormulaError."""

    place: Place
    meaning: Callable[[str], Meaning]
    matching: Callable[[str], tuple[str, ...]] | None = None  # the items that fit a pattern

    def check(self, formula: str) -> None:
        self._vet_formula(formula)

    def of(self, formula: str) -> Vetted:
        """Check a formula, and return it rewritten for the evaluator."""
        node, levels = self._vet_formula(formula)
        return Vetted(ast.unparse(node), levels)

    @property
    def _limits(self) -> Limits:
        """The limits of this place. A rulebook's are wider: it leaves no lineage and no Excel."""
        return _OF_RULEBOOKS if self.place == "rulebooks" else _OF_FIGURES

    def _vet_formula(self, formula: str) -> _Part:
        if len(formula) > self._limits.characters:
            raise FormulaError(
                f"it has more than {self._limits.characters:,} characters. Split it into figures."
            )
        whole = self._vet_node(parsed(formula), 1)
        if whole.levels > self._limits.levels_in_all:
            raise FormulaError(
                f"with the figures that it uses, it has over {self._limits.levels_in_all} levels."
            )
        return whole

    def _vet_node(self, node: ast.expr, level: int) -> _Part:
        if level > self._limits.levels:
            raise FormulaError(
                f"it is nested more than {self._limits.levels} levels deep. Split it up."
            )
        match node:
            case ast.Constant(int(number) | float(number)) if abs(number) <= self._limits.number:
                return _Part(ast.Constant(number + 0), 1)  # True becomes 1
            case ast.Name() | ast.Attribute():
                return self._vet_name(name_of(node))
            case ast.Compare(left, [ast.Eq()], [ast.Constant(str(label))]):
                return self._vet_label_test(left, label)
            case ast.Compare(left, tests, others) if all(type(t) in _COMPARISONS for t in tests):
                (one, *rest), levels = self._vet_operands([left, *others], level)
                return _Part(ast.Compare(one, tests, rest), levels)
            case ast.BinOp(left, sign, right) if isinstance(sign, _ARITHMETIC):
                (one, other), levels = self._vet_operands([left, right], level)
                return _Part(ast.BinOp(one, sign, other), levels)
            case ast.UnaryOp(ast.USub() | ast.Not() as unary, operand):
                (one,), levels = self._vet_operands([operand], level)
                return _Part(ast.UnaryOp(unary, one), levels)
            case ast.BoolOp(connective, operands):
                vetted, levels = self._vet_operands(operands, level)
                return _Part(ast.BoolOp(connective, vetted), levels + len(vetted))
            case ast.Call(ast.Name(function) as called):
                vetted, levels = self._vet_operands(
                    self._arguments(function, node), level, function
                )
                chained = len(vetted) if function == "first" else 0
                return _Part(ast.Call(called, vetted, []), levels + chained)
        raise FormulaError(f"{_excerpt(node)} is not possible. {SYNTAX}")

    def _vet_operands(
        self, operands: list[ast.expr], level: int, function: str | None = None
    ) -> tuple[list[ast.expr], int]:
        """Vet the operands. Return them, and the levels of the operation that joins them."""
        parameters = FUNCTIONS[function].parameters if function else []
        quoted = [n for n, parameter in enumerate(parameters) if parameter.startswith("'")]
        parts = []
        for position, operand in enumerate(operands):
            if position not in quoted:
                parts.append(self._vet_node(operand, level + 1))
            elif is_text(operand):
                parts.append(_Part(operand, 1))
            else:
                raise FormulaError(f"{function} needs {_excerpt(operand)} in quotation marks.")
        return [part.node for part in parts], 1 + max(part.levels for part in parts)

    def _arguments(self, function: str, call: ast.Call) -> list[ast.expr]:
        """Check a call, and return its arguments with any patterns spelt out."""
        if function not in FUNCTIONS:
            offered = (n for n, f in FUNCTIONS.items() if f.only_in in (None, self.place))
            raise FormulaError(
                f"there is no function {function}. {did_you_mean(function.lower(), offered)}"
            )
        declared = FUNCTIONS[function]
        if declared.only_in not in (None, self.place):
            raise FormulaError(f"the function {function} is only for {declared.only_in}.")
        usage = f"Write {function}({declared.signature})."
        if call.keywords:
            raise FormulaError(f"{function} takes no named arguments. {usage}")
        arguments = [spelt for argument in call.args for spelt in self._expand_pattern(argument)]
        fewest, most = declared.fewest, declared.most
        if not fewest <= len(arguments) <= (most or math.inf):
            count = fewest if fewest == most else f"{fewest} or {most or 'more'}"
            raise FormulaError(
                f"{function} takes {count} argument(s), and has {len(arguments)}. {usage}"
            )
        return arguments

    def _expand_pattern(self, argument: ast.expr) -> list[ast.expr]:
        match argument:
            case ast.Constant(str(pattern)) if self.matching:
                if not (names := self.matching(pattern)):
                    raise FormulaError(f"no item fits the pattern '{pattern}'.")
                return [ast.Name(name) for name in names]
        return [argument]

    def _vet_name(self, name: str) -> _Part:
        """Vet a name that is used as a number."""
        meaning = self.meaning(name)
        if meaning.labels is not None and not meaning.is_coded:
            example = (meaning.labels or ["text"])[0]
            raise FormulaError(f"{name} is a text. Compare it, as in {name} == '{example}'.")
        return _Part(ast.Name(meaning.name), 1 + meaning.levels)

    def _vet_label_test(self, tested: ast.expr, label: str) -> _Part:
        """Vet a comparison with a text, such as `size == 'large'`."""
        if not isinstance(tested, ast.Name | ast.Attribute):
            raise FormulaError(f"{_excerpt(tested)} is not a name, so it is never '{label}'.")
        meaning = self.meaning(name := name_of(tested))
        if meaning.labels is None:
            raise FormulaError(f"{name} has no labels, and cannot be compared with a text.")
        if meaning.labels and label not in meaning.labels:
            raise FormulaError(f"{name} is never '{label}'. {did_you_mean(label, meaning.labels)}")
        if name == "country" and not re.fullmatch("[A-Z]{2}", label):
            raise FormulaError(f"a country is a code of two capital letters, and never '{label}'.")
        return _Part(ast.Compare(ast.Name(meaning.name), [ast.Eq()], [ast.Constant(label)]), 1)


def is_name(text: str) -> bool:
    """Whether a study may define something by that name, for formulas to use."""
    parts = text.split(".")
    fits = all(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", p) and not keyword.iskeyword(p) for p in parts
    )
    return fits and len(text) <= 80


def _excerpt(node: ast.expr) -> str:
    try:
        return ast.unparse(node)[:60]
    except (RecursionError, ValueError):  # a deep part, or a number with thousands of digits
        return "a part of it"
