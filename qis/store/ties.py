"""The store's record of the content that each decision was made for.

Each addition is a file of its own that never changes. The store lists their checksums, and so
notices the loss of one.
"""

from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ValidationError

from qis.rules.ties import Tie
from qis.store.checksums import Damaged, read_record, require_intact, write_record
from qis.store.facts import Store, new_batch
from qis.store.parquet import FORMAT_VERSION, require_known_format
from qis.store.permissions import private_folder


class _Batch(BaseModel):
    format_version: int
    ties: list[Tie]


def read_ties(store: Store) -> list[Tie]:
    """All ties, the oldest first."""
    checksums = store.checksums()
    paths = {store.folder / name for name in checksums if name.startswith("ties/")}
    paths |= set(store.folder.glob("ties/[!.]*.json"))
    kept = (path for path in sorted(paths) if not _note_of_loss(path).exists())
    return [tie for path in kept for tie in _read_batch(path, checksums.get(f"ties/{path.name}"))]


def record_ties(store: Store, ties: Sequence[Tie]) -> None:
    """Add those of the ties that the store lacks."""
    known = {tie.model_dump_json() for tie in read_ties(store)}
    if new := [tie for tie in ties if tie.model_dump_json() not in known]:
        _write_batch(store, store.folder / "ties" / f"{new_batch()}.json", new)


def record_ties_of_run(store: Store, run: str, ties: Sequence[Tie]) -> None:
    """Add the ties of a run that recorded none itself."""
    _write_batch(store, _path_of_run(store, run), ties)


def has_ties_of_run(store: Store, run: str) -> bool:
    return _path_of_run(store, run).exists()


def _path_of_run(store: Store, run: str) -> Path:
    return store.folder / "ties" / f"{Path(run).name}.json"


def _note_of_loss(path: Path) -> Path:
    """The file by which a user says that these ties cannot be restored."""
    return path.with_suffix(".lost.txt")


def _write_batch(store: Store, path: Path, ties: Sequence[Tie]) -> None:
    batch = _Batch(format_version=FORMAT_VERSION, ties=list(ties))
    write_record(private_folder(path.parent) / path.name, batch.model_dump())
    store.record_checksums([path])


def _read_batch(path: Path, expected: str | None) -> list[Tie]:
    advice = (
        "It records which figures corrections were made for. Restore it from a backup: without "
        "it, a correction could be applied to other figures. If there is no backup, check that "
        "each correction fits what its bank has last sent, and say who did so in a file "
        f"{_note_of_loss(path).name} beside it."
    )
    require_intact(path.parent, {path.name: expected} if expected else {}, advice)
    try:
        batch = _Batch.model_validate(read_record(path, advice))
    except ValidationError:
        raise Damaged(path, advice) from None
    require_known_format(batch.format_version, path)
    return batch.ties
