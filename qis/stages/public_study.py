"""Reasons to doubt a study.toml that calls all of a study's inputs public."""

from collections.abc import Iterator
from pathlib import PurePosixPath

import pandas as pd

from qis.rules.manifest import RunManifest
from qis.rules.schemas import schema_folder
from qis.rules.topics import topic_folders
from qis.study.study import Study

_NAMED = 3  # files


def doubts_on_public(study: Study, run: RunManifest) -> Iterator[str]:
    """Warnings for whoever releases this run without disclosure control."""
    if files := _files_other_than_filings(study, run):
        more = f" and {len(files) - _NAMED:,} more" if len(files) > _NAMED else ""
        yield (
            "study.toml says that all inputs are public, but these are not Pillar 3 filings: "
            f"{', '.join(files[:_NAMED])}{more}. Unless anyone may see them, do not publish this "
            "release: remove disclosure.public, and release again."
        )
    if any(not receipt.public for receipt in study.ledger.take_stock()):
        yield (
            "An earlier final release was made under disclosure control. This one may show what "
            "that one hid."
        )


def _files_other_than_filings(study: Study, run: RunManifest) -> list[str]:
    """The run's files with banks' figures in which no cell is one of a Pillar 3 template."""
    used = [entry.reading for entry in run.inputs if entry.used]
    facts = study.store.read("facts", study.store.files_read_as(used))
    cells = {
        name
        for path in schema_folder().glob("maps/pillar3*.csv")
        for name in pd.read_csv(path, usecols=["name"])["name"].dropna()
    }
    filings = facts.loc[facts["datapoint"].isin(cells), "file"]
    positions = (
        entry.file
        for entry in run.study_files
        if PurePosixPath(entry.file).parts[0] in topic_folders(dated=True)
    )
    return sorted({*facts["file"], *positions} - set(filings))
