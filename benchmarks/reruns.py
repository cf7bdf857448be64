"""A rerun against a cold run: python benchmarks/reruns.py"""

import shutil
import tempfile
from functools import partial
from itertools import count
from pathlib import Path
from typing import cast

import pandas as pd
from banks import write_study
from harness import QIS, Command, Cost, measure, report

from qis.demo.banks import DATES, banks, submission
from qis.demo.study import make_demo

_VERSIONS = count(2)


def forget(study: Path) -> None:
    for written in ("store", "results", "release"):
        shutil.rmtree(study / written, ignore_errors=True)


def resubmit(study: Path) -> None:
    """The first bank, with a little more capital each time."""
    (bank,), version = banks(1), next(_VERSIONS)
    sent = submission(bank, 2) | {"version": version}
    sent["capital.total"] = cast(float, sent["capital.total"]) * (1 + version / 1000)
    rows = [(bank.bank_id, DATES[-1], *pair) for pair in sent.items()]
    frame = pd.DataFrame(rows, columns=["bank_id", "reference_date", "item", "value"])
    frame.to_csv(study / "inbox/again.csv", index=False)


def many_banks(study: Path) -> None:
    write_study(study, 1_600)
    run: Command = [*QIS, "run", study, "--no-report"]
    cold = measure(run, 2, partial(forget, study))
    report("A cold run on 1,600 banks", cold, cold)
    report("After one resubmission", measure(run, 3, partial(resubmit, study)), cold)


def demo(study: Path) -> None:
    def with_release() -> Cost:
        costs = [measure([*QIS, command, study], 1) for command in ("run", "release")]
        return Cost(sum(own.seconds for own in costs), max(own.megabytes for own in costs))

    make_demo(study)
    report("The demo, its report and its release, cold", cold := with_release(), cold)
    report("With nothing changed", with_release(), cold)
    resubmit(study)
    report("After one resubmission", with_release(), cold)


if __name__ == "__main__":
    for benchmark in (many_banks, demo):
        with tempfile.TemporaryDirectory() as scratch:
            benchmark(Path(scratch) / "study")
