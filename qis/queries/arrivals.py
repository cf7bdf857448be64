"""Banks that a run lacks although a file of theirs came."""

import re
from collections.abc import Mapping
from pathlib import PurePosixPath

import pandas as pd

from qis.queries.trial import Trial

# A date that stands apart in a path, and so is no part of an identifier
_DATE = re.compile(r"(?<![^\W_])(20\d\d)[-_.]?(0[1-9]|1[0-2])[-_.]?([0-3]\d)(?![^\W_])")


def unusable_files(trial: Trial, register: Mapping[str, str]) -> pd.DataFrame:
    """A finding for each file that may be for the run's date, but gave no figure to any bank.

    `register` has each bank's name by its identifier. A file that could not be read names no bank,
    so `bank_id` is then the one bank that the file's path names, if there is one.
    """
    found, day = trial.as_run.findings, trial.results.manifest.reference_date
    found = found[found["file"].str.startswith("inbox/", na=False) & (found["severity"] != "note")]
    found = found[~found["bank_id"].isin(trial.as_run.banks["bank_id"])]
    found = found[[_may_be_for(day, file) for file in found["file"]]] if len(found) else found
    if found.empty:
        return found
    gave_figures = found["file"].isin(trial.series.facts["file"]) & found["bank_id"].isna()
    found = found[~gave_figures].drop_duplicates(["file", "bank_id"])
    marks = {bank: {_words(bank), _words(name or bank)} for bank, name in register.items()}
    named = found["file"].map(lambda file: _bank_named_by(file, marks)).astype("str")
    return found.assign(bank_id=found["bank_id"].fillna(named))


def _may_be_for(day: str, file: str) -> bool:
    """Whether a file's path names this date or none."""
    days = ["-".join(parts) for parts in _DATE.findall(file)]
    return not days or day in days


def _bank_named_by(file: str, marks: Mapping[str, set[str]]) -> str | None:
    path = PurePosixPath(file).relative_to("inbox").with_suffix("").as_posix()
    words = _words(_DATE.sub(" ", path))
    named = [bank for bank, own in marks.items() if any(mark in words for mark in own)]
    return named[0] if len(named) == 1 else None


def _words(text: str) -> str:
    """A text's words, each between spaces."""
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", text.casefold())))
