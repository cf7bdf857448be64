"""The commands that lead from capital to loan prices."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qis.cli.options import (
    DateOrder,
    Decimal,
    Encoding,
    Floors,
    MapFiles,
    OutFolder,
    Parameters,
    Rates,
    conventions_of,
    floors_of,
    rates_of,
    settings_of,
)
from qis.errors import UsageError

if TYPE_CHECKING:
    from qis.pricing.spreads import Slope

SlopeOption = Annotated[
    float, typer.Option("--slope", metavar="X", help="Of beta on leverage, in units of beta.")
]
Interval = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="The slope's confidence interval, to carry through."),
]


def capm(
    market: Annotated[
        Path, typer.Argument(metavar="MARKET", help="Holds prices, balance_sheets and listings.")
    ],
    out: OutFolder,
    frequency: Annotated[str, typer.Option(metavar="weekly|daily", help="Of returns.")] = "weekly",
    window: Annotated[str, typer.Option(metavar="year|half", help="For each beta.")] = "year",
    index: Annotated[
        str | None, typer.Option(metavar="TICKER", help="A common index, for all banks.")
    ] = None,
    min_assets: Annotated[
        float, typer.Option(metavar="X", help="The least total assets, at a bank's last date.")
    ] = 0,
    scenario: Parameters = "basel3",
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    maps: MapFiles = None,
) -> None:
    """Estimate betas, and regress them on leverage."""
    from qis.cli.totals import show_regressions
    from qis.rules.scenario import load_scenario
    from qis.rules.settings import Market
    from qis.standalone.capm import capm as estimate

    options = settings_of(
        Market, frequency=frequency, window=window, index=index, min_assets=min_assets
    )
    conventions = conventions_of(decimal=decimal, date_order=date_order, encoding=encoding)
    frames = estimate(market, out, options, load_scenario(scenario), conventions, maps or ())
    show_regressions(frames, out)


def spreads(
    portfolios: Annotated[Path, typer.Argument(metavar="PORTFOLIOS", help="By bank and class.")],
    slope: SlopeOption,
    out: Annotated[Path, typer.Option(metavar="OUT.parquet", help="Findings go beside it.")],
    interval: Interval = None,
    scenario: Parameters = "basel3",
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Price a change in capital as a change in loan spreads."""
    from qis.cli.totals import show_spreads
    from qis.rules.scenario import load_scenario
    from qis.standalone.spreads import price_portfolios

    conventions, chosen = (
        conventions_of(decimal=decimal, encoding=encoding),
        load_scenario(scenario),
    )
    show_spreads(
        price_portfolios(portfolios, out, _slope(slope, interval), chosen, conventions), out
    )


def loans(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Holds lenders, and disclosures or exposures.")
    ],
    slope: SlopeOption,
    out: OutFolder,
    interval: Interval = None,
    current: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="The rulebook in force.")
    ] = "basel2",
    rules: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|FILE", help="A revised rulebook; by default bcbs307 and bcbs347."
        ),
    ] = None,
    floor: Floors = None,
    rate: Rates = None,
    scenario: Parameters = "basel3",
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Capital and spreads in a loan market, by rulebook, floor and target."""
    from qis.cli.totals import show_loan_market
    from qis.pricing.parameters import LoanMarket
    from qis.rules.scenario import load_scenario
    from qis.standalone.loans import PROPOSALS, Grid, loan_market

    chosen, conventions = (
        load_scenario(scenario),
        conventions_of(decimal=decimal, encoding=encoding),
    )
    floors = floors_of(floor or [*map(float, LoanMarket.of(chosen).floors)])
    revised = list(dict.fromkeys(rules or PROPOSALS))
    grid = Grid(current, revised, floors, rates_of(rate), _slope(slope, interval))
    show_loan_market(loan_market(folder, out, grid, chosen, conventions), out)


def _slope(estimate: float, interval: tuple[float, float] | None) -> "Slope":
    from qis.pricing.spreads import Slope

    if not math.isfinite(estimate) or (interval and not interval[0] <= estimate <= interval[1]):
        raise UsageError("The slope must be a number, and lie within its interval.")
    return Slope(estimate, *interval or ())
