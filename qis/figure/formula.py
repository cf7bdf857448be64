"""Works out the formulas of `qis.figure.syntax`: on any kind of column, and on figures."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial, reduce
from itertools import pairwise
from operator import methodcaller
from typing import Any, Generic, TypeVar

import numpy as np

from qis.figure.algebra import any_given, differ, larger, log, smaller, sum_given, where
from qis.figure.figure import Figure, apply
from qis.figure.syntax import EXACT_DECIMALS, name_of, parsed

T = TypeVar("T")


class Evaluator(Generic[T]):
    """Evaluates formulas on some kind of column. A subclass says what the names stand for."""

    functions: Mapping[str, Callable[..., Any]]
    operators: Mapping[type, Callable[..., Any]]

    def constant(self, number: float) -> T:
        raise NotImplementedError

    def figure(self, name: str) -> T:
        """The column that a name stands for."""
        raise KeyError(name)

    def labelled(self, name: str, label: str) -> T:
        """The condition `name == 'label'`, for a column of texts."""
        raise KeyError(name)

    def matching(self, pattern: str) -> list[T]:
        """The columns that a quoted pattern among a function's arguments stands for."""
        raise KeyError(pattern)

    def connect(self, connective: ast.boolop, operands: Iterator[T]) -> T:
        """Join operands by `and` or by `or`."""
        return reduce(self.operators[type(connective)], operands)

    def call(self, function: str, arguments: list[ast.expr]) -> T:
        columns: list[T] = []
        for argument in arguments:
            match argument:
                case ast.Constant(str(pattern)):
                    columns += self.matching(pattern)
                case _:
                    columns.append(self.value(argument))
        result: T = self.functions[function](*columns)
        return result

    def evaluate(self, formula: str) -> T:
        return self.value(parsed(formula))

    def value(self, node: ast.expr) -> T:
        """Evaluate one node of a parsed formula."""
        result: T = _compile(node)(self)
        return result


@cache
def _compile(node: ast.expr) -> Callable[[Evaluator[T]], T]:
    """Turn a node into a function of an evaluator, once: a book evaluates it thousands of times."""
    match node:
        case ast.Name() | ast.Attribute():
            return methodcaller("figure", name_of(node))
        case ast.Constant(int(number) | float(number)):
            return methodcaller("constant", number)
        case ast.Compare(left, [ast.Eq()], [ast.Constant(str(label))]):
            return methodcaller("labelled", name_of(left), label)
        case ast.BinOp(left, operation, right) | ast.Compare(left, [operation], [right]):
            kind, one, other = type(operation), _compile(left), _compile(right)
            return lambda on: on.operators[kind](one(on), other(on))
        case ast.Compare(left, tests, others):
            return partial(_evaluate_chain, tests, [left, *others])
        case ast.UnaryOp(sign, operand):
            return lambda on: on.operators[type(sign)](on.value(operand))
        case ast.BoolOp(connective, operands):
            return lambda on: on.connect(connective, map(on.value, operands))
        case ast.Call(ast.Name(function), arguments):
            return methodcaller("call", function, arguments)
    raise SyntaxError(f"not part of a formula: {ast.unparse(node)}")


def _evaluate_chain(tests: list[ast.cmpop], operands: list[ast.expr], on: Evaluator[T]) -> T:
    """Evaluate a chain of comparisons, such as `a < b <= c`."""
    pairs = pairwise(map(on.value, operands))
    results = (on.operators[type(test)](*pair) for test, pair in zip(tests, pairs, strict=True))
    result: T = reduce(on.operators[ast.And], results)
    return result


class Scope(Evaluator[Figure]):
    """An evaluator whose columns are figures."""

    operators = {
        ast.Add: operator.add,
        ast.Sub: operator.sub,
        ast.Mult: operator.mul,
        ast.Div: operator.truediv,
        ast.USub: operator.neg,
        ast.Not: operator.invert,
        ast.And: operator.and_,
        ast.Or: operator.or_,
        ast.Lt: operator.lt,
        ast.LtE: operator.le,
        ast.Gt: operator.gt,
        ast.GtE: operator.ge,
        ast.Eq: Figure.equals,
    }
    functions = {
        "abs": abs,
        "ln": log,
        "exp": partial(apply, "exp", np.exp),
        "sqrt": partial(apply, "sqrt", np.sqrt),
        "square": partial(apply, "square", np.square),
        "exact": partial(apply, "exact", lambda values: values.round(EXACT_DECIMALS)),
        "max": larger,
        "min": smaller,
        "where": where,
        "differ": differ,
        "times": lambda one, other: larger(one, other) / smaller(one, other),
        "known": Figure.known,
        "surely": Figure.surely,
        "given": lambda *figures: any_given(figures),
        "sum": lambda *figures: sum_given(figures),
        "first": lambda *figures: reduce(Figure.otherwise, figures),
    }

    def constant(self, number: float) -> Figure:
        return Figure(number)
