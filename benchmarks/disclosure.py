"""A release against its run, and the tenth final one against the first.

python benchmarks/disclosure.py
"""

import json
import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import cast

import pandas as pd
from banks import write_study
from harness import QIS, measure, report
from reruns import forget

from qis.demo.banks import DATES, banks, submission
from qis.demo.study import make_demo

_BANKS, _FINALS = 40, 10
_MENDED = ("capital.total", "rwa.credit_sa.revised")


def release_of_demo(study: Path) -> None:
    make_demo(study)
    run = measure([*QIS, "run", study], 2, partial(forget, study))
    report("The demo's cold run, with the report", run, run)
    forget_cache = partial(shutil.rmtree, study / "store/cache", ignore_errors=True)
    report("Its release", measure([*QIS, "release", study], 2, forget_cache), run)
    print_hidden(study)


def resubmit(study: Path, number: int) -> None:
    """One bank raises its capital and its revised credit RWA by 1%."""
    bank = banks(_BANKS)[number]
    sent = submission(bank, 2) | {"version": 2}
    sent |= {item: 1.01 * cast(float, sent[item]) for item in _MENDED}
    rows = [(bank.bank_id, DATES[-1], *pair) for pair in sent.items()]
    frame = pd.DataFrame(rows, columns=["bank_id", "reference_date", "item", "value"])
    frame.to_csv(study / f"inbox/again-{number}.csv", index=False)


def final_releases(study: Path) -> None:
    """Between one final release and the next, another bank resubmits."""
    write_study(study, _BANKS)
    costs = []
    for number in range(_FINALS):
        measure([*QIS, "run", study, "--no-report"], 1)
        costs.append(measure([*QIS, "release", study, "--final"], 1))
        report(f"Final release {number + 1}, {_BANKS} banks", costs[-1], costs[0])
        resubmit(study, number)


def print_hidden(study: Path) -> None:
    (manifest,) = study.glob("release/*/*/manifest.json")
    counts = json.loads(manifest.read_bytes())["disclosure"]
    print(f"    {counts['primary'] + counts['secondary']} of {counts['figures']} figures hidden")


if __name__ == "__main__":
    for benchmark in (release_of_demo, final_releases):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(Path(scratch) / "study")
