"""The local shuffle against Dask's own on disk: python benchmarks/shuffle.py"""

import tempfile
from pathlib import Path

from exposures import weighings, write_book
from harness import QIS, python, report
from mitigants import write_collateral

_WITH_DASKS = """
from qis.execution.tuning import keep_freed_memory
keep_freed_memory()
from qis.cli import main
from qis.execution.local import LocalWorkers
from qis.execution.shuffle import shuffle_through_dask
LocalWorkers.shuffle = lambda _, senders, n, scratch: shuffle_through_dask(senders, n, "disk")
main()
"""


def compare(folder: Path) -> None:
    write_book(book := folder / "book", 10, one_file=True)
    write_collateral(book)
    dasks, files = weighings({"dask": (python(_WITH_DASKS), book), "files": (QIS, book)}).values()
    report("10M loans with collateral, Dask's disk shuffle", dasks, dasks)
    report("The same, a file for each sender", files, dasks)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(Path(scratch))
