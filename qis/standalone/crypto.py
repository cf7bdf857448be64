"""`qis crypto`: cryptoasset exposures on one date, from a folder of tables."""

from pathlib import Path

import pandas as pd

from qis.errors import QisError
from qis.report.crypto import asset_blocks
from qis.report.view import Section, View, long_date
from qis.rules.scenario import Scenario
from qis.rules.settings import Conventions
from qis.standalone.outputs import with_findings, write_page, write_tables
from qis.study.files import table_files
from qis.study.study import day_of
from qis.study.table_folder import Folder
from qis.topics.crypto import assess_cryptoassets


def crypto(
    path: Path, day: str, out: Path, scenario: Scenario, conventions: Conventions
) -> dict[str, pd.DataFrame]:
    """Assess the positions, write the tables and a page to `out`, and return the tables."""
    folder = Folder(path.as_posix(), _files_for(path, day), lambda _: conventions)
    tier1 = folder.valid_rows("crypto_capital", required=False).set_index("bank_id")["tier1"]
    outcome = assess_cryptoassets(folder, day, scenario, tier1)
    rules = scenario.rulebook("crypto")
    frames = with_findings(outcome.tables, outcome.findings)
    write_tables(out, frames, {"reference_date": day, "rules": rules.name})
    sections = [
        Section(
            "Cryptoassets",
            [f"{rules.description}.", *asset_blocks(View(frames), rules.tree)],
        )
    ]
    write_page(
        out, "Cryptoasset exposures", f"As of {long_date(day)}", sections, frames["findings"]
    )
    return frames


def _files_for(path: Path, day: str) -> dict[str, Path]:
    """The folder's tables, without the subfolders that are named for other dates."""
    files = table_files(path)
    days = {n: day_of(f"./{p.relative_to(path).as_posix()}") for n, p in files.items()}
    others = sorted({dated for dated in days.values() if dated})
    if others and day not in others:
        raise QisError(f"{path} has no folder for {day}, only for {', '.join(others)}.")
    return {name: files[name] for name, dated in days.items() if dated in (None, day)}
