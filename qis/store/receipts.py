"""The traces of final releases outside their records, by which a lost record is noticed.

A receipt is a small file that names no bank. Its name alone says that the release went out.
"""

import json
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from pydantic import ValidationError

from qis.machine import entries_of, is_present, machine_errors
from qis.rules.final_release import Receipt
from qis.rules.manifest import ReleaseManifest
from qis.store.atomic import whole_file
from qis.store.checksums import SEAL, Damaged, read_record, sealed
from qis.store.permissions import private_folder
from qis.store.results import MANIFEST

RECEIPTS = "final_releases"


def read_receipts(places: Iterable[Path]) -> dict[str, Receipt]:
    """The receipts in these folders, by name. Of two copies, the one that says more counts."""
    paths = (path for place in places for path in entries_of(place) if path.suffix == ".json")
    found = [_read_receipt(path) for path in paths if Receipt.is_name(path.stem)]
    return {receipt.name: receipt for receipt in sorted(found, key=lambda r: bool(r.run))}


def keep_receipts(places: Iterable[Path], receipts: Collection[Receipt]) -> None:
    """Write each receipt to each of the folders that lacks it, or has it damaged."""
    for place in places:
        kept = read_receipts([place])
        for receipt in (receipt for receipt in receipts if kept.get(receipt.name) != receipt):
            with whole_file(private_folder(place) / f"{receipt.name}.json") as draft:
                draft.write_text(json.dumps(sealed(receipt.model_dump()), indent=2), "utf-8")


def _read_receipt(path: Path) -> Receipt:
    try:
        with machine_errors(path):
            stated = read_record(path)
        return Receipt.model_validate((stated if SEAL in stated else {}) | {"name": path.stem})
    except (Damaged, ValidationError):
        return Receipt(name=path.stem)


def receipts_in_published(folder: Path) -> Iterator[Receipt]:
    """The final releases that the manifests in release/ bear witness to.

    An earlier qis wrote no receipts. Its manifests say only whether the release is final, and how
    many final ones it was audited with.
    """
    folders = (path for day in entries_of(folder) for path in entries_of(day))
    for release in filter(None, map(release_in, folders)):
        control = release.disclosure
        if control.final:
            name = control.record or f"{control.earlier_releases + 1:04}-{release.run}"
            yield Receipt.of(name if Receipt.is_name(name) else name[:4], release)
        if control.earlier_releases:
            yield Receipt(name=f"{control.earlier_releases:04}")
        yield from (
            Receipt(name=name) for name in control.not_audited_with if Receipt.is_name(name)
        )


def release_in(folder: Path) -> ReleaseManifest | None:
    """The manifest of the release in a folder; None if there is none, or it is damaged."""
    if not is_present(folder / MANIFEST):
        return None
    try:
        with machine_errors(folder / MANIFEST):
            stated = read_record(folder / MANIFEST)
        return ReleaseManifest.model_validate(stated)
    except (Damaged, ValidationError):
        return None
