"""The store's record of the content that each decision was made for.

Each addition is a file of its own that never changes, so two writers cannot lose each other's.
"""

from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ValidationError

from qis.errors import QisError
from qis.rules.ties import Tie
from qis.store.atomic import whole_file
from qis.store.facts import Store, new_batch
from qis.store.parquet import FORMAT_VERSION, require_known_format
from qis.store.permissions import private_folder


class _Batch(BaseModel):
    format_version: int
    ties: list[Tie]


def read_ties(store: Store) -> list[Tie]:
    """All ties, the oldest first."""
    paths = sorted(store.folder.glob("ties/[!.]*.json"))
    return [tie for path in paths for tie in _read_batch(path)]


def record_ties(store: Store, ties: Sequence[Tie]) -> None:
    """Add those of the ties that the store lacks."""
    known = {tie.model_dump_json() for tie in read_ties(store)}
    if new := [tie for tie in ties if tie.model_dump_json() not in known]:
        _write_batch(store.folder / "ties" / f"{new_batch()}.json", new)


def record_ties_of_run(store: Store, run: str, ties: Sequence[Tie]) -> None:
    """Add the ties of a run that recorded none itself."""
    _write_batch(_path_of_run(store, run), ties)


def has_ties_of_run(store: Store, run: str) -> bool:
    return _path_of_run(store, run).exists()


def _path_of_run(store: Store, run: str) -> Path:
    return store.folder / "ties" / f"{Path(run).name}.json"


def _write_batch(path: Path, ties: Sequence[Tie]) -> None:
    batch = _Batch(format_version=FORMAT_VERSION, ties=list(ties))
    with whole_file(private_folder(path.parent) / path.name) as draft:
        draft.write_text(batch.model_dump_json(), encoding="utf-8")


def _read_batch(path: Path) -> list[Tie]:
    try:
        batch = _Batch.model_validate_json(path.read_bytes())
    except ValidationError:
        raise QisError(
            f"{path}, a record of what decisions were made for, is damaged. Restore it from a "
            "backup: without it, a correction could be applied to other figures."
        ) from None
    require_known_format(batch.format_version, path)
    return batch.ties
