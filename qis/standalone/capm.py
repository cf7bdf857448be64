"""`qis capm`: betas and their regression on leverage, from a folder of market data."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from qis.report.pricing import capm_blocks
from qis.report.view import Section, View
from qis.rules.scenario import Scenario
from qis.rules.settings import Conventions, Market
from qis.standalone.maps import given_table_maps
from qis.standalone.outputs import with_findings, write_page, write_tables
from qis.study.files import table_files
from qis.study.table_folder import Folder
from qis.topics.market import estimate_capm, market_data

_TABLES = ("prices", "balance_sheets", "listings", "risk_free")
_WINDOWS = {"year": "a year", "half": "six months"}


def capm(
    market: Path,
    out: Path,
    options: Market,
    scenario: Scenario,
    conventions: Conventions,
    map_files: Sequence[Path] = (),
) -> dict[str, pd.DataFrame]:
    """Estimate betas and regressions, write the tables and a page, and return the tables."""
    maps = given_table_maps(_TABLES, map_files, table_files(market), conventions)
    folder = Folder.at(market, conventions, maps)
    frames, findings = estimate_capm(market_data(folder), options, scenario)
    frames = with_findings(frames, [*findings, *folder.findings()])
    write_tables(out, frames, {key: str(value) for key, value in options.model_dump().items()})
    about = f"From {options.frequency} returns, in windows of {_WINDOWS[options.window]}"
    sections = [Section("Beta and leverage", list(capm_blocks(View(frames))))]
    write_page(out, "The cost of equity", about, sections, frames["findings"])
    return frames
