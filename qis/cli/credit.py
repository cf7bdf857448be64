"""The commands that work on exposures."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import (
    DateOrder,
    Decimal,
    Encoding,
    Floors,
    MapFiles,
    Rates,
    Scheduler,
    conventions_of,
    floors_of,
    rates_of,
)
from qis.execution.tuning import keep_freed_memory, never_collected, start_no_blas_threads


def weigh(
    exposures: Annotated[
        Path,
        typer.Argument(metavar="EXPOSURES", help="A file, or a folder with all tables of a book."),
    ],
    rules: Annotated[
        list[str],
        typer.Option(metavar="NAME|FILE", help="A shipped rulebook or a file; twice to compare."),
    ],
    out: Annotated[
        Path, typer.Option(metavar="OUT.parquet", help="Totals and rejected rows go beside it.")
    ],
    floor: Floors = None,
    rate: Rates = None,
    date: Annotated[
        str | None, typer.Option(metavar="D", help="The date from which maturity dates count.")
    ] = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    scheduler: Scheduler = None,
    maps: MapFiles = None,
    parts: Annotated[
        bool, typer.Option("--parts", help="Write --out as a folder, a part from each job.")
    ] = False,
) -> None:
    """Weigh single exposures under a rulebook, or compare two."""
    keep_freed_memory()
    start_no_blas_threads()
    with never_collected():
        from qis.cli.terminal import progress_bars
        from qis.cli.totals import show_book
        from qis.standalone.weigh import weigh_files

    conventions = conventions_of(decimal=decimal, date_order=date_order, encoding=encoding)
    rates, floors = rates_of(rate), floors_of(floor or ())
    with progress_bars():
        frames = weigh_files(
            exposures, rules, out, rates, floors, conventions, scheduler, maps or (), parts, date
        )
    show_book(frames, out, rules)
