"""The command for market and CVA risk."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import (
    DateOrder,
    Decimal,
    Encoding,
    MapFiles,
    OutFolder,
    Scheduler,
    conventions_of,
    rates_of,
)
from qis.execution.tuning import keep_freed_memory, never_collected, start_no_blas_threads


def frtb(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Sensitivities, CRIF, or a folder of such files.")
    ],
    out: OutFolder,
    rules: Annotated[
        str, typer.Option(metavar="NAME|FILE", help="basel3, crr3, or a file that extends one.")
    ] = "basel3",
    currency: Annotated[
        str | None, typer.Option(metavar="CODE", help="The reporting currency; by default USD.")
    ] = None,
    rate: Annotated[
        list[str] | None,
        typer.Option(
            metavar="EUR=X", help="The reporting currency per unit of another; repeatable."
        ),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="D", help="The date from which CRIF's end dates count.")
    ] = None,
    maps: MapFiles = None,
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute market and CVA charges from sensitivities."""
    keep_freed_memory()
    start_no_blas_threads()
    with never_collected():
        from qis.cli.terminal import progress_bars
        from qis.cli.totals import show_charges
        from qis.standalone.frtb import charge_files

    conventions = conventions_of(decimal=decimal, date_order=date_order, encoding=encoding)
    with progress_bars():
        frames = charge_files(
            file, out, rules, currency, rates_of(rate), date, conventions, maps or (), scheduler
        )
    show_charges(frames, out)
