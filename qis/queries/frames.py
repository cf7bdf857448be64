"""What the Python API returns for a notebook: plain DataFrames."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa

from qis.errors import QisError
from qis.figure.lineage import Line
from qis.rules.settings import Conventions
from qis.rules.tables import tables, users_name
from qis.standalone.weigh import beside, weigh_files
from qis.store.results import Results, with_its_definitions


@with_its_definitions
def table_list(results: Results) -> pd.DataFrame:
    rows = [(users_name(n), tables()[n].title, tables()[n].meaning) for n in results.names]
    return pd.DataFrame(rows, columns=["table", "title", "meaning"])


def tree_frame(lines: Sequence[Line]) -> pd.DataFrame:
    def rows(line: Line, level: int) -> Iterator[tuple[int, str, str, str]]:
        yield level, line.name, line.value, "\n".join(line.details)
        for child in line.children:
            yield from rows(child, level + 1)

    records = [row for line in lines for row in rows(line, 0)]
    return pd.DataFrame(records, columns=["level", "name", "value", "details"])


def weigh_frames(
    book: Mapping[str, pd.DataFrame],
    rules: Sequence[str],
    rates: Mapping[str, float],
    day: str | None = None,
) -> dict[str, pd.DataFrame]:
    """Weigh a book of DataFrames, and return the tables of `qis weigh`.

    So that the one reader checks them, the frames pass through files in a private, temporary
    folder.
    """
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "book")).mkdir()
        for name, frame in book.items():
            _write(frame, folder / f"{name}.parquet")
        out = Path(scratch, "weights.parquet")
        try:
            frames = weigh_files(folder, rules, out, rates, (), Conventions(), None, day=day)
        except QisError as error:
            raise QisError(str(error).replace(f"{folder.as_posix()}/", "")) from None
        rows = {
            "weights": pd.read_parquet(out),
            "rejected": pd.read_parquet(beside(out, "rejected")),
        }
    return {name: _hide_scratch_paths(folder, frame) for name, frame in (rows | frames).items()}


def _write(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame as Parquet. A column of mixed types, as Excel gives them, goes as text."""
    named = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    try:
        mixed = named.select_dtypes(object, exclude="str").apply(pd.api.types.infer_dtype)
        texts = [name for name, kind in mixed.items() if kind in ("mixed", "mixed-integer")]
        named.astype(dict.fromkeys(texts, "str")).to_parquet(path, index=False)
    except (pa.ArrowException, ValueError) as error:
        raise QisError(f"The table {path.stem} cannot be read: {error}") from None


def _hide_scratch_paths(folder: Path, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with each temporary file's path replaced by the name of its table."""
    if "file" not in frame:
        return frame
    names = frame["file"].astype("str").str.removeprefix(f"{folder.as_posix()}/")
    return frame.assign(file=names.str.removesuffix(".parquet"))
