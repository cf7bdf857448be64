"""Figures, arrays and Excel give one formula the same value, missing values included."""

import io
import math
import random
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from qis.credit import operations
from qis.credit.rows import Rows
from qis.figure import Figure
from qis.figure.formula import Evaluator, Scope
from qis.figure.syntax import FUNCTIONS, calls_in
from qis.report.excel_formulas import Workings
from qis.rules.layouts import Field
from qis.rules.rulebook import rulebook_of

NAN = math.nan
SHARED = {name for name, function in FUNCTIONS.items() if function.only_in is None}
LABELS = ("DK", "SE")
# Every pair of a and b. The numbers are exact in binary, so that ties are ties in Excel too.
PAIRS = list(product([NAN, -1.0, 0.0, 0.5, 2.0], repeat=2))
COLUMNS = {
    "a": np.array([a for a, _ in PAIRS]),
    "b": np.array([b for _, b in PAIRS]),
    "flag": np.resize([1.0, 0.0, NAN], len(PAIRS)),
    "land": np.resize([0.0, 1.0, NAN, 1.0], len(PAIRS)),  # positions in LABELS
}


@dataclass
class OnFigures(Scope):
    faulty: bool = False  # whether b is faulty where it is not given

    def figure(self, name):
        return Figure(COLUMNS[name], np.isnan(COLUMNS[name]) & (self.faulty and name == "b"))

    def labelled(self, name, label):
        return self.figure(name).equals(LABELS.index(label))


@dataclass
class InExcel(Evaluator):
    workings: Workings
    cells: dict
    operators: dict
    functions: dict

    def constant(self, number):
        return self.workings.constant(number)

    def figure(self, name):
        return self.workings.add(self.cells[name])

    def labelled(self, name, label):
        return self.evaluate(f"{name} == {LABELS.index(label)}")


def on_figures(formula):
    return np.broadcast_to(OnFigures().evaluate(formula).values, len(PAIRS))


def on_arrays(formula):
    columns = COLUMNS | {"land": np.nan_to_num(COLUMNS["land"], nan=-1).astype(np.int8)}
    fields = {"land": Field(type="choice", choices=LABELS)}
    with np.errstate(all="ignore"):
        result = Rows(rulebook_of("none", "", {}), fields, columns.get).evaluate(formula)
    return np.broadcast_to(np.asarray(result, float), len(PAIRS))


@dataclass
class Formulas:
    """Random formulas. With `decided`, they avoid what the manual says differs in rulebooks."""

    random: random.Random
    decided: bool

    def some(self, count):
        outer = ["{}", "{}", "{}", "exp({})", "sqrt({})", "exact({} / 3)", "times({}, b)"]
        outer += ["ln(abs({}) + 0.5)"] if self.decided else ["ln({})", "a / ({})"]
        return [self.random.choice(outer).format(self.number(3)) for _ in range(count)]

    def number(self, depth):
        if not depth:
            return self.random.choice(["a", "b", "a", "b", "flag", "0", "1", "-1", "0.5"])
        forms = ["(N + N)", "(N - N)", "(N * N)", "(N / 4)", "(-N)", "abs(N)", "square(N)"]
        forms += ["where(C, N, N)", "where(flag, N, N)", "(C + C)", "(C - C)", "differ(N, N, 0.5)"]
        for name in ("max", "min", "first", "sum"):
            forms.append(f"{name}({', '.join('N' * self.random.randint(1, 3))})")
        return self.filled(self.random.choice(forms), depth - 1)

    def condition(self, depth):
        tests = ["N < N", "N <= N", "N > N", "N >= N", "N == N", "N < N <= N", "land == 'SE'"]
        if self.decided:
            forms = [f"surely({test})" for test in tests]
        else:
            forms = [f"({test})" for test in tests]
            forms += ["(N != N)", "(land != 'SE')", "(land in ('DK', 'SE'))", "flag"]
        forms += ["known(N)", "given(N, N)", "surely(flag)"]
        forms += ["(C and C)", "(C or C or C)", "(not C)"] * 2 if depth else []
        return self.filled(self.random.choice(forms), max(0, depth - 1))

    def filled(self, form, depth):
        makers = {"N": self.number, "C": self.condition}
        return "".join(makers[c](depth) if c in makers else c for c in form)


def functions_in(formulas):
    return {function for formula in formulas for function, _ in calls_in(formula)}


def test_each_back_end_offers_the_shared_functions():
    assert set(Scope.functions) == set(Workings().functions) == SHARED
    assert set(operations.FUNCTIONS) == SHARED | {"ssfa"}


def test_figures_and_arrays_agree():
    formulas = Formulas(random.Random(1), decided=True).some(400)
    assert functions_in(formulas) == SHARED
    for formula in formulas:
        np.testing.assert_allclose(on_arrays(formula), on_figures(formula), 1e-12, err_msg=formula)


def test_figures_and_excel_agree(tmp_path, libreoffice):
    """A sheet for each row of inputs. Excel's "x" is a faulty figure, and its "" a missing one."""
    formulas, workings = Formulas(random.Random(2), decided=False).some(80), Workings()
    assert functions_in(formulas) == SHARED
    cells = {name: f"{column}1" for name, column in zip(COLUMNS, "BCDE", strict=True)}
    scope = InExcel(workings, cells, workings.operators, workings.functions)
    steps = [scope.evaluate(formula) for formula in formulas]
    at, column = workings.cells(steps)
    with xlsxwriter.Workbook(tmp_path / "formulas.xlsx") as book:
        for row in range(len(PAIRS)):
            sheet = book.add_worksheet()
            sheet.write("A1", "inputs")
            for name, cell in cells.items():
                blank = '"x"' if name == "b" else '""'
                value = COLUMNS[name][row]
                sheet.write_formula(cell, f"={blank if np.isnan(value) else value}", None, "")
            for cell, formula in zip(at.values(), column, strict=True):
                sheet.write_formula(cell, f"={formula}", None, "")
    (saved,) = libreoffice([tmp_path / "formulas.xlsx"], "xlsx")
    book = CalamineWorkbook.from_filelike(io.BytesIO(saved))
    sheets = [book.get_sheet_by_index(n).to_python() for n in range(len(PAIRS))]
    for formula, step in zip(formulas, steps, strict=True):
        figure = OnFigures(faulty=True).evaluate(formula)
        values, faulty = (np.broadcast_to(x, len(PAIRS)) for x in (figure.values, figure.faulty))
        expected = [
            "x" if is_faulty else "" if np.isnan(value) else pytest.approx(value, rel=1e-11)
            for value, is_faulty in zip(values.tolist(), faulty, strict=True)
        ]
        found = [sheet[int(at[step][1:]) - 1][0] for sheet in sheets]
        assert found == expected, formula


@pytest.mark.parametrize(
    ("formula", "for_banks", "in_rulebooks"),
    [
        ("max(-1, 0, b)", 2, 2),
        ("min(3, 4, b)", 2, 2),
        ("max(a, 0, b)", NAN, NAN),
        ("sum(a, b, 1) + first(a, -1, 5)", 2, 2),
        ("(b > 1) + (b > 0)", 2, 2),
        ("where(a, 1, 2)", NAN, NAN),
        ("surely(a) + surely(a and b > 1)", 0, 0),
        ("exact(0.56 / 0.70) <= 0.80", 1, 1),
        ("land == 'DK' and 'SE' != land and land in ('DK') and b not in [1, 3]", 1, 1),
        ("a > 1", NAN, 0),
        ("a != 1", NAN, 1),
        ("b / 0", NAN, math.inf),
        ("ln(0)", NAN, -math.inf),
    ],
)
def test_values_by_hand(formula, for_banks, in_rulebooks):
    """In this row a is missing, b is 2 and land is DK. The last four differ, as the manual says."""
    row = 4
    np.testing.assert_equal(
        (on_figures(formula)[row], on_arrays(formula)[row]), (for_banks, in_rulebooks)
    )
