"""The demo's folder: filled workbooks for three year-ends, some of them with the usual faults."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import pandas as pd

from qis.demo.banks import DATES, RATES, Bank, Figures, banks, profile, submission
from qis.demo.books import book_files
from qis.demo.crypto import cryptoassets
from qis.demo.forms import Form
from qis.demo.market import loan_market, market
from qis.demo.today import study_files
from qis.errors import QisError
from qis.execution.progress import Step
from qis.pricing.parameters import LoanMarket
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
_TRUNCATED = f"inbox/{DATES[0]}/SYN118.xlsx"
_RESUBMITS, _JOINS_LATE = (45, 2), {(139, 0), (150, 0), (150, 1)}
_EURO_AREA = ("DE", "FR", "IT", "ES", "NL", "AT", "BE", "IE", "FI")
LOANS = "loan_market"
_LISTED = 20


def holds_demo(folder: Path) -> bool:
    """Whether a demo is in the folder already. A folder with anything else is refused."""
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return False
    settings = folder / "study.toml"
    if settings.is_file() and _MARK.strip().encode() in settings.read_bytes():
        return True
    raise QisError(f"{folder} is not empty, and not a demo. Name a new folder.")


def make_demo(folder: Path, count: int = 160) -> None:
    """Write the demo's files into the folder."""
    population = banks(count)
    with_models = (bank for bank in population if bank.has_models and bank.country in _EURO_AREA)
    reports, silent = sorted(with_models, key=lambda bank: bank.exposure)[:2]
    parts = [_workbooks(dict(_submissions(population, silent))), study_files(population)]
    parts += [book_files(reports, silent), _as_files("market", market(population[:_LISTED]))]
    parts += [
        _as_files(f"crypto/{DATES[-1]}", cryptoassets([b for b in population if b.large][:_LISTED]))
    ]
    parts += [_as_files(LOANS, loan_market(population[:_LISTED])), _supervisors_files(population)]
    for part in parts:
        write_files(folder, part)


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


def _workbooks(sent: dict[str, Figures]) -> dict[str, bytes]:
    """The submissions as workbooks, by file name. One has broken off on its way."""
    form, files = Form({item for figures in sent.values() for item in figures}), {}
    step = Step("Making synthetic workbooks", len(sent))
    for name, figures in sent.items():
        data = form.fill(figures)
        files[name] = data[: len(data) // 2] if name == _TRUNCATED else data
        step.advance()
    return files


def _submissions(population: Sequence[Bank], silent: Bank) -> Iterator[tuple[str, Figures]]:
    """The synthetic banks' submissions, each as its workbook's file name and its figures.

    On the last date, the `silent` bank leaves its credit risk to its book of exposures.
    """
    for bank, (year, day) in ((bank, dated) for bank in population for dated in enumerate(DATES)):
        occasion, stem = (bank.number, year), f"inbox/{day}/{bank.bank_id}"
        if occasion in _JOINS_LATE:
            continue
        keys = {"bank_id": bank.bank_id, "reference_date": date.fromisoformat(day), "version": 1}
        sent = submission(bank, year) | keys | _FAULTS.get(occasion, {})
        if bank == silent and day == DATES[-1]:
            sent = {k: v for k, v in sent.items() if not re.search(r"credit_|irb\.|ead\.", k)}
        if occasion == _RESUBMITS:
            yield f"{stem}_resubmitted.xlsx", sent | {"version": 2}
            sent["capital.cet1"] = sent["capital.total"]
        yield f"{stem}.xlsx", sent
