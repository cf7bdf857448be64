"""qis weigh against an earlier commit's: python benchmarks/releases.py COMMIT [MILLIONS ...]"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from exposures import weighings, write_book
from harness import QIS, Command, python, report
from pyarrow import csv

_AT_COMMIT = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('qis', run_name='__main__')"  # noqa: E501
_MOST_REWRITTEN = 10  # millions of rows


def unpack_commit(commit: str, folder: Path) -> Path:
    """Unpack a commit's code as it is installed, and return the folder that holds `qis`."""
    archive, root = folder / f"{commit}.tar", Path(__file__).parents[1]
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=root, check=True)
    shutil.unpack_archive(archive, code := folder / commit)
    for package in ("schemas", "flows"):
        (code / package).rename(code / "qis" / package)
    return code


def qis_at(commit: str, folder: Path) -> Command:
    return python(_AT_COMMIT, unpack_commit(commit, folder))


def write_as_text(folder: Path, millions: int) -> None:
    write_book(folder, millions, one_file=True)
    loans = pq.read_table(file := folder / "all.parquet")
    csv.write_csv(loans, file.with_suffix(".csv"), csv.WriteOptions(quoting_style="none"))
    file.unlink()


def write_with_obligors(folder: Path, millions: int) -> None:
    """Two in five loans share their obligor with another, anywhere in the book."""
    write_book(folder, millions, one_file=True)
    loans = pq.read_table(file := folder / "all.parquet")
    obligors = np.random.default_rng(0).integers(2 * len(loans), size=len(loans))
    pq.write_table(loans.append_column("obligor_id", pa.array(obligors).cast(pa.string())), file)


def books(millions: int) -> dict[str, Callable[[Path, int], None]]:
    plain = {"in one file": partial(write_book, one_file=True)}
    plain |= {"in many files": partial(write_book, one_file=False)} if millions > 1 else {}
    others = {"as CSV": write_as_text, "with obligor_id": write_with_obligors}
    return {**plain, **(others if millions <= _MOST_REWRITTEN else {})}


def compare(commit: str, millions: int) -> None:
    for shape, write in books(millions).items():
        with tempfile.TemporaryDirectory() as scratch:
            write(book := Path(scratch, "book"), millions)
            programs = {commit: (qis_at(commit, Path(scratch)), book), "now": (QIS, book)}
            then, now = weighings(programs, 7 if millions <= 10 else 2).values()
        report(f"{millions}M loans {shape}, at {commit}", then, then)
        report(f"{millions}M loans {shape}, now", now, then)


if __name__ == "__main__":
    for size in sys.argv[2:] or (1, 10, 100):
        compare(sys.argv[1], int(size))
