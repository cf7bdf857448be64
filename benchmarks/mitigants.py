"""What collateral costs in qis weigh: python benchmarks/mitigants.py [COMMIT ...]

The plain book is also weighed by the code of each commit.
"""

import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from exposures import write_book
from harness import QIS, Command, Cost, measure, python, report

_KINDS = np.array(["cash", "real_estate", "receivables", "main_index_equity"])
_AT_COMMIT = "import runpy, sys; sys.path.insert(0, sys.argv.pop(1)); runpy.run_module('qis', run_name='__main__')"  # noqa: E501


def write_collateral(book: Path) -> None:
    """An item for every second loan."""
    loans = pq.read_table(book, columns=["bank_id", "exposure_id", "drawn"])
    loans, random = loans.take(np.arange(0, len(loans), 2)), np.random.default_rng(0)
    items = {
        "collateral_id": loans["exposure_id"],
        "collateral_type": pa.array(_KINDS).take(random.integers(len(_KINDS), size=len(loans))),
        "value": loans["drawn"].to_numpy() * random.uniform(0.2, 1.5, len(loans)),
    }
    keys = {name: loans[name] for name in ("bank_id", "exposure_id")}
    pq.write_table(pa.table(keys | items), book / "collateral.parquet", row_group_size=500_000)


def qis_at(commit: str, folder: Path) -> Command:
    archive, root = folder / f"{commit}.tar", Path(__file__).parents[1]
    subprocess.run(["git", "archive", "--output", archive, commit], cwd=root, check=True)
    shutil.unpack_archive(archive, code := folder / commit)
    for package in ("schemas", "flows"):
        (code / package).rename(code / "qis" / package)
    return python(_AT_COMMIT, code)


def weighings(cases: Mapping[str, tuple[Command, Path]]) -> dict[str, Cost]:
    """Each program on its book. They take turns, as a machine's speed drifts."""
    costs = defaultdict(list)
    for _, (name, (qis, book)) in product(range(3), cases.items()):
        shutil.rmtree(out := book.with_name("out"), ignore_errors=True)
        command = [*qis, "weigh", book, "--rules", "basel3", "--out", out / "weights.parquet"]
        costs[name].append(measure(command, 1))
    return {name: min(runs) for name, runs in costs.items()}


def compare(folder: Path, millions: int, commits: list[str]) -> None:
    write_book(plain := folder / "book", millions, one_file=True)
    write_collateral(secured := Path(shutil.copytree(plain, folder / "secured")))
    earlier = {commit: (qis_at(commit, folder), plain) for commit in commits}
    costs = weighings({"plain": (QIS, plain), "secured": (QIS, secured), **earlier})
    for commit in commits:
        report(f"{millions}M loans, against {commit}", costs["plain"], costs[commit])
    report(f"{millions}M loans with collateral, against without", costs["secured"], costs["plain"])


if __name__ == "__main__":
    for size in (1, 3, 10):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), size, sys.argv[1:])
