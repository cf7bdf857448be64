"""A run on the demo's workbooks, against merely reading them: python benchmarks/workbooks.py"""

import shutil
import tempfile
from pathlib import Path

from harness import QIS, Command, measure, python, report, report_second_worker

from qis.demo.study import make_demo

READ_ONLY = """
import contextlib, pathlib, sys, zipfile, pandas
for path in pathlib.Path(sys.argv[1]).rglob("*.xlsx"):
    with contextlib.suppress(zipfile.BadZipFile):
        pandas.read_excel(path, sheet_name=None, engine="openpyxl")
"""


def main(study: Path) -> None:
    run: Command = [*QIS, "run", study, "--no-report"]

    def forget() -> None:
        shutil.rmtree(study / "store", ignore_errors=True)

    make_demo(study)
    baseline = measure(python(READ_ONLY, study / "inbox"), repeats=2)
    report("Reading the workbooks with pandas and openpyxl", baseline, baseline)
    report(
        "A cold run, with books, market data and cryptoassets", measure(run, 3, forget), baseline
    )
    for folder in ("exposures", "market", "crypto"):
        shutil.rmtree(study / folder)
    report("A cold run on the workbooks alone", measure(run, 3, forget), baseline)
    report_second_worker("A cold run", run, forget)

    bare = measure(python("import typer, rich"), 20)
    report("import typer, rich", bare, bare)
    report("qis --help", measure([*QIS, "--help"], 20), bare)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "study")
