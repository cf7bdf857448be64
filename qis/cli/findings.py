"""Findings, as every command prints them."""

from collections.abc import Mapping

import pandas as pd

from qis.cli.terminal import STYLES, counted, plain, say
from qis.rules.findings import SEVERITIES, named, place_of
from qis.rules.frames import BanksFrame


def with_names(findings: pd.DataFrame, banks: BanksFrame) -> pd.DataFrame:
    """The findings with a column `name`, which has each bank's name."""
    names = banks.dropna(subset="name").groupby("bank_id")["name"].last()
    return findings.assign(name=findings["bank_id"].map(names))


def show_findings(findings: pd.DataFrame) -> None:
    for row in findings.to_dict("records"):
        stated = named(row["bank_id"], row.get("name")), row["reference_date"]
        subject = [part for part in stated if isinstance(part, str)]
        where = ", ".join(filter(None, [*subject, place_of(row)]))
        say(plain(row["severity"], STYLES[row["severity"]]), f" [{row['rule']}] {where}".rstrip())
        say("    ", row["message"])


def tally(counts: Mapping[str, int]) -> str:
    """Counts of findings in words, such as "1 error, 2 warnings, 0 notes"."""
    return ", ".join(counted(counts.get(severity, 0), severity) for severity in SEVERITIES)
