"""The note on options: what each costs, how they differ, and who gains or loses most."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import pandas as pd

from qis.capital.jurisdiction import jurisdiction_of
from qis.pricing.parameters import describe_assumptions
from qis.report.canvas import Chart
from qis.report.differences import describe_differences
from qis.report.marks import NO_DATA, count_banks, join_with_and
from qis.report.options_chart import draw_options
from qis.report.page import CONFIDENTIAL, Page, finish_section
from qis.report.view import OF_MRC, Block, Grid, Section, label, long_date, number
from qis.report.workbook import SYNTHETIC
from qis.rules.countries import country_name
from qis.rules.manifest import RunManifest
from qis.rules.scenario import Scenario, recorded_scenario
from qis.rules.table_types import ALL_BANKS

_MOVERS = 5  # banks or countries, in each direction
_BILLIONS_FROM = 5e9  # of current MRC
_NOISE = 1e-9  # of current MRC


@dataclass(frozen=True)
class Options:
    """The tables of a comparison, and what the note needs to know of its runs."""

    tables: dict[str, pd.DataFrame]
    manifests: Sequence[RunManifest]
    n_in_any_sample: int
    is_public: bool

    @cached_property
    def scenarios(self) -> list[Scenario]:
        return [recorded_scenario(manifest) for manifest in self.manifests]

    @cached_property
    def totals(self) -> pd.DataFrame:
        """The row of all banks for each option, by its name."""
        return self.of_all_banks("options").set_index("scenario")

    @property
    def divisor(self) -> float:
        return 1e9 if self.totals["mrc_current"].max() >= _BILLIONS_FROM else 1e6

    @property
    def money(self) -> str:
        return f"{self.manifests[0].currency} {'billion' if self.divisor == 1e9 else 'million'}"

    @property
    def assumed_betas(self) -> str:
        """Sentences on the betas that the options assume, if any does."""
        assumed = {s.name: text for s in self.scenarios if (text := describe_assumptions(s))}
        if len(set(assumed.values())) == 1 and len(assumed) == len(self.scenarios):
            return next(iter(assumed.values()))
        return " ".join(f"Under {name}: {text}" for name, text in assumed.items())

    def of_all_banks(self, table: str) -> pd.DataFrame:
        rows = self.tables[table]
        return rows[rows["bank_group"] == ALL_BANKS]

    def in_money(self, amount: float, signed: bool = False) -> str:
        currency, scale = self.money.split()
        return f"{currency} {number(amount / self.divisor, signed)} {scale}"


def note_page(options: Options) -> Page:
    first = options.manifests[0]
    dated = f"Based on data as of {long_date(first.reference_date)}"
    notices = [SYNTHETIC] if first.synthetic else []
    sections = [
        Section("The options", list(_how_they_differ(options))),
        Section("What each costs", list(_costs(options))),
        Section("Who gains or loses most", list(_movers(options))),
        Section("What the figures cover", list(_coverage(options))),
    ]
    return Page(
        f"{first.title}: options compared",
        ", ".join(filter(None, [dated, first.growth_included(long_date)])),
        [finish_section(section) for section in sections],
        f"Computed with qis {first.versions.qis}.",
        " ".join(notices if options.is_public else [*notices, CONFIDENTIAL]),
        summary=" ".join(summary(options)),
        headline=[
            (f"{number(row.impact_pct, signed=True)}%", f"Required Tier 1 capital under {name}")
            for name, row in options.totals.iterrows()
        ],
        requirements=requirements_counted(options),
    )


def requirements_counted(options: Options) -> str:
    """The phrase on which requirements the options count, by option where they differ."""
    phrases = {s.name: jurisdiction_of(s).describe_requirements() for s in options.scenarios}
    alike = {p: [name for name in phrases if phrases[name] == p] for p in phrases.values()}
    if len(alike) == 1:
        return next(iter(alike))
    return "; ".join(f"under {join_with_and(names)}, {phrase}" for phrase, names in alike.items())


def summary(options: Options) -> Iterator[str]:
    for name, row in options.totals.iterrows():
        verb = "falls" if row["amount"] < 0 else "rises"
        text = (
            f"Under {name}, required Tier 1 capital {verb} by {number(abs(row['impact_pct']))}%, "
            f"or {options.in_money(abs(row['amount']))}"
        )
        if pd.notna(below := row["n_below_mda"]):
            subject = {0: "no bank is", 1: "1 bank is"}.get(below, f"{below:.0f} banks are")
            text += f", and {subject} below the trigger for restrictions on payouts"
            text += f", by {options.in_money(row['mda_shortfall'])}" if below else ""
        yield f"{text}."
    yield describe_sample(options)


def describe_sample(options: Options) -> str:
    count = int(options.totals["n_banks"].iloc[0])
    text = f"All options are measured on the same {_banks(count)}"
    if left_out := options.n_in_any_sample - count:
        return f"{text}. That leaves out {_banks(left_out)} that only some options have."
    return f"{text}, which is the whole sample of each."


def _how_they_differ(options: Options) -> Iterator[Block]:
    first, *others = options.scenarios
    yield f"{first.name}: {first.description.rstrip('.')}. The other options are set against it."
    for other in others:
        differences = " ".join(describe_differences(first, other))
        yield f"{other.name}: {other.description.rstrip('.')}. {differences}"


def _costs(options: Options) -> Iterator[Block]:
    yield overview(options)
    draw = partial(
        draw_options,
        totals=options.totals,
        path=options.of_all_banks("options_path"),
        spreads=options.tables.get("options_spreads"),
        divisor=options.divisor,
        money=options.money,
    )
    title, source = "The options side by side", "options, options_path"
    yield Chart("options", title, "All banks", source, draw, _on_spreads(options), height=5.0)
    yield _by_option(options, "The cost by group", OF_MRC, "options", "bank_group", "impact_pct")
    yield _by_option(options, "The cost by year", OF_MRC, "options_path", "year", "impact_pct")
    if "options_spreads" in options.tables:
        title, unit = "Loan spreads by class", "Basis points"
        yield _by_option(options, title, unit, "options_spreads", "loan_class", "spread_bp")


def overview(options: Options) -> Grid:
    """The one table of the note: a row for each figure, and a column for each option."""
    totals, money = options.totals, options.money
    lines = {
        "Change in required Tier 1 capital, %": totals["impact_pct"],
        f"The same in {money}": totals["amount"] / options.divisor,
        f"Headroom to the MDA trigger, {money}": totals["mda_headroom"] / options.divisor,
        "That headroom before the reform": totals["mda_headroom_current"] / options.divisor,
        f"Shortfall to that trigger, {money}": totals["mda_shortfall"] / options.divisor,
        "Banks below it": _counts(totals["n_below_mda"]),
        f"Shortfall in MREL, {money}": totals["mrel_shortfall"] / options.divisor,
        "That shortfall before the reform": totals["mrel_shortfall_current"] / options.divisor,
        "Change in spreads, basis points": totals["spread_bp"],
        "Banks": _counts(totals["n_banks"]),
        "Of these, with figures for headroom": _counts(totals["n_with_headroom"]),
        "With figures for MREL": _counts(totals["n_with_mrel"]),
    }
    rows = [[title, *map(_text, values)] for title, values in lines.items() if values.notna().any()]
    note = (
        "A bank below the trigger for the maximum distributable amount (MDA) must restrict its "
        "payouts. MREL is the minimum requirement for own funds and eligible liabilities. "
        f"{_on_spreads(options)}"
    )
    unit = "All banks, once the reform is fully in force"
    return Grid(
        "The options in one table", unit, "options", ["", *totals.index], rows, note.strip()
    )


def _counts(counts: pd.Series) -> pd.Series:
    return counts.map("{:,.0f}".format, na_action="ignore")


def _on_spreads(options: Options) -> str:
    if "options_spreads" not in options.tables:
        return "There are no spreads, as no bank has a beta."
    return f"Spreads are at a constant cost of equity. {options.assumed_betas}".strip()


def _by_option(options: Options, title: str, unit: str, table: str, down: str, column: str) -> Grid:
    """One column of a table, with the options across the page."""
    rows = options.tables[table] if down == "bank_group" else options.of_all_banks(table)
    rows, names = rows[rows["n_banks"] > 0], list(options.totals.index)
    cells = rows.pivot(index=down, columns="scenario", values=column).reindex(columns=names)
    order = sorted(cells.index) if down == "year" else rows[down].unique()
    texts = [[label(down, code), *map(_text, cells.loc[code])] for code in order]
    return Grid(title, unit, table, ["", *names], texts)


def _movers(options: Options) -> Iterator[Block]:
    first, *others = options.totals.index
    banks, countries = options.tables["options_banks"], options.tables["options_countries"]
    banks = banks.assign(who=banks["name"].fillna(banks["bank_id"]))
    countries = countries[countries["n_banks"] > 0]
    countries = countries.assign(
        who=[
            f"{country_name(c)} ({n:,})"
            for c, n in zip(countries["country"], countries["n_banks"], strict=True)
        ]
    )
    noise = _NOISE * options.totals["mrc_current"].max()
    for name in others:
        moved = banks[(banks["scenario"] == name) & (banks["difference"].abs() > noise)]
        gaining, losing = int((moved["difference"] < 0).sum()), int((moved["difference"] > 0).sum())
        yield (
            f"Against {first}, {name} asks less capital of {_banks(gaining)}, and more of "
            f"{_banks(losing)}."
        )
        if len(moved):
            yield _largest(options, "Banks", "options_banks", banks, name, noise)
            yield _largest(options, "Countries", "options_countries", countries, name, noise)


def _largest(
    options: Options, who: str, table: str, rows: pd.DataFrame, name: str, noise: float
) -> Grid | None:
    """Those that gain most under an option, against the first, and those that lose most."""
    first, key = options.totals.index[0], "bank_id" if "bank_id" in rows else "country"
    before = rows[rows["scenario"] == first].set_index(key)["impact_pct"]
    own = rows[rows["scenario"] == name].set_index(key).sort_values("difference", kind="stable")
    gains, losses = own[own["difference"] < -noise], own[own["difference"] > noise]
    chosen = pd.concat([gains.head(_MOVERS), losses[::-1].head(_MOVERS)])
    texts = [
        [
            row["who"],
            number(row["difference"] / 1e6, True),
            _text(before[code]),
            _text(row["impact_pct"]),
        ]
        for code, row in chosen.iterrows()
    ]
    headings = [
        "",
        f"Difference, {options.manifests[0].currency} million",
        f"Under {first}, %",
        f"Under {name}, %",
    ]
    note = (
        "A negative difference is a gain."
        if key == "bank_id"
        else "The number of banks is in brackets."
    )
    title, unit = f"{who} that gain or lose most under {name}", "Change in required Tier 1 capital"
    return Grid(title, unit, table, headings, texts, note) if texts else None


def _coverage(options: Options) -> Iterator[Block]:
    yield (
        f"{describe_sample(options)} In all, {_banks(options.manifests[0].banks.sent)} sent data. "
        "A sample lacks subsidiaries, excluded banks, and banks with a gap or an error in their "
        "data. A country's figure covers only its banks in the sample, which need not be its "
        "largest."
    )
    yield (
        "Required Tier 1 capital is the minimum required capital (MRC): for each bank, the larger "
        "of its risk-based and its leverage requirement. Balance sheets and capital stay as "
        "reported, so banks do not react. One bank's surplus never offsets another's shortfall. "
        "Headroom, MREL and spreads are over the banks that gave the figures for them."
    )


def _banks(count: int) -> str:
    return count_banks(count) if count else "no bank"


def _text(value: object) -> str:
    if isinstance(value, str):
        return value
    return number(value) if isinstance(value, float) and pd.notna(value) else NO_DATA
