"""`qis loans`: the grid on a loan market, known from disclosures, from exposures, or from both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from qis.books.partitions import KINDS
from qis.books.terms import Terms
from qis.books.weighing import weigh_book
from qis.errors import QisError, did_you_mean
from qis.execution.access import access_to
from qis.execution.local import LocalWorkers
from qis.pricing import buckets, coverage, drivers, grid
from qis.pricing.parameters import LoanMarket, Pricing
from qis.pricing.sensitivity import sensitivity
from qis.pricing.spreads import Slope, fill_from_group_means, spreads
from qis.pricing.targets import with_targets
from qis.report.loan_market import loan_sections
from qis.report.view import View
from qis.rules.findings import Finding, finding
from qis.rules.rulebook import Rulebook, load_rulebook, shipped_rulebooks
from qis.rules.scenario import Scenario
from qis.rules.settings import Conventions
from qis.standalone.outputs import with_findings, write_page, write_tables
from qis.standalone.weigh import unconverted_limits
from qis.store.parquet import as_declared
from qis.store.permissions import private_folder
from qis.study.table_folder import Folder

PROPOSALS = ("bcbs307", "bcbs347")


@dataclass(frozen=True)
class Grid:
    """What `qis loans` is asked to compare: rulebooks by name, floors, rates and the slope."""

    current: str
    revised: Sequence[str]
    floors: Sequence[float]
    rates: Mapping[str, float]
    slope: Slope
    synthetic: bool = False


@dataclass
class _Market:
    """A loan market, as far as it is known from exposures and from disclosures."""

    terms: Terms
    lenders: pd.DataFrame
    findings: list[Finding]
    books: list[pd.DataFrame] = field(default_factory=list)  # per rulebook, the current one first
    disclosed: buckets.Disclosed | None = None

    def weigh_buckets(self, income_share: float = 1) -> tuple[list[pd.DataFrame], list[Finding]]:
        """Weigh the disclosures' buckets under each revised rulebook.

        `income_share` multiplies the income-producing share, for the sensitivity table.
        """
        if self.disclosed is None:
            return [], []
        current, *revised = self.terms.rulebooks
        shares = drivers.with_income_share(self.disclosed.drivers, income_share)
        disclosed = self.disclosed._replace(drivers=shares)
        both = [buckets.weigh_buckets(disclosed, current, r, self.terms.rates) for r in revised]
        return [rows for rows, _ in both], [found for _, findings in both for found in findings]

    def portfolios(self, weighed: list[pd.DataFrame], rules: LoanMarket) -> pd.DataFrame:
        """Join the books' totals and the weighed buckets into the portfolios of the grid."""
        routes, floors = [self.books] if self.books else [], self.terms.floors
        if self.disclosed is not None:
            revised = (buckets.revised_totals(rows, floors) for rows in weighed)
            routes.append([buckets.current_totals(self.disclosed.rows), *revised])
        current, *totals = map(pd.concat, zip(*routes, strict=True))
        names = (rulebook.name for rulebook in self.terms.rulebooks[1:])
        return grid.portfolios(
            current, dict(zip(names, totals, strict=True)), self.lenders, floors, rules
        )


def loan_market(
    path: Path, out: Path, asked: Grid, scenario: Scenario, conventions: Conventions
) -> dict[str, pd.DataFrame]:
    """Price the grid, write the tables and a page to `out`, and return the tables."""
    folder, rules = Folder.at(path, conventions), LoanMarket.of(scenario)
    market = _read_market(folder, out, asked, rules)
    weighed, on_buckets = market.weigh_buckets()
    rows = market.portfolios(weighed, rules)
    banks, on_prices = spreads(rows, asked.slope, Pricing.of(scenario), grid.CASE)

    def at_share(multiple: float) -> pd.DataFrame:
        return market.portfolios(market.weigh_buckets(multiple)[0], rules)

    has_share = market.disclosed is not None and market.disclosed.drivers["income_producing"].any()
    frames = {
        "loan_market": grid.by_group(banks, Pricing.of(scenario)),
        "loan_banks": banks.rename(columns={"group": "bank_group"}),
        "loan_sensitivity": sensitivity(
            rows, asked.slope, scenario, at_share if has_share else None
        ),
    }
    if weighed:
        frames["loan_buckets"] = pd.concat(weighed)
    frames = {name: as_declared(name, frame) for name, frame in frames.items()}
    shares = [folder.valid_rows(kind, required=False) for kind in ("prices", "listings")]
    frames = with_findings(frames, [*market.findings, *on_buckets, *on_prices, *folder.findings()])
    labels = {"current": market.terms.rulebooks[0].name, "slope": repr(asked.slope.estimate)}
    fitted = " ".join(found.message for found in market.findings if found.rule == "fitted_inputs")
    flags = {"synthetic": asked.synthetic, "fitted": bool(fitted)}
    write_tables(out, frames, labels | {name: str(flag).lower() for name, flag in flags.items()})
    slope = f"a slope of beta on leverage of {asked.slope.estimate:.4g}"
    about = f"Against {labels['current']}, with {slope}"
    sections = list(loan_sections(View(frames), fitted, *shares))
    write_page(
        out, "Capital and loan spreads", about, sections, frames["findings"], asked.synthetic
    )
    return frames


def _read_market(folder: Folder, out: Path, asked: Grid, rules: LoanMarket) -> _Market:
    """Read the lenders, weigh any books of exposures, and prepare any disclosures."""
    rulebooks = [load_rulebook(name) for name in (asked.current, *asked.revised)]
    terms = Terms(rulebooks, asked.rates, asked.floors)
    lenders, findings = with_targets(
        folder.all_valid_rows("lenders"), rules, asked.rates.get("CHF", 1.0)
    )
    market = _Market(terms, lenders.drop(columns="fitted"), findings + unconverted_limits(terms))
    fitted = ["the betas"] if lenders["fitted"].any() else []
    if books := folder.named("exposures"):
        books |= folder.named("collateral") | folder.named("guarantees")
        access, scratch = access_to(books, LocalWorkers()), private_folder(out) / ".shuffle"
        book = weigh_book(folder.sources(books, KINDS), access, terms, scratch)
        _require_known("exposures", book.totals[0]["bank_id"], lenders["bank_id"], "lenders")
        market.books = book.totals
        market.findings += book.findings
    if not books or folder.named("disclosures"):
        market.disclosed = _prepare_disclosures(market, folder, rules)
        sets = market.disclosed.drivers.query("fitted == True")["set"].unique()
        fitted += [f"the shares of {name}" for name in sets]
    market.lenders, on_means = fill_from_group_means(market.lenders)
    market.findings += on_means
    if fitted:
        market.findings.append(finding("fitted_inputs", what=" and ".join(fitted)))
    return market


def _prepare_disclosures(market: _Market, folder: Folder, rules: LoanMarket) -> buckets.Disclosed:
    """Read and complete the disclosures. Residual banks and findings are added to `market`."""
    current, *revised = market.terms.rulebooks
    rows, on_breakdowns = coverage.fill_breakdowns(_read_disclosures(folder, market))
    totals = _read_optional_table(folder, "totals", market, revised)
    rows, on_totals = coverage.reconcile_with_totals(rows, _less_books(totals, market))
    market.lenders = coverage.with_residual_lenders(market.lenders, rows)
    rows, on_quality = buckets.infer_quality(rows, current, rules)
    market.findings += on_breakdowns + on_totals + on_quality
    undrawn = _read_optional_table(folder, "undrawn", market, revised)
    return buckets.Disclosed(rows, _read_distributions(folder, market, revised), undrawn)


def _read_disclosures(folder: Folder, market: _Market) -> pd.DataFrame:
    rows = folder.all_valid_rows("disclosures").fillna({"approach": "sa"})
    if rows.empty:
        raise QisError(f"{folder.name} holds no disclosure.")
    _require_known("disclosures", rows["bank_id"], market.lenders["bank_id"], "lenders")
    if market.books:
        keys = ["bank_id", "exposure_class"]
        in_both = rows.merge(market.books[0], on=keys)
        if len(in_both):
            bank, name = in_both[keys].iloc[0]
            raise QisError(f"{bank} has {name} in both exposures and disclosures. Keep one.")
    return rows.merge(market.lenders[["bank_id", "group"]]).assign(
        under_irb=lambda r: r["approach"] != "sa"
    )


def _less_books(totals: pd.DataFrame, market: _Market) -> pd.DataFrame:
    """A market's totals, less the exposures of the banks that sent books."""
    if not market.books:
        return totals
    cell = ["group", "exposure_class"]
    sums = market.books[0].merge(market.lenders).groupby(cell)["ead"].sum().rename("sent")
    sent = totals.join(sums, on=cell)["sent"].fillna(0)
    return totals.assign(ead=(totals["ead"] - sent).clip(lower=0))


def _read_distributions(
    folder: Folder, market: _Market, revised: Sequence[Rulebook]
) -> pd.DataFrame:
    stated, groups, interbank = (
        _read_optional_table(folder, kind, market, revised)
        for kind in ("drivers", "groups", "interbank")
    )
    borrowing = pd.concat([market.lenders["group"], interbank["borrower_group"]])
    _require_known("groups", groups["group"], borrowing, "lenders or interbank")
    return drivers.combine_distributions(
        drivers.label_distributions(stated),
        drivers.ratios_of_banks(interbank, folder.all_valid_rows("borrowers", required=False)),
        drivers.grades_of_banks(interbank, groups),
        drivers.sme_split(groups),
    )


def _read_optional_table(
    folder: Folder, kind: str, market: _Market, revised: Sequence[Rulebook]
) -> pd.DataFrame:
    """Read an optional table, whose groups and rulebooks must all be known.

    A misspelt key would otherwise match nothing, without a word.
    """
    rows = folder.all_valid_rows(kind, required=False)
    if kind != "groups":  # which may also describe groups that only borrow
        _require_known(kind, rows["group"], market.lenders["group"], "lenders")
    if "rulebook" in rows:
        names = [*shipped_rulebooks(), *(rulebook.name for rulebook in revised)]
        _require_known(kind, rows["rulebook"], pd.Series(names), "the rulebooks")
    return rows


def _require_known(table: str, names: pd.Series, known: pd.Series, where: str) -> None:
    unknown = names[names.notna() & ~names.isin(known)]
    if len(unknown):
        name = unknown.iloc[0]
        raise QisError(f"{table}: '{name}' is not in {where}. {did_you_mean(name, known.unique())}")
