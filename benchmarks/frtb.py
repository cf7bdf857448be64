"""qis frtb against qis weigh, and by the names in one bucket: python benchmarks/frtb.py

All data is synthetic.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from exposures import MILLION, write_book
from harness import QIS, Command, measure, measure_in_turns, report

_BANKS, _NAMES = 20, 5_000  # of the mixed portfolios
_YEARS = [0.5, 1, 3, 5, 10]
_CURRENCIES = ["EUR", "GBP", "JPY", "CHF", "INR", "BRL", "PLN"]
_NUMBERED = [str(number) for number in range(1, 12)]
# The share of the rows, the measure and the class, and the values from which each column is drawn
_KINDS: list[tuple[float, str, str, dict[str, list[str] | list[float]]]] = [
    (0.10, "delta", "interest_rate", {"bucket": _CURRENCIES, "tenor": _YEARS, "curve": ["3M"]}),
    (0.25, "delta", "credit", {"tenor": _YEARS, "curve_type": ["bond", "cds"]}),
    (0.05, "delta", "securitisation", {"tenor": _YEARS, "curve_type": ["bond", "cds"]}),
    (0.10, "delta", "equity", {"curve_type": ["spot", "repo"]}),
    (0.05, "delta", "commodity", {"tenor": _YEARS, "location": ["A", "B", "C"]}),
    (0.02, "delta", "fx", {"bucket": _CURRENCIES}),
    (0.03, "vega", "interest_rate", {"bucket": _CURRENCIES, "option_maturity": _YEARS,
                                     "underlying_maturity": _YEARS}),
    (0.10, "vega", "equity", {"option_maturity": _YEARS}),
    (0.10, "curvature", "equity", {"amount_down": [-5e4, 1e4, 9e4]}),
    (0.10, "default", "credit", {"bucket": ["corporate"], "rating": ["A"],
                                 "seniority": ["senior", "equity"], "maturity": _YEARS}),
    (0.10, "cva_delta", "counterparty", {"bucket": ["2"], "tenor": _YEARS, "hedge": [0, 1e4]}),
]  # fmt: skip


def mixed(size: int, banks: int) -> pd.DataFrame:
    random, parts = np.random.default_rng(0), []
    for share, kind, risk_class, columns in _KINDS:
        count = round(share * size)
        names = random.integers(_NAMES, size=count)
        drawn = {name: random.choice(values, count) for name, values in columns.items()}
        rows = {
            "name": np.char.add("N", names.astype(str)),
            "bucket": np.take(_NUMBERED, names % 11),
        }
        rows["bank_id"] = np.char.add("SYN", random.integers(banks, size=count).astype(str))
        amounts = random.normal(0, 1e5, count)
        parts.append(
            pd.DataFrame(rows | drawn).assign(measure=kind, risk_class=risk_class, amount=amounts)
        )
    return pd.concat(parts).sample(frac=1, random_state=0)


def one_bucket(names: int) -> pd.DataFrame:
    """One bank's credit spreads: each name on both curves and at all five tenors."""
    factors = [np.char.add("N", np.arange(names).astype(str)), ["bond", "cds"], _YEARS]
    rows = pd.MultiIndex.from_product(factors, names=["name", "curve_type", "tenor"]).to_frame()
    amounts = np.random.default_rng(0).normal(0, 1e5, len(rows))
    return rows.assign(
        bank_id="SYN", measure="delta", risk_class="credit", bucket="4", amount=amounts
    )


def charging(rows: pd.DataFrame, scratch: Path) -> Command:
    rows.to_parquet(scratch / "synthetic.parquet", index=False)
    return [*QIS, "frtb", scratch / "synthetic.parquet", "--out", scratch / "charges"]


def against_loans(scratch: Path) -> None:
    write_book(scratch / "book", 1, one_file=True)
    book, weights = scratch / "book", scratch / "weights.parquet"
    weigh: Command = [*QIS, "weigh", book, "--rules", "basel3", "--out", weights]
    for banks in (_BANKS, 1):
        command = charging(mixed(MILLION, banks), scratch)
        loans, sensitivities = measure_in_turns([weigh, command], 5)
        report("qis weigh, a million loans", loans, loans)
        report(f"qis frtb, a million sensitivities of {banks} bank(s)", sensitivities, loans)


def by_names(scratch: Path) -> None:
    """Beyond the start of the program, each name should cost the same."""
    start = measure(charging(one_bucket(1), scratch))
    report("One name in a bucket", start, start)
    for names in (25_000, 50_000, 100_000):
        cost = measure(charging(one_bucket(names), scratch))
        report(f"{names:,} names", cost, start)
        seconds, megabytes = ((own - first) / names for own, first in zip(cost, start, strict=True))
        print(f"    {1e6 * seconds:.0f} µs and {1e3 * megabytes:.1f} kB for each further name")


if __name__ == "__main__":
    for benchmark in (against_loans, by_names):
        with tempfile.TemporaryDirectory() as folder:
            benchmark(Path(folder))
