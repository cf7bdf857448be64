"""Sensitivities for tests: rows as dictionaries, charged by the code behind `qis frtb`."""

from types import SimpleNamespace

import pandas as pd

from qis.rules.settings import Conventions
from qis.standalone.frtb import charge_files

SCENARIOS = ["low", "medium", "high"]


def row(kind, bucket, amount, **columns):
    """A row of bank A. `kind` is the measure and the risk class, as "delta equity"."""
    measure, risk_class = kind.split()
    stated = {"measure": measure, "risk_class": risk_class, "bucket": bucket, "amount": amount}
    return {"bank_id": "A"} | stated | columns


def as_text(rows):
    return rows if isinstance(rows, str) else pd.DataFrame(rows, dtype=object).to_csv(index=False)


def charged(folder, rows, rules="basel3", currency="USD", rates=None, day=None, maps=()):
    """The tables, by the names of their files. `rows` may also be a file or its text."""
    if isinstance(rows, list | str):
        (folder / "A.csv").write_text(as_text(rows), "utf-8")
        rows = folder / "A.csv"
    frames = charge_files(
        rows, folder / "out", str(rules), currency, rates or {}, day, Conventions(), maps, None
    )
    return SimpleNamespace(**{name.removeprefix("frtb_"): frame for name, frame in frames.items()})


def medium(folder, rows, **options):
    """The charge of the one risk class that the rows have, with medium correlations."""
    tables = charged(folder, rows, **options)
    assert tables.rejected["reason"].tolist() == []
    return tables.charges["medium"].item()
