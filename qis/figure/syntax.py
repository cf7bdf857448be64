"""The one language of formulas: how it is parsed, its functions, and the names in a formula.

The syntax is Python's for arithmetic, comparisons, `in`, `and`, `or` and `not`. Names may hold
dots, and `name == 'label'` tests a text. Nothing is passed to eval().

`qis.rules.formulas` checks what users write. Three back ends work formulas out: on figures
(`qis.figure.formula`), on arrays (`qis.credit.operations`) and in Excel (`excel_formulas`).
"""

import ast
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

Place: TypeAlias = Literal["definitions", "checks", "rulebooks", "shipped tables"]
DEEPEST = 200  # levels of any formula, so that working it out stays within Python's stack
EXACT_DECIMALS = 12  # 0.56 / 0.70 is 0.8000000000000002 in binary, and must fall on the edge at 80%
SYNTAX = "Formulas have numbers, names, + - * /, comparisons such as == and <, and, or and not."


class FormulaError(Exception):
    """What is wrong with a formula. The caller knows the file and the key."""


class Function(NamedTuple):
    """A function's parameters, as the manual writes them.

    A 'quoted' parameter takes a text, a [bracketed] one may be left out, and ... stands for any
    number of further ones.
    """

    signature: str
    only_in: Place | None = None  # None for a function that every back end offers

    @property
    def parameters(self) -> list[str]:
        return self.signature.split(", ")

    @property
    def fewest(self) -> int:
        """The least number of arguments."""
        return sum(not parameter.startswith(("[", "...")) for parameter in self.parameters)

    @property
    def most(self) -> int | None:
        """The greatest number of arguments; None if there is no limit."""
        return None if "..." in self.parameters else len(self.parameters)


FUNCTIONS = {
    "abs": Function("a"),
    "ln": Function("a"),
    "exp": Function("a"),
    "sqrt": Function("a"),
    "square": Function("a"),
    "exact": Function("a"),
    "max": Function("a, ..."),
    "min": Function("a, ..."),
    "where": Function("condition, a, b"),
    "first": Function("a, ..."),
    "sum": Function("a, ..."),
    "given": Function("a, ..."),
    "known": Function("a"),
    "surely": Function("condition"),
    "differ": Function("a, b, share"),
    "times": Function("a, b"),
    "previous": Function("a", "checks"),
    "outlier": Function("a, fences, peers", "checks"),
    "rated": Function("rating, rule", "rulebooks"),
    "as_if": Function("column, 'label', rule", "rulebooks"),
    "standardised_as": Function("'class', [rating]", "rulebooks"),
    "typed": Function("'label', table", "rulebooks"),
    "in_first_band": Function("table", "rulebooks"),
    "at_worst": Function("table", "rulebooks"),
    "ssfa": Function("charge, p, attachment, detachment", "rulebooks"),
    "mrc": Function("rwa, basis", "shipped tables"),
    "change": Function("rwa", "shipped tables"),
    "step": Function("name, year", "shipped tables"),
    "move": Function("name, earlier, later", "shipped tables"),
    "gap": Function("a, b", "shipped tables"),
    "continued": Function("name, year", "shipped tables"),
    "bend": Function("name, year", "shipped tables"),
    "off_line": Function("name, year, year, year, year", "shipped tables"),
}


@cache
def parsed(formula: str) -> ast.expr:
    """The formula's tree, in which `!=` and `in` are spelt out with `==`."""
    if not formula.strip():
        raise FormulaError("it is empty.")
    try:
        tree = ast.parse("\n".join(["(", *formula.splitlines(), ")"]), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise FormulaError(f"it is no formula, or is nested too deeply. {SYNTAX}") from None
    if depth_of(tree) > DEEPEST:
        raise FormulaError(f"it is nested too deeply: more than {DEEPEST} levels. Split it up.")
    plain: ast.expr = _PlainComparisons().visit(tree)
    return plain


@cache
def name_of(node: ast.expr) -> str:
    return ast.unparse(node)


@cache
def names_in(formula: str) -> tuple[str, ...]:
    """The names that a formula holds in any branch, once each, from left to right.

    Functions and quoted texts are no names.
    """
    nodes = _walk(parsed(formula))
    return tuple(
        dict.fromkeys(name_of(n) for n in nodes if isinstance(n, ast.Name | ast.Attribute))
    )


def calls_in(formula: str) -> Iterator[tuple[str, list[ast.expr]]]:
    """Each function that a formula calls, with its arguments."""
    for node in _walk(parsed(formula)):
        match node:
            case ast.Call(ast.Name(function), arguments):
                yield function, arguments


def depth_of(tree: ast.expr) -> int:
    """The tree's number of levels, counted without recursion."""
    depth, level = 0, [tree]
    while level:
        depth, level = depth + 1, [inner for node in level for inner in _children(node)]
    return depth


def _walk(tree: ast.expr) -> Iterator[ast.expr]:
    """Every node of a formula from left to right, without the names of functions."""
    pending = [tree]
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, ast.Attribute):  # a dotted name is one part
            pending += reversed(node.args if isinstance(node, ast.Call) else _children(node))


def _children(node: ast.AST) -> list[ast.expr]:
    """The expressions directly below a node, also those within a keyword argument, say."""
    found: list[ast.expr] = []
    for child in ast.iter_child_nodes(node):
        found += [child] if isinstance(child, ast.expr) else _children(child)
    return found


class _PlainComparisons(ast.NodeTransformer):
    """Rewrites `!=`, `in` and `not in` with `==`, so that a back end needs only that one test."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        match node:
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as test], [right]):
                equal = _equality(left, right)
            case ast.Compare(
                ast.Name() | ast.Attribute() as left, [ast.In() | ast.NotIn() as test], [listed]
            ) if options := _options(listed):
                tests = [_equality(left, option) for option in options]
                equal = ast.BoolOp(ast.Or(), tests) if len(tests) > 1 else tests[0]
            case _:
                return node
        return ast.UnaryOp(ast.Not(), equal) if isinstance(test, ast.NotEq | ast.NotIn) else equal


def _equality(left: ast.expr, right: ast.expr) -> ast.expr:
    """`left == right`, with a quoted text on the right."""
    if is_text(left):
        left, right = right, left
    return ast.Compare(left, [ast.Eq()], [right])


def _options(listed: ast.expr) -> list[ast.expr]:
    """The values that follow `in`. Python parses a list of one, such as ('SE'), as plain text."""
    if isinstance(listed, ast.Tuple | ast.List):
        return listed.elts
    return [listed] if is_text(listed) else []


def is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
