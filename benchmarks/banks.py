"""Ever more banks, and ever more scenarios: python benchmarks/banks.py"""

import shutil
import tempfile
from pathlib import Path

import pandas as pd
from harness import QIS, Command, Cost, measure, report

from qis.demo.banks import DATES, RATES, banks, submission

SHOCK = Path(__file__).parents[1] / "data/scenarios/market_risk.toml"
GRID = ("output_floor.level=0.5:0.995:0.005", "revised.leverage.minimum=0.02:0.0695:0.0005")


def write_study(study: Path, count: int) -> None:
    """Synthetic banks on one date, in item tables of 160 banks each."""
    (study / "inbox").mkdir(parents=True)
    (study / "study.toml").write_text("synthetic = true\n")
    rates = [(currency, DATES[-1], own[-1]) for currency, own in RATES.items()]
    frame = pd.DataFrame(rates, columns=["currency", "reference_date", "rate"])
    frame.to_csv(study / "fx_rates.csv", index=False)
    population = banks(count)
    for start in range(0, count, 160):
        some = population[start : start + 160]
        rows = [(b.bank_id, DATES[-1], *pair) for b in some for pair in submission(b, 2).items()]
        frame = pd.DataFrame(rows, columns=["bank_id", "reference_date", "item", "value"])
        frame.to_csv(study / f"inbox/{start}.csv", index=False)


def cold_run(study: Path, count: int) -> Cost:
    write_study(study, count)
    run: Command = [*QIS, "run", study, "--no-report"]
    repeats = 3 if count < 10_000 else 1
    return measure(run, repeats, lambda: shutil.rmtree(study / "store", ignore_errors=True))


def main(folder: Path) -> None:
    costs = {count: cold_run(folder / str(count), count) for count in (160, 1_600, 16_000)}
    for count, cost in costs.items():
        report(f"A cold run on {count:,} banks", cost, costs[160])
    ordinary = measure([*QIS, "run", folder / "160", "--no-report"])
    report("An ordinary run on 160 banks, already read", ordinary, ordinary)
    sweep = measure([*QIS, "sweep", folder / "160", *GRID, "--no-report"])
    report("A sweep of 10,000 scenarios on them", sweep, ordinary)
    shocked: Command = [folder / "160", "--scenario", SHOCK, "--no-report"]
    run = measure([*QIS, "run", *shocked])
    sweep = measure([*QIS, "sweep", *shocked, "shocks.market_risk.multiply=1:1.999:0.001"])
    report("A sweep of 1,000 values of a shock, against its run", sweep, run)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
