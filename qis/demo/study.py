"""The demo's folder: filled workbooks for three year-ends, some of them with the usual faults."""

import re
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from qis.demo.banks import DATES, RATES, Bank, Figures, banks, profile, submission
from qis.demo.books import book_files
from qis.demo.crypto import cryptoassets
from qis.demo.market import loan_market, market
from qis.errors import QisError
from qis.execution.jobs import Job
from qis.execution.progress import Step
from qis.execution.workers import Workers
from qis.pricing.parameters import LoanMarket
from qis.report.template import template
from qis.rules.scenario import load_scenario
from qis.rules.settings import Conventions
from qis.store.atomic import write_files
from qis.study.study import Study

_MARK = "# Made by qis demo. Every bank and every figure here is synthetic.\n"
_SETTINGS = f'{_MARK}title = "Synthetic impact study"\nsynthetic = true\n'
_CORRECTIONS = f"""bank_id,reference_date,action,item,value,rule,file,reason
SYN032,{DATES[-1]},unit,,1000,,,Synthetic: the bank confirmed that it reports in thousands
"""
# By bank and year: what is sent instead. None is a cell left blank.
_FAULTS: dict[tuple[int, int], Figures] = {
    (32, 2): {"unit": None},  # the corrections file mends this one
    (23, 2): {"unit": None},
    (54, 2): {"rwa.credit_sa.revised": "#REF!"},
    (63, 2): {"rwa.credit_irb.standardised": None},
    (76, 2): {"pillar2.total": 2.25},
    (97, 1): {"capital.tier1": "see annex"},
}
_RESUBMITS, _TRUNCATED, _JOINS_LATE = (45, 2), (118, 0), {(139, 0), (150, 0), (150, 1)}
_EURO_AREA = ("DE", "FR", "IT", "ES", "NL", "AT", "BE", "IE", "FI")
LOANS = "loan_market"
_LISTED = 20
_BANKS_PER_JOB, _SECONDS_PER_BANK = 8, 0.05


def make_demo(folder: Path, workers: Workers, count: int = 160) -> bool:
    """Make the demo's folder, and return True; or False, if a demo is there already."""
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        settings = folder / "study.toml"
        if settings.is_file() and _MARK.strip().encode() in settings.read_bytes():
            return False
        raise QisError(f"{folder} is not empty, and not a demo. Name a new folder.")
    population = banks(count)
    shares = workers.shares(population, _BANKS_PER_JOB)
    with_models = (bank for bank in population if bank.has_models and bank.country in _EURO_AREA)
    reports, silent = sorted(with_models, key=lambda bank: bank.exposure)[:2]
    jobs = [
        Job(_workbooks, (share, silent), len(share), _SECONDS_PER_BANK * len(share))
        for share in shares
    ]
    parts = workers.run(jobs, Step("Making synthetic banks", count))
    parts += [book_files(reports, silent), _as_files("market", market(population[:_LISTED]))]
    parts += [
        _as_files(f"crypto/{DATES[-1]}", cryptoassets([b for b in population if b.large][:_LISTED]))
    ]
    parts += [_as_files(LOANS, loan_market(population[:_LISTED])), _supervisors_files(population)]
    for part in parts:
        write_files(folder, part)
    return True


def run_loan_market(folder: Path) -> Path:
    """Run `qis loans` on the demo with the slope that its run estimated, and return the folder."""
    from qis.pricing.spreads import Slope
    from qis.standalone.loans import PROPOSALS, Grid
    from qis.standalone.loans import loan_market as run_grid

    estimates = (
        Study.at(folder).results().table("regressions").set_index(["sample", "form", "spec"])
    )
    slope = Slope(
        *estimates.loc[("all", "linear", "bank_year"), ["slope", "slope_low", "slope_high"]]
    )
    scenario, out = load_scenario("basel3"), folder / f"{LOANS}_results"
    floors = [*map(float, LoanMarket.of(scenario).floors)]
    grid = Grid("basel2", PROPOSALS, floors, {"EUR": 1}, slope, synthetic=True)
    run_grid(folder / LOANS, out, grid, scenario, Conventions())
    return out


def _as_files(folder: str, frames: dict[str, pd.DataFrame]) -> dict[str, bytes]:
    return {
        f"{folder}/{n}_synthetic.csv": f.to_csv(index=False).encode() for n, f in frames.items()
    }


def _supervisors_files(population: list[Bank]) -> dict[str, bytes]:
    """The register, rates, corrections and study.toml, which comes last and marks completion."""
    register = [("bank_id", *profile(population[0]))]
    register += [(bank.bank_id, *profile(bank).values()) for bank in population]
    rates: list[tuple[object, ...]] = [("currency", "reference_date", "rate")]
    rates += [(c, *pair) for c in RATES for pair in zip(DATES, RATES[c], strict=True)]
    texts = {"register.csv": _csv(register), "fx_rates.csv": _csv(rates)}
    texts |= {"corrections.csv": _CORRECTIONS, "study.toml": _SETTINGS}
    return {name: text.encode() for name, text in texts.items()}


def _csv(rows: Sequence[Sequence[object]]) -> str:
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _workbooks(share: Sequence[Bank], silent: Bank) -> dict[str, bytes]:
    """The banks' workbooks, by file name.

    On the last date, the `silent` bank leaves its credit risk to its book of exposures.
    """
    files = {}
    for bank, (year, day) in ((bank, dated) for bank in share for dated in enumerate(DATES)):
        occasion, stem = (bank.number, year), f"inbox/{day}/{bank.bank_id}"
        if occasion in _JOINS_LATE:
            continue
        keys = {"bank_id": bank.bank_id, "reference_date": date.fromisoformat(day), "version": 1}
        sent = submission(bank, year) | keys | _FAULTS.get(occasion, {})
        if bank == silent and day == DATES[-1]:
            sent = {k: v for k, v in sent.items() if not re.search(r"credit_|irb\.|ead\.", k)}
        if occasion == _RESUBMITS:
            files[f"{stem}_resubmitted.xlsx"] = template(sent | {"version": 2}, synthetic=True)
            sent["capital.cet1"] = sent["capital.total"]
        data = template(sent, synthetic=True)
        files[f"{stem}.xlsx"] = data[: len(data) // 2] if occasion == _TRUNCATED else data
    return files
