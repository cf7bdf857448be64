"""What the names in a table's formulas stand for: the columns of `banks`."""

import ast
from itertools import combinations

import numpy as np
import pandas as pd

from qis.figure import MISSING, Figure, Mask, Values
from qis.figure.formula import Scope
from qis.figure.syntax import calls_in, names_in
from qis.rules.table_types import dimensions
from qis.rules.tables import own_figures, tables
from qis.rules.topics import added_categories

UNKNOWN = "unknown"
# Parts of totals that only some studies have.
_NIL_IF_ABSENT = [
    pattern.format(category)
    for category in added_categories()
    for pattern in ("impact_{}", "shapley_{}", "rwa_{}_current", "rwa_{}_revised")
]


def _without_noise(difference: Values, size: Values) -> Figure:
    """A difference between figures of this size; exactly 0 where it is only binary rounding."""
    return Figure(np.where(np.abs(difference) < 1e-9 * np.abs(size), 0, difference))


class Banks(Scope):
    """The `banks` table, or `banks_trend`, which has a row for each bank and date."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame.assign(country=frame["country"].fillna(UNKNOWN))
        self._values: dict[str, Values] = {}
        self._texts: dict[str, pd.Series] = {}

    def __len__(self) -> int:
        return len(self.frame)

    def figure(self, name: str) -> Figure:
        if name in _NIL_IF_ABSENT and name not in self.frame:
            return Figure(0)
        if name not in self.frame and tables()["banks"].column(name):  # which this run has not
            return MISSING
        return Figure(self.frame[name].to_numpy(dtype=np.float64, na_value=np.nan))

    def labelled(self, name: str, label: str) -> Figure:
        if name not in self.frame:
            return MISSING
        texts = self.frame[name]
        missing = texts.isna()
        if name == "country" and label != UNKNOWN:  # else such a bank would pass country != 'SE'
            missing |= texts == UNKNOWN
        return Figure(np.where(missing, np.nan, texts == label))

    def call(self, function: str, arguments: list[ast.expr]) -> Figure:
        if function == "step" and self.spelt_out(function, arguments) is None:
            return MISSING
        if function in ("bend", "off_line"):
            return self._distance_from_line(function, arguments)
        if function == "gap":
            one, other = (self.values(ast.unparse(argument)) for argument in arguments)
            return _without_noise(one - other, other)
        formula = self.spelt_out(function, arguments)
        if formula and function == "move":
            name, _, later = map(ast.unparse, arguments)
            return _without_noise(self.values(formula), self.values(f"{name}_{later}"))
        return self.evaluate(formula) if formula else super().call(function, arguments)

    def spelt_out(self, function: str, arguments: list[ast.expr]) -> str | None:
        """The formula for which a shorthand such as `change(rwa)` stands, or else None."""
        match function, [ast.unparse(argument) for argument in arguments]:
            case "mrc", [rwa, basis]:
                return f"required_tier1_ratio_{basis} * {rwa}_{basis}"
            case "change", [rwa]:
                return f"mrc({rwa}, revised) - mrc({rwa}, current)"
            case "step", [name, year] if f"{name}_{int(year) - 1}" in self.frame:
                return f"{name}_{year} - {name}_{int(year) - 1}"
            case "move", [name, earlier, later]:
                return f"{name}_{later} - {name}_{earlier}"
            case "continued", [name, year]:
                return self._extrapolation(name, *(int(year) - back for back in (2, 1, 1, 0)))
            case "off_line", [name, *years]:
                return f"{name}_{years[-1]} - ({self._extrapolation(name, *map(int, years))})"
        return None

    def _extrapolation(self, name: str, *years: int) -> str:
        """The formula that extends a figure in a straight line to the last of four years.

        The slope is that between the first two years, per point of the floor's level. The line
        starts from the third year's figure.
        """
        first, second, third, _ = (f"{name}_{year}" for year in years)
        if first not in self.frame:
            return third if third in self.frame else "0"
        earlier, _, later = np.diff([self.frame[f"floor_level_{year}"].max() for year in years])
        return f"{third} + {float(later / earlier) if earlier else 0} * ({second} - {first})"

    def _distance_from_line(self, function: str, arguments: list[ast.expr]) -> Figure:
        """How far a year's figure lies off a straight line; exactly 0 if a bank's path is straight.

        For `bend`, the line is that through the two years before. `spelt_out` does not expand
        `bend`, since disclosure control takes it as an unknown.
        """
        name, year = ast.unparse(arguments[0]), ast.unparse(arguments[-1])
        formula = (
            self.spelt_out(function, arguments) or f"{name}_{year} - continued({name}, {year})"
        )
        return _without_noise(self.values(formula), self.values(f"{name}_{year}"))

    def values(self, formula: str) -> Values:
        if formula not in self._values:
            self._values[formula] = np.broadcast_to(self.evaluate(formula).values, len(self))
        return self._values[formula]

    def columns_in(self, formula: str) -> list[str]:
        """The columns that a formula reads, also through its shorthands."""
        names = [name for name in names_in(formula) if name in self.frame]
        for function, arguments in calls_in(formula):
            if spelt := self.spelt_out(function, arguments):
                names += self.columns_in(spelt)
        return list(dict.fromkeys(names))

    def meeting(self, condition: str) -> Mask:
        """The banks for which a condition is known to be true."""
        return np.asarray(self.values(condition) == 1)

    def codes(self, dimension: str) -> list[str]:
        """A dimension's values. Years, shocks, countries and dates are those of the run."""
        if dimension == "two_years":
            return [", ".join(pair) for pair in combinations(self.codes("year"), 2)]
        if dimension == "two_spans":  # of years, one after the other
            spans = combinations(combinations(self.codes("year"), 2), 2)
            return [", ".join(one + other) for one, other in spans if one[1] <= other[0]]
        declared = dimensions()[dimension]
        if start := declared.codes_after:
            columns = (name for name in self.frame if name not in own_figures().columns)
            return [name.removeprefix(start) for name in columns if name.startswith(start)]
        codes = [
            code for code in declared.values if declared.needs.get(code, "bank_id") in self.frame
        ]
        return codes or sorted(self.frame[dimension].unique())

    def texts(self, column: str) -> pd.Series:
        """A column as the codes of a dimension. A flag is true or false."""
        if column not in self._texts:
            codes = self.frame.get(column, pd.Series(pd.NA, self.frame.index)).astype(object)
            self._texts[column] = codes.replace({True: "true", False: "false"}).fillna(UNKNOWN)
        return self._texts[column]

    def throughout(self, members: Mask) -> Mask:
        """Narrow a mask to the banks that are in it on every date."""
        counts = pd.Series(members).groupby(self.frame["bank_id"].to_numpy()).transform("sum")
        return np.asarray(counts == self.frame["reference_date"].nunique())

    def latest(self) -> Mask:
        """The rows of the latest date; all rows if the table has no dates."""
        if "reference_date" not in self.frame:
            return self.meeting("1")
        return self.meeting(f"reference_date == '{self.codes('reference_date')[-1]}'")
