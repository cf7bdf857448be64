"""How far the headline figures rest on single banks, and on which banks are in the sample."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from qis.analysis.groups import Aggregate, rows
from qis.analysis.scope import Banks
from qis.figure import Mask, Values
from qis.rules.settings import Bootstrap
from qis.rules.tables import tables

# By table: its column, and the codes that a row must have.
_HEADLINES = {
    "impact": ("impact_pct", set[str]()),
    "shortfalls": ("amount", {"revised", "tier1"}),
    "nsfr": ("nsfr", set[str]()),
}
_FEWEST_BANKS = 5
_DRAWS_AT_ONCE = 100


class _Headline(NamedTuple):
    """One headline figure of one group of banks."""

    group: str
    figure: str
    members: Mask
    aggregate: Aggregate

    def parts(self, banks: Banks) -> list[Values]:
        """The members' contributions to the numerator and, for a ratio, to the denominator."""
        return [banks.values(formula)[self.members] for formula in self.aggregate.formulas]

    def keys(self, banks: Banks) -> dict[str, object]:
        """The columns that identify this figure in a table, and its value."""
        value = self.aggregate.of(banks, self.members)
        return {"bank_group": self.group, "figure": self.figure, "value": value}

    def from_sums(self, sums: list[Values]) -> Values:
        """The figure's value from alternative totals of its numerator and denominator."""
        with np.errstate(all="ignore"):
            values = self.aggregate.scale * sums[0] / (sums[1] if self.aggregate.over else 1)
        return np.where(np.isfinite(values), values, np.nan)


def influence(frame: pd.DataFrame) -> pd.DataFrame:
    """The `influence` table: each headline figure with and without each of its banks."""
    banks, ids, parts = Banks(frame), frame["bank_id"].to_numpy(), []
    for headline in _headlines(banks):
        without = headline.from_sums([amounts.sum() - amounts for amounts in headline.parts(banks)])
        left_out = {
            "bank_id": ids[headline.members],
            "without": without if len(without) > 1 else np.nan,
        }
        parts.append(pd.DataFrame(headline.keys(banks) | left_out))
    columns = list(tables()["influence"].columns)
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=columns)
    return table.assign(influence=table["value"] - table["without"])[columns]


def intervals(frame: pd.DataFrame, settings: Bootstrap) -> pd.DataFrame:
    """Percentile intervals of the ratios. Figures with the same banks share their draws."""
    banks, records = Banks(frame), []
    ratios = [headline for headline in _headlines(banks) if headline.aggregate.over]
    tails = (1 - settings.level) / 2, (1 + settings.level) / 2
    for members in dict.fromkeys(headline.members.tobytes() for headline in ratios):
        alike = [headline for headline in ratios if headline.members.tobytes() == members]
        sums = _bootstrap_sums(np.array([headline.parts(banks) for headline in alike]), settings)
        for headline, draws in zip(alike, sums, strict=True):
            count = int(headline.members.sum())
            low, high = (
                np.quantile(headline.from_sums(list(draws)), tails)
                if count >= _FEWEST_BANKS
                else (np.nan,) * 2
            )
            records.append(headline.keys(banks) | {"low": low, "high": high, "n_banks": count})
    table = pd.DataFrame(records, columns=list(tables()["intervals"].columns))
    return table.assign(level=settings.level, draws=settings.draws)


def _headlines(banks: Banks) -> Iterator[_Headline]:
    for name, (column, codes) in _HEADLINES.items():
        for row in rows(tables()[name].model_copy(update={"groups": "main"}), banks):
            group, *row_codes = row.keys.values()
            if codes <= set(row_codes) and row.members.any():
                yield _Headline(
                    group, ".".join([name, *row_codes, column]), row.members, row.aggregates[column]
                )


def _bootstrap_sums(parts: Values, settings: Bootstrap) -> Values:
    """The sums of `parts` in each bootstrap draw.

    The last axis of `parts` is the banks, and that of the result is the draws.
    """
    random, count, sums = np.random.default_rng(settings.seed), parts.shape[-1], []
    for start in range(0, settings.draws, _DRAWS_AT_ONCE):
        size = min(_DRAWS_AT_ONCE, settings.draws - start)
        drawn = random.integers(count, size=(size, count)) + count * np.arange(size)[:, None]
        times = np.bincount(drawn.ravel(), minlength=size * count).reshape(size, count)
        sums.append(np.einsum("fpb,db->fpd", parts, times.astype(np.float64)))
    return np.concatenate(sums, axis=-1)
