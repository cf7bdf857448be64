"""What collateral costs in qis weigh: python benchmarks/mitigants.py"""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from exposures import weighings, write_book
from harness import QIS, report

_KINDS = np.array(["cash", "real_estate", "receivables", "main_index_equity"])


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


def compare(folder: Path, millions: int) -> None:
    write_book(plain := folder / "book", millions, one_file=True)
    write_collateral(secured := Path(shutil.copytree(plain, folder / "secured")))
    costs = weighings({"plain": (QIS, plain), "secured": (QIS, secured)})
    report(f"{millions}M loans with collateral, against without", costs["secured"], costs["plain"])


if __name__ == "__main__":
    for size in (1, 3, 10):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), size)
