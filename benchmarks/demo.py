"""qis demo against an earlier commit's: python benchmarks/demo.py COMMIT [TURNS]

Each run is a new user's first: it has no study, and Prefect has no database.
"""

import os
import subprocess
import sys
import tempfile
import time
from compileall import compile_dir
from pathlib import Path
from typing import NamedTuple

from harness import QIS, report_turns
from releases import unpack_commit

_CHECKOUT = Path(__file__).resolve().parents[1]
_HEADLINE = b"basel3 (synthetic data)"  # of the main study


class Seconds(NamedTuple):
    to_headline: float
    in_all: float


def time_demo(code: Path) -> Seconds:
    """Run the demo with the qis in this folder, which its workers and its server use too."""
    with tempfile.TemporaryDirectory() as scratch:
        environment = os.environ | {"PREFECT_HOME": f"{scratch}/prefect", "PYTHONPATH": str(code)}
        start = time.perf_counter()
        with subprocess.Popen(
            [*QIS, "demo"], stdout=subprocess.PIPE, cwd=scratch, env=environment
        ) as demo:
            headlines = [time.perf_counter() for line in demo.stdout or () if _HEADLINE in line]
        if demo.returncode:
            sys.exit(f"failed: the demo of {code}")
        return Seconds(headlines[0] - start, time.perf_counter() - start)


def compare(commit: str, turns: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        earlier = unpack_commit(commit, Path(scratch))
        compile_dir(earlier, quiet=1)
        pairs = [(time_demo(earlier), time_demo(_CHECKOUT)) for _ in range(turns)]
    then, now = zip(*pairs, strict=True)
    report_turns("qis demo", [s.in_all for s in now], [s.in_all for s in then])
    report_turns("Its headline", [s.to_headline for s in now], [s.to_headline for s in then])


if __name__ == "__main__":
    compare(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 3)
