"""The store's record of final releases, and the accounts of hidden figures. All is confidential."""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from qis.errors import QisError, UsageError
from qis.machine import entries_of, is_present, machine_errors
from qis.rules.definitions import Definitions
from qis.rules.final_release import FinalRelease, Receipt
from qis.rules.manifest import RunManifest
from qis.store.atomic import flush, whole_file, whole_folder
from qis.store.checksums import (
    CHECKSUMS,
    Damaged,
    checksum_of_file,
    checksums_in,
    read_record,
    require_intact,
    sealed,
)
from qis.store.parquet import FORMAT_VERSION, require_known_format
from qis.store.receipts import (
    RECEIPTS,
    keep_receipts,
    read_receipts,
    receipts_in_published,
    release_in,
)
from qis.store.results import MANIFEST

_RECORD, _COPY = "record.json", "published"
_AUDITED = ("banks.parquet", "sums.parquet")  # all that an audit needs beside the record itself


class Finals(NamedTuple):
    """A study's final releases, each by its name."""

    recorded: dict[str, FinalRelease]  # in the order in which they were made
    lost: dict[str, str]  # each with what is wrong with its record
    warnings: list[str]  # on damage that does not bear on the audit

    def require_recorded(self, overridden: Collection[str]) -> None:
        """Refuse to go on unless the user has named exactly the releases whose record is lost."""
        if unknown := sorted(set(overridden) - self.lost.keys()):
            raise UsageError(
                f"{unknown[0]} is no final release whose record is lost. "
                + (f"Lost: {', '.join(self.lost)}." if self.lost else "Leave out --without-record.")
            )
        if causes := [cause for name, cause in self.lost.items() if name not in overridden]:
            options = " ".join(f"--without-record {name}" for name in self.lost)
            lines = [
                "Nothing is released, because the record of a final release is lost. Without it, "
                "the difference between the two releases could give a bank away.",
                *causes,
                "Restore the record from a backup. If there is none, compare the two releases "
                f"yourself, and release with: {options}",
            ]
            raise QisError("\n".join(lines))


@dataclass(frozen=True)
class Ledger:
    study: Path
    store: Path

    @property
    def _records(self) -> Path:
        return self.store / "releases" / "final"

    def account(self, place: Path) -> Path:
        return self.store / "releases" / "accounts" / place

    def take_stock(self) -> list[Receipt]:
        """A receipt for each final release of which the study has any trace.

        All are kept both in the store and beside it, so that no trace is lost with its source.
        """
        places = self.study / RECEIPTS, self.store / RECEIPTS
        known, present = read_receipts(places), []
        for folder in (path for path in entries_of(self._records) if Receipt.is_name(path.name)):
            if folder.name not in known or not known[folder.name].run:
                known[folder.name] = _enrol(folder)
            present.append(known[folder.name])
        for receipt in receipts_in_published(self.study / "release"):
            if receipt.name not in known or (receipt.run and not known[receipt.name].run):
                known[receipt.name] = receipt
        known = _without_repeats(known.values(), present)
        keep_receipts(places, known.values())
        return list(known.values())

    def finals(self) -> Finals:
        """Read and verify the record of each final release that went out."""
        finals = Finals({}, {}, [])
        for receipt in self.take_stock():
            folder = self._records / receipt.name
            try:
                finals.recorded[receipt.name] = _read(folder)
            except Damaged as error:
                if is_present(folder):
                    fault = f"{error.path} is {'damaged' if error.path.exists() else 'missing'}"
                else:
                    fault = f"{self._records} has no record of it"
                finals.lost[receipt.name] = f"{receipt.describe()} went out, but {fault}."
            else:
                finals.warnings.extend(_damage_to_copy(folder))
        return finals

    def name_for(self, final: FinalRelease, run: RunManifest, finals: Finals) -> str:
        """The name of a final release. The same figures of the same run have one name."""
        sums = final.sums.assign(rows=final.sums["rows"].map(list)).to_json()
        digest = hashlib.sha256(f"{run.run}{sums}".encode()).hexdigest()[:12]
        last = max((Receipt(name=n).number for n in (*finals.recorded, *finals.lost)), default=0)
        same = (name for name in finals.recorded if name.endswith(digest))
        return next(same, f"{last + 1:04}-{digest}")

    def record(self, name: str, final: FinalRelease, release: Path, run: RunManifest) -> None:
        """Record a final release, with its run's manifest, which says who decided and approved."""
        if is_present(self._records / name):
            return
        with whole_folder(self._records / name) as draft:
            final.banks.to_parquet(draft / "banks.parquet")
            final.sums.to_parquet(draft / "sums.parquet")
            (draft / MANIFEST).write_bytes(run.as_json().encode())
            for path in shutil.copytree(release, draft / _COPY).rglob("*.*"):
                flush(path)
            definitions = dict(final.definitions.files)
            _seal(draft, {"format_version": FORMAT_VERSION, "definitions": definitions})
        self.take_stock()


def _without_repeats(receipts: Collection[Receipt], present: list[Receipt]) -> dict[str, Receipt]:
    """One receipt for each release, by name and in order, with one for each number that is missing.

    `present` are the receipts of the records that the store has.
    """
    kept = [receipt for receipt in receipts if receipt.names_record or receipt in present]
    kept += [r for r in receipts if r not in kept and not any(map(r.is_same_release, kept))]
    numbers = {receipt.number for receipt in receipts}
    kept += [Receipt(name=f"{n:04}") for n in range(1, max(numbers, default=0)) if n not in numbers]
    named = {receipt.number for receipt in kept if not receipt.is_bare}
    kept = [receipt for receipt in kept if not (receipt.is_bare and receipt.number in named)]
    return {receipt.name: receipt for receipt in sorted(kept, key=lambda r: r.name)}


def _enrol(folder: Path) -> Receipt:
    """The receipt for a record that has none yet. An earlier qis's record gets its checksums."""
    with suppress(Damaged):  # which the next release reports
        _read(folder)
    release = release_in(folder / _COPY)
    return Receipt.of(folder.name, release) if release else Receipt(name=folder.name)


def _read(folder: Path) -> FinalRelease:
    """A record, verified. One without checksums gets them, once it has proved readable."""
    with machine_errors(folder):
        if not is_present(folder / _RECORD):
            raise Damaged(folder / _RECORD)
        record = read_record(folder / _RECORD)
        version, definitions = record.get("format_version"), record.get("definitions")
        if not isinstance(version, int) or not isinstance(definitions, dict):
            raise Damaged(folder / _RECORD)
        require_known_format(version, folder)
        if CHECKSUMS in record:
            require_intact(folder, {name: record[CHECKSUMS][name] for name in _AUDITED})
        banks, sums = (_read_frame(folder / name) for name in _AUDITED)
    if CHECKSUMS not in record:
        _seal(folder, record)
    return FinalRelease(banks, sums, Definitions.recorded(definitions))


def _read_frame(path: Path) -> pd.DataFrame:
    if not is_present(path):
        raise Damaged(path)
    try:
        with machine_errors(path):
            return pd.read_parquet(path)
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        raise Damaged(path) from None


def _seal(folder: Path, record: dict[str, object]) -> None:
    """Write a record's file, with the checksums of all that lies beside it."""
    checksums = {n: sha for n, sha in checksums_in(folder, "**/[!.]*").items() if n != _RECORD}
    with whole_file(folder / _RECORD) as draft:
        draft.write_text(json.dumps(sealed(record | {CHECKSUMS: checksums})), encoding="utf-8")


def _damage_to_copy(folder: Path) -> Iterator[str]:
    """A warning if the record's copy of the release, or of the run's manifest, is damaged."""
    with machine_errors(folder):
        checksums = read_record(folder / _RECORD)[CHECKSUMS]
        changed = [
            name for name, sha in checksums.items() if checksum_of_file(folder / name) != sha
        ]
    if changed:
        yield f"{Damaged(folder / changed[0])} The audit does not need it."
