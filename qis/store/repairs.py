"""The damaged files that qis has made again, noted until a run reports them in its findings."""

import os
from pathlib import Path

from qis.store.checksums import Damaged, read_record, write_record

_NOTED = "repairs.json"


def note_repair(store: Path, repaired: Path) -> None:
    name = Path(os.path.relpath(repaired, store.parent)).as_posix()
    write_record(store / _NOTED, {"files": sorted({*noted_repairs(store), name})})


def noted_repairs(store: Path) -> list[str]:
    """The repaired files, from the study's folder."""
    try:
        return list(read_record(store / _NOTED)["files"]) if (store / _NOTED).exists() else []
    except (Damaged, KeyError):
        return [f"{store.name}/{_NOTED}"]


def forget_repairs(store: Path) -> None:
    (store / _NOTED).unlink(missing_ok=True)
