"""qis weigh against the bare IRB formula: python benchmarks/exposures.py [MILLIONS OF ROWS ...]"""

import shutil
import sys
import tempfile
import time
from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow.compute as pc
import pyarrow.parquet as pq
from harness import QIS, Command, Cost, measure, measure_in_turns, report, report_second_worker
from scipy.special import ndtr, ndtri

from qis.demo.books import book

MILLION = 1_000_000
IN_CACHE = 16_000  # rows at once, at which the formula is fastest


def bare_formula(millions: int, at_once: int) -> Cost:
    """The corporate curve on one core; nothing is read or written."""
    random, size = np.random.default_rng(0), min(millions, 10) * MILLION
    ranges = (3e-4, 0.2), (0.1, 0.6), (1.0, 5.0)
    pd, lgd, maturity = (random.uniform(low, high, size) for low, high in ranges)
    weights, times = np.empty(size), []
    for _ in range(3):
        start = time.perf_counter()
        for block in (slice(at, at + at_once) for at in range(0, size, at_once)):
            p, loss, years = pd[block], lgd[block], maturity[block]
            decay = (1 - np.exp(-50 * p)) / (1 - np.exp(-50))
            r, b = 0.12 * decay + 0.24 * (1 - decay), (0.11852 - 0.05478 * np.log(p)) ** 2
            stressed = ndtr((ndtri(p) + np.sqrt(r) * ndtri(0.999)) / np.sqrt(1 - r))
            weights[block] = 12.5 * loss * (stressed - p) * (1 + (years - 2.5) * b) / (1 - 1.5 * b)
        times.append(time.perf_counter() - start)
    return Cost(min(times) * millions * MILLION / size, 0)


def write_book(folder: Path, millions: int, one_file: bool) -> None:
    """A million rows, repeated under other identifiers."""
    sample = book("SYN", MILLION, seed=1)
    folder.mkdir()
    with pq.ParquetWriter(folder / "all.parquet", sample.schema) as whole:
        for part in range(millions):
            names = pc.binary_join_element_wise(f"{part:03}", sample["exposure_id"], "")
            table = sample.set_column(1, "exposure_id", names)
            if one_file or not part:
                whole.write_table(table)
            else:
                pq.write_table(table, folder / f"{part:03}.parquet")


def weighings(cases: Mapping[str, tuple[Command, Path]], turns: int = 3) -> dict[str, Cost]:
    """The cost of each program on its book, measured in turns."""

    def clear_outputs() -> None:
        for _, folder in cases.values():
            shutil.rmtree(folder.with_name("out"), ignore_errors=True)

    commands = [
        [*qis, "weigh", folder, "--rules", "basel3", "--out", folder.parent / "out/weights.parquet"]
        for qis, folder in cases.values()
    ]
    return dict(zip(cases, measure_in_turns(commands, turns, clear_outputs), strict=True))


def compare(folder: Path, millions: int, one_file: bool) -> None:
    write_book(folder / "book", millions, one_file)
    out = folder / "out/weights.parquet"
    weigh: Command = [*QIS, "weigh", folder / "book", "--rules", "basel3", "--out", out]
    clear = partial(shutil.rmtree, out.parent, ignore_errors=True)
    cost = measure(weigh, 5 if millions <= 10 else 1, clear)
    where = "one file" if one_file else "many files"
    for how, at_once in ("on whole arrays", 10 * MILLION), ("in the cache", IN_CACHE):
        baseline = bare_formula(millions, at_once)
        report(f"The bare formula {how}, {millions}M rows", baseline, baseline)
        report(f"qis weigh, {millions}M rows in {where}", cost, baseline)
    if one_file and millions <= 10:
        report_second_worker("qis weigh", weigh, clear)


def main(sizes: list[int]) -> None:
    for millions, one_file in product(sizes, (True, False)):
        with tempfile.TemporaryDirectory() as scratch:
            compare(Path(scratch), millions, one_file)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [10, 100])
