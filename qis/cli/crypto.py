"""The command for cryptoassets."""

from pathlib import Path
from typing import Annotated

import typer

from qis.cli.options import DateOrder, Decimal, Encoding, OutFolder, Parameters, conventions_of


def crypto(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Holds assets, positions, prices and capital.")
    ],
    date: Annotated[str, typer.Option(metavar="D", help="The reference date.")],
    out: OutFolder,
    scenario: Parameters = "basel3",
    decimal: Decimal = None,
    date_order: DateOrder = None,
    encoding: Encoding = None,
) -> None:
    """Classify and weigh cryptoassets. For the final standard, give --scenario sco60."""
    from qis.cli.totals import show_crypto
    from qis.intake.reading.dates import iso_date
    from qis.rules.scenario import load_scenario
    from qis.standalone.crypto import crypto as assess

    conventions = conventions_of(decimal=decimal, date_order=date_order, encoding=encoding)
    show_crypto(assess(folder, iso_date(date), out, load_scenario(scenario), conventions), out)
