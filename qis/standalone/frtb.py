"""`qis frtb`: market and CVA charges from files of sensitivities, without a study."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from qis.books.currencies import Currencies
from qis.books.partitions import open_files, require_opened
from qis.errors import UsageError
from qis.execution.access import access_to
from qis.execution.connection import workers_at
from qis.frtb.validation import FOLDER, require_usable
from qis.intake.reading import spellings
from qis.intake.reading.cells import Problem
from qis.intake.reading.dates import optional_date
from qis.rules.findings import finding
from qis.rules.rulebook import load_rulebook
from qis.rules.settings import Cluster, Conventions
from qis.rules.tables import tables
from qis.standalone.maps import given_table_maps
from qis.standalone.outputs import with_findings, write_tables
from qis.study.files import table_files
from qis.topics.frtb.charging import charge_all
from qis.topics.frtb.reading import KINDS, Terms, read_sensitivities

_USUAL_CURRENCY = "USD"


def charge_files(
    path: Path,
    out: Path,
    rules: str,
    currency: str | None,
    rates: Mapping[str, float],
    day: str | None,
    conventions: Conventions,
    map_files: Sequence[Path],
    scheduler: str | None,
) -> dict[str, pd.DataFrame]:
    """Charge a file or a folder of them, write the tables to `out`, and return them."""
    require_usable(rulebook := load_rulebook(rules, folder=FOLDER))
    home, files = _home_currency(currency, rates), table_files(path)
    terms = Terms(rulebook, Currencies(rates, home), optional_date(day))
    _require_input_apart(path, out, files)
    maps = given_table_maps(KINDS, map_files, files, conventions)
    with workers_at(Cluster(scheduler=scheduler)) as workers:
        access = access_to(files, workers)
        sources = require_opened(open_files(access, lambda _: conventions, maps, KINDS))
        charged, findings = charge_all(read_sensitivities(sources, access, terms), terms, workers)
    findings += [] if currency else [finding("reporting_currency_assumed", currency=home)]
    frames = with_findings(charged, findings)
    write_tables(out, frames, {"rules": rulebook.name, "currency": home}, without="frtb_")
    return frames


def _home_currency(stated: str | None, rates: Mapping[str, float]) -> str:
    try:
        home = spellings.currency(stated or _USUAL_CURRENCY)
    except Problem:
        raise UsageError(f"'{stated}' is no currency. Give its code, such as EUR.") from None
    if rates.get(home, 1) != 1:
        raise UsageError(
            f"The charges are in {home}, so it has no rate. For another, give --currency."
        )
    return home


def _require_input_apart(path: Path, out: Path, files: Mapping[str, Path]) -> None:
    if not files:
        raise UsageError(f"{path} holds no table.")
    is_in_out = path.resolve().parent == out.resolve() and path.suffix.lower() == ".parquet"
    is_overwritten = is_in_out and (f"frtb_{path.stem}" in tables() or path.stem == "findings")
    if is_overwritten or out.resolve().is_relative_to(path.resolve()):
        raise UsageError(f"{out} would overwrite {path} or be read with it. Put it elsewhere.")
