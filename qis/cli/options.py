"""Arguments and options that several commands share."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from qis.errors import QisError, UsageError

if TYPE_CHECKING:
    from qis.rules.schemas import Declared
    from qis.rules.settings import Conventions

StudyFolder = Annotated[str, typer.Argument(metavar="STUDY", help="A folder, or s3://bucket/path.")]
Scenarios = Annotated[
    list[str] | None,
    typer.Option(
        "--scenario",
        metavar="NAME|FILE",
        help="A shipped scenario or a file; repeatable. By default study.toml's, or basel3.",
    ),
]
Date = Annotated[
    str | None,
    typer.Option("--date", metavar="D", help="The reference date; by default the latest."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler; by default this machine does the work."
    ),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write the tables and feedback only.")]
OneScenario = Annotated[
    str | None,
    typer.Option(
        "--scenario", metavar="NAME", help="By default the study's first, or the only one run."
    ),
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="Where 1,234 is ambiguous.")
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="Where 01/02/2024 is ambiguous.")
]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of text that is not Unicode.")]


MapFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--map", metavar="FILE", exists=True, dir_okay=False, help="Describes a layout; repeatable."
    ),
]
Parameters = Annotated[
    str, typer.Option("--scenario", metavar="NAME|FILE", help="The scenario with the parameters.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="Where the tables go.")]
Rates = Annotated[
    list[str] | None,
    typer.Option(
        "--rate", metavar="EUR=X", help="The book's currency per unit of another; repeatable."
    ),
]
Floors = Annotated[
    list[float] | None,
    typer.Option("--floor", metavar="X", help="A floor on IRB RWA, such as 0.725; repeatable."),
]
Model = TypeVar("Model", bound="Declared")


def settings_of(model: type[Model], **options: object) -> Model:
    """Build settings from a command's options. A mistake in them is a UsageError."""
    from qis.rules.settings import validated

    try:
        return validated(model, options, "The options")
    except QisError as error:
        raise UsageError(str(error)) from None


def conventions_of(**options: str | None) -> "Conventions":
    from qis.rules.settings import Conventions

    return settings_of(Conventions, **options)


def floors_of(stated: Sequence[float]) -> list[float]:
    """Validate the values of --floor, and return them in order, each once."""
    if any(not 0 <= share <= 1 for share in stated):
        raise UsageError("A floor is a fraction from 0 to 1, such as 0.725.")
    return sorted(set(stated))


def rates_of(stated: list[str] | None) -> dict[str, float]:
    """Parse the values of --rate, such as EUR=0.95, into a rate by currency."""
    return dict(map(_parse_rate, stated or ()))


def _parse_rate(stated: str) -> tuple[str, float]:
    currency, _, number = stated.upper().partition("=")
    try:
        if re.fullmatch("[A-Z]{3}", currency) and 0 < float(number) < float("inf"):
            return currency, float(number)
    except ValueError:
        pass
    raise UsageError(
        f"'{stated}' is not a rate. Write EUR=0.95 if a euro costs 0.95 of the book's currency."
    )
