"""Vets a formula that a user wrote. It is only ever parsed, and never run as Python."""

import ast
import keyword
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qis.errors import did_you_mean
from qis.figure.formula import parsed

MOST_CHARACTERS, MOST_LEVELS = 2000, 60
MOST_LEVELS_IN_ALL = 200  # with those of the figures that it uses
# How many arguments each takes; None for any number
FUNCTIONS: dict[str, int | None] = {
    "abs": 1, "ln": 1, "known": 1, "surely": 1, "times": 2, "where": 3, "differ": 3,
    "max": None, "min": None, "given": None, "sum": None, "first": None,
}  # fmt: skip
_OPERATORS = (
    ast.Add, ast.Sub, ast.Mult, ast.Div, ast.USub, ast.Not, ast.Lt, ast.LtE, ast.Gt, ast.GtE,
    ast.Eq, ast.NotEq,
)  # fmt: skip
_SYNTAX = "Formulas have numbers, names, + - * /, comparisons such as == and <, and, or and not."


class FormulaError(Exception):
    """What is wrong with a formula. Its caller knows the file and the key."""


class Meaning(NamedTuple):
    """What a name in a formula stands for."""

    name: str  # for the evaluator
    labels: tuple[str, ...] | None = None  # of a text: those that it may have, or () for any
    levels: int = 0  # of its own formula


class Vetted(NamedTuple):
    formula: str  # with the evaluator's names, and with patterns spelt out
    levels: int


class Vetting(NamedTuple):
    meaning: Callable[[str], Meaning]
    matching: Callable[[str], tuple[str, ...]]
    functions: Mapping[str, int | None] = FUNCTIONS

    def of(self, formula: str) -> Vetted:
        if len(formula) > MOST_CHARACTERS:
            raise FormulaError(
                f"it has more than {MOST_CHARACTERS:,} characters. Split it into figures."
            )
        try:
            tree = parsed(" ".join(formula.splitlines()))
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise FormulaError(f"it is no formula, or is nested too deeply. {_SYNTAX}") from None
        vetted = self._node(tree, 1)
        if vetted.levels > MOST_LEVELS_IN_ALL:
            raise FormulaError(
                f"with the figures that it uses, it has over {MOST_LEVELS_IN_ALL} levels."
            )
        return Vetted(ast.unparse(parsed(vetted.formula)), vetted.levels)

    def _node(self, node: ast.expr, level: int) -> Vetted:
        if level > MOST_LEVELS:
            raise FormulaError(
                f"it is nested more than {MOST_LEVELS} levels deep. Split it into figures."
            )
        match node:
            case ast.Constant(int(number) | float(number)) if abs(number) < 1e100:
                return Vetted(repr(number + 0), 1)
            case ast.Name() | ast.Attribute():
                return self._number(_name(node))
            case ast.Compare() if vetted := self._comparison(node, level):
                return vetted
            case ast.BinOp(left, sign, right) if isinstance(sign, _OPERATORS):
                return self._compound([left, right], level, lambda o: ast.BinOp(o[0], sign, o[1]))
            case ast.UnaryOp(unary, operand) if isinstance(unary, _OPERATORS):
                return self._compound([operand], level, lambda o: ast.UnaryOp(unary, o[0]))
            case ast.BoolOp(connective, operands):
                joined = self._compound(operands, level, lambda o: ast.BoolOp(connective, o))
                return joined._replace(levels=joined.levels + len(operands))
            case ast.Call(ast.Name(function) as called, arguments, []):
                given = self._arguments(function, arguments)
                joined = self._compound(given, level, lambda o: ast.Call(called, o, []))
                return joined._replace(levels=joined.levels + len(given) * (function == "first"))
        raise FormulaError(f"{ast.unparse(node)[:60]} is not possible. {_SYNTAX}")

    def _comparison(self, node: ast.Compare, level: int) -> Vetted | None:
        match node:
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as test], [ast.Constant(str(label))]):
                return self._label_test(_name(left), [label], isinstance(test, ast.NotEq))
            case ast.Compare(left, [ast.In() | ast.NotIn() as test], [ast.Tuple(o) | ast.List(o)]):
                return self._label_test(
                    _name(left), list(map(_label, o)), isinstance(test, ast.NotIn)
                )
            case ast.Compare(left, [ast.NotEq()], [right]):
                return self._node(
                    ast.UnaryOp(ast.Not(), ast.Compare(left, [ast.Eq()], [right])), level
                )
            case ast.Compare(left, tests, others) if all(type(t) in _OPERATORS[:-1] for t in tests):
                return self._compound(
                    [left, *others], level, lambda o: ast.Compare(o[0], tests, o[1:])
                )
        return None

    def _compound(
        self, operands: list[ast.expr], level: int, build: Callable[[list[ast.expr]], ast.expr]
    ) -> Vetted:
        inner = [self._node(operand, level + 1) for operand in operands]
        node = build([ast.Name(f"({vetted.formula})") for vetted in inner])
        return Vetted(ast.unparse(node), 1 + max(vetted.levels for vetted in inner))

    def _arguments(self, function: str, stated: list[ast.expr]) -> list[ast.expr]:
        if function not in self.functions:
            raise FormulaError(
                f"there is no function {function}. {did_you_mean(function, self.functions)}"
            )
        arguments: list[ast.expr] = []
        for argument in stated:
            match argument:
                case ast.Constant(str(pattern)) if not self.matching(pattern):
                    raise FormulaError(f"no item fits the pattern '{pattern}'.")
                case ast.Constant(str(pattern)):
                    arguments += map(ast.Name, self.matching(pattern))
                case _:
                    arguments.append(argument)
        count = self.functions[function]
        if not arguments or count not in (None, len(arguments)):
            raise FormulaError(f"{function} takes {count or 'one or more'} argument(s).")
        return arguments

    def _number(self, name: str) -> Vetted:
        meaning = self.meaning(name)
        if meaning.labels is not None:
            example = (meaning.labels or ["text"])[0]
            raise FormulaError(f"{name} is a text. Compare it, as in {name} == '{example}'.")
        return Vetted(meaning.name, 1 + meaning.levels)

    def _label_test(self, name: str, labels: list[str], negated: bool) -> Vetted:
        column, possible, _ = self.meaning(name)
        if possible is None or not labels:
            raise FormulaError(f"{name} is a number or a flag, and cannot be compared with a text.")
        for label in labels:
            if possible and label not in possible:
                raise FormulaError(f"{name} is never '{label}'. {did_you_mean(label, possible)}")
            if name == "country" and not re.fullmatch("[A-Z]{2}", label):
                raise FormulaError(
                    f"a country is a code of two capital letters, and never '{label}'."
                )
        test = " or ".join(f"{column} == {label!r}" for label in labels)
        return Vetted(f"not ({test})" if negated else test, 2 + len(labels))


def is_name(text: str) -> bool:
    """Whether a formula can hold the text as a name."""
    parts = text.split(".")
    fits = all(
        re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", p) and not keyword.iskeyword(p) for p in parts
    )
    return fits and len(text) <= 80


def _name(node: ast.expr) -> str:
    if not is_name(name := ast.unparse(node)):
        raise FormulaError(f"{name[:60]} is not a name. {_SYNTAX}")
    return name


def _label(node: ast.expr) -> str:
    if not (isinstance(node, ast.Constant) and isinstance(node.value, str)):
        raise FormulaError("a list after 'in' holds texts, as in country in ('DK', 'SE').")
    return node.value
