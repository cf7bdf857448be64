"""The rules of one measure and risk class, looked up in a rulebook."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from qis.errors import QisError
from qis.rules.rulebook import Case, Rulebook
from qis.rules.schemas import Declared, read_toml, schema_folder

SENSITIVITIES_BASED = ("delta", "vega", "curvature")
CVA = ("cva_delta", "cva_vega", "cva_basic")
_FOLLOWS = {"vega": "delta", "curvature": "delta", "cva_vega": "cva_delta"}


class RiskFactors(Declared):
    """What the risk factors of a measure and a risk class are made of."""

    bucket: Literal["listed", "currency", "pair", "text"] = "listed"
    uses: frozenset[str] = frozenset()
    curve_types: tuple[str, ...] = ()


@cache
def risk_factors() -> dict[tuple[str, str], RiskFactors]:
    """The make-up of risk factors by measure and risk class, in the order of the tables."""
    declared = read_toml(schema_folder() / "topics/frtb/risk_factors.toml")
    return {
        (measure, risk_class): RiskFactors(**stated)
        for measure, classes in declared.items()
        for risk_class, stated in classes.items()
    }


class Entry(NamedTuple):
    """What a rule says, and the paragraph that says it."""

    value: float | str
    source: str


@dataclass(frozen=True)
class ClassRules:
    """The rules of a measure and a risk class. The first case of a rule with an entry decides."""

    rulebook: Rulebook
    measure: str
    risk_class: str

    @property
    def factors(self) -> RiskFactors:
        return risk_factors()[self.measure, self.risk_class]

    def has(self, rule: str) -> bool:
        return bool(self._cases(rule))

    def find(self, rule: str, **keys: str) -> Entry | None:
        """The rule's entry for these keys, such as bucket="3"; None if it has none."""
        for case in self._cases(rule):
            table = case.values if isinstance(case.values, dict) else {}
            value = table.get(keys.get(case.axes[0], "")) if case.axes else case.value
            if value is not None:
                return Entry(value, case.source)
        return None

    def number(self, rule: str, **keys: str) -> float:
        """The rule's number for these keys. Raises a QisError if it has none."""
        entry = self.find(rule, **keys)
        return self._as_number(rule, entry and entry.value, keys.values())

    def text(self, rule: str, otherwise: str = "", **keys: str) -> str:
        entry = self.find(rule, **keys)
        return as_key(entry.value) if entry else otherwise

    def words(self, rule: str) -> list[str]:
        """The items of a rule that is a list, such as buckets or currencies."""
        return self.text(rule).replace(",", " ").split()

    def entries(self, rule: str) -> Iterator[float | str]:
        """All that a rule can give, whatever the keys."""
        for case in self._cases(rule):
            stated = case.values.values() if isinstance(case.values, dict) else [case.value]
            yield from (entry for entry in stated if entry is not None)

    def between(self, rule: str, one: str, other: str) -> float:
        """A correlation from one number, or from a triangular table with 1 on its diagonal."""
        case = self._cases(rule)[0]
        if not isinstance(case.values, dict):
            return self.number(rule)
        stated = case.values.get(one, {}).get(other, case.values.get(other, {}).get(one))
        return self._as_number(rule, 1 if stated is None and one == other else stated, [one, other])

    def _as_number(self, rule: str, value: object, keys: Iterable[str]) -> float:
        if not isinstance(value, int | float):
            name = f"{self.measure}.{self.risk_class}.{rule}"
            asked = f" for {' and '.join(keys)}" if keys else ""
            raise QisError(f"{self.rulebook.name}: {name} has no number{asked}. Add one.")
        return float(value)

    def _cases(self, rule: str) -> tuple[Case, ...]:
        rules = self.rulebook.rules
        cases = next((rules[name] for name in self._names(rule) if name in rules), ())
        return tuple(own for case in cases for own in (rules[case.like] if case.like else [case]))

    def _names(self, rule: str) -> Iterator[str]:
        """Where a rule may stand, the most specific place first."""
        is_inherited = self.measure in _FOLLOWS and not rule.endswith(("weight", "divisor"))
        for measure in (self.measure, _FOLLOWS[self.measure]) if is_inherited else (self.measure,):
            yield from (f"{measure}.{self.risk_class}.{rule}", f"{measure}.all.{rule}")
        yield f"all.{rule}"


def as_key(value: float | str) -> str:
    """A bucket or a number of years, as a rulebook's tables spell it."""
    return value if isinstance(value, str) else f"{value:.10g}"
