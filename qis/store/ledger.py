"""The store's record of final releases, and the accounts of hidden figures. All is confidential."""

import hashlib
import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa

from qis.errors import QisError
from qis.rules.definitions import Definitions
from qis.rules.final_release import FinalRelease
from qis.rules.manifest import ReleaseManifest, RunManifest
from qis.store.atomic import whole_folder
from qis.store.parquet import FORMAT_VERSION, require_known_format
from qis.store.results import MANIFEST, read_manifest

_RECORD = "record.json"


@dataclass(frozen=True)
class Ledger:
    folder: Path

    def account(self, place: Path) -> Path:
        return self.folder / "accounts" / place

    def finals(self) -> dict[str, FinalRelease]:
        """The final releases, in the order in which they were made."""
        return {path.name: _read(path) for path in sorted(self.folder.glob("final/[!.]*"))}

    def published(self) -> list[ReleaseManifest]:
        """The manifests of the final releases."""
        folders = sorted(self.folder.glob("final/[!.]*/published"))
        return [read_manifest(folder, ReleaseManifest) for folder in folders]

    def record(self, final: FinalRelease, release: Path, run: RunManifest) -> None:
        """Record a final release, with its run's manifest, which says who decided and approved.

        The same figures of the same run are recorded once.
        """
        sums = final.sums.assign(rows=final.sums["rows"].map(list)).to_json()
        digest = hashlib.sha256(f"{run.run}{sums}".encode()).hexdigest()
        names = [path.name for path in self.folder.glob("final/[!.]*")]
        if any(name.endswith(digest[:12]) for name in names):
            return
        with whole_folder(self.folder / "final" / f"{len(names) + 1:04}-{digest[:12]}") as draft:
            final.banks.to_parquet(draft / "banks.parquet")
            final.sums.to_parquet(draft / "sums.parquet")
            record = {
                "format_version": FORMAT_VERSION,
                "definitions": dict(final.definitions.files),
            }
            (draft / _RECORD).write_text(json.dumps(record), encoding="utf-8")
            (draft / MANIFEST).write_bytes(run.as_json().encode())
            shutil.copytree(release, draft / "published")


def _read(folder: Path) -> FinalRelease:
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        require_known_format(record["format_version"], folder)
        banks, sums = (pd.read_parquet(folder / f"{name}.parquet") for name in ("banks", "sums"))
    except (OSError, ValueError, KeyError, RecursionError, pa.ArrowException):
        raise QisError(
            f"{folder}, the record of a final release, is damaged. Restore it from a backup: "
            "without it, a new release could give a bank away."
        ) from None
    return FinalRelease(banks, sums, Definitions.recorded(record.get("definitions", {})))
